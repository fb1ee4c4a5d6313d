//! The calls of one URL, from several requests to it.

use super::calls::Calls;

/// The first request may fill a cache.
const FEWEST: usize = 2;
/// A job that makes the same call meets up to half of all requests. After the first number the call is believed,
/// and after the second no more requests are wanted.
const FEWEST_BESIDE_A_JOB: usize = 3;
const ENOUGH_BESIDE_A_JOB: usize = 8;

/// What every request to one URL has called, which leaves out a cold cache and a stray job.
#[derive(Clone, Debug, Default)]
pub struct Count {
    of_all: Calls,
    /// The first request may also call less than the rest, as when it begins a session that they read.
    of_later: Calls,
    requests: usize,
}

impl Count {
    /// Takes the calls of one more request.
    pub fn add(&mut self, calls: &Calls) {
        self.requests += 1;
        match self.requests {
            1 => self.of_all = calls.clone(),
            2 => self.of_later = calls.clone(),
            _ => keep_common(&mut self.of_later, calls),
        }
        keep_common(&mut self.of_all, calls);
    }

    /// Reports whether any call was common to all requests.
    pub fn has_calls(&self) -> bool {
        !self.of_all.by_name.is_empty()
    }

    /// Reports whether another request would make the count surer.
    pub fn wants_more(&self) -> bool {
        if has_shared_calls(&self.of_all) {
            return self.requests < ENOUGH_BESIDE_A_JOB;
        }
        let has_grown = self.of_later.calls() > self.of_all.calls();
        self.requests < FEWEST + usize::from(has_grown)
    }

    /// Returns the calls of one request.
    pub fn calls(&self) -> Calls {
        if self.requests > FEWEST && !has_shared_calls(&self.of_later) {
            return self.of_later.clone();
        }
        let mut calls = self.of_all.clone();
        calls
            .by_name
            .retain(|_, used| !used.is_shared || self.requests >= FEWEST_BESIDE_A_JOB);
        calls
    }
}

fn has_shared_calls(calls: &Calls) -> bool {
    calls.by_name.values().any(|used| used.is_shared)
}

/// Keeps of `common` what `calls` has too.
fn keep_common(common: &mut Calls, calls: &Calls) {
    // As many calls under other names are the same calls, with names that are made afresh at each use.
    let are_renamed = calls_not_in(common, calls) == calls_not_in(calls, common);
    common.by_name.retain(|name, used| {
        let Some(theirs) = calls.by_name.get(name) else {
            return are_renamed && !used.is_shared;
        };
        if (theirs.calls, theirs.time) < (used.calls, used.time) {
            *used = *theirs;
        }
        true
    });
}

fn calls_not_in(calls: &Calls, others: &Calls) -> u64 {
    let own = calls
        .by_name
        .iter()
        .filter(|(name, used)| !used.is_shared && !others.by_name.contains_key(*name));
    own.map(|(_, used)| used.calls).sum()
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    /// Each request is the names that it calls.
    fn counted(requests: &[&str]) -> u64 {
        let mut count = Count::default();
        for names in requests {
            let mut calls = Calls::default();
            for name in names.split(' ') {
                calls.record(&name.into(), false, 1, 0, Duration::ZERO);
            }
            count.add(&calls);
        }
        count.calls().calls()
    }

    #[test]
    fn a_cold_cache_is_left_out_and_a_fresh_name_is_not() {
        assert_eq!(counted(&["a a cold", "a a", "a a a stray"]), 2);
        assert_eq!(counted(&["a qx zw", "a kp mm"]), 3);
        assert_eq!(counted(&["a", "a session", "a session"]), 2);
    }
}
