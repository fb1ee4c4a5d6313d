//! Before the load, a few requests of each route are sent alone, so that their queries can be told apart.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use super::Workload;
use super::rows::Rows;
use super::sampler::Sampler;
use super::sender::Sender;
use crate::database::Relay;
use crate::os::interrupt;
use crate::stats::{CallReader, Calls, RouteQueries};

/// Every route gets its first URL counted. Up to this many follow while there is time.
const MOST_URLS: usize = 8;
const TIME: Duration = Duration::from_secs(10);
/// The first of these may fill a cache, and only what both ask is counted.
const SENDS: usize = 2;
/// A framework may ask for more just after it has answered.
const AFTERMATH: Duration = Duration::from_millis(5);

/// Returns the queries of each route that answered well.
pub fn count_queries(
    workload: &Workload,
    rows: &Rows,
    relay: &Relay,
) -> BTreeMap<usize, RouteQueries> {
    let plan = workload.plan;
    Relay::watch_idle(&[relay]);
    let mut taken = vec![0; plan.routes.len()];
    let mut urls = Vec::new();
    for (index, request) in plan
        .requests
        .iter()
        .enumerate()
        .filter(|(_, request)| request.weight > 0)
    {
        taken[request.route] += 1;
        urls.extend((taken[request.route] <= MOST_URLS).then_some((taken[request.route], index)));
    }
    urls.sort_unstable();
    let sampler = Sampler::new(plan.routes.len(), true);
    let mut sender = Sender::new(workload.site);
    let mut counted: BTreeMap<usize, Calls> = BTreeMap::new();
    let began = Instant::now();
    let is_due = |&(turn, _): &(usize, usize)| {
        (turn == 1 || began.elapsed() < TIME) && !interrupt::requested()
    };
    for (_, first) in urls
        .into_iter()
        .flat_map(|url| [url; SENDS])
        .take_while(is_due)
    {
        let row = if workload.uses_data(first) {
            rows.take()
        } else {
            None
        };
        sender.begin(workload, first, row);
        let mut next = Some(first).filter(|_| row.is_some() || !workload.uses_data(first));
        while let Some(index) = next {
            relay.take();
            let exchange = sender.send(workload, index, &sampler, Instant::now(), Duration::ZERO);
            std::thread::sleep(AFTERMATH);
            let asked = relay.take();
            if exchange.fault.is_none() {
                counted
                    .entry(index)
                    .and_modify(|earlier| earlier.keep_common(&asked))
                    .or_insert(asked);
            }
            next = sender.next_step();
        }
    }
    if relay.has_seen_queries() {
        RouteQueries::by_route(plan, &counted)
    } else {
        BTreeMap::new()
    }
}
