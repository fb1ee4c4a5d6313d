//! A check is one line of a verdict.

use std::fmt;

use crate::settings::Metric;

/// A check compares one figure with its target.
#[derive(Clone, Debug, PartialEq)]
pub struct Check {
    pub subject: Subject,
    pub target: f64,
    pub actual: Option<f64>,
    /// Why there is no `actual`.
    pub unmeasured: Option<String>,
    pub passed: bool,
    pub description: String,
}

/// What a check is about.
#[derive(Clone, Debug, PartialEq)]
pub enum Subject {
    Target {
        route: Option<String>,
        metric: Metric,
    },
    /// The share of URLs that were well in the crawl.
    WorkingUrls,
    NoRegression,
    ARateHolds,
    RunCompleted,
    /// Most routes of `versus` got a verdict.
    Decided,
    /// A check that a later Lobster saved.
    Other(String),
}

impl Subject {
    /// The subjects that are no target of the user's.
    pub const GATES: [Subject; 5] = [
        Subject::Decided,
        Subject::WorkingUrls,
        Subject::NoRegression,
        Subject::ARateHolds,
        Subject::RunCompleted,
    ];

    /// Returns the route and the metric of a target.
    pub fn target(&self) -> Option<(Option<&str>, Metric)> {
        match self {
            Subject::Target { route, metric } => Some((route.as_deref(), *metric)),
            _ => None,
        }
    }
}

impl fmt::Display for Subject {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Subject::Target {
                route: Some(route),
                metric,
            } => write!(f, "{route} {}", metric.name()),
            Subject::Target {
                route: None,
                metric,
            } => f.write_str(metric.name()),
            Subject::WorkingUrls => f.write_str("working_urls"),
            Subject::Decided => f.write_str("routes_decided"),
            Subject::NoRegression => f.write_str("no_regression"),
            Subject::ARateHolds => f.write_str("a_rate_holds"),
            Subject::RunCompleted => f.write_str("run_completed"),
            Subject::Other(name) => f.write_str(name),
        }
    }
}

impl Check {
    /// Makes a check that has no figure.
    pub fn yes_or_no(subject: Subject, passed: bool, description: String) -> Check {
        Check {
            subject,
            target: 1.0,
            actual: Some(f64::from(passed)),
            unmeasured: None,
            passed,
            description,
        }
    }
}
