//! A second look at a site, for pages that only the crawl of another build found.
//!
//! Two crawls of the same code can differ, as when the first meets cold caches or a background job's write.

use std::collections::{HashMap, HashSet};

use url::Position;

use super::write_watch::WriteWatch;
use crate::discover::Context;
use crate::discover::visit::{Outcome, Page, Visitor};
use crate::extract::links::LinkKind;
use crate::http::Client;
use crate::plan::{Crawled, Plan, Request};

/// A visit to one build, with the plan of the other as its guide.
pub struct SecondLook<'a> {
    visitor: Visitor<'a>,
    origin: String,
    guide: &'a Plan,
    watch: Option<WriteWatch<'a>>,
    /// The targets that each page links on this build.
    links: HashMap<&'a str, HashSet<String>>,
}

impl<'a> SecondLook<'a> {
    /// Begins a look at the build at `origin`.
    pub fn new(context: &Context<'a>, origin: &str, guide: &'a Plan) -> SecondLook<'a> {
        SecondLook {
            visitor: Visitor {
                settings: context.settings,
                fetcher: context.fetcher,
                client: Client::new(context.site),
                keeps_bodies: false,
            },
            origin: origin.into(),
            guide,
            watch: context.database.map(WriteWatch::new),
            links: HashMap::new(),
        }
    }

    /// Returns a request of the guide as this build's crawl would have planned it.
    ///
    /// The same page must link it here, since a site may answer any path. It must also work, and write nothing.
    pub fn find(&mut self, request: &'a Request) -> Option<Request> {
        let found = request.crawled.as_ref()?;
        if !self.is_linked(request.found_on()?, &request.target) {
            return None;
        }
        if let Some(watch) = &mut self.watch {
            watch.note_plain_pages();
        }
        let page = self.open(request)?;
        if self.watch.as_ref().is_some_and(WriteWatch::sees_write) {
            return None;
        }
        let crawled = Crawled {
            depth: found.depth,
            found_on: found.found_on.clone(),
            ..page.crawled
        };
        Some(Request {
            crawled: Some(crawled),
            ..request.clone()
        })
    }

    fn is_linked(&mut self, page: &'a str, target: &str) -> bool {
        if !self.links.contains_key(page) {
            let targets = self.links_on(page).unwrap_or_default();
            self.links.insert(page, targets);
        }
        self.links[page].contains(target)
    }

    /// Only a page that the guide has planned is known to be safe to open.
    fn links_on(&mut self, page: &str) -> Option<HashSet<String>> {
        let mut planned = self.guide.requests.iter();
        let request = planned.find(|own| own.method == "GET" && own.target == page)?;
        let links = self.open(request)?.facts.links.into_iter();
        let targets = links
            .filter(|link| link.kind != LinkKind::Action)
            .map(|link| link.url[Position::BeforePath..Position::AfterQuery].to_owned());
        Some(targets.collect())
    }

    fn open(&mut self, request: &Request) -> Option<Box<Page>> {
        match self.visitor.visit(&self.origin, request) {
            Outcome::Page(page) if page.crawled.fault.is_none() && !page.is_sign_in => Some(page),
            _ => None,
        }
    }
}
