//! A `Plan` becomes `Measurements`: workers drain a channel of requests through one pacer.
//!
//! A worker reserves a turn from the pacer, sleeps until it is due, takes a request from the channel that one
//! feeder fills, sends it and records it. A request without variables allocates nothing, and takes one send and
//! one receive. A worker that finds the statistics locked keeps its sample for later. Histograms are kept for
//! each route, never for each URL or worker. At an unlimited rate with the CPU full, a worker yields once before
//! it reads a response, which costs less than a sleep.

mod aftermath;
mod body;
mod census;
mod exchange;
mod pacer;
mod pool;
mod rotation;
mod rows;
mod sampler;
mod schedule;
mod sender;
mod summary;
mod trial;
mod visitors;
mod worker;
mod workload;

use std::time::{Duration, Instant};

pub use self::aftermath::Aftermath;
pub use self::census::count_queries;
pub use self::exchange::Exchange;
pub use self::pool::Pool;
pub use self::rows::Rows;
pub use self::sampler::Sampler;
use self::schedule::Schedule;
pub use self::sender::Sender;
pub use self::summary::{unreached, warnings};
pub use self::trial::try_flows;
pub use self::workload::Workload;
use crate::settings::{Load, Shard};

/// The part of the run that the load is in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Phase {
    /// For `--start-at`; the time left.
    Waiting(Duration),
    /// The time left.
    Warmup(Duration),
    /// The time so far.
    Measuring(Duration),
    /// Past the deadline, for requests in flight.
    Finishing,
}

impl Phase {
    fn at(start: Instant, now: Instant, warmup: Duration, end: Duration) -> Phase {
        match now.checked_duration_since(start) {
            None => Phase::Waiting(start - now),
            Some(offset) if offset >= end => Phase::Finishing,
            Some(offset) if offset < warmup => Phase::Warmup(warmup - offset),
            Some(offset) => Phase::Measuring(offset - warmup),
        }
    }
}

/// The mean rate over all shards; `None` when unlimited.
pub fn planned_rate(load: &Load) -> Option<f64> {
    Some(Schedule::new(&load.pace, Shard::WHOLE)?.mean_rate(load.duration.unwrap_or_default()))
}
