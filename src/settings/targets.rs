//! Reads the targets that the user names.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::cli::raw::{Parsed, RawValue, Slot};
use crate::cli::values::{duration, number, wanted, whole};
use crate::text::error::Result;
use crate::text::notation::{nearest, shorten};

/// A figure that a target can be set on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(into = "&'static str", try_from = "String")]
pub enum Metric {
    Throughput,
    Mean,
    P50,
    P95,
    P99,
    SuccessRate,
    ErrorRate,
    BrokenLinks,
    Urls,
    ServerCpu,
    MemoryGrowth,
    Queries,
    /// The time of a burst of requests, which only comparisons have.
    Concurrent,
    /// A statement that newly repeats, which only comparisons have.
    RepeatedQuery,
    /// A round trip to another service that newly repeats, which only comparisons have.
    RepeatedCall,
    /// The time of answers that stall now and then, which only comparisons have.
    Tail,
    /// Rows that are read and not shown, which only comparisons have.
    Rows,
}

use Metric::*;

impl Metric {
    /// The metrics that a target can be set on, in the order of reports.
    pub const ALL: [Metric; 12] = [
        Throughput,
        Mean,
        P50,
        P95,
        P99,
        SuccessRate,
        ErrorRate,
        BrokenLinks,
        Urls,
        ServerCpu,
        MemoryGrowth,
        Queries,
    ];

    /// Returns the metric's key in `performance_targets`.
    pub fn name(self) -> &'static str {
        match self {
            Throughput => "requests_per_second",
            Mean => "avg_response_time_ms",
            P50 => "p50_response_time_ms",
            P95 => "p95_response_time_ms",
            P99 => "p99_response_time_ms",
            SuccessRate => "success_rate",
            ErrorRate => "error_rate",
            BrokenLinks => "max_broken_links",
            Urls => "min_urls",
            ServerCpu => "server_cpu_ms",
            MemoryGrowth => "max_memory_growth_mb",
            Queries => "queries_per_request",
            Concurrent => "concurrent",
            RepeatedQuery => "queries",
            RepeatedCall => "calls",
            Tail => "tail",
            Rows => "rows",
        }
    }

    /// Reports whether it measures responses.
    pub fn is_about_responses(self) -> bool {
        !matches!(
            self,
            Throughput | BrokenLinks | Urls | ServerCpu | MemoryGrowth | Queries
        )
    }

    /// Reports whether the target is a least value.
    pub fn is_floor(self) -> bool {
        matches!(self, Throughput | SuccessRate | Urls)
    }

    /// Returns the quantile that a percentile metric stands for.
    pub fn quantile(self) -> Option<f64> {
        match self {
            P50 => Some(0.5),
            P95 => Some(0.95),
            P99 => Some(0.99),
            _ => None,
        }
    }

    fn parse_value(self, text: &str) -> Parsed<f64> {
        match self {
            Throughput | MemoryGrowth | Queries => number(text, 0.0..=1e7),
            SuccessRate | ErrorRate => number(text.trim().trim_end_matches('%'), 0.0..=100.0),
            BrokenLinks | Urls => whole(text, 0..=1_000_000_000).map(|count| count as f64),
            _ if text.trim().ends_with('s') => {
                duration(text).map(|time| time.as_micros() as f64 / 1e3)
            }
            _ => number(text, 0.0..=1e9),
        }
    }
}

impl From<Metric> for &'static str {
    fn from(metric: Metric) -> &'static str {
        metric.name()
    }
}

impl TryFrom<String> for Metric {
    type Error = String;

    fn try_from(name: String) -> Parsed<Metric> {
        let mut all =
            Metric::ALL
                .into_iter()
                .chain([Concurrent, RepeatedQuery, RepeatedCall, Tail, Rows]);
        all.find(|metric| metric.name() == name)
            .ok_or_else(|| unknown(&name))
    }
}

fn unknown(name: &str) -> String {
    let near = nearest(name, Metric::ALL.map(Metric::name)).unwrap_or_default();
    format!("unknown target {}; did you mean {near}?", shorten(name, 80))
}

/// Maps each metric to its target.
pub type Limits = BTreeMap<Metric, f64>;

/// The targets are those of the whole run and those of single routes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Targets {
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub routes: BTreeMap<String, Limits>,
    #[serde(flatten)]
    pub overall: Limits,
}

impl Targets {
    /// Reads targets written as `[ROUTE:]NAME=N`.
    pub(super) fn read(values: &[RawValue]) -> Result<Targets> {
        let mut targets = Targets::default();
        for (route, metric, value) in values.each(parse)? {
            let limits = route.map_or(&mut targets.overall, |route| {
                targets.routes.entry(route).or_default()
            });
            limits.insert(metric, value);
        }
        Ok(targets)
    }

    /// Reports whether the user named no target.
    pub fn is_empty(&self) -> bool {
        self.overall.is_empty() && self.routes.is_empty()
    }

    /// Returns each target as `(route, metric, limit)`, the whole run's first.
    pub fn each(&self) -> impl Iterator<Item = (Option<&str>, Metric, f64)> {
        let routes = self
            .routes
            .iter()
            .map(|(route, limits)| (Some(route.as_str()), limits));
        std::iter::once((None, &self.overall))
            .chain(routes)
            .flat_map(|(route, limits)| {
                limits
                    .iter()
                    .map(move |(&metric, &limit)| (route, metric, limit))
            })
    }
}

fn parse(text: &str) -> Parsed<(Option<String>, Metric, f64)> {
    let Some((subject, value)) = text.rsplit_once('=') else {
        return wanted(text, "NAME=VALUE, as in p95_response_time_ms=250");
    };
    let (route, name) = subject
        .rsplit_once(':')
        .map_or((None, subject), |(route, name)| (Some(route), name));
    let metric = Metric::ALL
        .into_iter()
        .find(|metric| metric.name() == name.trim())
        .ok_or_else(|| unknown(name.trim()))?;
    if route.is_some() && !metric.is_about_responses() && !matches!(metric, ServerCpu | Queries) {
        return Err(format!(
            "{name} is for the whole run; a route takes latency, success, CPU and query targets"
        ));
    }
    let value = metric
        .parse_value(value)
        .map_err(|cause| format!("{cause} (for {name})"))?;
    Ok((route.map(|route| route.trim().into()), metric, value))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_target_may_name_a_route_and_a_unit() {
        assert_eq!(
            parse("/a:b?q:p95_response_time_ms=1.5s"),
            Ok((Some("/a:b?q".into()), P95, 1500.0))
        );
        assert_eq!(parse("success_rate=99.9%"), Ok((None, SuccessRate, 99.9)));
    }

    #[test]
    fn impossible_targets_are_refused() {
        for text in [
            "success_rate=101",
            "p95_response_time_ms=-1",
            "p95_response_time_ms=",
            "/a:min_urls=1",
            "p95",
        ] {
            assert!(parse(text).is_err(), "{text}");
        }
    }
}
