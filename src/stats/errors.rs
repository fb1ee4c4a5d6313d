//! Keeps failed and slow requests, in bounded memory.

use std::collections::BTreeMap;

use jiff::Timestamp;

use crate::http::FaultKind;

/// Past this many groups, failures are counted without their URL; past twice as many, without their message.
const MAX_GROUPS: usize = 500;
const MAX_SLOW: usize = 100;
/// A request that takes longer is listed as slow.
pub const SLOW_NANOS: u64 = 2_000_000_000;

/// What the failures in one row have in common.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Cause {
    pub kind: FaultKind,
    pub message: String,
    /// An index into the plan.
    pub url: Option<usize>,
}

/// How often a cause was seen, and when first.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Occurrences {
    pub count: u64,
    pub first: Timestamp,
}

/// Counts failures by cause, in bounded memory.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Errors(BTreeMap<Cause, Occurrences>);

impl Errors {
    /// Adds failures to the row of their cause.
    pub fn add(&mut self, mut cause: Cause, seen: Occurrences) {
        if self.0.len() >= MAX_GROUPS && !self.0.contains_key(&cause) {
            cause.url = None;
            if self.0.len() >= 2 * MAX_GROUPS && !self.0.contains_key(&cause) {
                cause.message = "other errors of this kind".into();
            }
        }
        self.restore(cause, seen);
    }

    /// Adds a group that has been through the caps before.
    pub fn restore(&mut self, cause: Cause, seen: Occurrences) {
        let group = self
            .0
            .entry(cause)
            .or_insert(Occurrences { count: 0, ..seen });
        *group = Occurrences {
            count: group.count + seen.count,
            first: group.first.min(seen.first),
        };
    }

    /// Returns each cause with its occurrences.
    pub fn iter(&self) -> impl Iterator<Item = (&Cause, &Occurrences)> {
        self.0.iter()
    }

    /// Counts the failures of one kind.
    pub fn count_of(&self, kind: FaultKind) -> u64 {
        self.iter()
            .filter(|(cause, _)| cause.kind == kind)
            .map(|(_, seen)| seen.count)
            .sum()
    }
}

/// One request that was slow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct SlowRequest {
    pub nanos: u64,
    pub url: usize,
    pub status: Option<u16>,
}

/// Holds the slowest requests, in order.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Slowest(Vec<SlowRequest>);

impl Slowest {
    /// Keeps the request if it is among the slowest.
    pub fn add(&mut self, request: SlowRequest) {
        self.0
            .insert(self.0.partition_point(|other| *other > request), request);
        self.0.truncate(MAX_SLOW);
    }

    /// Returns the requests that were kept.
    pub fn iter(&self) -> impl Iterator<Item = &SlowRequest> {
        self.0.iter()
    }
}
