//! What the load stage measures. Its size does not depend on the number of requests, and the
//! measurements of parts merge into those of the whole.

mod both;
mod calls;
mod count;
mod errors;
mod flows;
mod histogram;
mod queries;
mod server;
mod shortfall;
mod tally;
mod timeline;

use std::collections::BTreeMap;
use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

pub use self::both::Both;
pub use self::calls::{CallKind, CallReader, Calls, UNREAD, Use, is_stand_in, newly_repeats};
pub use self::count::Count;
pub use self::errors::{Cause, Errors, Occurrences, SlowRequest, Slowest};
pub use self::flows::{FlowTally, PassEnd};
pub use self::histogram::{Histogram, MAX_COUNT};
pub use self::queries::{RouteQueries, StatementUse};
pub use self::server::{CpuSamples, MemoryUse, ServerUse};
pub use self::shortfall::CPU_BOUND;
pub use self::tally::{ContentTally, Tally, Timing, UrlTally};
pub use self::timeline::{MAX_POINTS, Point, Timeline};
use crate::http::Fault;
use crate::plan::Plan;

/// The points of a timeline start this far apart.
pub const TIMELINE_INTERVAL: Duration = Duration::from_secs(1);

/// What was seen in an answer, beside whether it was right.
#[derive(Clone, Copy, Default)]
pub struct Seen {
    /// Its body is of a kind that Lobster reads for errors.
    pub is_readable: bool,
    pub was_read: bool,
    pub is_sign_in_page: bool,
    /// A redirect that passed for a success, though nobody asked for one.
    pub is_redirect: bool,
}

/// One finished request.
#[derive(Default)]
pub struct Sample {
    /// Indices into the plan.
    pub url: usize,
    pub route: usize,
    /// From the start of the measured load.
    pub sent: Duration,
    pub timing: Option<Timing>,
    pub status: Option<u16>,
    pub body_length: Option<u64>,
    pub fault: Option<Fault>,
    pub seen: Seen,
    pub server_timing: Vec<(String, f64)>,
    /// It is there for the last request of a pass.
    pub pass: Option<PassEnd>,
}

/// How hard Lobster itself worked.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Generator {
    pub workers: u64,
    /// Of all the cores it may use, from 0 to 1.
    pub cpu_share: f64,
    /// Of the workers' time, the share spent on requests.
    pub busy_share: f64,
    /// Time for which 429 responses stopped the load.
    pub paused_seconds: f64,
}

/// All that a load found.
#[derive(Clone, Debug, PartialEq)]
pub struct Measurements {
    pub started_at: Timestamp,
    /// The time in which requests could start.
    pub window: Duration,
    pub interrupted: bool,
    /// The mean over the window; `None` when unlimited.
    pub planned_rate: Option<f64>,
    pub missed: u64,
    /// In the order of the plan's routes and requests.
    pub routes: Vec<Tally>,
    pub urls: Vec<UrlTally>,
    pub status_codes: BTreeMap<u16, u64>,
    pub errors: Errors,
    pub slowest: Slowest,
    pub timeline: Timeline,
    pub generator: Generator,
    /// `None` in a report of a release that read no bodies.
    pub content: Option<ContentTally>,
    /// `None` when the server could not be seen.
    pub server: Option<ServerUse>,
    /// By the index of each request that has any.
    pub url_cpu: BTreeMap<usize, CpuSamples>,
    /// By the index of each flow that has ended a pass.
    pub flows: BTreeMap<usize, FlowTally>,
    /// By the index of each route that the census reached.
    pub queries: BTreeMap<usize, RouteQueries>,
}

impl Measurements {
    /// Makes empty measurements for a plan of this size.
    pub fn new(routes: usize, urls: usize) -> Measurements {
        Measurements {
            started_at: Timestamp::now(),
            window: Duration::ZERO,
            interrupted: false,
            planned_rate: None,
            missed: 0,
            routes: vec![Tally::default(); routes],
            urls: vec![UrlTally::default(); urls],
            status_codes: BTreeMap::new(),
            errors: Errors::default(),
            slowest: Slowest::default(),
            timeline: Timeline::new(TIMELINE_INTERVAL),
            generator: Generator::default(),
            content: None,
            server: None,
            url_cpu: BTreeMap::new(),
            flows: BTreeMap::new(),
            queries: BTreeMap::new(),
        }
    }

    /// Counts one finished request.
    pub fn record(&mut self, sample: Sample) {
        let Sample {
            url,
            status,
            timing,
            ..
        } = sample;
        let failures = u64::from(sample.fault.is_some());
        let nanos = timing.map_or(0, |timing| timing.latency.as_nanos() as u64);
        self.routes[sample.route].record(failures > 0, timing);
        for (name, millis) in &sample.server_timing {
            self.routes[sample.route].add_server_timing(name, (1, *millis));
        }
        self.urls[url].merge(&UrlTally {
            requests: 1,
            failures,
            timed: timing.is_some().into(),
            total_nanos: nanos,
            status,
            largest_body: sample.body_length,
        });
        self.content.get_or_insert_default().record(sample.seen);
        if let Some(PassEnd { flow, time }) = sample.pass {
            self.flows.entry(flow).or_default().record(time);
        }
        let point = self.timeline.at(sample.sent);
        point.requests += 1;
        point.failures += failures;
        if let Some(timing) = timing {
            point.latency.record(timing.latency);
        }
        if let Some(status) = status {
            *self.status_codes.entry(status).or_default() += 1;
        }
        if nanos > errors::SLOW_NANOS {
            self.slowest.add(SlowRequest { nanos, url, status });
        }
        if let Some(Fault { kind, message, .. }) = sample.fault {
            let first = self
                .started_at
                .saturating_add(sample.sent)
                .unwrap_or(self.started_at);
            self.errors.add(
                Cause {
                    kind,
                    message,
                    url: Some(url),
                },
                Occurrences { count: 1, first },
            );
        }
    }

