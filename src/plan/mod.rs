//! A plan says what will be sent, what a good answer looks like, and what was found and left out.

mod answer;
pub mod capture;
mod condition;
mod data;
mod dynamic;
mod excerpt;
mod mix;
mod part;
mod request;
pub mod routes;
mod skipped;
mod step;
mod target;
pub mod template;

use std::collections::HashMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub use self::answer::Content;
pub use self::capture::Capture;
pub use self::condition::Condition;
pub use self::data::Data;
pub use self::dynamic::Dynamic;
pub use self::excerpt::excerpt;
pub use self::part::{Part, Reply};
pub use self::request::{Crawled, Expected, Request, guess_content_type};
use self::routes::Naming;
pub use self::skipped::{Reason, SkipList, Skipped, SkippedUrl};
pub use self::step::{Step, hide_values};
pub use self::target::{locate, target_of};
use crate::settings::Mix;
use crate::text::warning::Warning;

/// What discovery hands on.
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
    /// `None` when the weights came from a file.
    pub mix: Option<Mix>,
    /// The ways in which the plan covers less than it seems to.
    pub caveats: Vec<String>,
    /// `None` without a description of an API.
    pub coverage: Option<Coverage>,
    /// The names of the flows, whose steps are among the requests.
    pub flows: Vec<String>,
    pub data: Option<Arc<Data>>,
    /// Why routes were split or joined against their spelling. Reports do not keep them.
    pub route_reasons: Vec<String>,
}

/// Coverage says how many of an API's read operations the plan has.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Coverage {
    pub operations: usize,
    pub tested: usize,
    pub untested: Vec<Untested>,
    /// The POST, PUT and PATCH operations, and those of them that `--writes` compared.
    #[serde(default)]
    pub writes: usize,
    #[serde(default)]
    pub tested_writes: usize,
}

