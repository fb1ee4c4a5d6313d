//! Signs in through an HTML form.

use crate::extract::form::{self, Form, Role};
use crate::extract::html::Document;
use crate::http::{Body, Client, Fault, Fetched, Fetcher, MAX_PAGE, Request, Site};
use crate::settings::Login;
use crate::text::error::{Error, Result};
use url::Url;

const CHECK: &str = "check the user name and password, or name the form's fields with --login-username-field and \
                     --login-password-field";

/// Returns the URL to request for a link or a redirect, or `None` if that may not be requested.
pub type Follow<'a> = &'a mut dyn FnMut(&Url) -> Option<String>;

/// How a sign-in went.
pub struct SignedIn {
    /// The URL of the page with the form.
    pub page: String,
    /// The URL of the page that the site then sent the user to.
    pub landing: Option<String>,
    pub has_redirected: bool,
    /// As it was filled in.
    pub form: Form,
}

/// Signs in on the page at `url`, and leaves the session's cookies in the site's jar.
pub fn sign_in(
    login: &Login,
    url: &str,
    site: &Site,
    fetcher: &Fetcher,
    follow: Follow,
) -> Result<SignedIn> {
    let mut client = Client::new(site);
    let mut send = |request: Request, follow: Follow| {
        fetcher
            .document(&mut client, request, MAX_PAGE, follow)
            .map_err(|miss| miss.into_error(url))
    };
    let page = send(Request::get(url), follow)?;
    if page.status >= 500 {
        return Err(app_failed(&page));
    }
    let mut form = sign_in_form(&page, login)?;
    let password_field = fill(&mut form, login)?;
    let cookies_before = site.cookies().clone();
    let answer = send(submission(&form, &page.url, follow)?, follow)?;
    site.cookies().hide_values();

    let asks_again = |page: &Fetched| {
        forms(page).iter().any(|form| {
            form.passwords()
                .map(|field| &field.name)
                .eq([&password_field])
        })
    };
    if answer.status >= 500 && answer.redirects == 0 {
        return Err(app_failed(&answer));
    }
    // The page after a good sign-in may well be a 404, as Django's default one is.
    if answer.status >= 400 && (answer.redirects == 0 || matches!(answer.status, 401 | 403)) {
        return Err(failed(&format!(
            "the site answers {}; {CHECK}",
            Fault::status(answer.status)
        )));
    }
    if asks_again(&answer) {
        return Err(failed(&format!("the site shows the form again; {CHECK}")));
    }
    if site.cookies().is_empty() {
        return Err(failed(&format!("the site set no cookie; {CHECK}")));
    }
    // With no redirect and no new cookie, only the form's absence tells a welcome from a refusal.
    let is_doubtful =
        answer.redirects == 0 && answer.onward.is_none() && *site.cookies() == cookies_before;
    if is_doubtful && asks_again(&send(Request::get(url), follow)?) {
        return Err(failed(&format!(
            "the site set no new cookie and still shows the form; {CHECK}"
        )));
    }
    Ok(SignedIn {
        page: page.url,
        form,
        has_redirected: answer.redirects > 0 || answer.onward.is_some(),
        landing: (answer.redirects > 0 && answer.status < 300).then_some(answer.url),
    })
}

fn failed(cause: &str) -> Error {
    Error::CannotTest(format!("sign-in failed: {cause}"))
}

fn app_failed(page: &Fetched) -> Error {
    failed(&format!(
        "the app has an error of its own, and {} answers {}",
        page.url,
        Fault::status(page.status)
    ))
}

fn forms(page: &Fetched) -> Vec<Form> {
    match (&page.body, Url::parse(&page.url)) {
        (Body::Whole { content, .. }, Ok(url)) => {
            form::forms(&Document::decode(content, &page.content_type), &url)
        }
        _ => Vec::new(),
    }
}

