//! What `--writes` adds to a plan beside an API's operations: edit forms, and the sign-in.

use std::sync::Arc;

use crate::auth::form::SignedIn;
use crate::extract::form::Role;
use crate::plan::routes::{self, Naming};
use crate::plan::template::{Gap, Piece, Place, Source, Template};
use crate::plan::{Capture, Crawled, Expected, Part, Plan, Request, Step, target_of};
use crate::secrets::is_csrf_name;
use crate::settings::Login;

const SIGN_IN: &str = "sign-in";
const SIGN_IN_FORM: &str = "sign-in form";
const REDIRECTS: [u16; 3] = [301, 302, 303];

/// Adds one of the edit forms at `targets` for each of their routes.
pub fn add_edit_forms(plan: &mut Plan, targets: &[String]) {
    let as_page = |target: &String| Request {
        crawled: Some(Crawled {
            accepts_html: true,
            ..Crawled::default()
        }),
        ..Request::new("GET", target)
    };
    let requests = Vec::from_iter(targets.iter().map(as_page));
    let names = routes::assign(&requests, &Naming::default()).names;
    for (request, name) in requests.into_iter().zip(names) {
        if !plan.routes.contains(&name) {
            plan.defer(&name, vec![request]);
        }
    }
}

/// Adds the sign-in as a flow of two steps, if it is a plain form that is posted.
pub fn add_sign_in(plan: &mut Plan, signed_in: &SignedIn, login: &Login) {
    let form = &signed_in.form;
    let Some(action) = form.action.as_ref().filter(|_| form.is_plain_post()) else {
        return;
    };
    let (mut captures, mut body) = (Vec::new(), Vec::new());
    for field in form.submitted() {
        let name: String = url::form_urlencoded::byte_serialize(field.name.as_bytes()).collect();
        let separator = if body.is_empty() { "" } else { "&" };
        body.push(Piece::Text(format!("{separator}{name}=").into()));
        let source = if field.role == Role::Password {
            Source::Environment(login.password.clone())
        } else if is_csrf_name(&field.name) && !field.value.is_empty() {
            let slot = captures.len();
            captures.push(Capture {
                slot,
                name: name.clone(),
                part: Part::Field(field.name.clone()),
                conditions: Vec::new(),
            });
            Source::Captured(slot)
        } else {
            body.push(Piece::Text(
                url::form_urlencoded::byte_serialize(field.value.as_bytes())
                    .collect::<String>()
                    .into(),
            ));
            continue;
        };
        body.push(Piece::Gap(Gap {
            name,
            source,
            place: Place::Query,
        }));
    }
    let flow = Some(plan.flows.len());
    plan.flows.push(SIGN_IN.into());
    let request = |method, url: &str, step: Step| Request {
        step: Some(Arc::new(Step {
            flow,
            target: Template::text(target_of(url)),
            ..step
        })),
        ..Request::new(method, target_of(url))
    };
    let opening = Step {
        is_signed_out: true,
        captures,
        ..Step::default()
    };
    plan.defer(SIGN_IN_FORM, vec![request("GET", &signed_in.page, opening)]);
    let submission = Step {
        position: 1,
        headers: vec![(
            "content-type".into(),
            Template::text("application/x-www-form-urlencoded"),
        )],
        body: Some(Template(body)),
        ..Step::default()
    };
    // A site that redirected after the real sign-in shows the form again, under a 200, if this one fails.
    let expected = signed_in.has_redirected.then(|| {
        Box::new(Expected {
            statuses: REDIRECTS.into(),
            ..Expected::default()
        })
    });
    plan.defer(
        SIGN_IN,
        vec![Request {
            expected,
            ..request("POST", action.as_str(), submission)
        }],
    );
}
