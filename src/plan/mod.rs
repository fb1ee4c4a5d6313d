//! A plan says what will be sent, what a good answer looks like, and what was found and left out.

mod answer;
mod request;
pub mod routes;
mod skipped;

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

pub use self::request::{Crawled, Request};
pub use self::skipped::{Reason, SkipList, Skipped, SkippedUrl};
use crate::warning::Warning;

/// A plan is what discovery hands on.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Plan {
    /// The URL that the user gave.
    pub base_url: String,
    /// Where the requests were found, as `http://host:port`. The start URL's redirects may have moved it.
    pub origin: String,
    /// In loading order, which reaches every route early.
    pub requests: Vec<Request>,
    pub routes: Vec<String>,
    /// `None` without a crawl, which is not the same as none broken.
    pub broken_links: Option<Vec<BrokenLink>>,
    pub skipped: Skipped,
}

/// A broken link answered the crawl with a 4xx or a loop of redirects.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct BrokenLink {
    pub url: String,
    pub status_code: u16,
    /// `None` for the start URL.
    pub found_on: Option<String>,
}

impl Plan {
    /// Groups `requests` into routes and deals them out: one of each route, then a second, and so on.
    pub fn new(origin: &str, requests: Vec<Request>, warnings: &mut Vec<Warning>) -> Plan {
        let subjects = requests.iter().map(|request| routes::Subject {
            method: &request.method,
            target: &request.target,
            named: request.name.as_deref(),
        });
        let (names, joined) = routes::assign(&subjects.collect::<Vec<_>>());
        if joined > 0 {
            warnings.push(Warning::TooManyRoutes { limit: routes::MAX_ROUTES, joined });
        }
        let mut plan = Plan { base_url: format!("{origin}/"), origin: origin.into(), ..Plan::default() };
        let mut dealt: HashMap<String, (usize, usize)> = HashMap::new();
        let mut turns = Vec::with_capacity(requests.len());
        for (request, name) in requests.into_iter().zip(names) {
            let (route, turn) = dealt.entry(name).or_insert_with_key(|name| {
                plan.routes.push(name.clone());
                (plan.routes.len() - 1, 0)
            });
            *turn += 1;
            turns.push((*turn, Request { route: *route, name: None, ..request }));
        }
        turns.sort_unstable_by_key(|(turn, request)| (*turn, request.route));
        plan.requests = turns.into_iter().map(|(_, request)| request).collect();
        plan
    }

    /// Gives the whole URL of one of the plan's requests.
    pub fn url(&self, request: &Request) -> String {
        format!("{}{}", self.origin, request.target)
    }

    /// Counts the URLs of each route.
    pub fn route_sizes(&self) -> Vec<usize> {
        let mut sizes = vec![0; self.routes.len()];
        self.requests.iter().for_each(|request| sizes[request.route] += 1);
        sizes
    }
}

/// The path and query of an absolute URL, or of a path.
pub fn target_of(url: &str) -> &str {
    match url.split_once("://").filter(|_| !url.starts_with('/')) {
        Some((_, rest)) => rest.find('/').map_or("/", |slash| &rest[slash..]),
        None => url,
    }
}

#[cfg(test)]
impl Plan {
    pub fn of(targets: &[&str]) -> Plan {
        Plan::new(
            "http://shop.test",
            targets.iter().map(|target| Request::new("GET", *target)).collect(),
            &mut Vec::new(),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_route_is_reached_before_any_is_repeated() {
        let plan = Plan::of(&["/p/1", "/p/2", "/p/3", "/u/1", "/u/2", "/about"]);
        let order: Vec<_> = plan.requests.iter().map(|request| &request.target).collect();
        assert_eq!(order, ["/p/1", "/u/1", "/about", "/p/2", "/u/2", "/p/3"]);
    }
}
