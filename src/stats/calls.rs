//! The calls that one request made. Every kind of call is counted and compared through this one type.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

/// A call that is made this often in one request is most likely made for each row.
const REPEATED: f64 = 5.0;
/// Further names of one request are counted together.
const MOST_NAMES: usize = 1000;
/// The names that stand in for calls whose own were not read, or not kept.
pub const UNREAD: &str = "(a statement that was not read)";
const UNKEPT: &str = "(other statements)";

/// What is called.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum CallKind {
    /// A database statement, named by its text without values.
    #[default]
    Statement,
    /// A request to another service and its answer, named by the address.
    RoundTrip,
}

/// The use of one name.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Use {
    pub calls: u64,
    pub rows: u64,
    pub time: Duration,
    pub is_write: bool,
    /// Whether a background job makes this call too, so that some may be its.
    pub is_shared: bool,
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

    /// Returns when the last call that is no background job's ended.
    fn last_call(&self) -> Option<Instant>;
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
            UNKEPT.into()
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

    /// Returns the names that were called.
    pub fn names(&self) -> BTreeSet<&str> {
        self.by_name.keys().map(|name| &**name).collect()
    }

    /// Returns the calls of one request, where these are those of so many `requests`.
    pub fn divided_by(&self, requests: u32) -> Calls {
        let mut each = self.clone();
        for used in each.by_name.values_mut() {
            used.calls /= u64::from(requests);
            used.rows /= u64::from(requests);
            used.time /= requests;
        }
        each
    }

    /// Returns each name's use in the one of `requests` that called it most.
    pub fn most_of<'a>(requests: impl IntoIterator<Item = &'a Calls>) -> Calls {
        let mut most = Calls::default();
        for calls in requests {
            most.kind = calls.kind;
            for (name, used) in &calls.by_name {
                if used.calls > most.of(name).calls {
                    most.by_name.insert(name.clone(), *used);
                }
            }
        }
        most
    }
}

/// Reports whether `name` stands for any number of different calls.
pub fn is_stand_in(name: &str) -> bool {
    name == UNREAD || name == UNKEPT
}

/// Reports whether `name`, which is called `after` times in a request where it was `before`, is now called for
/// each row.
pub fn newly_repeats(name: &str, before: f64, after: f64) -> bool {
    after >= REPEATED && after >= 2.0 * before && !is_stand_in(name)
}
