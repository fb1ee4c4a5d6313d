//! The counters for a group of requests, and for one URL.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Seen;
use super::histogram::Histogram;
use crate::plan::Crawled;

/// A route keeps so many names of `Server-Timing`, since a site could make up a new one for each response.
const MAX_TIMING_NAMES: usize = 16;

/// The two latencies of a success or a timeout. Other failures have none: they would flatter the site.
#[derive(Clone, Copy)]
pub struct Timing {
    pub latency: Duration,
    /// From when the request was due.
    pub corrected: Duration,
    pub first_byte: Option<Duration>,
}

/// A tally counts the requests of a route, or the whole run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tally {
    pub requests: u64,
    pub failures: u64,
    pub latency: Histogram,
    pub corrected_latency: Histogram,
    #[serde(default = "Histogram::fine")]
    pub first_byte: Histogram,
    /// For each name in `Server-Timing`, the responses that had it and the sum of its milliseconds.
    #[serde(default)]
    pub server_timing: BTreeMap<String, (u64, f64)>,
}

impl Default for Tally {
    fn default() -> Tally {
        Tally {
            requests: 0,
            failures: 0,
            latency: Histogram::fine(),
            corrected_latency: Histogram::fine(),
            first_byte: Histogram::fine(),
            server_timing: BTreeMap::new(),
        }
    }
}

impl Tally {
    /// Counts one request, and its latency if it has one.
    pub fn record(&mut self, failed: bool, timing: Option<Timing>) {
        self.requests += 1;
        self.failures += u64::from(failed);
        if let Some(timing) = timing {
            self.latency.record(timing.latency);
            self.corrected_latency.record(timing.corrected);
            if let Some(time) = timing.first_byte {
                self.first_byte.record(time);
            }
        }
    }

    /// Adds another tally without loss.
    pub fn merge(&mut self, other: &Tally) {
        self.requests += other.requests;
        self.failures += other.failures;
        self.latency.merge(&other.latency);
        self.corrected_latency.merge(&other.corrected_latency);
        self.first_byte.merge(&other.first_byte);
        for (name, &sum) in &other.server_timing {
            self.add_server_timing(name, sum);
        }
    }

    /// Adds so many responses and milliseconds under one name of `Server-Timing`.
    pub fn add_server_timing(&mut self, name: &str, (count, millis): (u64, f64)) {
        if let Some(sum) = self.server_timing.get_mut(name) {
            *sum = (sum.0.saturating_add(count), sum.1 + millis);
        } else if self.server_timing.len() < MAX_TIMING_NAMES {
            self.server_timing.insert(name.into(), (count, millis));
        }
    }

    /// Returns the mean milliseconds of each name in `Server-Timing`.
    pub fn server_timing_means(&self) -> BTreeMap<String, f64> {
        self.server_timing
            .iter()
            .map(|(name, &(count, millis))| (name.clone(), millis / count.max(1) as f64))
            .collect()
    }

    /// Joins several routes.
    pub fn sum<'a>(parts: impl Iterator<Item = &'a Tally>) -> Tally {
        let mut total = Tally::default();
        for part in parts {
            total.merge(part);
        }
        total
    }

    /// Returns the plain or the corrected latencies.
    pub fn latency(&self, corrected: bool) -> &Histogram {
        if corrected {
            &self.corrected_latency
        } else {
            &self.latency
        }
    }

    /// Returns the percentage that succeeded.
    pub fn success_rate(&self) -> Option<f64> {
        self.percent(self.requests - self.failures)
    }

    /// Returns the percentage that failed.
    pub fn error_rate(&self) -> Option<f64> {
        self.percent(self.failures)
    }

    /// Multiplies first, so that 99 of 100 is exactly 99 and meets a target of 99.
    fn percent(&self, part: u64) -> Option<f64> {
        (self.requests > 0).then(|| part as f64 * 100.0 / self.requests as f64)
    }
}

/// A URL's tally is plain counters, because there may be 100,000 URLs.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct UrlTally {
    pub requests: u64,
    pub failures: u64,
    /// The requests that have a latency, and the sum of those in nanoseconds.
    pub timed: u64,
    pub total_nanos: u64,
    /// The highest seen, which is the worst and does not depend on order.
    pub status: Option<u16>,
    pub largest_body: Option<u64>,
}

impl UrlTally {
    /// Returns the status that the load saw, or the crawl's if the load never reached the URL.
    pub fn status_or(&self, crawled: Option<&Crawled>) -> Option<u16> {
        if self.requests > 0 {
            self.status
        } else {
            crawled?.status
        }
    }

    /// Returns the length that the load saw, or the crawl's if the load never reached the URL.
    pub fn length_or(&self, crawled: Option<&Crawled>) -> Option<u64> {
        if self.requests > 0 {
            self.largest_body
        } else {
            crawled?.length
        }
    }

    /// Adds another tally of the same URL.
    pub fn merge(&mut self, other: &UrlTally) {
        self.requests += other.requests;
        self.failures += other.failures;
        self.timed += other.timed;
        self.total_nanos = self.total_nanos.saturating_add(other.total_nanos);
        self.status = self.status.max(other.status);
        self.largest_body = self.largest_body.max(other.largest_body);
    }
}

/// Counts of what the answers of a run said, beyond success and failure.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ContentTally {
    pub readable_bodies: u64,
    pub bodies_read: u64,
    pub sign_in_pages: u64,
    pub redirects: u64,
}

impl ContentTally {
    /// Counts one answer.
    pub fn record(&mut self, seen: Seen) {
        self.readable_bodies += u64::from(seen.is_readable);
        self.bodies_read += u64::from(seen.was_read);
        self.sign_in_pages += u64::from(seen.is_sign_in_page);
        self.redirects += u64::from(seen.is_redirect);
    }

    /// Adds another shard's counts.
    pub fn merge(&mut self, other: &ContentTally) {
        self.readable_bodies += other.readable_bodies;
        self.bodies_read += other.bodies_read;
        self.sign_in_pages += other.sign_in_pages;
        self.redirects += other.redirects;
    }

    /// Reports whether the counts can be those of so many requests.
    pub fn is_within(&self, requests: u64) -> bool {
        self.readable_bodies
            .max(self.bodies_read)
            .max(self.sign_in_pages)
            .max(self.redirects)
            <= requests
    }
}
