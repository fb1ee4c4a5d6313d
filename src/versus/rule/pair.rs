//! The sample of `versus`: one request, sent to two builds back to back.

use serde::{Deserialize, Serialize};

use super::constants::{FAR_FLOOR_MS, STALL};
use crate::stats::Both;

/// What one request, or one burst, cost each build.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Pair {
    /// The request's index in the plan.
    pub url: usize,
    /// The latency less the time spent waiting for a core, where that can be seen.
    pub latency_ms: Both<f64>,
    pub cpu_ms: Option<Both<f64>>,
}

impl Pair {
    /// Returns the new build's latency over the old one's.
    pub fn ratio(&self) -> f64 {
        self.latency_ms.new / self.latency_ms.old
    }

    /// Reports whether the new build took over `ratio` times as long, and more than a time slice longer.
    pub fn is_slower_by(&self, ratio: f64) -> bool {
        exceeds(self.latency_ms, ratio, FAR_FLOOR_MS)
    }

    /// Reports for each build whether it stalled while the other did not.
    pub fn stalls(&self) -> Both<bool> {
        Both {
            old: exceeds(self.latency_ms.swapped(), STALL, FAR_FLOOR_MS),
            new: exceeds(self.latency_ms, STALL, FAR_FLOOR_MS),
        }
    }
}

/// Reports whether the new time is over `ratio` times the old one, and over `floor_ms` more.
pub fn exceeds(times_ms: Both<f64>, ratio: f64, floor_ms: f64) -> bool {
    times_ms.new > times_ms.old * ratio && times_ms.new > times_ms.old + floor_ms
}
