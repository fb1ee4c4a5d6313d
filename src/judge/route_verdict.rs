//! What `versus` found of one route.

use serde::{Deserialize, Serialize};

use super::changed_code::{Cause, PathStep};
use crate::settings::Metric;
use crate::stats::RouteQueries;

/// What was found of one route.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    Failing,
    Slower,
    Undecided,
    Gone,
    Faster,
    Unchanged,
    New,
}

/// One row of the table that `versus` prints.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RouteVerdict {
    pub route: String,
    pub verdict: Outcome,
    /// The measure that the figures are of.
    pub metric: Option<Metric>,
    pub old_ms: Option<f64>,
    pub new_ms: Option<f64>,
    pub change_percent: Option<f64>,
    pub low_percent: Option<f64>,
    pub high_percent: Option<f64>,
    pub pairs: u64,
    /// How it fails, which of its URLs is slow, or which part of its `Server-Timing` grew.
    pub detail: Option<String>,
    /// The request that slowed far more than the rest of the route.
    #[serde(default)]
    pub slow_url: Option<String>,
    #[serde(default)]
    pub differences: Vec<Difference>,
    /// The functions that account for its added time, the likeliest first.
    #[serde(default)]
    pub causes: Vec<Cause>,
    /// The path of calls through the first of them.
    #[serde(default)]
    pub call_path: Vec<PathStep>,
    /// What is known of the code that made it slower, in a sentence or two.
    #[serde(default)]
    pub explanation: Option<String>,
    /// What the new build printed while it last failed.
    #[serde(default)]
    pub output: Vec<String>,
    /// Whether it is slower, and `--accept` lets that pass.
    #[serde(default, rename = "accepted")]
    pub is_accepted: bool,
    /// The old build's queries.
    #[serde(default)]
    pub database_before: Option<RouteQueries>,
}

/// A way in which the new build's answers or queries differ from the old one's.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Difference {
    pub kind: DifferenceKind,
    /// One or two sentences, without the route.
    pub text: String,
    pub before: Option<f64>,
    pub after: Option<f64>,
}

/// The kinds of difference, in the order in which they are told.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum DifferenceKind {
    Queries,
    RepeatedQuery,
    Calls,
    RepeatedCall,
    Rows,
    QueryTime,
    FullScan,
    ListEmptied,
    FieldGone,
    FieldType,
    Content,
    Size,
    FirstAnswer,
    Work,
}

impl DifferenceKind {
    /// Reports whether it is a statement or a round trip that is now made for each row.
    pub fn is_repeat(self) -> bool {
        matches!(
            self,
            DifferenceKind::RepeatedQuery | DifferenceKind::RepeatedCall
        )
    }
}

impl Difference {
    /// Reports whether the new build answers with less than the old one did.
    pub fn is_loss(&self) -> bool {
        match self.kind {
            DifferenceKind::ListEmptied | DifferenceKind::FieldGone | DifferenceKind::FieldType => {
                true
            }
            DifferenceKind::Content => true,
            DifferenceKind::Size => self.after < self.before,
            _ => false,
        }
    }
}

impl RouteVerdict {
    /// Makes a row without figures.
    pub fn bare(route: &str, verdict: Outcome) -> RouteVerdict {
        RouteVerdict {
            route: route.into(),
            verdict,
            metric: None,
            old_ms: None,
            new_ms: None,
            change_percent: None,
            low_percent: None,
            high_percent: None,
            pairs: 0,
            detail: None,
            slow_url: None,
            differences: Vec::new(),
            causes: Vec::new(),
            call_path: Vec::new(),
            explanation: None,
            output: Vec::new(),
            is_accepted: false,
            database_before: None,
        }
    }
}
