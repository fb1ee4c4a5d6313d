//! One route's row of the report: its verdict, its figures and their cause.

use super::calls::{statement_text, with_caller};
use crate::judge::route_verdict::{Difference, DifferenceKind, Outcome, RouteVerdict};
use crate::judge::significance::percent;
use crate::plan::Plan;
use crate::settings::Metric;
use crate::stats::{Both, Tally};
use crate::text::notation::{count, millis};
use crate::versus::rule::{self, Evidence, Failure, Finding, Standard, Suspicion, Verdict};
use crate::versus::sample::RouteTrace;

/// A report keeps so many differences of one route.
const MOST_DIFFERENCES: usize = 20;
/// The interval of a few pairs can be endless, and is cut off at this logarithm of a ratio.
const WIDEST_CHANGE: f64 = 20.0;

/// What is known of one route.
pub struct Route<'a> {
    pub name: &'a str,
    pub evidence: &'a Evidence,
    pub verdict: Verdict,
    pub tallies: Both<&'a Tally>,
    pub full_scans: &'a [Difference],
    pub trace: Option<&'a RouteTrace>,
}

/// Returns the row of a route.
pub fn row(route: &Route, plan: &Plan, standard: &Standard) -> RouteVerdict {
    let Route {
        evidence, verdict, ..
    } = *route;
    let mut row = RouteVerdict {
        pairs: evidence.pairs() as u64,
        differences: differences(route, standard),
        ..RouteVerdict::bare(route.name, outcome(verdict))
    };
    if let Some(finding) = finding(evidence, verdict, standard) {
        add_figures(&mut row, &finding);
    }
    match verdict {
        Verdict::Counted(metric) => row.metric = Some(metric),
        Verdict::Slower(Suspicion::Url(url)) => {
            let label = plan.requests[url].label();
            let times = row.old_ms.zip(row.new_ms);
            row.detail = times
                .map(|(old, new)| format!("{label} went from {} to {}", millis(old), millis(new)));
            row.slow_url = Some(label);
        }
        Verdict::Slower(Suspicion::Tail) => row.detail = stalls(evidence, standard),
        Verdict::Slower(Suspicion::Time) => row.detail = grown_part(&row, route.tallies),
        _ => {}
    }
    if let Some(failure) = &evidence.failures.last.new {
        row.detail = row.detail.or(Some(failure_text(failure, plan)));
        row.output = failure.output.clone();
    }
    row
}

/// Names a failed request and its fault.
pub fn failure_text(failure: &Failure, plan: &Plan) -> String {
    format!("{}: {}", plan.requests[failure.url].label(), failure.cause)
}

fn outcome(verdict: Verdict) -> Outcome {
    match verdict {
        Verdict::Failing => Outcome::Failing,
        Verdict::Gone => Outcome::Gone,
        Verdict::Counted(_) | Verdict::Slower(_) => Outcome::Slower,
        Verdict::Faster(_) => Outcome::Faster,
        Verdict::Unchanged(_) => Outcome::Unchanged,
        Verdict::Hopeless | Verdict::Suspect(_) | Verdict::Doubted(..) | Verdict::Open(_) => {
            Outcome::Undecided
        }
    }
}

/// Returns the figures that the verdict rests on, or the best that there are of a route without one.
fn finding(evidence: &Evidence, verdict: Verdict, standard: &Standard) -> Option<Finding> {
    let of_trial = |suspicion| evidence.trial(suspicion)?.finding(standard);
    let of_screen = || Some(evidence.screen_times(standard.tolerance)?.leading());
    match verdict {
        Verdict::Faster(finding) | Verdict::Unchanged(finding) => Some(finding),
        Verdict::Slower(suspicion) => of_trial(suspicion),
        Verdict::Suspect(suspicion) | Verdict::Doubted(suspicion, _) => {
            of_trial(suspicion).or_else(of_screen)
        }
        Verdict::Open(_) => of_screen(),
        Verdict::Failing | Verdict::Gone | Verdict::Hopeless | Verdict::Counted(_) => None,
    }
}

fn add_figures(
    row: &mut RouteVerdict,
    Finding {
        metric, estimate, ..
    }: &Finding,
) {
    row.metric = Some(*metric);
    row.old_ms = Some(estimate.times_ms.old);
    row.new_ms = Some(estimate.times_ms.new);
    row.change_percent = Some(percent(estimate.change));
    row.low_percent = Some(percent(estimate.low()));
    row.high_percent = Some(percent(estimate.high().min(WIDEST_CHANGE)));
}

/// Returns the call that explains why the route is slower, or else one that is far slower in itself.
fn slow_call<'a>(route: &Route<'a>, standard: &Standard) -> Option<(&'a str, Both<f64>)> {
    let calls = &route.evidence.calls;
    let Verdict::Slower(suspicion @ (Suspicion::Time | Suspicion::Url(_))) = route.verdict else {
        return calls.far_slower();
    };
    let added_ms = route
        .evidence
        .trial(suspicion)?
        .added_latency_ms(standard)?;
    calls.cause(added_ms).or_else(|| calls.far_slower())
}

