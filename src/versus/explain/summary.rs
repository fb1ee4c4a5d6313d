//! The verdict of a whole comparison, and all that it could not see.

use std::collections::BTreeMap;

use super::newcomers;
use super::row::{self, Route};
use crate::judge::route_verdict::{Difference, DifferenceKind, Outcome, RouteVerdict};
use crate::judge::significance::percent;
use crate::judge::{self, Change, Check, Comparison, Finding, Run, Subject};
use crate::plan::Plan;
use crate::stats::Measurements;
use crate::text::caveat::Caveat;
use crate::text::notation::{counted, some_of};
use crate::text::warning::texts;
use crate::versus::both::Both;
use crate::versus::record::Record;
use crate::versus::rule::{self, Doubt, Evidence, Standard, Verdict};
use crate::versus::sample::Counted;

/// What the samples do not show of a comparison.
pub struct Circumstances<'a> {
    /// The comparison without its routes and regressions.
    pub facts: Comparison,
    /// The old build's figures.
    pub before: &'a Measurements,
    pub counted: &'a Counted,
    /// The full scans that each route has gained.
    pub full_scans: &'a BTreeMap<usize, Vec<Difference>>,
    /// The routes that may be slower.
    pub accepted: &'a [String],
    /// Why the comparison ended early, if a build ended or could not start again.
    pub lost_build: Option<Caveat>,
}

/// Makes the verdict. `run` is the new build's side of the comparison.
pub fn verdict(record: &Record, circumstances: Circumstances, run: Run) -> judge::Verdict {
    let Circumstances {
        facts,
        before,
        counted,
        full_scans,
        accepted,
        lost_build,
    } = circumstances;
    let standard = record.standard();
    let mut routes = Vec::new();
    let mut rows = Vec::new();
    let scans_of = |route| {
        full_scans
            .get(&route)
            .map(Vec::as_slice)
            .unwrap_or_default()
    };
    for (index, evidence) in record.routes.iter().enumerate() {
        let route = Route {
            name: &run.plan.routes[index],
            evidence,
            verdict: rule::verdict(evidence, &standard),
            full_scans: scans_of(index),
            tallies: Both {
                old: &before.routes[index],
                new: &run.measured.routes[index],
            },
        };
        let mut row = row::row(&route, run.plan, &standard);
        row.database_before = before.queries.get(&index).cloned();
        rows.push((row, Some(evidence)));
        routes.push(route);
    }
    for (&index, newcomer) in &counted.newcomers {
        let mut row = newcomers::row(
            &run.plan.routes[index],
            newcomer,
            &counted.statements,
            run.plan,
        );
        row.differences.extend_from_slice(scans_of(index));
        rows.push((row, None));
    }
    let change = |row: &RouteVerdict| row.change_percent.unwrap_or(f64::MAX);
    rows.sort_by(|(a, _), (b, _)| {
        a.verdict
            .cmp(&b.verdict)
            .then(change(b).total_cmp(&change(a)))
    });

    let mut comparison = Comparison {
        vanished_routes: names(&routes, |route| route.verdict == Verdict::Gone),
        ..facts
    };
    for (mut row, evidence) in rows {
        row.is_accepted = row.verdict == Outcome::Slower && accepted.contains(&row.route);
        if let Some((metric, Both { old, new })) = row::regression(&row, evidence) {
            comparison.regressions.push(Change::new(
                Some(&row.route),
                metric,
                [old, new],
                Finding::Regression,
            ));
        }
        comparison.routes.push(row);
    }

    let checks = std::iter::once(comparison.check())
        .chain(undecided_check(&routes, lost_build.as_ref()))
        .collect();
    let caveats = [
        Vec::from_iter(lost_build),
        caveats_of_answers(&comparison.routes),
        caveats_of_failures(&routes, run.plan),
        caveats_of_verdicts(&routes, &standard),
    ];
    let mut verdict = judge::Verdict::of_checks(checks, run);
    verdict.caveats.append(&mut texts(caveats.iter().flatten()));
    judge::Verdict {
        comparison: Some(comparison),
        ..verdict
    }
}

fn names(routes: &[Route], is_chosen: impl Fn(&Route) -> bool) -> Vec<String> {
    routes
        .iter()
        .filter(|route| is_chosen(route))
        .map(|route| route.name.into())
        .collect()
}

