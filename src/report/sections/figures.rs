//! The sections that give what was measured: totals, latency, routes and URLs.

use std::cmp::Reverse;

use super::list;
use crate::report::table::Column::{Figure, Name, Text};
use crate::report::table::{Cell, Table, Tone};
use crate::saved::Report;
use crate::stats::{Histogram, ServerUse};
use crate::text::notation::{self, count, counted, figure, percent, shorten};

/// Returns the totals, as labelled lines.
pub fn facts(report: &Report) -> Vec<(&'static str, String)> {
    let measured = &report.measured;
    let total = report.measured.total();
    let mut facts = Vec::from_iter(coverage(report));
    if let Some((success, rate)) = total.success_rate().zip(measured.rate()) {
        let missed = if measured.missed > 0 {
            format!(", {} missed", count(measured.missed))
        } else {
            String::new()
        };
        let sent = count(total.requests);
        let failed = count(total.failures);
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
            list(
                measured
                    .status_codes
                    .iter()
                    .map(|(status, &total)| format!("{status} × {}", count(total))),
            ),
        ));
    }
    facts.extend(load_shares(report).map(|shares| ("Load", shares)));
    if let Some(content) = measured
        .content
        .as_ref()
        .filter(|content| content.readable_bodies > 0)
    {
        let read = percent(content.bodies_read as f64 * 100.0 / content.readable_bodies as f64);
        facts.push(("Bodies", format!("{read} read for errors")));
    }
    facts.extend(
        measured
            .server
            .as_ref()
            .map(|server| ("Server", server_use(server))),
    );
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

/// Says how much of an API's description the plan covers, as a labelled line.
pub fn coverage(report: &Report) -> Option<(&'static str, String)> {
    let coverage = report.plan.coverage.as_ref()?;
    let operations = counted(coverage.operations, "read operation");
    let all_writes = counted(coverage.writes, "write");
    let has_tried = coverage.tested_writes > 0
        || coverage.tested + coverage.untested.len() > coverage.operations;
    let writes = match coverage.writes {
        0 => String::new(),
        _ if has_tried => format!("; {} of {all_writes} compared", coverage.tested_writes),
        _ => format!("; {all_writes} untested, which `versus --isolate --writes` compares"),
    };
    Some((
        "Coverage",
        format!("{} of {operations} loaded{writes}", coverage.tested),
    ))
}

