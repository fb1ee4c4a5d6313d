//! Where the readers of every kind of file put their requests, under one set of rules.

use std::collections::BTreeSet;
use std::sync::Arc;

use url::{Position, Url};

use crate::discover::plan::{Found, PlannedRequest};
use crate::discover::scope;
use crate::discover::skipped::{Reason, SkipList, fingerprint};
use crate::http::Request;
use crate::settings::Settings;

/// Lets a bare path be parsed and encoded like any URL.
const ANY_ORIGIN: &str = "http://origin.invalid";

pub struct Harvest<'a> {
    pub settings: &'a Settings,
    pub skipped: &'a mut SkipList,
    /// Each `url` is a bare path and query.
    pub found: Vec<Found>,
    pub origins: BTreeSet<String>,
}

/// A path or an absolute URL, split. `//a/b` is a path: a file must not lead to another host.
pub fn locate(reference: &str) -> Option<(Option<String>, String)> {
    let is_path = reference.starts_with('/');
    let url =
        if is_path { Url::parse(&format!("{ANY_ORIGIN}{reference}")) } else { Url::parse(reference) }.ok()?;
    let target = url[Position::BeforePath..Position::AfterQuery].to_owned();
    matches!(url.scheme(), "http" | "https")
        .then(|| ((!is_path).then(|| url.origin().ascii_serialization()), target))
}

impl<'a> Harvest<'a> {
    pub fn new(settings: &'a Settings, skipped: &'a mut SkipList) -> Harvest<'a> {
        Harvest { settings, skipped, found: Vec::new(), origins: BTreeSet::new() }
    }

    /// Whether a request that a program wrote down may be sent. If not, it is listed as skipped.
    pub fn admits_recorded(&mut self, target: &str) -> bool {
        self.admits(target, scope::refused(&self.settings.discovery, target))
    }

    /// The same for a request that the user wrote out, which may well be an action.
    pub fn admits_chosen(&mut self, target: &str) -> bool {
        self.admits(target, scope::filtered(&self.settings.discovery, target))
    }

    fn admits(&mut self, target: &str, refusal: Option<Reason>) -> bool {
        let is_unsendable = || Request::new("GET", &format!("{ANY_ORIGIN}{target}")).is_err();
        let refusal = refusal.or_else(|| is_unsendable().then_some(Reason::InvalidUrl));
        refusal.inspect(|&reason| self.skipped.add(target, reason)).is_none()
    }

    /// Whether `method` only reads. If not, the request is listed as skipped.
    pub fn admits_method(&mut self, method: &str, target: &str) -> bool {
        let reads = matches!(method, "GET" | "HEAD");
        if !reads {
            self.skipped.add_with_detail(target, Reason::Method, method);
        }
        reads
    }
}

/// The content type is a guess from the body, which `-H` overrides.
pub fn with_body(mut found: Found, body: Option<Arc<[u8]>>) -> Found {
    if let Some(body) = body.as_ref().filter(|body| !body.is_empty()) {
        let is_json = serde_json::from_slice::<serde::de::IgnoredAny>(body).is_ok();
        let content_type = match str::from_utf8(body) {
            _ if is_json => "application/json",
            Ok(text) if text.contains('=') && !text.trim_end().contains(char::is_whitespace) => {
                "application/x-www-form-urlencoded"
            }
            Ok(_) => "text/plain; charset=utf-8",
            Err(_) => "application/octet-stream",
        };
        found.request.headers.push(("content-type".into(), content_type.into()));
    }
    found.request.body = body;
    found
}

/// A body file is read once and shared, so its address stands for its content.
pub fn identity(request: &PlannedRequest) -> u64 {
    fingerprint((
        &request.method,
        &request.url,
        &request.headers,
        request.body.as_ref().map(|body| body.as_ptr()),
    ))
}