/// Returns the check that fails when too little was compared for a pass to mean anything.
fn undecided_check(routes: &[Route], lost_build: Option<&Caveat>) -> Option<Check> {
    let is_open = |route: &&Route| match route.verdict {
        Verdict::Doubted(_, doubt) => doubt != Doubt::SharedMove,
        Verdict::Gone | Verdict::Hopeless | Verdict::Suspect(_) | Verdict::Open(_) => true,
        _ => false,
    };
    let open = routes.iter().filter(is_open).count();
    let has_suspects = routes
        .iter()
        .any(|route| matches!(route.verdict, Verdict::Suspect(_)));
    let description = match lost_build {
        Some(Caveat::BuildEnded { side, .. }) => {
            format!("the {side} build ended before the comparison did")
        }
        Some(_) if has_suspects => "a suspect could not be measured again".into(),
        _ if 2 * open > routes.len() => format!(
            "{open} of {} could not be decided",
            counted(routes.len(), "route")
        ),
        _ => return None,
    };
    Some(Check::yes_or_no(Subject::Decided, false, description))
}

fn caveats_of_answers(rows: &[RouteVerdict]) -> Vec<Caveat> {
    let routes_with = |is_chosen: fn(&Difference) -> bool| {
        let chosen = rows
            .iter()
            .filter(|row| row.differences.iter().any(is_chosen));
        listed(chosen.map(|row| row.route.clone()).collect())
    };
    let losses = routes_with(Difference::is_loss);
    let first_answers = routes_with(|own| own.kind == DifferenceKind::FirstAnswer);
    let full_scans = routes_with(|own| own.kind == DifferenceKind::FullScan);
    let unasked = rows
        .iter()
        .filter(|row| row.verdict == Outcome::New && row.new_ms.is_none());
    let caveats = [
        full_scans.map(|routes| Caveat::FullScan { routes }),
        listed(unasked.map(|row| row.route.clone()).collect())
            .map(|routes| Caveat::NewUnasked { routes }),
        losses.map(|routes| Caveat::AnswerChanged { routes }),
        first_answers.map(|routes| Caveat::FirstAnswer { routes }),
    ];
    caveats.into_iter().flatten().collect()
}

/// Tells of the failures of one build alone that did not make their route a failing one.
fn caveats_of_failures(routes: &[Route], plan: &Plan) -> Vec<Caveat> {
    let mut caveats = Vec::new();
    let mut requests = Both::<u64>::default();
    let mut examples = Both::default();
    for route in routes
        .iter()
        .filter(|route| route.verdict != Verdict::Failing)
    {
        let failures = &route.evidence.failures;
        requests.old += failures.alone.old;
        requests.new += failures.alone.new;
        examples = examples
            .zip(failures.last.as_ref())
            .map(|(earlier, own)| own.as_ref().or(earlier));
    }
    for ((requests, example), side) in requests.zip(examples).zip(Both::NAMES) {
        if let Some(failure) = example {
            caveats.push(Caveat::FailedAlone {
                side,
                requests,
                example: row::failure_text(failure, plan),
            });
        }
    }
    caveats
}

fn caveats_of_verdicts(routes: &[Route], standard: &Standard) -> Vec<Caveat> {
    let with = |is_chosen: &dyn Fn(Verdict) -> bool| {
        listed(names(routes, |route| is_chosen(route.verdict)))
    };
    let doubted =
        |wanted| with(&|verdict| matches!(verdict, Verdict::Doubted(_, doubt) if doubt == wanted));
    let cleared_with = |is_chosen: fn(&Evidence) -> bool| {
        listed(names(routes, |route| {
            route.verdict.is_cleared() && is_chosen(route.evidence)
        }))
    };
    let without_bursts =
        cleared_with(|evidence| evidence.takes_bursts && evidence.bursts.is_empty());
    let with_few_pairs = cleared_with(|evidence| !evidence.is_searched_for_stalls());
    let percent = percent(standard.shared_move);
    let caveats = [
        with(&|verdict| matches!(verdict, Verdict::Suspect(_)))
            .map(|routes| Caveat::Unconfirmed { routes }),
        with(&|verdict| matches!(verdict, Verdict::Open(_)))
            .map(|routes| Caveat::Undecided { routes }),
        doubted(Doubt::NearTolerance).map(|routes| Caveat::NearTolerance { routes }),
        doubted(Doubt::SlowSpell).map(|routes| Caveat::SlowSpell { routes }),
        doubted(Doubt::SharedMove).map(|routes| Caveat::SharedMove { percent, routes }),
        with_few_pairs.map(|routes| Caveat::FewPairs { routes }),
        without_bursts.map(|routes| Caveat::NoBursts { routes }),
        with(&|verdict| verdict == Verdict::Hopeless).map(|routes| Caveat::NeverWorked { routes }),
        with(&|verdict| verdict == Verdict::Gone).map(|routes| Caveat::Gone { routes }),
    ];
    caveats.into_iter().flatten().collect()
}

fn listed(names: Vec<String>) -> Option<String> {
    (!names.is_empty()).then(|| some_of(&names))
}
