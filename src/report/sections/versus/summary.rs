//! The lines of a `versus` report that sum up its routes, its builds and its verdict.

use super::findings::has_changed;
use crate::judge::changed_code::Place;
use crate::judge::route_verdict::Outcome;
use crate::judge::{BuildFacts, Change, Comparison};
use crate::report::sections::figures::coverage;
use crate::report::sections::queries::query_findings;
use crate::saved::Report;
use crate::text::notation::{counted, megabytes, millis, some_of};

/// Counts the routes that have no finding and describes the two builds, as labelled lines.
pub fn summary(comparison: &Comparison) -> Vec<(&'static str, String)> {
    let routes = |verdict| -> Vec<&String> {
        let rows = comparison
            .routes
            .iter()
            .filter(|row| row.verdict == verdict && !has_changed(row));
        rows.map(|row| &row.route).collect()
    };
    let mut lines = Vec::new();
    for (label, verdict) in [
        ("Unchanged", Outcome::Unchanged),
        ("Undecided", Outcome::Undecided),
    ] {
        let count = routes(verdict).len();
        if count > 0 {
            lines.push((label, counted(count, "route")));
        }
    }
    lines.push(("New", some_of(&routes(Outcome::New))));
    if let Some(code) = &comparison.changed_code {
        lines.push(("Reached", functions(&code.reached)));
        lines.push(("Not reached", functions(&code.unreached)));
    }
    if let Some(builds) = &comparison.builds {
        lines.push(("Old build", build(&builds.old)));
        lines.push(("New build", build(&builds.new)));
    }
    lines.retain(|(_, text)| !text.is_empty());
    lines
}

/// Names the first of some changed functions, and counts the rest.
fn functions(places: &[Place]) -> String {
    match places {
        [] => String::new(),
        [only] => format!("{only}, which changed"),
        [first, rest @ ..] => format!(
            "{first}, and {}",
            counted(rest.len(), "more changed function")
        ),
    }
}

fn build(facts: &BuildFacts) -> String {
    let modified = if facts.is_modified {
        " with uncommitted changes"
    } else {
        ""
    };
    let parts = [
        facts
            .commit
            .as_ref()
            .map(|commit| format!("{commit:.7}{modified}")),
        facts
            .startup_ms
            .map(|time| format!("starts in {}", millis(time))),
        facts
            .memory_mb
            .map(|memory| format!("holds {}", megabytes(memory))),
    ];
    Vec::from_iter(parts.into_iter().flatten()).join(", ")
}

/// Says what was compared, and what the new build's queries show, as labelled lines.
pub fn facts(report: &Report, comparison: &Comparison) -> Vec<(&'static str, String)> {
    [
        vec![("Compared", outline(report, comparison))],
        Vec::from_iter(coverage(report)),
        query_findings(report),
    ]
    .concat()
}

/// Describes the run, as in `42 URLs in 9 routes, 400 pairs over 2 starts in 12s, tolerance 10%`.
pub fn outline(report: &Report, comparison: &Comparison) -> String {
    let (pairs, starts) = comparison
        .pairing
        .as_ref()
        .map_or((0, 1), |pairing| (pairing.pairs, pairing.starts));
    let plan = &report.plan;
    let is_compared = |route: &String| !comparison.new_routes.contains(route);
    let urls = plan
        .requests
        .iter()
        .filter(|request| is_compared(&plan.routes[request.route]));
    format!(
        "{} in {}, {}{} in {:.0}s, tolerance {}%",
        counted(urls.count(), "URL"),
        counted(
            plan.routes
                .iter()
                .filter(|route| is_compared(route))
                .count(),
            "route"
        ),
        counted(pairs, "pair"),
        if starts > 1 {
            format!(" over {starts} starts")
        } else {
            String::new()
        },
        report.measured.window.as_secs_f64(),
        comparison.tolerance_percent
    )
}

/// Returns the verdict in a few words. The findings have the figures.
pub fn conclusion(report: &Report, comparison: &Comparison) -> String {
    let regressed: Vec<&str> = comparison.regressions.iter().map(Change::subject).collect();
    if !regressed.is_empty() {
        return format!("{} regressed", some_of(&regressed));
    }
    let checks = &report.verdict.checks;
    let telling = checks.iter().find(|check| !check.passed).or(checks.first());
    telling
        .map(|check| check.description.clone())
        .unwrap_or_default()
}
