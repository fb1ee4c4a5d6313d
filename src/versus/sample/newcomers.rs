//! The routes that only the new build has. There is nothing to time them against, but they can fail or repeat a call.

use std::collections::{BTreeMap, HashSet};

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
}

/// Adds to the `old` plan the routes that only the `new` one has, with some of their requests at no weight.
pub fn add_new_routes(old: &mut Plan, new: &Plan) -> BTreeMap<usize, Newcomer> {
    let mut newcomers = BTreeMap::new();
    // The two crawls may name one page differently, since the answers have a say in the names.
    let known: HashSet<String> = old.requests.iter().map(Request::label).collect();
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
        let (route, mut newcomer) = (old.routes.len(), Newcomer::default());
        old.routes.push(name.clone());
        for request in requests.into_iter().take(MOST_URLS) {
            newcomer.urls.push(old.requests.len());
            old.requests.push(Request {
                route,
                weight: 0,
                ..request.clone()
            });
        }
        newcomers.insert(route, newcomer);
    }
    newcomers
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
