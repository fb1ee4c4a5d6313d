//! What the reports for people say, as tables. Each format picks from these.

use std::collections::BTreeMap;

use super::Report;
use super::table::Column::{Figure, Name, Text};
use super::table::{Cell, Table, Tone};
use crate::discover::{PlannedRequest, target_of};
use crate::judge::capacity::{Limit, Step};
use crate::judge::{Change, Check, Finding, in_unit};
use crate::notation::{self, count, counted, figure, percent};
use crate::settings::Metric;
use crate::stats::Histogram;

pub fn label(request: &PlannedRequest) -> String {
    let target = target_of(&request.url);
    if request.method == "GET" { target.into() } else { format!("{} {target}", request.method) }
}

/// The totals, as labelled lines.
pub fn facts(report: &Report) -> Vec<(&'static str, String)> {
    let (measured, total) = (&report.measured, report.measured.total());
    let mut facts = Vec::new();
    if let Some((success, rate)) = total.success_rate().zip(measured.rate()) {
        let missed =
            if measured.missed > 0 { format!(", {} missed", count(measured.missed)) } else { String::new() };
        let (sent, failed) = (count(total.requests), count(total.failures));
        facts.push((
            "Requests",
            format!(
                "{sent} sent at {}/s, {failed} failed ({} success){missed}",
                figure(rate),
                percent(success)
            ),
        ));
    }
    if !measured.status_codes.is_empty() {
        facts.push((
            "Statuses",
            list(measured.status_codes.iter().map(|(status, &total)| format!("{status} × {}", count(total)))),
        ));
    }
    if !report.plan.skipped.totals.is_empty() {
        facts.push((
            "Skipped",
            list(
                report
                    .plan
                    .skipped
                    .totals
                    .iter()
                    .map(|(reason, &total)| format!("{reason} × {}", count(total))),
            ),
        ));
    }
    facts
}

/// What a comparison or a search for capacity found, beyond its table.
pub fn findings(report: &Report) -> Vec<(&'static str, String)> {
    let mut findings = Vec::new();
    if let Some(comparison) = &report.verdict.comparison {
        for (label, routes) in
            [("New routes", &comparison.new_routes), ("Vanished", &comparison.vanished_routes)]
        {
            findings.extend((!routes.is_empty()).then(|| (label, list(routes.iter().cloned()))));
        }
    }
    if let Some(capacity) = &report.verdict.capacity {
        let rate = capacity
            .requests_per_second
            .map_or("no rate held".into(), |rate| format!("{} requests a second", figure(rate)));
        let limit = match capacity.limited_by {
            Some(Limit::Site) => "limited by the site",
            Some(Limit::MaxRate) => "limited by --max-rate; the site may take more",
            Some(Limit::Generator) => "limited by Lobster's own machine; the site may take more",
            Some(Limit::Concurrency) => "limited by --concurrency; the site may take more",
            None => "the search did not finish",
        };
        findings.push(("Capacity", format!("{rate}, {limit}")));
        if let Some(gave_way) = &capacity.gave_way {
            let route =
                gave_way.route.as_ref().map(|route| format!("; worst on {route}")).unwrap_or_default();
            findings.push(("Gave way", format!("{}{route}", gave_way.description)));
        }
    }
    findings
}

fn list(items: impl ExactSizeIterator<Item = String>) -> String {
    const MOST: usize = 12;
    let more = (items.len() > MOST).then(|| format!("and {} more", items.len() - MOST));
    items.take(MOST).chain(more).collect::<Vec<_>>().join(", ")
}

pub fn latency(report: &Report) -> Table {
    let total = report.measured.total();
    let row = |(name, histogram): (&str, &Histogram)| {
        let quantiles = [0.5, 0.9, 0.95, 0.99].map(|quantile| histogram.quantile(quantile));
        let figures = std::iter::once(histogram.mean()).chain(quantiles).chain([histogram.max()]);
        std::iter::once(Cell::text(name)).chain(figures.map(Cell::millis)).collect()
    };
    let rows = [("measured", &total.latency), ("corrected", &total.corrected_latency)]
        .into_iter()
        .filter(|row| row.1.count() > 0);
    let columns = [
        Text("Latency"),
        Figure("mean"),
        Figure("p50"),
        Figure("p90"),
        Figure("p95"),
        Figure("p99"),
        Figure("max"),
    ];
    Table::new("Latency", &columns, rows.map(row))
}