/// Lists the latency percentiles of the whole run.
pub fn latency(report: &Report) -> Table {
    let total = report.measured.total();
    let row = |(name, histogram): (&str, &Histogram)| {
        let quantiles = [0.5, 0.9, 0.95, 0.99].map(|quantile| histogram.quantile(quantile));
        let figures = std::iter::once(histogram.mean())
            .chain(quantiles)
            .chain([histogram.max()]);
        std::iter::once(Cell::text(name))
            .chain(figures.map(Cell::millis))
            .collect()
    };
    let rows = [
        ("measured", &total.latency),
        ("corrected", &total.corrected_latency),
    ]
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

/// Lists the routes, slowest first. One that never succeeded has no latency, and comes before them all.
pub fn routes(report: &Report) -> Table {
    let cpu = report.measured.route_cpu_ms(&report.plan);
    let sizes = report.plan.route_sizes();
    let rows = report
        .plan
        .routes
        .iter()
        .zip(&report.measured.routes)
        .enumerate()
        .map(|(index, (route, tally))| {
            let [p50, mut p95, p99] =
                [0.5, 0.95, 0.99].map(|quantile| Cell::millis(tally.latency.quantile(quantile)));
            p95.value = p95.value.or((tally.failures > 0).then_some(f64::MAX));
            let mut parts: Vec<_> = tally.server_timing_means().into_iter().collect();
            parts.sort_by(|a, b| b.1.total_cmp(&a.1));
            let parts: Vec<_> = parts
                .iter()
                .take(3)
                .map(|(name, time)| format!("{name} {}", notation::millis(*time)))
                .collect();
            vec![
                Cell::text(route),
                Cell::count(sizes[index] as u64),
                Cell::count(tally.requests),
                Cell::failures(tally.failures),
                p50,
                p95,
                p99,
                Cell::millis(tally.first_byte.quantile(0.5)),
                Cell::millis(cpu[index]),
                Cell::text(parts.join(", ")),
            ]
        });
    let columns = [
        Name("Route"),
        Figure("URLs"),
        Figure("Requests"),
        Figure("Failed"),
        Figure("p50"),
        Figure("p95"),
        Figure("p99"),
        Figure("First byte"),
        Figure("CPU"),
        Text("Server-Timing"),
    ];
    ["First byte", "CPU", "Server-Timing"].into_iter().fold(
        Table::new("Routes", &columns, rows).descending(&[5]),
        Table::without_if_blank,
    )
}

fn server_use(server: &ServerUse) -> String {
    let memory = &server.memory_mb;
    let cpu = server
        .cpu_ms_per_request
        .map(|cpu| format!("{} of CPU a request", notation::millis(cpu)));
    let memory = memory
        .start
        .zip(memory.end)
        .zip(memory.peak)
        .map(|((start, end), peak)| {
            format!(
                "memory {} to {}, peak {}",
                notation::megabytes(start),
                notation::megabytes(end),
                notation::megabytes(peak)
            )
        });
    format!(
        "{}: {}",
        list(server.processes.iter().cloned()),
        Vec::from_iter(cpu.into_iter().chain(memory)).join("; ")
    )
}

/// Lists the figures of each URL.
pub fn urls(report: &Report) -> Table {
    // A browser takes seconds to open more, and the JSON has them all.
    const MOST: usize = 10_000;
    let mut urls: Vec<_> = report
        .plan
        .requests
        .iter()
        .zip(&report.measured.urls)
        .collect();
    urls.sort_by_key(|(_, tally)| {
        Reverse((tally.failures, tally.total_nanos.checked_div(tally.timed)))
    });
    let omitted = urls.len().saturating_sub(MOST);
    let rows = urls.into_iter().take(MOST).map(|(request, tally)| {
        vec![
            Cell::text(request.label()),
            Cell::status(tally.status_or(request.crawled.as_ref())),
            Cell::count(tally.requests),
            Cell::failures(tally.failures),
            Cell::millis(
                tally
                    .total_nanos
                    .checked_div(tally.timed)
                    .map(|nanos| nanos as f64 / 1e6),
            ),
            Cell::figure(
                tally
                    .length_or(request.crawled.as_ref())
                    .map(|length| length as f64),
                |length| notation::bytes(length as u64),
            ),
        ]
    });
    let columns = [
        Name("URL"),
        Figure("Status"),
        Figure("Requests"),
        Figure("Failed"),
        Figure("Mean"),
        Figure("Size"),
    ];
    Table {
        omitted,
        ..Table::new("URLs", &columns, rows)
    }
}

/// Lists the status codes with their counts.
pub fn statuses(report: &Report) -> Table {
    let codes = &report.measured.status_codes;
    let total = report.measured.requests();
    let unanswered = Some(total - codes.values().sum::<u64>()).filter(|&count| count > 0);
    let row = |name: Cell, part: u64| {
        vec![
            name,
            Cell::count(part),
            Cell::figure(Some(part as f64 * 100.0 / total as f64), percent),
        ]
    };
    let answered = codes
        .iter()
        .map(|(&status, &part)| row(Cell::status(Some(status)), part));
    let rows = answered
        .chain(unanswered.map(|part| row(Cell::text("no response").toned(Tone::Bad), part)));
    Table::new(
        "Status codes",
        &[Text("Status"), Figure("Requests"), Figure("Share")],
        rows,
    )
}

/// Says where the load went, so that a wrong mix is seen at a glance.
fn load_shares(report: &Report) -> Option<String> {
    const SHOWN: usize = 4;
    let total = report.measured.requests() as f64;
    if total == 0.0 || report.plan.routes.len() < 2 {
        return None;
    }
    let mut routes: Vec<_> = report
        .plan
        .routes
        .iter()
        .zip(&report.measured.routes)
        .map(|(name, tally)| (tally.requests, name))
        .collect();
    routes.sort_by_key(|route| Reverse(route.0));
    let share = |requests: u64| notation::share(requests as f64 / total);
    let mut parts: Vec<_> = routes
        .iter()
        .take(SHOWN)
        .map(|(requests, name)| format!("{} {}", share(*requests), shorten(name, 40)))
        .collect();
    if routes.len() > SHOWN {
        parts.push(format!(
            "{} {}",
            share(routes[SHOWN..].iter().map(|route| route.0).sum()),
            counted(routes.len() - SHOWN, "other route")
        ));
    }
    let side = report
        .plan
        .requests
        .iter()
        .zip(&report.measured.urls)
        .filter(|(request, _)| request.is_side);
    Some(match side.map(|(_, tally)| tally.requests).sum() {
        0 => parts.join(", "),
        side => format!("{}; side pages got {}", parts.join(", "), share(side)),
    })
}

/// Lists the routes of a plan, with the share of the load that each would get.
pub fn planned_routes(report: &Report) -> Table {
    let plan = &report.plan;
    let rows = plan
        .route_shares()
        .into_iter()
        .zip(plan.route_sizes())
        .enumerate()
        .map(|(route, (share, urls))| {
            let members = || {
                plan.requests
                    .iter()
                    .filter(|request| request.route == route)
            };
            let example = members()
                .find(|request| !request.is_side)
                .or_else(|| members().next());
            let kind = if example.is_some_and(|request| request.is_side) {
                "side page"
            } else {
                ""
            };
            vec![
                Cell::text(&plan.routes[route]),
                Cell::figure(Some(100.0 * share), |share| format!("{share:.1}%")),
                Cell::count(urls as u64),
                Cell::text(kind).toned(Tone::Faint),
                Cell::text(example.map_or("", |request| &request.target)),
            ]
        });
    Table::new(
        "Planned routes",
        &[
            Name("Route"),
            Figure("Share"),
            Figure("URLs"),
            Text("Kind"),
            Text("Example"),
        ],
        rows,
    )
    .descending(&[1])
}

/// Lists the flows, with the time of a whole pass.
pub fn flows(report: &Report) -> Table {
    let rows = report.plan.flows.iter().enumerate().map(|(flow, name)| {
        let tally = report.measured.flow(flow);
        let times =
            [0.5, 0.95, 0.99].map(|quantile| Cell::millis(tally.latency.quantile(quantile)));
        [
            Cell::text(name),
            Cell::count(tally.passes),
            Cell::failures(tally.failures),
        ]
        .into_iter()
        .chain(times)
        .collect()
    });
    let columns = [
        Name("Flow"),
        Figure("Passes"),
        Figure("Failed"),
        Figure("p50"),
        Figure("p95"),
        Figure("p99"),
    ];
    Table::new(
        "Flows",
        &columns,
        rows.take(if report.measured.requests() == 0 {
            0
        } else {
            usize::MAX
        }),
    )
}
