//! Reads a JSON report back into the run that it was written from.

use std::collections::HashMap;
use std::path::Path;
use std::time::Duration;

use serde::Deserialize;
use serde::de::IgnoredAny;

use super::Report;
use super::json::{Document, UrlRow};
use crate::discover::{Crawled, MAX_ROUTES, Plan, PlannedRequest, Skipped};
use crate::error::{Error, Result};
use crate::input::{Input, MAX_JSON, check_format_version};
use crate::judge::Verdict;
use crate::stats::{
    Cause, MAX_COUNT, MAX_POINTS, Measurements, Occurrences, SlowRequest, Timeline, UrlTally,
};

const NOT_A_REPORT: &str = "not a Lobster JSON report; save one with --output run.json";
/// No run is longer, and sums of times within it cannot overflow.
const LONGEST: Duration = Duration::from_secs(1 << 32);

type Checked<T> = std::result::Result<T, String>;

pub fn load(path: &Path) -> Result<Report> {
    read(Input::open(path)?)
}

fn read(input: Input) -> Result<Report> {
    let name = input.name.clone();
    parse(&input.into_text(MAX_JSON)?).map_err(|cause| Error::Usage(format!("{name}: {cause}")))
}

fn parse(text: &str) -> Checked<Report> {
    #[derive(Deserialize)]
    struct Versioned {
        format_version: Option<serde_json::Value>,
    }
    let versioned: Versioned =
        serde_json::from_str(text).map_err(|error| format!("{NOT_A_REPORT} ({error})"))?;
    check_format_version(&versioned.format_version.ok_or(NOT_A_REPORT)?)?;
    let damaged = |cause: String| format!("the report is damaged: {cause}");
    check_histogram_count(text).map_err(damaged)?;
    let document: Document = serde_json::from_str(text).map_err(|error| damaged(error.to_string()))?;
    check_counts(&document).map_err(damaged)?;
    let (plan, measured) = (plan(&document).map_err(damaged)?, measurements(&document).map_err(damaged)?);
    let verdict = Verdict {
        checks: document.performance_validation.checks,
        comparison: document.comparison,
        capacity: document.capacity,
    };
    Ok(Report { tool_version: document.tool_version, settings: document.settings, plan, measured, verdict })
}

/// Before they are read, since a histogram can take five hundred times the size of its text.
fn check_histogram_count(text: &str) -> Checked<()> {
    #[derive(Deserialize)]
    struct Outline {
        histograms: Lists,
    }
    #[derive(Deserialize)]
    struct Lists {
        routes: Vec<IgnoredAny>,
        timeline: Vec<IgnoredAny>,
    }
    let Outline { histograms } = serde_json::from_str(text).map_err(|error| error.to_string())?;
    if histograms.routes.len() > MAX_ROUTES || histograms.timeline.len() > MAX_POINTS {
        return Err(format!("it has over {MAX_ROUTES} routes or {MAX_POINTS} points in time"));
    }
    Ok(())
}

/// Everything that the arithmetic on measurements takes for granted.
fn check_counts(document: &Document) -> Checked<()> {
    let (routes, points, urls) =
        (&document.histograms.routes, &document.histograms.timeline, &document.url_validations);
    if routes.len() != document.routes.len() {
        return Err("its histograms do not fit its routes".into());
    }
    let total = document.total_requests;
    let sum = |counts: &mut dyn Iterator<Item = u64>| counts.fold(0, u64::saturating_add);
    let adds_up = total <= MAX_COUNT
        && sum(&mut routes.iter().map(|route| route.requests)) == total
        && sum(&mut points.iter().map(|point| point.requests)) == total
        && sum(&mut urls.iter().map(|url| url.requests)) == total
        && sum(&mut document.status_codes.values().copied()) <= total
        && sum(&mut document.errors.iter().map(|error| error.count)) <= total
        && routes.iter().all(|route| {
            route.failures.max(route.latency.count()).max(route.corrected_latency.count()) <= route.requests
        })
        && points.iter().all(|point| {
            point.failures.max(point.latency.count()) <= point.requests && point.planned <= MAX_COUNT
        })
        && urls.iter().all(|url| url.failures.max(url.timed_requests) <= url.requests)
        && document.missed_requests.max(document.generator.workers) <= MAX_COUNT;
    if adds_up { Ok(()) } else { Err("its counts do not add up".into()) }
}

