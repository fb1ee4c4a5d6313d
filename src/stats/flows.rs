//! The passes of one flow.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Histogram;

/// How one pass ended.
#[derive(Clone, Copy)]
pub struct PassEnd {
    pub flow: usize,
    /// The sum of its steps' latencies, and `None` if a step failed.
    pub time: Option<Duration>,
}

/// A pass is counted as whole or as failed, and one that the end of the load cut off as neither.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FlowTally {
    pub passes: u64,
    pub failures: u64,
    pub latency: Histogram,
}

impl Default for FlowTally {
    fn default() -> FlowTally {
        FlowTally {
            passes: 0,
            failures: 0,
            latency: Histogram::fine(),
        }
    }
}

impl FlowTally {
    /// Counts one pass.
    pub fn record(&mut self, time: Option<Duration>) {
        match time {
            Some(time) => {
                self.passes += 1;
                self.latency.record(time);
            }
            None => self.failures += 1,
        }
    }

    /// Adds another shard's passes.
    pub fn merge(&mut self, other: &FlowTally) {
        self.passes += other.passes;
        self.failures += other.failures;
        self.latency.merge(&other.latency);
    }
}
