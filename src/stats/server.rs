//! The figures of the server's own side of a load.

use std::time::Duration;

use serde::{Deserialize, Serialize};

const MAX_MEMORY_POINTS: usize = 240;

/// What the server's processes used.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ServerUse {
    pub processes: Vec<String>,
    pub cpu_ms_per_request: Option<f64>,
    /// The time for which a request was ready to run and found no core free.
    pub wait_ms_per_request: Option<f64>,
    pub memory_mb: MemoryUse,
    /// The CPU time of a fixed piece of Lobster's own work, by which two machines can be compared.
    pub yardstick_ms: Option<f64>,
}

/// The server's memory, in megabytes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct MemoryUse {
    pub start: Option<f64>,
    pub peak: Option<f64>,
    pub end: Option<f64>,
    /// Each point is the seconds into the load, and the megabytes.
    pub timeline: Vec<(f64, f64)>,
}

impl MemoryUse {
    /// Adds a reading.
    pub fn record(&mut self, seconds: f64, megabytes: f64) {
        self.start.get_or_insert(megabytes);
        self.peak = Some(self.peak.map_or(megabytes, |peak| peak.max(megabytes)));
        self.end = Some(megabytes);
        if self.timeline.len() == MAX_MEMORY_POINTS {
            self.timeline = self.timeline.iter().step_by(2).copied().collect();
        }
        // Once thinned, the points stay as far apart as those that were kept.
        let spacing = self.timeline.get(1).map_or(0.0, |second| second.0 * 0.9);
        if self.timeline.len() < MAX_MEMORY_POINTS / 2
            || self
                .timeline
                .last()
                .is_none_or(|last| seconds - last.0 >= spacing)
        {
            self.timeline
                .push(((seconds * 100.0).round() / 100.0, megabytes));
        }
    }

    /// Returns the end less the start.
    pub fn growth(&self) -> Option<f64> {
        Some(self.end? - self.start?)
    }
}

/// The summed CPU times of one URL's requests, of those whose cost could be told apart.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct CpuSamples {
    pub count: u32,
    pub total_ms: f64,
    /// Of the natural logarithms of the milliseconds, in which a ratio is a difference.
    pub log_sum: f64,
    pub log_squares: f64,
}

impl CpuSamples {
    /// Adds the cost of one request.
    pub fn record(&mut self, cost: Duration) {
        let millis = cost.as_secs_f64() * 1e3;
        let log = millis.max(0.001).ln();
        self.count = self.count.saturating_add(1);
        self.total_ms += millis;
        self.log_sum += log;
        self.log_squares += log * log;
    }

    /// Returns the mean cost in milliseconds.
    pub fn mean_ms(&self) -> f64 {
        self.total_ms / f64::from(self.count)
    }
}
