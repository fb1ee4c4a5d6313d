//! Before the load, a few requests of each route are sent alone, so that their queries can be told apart.

use std::collections::BTreeMap;
use std::thread;
use std::time::{Duration, Instant};

use super::Workload;
use super::aftermath::Aftermath;
use super::rows::Rows;
use super::sampler::Sampler;
use super::sender::Sender;
use crate::database::Relay;
use crate::os::interrupt;
use crate::plan::Plan;
use crate::stats::{CallReader, Count, RouteQueries};

/// Every route gets its first URL counted. Up to this many follow while there is time.
const MOST_URLS: usize = 8;
const TIME: Duration = Duration::from_secs(10);
/// A server may still be at work for a moment when its answer has come.
const SETTLE: Duration = Duration::from_millis(5);

/// Returns the queries of each route that answered well.
pub fn count_queries(
    workload: &Workload,
    rows: &Rows,
    relay: &Relay,
) -> BTreeMap<usize, RouteQueries> {
    let has_jobs = Relay::watch_idle(&[relay]);
    let mut census = Census {
        workload,
        rows,
        relay,
        sampler: Sampler::new(workload.plan.routes.len(), true),
        sender: Sender::new(workload.site),
        aftermath: Aftermath::default(),
        counts: BTreeMap::new(),
    };
    let began = Instant::now();
    for (turn, url) in urls_in_turn(workload.plan) {
        if turn > 1 && began.elapsed() > TIME {
            break;
        }
        // A connection that a job used last is taken for the job's, until a request has used it.
        if has_jobs && turn == 1 && census.send(url) {
            census.counts.remove(&url);
        }
        while !interrupt::requested()
            && census.counts.get(&url).is_none_or(Count::wants_more)
            && census.send(url)
        {}
    }
    if !relay.has_seen_queries() {
        return BTreeMap::new();
    }
    let counted = census
        .counts
        .iter()
        .map(|(&url, count)| (url, count.calls()))
        .collect();
    RouteQueries::by_route(workload.plan, &counted)
}

/// Lists the first URL of each route, then the second of each, and so on, each with that number.
fn urls_in_turn(plan: &Plan) -> Vec<(usize, usize)> {
    let mut taken = vec![0; plan.routes.len()];
    let mut urls = Vec::new();
    for (index, request) in plan.requests.iter().enumerate() {
        if request.weight > 0 && taken[request.route] < MOST_URLS {
            taken[request.route] += 1;
            urls.push((taken[request.route], index));
        }
    }
    urls.sort_unstable();
    urls
}

struct Census<'a> {
    workload: &'a Workload<'a>,
    rows: &'a Rows,
    relay: &'a Relay,
    sampler: Sampler,
    sender: Sender,
    aftermath: Aftermath,
    counts: BTreeMap<usize, Count>,
}

impl Census<'_> {
    /// Counts a request, or a pass of the flow that it begins, and reports whether that request worked.
    fn send(&mut self, first: usize) -> bool {
        let uses_data = self.workload.uses_data(first);
        let row = if uses_data { self.rows.take() } else { None };
        if uses_data && row.is_none() {
            return false;
        }
        self.sender.begin(self.workload, first, row);
        let has_worked = self.count(first);
        while let Some(next) = self.sender.next_step() {
            self.count(next);
        }
        has_worked
    }

    fn count(&mut self, url: usize) -> bool {
        let route = self.workload.plan.requests[url].route;
        self.relay.take();
        let exchange = self.sender.send(
            self.workload,
            url,
            &self.sampler,
            Instant::now(),
            Duration::ZERO,
        );
        let settled = Instant::now() + SETTLE;
        let wait = self.aftermath.wait(route, true);
        thread::sleep(wait.time.max(SETTLE));
        let asked = self.relay.take();
        let lag = self
            .relay
            .last_call()
            .map(|last| last.saturating_duration_since(settled));
        self.aftermath
            .note(route, url, wait, lag.unwrap_or_default());
        if exchange.fault.is_none() {
            self.counts.entry(url).or_default().add(&asked);
        }
        exchange.fault.is_none()
    }
}
