//! The one writer of the JSON format.

use std::io::{self, Write};
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::format::*;
use super::{Kind, Report};
use crate::judge::Check;
use crate::plan::{Plan, Request};
use crate::secrets;
use crate::stats::{Histogram, Tally, UrlTally};
use crate::text::notation;

/// A larger body is left out of a report, as are those past the total.
const MAX_BODY: usize = 64 * 1024;
const MAX_BODIES: usize = 16 << 20;

/// Writes a report as JSON.
pub fn write(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    serde_json::to_writer_pretty(&mut *out, &Document::new(report))?;
    writeln!(out)
}

/// The rows of a report's URLs, which are made one at a time as they are written.
pub(super) struct UrlRows<'a>(&'a Report);

impl serde::Serialize for UrlRows<'_> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(url_rows(self.0))
    }
}

impl<'a> Document<UrlRows<'a>> {
    /// Lays a report out in the fields of the format.
    pub(super) fn new(report: &'a Report) -> Self {
        let Report {
            plan,
            measured,
            verdict,
            ..
        } = report;
        let total = measured.total();
        let as_text = |millis: Option<f64>| {
            millis.map(|millis| {
                notation::duration(Duration::from_nanos((millis * 1e6).round() as u64))
            })
        };
        Document {
            format_version: FORMAT_VERSION,
            tool_version: report.tool_version.clone(),
            kind: match report.kind() {
                Kind::Load => "load".into(),
                Kind::Versus(_) => "versus".into(),
            },
            base_url: plan.base_url.clone(),
            started_at: measured.started_at.to_string(),
            interrupted: measured.interrupted,
            settings: report.settings.clone(),
            warnings: report.all_warnings().cloned().collect(),
            caveats: verdict.caveats.clone(),
            plan_caveats: plan.caveats.clone(),
            mix: plan.mix,
            coverage: plan.coverage.clone(),
            server: measured.server.clone(),
            content_checks: measured.content.clone(),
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
            flows: flow_rows(report),
            routes: route_rows(report),
            url_validations: UrlRows(report),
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
                flows: (0..plan.flows.len())
                    .map(|flow| measured.flow(flow))
                    .collect(),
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
        let met = report.verdict.met();
        let all = report.verdict.checks.len();
        let status = match met {
            _ if met == all => "PRODUCTION_READY",
            _ if 4 * met >= 3 * all => "MOSTLY_READY",
            _ => "NEEDS_IMPROVEMENT",
        };
        Validation {
            targets_met: met,
            total_targets: all,
            overall_status: (all > 0).then(|| status.into()),
            checks: report.verdict.checks.iter().map(CheckRow::of).collect(),
        }
    }
}

impl CheckRow {
    fn of(check: &Check) -> CheckRow {
        let Check {
            target,
            actual,
            passed,
            ..
        } = *check;
        CheckRow {
            name: check.subject.to_string(),
            target,
            actual,
            passed,
            description: check.description.clone(),
        }
    }
}

fn url_rows(report: &Report) -> impl Iterator<Item = UrlRow> {
    let mut room = MAX_BODIES;
    report
        .plan
        .requests
        .iter()
        .zip(&report.measured.urls)
        .enumerate()
        .map(move |(index, (request, tally))| {
            let mut row = UrlRow::new(request, tally, &report.plan);
            row.server_cpu = report.measured.url_cpu.get(&index).cloned();
            if let Some(body) = request
                .body
                .as_ref()
                .filter(|body| body.len() <= MAX_BODY.min(room))
            {
                room -= body.len();
                let text = str::from_utf8(body).ok();
                row.body_is_base64 = text.is_none();
                row.body = Some(text.map_or_else(|| binary_body(body), secrets::mask_content));
            }
            row
        })
}

/// Base64 would carry a secret past the masking, so a body that holds one is replaced whole.
fn binary_body(body: &[u8]) -> String {
    let text = String::from_utf8_lossy(body);
    STANDARD.encode(if secrets::mask_content(&text) == text {
        body
    } else {
        secrets::MASK.as_bytes()
    })
}

fn found_on(request: &Request, plan: &Plan) -> Option<String> {
    request
        .found_on()
        .map(|page| format!("{}{page}", plan.origin))
}

fn public_header((name, value): &(String, String)) -> (String, String) {
    (
        name.clone(),
        if secrets::is_secret_pair(name, value) {
            secrets::MASK.into()
        } else {
            value.clone()
        },
    )
}

impl UrlRow {
    fn new(request: &Request, tally: &UrlTally, plan: &Plan) -> UrlRow {
        let crawled = request.crawled.as_ref();
        let status_code = tally.status_or(crawled);
        let seemed_well = status_code.map_or(crawled.is_none(), |status| status < 400);
        UrlRow {
            url: plan.url(request),
            method: request.method.clone(),
            route: plan.routes[request.route].clone(),
            weight: request.weight,
            defined_at: request.defined_at.as_deref().map(Into::into),
            headers: request.headers.iter().map(public_header).collect(),
            body: None,
            body_is_base64: false,
            status_code,
            response_time: tally.total_nanos.checked_div(tally.timed),
            content_length: tally.length_or(crawled),
            content_type: crawled.and_then(|crawled| crawled.content_type.clone()),
            compressed: crawled.is_some_and(|crawled| crawled.compressed),
            links_found: crawled.map(|crawled| crawled.links),
            depth: crawled.map(|crawled| crawled.depth),
            found_on: found_on(request, plan),
            side_page: request.is_side,
            accepts_html: crawled.is_some_and(|crawled| crawled.accepts_html),
            outline: crawled.and_then(|crawled| crawled.outline),
            crawl_error: request.crawl_fault().map(Into::into),
            is_valid: if tally.requests > 0 {
                tally.failures == 0
            } else {
                seemed_well && request.crawl_fault().is_none()
            },
            requests: tally.requests,
            failures: tally.failures,
            timed_requests: tally.timed,
            total_time: tally.total_nanos,
            server_cpu: None,
        }
    }
}

fn flow_rows(report: &Report) -> Vec<FlowRow> {
    let row = |(flow, name): (usize, &String)| {
        let tally = report.measured.flow(flow);
        FlowRow {
            name: name.clone(),
            passes: tally.passes,
            failures: tally.failures,
            latency_ms: Latency::of(&tally.latency),
        }
    };
    report.plan.flows.iter().enumerate().map(row).collect()
}

fn route_rows(report: &Report) -> Vec<RouteRow> {
    let Report { plan, measured, .. } = report;
    let (sizes, cpu) = (plan.route_sizes(), measured.route_cpu_ms(plan));
    let row = |(route, tally): (usize, &Tally)| RouteRow {
        route: plan.routes[route].clone(),
        urls: sizes[route],
        requests: tally.requests,
        failures: tally.failures,
        latency_ms: Latency::of(&tally.latency),
        first_byte_ms: tally.first_byte.quantile(0.5),
        server_cpu_ms: cpu[route],
        server_timing_ms: tally.server_timing_means(),
        database: measured.queries.get(&route).cloned(),
    };
    measured.routes.iter().enumerate().map(row).collect()
}

fn error_rows(report: &Report) -> Vec<ErrorRow> {
    let rows = report.measured.errors.iter().map(|(cause, seen)| {
        let request = cause.url.map(|url| &report.plan.requests[url]);
        ErrorRow {
            url: request.map(|request| report.plan.url(request)),
            method: request.map(|request| request.method.clone()),
            found_on: request.and_then(|request| found_on(request, &report.plan)),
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
            url: report.plan.url(request),
            method: request.method.clone(),
            response_time: slow.nanos,
            status_code: slow.status,
        }
    });
    rows.collect()
}

/// Returns the timeline with its figures worked out.
pub fn timeline_rows(report: &Report) -> Vec<TimelineRow> {
    let measured = &report.measured;
    let interval = measured.timeline.interval.as_secs_f64();
    let rows = measured
        .timeline
        .points
        .iter()
        .enumerate()
        .map(|(index, point)| {
            let offset_seconds = index as f64 * interval;
            let seconds = (measured.window.as_secs_f64() - offset_seconds).clamp(0.0, interval);
            // The last point may be a sliver, in which one request would read as a great rate.
            let rate = |count: u64| {
                (seconds >= interval / 10.0 || index == 0 && seconds > 0.0)
                    .then(|| count as f64 / seconds)
            };
            let [p50_ms, p95_ms, p99_ms] =
                [0.5, 0.95, 0.99].map(|quantile| point.latency.quantile(quantile));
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
