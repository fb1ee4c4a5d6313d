//! The JSON report, format 1. Fields may be added; none is ever renamed, removed or changed in meaning.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Report;
use crate::discover::{BrokenLink, PlannedRequest, SkippedUrl};
use crate::http::FaultKind;
use crate::input::FORMAT_VERSION;
use crate::judge::{Capacity, Check, Comparison};
use crate::notation;
use crate::settings::Record;
use crate::stats::{Generator, Histogram, Point, Tally, UrlTally};

#[derive(Serialize, Deserialize)]
pub struct Document {
    pub format_version: u32,
    pub tool_version: String,
    pub base_url: String,
    pub started_at: String,
    pub interrupted: bool,
    pub settings: Record,
    pub warnings: Vec<String>,
    pub duration: String,
    pub duration_seconds: f64,
    pub urls_discovered: usize,
    pub total_requests: u64,
    pub successful_requests: u64,
    pub failed_requests: u64,
    pub missed_requests: u64,
    pub requests_per_second: Option<f64>,
    pub planned_requests_per_second: Option<f64>,
    pub success_rate: Option<f64>,
    pub average_response_time: Option<String>,
    pub min_response_time: Option<String>,
    pub max_response_time: Option<String>,
    pub latency_ms: Latency,
    pub corrected_latency_ms: Latency,
    pub status_codes: BTreeMap<u16, u64>,
    pub performance_validation: Validation,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub comparison: Option<Comparison>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub capacity: Option<Capacity>,
    pub routes: Vec<RouteRow>,
    pub url_validations: Vec<UrlRow>,
    pub errors: Vec<ErrorRow>,
    pub slow_requests: Vec<SlowRow>,
    pub links_checked: bool,
    pub broken_links: Vec<BrokenLink>,
    pub skipped: Vec<SkippedUrl>,
    pub skipped_totals: BTreeMap<String, u64>,
    pub generator: Generator,
    pub timeline: Vec<TimelineRow>,
    pub histograms: Histograms,
}

