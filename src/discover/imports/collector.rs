//! The readers of every kind of file put their requests here, under one set of rules.

use std::collections::BTreeSet;

use url::Url;

use super::hosts::{self, Hosts};
use crate::discover::safety;
use crate::http;
use crate::plan::{Reason, Request, SkipList};
use crate::secrets;
use crate::settings::SiteSettings;
use crate::text::warning::Warning;

/// Two are enough to know that a file supplies no single origin, and a third shows that there are more.
const ORIGINS_KEPT: usize = 3;

/// The author of a request decides how far it is trusted.
#[derive(Clone, Copy, PartialEq)]
pub enum Author {
    /// The user wrote it out, so it may well be a write or an action.
    User,
    /// A program recorded or described it, so only a plain read is sent.
    Program,
}

/// What one file gave.
pub struct Collector<'a> {
    pub file: String,
    pub settings: &'a SiteSettings,
    /// The URL that the user gave.
    pub url: Option<&'a Url>,
    pub skipped: &'a mut SkipList,
    pub found: Vec<Request>,
    pub origins: BTreeSet<String>,
    pub warnings: Vec<Warning>,
}

impl<'a> Collector<'a> {
    /// Makes a collector for the file of this name.
    pub fn new(
        file: &str,
        settings: &'a SiteSettings,
        url: Option<&'a Url>,
        skipped: &'a mut SkipList,
    ) -> Collector<'a> {
        Collector {
            file: file.into(),
            settings,
            url,
            skipped,
            found: Vec::new(),
            origins: BTreeSet::new(),
            warnings: Vec::new(),
        }
    }

    /// Reports whether a request may be sent, and lists it as skipped if not. Every kind of file passes here.
    pub fn admits(&mut self, author: Author, method: &str, target: &str) -> bool {
        let refusal = match author {
            Author::User => safety::filtered(&self.settings.discovery, target),
            Author::Program if !matches!(method, "GET" | "HEAD") => Some(Reason::Method),
            Author::Program if secrets::holds_credential(target) => Some(Reason::Credential),
            Author::Program => safety::refused(&self.settings.discovery, target),
        };
        let refusal =
            refusal.or_else(|| (!http::is_sendable(target)).then_some(Reason::InvalidUrl));
        if let Some(reason) = refusal {
            self.skipped.add_with_detail(
                target,
                reason,
                if reason == Reason::Method { method } else { "" },
            );
        }
        refusal.is_none()
    }

    /// Adds a request if it may be sent.
    pub fn add(&mut self, author: Author, request: Request) {
        if self.admits(author, &request.method, &request.target) {
            self.found.push(request);
        }
    }

    /// Adds those of the requests that go to one host. Each comes with the origin that it names.
    pub fn add_for_one_host(&mut self, author: Author, requests: Vec<(Option<String>, Request)>) {
        let mut hosts = Hosts::default();
        let numbers: Vec<_> = requests
            .iter()
            .map(|(origin, request)| hosts.count(origin.as_deref(), request.weight))
            .collect();
        let chosen = self.choose_host(&hosts);
        for ((origin, request), number) in requests.into_iter().zip(numbers) {
            match origin {
                Some(origin) if number != chosen => self
                    .skipped
                    .add(&(origin + &request.target), Reason::OtherOrigin),
                origin => {
                    self.note_origin(origin);
                    self.add(author, request);
                }
            }
        }
    }

    /// Returns the number of the host whose requests are used, and warns of the others.
    pub fn choose_host(&mut self, hosts: &Hosts) -> Option<usize> {
        let (chosen, warning) = hosts.choose(&self.file, self.hosts_under_test());
        self.warnings.extend(warning);
        chosen
    }

    /// Notes an origin that the file names.
    pub fn note_origin(&mut self, origin: Option<String>) {
        if self.origins.len() < ORIGINS_KEPT {
            self.origins.extend(origin);
        }
    }

    /// Lists the names that the user gave the site: in a `Host` header, and in its URL.
    pub fn hosts_under_test(&self) -> impl Iterator<Item = String> + use<'a> {
        let header = self.settings.network.header("host");
        header
            .into_iter()
            .chain(self.url.and_then(Url::host_str))
            .map(hosts::name)
    }
}
