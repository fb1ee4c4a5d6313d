//! A request is one thing to send, relative to an origin, so that one plan can be aimed at two servers.

use crate::extract::page_kind::Media;
use crate::settings::BodyRule;
use std::sync::Arc;

use super::Step;
use crate::extract::guess::Guess;
use crate::extract::page_kind::Outline;
use crate::extract::sketch::Sketch;
use crate::http;
use crate::text::fingerprint::fingerprint;

/// A browser asks for a page with this, less the types that would turn an API to XML.
const ACCEPT_PAGE: &str = "text/html,application/xhtml+xml,*/*;q=0.8";

/// A request has everything that it sends, and its place in the plan.
#[derive(Clone, Debug, PartialEq)]
pub struct Request {
    pub method: String,
    /// The path and query.
    pub target: String,
    /// Names are in lower case.
    pub headers: Vec<(String, String)>,
    pub body: Option<Arc<[u8]>>,
    /// The name of its route, where its source gives one.
    pub name: Option<String>,
    /// Its share of the load, against the other requests' weights.
    pub weight: u64,
    /// An index into the plan's routes.
    pub route: usize,
    /// The site marks it as a page that visitors do not come for.
    pub is_side: bool,
    /// It may change data, and is sent only after the reads have been compared.
    pub is_deferred: bool,
    pub crawled: Option<Crawled>,
    /// What its source says of a good answer, beyond what the crawl saw.
    pub expected: Option<Box<Expected>>,
    /// It is there for a request that is filled in as it is sent, whose target is then only an outline.
    pub step: Option<Arc<Step>>,
    /// The file and line of such a request. A report keeps this, and not the step.
    pub defined_at: Option<Box<str>>,
}

/// What the crawl saw at a URL.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Crawled {
    pub depth: u32,
    /// `None` when no response came.
    pub status: Option<u16>,
    pub content_type: Option<String>,
    pub length: Option<u64>,
    pub compressed: bool,
    pub links: u64,
    /// The path and query of the page that links to it.
    pub found_on: Option<Arc<str>>,
    /// Where on that page it was guessed, if no link leads to it. Reports do not keep it.
    pub guess: Option<Guess>,
    /// It was asked for as a browser asks for a page.
    pub accepts_html: bool,
    /// Of an HTML page that was well.
    pub outline: Option<Outline>,
    /// Of an answer that a program made, and that was well. Reports do not keep it.
    pub sketch: Option<Sketch>,
    /// Why it counts as having failed.
    pub fault: Option<Box<str>>,
}

impl Request {
    /// Makes a request without headers or a body.
    pub fn new(method: &str, target: impl Into<String>) -> Request {
        Request {
            method: method.into(),
            target: target.into(),
            headers: Vec::new(),
            body: None,
            name: None,
            weight: 1,
            route: 0,
            is_side: false,
            is_deferred: false,
            crawled: None,
            expected: None,
            step: None,
            defined_at: None,
        }
    }

    /// Sets the body, with a content type guessed from it unless the request has one. `-H` overrides both.
    pub fn with_body(mut self, body: Arc<[u8]>) -> Request {
        if !body.is_empty() && self.header("content-type").is_none() {
            self.headers
                .push(("content-type".into(), guess_content_type(&body).into()));
        }
        Request {
            body: Some(body),
            ..self
        }
    }

    /// Returns the value of one of its own headers.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers
            .iter()
            .find(|header| header.0 == name)
            .map(|header| header.1.as_str())
    }

    /// Reports whether sending it twice does no more than sending it once. A write is never taken to be so.
    pub fn is_safe_to_repeat(&self) -> bool {
        http::is_safe(&self.method)
    }

    /// Returns a number that two requests share only if they send the same.
    pub fn identity(&self) -> u64 {
        // A large body is read once and shared, so its address stands for its content.
        let body = self.body.as_ref().map(|body| {
            if body.len() > 4096 {
                body.as_ptr().addr() as u64
            } else {
                fingerprint(body)
            }
        });
        fingerprint((
            &self.method,
            &self.target,
            &self.headers,
            body,
            self.step.as_ref().map(Arc::as_ptr),
        ))
    }

    /// Returns the flow that it is a step of.
    pub fn flow(&self) -> Option<usize> {
        self.step.as_ref()?.flow
    }

    /// Says why it failed in the crawl, if it did.
    pub fn crawl_fault(&self) -> Option<&str> {
        self.crawled.as_ref()?.fault.as_deref()
    }

    /// Returns how its answer in the crawl was built.
    pub fn sketch(&self) -> Option<&Sketch> {
        self.crawled.as_ref()?.sketch.as_ref()
    }

    /// Returns the page that links to it.
    pub fn found_on(&self) -> Option<&str> {
        self.crawled.as_ref()?.found_on.as_deref()
    }

    /// Returns `/a` for a GET, and `POST /a` for any other method.
    pub fn label(&self) -> String {
        if self.method == "GET" {
            self.target.clone()
        } else {
            format!("{} {}", self.method, self.target)
        }
    }

    /// Aims the request at a server.
    pub fn at(&self, origin: &str) -> http::Request {
        let mut headers = self.headers.clone();
        if self
            .crawled
            .as_ref()
            .is_some_and(|crawled| crawled.accepts_html)
        {
            headers.push(("accept".into(), ACCEPT_PAGE.into()));
        }
        http::Request {
            method: self.method.clone(),
            url: format!("{origin}{}", self.target),
            headers,
            body: self.body.clone(),
            may_repeat: self.is_safe_to_repeat(),
        }
    }
}

/// Guesses the media type of a body that was given without one.
pub fn guess_content_type(body: &[u8]) -> &'static str {
    match str::from_utf8(body) {
        _ if serde_json::from_slice::<serde::de::IgnoredAny>(body).is_ok() => "application/json",
        Ok(text) if text.contains('=') && !text.trim_end().contains(char::is_whitespace) => {
            "application/x-www-form-urlencoded"
        }
        Ok(_) => "text/plain; charset=utf-8",
        Err(_) => "application/octet-stream",
    }
}

/// What a request's source says of a good answer.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Expected {
    /// The statuses that alone are a success, if there are any.
    pub statuses: Vec<u16>,
    pub media: Option<Media>,
    pub rules: Vec<BodyRule>,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_posts_are_one_request_only_with_the_same_body() {
        let post = |body: &str| {
            Request::new("POST", "/orders")
                .with_body(body.as_bytes().into())
                .identity()
        };
        assert!(post("a=1") == post("a=1") && post("a=1") != post("a=2"));
    }
}
