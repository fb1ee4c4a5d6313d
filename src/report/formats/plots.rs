//! The charts of the HTML report.

use std::time::Duration;

use super::chart::{Chart, Mark, Series, Slot, round_step};
use crate::judge::capacity::Step;
use crate::saved::{Report, TimelineRow, timeline_rows};
use crate::text::notation::{self, figure, millis};

const BINS: usize = 48;
const TICKS: f64 = 5.0;

/// Draws throughput, latency and errors, on one time axis.
pub fn over_time(report: &Report) -> String {
    let rows = timeline_rows(report);
    let length = report.measured.window.as_secs_f64();
    if length == 0.0 {
        return String::new();
    }
    let clock = |seconds: f64| {
        notation::duration(Duration::try_from_secs_f64(seconds).unwrap_or_default())
            .replace("m0s", "m")
            .replace("h0m", "h")
    };
    let slot = |row: &TimelineRow| {
        let from = row.offset_seconds;
        let to = row.offset_seconds + row.seconds;
        Slot {
            from: from / length,
            at: (from + to) / 2.0 / length,
            to: to / length,
            label: format!("{} to {}", clock(from), clock(to)),
        }
    };
    let unit = [3600.0, 60.0]
        .into_iter()
        .find(|&unit| length / TICKS > unit / 2.0)
        .unwrap_or(1.0);
    let ticks = ticks(length, unit * round_step(length / TICKS / unit), clock);
    let series = |name, class, mark, value: fn(&TimelineRow) -> Option<f64>| Series {
        name,
        class,
        mark,
        values: rows.iter().map(value).collect(),
    };
    let chart = |title, unit, series| {
        Chart {
            title,
            slots: rows.iter().map(slot).collect(),
            series,
            ticks: ticks.clone(),
            unit,
        }
        .render()
    };
    let throughput = vec![
        series("planned", "planned", Mark::Line, |row| {
            row.planned_requests_per_second
        }),
        series("sent", "sent", Mark::Line, |row| row.requests_per_second),
    ];
    let latency = percentiles(rows.iter().map(|row| [row.p50_ms, row.p95_ms, row.p99_ms]));
    let errors = match rows.iter().any(|row| row.failures > 0) {
        true => chart(
            "Failed requests",
            figure,
            vec![series("failed", "failed", Mark::Bars, |row| {
                Some(row.failures as f64)
            })],
        ),
        false => r#"<p class="note">No request failed.</p>"#.into(),
    };
    [
        chart("Requests a second", figure, throughput),
        chart("Latency", millis, latency),
        memory(report, ticks.clone()),
        errors,
    ]
    .concat()
}

fn memory(report: &Report, ticks: Vec<(f64, String)>) -> String {
    let points = report
        .measured
        .server
        .as_ref()
        .map_or(&[][..], |server| &server.memory_mb.timeline);
    let half = 0.5 / points.len() as f64;
    let slot = |&(seconds, _): &(f64, f64)| {
        let at = (seconds / report.measured.window.as_secs_f64()).clamp(0.0, 1.0);
        Slot {
            from: (at - half).max(0.0),
            at,
            to: (at + half).min(1.0),
            label: format!("at {seconds:.0}s"),
        }
    };
    let series = vec![Series {
        name: "memory",
        class: "p99",
        mark: Mark::Line,
        values: points.iter().map(|point| Some(point.1)).collect(),
    }];
    Chart {
        title: "The server's memory",
        slots: points.iter().map(slot).collect(),
        series,
        ticks,
        unit: notation::megabytes,
    }
    .render()
}

