//! The calls that one request made. Every kind of call is counted and compared through this one type.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

/// A call that is made this often in one request is most likely made for each row.
pub const REPEATED: f64 = 5.0;
/// Further names of one request are counted together.
const MOST_NAMES: usize = 1000;

/// What is called.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum CallKind {
    /// A database statement, named by its text without values.
    #[default]
    Statement,
}

/// The use of one name.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Use {
    pub calls: u64,
    pub rows: u64,
    pub time: Duration,
    pub is_write: bool,
}

/// The calls of one kind that one request made.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Calls {
    pub kind: CallKind,
    pub by_name: BTreeMap<Arc<str>, Use>,
}

/// A source of one kind of call, as the database relay is.
pub trait CallReader {
    /// Returns the calls that have finished since it was last asked.
    fn take(&self) -> Calls;
}

impl Calls {
    /// Counts calls that have finished.
    pub fn record(
        &mut self,
        name: &Arc<str>,
        is_write: bool,
        calls: u64,
        rows: u64,
        time: Duration,
    ) {
        let has_room = self.by_name.len() < MOST_NAMES || self.by_name.contains_key(name);
        let name = if has_room {
            name.clone()
        } else {
            "(other statements)".into()
        };
        let used = self.by_name.entry(name).or_default();
        used.calls += calls;
        used.rows += rows;
        used.time += time;
        used.is_write = is_write;
    }

    /// Returns the use of `name`, which is all zeros if it was not called.
    pub fn of(&self, name: &str) -> Use {
        self.by_name.get(name).copied().unwrap_or_default()
    }

    /// Counts the calls of all names.
    pub fn calls(&self) -> u64 {
        self.by_name.values().map(|used| used.calls).sum()
    }

    /// Counts the rows that all calls returned.
    pub fn rows(&self) -> u64 {
        self.by_name.values().map(|used| used.rows).sum()
    }

    /// Keeps only what another request to the same URL also called, which leaves out a cold cache or
    /// a stray job.
    pub fn keep_common(&mut self, other: &Calls) {
        self.by_name.retain(|name, used| {
            let Some(theirs) = other.by_name.get(name) else {
                return false;
            };
            if (theirs.calls, theirs.time) < (used.calls, used.time) {
                *used = *theirs;
            }
            true
        });
    }
}

/// Reports whether a call that was made `before` times in a request is now made for each row.
pub fn newly_repeats(before: f64, after: f64) -> bool {
    after >= REPEATED && after >= 2.0 * before
}
