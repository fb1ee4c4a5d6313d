//! The verdict of a whole comparison, from its last look.

use super::decide::Decision;
use super::pairs::PairedRoute;
use crate::judge::route_verdict::{DifferenceKind, Outcome, RouteVerdict};
use crate::judge::{Change, Check, Comparison, Finding, Run, Subject, Verdict};
use crate::settings::Metric;
use crate::stats::{Measurements, Tally};
use crate::text::caveat::Caveat;
use crate::text::notation::{counted, millis, some_of};
use crate::text::warning::{Warning, texts};

/// Makes the verdict. `facts` has all that the pairs do not show, `before` is the old build's side of them, and
/// `run` the new one's.
pub fn verdict(
    decision: Decision,
    paired: &[PairedRoute],
    facts: Comparison,
    before: &Measurements,
    run: Run,
) -> Verdict {
    let Decision {
        mut routes,
        excused_shift,
        ..
    } = decision;
    for (route, row) in routes
        .iter_mut()
        .enumerate()
        .filter(|(_, row)| row.verdict == Outcome::Slower)
    {
        row.detail = row
            .detail
            .take()
            .or_else(|| grown_part(row, &before.routes[route], &run.measured.routes[route]));
    }
    let names = |is_chosen: &dyn Fn(&RouteVerdict, &PairedRoute) -> bool| -> Vec<String> {
        routes
            .iter()
            .zip(paired)
            .filter(|(row, route)| is_chosen(row, route))
            .map(|(row, _)| row.route.clone())
            .collect()
    };
    let undecided = names(&|row, route| row.verdict == Outcome::Undecided && !route.is_hopeless());
    let hopeless = names(&|_, route| route.is_hopeless());
    let gone = names(&|row, _| row.verdict == Outcome::Gone);
    let losses = names(&|row, _| {
        row.differences
            .iter()
            .any(|difference| difference.is_loss())
    });
    let without_bursts = names(&|row, route| {
        matches!(row.verdict, Outcome::Unchanged | Outcome::Faster)
            && route.takes_bursts
            && route.bursts.is_empty()
    });
    let tolerance = facts.tolerance_percent;
    let caveats = [
        (!losses.is_empty()).then(|| Caveat::AnswerChanged {
            routes: some_of(&losses),
        }),
        (!undecided.is_empty()).then(|| Caveat::Undecided {
            routes: some_of(&undecided),
        }),
        (!without_bursts.is_empty()).then(|| Caveat::NoBursts {
            routes: some_of(&without_bursts),
        }),
        (!hopeless.is_empty()).then(|| Caveat::FailsOnBoth {
            routes: some_of(&hopeless),
        }),
        (!gone.is_empty()).then(|| Caveat::Gone {
            routes: some_of(&gone),
        }),
        (excused_shift > tolerance).then_some(Caveat::AllSlower {
            percent: excused_shift,
        }),
    ];
    let shift = (excused_shift.abs() >= tolerance / 2.0).then_some(Warning::MachineShift {
        percent: excused_shift,
    });
    let mut rows: Vec<_> = routes.into_iter().zip(paired).collect();
    let change = |row: &RouteVerdict| row.change_percent.unwrap_or(f64::MAX);
    rows.sort_by(|(a, _), (b, _)| {
        a.verdict
            .cmp(&b.verdict)
            .then(change(b).total_cmp(&change(a)))
    });
    let regressions = rows
        .iter()
        .filter_map(|(row, route)| regression(row, route))
        .collect();
    let added = facts
        .new_routes
        .iter()
        .map(|route| RouteVerdict::bare(route, Outcome::New));
    let routes = rows.into_iter().map(|row| row.0).chain(added).collect();
    let open = undecided.len() + hopeless.len() + gone.len();
    let comparison = Comparison {
        regressions,
        vanished_routes: gone,
        warnings: texts(&shift),
        routes,
        ..facts
    };
    let mut checks = vec![comparison.check()];
    if 2 * open > paired.len() {
        let description = format!(
            "{open} of {} could not be decided",
            counted(paired.len(), "route")
        );
        checks.push(Check::yes_or_no(Subject::Decided, false, description));
    }
    let mut verdict = Verdict::of_checks(checks, run);
    verdict.caveats.extend(texts(caveats.iter().flatten()));
    Verdict {
        comparison: Some(comparison),
        ..verdict
    }
}

fn regression(row: &RouteVerdict, route: &PairedRoute) -> Option<Change> {
    let (metric, figures) = match (row.verdict, row.metric) {
        (Outcome::Slower, Some(Metric::RepeatedQuery)) => {
            let counted = row.differences.iter().find(|own| {
                matches!(
                    own.kind,
                    DifferenceKind::Queries | DifferenceKind::RepeatedQuery
                )
            })?;
            (Metric::RepeatedQuery, [counted.before, counted.after])
        }
        (Outcome::Slower, metric) => (metric?, [row.old_ms, row.new_ms]),
        (Outcome::Failing, _) => {
            let both = route.pairs.len() as u64;
            let all = both + route.only_old_failed + route.only_new_failed + route.both_failed;
            (
                Metric::SuccessRate,
                [route.only_new_failed, route.only_old_failed]
                    .map(|alone| Some(100.0 * (both + alone) as f64 / all as f64)),
            )
        }
        _ => return None,
    };
    Some(Change::new(
        Some(&row.route),
        metric,
        figures,
        Finding::Regression,
    ))
}

/// Names the part of `Server-Timing` that grew most, if it makes up much of the route's growth.
fn grown_part(row: &RouteVerdict, old: &Tally, new: &Tally) -> Option<String> {
    let growth = row.new_ms? - row.old_ms?;
    let before = old.server_timing_means();
    let parts = new
        .server_timing_means()
        .into_iter()
        .map(|(name, after)| (before.get(&name).copied().unwrap_or(0.0), after, name));
    // A total grows with every part, so of those that explain the growth the one that grew most for its size is named.
    let explaining =
        parts.filter(|(before, after, _)| after - before >= growth / 2.0 && *after > before * 1.1);
    let (before, after, name) = explaining.max_by(|a, b| (a.1 / a.0).total_cmp(&(b.1 / b.0)))?;
    Some(format!(
        "{name} grew from {} to {}",
        millis(before),
        millis(after)
    ))
}