/// A form with one password field is for signing in; one with two is for signing up.
fn sign_in_form(page: &Fetched, login: &Login) -> Result<Form> {
    let has_named_field = |form: &Form| {
        form.fields
            .iter()
            .any(|field| Some(&field.name) == login.password_field.as_ref())
    };
    let candidates = forms(page)
        .into_iter()
        .filter(|form| has_named_field(form) || form.passwords().next().is_some());
    let texts = |form: &Form| {
        form.fields
            .iter()
            .filter(|field| field.role == Role::Text)
            .count()
    };
    candidates
        .min_by_key(|form| {
            (
                !has_named_field(form),
                form.passwords().count(),
                texts(form),
            )
        })
        .ok_or_else(|| {
            failed(&match (&page.onward, page.status) {
                (Some(onward), _) => format!(
                    "{} redirects to {onward}; sign in with a browser and use --cookie-file",
                    page.url
                ),
                (None, status @ 300..) => {
                    format!(
                        "{} answers {}; check --login-url",
                        page.url,
                        Fault::status(status)
                    )
                }
                _ => format!(
                    "{} has no form with a password field; if scripts draw it, use --cookie-file",
                    page.url
                ),
            })
        })
}

/// Returns the name of the password field.
fn fill(form: &mut Form, login: &Login) -> Result<String> {
    let guessed = form
        .passwords()
        .map(|field| field.name.clone())
        .find(|name| !name.is_empty());
    let password_field = login.password_field.clone().or(guessed);
    let password_field = password_field.ok_or_else(|| {
        failed("the password field has no name, so a script sends it; use --cookie-file")
    })?;
    match (
        &login.username,
        login
            .username_field
            .clone()
            .or_else(|| username_field(form)),
    ) {
        (Some(username), Some(field)) => form.set(&field, username),
        (Some(_), None) => {
            return Err(failed(
                "the form has no field for the user name; name it with --login-username-field",
            ));
        }
        (None, Some(field)) => {
            return Err(failed(&format!(
                "the form asks for {field}; give it with --auth-username"
            )));
        }
        (None, None) => {}
    }
    form.set(&password_field, login.password.expose());
    Ok(password_field)
}

/// A text field with a telling name, or else the one nearest before the password.
fn username_field(form: &Form) -> Option<String> {
    let password = form
        .fields
        .iter()
        .position(|field| field.role == Role::Password)
        .unwrap_or(form.fields.len());
    let rank = |index: usize, name: &str| {
        let is_telling = ["user", "mail", "login", "account"]
            .iter()
            .any(|word| name.to_ascii_lowercase().contains(word));
        (!is_telling, index > password, index.abs_diff(password))
    };
    let texts = form
        .fields
        .iter()
        .enumerate()
        .filter(|(_, field)| field.role == Role::Text && !field.name.is_empty());
    texts
        .min_by_key(|(index, field)| rank(*index, &field.name))
        .map(|(_, field)| field.name.clone())
}

fn submission(form: &Form, page_url: &str, follow: Follow) -> Result<Request> {
    let mut action = form
        .action
        .clone()
        .ok_or_else(|| failed("the form's action is not a URL; use --cookie-file"))?;
    let is_post = form.method.as_deref() == Some("POST");
    if !is_post {
        action.set_query(Some(&form.query()));
    }
    let origin = action.origin().ascii_serialization();
    let elsewhere = format!(
        "the form is sent to {origin}, which is another origin or is excluded; use --cookie-file"
    );
    let url = follow(&action).ok_or_else(|| failed(&elsewhere))?;
    if !is_post {
        return Ok(Request::get(&url).with_header("referer", page_url));
    }
    let (content_type, body) = form.body();
    let origin = url
        .strip_suffix(crate::plan::target_of(&url))
        .unwrap_or(&origin);
    Ok(Request::post(&url, &content_type, body)
        .with_header("referer", page_url)
        .with_header("origin", origin))
}