/// An operation that the plan leaves out.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Untested {
    pub operation: String,
    pub reason: String,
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
    /// Groups `requests` into routes and deals them out: those that failed in the crawl, then one of each
    /// route, then a second, and so on.
    pub fn new(
        origin: &str,
        mut requests: Vec<Request>,
        naming: &Naming,
        warnings: &mut Vec<Warning>,
    ) -> Plan {
        let routes::Assigned {
            names,
            joined,
            reasons,
        } = routes::assign(&requests, naming);
        if joined > 0 {
            warnings.push(Warning::TooManyRoutes {
                limit: routes::MAX_ROUTES,
                joined,
            });
        }
        let mut plan = Plan {
            base_url: format!("{origin}/"),
            origin: origin.into(),
            route_reasons: reasons,
            ..Plan::default()
        };
        let mut dealt: HashMap<String, (usize, [usize; 2])> = HashMap::new();
        let mut order = Vec::with_capacity(requests.len());
        for (request, name) in requests.iter_mut().zip(names) {
            let (route, turn) = dealt.entry(name).or_insert_with_key(|name| {
                plan.routes.push(name.clone());
                (plan.routes.len() - 1, [0; 2])
            });
            let turn = &mut turn[usize::from(request.is_side)];
            *turn += 1;
            (request.route, request.name) = (*route, None);
            let is_well = request.crawl_fault().is_none();
            order.push((
                is_well,
                *turn > 1 || request.is_side,
                *turn,
                place_in_turn(*turn, *route),
                request.is_side,
            ));
        }
        // The requests are sorted where they lie, since a second list of them would set a large crawl's peak memory.
        let mut order = order.into_iter();
        requests.sort_by_cached_key(|_| order.next());
        requests.shrink_to_fit();
        plan.requests = requests;
        plan
    }

    /// Adds a route that may change data. Its requests are the ways to call it, in the order in which they are tried.
    pub fn defer(&mut self, route: &str, requests: Vec<Request>) {
        for request in requests {
            self.requests.push(Request {
                route: self.routes.len(),
                name: None,
                weight: 0,
                is_deferred: true,
                // A report that is given to `--from` then leaves it out.
                defined_at: Some("--writes".into()),
                ..request
            });
        }
        self.routes.push(route.into());
    }

    /// Returns the names and the mix that a later plan must keep.
    pub fn as_baseline(&self) -> routes::Baseline<'_> {
        routes::Baseline {
            requests: &self.requests,
            routes: &self.routes,
            mix: self.mix,
        }
    }

    /// Shares the load among the requests.
    pub fn mixed(mut self, mix: Mix) -> Plan {
        let weights = mix::weights(&self.requests, mix);
        for (request, weight) in self.requests.iter_mut().zip(weights) {
            request.weight = weight;
        }
        Plan {
            mix: Some(mix),
            ..self
        }
    }

    /// Counts the requests that the load begins with, whatever their weights: those that failed in the
    /// crawl, and after a crawl one of each route.
    pub fn opening(&self) -> usize {
        let mut reached = vec![false; self.routes.len()];
        let is_due = |request: &&Request| {
            request.crawl_fault().is_some()
                || request.crawled.is_some()
                    && !request.is_side
                    && !std::mem::replace(&mut reached[request.route], true)
        };
        self.requests.iter().take_while(is_due).count()
    }

    /// Returns each route's share of the load, from 0 to 1.
    pub fn route_shares(&self) -> Vec<f64> {
        let total: f64 = self
            .requests
            .iter()
            .map(|request| request.weight as f64)
            .sum();
        let mut shares = vec![0.0; self.routes.len()];
        for request in &self.requests {
            shares[request.route] += request.weight as f64 / total;
        }
        shares
    }

    /// Returns the whole URL of one of the plan's requests.
    pub fn url(&self, request: &Request) -> String {
        format!("{}{}", self.origin, request.target)
    }

    /// Lists the requests of one flow, in order.
    pub fn steps_of(&self, flow: usize) -> Vec<usize> {
        let mut steps: Vec<usize> = (0..self.requests.len())
            .filter(|&index| self.requests[index].flow() == Some(flow))
            .collect();
        steps.sort_by_key(|&index| self.requests[index].step.as_ref().map(|step| step.position));
        steps
    }

    /// Returns the first step of the flow that `request` belongs to, or else `request`.
    pub fn opening_of(&self, request: usize) -> usize {
        self.requests[request]
            .flow()
            .map_or(request, |flow| self.steps_of(flow)[0])
    }

    /// Counts the URLs of each route.
    pub fn route_sizes(&self) -> Vec<usize> {
        let mut sizes = vec![0; self.routes.len()];
        for request in &self.requests {
            sizes[request.route] += 1;
        }
        sizes
    }
}

/// Each later turn takes the routes in another order, the same in every run. Otherwise the route after a slow
/// one would always queue behind it, which inflates its latency and hides its CPU time.
fn place_in_turn(turn: usize, route: usize) -> u64 {
    if turn == 1 {
        route as u64
    } else {
        BuildHasherDefault::<DefaultHasher>::new().hash_one((turn, route))
    }
}

#[cfg(test)]
impl Plan {
    /// Makes a plan of the given paths for a test.
    pub fn of(targets: &[&str]) -> Plan {
        Plan::new(
            "http://shop.test",
            targets
                .iter()
                .map(|target| Request::new("GET", *target))
                .collect(),
            &Naming::default(),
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
        let order: Vec<_> = plan
            .requests
            .iter()
            .map(|request| &request.target)
            .collect();
        assert_eq!(order[..3], ["/p/1", "/u/1", "/about"]);
        assert_eq!(order[5], "/p/3");
    }

    #[test]
    fn no_route_mostly_follows_the_same_one() {
        let targets: Vec<String> = ('a'..='j')
            .flat_map(|route| (0..20).map(move |id| format!("/{route}/{id}")))
            .collect();
        let plan = Plan::of(&targets.iter().map(String::as_str).collect::<Vec<_>>());
        let mut follows = [[0; 10]; 10];
        for pair in plan.requests.windows(2) {
            follows[pair[0].route][pair[1].route] += 1;
        }
        assert!(
            follows.iter().flatten().all(|&times| times < 10),
            "{follows:?}"
        );
    }
}
