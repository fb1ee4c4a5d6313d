//! The times of a route's calls on both builds, and the call that explains why it is slower.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::constants::{FAR_FLOOR_MS, FAR_SLOWER, FEWEST_PAIRS, MOST_PAIRS};
use super::estimate::Estimate;
use super::finding::Finding;
use crate::judge::significance::median;
use crate::settings::Metric;
use crate::stats::Both;

/// The time of one of the new build's calls in one pair.
pub struct CallTime {
    pub name: String,
    /// The old figure is that of the calls that it takes the place of.
    pub times_ms: Both<f64>,
    /// Whether the old build made the very same call, as often.
    pub is_the_same: bool,
}

/// The times of all calls in one pair.
#[derive(Default)]
pub struct PairCalls {
    pub each: Vec<CallTime>,
    pub total_ms: Both<f64>,
}

/// The times of one route's calls in many pairs.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct CallTimes {
    by_name: BTreeMap<String, Vec<Both<f64>>>,
    /// The calls that are new, reworded, or made more or less often.
    changed: BTreeSet<String>,
    totals_ms: Vec<Both<f64>>,
}

impl CallTimes {
    /// Keeps the times of one pair, up to a bound on the memory.
    pub fn add(&mut self, calls: PairCalls) {
        if calls.each.is_empty() || self.totals_ms.len() == MOST_PAIRS {
            return;
        }
        self.totals_ms.push(calls.total_ms);
        for CallTime {
            name,
            times_ms,
            is_the_same,
        } in calls.each
        {
            if self.by_name.len() < MOST_PAIRS || self.by_name.contains_key(&name) {
                if !is_the_same {
                    self.changed.insert(name.clone());
                }
                self.by_name.entry(name).or_default().push(times_ms);
            }
        }
    }

    /// Returns the call that takes most of the `added_ms` by which the route is slower, with its times.
    pub fn cause(&self, added_ms: f64) -> Option<(&str, Both<f64>)> {
        let added = |times: &[Both<f64>]| {
            median(times.iter().map(|time| time.new - time.old)).unwrap_or(0.0)
        };
        // A new statement may only have taken the place of others that cost as much.
        let is_most =
            |times: &[Both<f64>]| times.len() >= FEWEST_PAIRS && 2.0 * added(times) >= added_ms;
        let candidates = self
            .by_name
            .iter()
            .filter(|(_, times)| is_most(times) && is_most(&self.totals_ms));
        let (name, times) = candidates.max_by(|a, b| added(a.1).total_cmp(&added(b.1)))?;
        let usual_ms = Both {
            old: median(times.iter().map(|time| time.old))?,
            new: median(times.iter().map(|time| time.new))?,
        };
        Some((name, usual_ms))
    }

    /// Returns the call that both builds make, that is surely far slower, and that adds the most time.
    pub fn far_slower(&self) -> Option<(&str, Both<f64>)> {
        let unchanged = self
            .by_name
            .iter()
            .filter(|(name, _)| !self.changed.contains(*name));
        let estimates = unchanged.filter_map(|(name, times)| {
            Some((name.as_str(), Estimate::of(times.iter().copied())?))
        });
        let is_far_slower = |estimate| {
            Finding::new(Metric::P50, estimate, FAR_SLOWER, FAR_FLOOR_MS).is_surely_over()
        };
        estimates
            .filter(|(_, estimate)| is_far_slower(*estimate))
            .max_by(|a, b| a.1.added_ms().total_cmp(&b.1.added_ms()))
            .map(|(name, estimate)| (name, estimate.times_ms))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_new_call_is_the_cause_only_if_all_calls_together_take_that_much_longer() {
        for (old_total_ms, added_ms, is_the_cause) in
            [(1.0, 30.0, true), (1.0, 90.0, false), (29.0, 30.0, false)]
        {
            let mut times = CallTimes::default();
            for _ in 0..FEWEST_PAIRS {
                let call = CallTime {
                    name: "a".into(),
                    times_ms: Both {
                        old: 0.0,
                        new: 30.0,
                    },
                    is_the_same: false,
                };
                times.add(PairCalls {
                    each: vec![call],
                    total_ms: Both {
                        old: old_total_ms,
                        new: 31.0,
                    },
                });
            }
            assert_eq!(times.cause(added_ms).is_some(), is_the_cause);
        }
    }
}
