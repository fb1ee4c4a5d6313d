//! The samples of `versus`: requests that were sent to two builds back to back.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::differences::Differences;

/// A route stops taking pairs at this many, which bounds the memory and is far more than any decision needs.
pub const MAX_PAIRS: usize = 20_000;

/// One request on both builds. Each figure is in milliseconds, the old build's first.
#[derive(Clone, Copy, Debug, Default)]
pub struct Pair {
    /// Which start of the two builds it was measured in, from 0.
    pub start: u16,
    /// Its index in the plan.
    pub url: usize,
    /// Whether it was sent out of turn to look at its URL, and so is no fair sample of its route.
    pub is_follow_up: bool,
    /// Whether both builds answered from the same core.
    pub is_on_one_core: bool,
    /// Less the time spent waiting for a core, where that can be seen.
    pub latency: [f32; 2],
    pub cpu: Option<[f32; 2]>,
}

/// All that has been seen of one route.
#[derive(Clone, Debug, Default)]
pub struct PairedRoute {
    /// Those in which both builds succeeded.
    pub pairs: Vec<Pair>,
    /// Several requests at once, each pair with the time until the last was answered.
    pub bursts: Vec<Pair>,
    pub takes_bursts: bool,
    /// The times of each statement that both builds run.
    pub statements: BTreeMap<Arc<str>, Vec<Pair>>,
    pub differences: Differences,
    pub only_old_failed: u64,
    pub only_new_failed: u64,
    pub both_failed: u64,
    /// The URL at which the new build last failed alone, and why.
    pub failure: Option<(usize, String)>,
    pub has_unsent_urls: bool,
    /// Whether some of its URLs answer 404 on the new build, which no longer links them.
    pub has_gone_urls: bool,
}

/// What a route needs of the next round.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Need {
    /// Its turns in each sweep.
    pub pairs: usize,
    pub bursts: usize,
    /// A URL to look at again.
    pub follow_up: Option<usize>,
}

impl PairedRoute {
    /// Reports whether the last pair was one of `url` that showed nothing to follow up.
    pub fn has_dispelled(&self, url: usize) -> bool {
        /// A far slower URL is well above this ratio, and most noise below it.
        const ORDINARY: f32 = 1.5;
        let is_ordinary =
            |pair: &Pair| pair.url == url && pair.latency[1] < ORDINARY * pair.latency[0];
        self.only_new_failed == 0
            && !self.differences.is_raised(url)
            && self.pairs.last().is_some_and(is_ordinary)
    }

    /// Reports whether it has only ever failed on the old build, so that more pairs would show nothing.
    pub fn is_hopeless(&self) -> bool {
        const TRIES: u64 = 10;
        self.pairs.is_empty()
            && self.both_failed + self.only_old_failed >= TRIES
            && self.only_new_failed == 0
    }
}
