//! A mix shares a crawl's load among its URLs.

use std::collections::{BTreeMap, HashMap};

use super::Request;
use crate::settings::Mix;

/// Side pages get at most this share, which leaves a short run room to stay under a quarter.
const SIDE_SHARE: f64 = 0.2;
/// The lightest request gets this weight, so that rounding moves no share by more than half a percent.
const LIGHTEST: f64 = 100.0;

/// Gives each request its weight.
pub fn weights(requests: &[Request], mix: Mix) -> Vec<u64> {
    if mix == Mix::Urls {
        return vec![1; requests.len()];
    }
    let of_all = balanced(requests, |_| true);
    let natural: f64 = requests
        .iter()
        .zip(of_all)
        .filter(|(request, _)| request.is_side)
        .map(|(_, share)| share)
        .sum();
    let side_share = natural.min(SIDE_SHARE);
    let main = balanced(requests, |request| !request.is_side);
    let side = balanced(requests, |request| request.is_side);
    let shares: Vec<f64> = main
        .iter()
        .zip(side)
        .map(|(main, side)| main * (1.0 - side_share) + side * side_share)
        .collect();
    let least = shares.iter().copied().fold(f64::MAX, f64::min);
    let weights: Vec<u64> = shares
        .iter()
        .map(|share| (share / least * LIGHTEST).round() as u64)
        .collect();
    if weights.iter().all(|&weight| weight == weights[0]) {
        vec![1; requests.len()]
    } else {
        weights
    }
}

/// Half is shared evenly among the chosen requests' routes, and half among their answers. URLs of a route that
/// give nearly the same answer share one place.
fn balanced(requests: &[Request], is_chosen: fn(&Request) -> bool) -> Vec<f64> {
    let answer = |request: &Request| {
        Some((request.route, request.sketch()?.text)).filter(|answer| answer.1 != 0)
    };
    let chosen = || requests.iter().filter(|request| is_chosen(request));
    let mut twins: HashMap<(usize, u32), f64> = HashMap::new();
    for answer in chosen().filter_map(answer) {
        *twins.entry(answer).or_default() += 1.0;
    }
    let place = |request: &Request| answer(request).map_or(1.0, |answer| 1.0 / twins[&answer]);
    let mut sizes: BTreeMap<usize, f64> = BTreeMap::new();
    for request in chosen() {
        *sizes.entry(request.route).or_default() += place(request);
    }
    let answers: f64 = sizes.values().sum();
    let share = |request: &Request| match is_chosen(request) {
        true => place(request) * (0.5 / sizes.len() as f64 / sizes[&request.route] + 0.5 / answers),
        false => 0.0,
    };
    requests.iter().map(share).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn first_share(side_pages: usize) -> f64 {
        let in_route = |route, is_side| Request {
            route,
            is_side,
            ..Request::new("GET", "/")
        };
        let requests = [
            vec![in_route(0, false)],
            vec![in_route(1, false); 99],
            vec![in_route(2, true); side_pages],
        ]
        .concat();
        let weights = weights(&requests, Mix::Balanced);
        weights[0] as f64 / weights.iter().sum::<u64>() as f64
    }

    #[test]
    fn half_goes_by_route_and_side_pages_are_capped() {
        assert!((first_share(0) - 0.255).abs() < 0.002);
        assert!((first_share(500) - 0.255 * 0.8).abs() < 0.002);
    }
}
