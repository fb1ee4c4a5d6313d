//! The tables of a `versus` report.

use std::cmp::Ordering;

use crate::database::with_earlier;
use crate::judge::Comparison;
use crate::judge::route_verdict::{Outcome, RouteVerdict};
use crate::report::table::Column::{Figure, Name, Text};
use crate::report::table::{Cell, Table, Tone};
use crate::saved::Report;
use crate::settings::Metric;
use crate::stats::{RouteQueries, StatementUse};
use crate::text::notation::{change, figure, millis};
use crate::versus::statement_text;

/// Lists what was found of each route, the worst first.
pub fn routes(comparison: &Comparison) -> Table {
    let columns = [
        Name("Route"),
        Text("By"),
        Figure("Old"),
        Figure("New"),
        Figure("Change"),
        Figure("Interval"),
        Text("Verdict"),
    ];
    Table::new(
        "Old against new",
        &columns,
        comparison.routes.iter().map(route),
    )
}

fn route(row: &RouteVerdict) -> Vec<Cell> {
    let (word, tone) = match row.verdict {
        Outcome::Failing => ("FAILING", Tone::Bad),
        Outcome::Slower if row.is_accepted => ("accepted", Tone::Warn),
        Outcome::Slower => ("SLOWER", Tone::Bad),
        Outcome::Undecided => ("undecided", Tone::Warn),
        Outcome::Gone => ("gone", Tone::Warn),
        Outcome::Faster => ("faster", Tone::Good),
        Outcome::Unchanged => ("unchanged", Tone::Faint),
        Outcome::New => ("new", Tone::Plain),
    };
    let measure = match row.metric {
        None => "",
        Some(Metric::P50) => "latency",
        Some(Metric::ServerCpu) => "CPU",
        Some(Metric::Concurrent) => "bursts",
        Some(other) => other.name(),
    };
    let bounds = row.low_percent.zip(row.high_percent);
    let interval = bounds.map(|(low, high)| format!("{} to {}", change(low), change(high)));
    vec![
        Cell::text(&row.route),
        Cell::text(measure),
        Cell::millis(row.old_ms),
        Cell::millis(row.new_ms),
        Cell::figure(row.change_percent, change),
        Cell::text(interval.unwrap_or_default()).toned(Tone::Faint),
        Cell::text(word).toned(tone),
    ]
}

/// Lists the queries of one request of each route on both builds, with the statement that grew most.
pub fn database(report: &Report, comparison: &Comparison) -> Table {
    let mut rows = Vec::new();
    for (&index, new) in &report.measured.queries {
        let name = &report.plan.routes[index];
        let row = comparison.routes.iter().find(|row| &row.route == name);
        let old = row.and_then(|row| row.database_before.as_ref());
        if new.queries == 0.0 && old.is_none_or(|old| old.queries == 0.0) {
            continue;
        }
        let cell = |of: fn(&RouteQueries) -> f64, write: fn(f64) -> String| {
            let before = old
                .map(|old| format!("{} → ", write(of(old))))
                .unwrap_or_default();
            Cell::figure(Some(of(new)), |after| before + &write(after))
        };
        rows.push(vec![
            Cell::text(name),
            cell(|own| own.queries, figure),
            cell(|own| own.rows, figure),
            cell(|own| own.time_ms, millis),
            Cell::text(
                most_grown(old, new)
                    .map(|own| statement_text(&own.sql))
                    .unwrap_or_default(),
            ),
        ]);
    }
    let columns = [
        Name("Route"),
        Figure("Queries"),
        Figure("Rows"),
        Figure("Time"),
        Text("Statement"),
    ];
    Table::new("Database, a request", &columns, rows).descending(&[1, 2])
}

/// Returns the statement that gained most calls, and among equals the one that takes longest.
fn most_grown<'a>(old: Option<&RouteQueries>, new: &'a RouteQueries) -> Option<&'a StatementUse> {
    let statements = with_earlier(old.unwrap_or(&RouteQueries::default()), new, |own| {
        own.calls
    });
    let growth =
        |(statement, before): &(&StatementUse, f64)| (statement.calls - before, statement.time_ms);
    let most = statements
        .into_iter()
        .max_by(|a, b| growth(a).partial_cmp(&growth(b)).unwrap_or(Ordering::Equal));
    most.map(|(statement, _)| statement)
}