#[derive(Serialize, Deserialize)]
pub struct Latency {
    min: Option<f64>,
    mean: Option<f64>,
    p50: Option<f64>,
    p90: Option<f64>,
    p95: Option<f64>,
    p99: Option<f64>,
    p999: Option<f64>,
    max: Option<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct Validation {
    targets_met: usize,
    total_targets: usize,
    overall_status: Option<String>,
    pub checks: Vec<Check>,
}

#[derive(Serialize, Deserialize)]
pub struct RouteRow {
    pub route: String,
    urls: usize,
    requests: u64,
    failures: u64,
    latency_ms: Latency,
}

#[derive(Serialize, Deserialize)]
pub struct UrlRow {
    pub url: String,
    pub method: String,
    pub route: String,
    pub weight: u64,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub headers: BTreeMap<String, String>,
    pub status_code: Option<u16>,
    response_time: Option<u64>,
    pub content_length: Option<u64>,
    pub content_type: Option<String>,
    pub compressed: bool,
    pub links_found: Option<u64>,
    pub depth: Option<u32>,
    is_valid: bool,
    pub requests: u64,
    pub failures: u64,
    pub timed_requests: u64,
    pub total_time: u64,
}

#[derive(Serialize, Deserialize)]
pub struct ErrorRow {
    pub url: Option<String>,
    pub method: Option<String>,
    pub kind: FaultKind,
    pub error: String,
    pub count: u64,
    pub timestamp: String,
}

#[derive(Serialize, Deserialize)]
pub struct SlowRow {
    pub url: String,
    pub method: String,
    pub response_time: u64,
    pub status_code: Option<u16>,
}

#[derive(Serialize, Deserialize)]
pub struct TimelineRow {
    pub offset_seconds: f64,
    pub seconds: f64,
    pub requests: u64,
    pub failures: u64,
    pub requests_per_second: Option<f64>,
    pub planned_requests_per_second: Option<f64>,
    pub p50_ms: Option<f64>,
    pub p95_ms: Option<f64>,
    pub p99_ms: Option<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct Histograms {
    /// In the order of `routes`.
    pub routes: Vec<Tally>,
    pub timeline_interval_ns: u64,
    /// In the order of `timeline`.
    pub timeline: Vec<Point>,
}

pub fn write(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    serde_json::to_writer_pretty(&mut *out, &Document::new(report))?;
    writeln!(out)
}

impl Document {
    fn new(report: &Report) -> Document {
        let Report { plan, measured, verdict, .. } = report;
        let total = measured.total();
        let as_text = |millis: Option<f64>| {
            millis.map(|millis| notation::duration(Duration::from_nanos((millis * 1e6).round() as u64)))
        };
        Document {
            format_version: FORMAT_VERSION,
            tool_version: report.tool_version.clone(),
            base_url: plan.base_url.clone(),
            started_at: measured.started_at.to_string(),
            interrupted: measured.interrupted,
            settings: report.settings.clone(),
            warnings: report.warnings().cloned().collect(),
            duration: notation::duration(measured.window),
            duration_seconds: measured.window.as_secs_f64(),
            urls_discovered: plan.requests.len(),
            total_requests: total.requests,
            successful_requests: total.requests - total.failures,
            failed_requests: total.failures,
            missed_requests: measured.missed,
            requests_per_second: measured.rate(),
            planned_requests_per_second: measured.planned_rate,
            success_rate: total.success_rate(),
            average_response_time: as_text(total.latency.mean()),
            min_response_time: as_text(total.latency.min()),
            max_response_time: as_text(total.latency.max()),
            latency_ms: Latency::of(&total.latency),
            corrected_latency_ms: Latency::of(&total.corrected_latency),
            status_codes: measured.status_codes.clone(),
            performance_validation: Validation::of(report),
            comparison: verdict.comparison.clone(),
            capacity: verdict.capacity.clone(),
            routes: route_rows(report),
            url_validations: plan
                .requests
                .iter()
                .zip(&measured.urls)
                .map(|(request, tally)| UrlRow::new(request, tally, &plan.routes))
                .collect(),
            errors: error_rows(report),
            slow_requests: slow_rows(report),
            links_checked: plan.broken_links.is_some(),
            broken_links: plan.broken_links.clone().unwrap_or_default(),
            skipped: plan.skipped.listed.clone(),
            skipped_totals: plan.skipped.totals.clone(),
            generator: measured.generator.clone(),
            timeline: timeline_rows(report),
            histograms: Histograms {
                routes: measured.routes.clone(),
                timeline_interval_ns: measured.timeline.interval.as_nanos() as u64,
                timeline: measured.timeline.points.clone(),
            },
        }
    }
}

impl Latency {
    fn of(histogram: &Histogram) -> Latency {
        let [p50, p90, p95, p99, p999] =
            [0.5, 0.9, 0.95, 0.99, 0.999].map(|quantile| histogram.quantile(quantile));
        Latency {
            min: histogram.min(),
            mean: histogram.mean(),
            p50,
            p90,
            p95,
            p99,
            p999,
            max: histogram.max(),
        }
    }
}

impl Validation {
    fn of(report: &Report) -> Validation {
        let (met, all) = (report.verdict.met(), report.verdict.checks.len());
        let status = match met {
            _ if met == all => "PRODUCTION_READY",
            _ if 4 * met >= 3 * all => "MOSTLY_READY",
            _ => "NEEDS_IMPROVEMENT",
        };
        Validation {
            targets_met: met,
            total_targets: all,
            overall_status: (all > 0).then(|| status.into()),
            checks: report.verdict.checks.clone(),
        }
    }
}

impl UrlRow {
    fn new(request: &PlannedRequest, tally: &UrlTally, routes: &[String]) -> UrlRow {
        let crawled = request.crawled.as_ref();
        let status_code = request.status(tally);
        let seemed_well = status_code.map_or(crawled.is_none(), |status| status < 400);
        UrlRow {
            url: request.url.clone(),
            method: request.method.clone(),
            route: routes[request.route].clone(),
            weight: request.weight,
            headers: request.headers.iter().cloned().collect(),
            status_code,
            response_time: tally.total_nanos.checked_div(tally.timed),
            content_length: request.length(tally),
            content_type: crawled.and_then(|crawled| crawled.content_type.clone()),
            compressed: crawled.is_some_and(|crawled| crawled.compressed),
            links_found: crawled.map(|crawled| crawled.links),
            depth: crawled.map(|crawled| crawled.depth),
            is_valid: if tally.requests > 0 { tally.failures == 0 } else { seemed_well },
            requests: tally.requests,
            failures: tally.failures,
            timed_requests: tally.timed,
            total_time: tally.total_nanos,
        }
    }
}

/// What the load saw of a URL, or the crawl if the load never reached it.
impl PlannedRequest {
    pub(super) fn status(&self, tally: &UrlTally) -> Option<u16> {
        if tally.requests > 0 { tally.status } else { self.crawled.as_ref()?.status }
    }

