//! The sections that give what a comparison or a search for capacity found.

use super::list;
use crate::judge::capacity::{Limit, Step};
use crate::judge::{Change, Finding};
use crate::report::table::Column::{Figure, Name, Text};
use crate::report::table::{Cell, Table, Tone};
use crate::saved::Report;
use crate::settings::Metric;
use crate::text::notation::{figure, percent};

/// Says what a comparison or a search for capacity found, beyond its table.
pub fn findings(report: &Report) -> Vec<(&'static str, String)> {
    let mut findings = super::queries::query_findings(report);
    if let Some(comparison) = &report.verdict.comparison {
        for (label, routes) in [
            ("New routes", &comparison.new_routes),
            ("Vanished", &comparison.vanished_routes),
        ] {
            findings.extend((!routes.is_empty()).then(|| (label, list(routes.iter().cloned()))));
        }
    }
    if let Some(capacity) = &report.verdict.capacity {
        let rate = capacity
            .requests_per_second
            .map_or("no rate held".into(), |rate| {
                format!("{} requests a second", figure(rate))
            });
        let limit = match capacity.limited_by {
            Some(Limit::Site) => "limited by the site",
            Some(Limit::MaxRate) => "limited by --max-rate; the site may take more",
            Some(Limit::Generator) => "limited by Lobster's own machine; the site may take more",
            Some(Limit::Concurrency) => "limited by --concurrency; the site may take more",
            None => "the search did not finish",
        };
        findings.push(("Capacity", format!("{rate}, {limit}")));
        if let Some(gave_way) = &capacity.gave_way {
            let route = gave_way
                .route
                .as_ref()
                .map(|route| format!("; worst on {route}"))
                .unwrap_or_default();
            findings.push(("Gave way", format!("{}{route}", gave_way.description)));
        }
    }
    findings
}

/// Regressions, then the whole run, then the routes. `brief` leaves out routes with nothing to show.
pub fn comparison(report: &Report, brief: bool) -> Table {
    let mut changes: Vec<&Change> = report
        .verdict
        .comparison
        .iter()
        .flat_map(|comparison| &comparison.changes)
        .collect();
    changes.retain(|change| {
        !brief
            || change.route.is_none()
            || matches!(change.finding, Finding::Regression | Finding::Improved)
    });
    changes.sort_by_key(|change| {
        (
            change.finding != Finding::Regression,
            change.route.is_some(),
        )
    });
    let row = |change: &Change| {
        let (finding, tone) = match change.finding {
            Finding::Regression => ("REGRESSION", Tone::Bad),
            Finding::TooFewSamples => ("too few samples", Tone::Warn),
            Finding::MachineBusy => ("machine busy?", Tone::Warn),
            Finding::Unchanged => ("no regression", Tone::Faint),
            Finding::Improved => ("improved", Tone::Good),
        };
        let metric = match change.metric {
            Metric::SuccessRate => "success",
            Metric::Throughput => "capacity",
            Metric::ServerCpu => "CPU",
            Metric::P50 => "p50",
            Metric::Queries => "queries",
            Metric::P95 => "p95",
            Metric::P99 => "p99",
            other => other.name(),
        };
        let figures =
            change
                .figures()
                .into_iter()
                .zip([change.before, change.after, change.change_percent]);
        let figures = figures.map(|(text, value)| Cell {
            text,
            value,
            tone: Tone::Plain,
        });
        let route = change.route.as_deref().unwrap_or("(whole run)");
        [Cell::text(route), Cell::text(metric)]
            .into_iter()
            .chain(figures)
            .chain([Cell::text(finding).toned(tone)])
            .collect()
    };
    let columns = [
        Name("Route"),
        Text("Metric"),
        Figure("Before"),
        Figure("After"),
        Figure("Change"),
        Text("Finding"),
    ];
    Table::new(
        "Against the baseline",
        &columns,
        changes.into_iter().map(row),
    )
}

/// Lists the steps of a capacity search.
pub fn steps(report: &Report) -> Table {
    let row = |step: &Step| {
        let rates = [Some(step.rate), step.achieved_rate]
            .map(|rate| Cell::figure(rate, |rate| format!("{}/s", figure(rate))));
        let result = match &step.gave_way {
            None => Cell::text("held").toned(Tone::Good),
            Some(gave_way) if gave_way.target == Metric::Throughput => {
                Cell::text("fell behind").toned(Tone::Bad)
            }
            Some(gave_way) => {
                Cell::text(format!("missed {}", gave_way.target.name())).toned(Tone::Bad)
            }
        };
        let latencies = [step.p50_ms, step.p95_ms, step.p99_ms].map(Cell::millis);
        rates
            .into_iter()
            .chain(latencies)
            .chain([Cell::figure(step.success_rate, percent), result])
            .collect()
    };
    let columns = [
        Figure("Rate"),
        Figure("Sent"),
        Figure("p50"),
        Figure("p95"),
        Figure("p99"),
        Figure("Success"),
        Text("Result"),
    ];
    Table::new(
        "Steps",
        &columns,
        report
            .verdict
            .capacity
            .iter()
            .flat_map(|capacity| &capacity.steps)
            .map(row),
    )
}
