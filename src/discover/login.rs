//! Signing in through an HTML form.

use url::Url;

use super::fetch::{Fetched, Fetcher};
use super::form::{self, Form, Role};
use super::html::Document;
use super::page;
use super::scope::{self, Scope, target_of};
use super::skipped::Reason;
use crate::error::{Error, Result, refuse};
use crate::http::{Body, Fault, Request, Site};
use crate::settings::{Discovery, Login, values};

const CHECK: &str = "check the user name and password, or name the form's fields with --login-username-field and \
                     --login-password-field";

/// The sign-in page, which must be on the site: the password goes nowhere else.
pub fn page_url(login: &Login, start: &Url, scope: &mut Scope) -> Result<String> {
    let names_host =
        login.page.contains("://") || login.page.split('/').next().is_some_and(|first| first.contains(':'));
    let url = if names_host { values::url(&login.page).ok() } else { start.join(&login.page).ok() };
    match url.and_then(|url| scope.follow(&url)) {
        Some(url) => Ok(url),
        None => refuse!(
            "--login-url must be a page of {}; for a separate sign-in service use --cookie-file",
            scope.origin()
        ),
    }
}

/// Leaves the session's cookies in the site's jar.
pub fn sign_in(
    login: &Login,
    url: &str,
    site: &Site,
    fetcher: &Fetcher,
    scope: &mut Scope,
    settings: &Discovery,
) -> Result<()> {
    let mut client = site.visitor();
    let mut send = |request: Request, scope: &mut Scope| {
        let is_safe = |next: &String| {
            matches!(scope::refused(settings, target_of(next)), None | Some(Reason::NotIncluded))
        };
        let follow = |next: &Url| scope.follow(next).filter(is_safe);
        fetcher.document(&mut client, request, page::MAX_SIZE, follow).map_err(|miss| miss.into_error(url))
    };
    let get = || Request::new("GET", url).map_err(|fault| failed(&fault.message));
    let page = send(get()?, scope)?;
    let mut form = sign_in_form(&page, login)?;
    let password_field = fill(&mut form, login)?;
    let cookies_before = site.cookies.lock().clone();
    let answer = send(submission(&form, &page.url, scope)?, scope)?;

    let asks_again = |page: &Fetched| {
        forms(page).iter().any(|form| form.passwords().map(|field| &field.name).eq([&password_field]))
    };
    // The page after a good sign-in may well be a 404, as Django's default one is.
    if answer.status >= 400 && (answer.redirects == 0 || matches!(answer.status, 401 | 403)) {
        return Err(failed(&format!("the site answers {}; {CHECK}", Fault::status(answer.status))));
    }
    if asks_again(&answer) {
        return Err(failed(&format!("the site shows the form again; {CHECK}")));
    }
    if site.cookies.lock().is_empty() {
        return Err(failed(&format!("the site set no cookie; {CHECK}")));
    }
    // With no redirect and no new cookie, only the form's absence tells a welcome from a refusal.
    let is_doubtful =
        answer.redirects == 0 && answer.onward.is_none() && *site.cookies.lock() == cookies_before;
    if is_doubtful && asks_again(&send(get()?, scope)?) {
        return Err(failed(&format!("the site set no new cookie and still shows the form; {CHECK}")));
    }
    Ok(())
}

fn failed(cause: &str) -> Error {
    Error::CannotTest(format!("sign-in failed: {cause}"))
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
    let has_named_field =
        |form: &Form| form.fields.iter().any(|field| Some(&field.name) == login.password_field.as_ref());
    let candidates =
        forms(page).into_iter().filter(|form| has_named_field(form) || form.passwords().next().is_some());
    let texts = |form: &Form| form.fields.iter().filter(|field| field.role == Role::Text).count();
    candidates.min_by_key(|form| (!has_named_field(form), form.passwords().count(), texts(form))).ok_or_else(
        || {
            failed(&match (&page.onward, page.status) {
                (Some(onward), _) => format!(
                    "{} redirects to {onward}; sign in with a browser and use --cookie-file",
                    page.url
                ),
                (None, status @ 300..) => {
                    format!("{} answers {}; check --login-url", page.url, Fault::status(status))
                }
                _ => format!(
                    "{} has no form with a password field; if scripts draw it, use --cookie-file",
                    page.url
                ),
            })
        },
    )
}

/// Returns the name of the password field.
fn fill(form: &mut Form, login: &Login) -> Result<String> {
    let guessed = form.passwords().map(|field| field.name.clone()).find(|name| !name.is_empty());
    let password_field = login.password_field.clone().or(guessed);
    let password_field = password_field
        .ok_or_else(|| failed("the password field has no name, so a script sends it; use --cookie-file"))?;
    match (&login.username, login.username_field.clone().or_else(|| username_field(form))) {
        (Some(username), Some(field)) => form.set(&field, username),
        (Some(_), None) => {
            return Err(failed(
                "the form has no field for the user name; name it with --login-username-field",
            ));
        }
        (None, Some(field)) => {
            return Err(failed(&format!("the form asks for {field}; give it with --auth-username")));
        }
        (None, None) => {}
    }
    form.set(&password_field, &login.password);
    Ok(password_field)
}

/// A text field with a telling name, or else the one nearest before the password.
fn username_field(form: &Form) -> Option<String> {
    let password =
        form.fields.iter().position(|field| field.role == Role::Password).unwrap_or(form.fields.len());
    let rank = |index: usize, name: &str| {
        let is_telling =
            ["user", "mail", "login", "account"].iter().any(|word| name.to_ascii_lowercase().contains(word));
        (!is_telling, index > password, index.abs_diff(password))
    };
    let texts = form
        .fields
        .iter()
        .enumerate()
        .filter(|(_, field)| field.role == Role::Text && !field.name.is_empty());
    texts.min_by_key(|(index, field)| rank(*index, &field.name)).map(|(_, field)| field.name.clone())
}

fn submission(form: &Form, page_url: &str, scope: &mut Scope) -> Result<Request> {
    let mut action =
        form.action.clone().ok_or_else(|| failed("the form's action is not a URL; use --cookie-file"))?;
    let is_post = form.method.as_deref() == Some("POST");
    if !is_post {
        action.set_query(Some(&form.query()));
    }
    let elsewhere = || {
        format!(
            "the form is sent to {}, which is another origin; use --cookie-file",
            action.origin().ascii_serialization()
        )
    };
    let url = scope.follow(&action).ok_or_else(|| failed(&elsewhere()))?;
    let build = || {
        let request =
            Request::new(if is_post { "POST" } else { "GET" }, &url)?.with_header("referer", page_url)?;
        if !is_post {
            return Ok(request);
        }
        let (content_type, body) = form.body();
        request
            .with_body(body.into())
            .with_header("content-type", &content_type)?
            .with_header("origin", scope.origin())
    };
    build().map_err(|fault: Fault| failed(&fault.message))
}