pub fn targets(report: &Report) -> Table {
    let row = |check: &Check| {
        let result = if check.passed {
            Cell::text("PASS").toned(Tone::Good)
        } else {
            Cell::text("FAIL").toned(Tone::Bad)
        };
        let (wanted, actual) = match (check.subject(), check.actual) {
            (Some((_, metric)), actual) => {
                let wanted = format!(
                    "{} {}",
                    if metric.is_floor() { "≥" } else { "≤" },
                    in_unit(metric, check.target)
                );
                let cause = check.description.split_once(", but ").map_or("-", |(_, cause)| cause);
                (wanted, actual.map_or(cause.into(), |actual| in_unit(metric, actual)))
            }
            (None, _) => ("yes".into(), if check.passed { "yes" } else { "no" }.into()),
        };
        vec![
            result,
            Cell::text(&check.name),
            Cell::text(wanted),
            Cell::text(actual).toned(if check.passed { Tone::Plain } else { Tone::Bad }),
        ]
    };
    Table::new(
        "Targets",
        &[Text(""), Name("Target"), Text("Wanted"), Text("Actual")],
        report.verdict.checks.iter().map(row),
    )
}

/// Slowest first; a route that never succeeded has no latency, and comes before them all.
pub fn routes(report: &Report) -> Table {
    let routes = report.plan.routes.iter().zip(report.plan.route_sizes()).zip(&report.measured.routes);
    let rows = routes.map(|((route, urls), tally)| {
        let counts = [
            Cell::text(route),
            Cell::count(urls as u64),
            Cell::count(tally.requests),
            Cell::failures(tally.failures),
        ];
        let mut row: Vec<_> = counts
            .into_iter()
            .chain([0.5, 0.95, 0.99].map(|quantile| Cell::millis(tally.latency.quantile(quantile))))
            .collect();
        row[5].value = row[5].value.or((tally.failures > 0).then_some(f64::MAX));
        row
    });
    let columns = [
        Name("Route"),
        Figure("URLs"),
        Figure("Requests"),
        Figure("Failed"),
        Figure("p50"),
        Figure("p95"),
        Figure("p99"),
    ];
    Table::new("Routes", &columns, rows).descending(&[5])
}

pub fn urls(report: &Report) -> Table {
    let rows = report.plan.requests.iter().zip(&report.measured.urls).map(|(request, tally)| {
        vec![
            Cell::text(label(request)),
            Cell::status(request.status(tally)),
            Cell::count(tally.requests),
            Cell::failures(tally.failures),
            Cell::millis(tally.total_nanos.checked_div(tally.timed).map(|nanos| nanos as f64 / 1e6)),
            Cell::figure(request.length(tally).map(|length| length as f64), |length| {
                notation::bytes(length as u64)
            }),
        ]
    });
    let columns =
        [Name("URL"), Figure("Status"), Figure("Requests"), Figure("Failed"), Figure("Mean"), Figure("Size")];
    Table::new("URLs", &columns, rows).descending(&[3, 4])
}

/// These can hide inside a success rate that passes.
pub fn always_failing(report: &Report) -> Table {
    let failing = report
        .plan
        .requests
        .iter()
        .zip(&report.measured.urls)
        .filter(|(_, tally)| tally.requests > 0 && tally.failures == tally.requests);
    let rows = failing.map(|(request, tally)| {
        vec![Cell::text(label(request)), Cell::status(tally.status), Cell::failures(tally.failures)]
    });
    Table::new("Failed every time", &[Name("Failed every time"), Figure("Status"), Figure("Failed")], rows)
}

pub fn errors(report: &Report) -> Table {
    let mut causes: BTreeMap<_, (u64, Vec<Option<usize>>)> = BTreeMap::new();
    for (cause, seen) in report.measured.errors.iter() {
        let (total, urls) = causes.entry((cause.kind, &cause.message)).or_default();
        *total += seen.count;
        urls.push(cause.url);
    }
    let rows = causes.into_iter().map(|((kind, message), (total, urls))| {
        let place = match urls[..] {
            [Some(url)] => label(&report.plan.requests[url]),
            [None, ..] => "many URLs".into(),
            _ => counted(urls.len(), "URL"),
        };
        vec![Cell::text(message), Cell::text(kind.to_string()), Cell::text(place), Cell::failures(total)]
    });
    Table::new("Errors", &[Text("Error"), Text("Kind"), Name("Where"), Figure("Count")], rows)
        .descending(&[3])
}

pub fn statuses(report: &Report) -> Table {
    let (codes, total) = (&report.measured.status_codes, report.measured.requests());
    let unanswered = Some(total - codes.values().sum::<u64>()).filter(|&count| count > 0);
    let row = |name: Cell, part: u64| {
        vec![name, Cell::count(part), Cell::figure(Some(part as f64 * 100.0 / total as f64), percent)]
    };
    let answered = codes.iter().map(|(&status, &part)| row(Cell::status(Some(status)), part));
    let rows = answered.chain(unanswered.map(|part| row(Cell::text("no response").toned(Tone::Bad), part)));
    Table::new("Status codes", &[Text("Status"), Figure("Requests"), Figure("Share")], rows)
}