    pub(super) fn length(&self, tally: &UrlTally) -> Option<u64> {
        if tally.requests > 0 { tally.largest_body } else { self.crawled.as_ref()?.length }
    }
}

fn route_rows(report: &Report) -> Vec<RouteRow> {
    let rows = report.plan.routes.iter().zip(report.plan.route_sizes()).zip(&report.measured.routes);
    let row = |((route, urls), tally): ((&String, usize), &Tally)| RouteRow {
        route: route.clone(),
        urls,
        requests: tally.requests,
        failures: tally.failures,
        latency_ms: Latency::of(&tally.latency),
    };
    rows.map(row).collect()
}

fn error_rows(report: &Report) -> Vec<ErrorRow> {
    let rows = report.measured.errors.iter().map(|(cause, seen)| {
        let (url, method) = cause
            .url
            .map(|url| &report.plan.requests[url])
            .map(|request| (request.url.clone(), request.method.clone()))
            .unzip();
        ErrorRow {
            url,
            method,
            kind: cause.kind,
            error: cause.message.clone(),
            count: seen.count,
            timestamp: seen.first.to_string(),
        }
    });
    let mut rows: Vec<_> = rows.collect();
    rows.sort_by_key(|row| std::cmp::Reverse(row.count));
    rows
}

fn slow_rows(report: &Report) -> Vec<SlowRow> {
    let rows = report.measured.slowest.iter().map(|slow| {
        let request = &report.plan.requests[slow.url];
        SlowRow {
            url: request.url.clone(),
            method: request.method.clone(),
            response_time: slow.nanos,
            status_code: slow.status,
        }
    });
    rows.collect()
}

pub fn timeline_rows(report: &Report) -> Vec<TimelineRow> {
    let measured = &report.measured;
    let interval = measured.timeline.interval.as_secs_f64();
    let rows = measured.timeline.points.iter().enumerate().map(|(index, point)| {
        let offset_seconds = index as f64 * interval;
        let seconds = (measured.window.as_secs_f64() - offset_seconds).clamp(0.0, interval);
        // The last point may be a sliver, in which one request would read as a great rate.
        let rate = |count: u64| {
            (seconds >= interval / 10.0 || index == 0 && seconds > 0.0).then(|| count as f64 / seconds)
        };
        let [p50_ms, p95_ms, p99_ms] = [0.5, 0.95, 0.99].map(|quantile| point.latency.quantile(quantile));
        TimelineRow {
            offset_seconds,
            seconds,
            requests: point.requests,
            failures: point.failures,
            requests_per_second: rate(point.requests),
            planned_requests_per_second: measured.planned_rate.and(rate(point.planned)),
            p50_ms,
            p95_ms,
            p99_ms,
        }
    });
    rows.collect()
}
