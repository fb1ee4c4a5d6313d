//! What discovery hands on: the requests to load, and what was found and left out.

use std::collections::HashMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::routes;
use super::scope::target_of;
use super::skipped::Skipped;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Plan {
    pub base_url: String,
    /// In loading order, which reaches every route early.
    pub requests: Vec<PlannedRequest>,
    pub routes: Vec<String>,
    /// `None` without a crawl, which is not the same as none broken.
    pub broken_links: Option<Vec<BrokenLink>>,
    pub skipped: Skipped,
    pub warnings: Vec<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct PlannedRequest {
    pub method: String,
    pub url: String,
    pub headers: Vec<(String, String)>,
    pub body: Option<Arc<[u8]>>,
    /// Its share of the load, against the other requests' weights.
    pub weight: u64,
    /// An index into the plan's routes.
    pub route: usize,
    pub crawled: Option<Crawled>,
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
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct BrokenLink {
    pub url: String,
    pub status_code: u16,
    /// `None` for the start URL.
    pub found_on: Option<String>,
}

/// A request before it has its place in a plan.
#[derive(Debug)]
pub struct Found {
    pub request: PlannedRequest,
    /// The route, where the source names it.
    pub route: Option<String>,
}

impl Found {
    pub fn new(method: &str, url: String) -> Found {
        let request = PlannedRequest {
            method: method.into(),
            url,
            headers: Vec::new(),
            body: None,
            weight: 1,
            route: 0,
            crawled: None,
        };
        Found { request, route: None }
    }
}

impl Plan {
    /// How many URLs each route has.
    pub fn route_sizes(&self) -> Vec<usize> {
        let mut sizes = vec![0; self.routes.len()];
        self.requests.iter().for_each(|request| sizes[request.route] += 1);
        sizes
    }

    /// Groups `found` into routes and deals it out: one request of each route, then a second, and so on.
    pub(super) fn arrange(&mut self, found: Vec<Found>) {
        let subjects = found.iter().map(|found| routes::Subject {
            method: &found.request.method,
            target: target_of(&found.request.url),
            named: found.route.as_deref(),
        });
        let (names, overflow) = routes::assign(&subjects.collect::<Vec<_>>());
        if overflow > 0 {
            self.warnings.push(format!(
                "there are more routes than the limit of {}, so the {overflow} smallest are reported together as {}; \
                 narrow the run with --include or --exclude to see them apart",
                routes::MAX_ROUTES,
                routes::OTHER
            ));
        }
        let mut dealt: HashMap<String, (usize, usize)> = HashMap::new();
        let mut turns = Vec::with_capacity(found.len());
        for (Found { request, .. }, name) in found.into_iter().zip(names) {
            let (route, turn) = dealt.entry(name).or_insert_with_key(|name| {
                self.routes.push(name.clone());
                (self.routes.len() - 1, 0)
            });
            *turn += 1;
            turns.push((*turn, PlannedRequest { route: *route, ..request }));
        }
        turns.sort_unstable_by_key(|(turn, request)| (*turn, request.route));
        self.requests = turns.into_iter().map(|(_, request)| request).collect();
    }
}

#[cfg(test)]
impl Plan {
    pub fn of(targets: &[&str]) -> Plan {
        let mut plan = Plan { base_url: "http://shop.test/".into(), ..Plan::default() };
        plan.arrange(
            targets.iter().map(|target| Found::new("GET", format!("http://shop.test{target}"))).collect(),
        );
        plan
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_route_is_reached_before_any_is_repeated() {
        let plan = Plan::of(&["/p/1", "/p/2", "/p/3", "/u/1", "/u/2", "/about"]);
        let order: Vec<_> = plan.requests.iter().map(|request| target_of(&request.url)).collect();
        assert_eq!(order, ["/p/1", "/u/1", "/about", "/p/2", "/u/2", "/p/3"]);
    }
}
