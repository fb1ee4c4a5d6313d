//! What the probes of one build recorded between two takes.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;
use std::sync::Arc;

use crate::stats::Calls;

/// A function as a probe describes it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Function {
    /// It is empty for native code.
    pub file: PathBuf,
    pub line: u32,
    /// It is empty for a block, a lambda or a file's top level.
    pub name: String,
    /// Whether it is part of the language's own library.
    pub is_runtime: bool,
}

/// One path of calls, with the time that its last function took itself.
#[derive(Clone, Debug)]
pub struct Node {
    /// It comes before its children.
    pub parent: Option<usize>,
    pub function: Arc<Function>,
    pub own_ms: f64,
}

/// The line that made a statement or a round trip most often.
#[derive(Clone, Debug)]
pub struct Caller {
    pub file: PathBuf,
    pub line: u32,
    pub calls: u64,
}

/// All that the processes of one build did between two takes.
#[derive(Clone, Debug, Default)]
pub struct Recording {
    pub calls: Vec<(Arc<Function>, u64)>,
    /// It is empty unless the calls were timed.
    pub nodes: Vec<Node>,
    /// If their times come from samples of the stack, the share of all time that those stand for.
    pub sampled_share: Option<f64>,
    /// The statements on SQLite.
    pub statements: Calls,
    pub round_trips: Calls,
    /// By the text of a statement, on any database, or the address of a service.
    pub callers: BTreeMap<Arc<str>, Caller>,
}

impl Recording {
    /// Returns the calls of each function in all processes, for one of its `requests`.
    pub fn calls_per_request(&self, requests: usize) -> HashMap<Arc<Function>, f64> {
        let mut totals: HashMap<Arc<Function>, f64> = HashMap::new();
        for (function, calls) in &self.calls {
            *totals.entry(function.clone()).or_default() += *calls as f64;
        }
        for calls in totals.values_mut() {
            *calls /= requests as f64;
        }
        totals
    }

    /// Counts the calls of all functions.
    pub fn work(&self) -> u64 {
        self.calls
            .iter()
            .fold(0, |sum, (_, calls)| sum.saturating_add(*calls))
    }
}