    /// Adds a shard of the same plan, whose load began `offset` after this one's.
    pub fn merge(&mut self, other: &Measurements, offset: Duration) {
        self.window = self.window.max(offset + other.window);
        self.interrupted |= other.interrupted;
        self.planned_rate = self
            .planned_rate
            .zip(other.planned_rate)
            .map(|(own, other)| own + other);
        self.missed += other.missed;
        // Each shard took the same census, so the figures of one stand for all.
        for (&route, own) in &other.queries {
            self.queries.entry(route).or_insert_with(|| own.clone());
        }
        for (&flow, tally) in &other.flows {
            self.flows.entry(flow).or_default().merge(tally);
        }
        if let Some(content) = &other.content {
            self.content.get_or_insert_default().merge(content);
        }
        for (own, other) in self.routes.iter_mut().zip(&other.routes) {
            own.merge(other);
        }
        for (own, other) in self.urls.iter_mut().zip(&other.urls) {
            own.merge(other);
        }
        for (&status, count) in &other.status_codes {
            *self.status_codes.entry(status).or_default() += count;
        }
        for (cause, &seen) in other.errors.iter() {
            self.errors.add(cause.clone(), seen);
        }
        for &request in other.slowest.iter() {
            self.slowest.add(request);
        }
        self.timeline.merge(&other.timeline, offset);
        // The hardest-pressed machine is the one that limits the run.
        let own = &mut self.generator;
        let other = &other.generator;
        own.workers += other.workers;
        own.cpu_share = own.cpu_share.max(other.cpu_share);
        own.busy_share = own.busy_share.max(other.busy_share);
        own.paused_seconds = own.paused_seconds.max(other.paused_seconds);
    }

    /// Returns the passes of one flow.
    pub fn flow(&self, flow: usize) -> FlowTally {
        self.flows.get(&flow).cloned().unwrap_or_default()
    }

    /// Returns the tally of all routes together.
    pub fn total(&self) -> Tally {
        Tally::sum(self.routes.iter())
    }

    /// Returns the mean CPU time of a request of each route. Each URL counts by its share of the requests,
    /// since a costly one is less often alone in flight.
    pub fn route_cpu_ms(&self, plan: &Plan) -> Vec<Option<f64>> {
        let mut sums = vec![(0.0, 0.0); self.routes.len()];
        for (&index, samples) in self.url_cpu.iter().filter(|(_, samples)| samples.count > 0) {
            let requests = self.urls[index].requests as f64;
            let sum = &mut sums[plan.requests[index].route];
            *sum = (sum.0 + requests * samples.mean_ms(), sum.1 + requests);
        }
        sums.into_iter()
            .map(|(millis, requests)| Some(millis / requests).filter(|mean| mean.is_finite()))
            .collect()
    }

    /// Counts the requests that were sent.
    pub fn requests(&self) -> u64 {
        self.routes.iter().map(|route| route.requests).sum()
    }

    /// Returns the requests a second.
    pub fn rate(&self) -> Option<f64> {
        (!self.window.is_zero()).then(|| self.requests() as f64 / self.window.as_secs_f64())
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;

    fn sample(seed: u64) -> Sample {
        let mut rng = Rng::with_seed(seed);
        let url = rng.usize(..12);
        let latency = Duration::from_micros(10f64.powf(7.0 * rng.f64()) as u64);
        let status = [200, 200, 200, 304, 500, 503][rng.usize(..6)];
        Sample {
            url,
            route: url % 3,
            sent: Duration::from_millis(rng.u64(..2_000_000)),
            timing: (status < 500).then_some(Timing {
                latency,
                corrected: latency * 2,
                first_byte: None,
            }),
            status: Some(status),
            body_length: Some(rng.u64(..9999)),
            fault: (status >= 500).then(|| Fault::status(status)),
            ..Sample::default()
        }
    }

    #[test]
    fn merged_parts_equal_the_whole() {
        for seed in 0..12 {
            let mut rng = Rng::with_seed(seed);
            let mut whole = Measurements::new(3, 12);
            let mut parts = vec![whole.clone(); rng.usize(2..6)];
            for _ in 0..rng.usize(1..2000) {
                let sample_seed = rng.u64(..);
                let part = rng.usize(..parts.len());
                whole.record(sample(sample_seed));
                parts[part].record(sample(sample_seed));
            }
            let mut merged = parts.remove(0);
            for part in &parts {
                merged.merge(part, Duration::ZERO);
            }
            assert!(merged == whole, "seed {seed}");
            assert!(whole.timeline.points.len() <= MAX_POINTS);
        }
    }

    #[test]
    fn errors_past_the_cap_are_still_counted() {
        let mut measured = Measurements::new(3, 12);
        for index in 0..5000 {
            let fault = Fault::new(crate::http::FaultKind::Redirect, format!("to {index}"));
            measured.record(Sample {
                fault: Some(fault),
                ..sample(index)
            });
        }
        assert!(measured.errors.iter().count() <= 1001);
        assert_eq!(
            measured.errors.count_of(crate::http::FaultKind::Redirect),
            5000
        );
    }
}