fn differences(route: &Route, standard: &Standard) -> Vec<Difference> {
    let Route {
        evidence, verdict, ..
    } = *route;
    let mut differences: Vec<Difference> = evidence
        .differences
        .confirmed()
        .map(|shown| with_caller(shown, route.trace))
        .chain(route.full_scans.iter().cloned())
        .collect();
    let timed = |kind, text, times: Both<f64>| Difference {
        kind,
        text,
        before: Some(times.old),
        after: Some(times.new),
    };
    if let Some((sql, times)) = slow_call(route, standard) {
        let Both { old, new } = times.map(millis);
        let change = if times.old == 0.0 {
            format!("is new, and takes {new}")
        } else {
            format!("went from {old} to {new}")
        };
        let text = format!("This query {change}: {}", statement_text(sql));
        differences.push(timed(DifferenceKind::QueryTime, text, times));
    }
    if let Some(times) =
        rule::slower_first_answer(evidence).filter(|_| outcome(verdict) != Outcome::Slower)
    {
        let Both { old, new } = times.map(millis);
        let text = format!(
            "Its first answer after a start went from {old} to {new}, and later ones do not show it."
        );
        differences.push(timed(DifferenceKind::FirstAnswer, text, times));
    }
    let growth = |own: &Difference| own.after.unwrap_or(0.0) - own.before.unwrap_or(0.0);
    differences.sort_by(|a, b| a.kind.cmp(&b.kind).then(growth(b).total_cmp(&growth(a))));
    differences.truncate(MOST_DIFFERENCES);
    differences
}

fn stalls(evidence: &Evidence, standard: &Standard) -> Option<String> {
    let stalls = evidence.trial(Suspicion::Tail)?.stalls(standard);
    Some(format!(
        "That was {} of {} answers, and the old build had {} such",
        count(stalls.count.new),
        count(stalls.pairs as u64),
        count(stalls.count.old)
    ))
}

/// Names the part of `Server-Timing` that grew most, if it makes up half of the route's growth.
fn grown_part(row: &RouteVerdict, tallies: Both<&Tally>) -> Option<String> {
    let growth = row.new_ms? - row.old_ms?;
    let means = tallies.map(Tally::server_timing_means);
    let times_of = |name: &String, new: f64| Both {
        old: means.old.get(name).copied().unwrap_or(0.0),
        new,
    };
    let parts = means
        .new
        .iter()
        .map(|(name, &new)| (name, times_of(name, new)));
    let explaining = parts.filter(|(_, times)| {
        2.0 * (times.new - times.old) >= growth && times.new > 1.1 * times.old
    });
    // A total grows with every part, so the part that grew most for its size is named.
    let ratio = |times: &Both<f64>| times.new / times.old;
    let (name, times) = explaining.max_by(|a, b| ratio(&a.1).total_cmp(&ratio(&b.1)))?;
    Some(format!(
        "{name} grew from {} to {}",
        millis(times.old),
        millis(times.new)
    ))
}

/// Returns the metric that makes a row a regression, with its figures before and after.
///
/// A route that only the new build has is without `evidence`.
pub fn regression(
    row: &RouteVerdict,
    evidence: Option<&Evidence>,
) -> Option<(Metric, Both<Option<f64>>)> {
    if row.verdict == Outcome::Failing {
        let Some(evidence) = evidence else {
            return Some((
                Metric::SuccessRate,
                Both {
                    old: None,
                    new: Some(0.0),
                },
            ));
        };
        let failures = &evidence.failures;
        let pairs =
            failures.on_neither + failures.on_both + failures.alone.old + failures.alone.new;
        let success_rate = |other_failed: u64| {
            Some(100.0 * (failures.on_neither + other_failed) as f64 / pairs as f64)
        };
        return Some((
            Metric::SuccessRate,
            failures.alone.swapped().map(success_rate),
        ));
    }
    let metric = row
        .metric
        .filter(|_| row.verdict == Outcome::Slower && !row.is_accepted)?;
    if row.old_ms.is_some() {
        return Some((
            metric,
            Both {
                old: row.old_ms,
                new: row.new_ms,
            },
        ));
    }
    let counted = row.differences.iter().find(|own| match metric {
        Metric::Rows => own.kind == DifferenceKind::Rows,
        Metric::RepeatedCall => matches!(
            own.kind,
            DifferenceKind::Calls | DifferenceKind::RepeatedCall
        ),
        _ => true,
    })?;
    Some((
        metric,
        Both {
            old: counted.before,
            new: counted.after,
        },
    ))
}
