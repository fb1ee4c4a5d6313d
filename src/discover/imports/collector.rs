//! Where the readers of every kind of file put their requests, under one set of rules.

use std::collections::BTreeSet;

use crate::discover::safety;
use crate::plan::Request;
use crate::plan::{Reason, SkipList};
use crate::settings::Settings;
use crate::{http, secrets};

/// The author of a request decides how far it is trusted.
#[derive(Clone, Copy, PartialEq)]
pub enum Author {
    /// The user wrote it out, so it may well be a write or an action.
    User,
    /// A program recorded or described it, so only a plain read is sent.
    Program,
}

pub struct Collector<'a> {
    pub settings: &'a Settings,
    pub skipped: &'a mut SkipList,
    pub found: Vec<Request>,
    pub origins: BTreeSet<String>,
}

impl<'a> Collector<'a> {
    pub fn new(settings: &'a Settings, skipped: &'a mut SkipList) -> Collector<'a> {
        Collector { settings, skipped, found: Vec::new(), origins: BTreeSet::new() }
    }

    /// Reports whether a request may be sent, and lists it as skipped if not. Every kind of file passes here.
    pub fn admits(&mut self, author: Author, method: &str, target: &str) -> bool {
        let refusal = match author {
            Author::User => safety::filtered(&self.settings.discovery, target),
            Author::Program if !matches!(method, "GET" | "HEAD") => Some(Reason::Method),
            Author::Program if secrets::holds_credential(target) => Some(Reason::Credential),
            Author::Program => safety::refused(&self.settings.discovery, target),
        };
        let refusal = refusal.or_else(|| (!http::is_sendable(target)).then_some(Reason::InvalidUrl));
        if let Some(reason) = refusal {
            self.skipped.add_with_detail(target, reason, if reason == Reason::Method { method } else { "" });
        }
        refusal.is_none()
    }

    /// Adds a request if it may be sent.
    pub fn add(&mut self, author: Author, request: Request) {
        if self.admits(author, &request.method, &request.target) {
            self.found.push(request);
        }
    }
}
