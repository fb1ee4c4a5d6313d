//! The row of a route that only the new build has.

use super::calls;
use super::row::failure_text;
use crate::judge::route_verdict::{Outcome, RouteVerdict};
use crate::judge::significance::median;
use crate::plan::Plan;
use crate::settings::Metric;
use crate::stats::{Both, Calls};
use crate::versus::sample::{Counts, Newcomer, RouteTrace};

/// Returns the row of a new route. It is slower if it repeats a call that no route of the old build does.
///
/// `counts` has the calls of each source, such as the relay.
pub fn row(
    name: &str,
    newcomer: &Newcomer,
    counts: &[&Both<Counts>],
    trace: Option<&RouteTrace>,
    plan: &Plan,
) -> RouteVerdict {
    let mut row = RouteVerdict::bare(name, Outcome::New);
    if let Some(failure) = &newcomer.failure {
        row.verdict = Outcome::Failing;
        row.detail = Some(format!("It is new. {}", failure_text(failure, plan)));
        row.output = failure.output.clone();
        return row;
    }
    let mut repeats = Vec::new();
    for counts in counts {
        let everywhere = counts
            .as_ref()
            .map(|counts| Calls::most_of(counts.values()));
        let own = Calls::most_of(newcomer.urls.iter().filter_map(|url| counts.new.get(url)));
        repeats.append(&mut calls::repeats(&own, everywhere.as_ref()));
    }
    row.differences = repeats
        .iter()
        .map(|shown| calls::with_caller(shown, trace))
        .collect();
    row.differences
        .sort_by(|a, b| b.after.unwrap_or(0.0).total_cmp(&a.after.unwrap_or(0.0)));
    if row.differences.is_empty() {
        row.new_ms = median(newcomer.latencies_ms.iter().copied());
        row.metric = row.new_ms.map(|_| Metric::P50);
    } else {
        (row.verdict, row.metric) = (
            Outcome::Slower,
            repeats.iter().filter_map(|shown| shown.gate).min(),
        );
        row.detail = Some("It is new, and repeats what no route of the old build does".into());
    }
    row
}
