//! Pairing finds the routes of two runs that are the same work, even if a release renamed them.

use std::collections::{BTreeSet, HashMap};

use super::Run;
use crate::plan::routes::pinned;
use crate::stats::Tally;

/// One route of both runs, or several that share URLs.
pub struct Pair {
    pub name: String,
    pub old: Tally,
    pub new: Tally,
    /// The index in each plan of every request that both have.
    pub shared: Vec<(usize, usize)>,
}

/// How the routes of two runs correspond.
#[derive(Default)]
pub struct Pairing {
    pub pairs: Vec<Pair>,
    /// Indices into the older plan's routes.
    pub vanished: Vec<usize>,
    pub new: Vec<String>,
}

/// Joins routes of the same name, and those that share a URL while one of their names is in one run alone.
pub fn pair(before: Run, after: Run) -> Pairing {
    let old_routes = &before.plan.routes;
    let new_routes = &after.plan.routes;
    let same = same_requests(before, after);
    // Each route of either run has the number of its group. The older run's come first.
    let mut groups: Vec<usize> = (0..old_routes.len() + new_routes.len()).collect();
    let by_name = old_routes
        .iter()
        .enumerate()
        .filter_map(|(old, name)| Some((old, new_routes.iter().position(|own| own == name)?)));
    let by_url: BTreeSet<_> = same
        .iter()
        .map(|&(old, new)| {
            (
                before.plan.requests[old].route,
                after.plan.requests[new].route,
            )
        })
        .collect();
    let by_url = by_url.into_iter().filter(|&(old, new)| {
        !new_routes.contains(&old_routes[old]) || !old_routes.contains(&new_routes[new])
    });
    for (old, new) in by_name.chain(by_url) {
        let joined = groups[old_routes.len() + new];
        let kept = groups[old];
        for group in groups.iter_mut().filter(|group| **group == joined) {
            *group = kept;
        }
    }
    let (old_groups, new_groups) = groups.split_at(old_routes.len());
    let vanished = (0..old_routes.len())
        .filter(|&old| !new_groups.contains(&old_groups[old]))
        .collect();
    let mut pairing = Pairing {
        vanished,
        ..Pairing::default()
    };
    for (route, group) in new_groups
        .iter()
        .enumerate()
        .filter(|(route, group)| !new_groups[..*route].contains(group))
    {
        if !old_groups.contains(group) {
            pairing.new.push(new_routes[route].clone());
            continue;
        }
        let members = |groups: &[usize]| -> Vec<usize> {
            (0..groups.len())
                .filter(|&route| groups[route] == *group)
                .collect()
        };
        let sum = |run: Run, routes: &[usize]| {
            Tally::sum(routes.iter().map(|&route| &run.measured.routes[route]))
        };
        let old = members(old_groups);
        let new = members(new_groups);
        let name = if new.len() > 1 && old.len() == 1 {
            &old_routes[old[0]]
        } else {
            &new_routes[route]
        };
        let shared = same
            .iter()
            .filter(|(_, index)| new.contains(&after.plan.requests[*index].route))
            .copied()
            .collect();
        pairing.pairs.push(Pair {
            name: name.clone(),
            old: sum(before, &old),
            new: sum(after, &new),
            shared,
        });
    }
    pairing
}

/// Requests that share a URL within one plan, as steps and GraphQL operations do, are told apart by their route.
fn same_requests(before: Run, after: Run) -> Vec<(usize, usize)> {
    let keys = |run: Run| -> HashMap<(String, String), usize> {
        let keyed = run
            .plan
            .requests
            .iter()
            .enumerate()
            .map(|(index, request)| {
                let route = if request.method == "GET" {
                    ""
                } else {
                    &run.plan.routes[request.route]
                };
                ((request.label(), route.into()), index)
            });
        keyed.collect()
    };
    let new = keys(after);
    let mut same: Vec<_> = keys(before)
        .into_iter()
        .filter_map(|(key, old)| Some((old, *new.get(&key)?)))
        .collect();
    same.sort_unstable();
    same
}

/// Counts, for each route of the older run, the newer run's broken links that are URLs of it.
pub fn newly_broken(before: Run, after: Run, vanished: &[usize]) -> Vec<usize> {
    let loaded: HashMap<&str, usize> = before
        .plan
        .requests
        .iter()
        .map(|request| (&*request.target, request.route))
        .collect();
    let was_broken: BTreeSet<&str> = before
        .plan
        .broken_links
        .iter()
        .flatten()
        .map(|link| crate::plan::target_of(&link.url))
        .collect();
    let mut counts = vec![0; before.plan.routes.len()];
    for target in after
        .plan
        .broken_links
        .iter()
        .flatten()
        .map(|link| crate::plan::target_of(&link.url))
    {
        // A fresh database has other ids, so a route that is gone is also known by its pattern.
        let by_pattern = || {
            vanished
                .iter()
                .copied()
                .find(|&route| pinned::fits(&before.plan.routes[route], "GET", target))
        };
        if !was_broken.contains(target)
            && let Some(route) = loaded.get(target).copied().or_else(by_pattern)
        {
            counts[route] += 1;
        }
    }
    counts
}