pub fn broken_links(report: &Report) -> Table {
    let rows = report.plan.broken_links.iter().flatten().map(|link| {
        let status = if link.status_code < 400 {
            Cell::text("bad redirect").toned(Tone::Bad)
        } else {
            Cell::status(Some(link.status_code))
        };
        vec![
            Cell::text(target_of(&link.url)),
            status,
            Cell::text(link.found_on.as_deref().map_or("(start URL)", target_of)),
        ]
    });
    Table::new("Broken links", &[Name("Broken link"), Figure("Status"), Name("Found on")], rows)
}

pub fn slow_requests(report: &Report) -> Table {
    let rows = report.measured.slowest.iter().map(|slow| {
        vec![
            Cell::text(label(&report.plan.requests[slow.url])),
            Cell::status(slow.status),
            Cell::millis(Some(slow.nanos as f64 / 1e6)),
        ]
    });
    Table::new("Requests over 2 s", &[Name("URL"), Figure("Status"), Figure("Time")], rows)
}

pub fn skipped(report: &Report) -> Table {
    let skipped = &report.plan.skipped;
    let rows = skipped.listed.iter().map(|entry| vec![Cell::text(&entry.url), Cell::text(&entry.reason)]);
    let total = skipped.totals.values().fold(0, |sum: u64, &total| sum.saturating_add(total));
    Table {
        omitted: (total as usize).saturating_sub(skipped.listed.len()),
        ..Table::new("Skipped", &[Name("URL"), Text("Reason")], rows)
    }
}

/// Regressions, then the whole run, then the routes. `brief` leaves out routes with nothing to show.
pub fn comparison(report: &Report, brief: bool) -> Table {
    let mut changes: Vec<&Change> =
        report.verdict.comparison.iter().flat_map(|comparison| &comparison.changes).collect();
    changes.retain(|change| {
        !brief || change.route.is_none() || matches!(change.finding, Finding::Regression | Finding::Improved)
    });
    changes.sort_by_key(|change| (change.finding != Finding::Regression, change.route.is_some()));
    let row = |change: &Change| {
        let (finding, tone) = match change.finding {
            Finding::Regression => ("REGRESSION", Tone::Bad),
            Finding::TooFewSamples => ("too few samples", Tone::Warn),
            Finding::Unchanged => ("no regression", Tone::Faint),
            Finding::Improved => ("improved", Tone::Good),
        };
        let metric =
            if change.metric == Metric::SuccessRate { "success" } else { &change.metric.name()[..3] };
        let figures = change.figures().into_iter().zip([change.before, change.after, change.change_percent]);
        let figures = figures.map(|(text, value)| Cell { text, value, tone: Tone::Plain });
        let route = change.route.as_deref().unwrap_or("(whole run)");
        [Cell::text(route), Cell::text(metric)]
            .into_iter()
            .chain(figures)
            .chain([Cell::text(finding).toned(tone)])
            .collect()
    };
    let columns =
        [Name("Route"), Text("Metric"), Figure("Before"), Figure("After"), Figure("Change"), Text("Finding")];
    Table::new("Against the baseline", &columns, changes.into_iter().map(row))
}

pub fn steps(report: &Report) -> Table {
    let row = |step: &Step| {
        let rates = [Some(step.rate), step.achieved_rate]
            .map(|rate| Cell::figure(rate, |rate| format!("{}/s", figure(rate))));
        let result = match &step.gave_way {
            None => Cell::text("held").toned(Tone::Good),
            Some(gave_way) if gave_way.target == Metric::Throughput => {
                Cell::text("fell behind").toned(Tone::Bad)
            }
            Some(gave_way) => Cell::text(format!("missed {}", gave_way.target.name())).toned(Tone::Bad),
        };
        let latencies = [step.p50_ms, step.p95_ms, step.p99_ms].map(Cell::millis);
        rates.into_iter().chain(latencies).chain([Cell::figure(step.success_rate, percent), result]).collect()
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
        report.verdict.capacity.iter().flat_map(|capacity| &capacity.steps).map(row),
    )
}

/// The details that the short formats show, each cut to `rows` rows.
pub fn highlights(report: &Report, rows: usize) -> Vec<Table> {
    let mut slowest = Table { title: "Slowest routes", ..routes(report) }.without("URLs");
    slowest.columns[0] = Name("Slowest routes");
    slowest.rows.retain(|row| row[1].value > Some(0.0));
    let details =
        [slowest, errors(report), always_failing(report), broken_links(report)].map(|table| table.top(rows));
    let tables = std::iter::once(latency(report))
        .chain(details)
        .chain([comparison(report, true).top(3 * rows), steps(report)]);
    tables.filter(|table| !table.rows.is_empty()).collect()
}
