//! The sections that give the verdict, in a line and target by target.

use crate::judge::{Check, Subject, in_unit, most_queries};
use crate::report::table::Column::{Name, Text};
use crate::report::table::{Cell, Table, Tone};
use crate::saved::{Kind, Report};
use crate::settings::Metric;
use crate::text::notation::{self, counted, figure};

/// The verdict in one word.
#[derive(Clone, Copy, PartialEq)]
pub enum Outcome {
    Pass,
    Fail,
    Undecided,
    Interrupted,
}

impl Outcome {
    /// Returns the word that opens the verdict.
    pub fn word(self) -> &'static str {
        match self {
            Outcome::Pass => "PASS",
            Outcome::Fail => "FAIL",
            Outcome::Undecided => "UNDECIDED",
            Outcome::Interrupted => "INTERRUPTED",
        }
    }
}

/// Returns the verdict in one word.
pub fn outcome(report: &Report) -> Outcome {
    match report.verdict.passed() {
        _ if report.measured.interrupted => Outcome::Interrupted,
        true => Outcome::Pass,
        false if report.verdict.is_inconclusive() => Outcome::Undecided,
        false => Outcome::Fail,
    }
}

/// Returns the verdict in a line.
pub fn headline(report: &Report) -> String {
    let caveats = match report.verdict.caveats.len() {
        0 => String::new(),
        count => format!(", with {}", counted(count, "caveat")),
    };
    format!(
        "{}: {}{caveats}",
        outcome(report).word(),
        conclusion(report)
    )
}

/// Returns the verdict in one sentence.
pub fn conclusion(report: &Report) -> String {
    if report.measured.interrupted {
        return "the figures cover only the part that ran".into();
    }
    if let Kind::Versus(comparison) = report.kind() {
        return super::versus::conclusion(report, comparison);
    }
    let met = report.verdict.met();
    let all = report.verdict.checks.len();
    let targets = match &report.verdict.checks[..] {
        [] => {
            return format!(
                "{} found, and none loaded (dry run)",
                counted(report.plan.requests.len(), "URL")
            );
        }
        [only] if only.subject.target().is_none() => return only.description.clone(),
        [_] if met == 1 => "the target was met".into(),
        _ if met == all => format!("all {all} targets met"),
        _ => format!("{} of {} missed", all - met, counted(all, "target")),
    };
    let capacity = report
        .verdict
        .capacity
        .as_ref()
        .map(|capacity| capacity.requests_per_second);
    let remark = report
        .verdict
        .comparison
        .as_ref()
        .and_then(|comparison| comparison.remark());
    match capacity {
        Some(None) => "no rate held".into(),
        Some(Some(rate)) if met == all => {
            format!("the targets hold at {} requests a second", figure(rate))
        }
        Some(Some(rate)) => {
            format!(
                "the highest rate that held is {} requests a second; {targets}",
                figure(rate)
            )
        }
        None => std::iter::once(targets)
            .chain(remark)
            .collect::<Vec<_>>()
            .join("; "),
    }
}

/// Describes the run, as in `42 URLs in 9 routes, 10s at 40/s, 40 workers`.
pub fn outline(report: &Report) -> String {
    let plan = format!(
        "{} in {}",
        counted(report.plan.requests.len(), "URL"),
        counted(report.plan.routes.len(), "route")
    );
    if report.measured.window.is_zero() {
        return plan;
    }
    let pace = match report.measured.planned_rate {
        Some(rate) if report.settings.is_staged => {
            format!("in stages averaging {}/s", figure(rate))
        }
        Some(rate) => format!("at {}/s", figure(rate)),
        None => "at an unlimited rate".into(),
    };
    let length = notation::duration(std::time::Duration::from_millis(
        report.measured.window.as_millis().max(1) as u64,
    ));
    let shard = report
        .settings
        .shard
        .map(|shard| format!(", shard {shard}"))
        .unwrap_or_default();
    format!(
        "{plan}, {length} {pace}, {}{shard}",
        counted(report.measured.generator.workers, "worker")
    )
}

/// Lists each target beside its figure.
pub fn targets(report: &Report) -> Table {
    let row = |check: &Check| {
        let result = if check.passed {
            Cell::text("PASS").toned(Tone::Good)
        } else {
            Cell::text("FAIL").toned(Tone::Bad)
        };
        let (wanted, actual) = match (metric_of(check), check.actual) {
            (Some(metric), actual) => {
                let wanted = format!(
                    "{} {}",
                    if metric.is_floor() { "≥" } else { "≤" },
                    in_unit(metric, check.target)
                );
                let cause = check.unmeasured.as_deref().unwrap_or("-");
                let worst = most_queries(report.run(), None)
                    .ok()
                    .filter(|_| check.subject.target() == Some((None, Metric::Queries)));
                let place = worst
                    .map(|(_, route)| format!(" on {route}"))
                    .unwrap_or_default();
                (
                    wanted,
                    actual.map_or(cause.into(), |actual| in_unit(metric, actual) + &place),
                )
            }
            (None, _) => ("yes".into(), if check.passed { "yes" } else { "no" }.into()),
        };
        vec![
            result,
            Cell::text(check.subject.to_string()),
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

fn metric_of(check: &Check) -> Option<Metric> {
    match check.subject {
        Subject::Target { metric, .. } => Some(metric),
        Subject::WorkingUrls => Some(Metric::SuccessRate),
        _ => None,
    }
}
