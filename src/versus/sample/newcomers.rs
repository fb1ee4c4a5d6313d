//! The routes that only the new build has. There is nothing to time them against, but they can fail or repeat a call.

use std::collections::{BTreeMap, HashSet};

use crate::plan::routes::{self, Naming};
use crate::plan::{Plan, Request};
use crate::versus::rule::Failure;

/// So many URLs of a new route are asked.
const MOST_URLS: usize = 4;

/// What was seen of one new route.
#[derive(Default)]
pub struct Newcomer {
    pub urls: Vec<usize>,
    pub latencies_ms: Vec<f64>,
    /// How a URL failed, if it did so every time.
    pub failure: Option<Failure>,
    /// Whether the old build's crawl found other URLs of it, and gave their route another name.
    pub has_old_urls: bool,
    /// Whether a URL that was asked did not work on the old build.
    pub fails_on_old: bool,
}

impl Newcomer {
    /// Reports whether the old build has the route too. The answers have a say in names, so two crawls may differ.
    pub fn is_renamed(&self) -> bool {
        self.has_old_urls && !self.fails_on_old
    }
}

/// Adds to the `old` plan the routes that its crawl passed over, so that they are compared like the rest.
///
/// `find_on_old` returns a request of the `new` plan as the old build has it, if it does.
pub fn add_overlooked_routes<'a>(
    old: &mut Plan,
    new: &'a Plan,
    mut find_on_old: impl FnMut(&'a Request) -> Option<Request>,
) {
    for (name, requests) in routes_of_new_plan_alone(old, new) {
        let found: Option<Vec<Request>> = requests.into_iter().map(&mut find_on_old).collect();
        if let Some(requests) = found {
            add_route(old, name, requests, 1);
        }
    }
}

/// Adds to the `old` plan the routes that only the `new` one has, with some of their requests at no weight.
pub fn add_new_routes(old: &mut Plan, new: &Plan) -> BTreeMap<usize, Newcomer> {
    let mut newcomers = BTreeMap::new();
    let shared_routes = routes_of_known_urls(new, &labels(old));
    for (name, requests) in routes_of_new_plan_alone(old, new) {
        let first_url = old.requests.len();
        let route = add_route(old, name, requests.into_iter().cloned().collect(), 0);
        let newcomer = Newcomer {
            urls: (first_url..old.requests.len()).collect(),
            has_old_urls: shared_routes.contains(name),
            ..Newcomer::default()
        };
        newcomers.insert(route, newcomer);
    }
    newcomers
}

/// Returns each route that the `old` plan lacks, with the requests to ask of it. Those that failed come first.
fn routes_of_new_plan_alone<'a>(old: &Plan, new: &'a Plan) -> Vec<(&'a str, Vec<&'a Request>)> {
    let known = labels(old);
    let mut routes = Vec::new();
    for (index, name) in new.routes.iter().enumerate() {
        let is_asked = |request: &&Request| {
            request.route == index
                && request.is_safe_to_repeat()
                && request.step.is_none()
                && !request.is_deferred
                && !known.contains(&request.label())
        };
        let mut requests: Vec<&Request> = new.requests.iter().filter(is_asked).collect();
        if old.routes.contains(name) || requests.is_empty() {
            continue;
        }
        requests.sort_by_key(|request| request.crawl_fault().is_none());
        requests.truncate(MOST_URLS);
        routes.push((name.as_str(), requests));
    }
    routes
}

/// Adds a route to `plan`, and returns its index.
fn add_route(plan: &mut Plan, name: &str, requests: Vec<Request>, weight: u64) -> usize {
    let route = plan.routes.len();
    plan.routes.push(name.into());
    for request in requests {
        plan.requests.push(Request {
            route,
            weight,
            ..request
        });
    }
    route
}

fn labels(plan: &Plan) -> HashSet<String> {
    plan.requests.iter().map(Request::label).collect()
}

/// Returns the routes that the `known` URLs of `plan` would be in, had they not kept their names from the old plan.
fn routes_of_known_urls(plan: &Plan, known: &HashSet<String>) -> HashSet<String> {
    let names = routes::assign(&plan.requests, &Naming::default()).names;
    names
        .into_iter()
        .zip(&plan.requests)
        .filter(|(_, request)| known.contains(&request.label()))
        .map(|(name, _)| name)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_known_page_is_no_new_route_under_another_name() {
        let mut old = Plan::of(&["/about"]);
        let mut new = Plan::of(&["/about", "/cart"]);
        let about = new.requests.iter().find(|own| own.target == "/about");
        let renamed = about.unwrap().route;
        new.routes[renamed] = "/{slug}".into();

        let newcomers = add_new_routes(&mut old, &new);
        let names: Vec<&String> = newcomers.keys().map(|&route| &old.routes[route]).collect();
        assert_eq!(names, ["/cart"]);
    }
}
