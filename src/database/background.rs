//! What an app asks when nobody asks it anything, and how that is kept out of a request's count.
//!
//! A job that has a connection to itself is left out exactly. On a connection that also serves requests its calls
//! cannot be told from theirs. There a rare job is left to the smallest of several counts, and a frequent one has
//! its expected calls taken off.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use crate::stats::Calls;

/// How long the app is watched while it is idle.
pub const IDLE: Duration = Duration::from_millis(1200);
/// A job that makes fewer calls in the time of a request misses most requests.
const RARE: f64 = 0.5;

/// The statements of the app's jobs.
#[derive(Default)]
pub struct Background {
    /// The calls of each while the app was idle.
    idle_calls: HashMap<Arc<str>, u64>,
    /// Those whose job has no connection to itself.
    mixed: HashSet<Arc<str>>,
}

impl Background {
    /// Takes in what one build asked while it was idle.
    pub fn add(&mut self, idle: &Calls) {
        for (sql, used) in &idle.by_name {
            let most = self.idle_calls.entry(sql.clone()).or_default();
            *most = used.calls.max(*most);
        }
    }

    /// Notes that the job of these statements has no connection to itself.
    pub fn mix(&mut self, statements: impl Iterator<Item = Arc<str>>) {
        self.mixed.extend(statements);
    }

    /// Reports whether a job runs `sql`.
    pub fn has(&self, sql: &str) -> bool {
        self.idle_calls.contains_key(sql)
    }

    /// Takes the share of the jobs off `calls`, which were made within `window`.
    pub fn take_off(&self, calls: &mut Calls, window: Duration) {
        calls.by_name.retain(|sql, used| {
            let Some(&idle_calls) = self.idle_calls.get(sql) else {
                return true;
            };
            used.is_shared = true;
            let expected = idle_calls as f64 * window.div_duration_f64(IDLE);
            if self.mixed.contains(sql) && expected >= RARE && used.calls > 0 {
                let own = used.calls.saturating_sub(expected.ceil() as u64);
                used.rows = used.rows * own / used.calls;
                used.time = used.time.mul_f64(own as f64 / used.calls as f64);
                used.calls = own;
            }
            used.calls > 0
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn calls(count: u64) -> Calls {
        let mut calls = Calls::default();
        calls.record(&"a".into(), false, count, count, Duration::ZERO);
        calls
    }

    #[test]
    fn a_job_takes_away_only_its_own_calls() {
        for (idle, seen, own) in [(4, 8, 8), (120, 10, 8), (120, 2, 0)] {
            let (mut background, mut request) = (Background::default(), calls(seen));
            background.add(&calls(idle));
            background.mix(["a".into()].into_iter());
            background.take_off(&mut request, Duration::from_millis(19));
            assert_eq!((request.calls(), request.rows()), (own, own));
        }
    }
}