fn plan(document: &Document) -> Checked<Plan> {
    let routes: Vec<String> = document.routes.iter().map(|row| row.route.clone()).collect();
    let indices: HashMap<&String, usize> = routes.iter().zip(0..).collect();
    let request = |row: &UrlRow| {
        let crawled = row.depth.map(|depth| Crawled {
            depth,
            status: row.status_code,
            content_type: row.content_type.clone(),
            length: row.content_length,
            compressed: row.compressed,
            links: row.links_found.unwrap_or(0),
        });
        let route = *indices.get(&row.route).ok_or("a URL names a route that is not listed")?;
        let headers = row.headers.clone().into_iter().collect();
        Ok(PlannedRequest {
            method: row.method.clone(),
            url: row.url.clone(),
            headers,
            body: None,
            weight: row.weight,
            route,
            crawled,
        })
    };
    let requests = document.url_validations.iter().map(request).collect::<Checked<_>>()?;
    let is_own = |warning: &&String| {
        document.comparison.as_ref().is_none_or(|comparison| !comparison.warnings.contains(warning))
    };
    Ok(Plan {
        base_url: document.base_url.clone(),
        requests,
        routes,
        broken_links: document.links_checked.then(|| document.broken_links.clone()),
        skipped: Skipped { listed: document.skipped.clone(), totals: document.skipped_totals.clone() },
        warnings: document.warnings.iter().filter(is_own).cloned().collect(),
    })
}

fn measurements(document: &Document) -> Checked<Measurements> {
    let timestamp = |text: &str| text.parse().map_err(|_| "a time is not in RFC 3339 form");
    let window = Duration::try_from_secs_f64(document.duration_seconds).unwrap_or(Duration::MAX);
    let interval = Duration::from_nanos(document.histograms.timeline_interval_ns);
    if window > LONGEST || interval.is_zero() || interval > LONGEST / MAX_POINTS as u32 {
        return Err("its duration is impossible".into());
    }
    let mut measured = Measurements {
        started_at: timestamp(&document.started_at)?,
        window,
        interrupted: document.interrupted,
        planned_rate: document.planned_requests_per_second,
        missed: document.missed_requests,
        routes: document.histograms.routes.clone(),
        urls: document.url_validations.iter().map(url_tally).collect(),
        status_codes: document.status_codes.clone(),
        timeline: Timeline { interval, points: document.histograms.timeline.clone() },
        generator: document.generator.clone(),
        ..Measurements::new(0, 0)
    };
    let indices: HashMap<(&str, &str), usize> =
        document.url_validations.iter().map(|row| (&*row.method, &*row.url)).zip(0..).collect();
    for row in &document.errors {
        let url = row.method.as_deref().zip(row.url.as_deref()).and_then(|key| indices.get(&key).copied());
        let seen = Occurrences { count: row.count, first: timestamp(&row.timestamp)? };
        measured.errors.restore(Cause { kind: row.kind, message: row.error.clone(), url }, seen);
    }
    for row in &document.slow_requests {
        let url =
            *indices.get(&(&row.method, &row.url)).ok_or("a slow request names a URL that is not listed")?;
        measured.slowest.add(SlowRequest { nanos: row.response_time, url, status: row.status_code });
    }
    Ok(measured)
}

fn url_tally(row: &UrlRow) -> UrlTally {
    let was_loaded = row.requests > 0;
    UrlTally {
        requests: row.requests,
        failures: row.failures,
        timed: row.timed_requests,
        total_nanos: row.total_time,
        status: row.status_code.filter(|_| was_loaded),
        largest_body: row.content_length.filter(|_| was_loaded),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::judge::sample::Finished;
    use crate::report::{console, html, json, junit, markdown, terminal};

    fn sample() -> (Report, Vec<u8>) {
        let mut report = Report::of(Finished::new(
            "--target /a:error_rate=0",
            &[("/a", vec![3.0, -1.0, 4.0]), ("/b/1", vec![2500.0])],
        ));
        report.verdict = report.verdict.clone().against(report.run(), report.run(), 20.0);
        let mut saved = Vec::new();
        json::write(&report, &mut saved).unwrap();
        (report, saved)
    }

    #[test]
    fn a_saved_report_loads_whole() {
        let (report, saved) = sample();
        assert!(read(Input::of(saved).unwrap()).unwrap() == report);
    }

    #[test]
    fn a_damaged_report_is_refused_by_name_or_works_everywhere() {
        let compact = serde_json::from_slice::<serde_json::Value>(&sample().1).unwrap().to_string();
        crate::fuzz::bytes(compact, |bytes| match Input::of(bytes).and_then(read) {
            Err(error) => assert!(error.to_string().starts_with("sample"), "{error}"),
            Ok(mut report) => {
                report.measured.merge(&report.measured.clone(), Duration::from_secs(1));
                report.verdict = Verdict::of(report.run()).against(report.run(), report.run(), 20.0);
                let summary = console::summary(&report, &[], Default::default(), terminal::Style::default());
                assert!(
                    [summary, html::render(&report), junit::render(&report), markdown::render(&report)]
                        .iter()
                        .all(|text| !text.contains('\x1b'))
                );
            }
        });
    }
}
