//! The sections that give what failed, and what was left out.

use std::collections::BTreeMap;

use crate::plan::target_of;
use crate::report::table::Column::{Figure, Name, Text};
use crate::report::table::{Cell, Table, Tone};
use crate::saved::Report;
use crate::text::notation::counted;

/// Lists the URLs that failed every time, which can hide inside a success rate that passes.
pub fn always_failing(report: &Report) -> Table {
    let rows = report.plan.requests.iter().zip(&report.measured.urls);
    let failing = rows.filter(|(request, tally)| {
        if tally.requests > 0 {
            tally.failures == tally.requests
        } else {
            request.crawl_fault().is_some()
        }
    });
    let rows = failing.map(|(request, tally)| {
        let status = tally.status_or(request.crawled.as_ref());
        vec![
            Cell::text(request.label()),
            Cell::status(status),
            Cell::failures(tally.failures.max(1)),
            Cell::text(request.found_on().unwrap_or_default()),
        ]
    });
    let columns = [
        Name("Failed every time"),
        Figure("Status"),
        Figure("Failed"),
        Name("Found on"),
    ];
    Table::new("Failed every time", &columns, rows).without_if_blank("Found on")
}

/// Lists the failures by URL and cause.
pub fn errors(report: &Report) -> Table {
    let mut causes: BTreeMap<_, (u64, Vec<Option<usize>>)> = BTreeMap::new();
    for (cause, seen) in report.measured.errors.iter() {
        let (total, urls) = causes.entry((cause.kind, &cause.message)).or_default();
        *total += seen.count;
        urls.push(cause.url);
    }
    let rows = causes.into_iter().map(|((kind, message), (total, urls))| {
        let place = match urls[..] {
            [Some(url)] => {
                let request = &report.plan.requests[url];
                request.found_on().map_or(request.label(), |page| {
                    format!("{}, found on {page}", request.label())
                })
            }
            [None, ..] => "many URLs".into(),
            _ => counted(urls.len(), "URL"),
        };
        vec![
            Cell::text(message),
            Cell::text(kind.to_string()),
            Cell::text(place),
            Cell::failures(total),
        ]
    });
    Table::new(
        "Errors",
        &[Text("Error"), Text("Kind"), Name("Where"), Figure("Count")],
        rows,
    )
    .descending(&[3])
}

/// Lists the broken links with the pages that hold them.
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
    Table::new(
        "Broken links",
        &[Name("Broken link"), Figure("Status"), Name("Found on")],
        rows,
    )
}

/// Lists the slowest requests.
pub fn slow_requests(report: &Report) -> Table {
    let rows = report.measured.slowest.iter().map(|slow| {
        vec![
            Cell::text(report.plan.requests[slow.url].label()),
            Cell::status(slow.status),
            Cell::millis(Some(slow.nanos as f64 / 1e6)),
        ]
    });
    Table::new(
        "Requests over 2 s",
        &[Name("URL"), Figure("Status"), Figure("Time")],
        rows,
    )
}

/// Lists what was found and left out.
pub fn skipped(report: &Report) -> Table {
    let skipped = &report.plan.skipped;
    let rows = skipped
        .listed
        .iter()
        .map(|entry| vec![Cell::text(&entry.url), Cell::text(&entry.reason)]);
    let total = skipped
        .totals
        .values()
        .fold(0, |sum: u64, &total| sum.saturating_add(total));
    Table {
        omitted: (total as usize).saturating_sub(skipped.listed.len()),
        ..Table::new("Skipped", &[Name("URL"), Text("Reason")], rows)
    }
}

/// Lists the API's reads that the plan leaves out.
pub fn untested(report: &Report) -> Table {
    let untested = report
        .plan
        .coverage
        .iter()
        .flat_map(|coverage| &coverage.untested);
    let rows = untested.map(|entry| vec![Cell::text(&entry.operation), Cell::text(&entry.reason)]);
    Table::new(
        "Untested operations",
        &[Name("Untested operation"), Text("Reason")],
        rows,
    )
}
