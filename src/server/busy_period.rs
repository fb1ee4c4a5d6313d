//! A busy period runs from one idle moment of the server to the next, and its CPU time belongs to its requests.
//!
//! On a busy machine the costliest routes seldom finish before the next request leaves. They would get no
//! figure at all if only a request that was alone could have one.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::stats::CpuSamples;

/// Beyond this many requests, the errors of their usual costs outweigh what is left.
pub const MOST_REQUESTS: usize = 4;
/// A request must usually cost this many times as much as the others together, or their noise would be its figure.
const DOMINANCE: f64 = 1.5;

/// The CPU time that some requests took together.
pub struct BusyPeriod {
    pub requests: Vec<usize>,
    pub cost: Duration,
}

impl BusyPeriod {
    /// Returns the costliest request, and what is left for it after the usual costs of the others.
    pub fn attribute(self, known: &BTreeMap<usize, CpuSamples>) -> Option<(usize, Duration)> {
        let usual = |index| known.get(&index).map_or(f64::INFINITY, CpuSamples::mean_ms);
        let mut requests = self.requests;
        requests.sort_by(|&left, &right| usual(left).total_cmp(&usual(right)));
        let costliest = requests.pop()?;
        let others: f64 = requests.into_iter().map(usual).sum();
        let left = self
            .cost
            .checked_sub(Duration::try_from_secs_f64(others / 1e3).ok()?)?;
        // To choose by this period's own cost would keep the dear samples and drop the cheap ones.
        let expected = known
            .get(&costliest)
            .map_or(left.as_secs_f64() * 1e3, CpuSamples::mean_ms);
        (expected >= DOMINANCE * others).then_some((costliest, left))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Requests 1, 2 and 8 are known to cost that many milliseconds, and no others are known.
    fn attribute(requests: &[usize], millis: u64) -> Option<(usize, u128)> {
        let mut known: BTreeMap<usize, CpuSamples> = BTreeMap::new();
        for index in [1, 2, 8] {
            known
                .entry(index)
                .or_default()
                .record(Duration::from_millis(index as u64));
        }
        let period = BusyPeriod {
            requests: requests.into(),
            cost: Duration::from_millis(millis),
        };
        period
            .attribute(&known)
            .map(|(index, cost)| (index, cost.as_millis()))
    }

    #[test]
    fn the_costliest_request_gets_what_the_others_leave() {
        assert_eq!(attribute(&[5], 3), Some((5, 3)));
        assert_eq!(attribute(&[1, 8, 2], 13), Some((8, 10)));
        assert_eq!(attribute(&[8, 2], 4), Some((8, 2)));
        assert_eq!(attribute(&[5, 1], 7), Some((5, 6)));
    }

    #[test]
    fn costs_that_cannot_be_told_apart_go_to_no_request() {
        assert_eq!(attribute(&[5, 6], 20), None);
        assert_eq!(attribute(&[8, 8], 20), None);
        assert_eq!(attribute(&[5, 8], 10), None);
        assert_eq!(attribute(&[8, 2], 1), None);
    }
}
