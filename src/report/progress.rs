//! What is shown while Lobster works.

use std::time::Duration;

use super::Terminal;
use crate::http::Exchange;
use crate::load::Phase;
use crate::plan::Plan;
use crate::secrets;
use crate::settings::{Load, Verbosity};
use crate::stats::Measurements;
use crate::text::notation::{self, count, counted, figure, millis};

const BAR_WIDTHS: std::ops::RangeInclusive<usize> = 6..=30;
/// The figures shown are those of about this much of the latest load.
const RECENT: Duration = Duration::from_secs(3);

/// Shows how far the crawl has come.
pub fn show_crawl(terminal: &Terminal, found: usize, waiting: usize) {
    terminal.status(|_| {
        format!(
            "Crawling: {} found, {} to fetch",
            counted(found, "URL"),
            count(waiting as u64)
        )
    });
}

/// Says under `--verbose` where each URL came from, and why routes were split or joined.
pub fn show_discovery(terminal: &Terminal, plan: &Plan) {
    if terminal.verbosity != Verbosity::Verbose {
        return;
    }
    for request in &plan.requests {
        let Some(page) = request.found_on() else {
            continue;
        };
        let guess = request.crawled.as_ref().and_then(|crawled| crawled.guess);
        let source = guess
            .map(|guess| format!(", as a guess from {}", guess.text()))
            .unwrap_or_default();
        terminal.detail(&format!("Found {} on {page}{source}", request.label()));
    }
    for reason in &plan.route_reasons {
        terminal.detail(&format!("Route {reason}"));
    }
}

/// Logs one request before the load, under `--verbose`.
pub fn show_exchange(
    terminal: &Terminal,
    Exchange {
        request,
        outcome,
        elapsed,
    }: Exchange,
) {
    if terminal.verbosity == Verbosity::Verbose {
        let outcome = outcome.map_or_else(|fault| fault.to_string(), |status| status.to_string());
        let line = format!(
            "{} {} -> {outcome} in {}",
            request.method,
            request.url,
            millis(elapsed.as_secs_f64() * 1e3)
        );
        // A sign-in form that is sent by GET has the password in its URL.
        terminal.note(
            &if request.headers.iter().any(|header| header.0 == "referer") {
                secrets::mask_content(&line)
            } else {
                line
            },
        );
    }
}

/// Shows how far the load has come, and its figures so far.
pub fn show_load(terminal: &Terminal, load: &Load, phase: Phase, measured: &Measurements) {
    terminal.status(|width| match phase {
        Phase::Waiting(left) => format!("Starting in {}", clock(left)),
        Phase::Warmup(left) => format!("Warming up, {} left", clock(left)),
        Phase::Measuring(elapsed) => measuring(load, elapsed, measured, width),
        Phase::Finishing => "Waiting for the requests in flight".into(),
    });
}

fn measuring(
    load: &Load,
    elapsed: Duration,
    measured: &Measurements,
    width: Option<usize>,
) -> String {
    let by_time = load
        .duration
        .map_or(0.0, |duration| elapsed.div_duration_f64(duration));
    let by_count = load.requests.map_or(0.0, |requests| {
        measured.requests() as f64 / load.shard.share(requests).max(1) as f64
    });
    let done = by_time.max(by_count).min(1.0);
    let left = Duration::try_from_secs_f64(elapsed.as_secs_f64() * (1.0 - done) / done)
        .map_or("?".into(), clock);

    let timeline = &measured.timeline;
    let first = elapsed
        .saturating_sub(RECENT)
        .div_duration_f64(timeline.interval) as u32;
    let recent = timeline.recent(timeline.points.len().saturating_sub(first as usize));
    let rate =
        recent.requests as f64 / (elapsed - timeline.interval * first).as_secs_f64().max(0.1);
    let p95 = recent.latency.quantile(0.95).map_or("-".into(), millis);
    let errors = counted(
        measured
            .routes
            .iter()
            .map(|route| route.failures)
            .sum::<u64>(),
        "error",
    );
    let figures = format!("{left} left  {}/s  p95 {p95}  {errors}", figure(rate));

    // The bar keeps its width while the figures beside it change theirs.
    match width.map(|width| width.saturating_sub(52).min(*BAR_WIDTHS.end())) {
        Some(cells) if BAR_WIDTHS.contains(&cells) => {
            let filled = (done * cells as f64).round() as usize;
            format!(
                "{}{} {:>3.0}%  {figures}",
                "█".repeat(filled),
                "░".repeat(cells - filled),
                done * 100.0
            )
        }
        _ => format!("{:.0}%  {figures}", done * 100.0),
    }
}

fn clock(time: Duration) -> String {
    notation::duration(Duration::from_secs(time.as_secs_f64().ceil() as u64))
}