/// Draws the latencies on a logarithmic axis, where both a 2 ms page and a 2 s one can be seen.
pub fn distribution(report: &Report) -> String {
    let latency = report.measured.total().latency;
    let Some((least, most)) = latency.min().zip(latency.max()) else {
        return String::new();
    };
    let low = (least.max(0.001) / 1.3).ln();
    let high = (most.max(0.001) * 1.3).ln();
    let (place, value_at) = (
        |value: f64| (value.ln() - low) / (high - low),
        |place: f64| (low + place * (high - low)).exp(),
    );
    let mut counts = vec![0.0; BINS];
    for (nanos, count) in latency.buckets() {
        counts[((place(nanos as f64 / 1e6) * BINS as f64) as usize).min(BINS - 1)] += count as f64;
    }
    let slots = (0..BINS).map(|bin| {
        let from = bin as f64 / BINS as f64;
        let to = (bin + 1) as f64 / BINS as f64;
        Slot {
            from,
            at: (from + to) / 2.0,
            to,
            label: format!("{} to {}", millis(value_at(from)), millis(value_at(to))),
        }
    });
    let round_values = |digits: &'static [f64]| {
        let values =
            (-3..9).flat_map(|power| digits.iter().map(move |digit| digit * 10f64.powi(power)));
        values
            .map(|value| (place(value), millis(value)))
            .filter(|tick| (0.02..0.98).contains(&tick.0))
            .collect::<Vec<_>>()
    };
    let choices = [
        &[1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 7.0][..],
        &[1.0, 2.0, 5.0],
        &[1.0, 3.0],
        &[1.0],
    ]
    .map(round_values);
    let ticks = choices
        .into_iter()
        .find(|ticks| ticks.len() <= 6)
        .unwrap_or_default();
    let series = vec![Series {
        name: "requests",
        class: "sent",
        mark: Mark::Bars,
        values: counts.into_iter().map(Some).collect(),
    }];
    Chart {
        title: "Requests by latency",
        slots: slots.collect(),
        series,
        ticks,
        unit: figure,
    }
    .render()
}

/// Draws the latency of each capacity step against its rate.
pub fn latency_against_load(report: &Report) -> String {
    // The last try of a rate is the one that counts.
    let mut steps: Vec<&Step> = report
        .verdict
        .capacity
        .iter()
        .flat_map(|capacity| capacity.steps.iter().rev())
        .collect();
    steps.sort_by(|a, b| a.rate.total_cmp(&b.rate));
    steps.dedup_by_key(|step| step.rate);
    let Some(span) = steps
        .last()
        .map(|step| 1.05 * step.rate)
        .filter(|&span| span > 0.0)
    else {
        return String::new();
    };
    let rate = |rate: f64| format!("{}/s", figure(rate));
    let slots = steps.iter().enumerate().map(|(index, step)| {
        let halfway = |other: Option<&&Step>, edge: f64| {
            other.map_or(edge, |other| f64::midpoint(other.rate, step.rate) / span)
        };
        let from = halfway(steps[..index].last(), 0.0);
        let to = halfway(steps.get(index + 1), 1.0);
        Slot {
            from,
            at: step.rate / span,
            to,
            label: format!(
                "{}: {}",
                rate(step.rate),
                if step.held { "held" } else { "missed" }
            ),
        }
    });
    let series = percentiles(
        steps
            .iter()
            .map(|step| [step.p50_ms, step.p95_ms, step.p99_ms]),
    );
    Chart {
        title: "Latency against load",
        slots: slots.collect(),
        series,
        ticks: ticks(span, round_step(span / TICKS), rate),
        unit: millis,
    }
    .render()
}

/// The median is drawn last, so that it lies on top.
fn percentiles(rows: impl Iterator<Item = [Option<f64>; 3]> + Clone) -> Vec<Series> {
    let series = |(index, name): (usize, &'static str)| Series {
        name,
        class: name,
        mark: Mark::Line,
        values: rows.clone().map(|row| row[index]).collect(),
    };
    ["p50", "p95", "p99"]
        .into_iter()
        .enumerate()
        .rev()
        .map(series)
        .collect()
}

fn ticks(span: f64, step: f64, write: impl Fn(f64) -> String) -> Vec<(f64, String)> {
    let values = (0..=10)
        .map(|index| f64::from(index) * step)
        .take_while(|&value| value <= span * 1.0001);
    values.map(|value| (value / span, write(value))).collect()
}
