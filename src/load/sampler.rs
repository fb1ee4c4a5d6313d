//! The sampler chooses the bodies that are read for errors, so that reading them never slows the load much.
//!
//! It charges each body an estimate of its cost and reads no clock, so a busy machine does not thin the sample.

use std::sync::atomic::{AtomicU8, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

/// Reading may take this share of one core when the load is paced, and this when it wants all the CPU.
const PACED_SHARE: f64 = 0.1;
const UNLIMITED_SHARE: f64 = 0.015;
/// What may be spent ahead, so that a short run is read whole.
const HEAD_START: Duration = Duration::from_millis(100);
/// The estimates, in nanoseconds.
const COST_EACH: u64 = 150;
const COST_OF_KILOBYTE: u64 = 400;
const COST_OF_INFLATED_KILOBYTE: u64 = 2500;

const UNREAD: u8 = 0;
const SAMPLED: u8 = 1;
const FAILED: u8 = 2;

/// A sampler is shared by all the workers of one load.
pub struct Sampler {
    share: f64,
    spent: AtomicU64,
    routes: Vec<AtomicU8>,
}

impl Sampler {
    /// Makes a sampler for so many routes.
    pub fn new(routes: usize, is_paced: bool) -> Sampler {
        let share = if is_paced {
            PACED_SHARE
        } else {
            UNLIMITED_SHARE
        };
        Sampler {
            share,
            spent: AtomicU64::new(0),
            routes: (0..routes).map(|_| AtomicU8::new(UNREAD)).collect(),
        }
    }

    /// Reports whether to read a body of this route. The first is read, and so is every one after a failure.
    pub fn wants(&self, route: usize, elapsed: Duration) -> bool {
        let allowed = HEAD_START.as_nanos() as f64 + elapsed.as_nanos() as f64 * self.share;
        self.routes[route].load(Relaxed) != SAMPLED || (self.spent.load(Relaxed) as f64) < allowed
    }

    /// Notes that a body of `size` bytes was read.
    pub fn note(&self, route: usize, size: usize, was_inflated: bool, has_failed: bool) {
        let state = if has_failed { FAILED } else { SAMPLED };
        let before = self.routes[route].load(Relaxed);
        if before < state {
            self.routes[route].fetch_max(state, Relaxed);
        }
        // A route that is read whole must not use up the sample of the others.
        if before != FAILED {
            let rate = if was_inflated {
                COST_OF_INFLATED_KILOBYTE
            } else {
                COST_OF_KILOBYTE
            };
            self.spent
                .fetch_add(COST_EACH + size as u64 * rate / 1024, Relaxed);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sample_is_read_until_one_fails_and_then_every_body_of_that_route() {
        let sampler = Sampler::new(3, false);
        sampler.note(0, 1 << 30, false, false);
        sampler.note(1, 1, false, true);
        sampler.note(1, 1, false, false);
        assert_eq!(
            [0, 1, 2].map(|route| sampler.wants(route, Duration::from_secs(1))),
            [false, true, true]
        );
        assert!(sampler.wants(0, Duration::from_secs(60)));
    }
}
