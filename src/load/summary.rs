//! A finished load is summed up here: its window, what was missed, and what the user should know.

use std::time::Duration;

use super::pacer::Pacer;
use super::worker::Activity;
use crate::http::FaultKind;
use crate::os::interrupt;
use crate::server::Processes;
use crate::settings::{Load, Shard};
use crate::stats::{Generator, Measurements};
use crate::text::warning::Warning;

/// From this share of the CPU on, responses queue for a worker to read them.
const CPU_FULL: f64 = 0.8;

/// Sets the window and what was missed. `out_of_rows` is when `--data-once` ended the load.
pub fn close(
    measured: &mut Measurements,
    pacer: &Pacer,
    load: &Load,
    workers: &[Activity],
    cpu_share: f64,
    out_of_rows: Option<Duration>,
) {
    let sent = measured.requests();
    let is_counted_out = load
        .requests
        .is_some_and(|requests| sent >= load.shard.share(requests));
    let open = pacer.end().saturating_sub(load.warmup);
    let window = match (out_of_rows, pacer.schedule()) {
        // The turns that go unused while the last passes end are no shortfall.
        (Some(time), Some(schedule)) => schedule.due(sent).unwrap_or(time).max(time),
        (Some(_), None) => counted_window(pacer, sent, workers),
        _ if is_counted_out || workers.is_empty() => counted_window(pacer, sent, workers).min(open),
        _ => open,
    };
    measured.window = window;
    measured.interrupted = interrupt::requested();
    if let Some(last_moment) = window.checked_sub(Duration::from_nanos(1)) {
        measured.timeline.at(last_moment);
    }
    if let Some(schedule) = pacer.schedule() {
        let due = match out_of_rows {
            Some(time) => schedule.due_before(time).saturating_sub(1),
            None if is_counted_out => pacer.reached(),
            None => schedule.due_before(window),
        };
        measured.missed = due.saturating_sub(sent);
        measured.planned_rate = Some(schedule.mean_rate(window));
        let interval = measured.timeline.interval;
        let due_before = |index: usize| schedule.due_before(window.min(interval * index as u32));
        for (index, point) in measured.timeline.points.iter_mut().enumerate() {
            point.planned = due_before(index + 1) - due_before(index);
        }
    }
    let busy: f64 = workers.iter().map(|worker| worker.busy.as_secs_f64()).sum();
    measured.generator = Generator {
        workers: workers.len() as u64,
        cpu_share,
        busy_share: (busy / (workers.len() as f64 * window.as_secs_f64()).max(1e-9)).min(1.0),
        paused_seconds: pacer.paused().min(window).as_secs_f64(),
    };
}

/// A count ends at no set time. Paced, the window closes when the next request would have gone.
/// Unlimited, all may start at once, so it closes when the last one ends.
fn counted_window(pacer: &Pacer, sent: u64, workers: &[Activity]) -> Duration {
    let latest =
        |time: fn(&Activity) -> Duration| workers.iter().map(time).max().unwrap_or_default();
    let Some(schedule) = pacer.schedule() else {
        return latest(|worker| worker.last_done);
    };
    let as_sent =
        latest(|worker| worker.last_sent).mul_f64(sent as f64 / (sent as f64 - 1.0).max(1.0));
    schedule
        .due(pacer.reached())
        .unwrap_or(Duration::MAX)
        .max(as_sent)
}

/// Says what the user should know about how the load went.
pub fn warnings(measured: &Measurements) -> Vec<Warning> {
    let mut warnings = Vec::from_iter(shortfall(measured).or_else(|| inflated_latency(measured)));
    if let requests @ 1.. = measured.errors.count_of(FaultKind::Local) {
        warnings.push(Warning::LocalFailures { requests });
    }
    warnings
}

/// Warns of the URLs that got no request.
pub fn unreached(measured: &Measurements) -> Option<Warning> {
    let some = measured.urls.iter().filter(|url| url.requests == 0).count() as u64;
    (some > 0 && !measured.interrupted).then_some(Warning::Unreached {
        some,
        urls: measured.urls.len(),
    })
}

/// An unlimited rate is meant to fill the CPU, so only a paced load is told.
fn inflated_latency(measured: &Measurements) -> Option<Warning> {
    let cpu_share = measured.generator.cpu_share;
    (measured.planned_rate.is_some() && cpu_share >= CPU_FULL)
        .then_some(Warning::OwnDelays { cpu_share })
}

fn shortfall(measured: &Measurements) -> Option<Warning> {
    let cause = measured.shortfall()?;
    Some(Warning::RateNotReached {
        rate: measured.rate()?,
        planned: measured.planned_rate?,
        missed: measured.missed,
        cause,
    })
}

/// Takes back the server's figures that would mislead, and says why if the user can mend it.
pub fn vet_server(
    measured: &mut Measurements,
    processes: &Processes,
    shard: Shard,
) -> Option<Warning> {
    let quick = measured.total().first_byte.quantile(0.25);
    let is_unlimited = measured.planned_rate.is_none();
    let workers = measured.generator.workers as f64;
    let server = measured.server.as_mut()?;
    // Flat out, a request also waits behind every other worker's.
    let queued = server
        .cpu_ms_per_request
        .map(|cpu| if is_unlimited { cpu * workers } else { cpu });
    let warning = processes.proxy_warning(quick, queued);
    // The other shards' requests are on the server's clock too.
    if shard.count > 1 {
        server.cpu_ms_per_request = None;
        server.wait_ms_per_request = None;
    }
    if shard.count > 1 || warning.is_some() {
        measured.url_cpu.clear();
    }
    if warning.is_some() {
        measured.server = None;
    }
    warning
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rate_that_took_all_the_cpu_to_reach_casts_doubt_on_latency() {
        let warned = |planned_rate, cpu_share| {
            let generator = Generator {
                cpu_share,
                ..Generator::default()
            };
            crate::text::warning::texts(&warnings(&Measurements {
                planned_rate,
                generator,
                ..Measurements::new(1, 1)
            }))
            .concat()
        };
        assert!(
            warned(Some(20_000.0), 0.95).contains("95% of this machine's CPU, so the latencies")
        );
        assert_eq!(warned(Some(20_000.0), 0.6), "");
        assert_eq!(warned(None, 0.95), "");
    }
}
