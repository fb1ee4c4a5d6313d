//! The calls that a request sets off after its answer, which are still its own.
//!
//! Waiting for them after every request would take most of a run, so each route shows once whether it has any.

use std::collections::HashMap;
use std::time::Duration;

/// What is called within this time of an answer belongs to its request.
const LONGEST: Duration = Duration::from_millis(100);

/// What is known of each route's aftermath.
#[derive(Default)]
pub struct Aftermath {
    /// For each route, the URL that was watched and how long after its answer its last call ended.
    by_route: HashMap<usize, (usize, Duration)>,
}

/// How long to wait after one answer.
#[derive(Clone, Copy)]
pub struct Wait {
    pub time: Duration,
    /// Whether all of the request's calls can be expected within that time.
    pub sees_all: bool,
}

impl Aftermath {
    /// Returns the wait after a request of `route`. One that is not counted need only stay out of the next one's way.
    pub fn wait(&self, route: usize, is_counted: bool) -> Wait {
        match self.by_route.get(&route) {
            Some((_, Duration::ZERO)) => Wait {
                time: Duration::ZERO,
                sees_all: true,
            },
            Some((_, lag)) if !is_counted => Wait {
                time: LONGEST.min(lag.mul_f64(1.5)),
                sees_all: false,
            },
            _ => Wait {
                time: LONGEST,
                sees_all: true,
            },
        }
    }

    /// Notes that after `wait`, the last call of `url` had ended `lag` after its answer.
    pub fn note(&mut self, route: usize, url: usize, wait: Wait, lag: Duration) {
        if wait.time == LONGEST && self.by_route.get(&route).is_none_or(|known| known.0 == url) {
            self.by_route.insert(route, (url, lag));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_route_is_waited_for_only_while_it_shows_late_calls() {
        let mut aftermath = Aftermath::default();
        for (lag_ms, counted_ms, other_ms) in [(20, 100, 30), (0, 0, 0)] {
            aftermath.note(0, 7, aftermath.wait(0, true), Duration::from_millis(lag_ms));
            let waits =
                [true, false].map(|is_counted| aftermath.wait(0, is_counted).time.as_millis());
            assert_eq!(waits, [counted_ms, other_ms]);
        }
        assert_eq!(aftermath.wait(1, false).time, LONGEST);
    }
}
