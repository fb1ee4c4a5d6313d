//! What a search for capacity found.

use serde::{Deserialize, Serialize};

use crate::settings::Metric;

/// The result of loading at one rate.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Step {
    pub rate: f64,
    pub achieved_rate: Option<f64>,
    pub workers: u64,
    pub p50_ms: Option<f64>,
    pub p95_ms: Option<f64>,
    pub p99_ms: Option<f64>,
    pub success_rate: Option<f64>,
    pub held: bool,
    pub gave_way: Option<GaveWay>,
}

/// Names the target that a step missed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct GaveWay {
    /// A target's key; `requests_per_second` when the rate was not kept up.
    pub target: Metric,
    /// The route of that target, or else the route that did worst by it.
    pub route: Option<String>,
    pub description: String,
    pub limit: Limit,
}

/// What kept the rate from going higher.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Limit {
    Site,
    MaxRate,
    /// Lobster's own machine.
    Generator,
    /// Too few workers for the site's latency.
    Concurrency,
}

/// The result of a capacity search.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Capacity {
    /// `None` when no rate held.
    pub requests_per_second: Option<f64>,
    /// `None` when the search was interrupted before it met a limit.
    pub limited_by: Option<Limit>,
    /// At the lowest rate that failed.
    pub gave_way: Option<GaveWay>,
    pub steps: Vec<Step>,
}
