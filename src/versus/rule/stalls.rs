//! Answers that are far slower now and then, which a trimmed mean leaves out.

use super::constants::ROUND_PAIRS;
use super::estimate::Estimate;
use super::pair::Pair;
use crate::judge::significance::sign_test;
use crate::stats::Both;

/// The stalls among some pairs.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Stalls {
    pub count: Both<u64>,
    pub pairs: usize,
    /// The latencies in the pairs where the new build stalled, if there are enough of them.
    pub estimate: Option<Estimate>,
    total_ms: Both<f64>,
}

impl Stalls {
    /// Counts the pairs in which one build stalled.
    pub fn of<'a>(pairs: impl IntoIterator<Item = &'a Pair>) -> Stalls {
        let mut stalls = Stalls::default();
        let mut of_new = Vec::new();
        for pair in pairs {
            let stalled = pair.stalls();
            stalls.pairs += 1;
            stalls.count.old += u64::from(stalled.old);
            stalls.count.new += u64::from(stalled.new);
            stalls.total_ms.old += pair.latency_ms.old;
            stalls.total_ms.new += pair.latency_ms.new;
            if stalled.new {
                of_new.push(pair.latency_ms);
            }
        }
        stalls.estimate = Estimate::of(of_new);
        stalls
    }

    /// Reports whether the new build stalls more, and enough to lift its mean over the ratio `tolerance`.
    pub fn are_over(&self, tolerance: f64) -> bool {
        let are_more = self.count.new > self.count.old + 1;
        are_more && self.total_ms.new > self.total_ms.old * tolerance
    }

    /// Reports whether they are over, and come only now and then. Where most answers stall, the route is
    /// simply slower.
    pub fn suggest_tail(&self, tolerance: f64) -> bool {
        let are_now_and_then =
            self.pairs >= 2 * ROUND_PAIRS && 2 * self.count.new < self.pairs as u64;
        are_now_and_then && self.are_over(tolerance)
    }

    /// Runs the sign test that the new build stalls more often, at the level `alpha`.
    pub fn are_beyond_chance(&self, alpha: f64) -> bool {
        sign_test(self.count.new, self.count.new + self.count.old) <= alpha
    }
}
