//! The verdict of a whole comparison, and all that it could not see.

use std::collections::BTreeMap;

use super::row::{self, Route};
use super::{causes, newcomers};
use crate::judge::changed_code::{ChangedCode, Place};
use crate::judge::route_verdict::{Difference, DifferenceKind, Outcome, RouteVerdict};
use crate::judge::significance::percent;
use crate::judge::{self, Change, Check, Comparison, Finding, Run, Subject};
use crate::plan::Plan;
use crate::stats::{Both, CallKind, Measurements};
use crate::text::caveat::Caveat;
use crate::text::notation::{counted, some_of};
use crate::text::warning::texts;
use crate::versus::record::Record;
use crate::versus::rule::{self, Doubt, Evidence, Likeness, Standard, Verdict};
use crate::versus::sample::{Counted, Traces};

/// What the samples do not show of a comparison.
pub struct Circumstances<'a> {
    /// The comparison without its routes and regressions.
    pub facts: Comparison,
    /// The old build's figures.
    pub before: &'a Measurements,
    pub counted: &'a Counted,
    /// The full scans that each route has gained.
    pub full_scans: &'a BTreeMap<usize, Vec<Difference>>,
    /// `None` if nothing was traced.
    pub traces: Option<&'a Traces>,
    /// The files in which the builds differ, tests and documents aside.
    pub changed_files: &'a [String],
    /// The routes that may be slower.
    pub accepted: &'a [String],
    /// Why the comparison ended early, if a build ended or could not start again.
    pub lost_build: Option<Caveat>,
}

impl<'a> Circumstances<'a> {
    fn routes(&self, record: &'a Record, standard: &Standard, run: Run<'a>) -> Vec<Route<'a>> {
        let route = |(index, evidence): (usize, &'a Evidence)| Route {
            name: &run.plan.routes[index],
            evidence,
            verdict: rule::verdict(evidence, standard),
            full_scans: self.scans_of(index),
            trace: self.traces.and_then(|traces| traces.of(index)),
            tallies: Both {
                old: &self.before.routes[index],
                new: &run.measured.routes[index],
            },
        };
        record.routes.iter().enumerate().map(route).collect()
    }

    fn scans_of(&self, route: usize) -> &'a [Difference] {
        self.full_scans
            .get(&route)
            .map(Vec::as_slice)
            .unwrap_or_default()
    }

    fn add_cause(&self, row: &mut RouteVerdict, route: usize) {
        let blame = self
            .traces
            .and_then(|traces| traces.of(route)?.blame.as_ref());
        let functions = self
            .traces
            .map(|traces| traces.changed_functions(route))
            .unwrap_or_default();
        row.explanation = causes::explanation(blame, &functions, self.changed_files);
        if let Some(blame) = blame {
            row.causes.clone_from(&blame.causes);
            row.call_path.clone_from(&blame.path);
        }
    }

    /// Returns the rows of the routes that only the new build has.
    fn new_rows(&self, plan: &Plan) -> Vec<RouteVerdict> {
        let traced = self.traces.map(|traces| {
            [CallKind::Statement, CallKind::RoundTrip].map(|kind| traces.counts(kind))
        });
        let counts: Vec<_> = std::iter::once(&self.counted.statements)
            .chain(traced.iter().flatten())
            .collect();
        let mut rows = Vec::new();
        for (&index, newcomer) in &self.counted.newcomers {
            let trace = self.traces.and_then(|traces| traces.of(index));
            let mut row = newcomers::row(&plan.routes[index], newcomer, &counts, trace, plan);
            row.differences.extend_from_slice(self.scans_of(index));
            let has_finding = row.verdict != Outcome::New || !row.differences.is_empty();
            if has_finding || !newcomer.is_renamed() {
                rows.push(row);
            }
        }
        rows
    }
}

/// Makes the verdict. `run` is the new build's side of the comparison.
pub fn verdict(record: &Record, circumstances: Circumstances, run: Run) -> judge::Verdict {
    let standard = record.standard();
    let mut routes = circumstances.routes(record, &standard, run);
    let mut rows = Vec::new();
    for (index, route) in routes
        .iter()
        .enumerate()
        .filter(|(_, route)| !route.evidence.is_unsent())
    {
        let mut row = row::row(route, run.plan, &standard);
        row.database_before = circumstances.before.queries.get(&index).cloned();
        if causes::of_route(index, route.evidence, &standard).is_some() {
            circumstances.add_cause(&mut row, index);
        }
        rows.push((row, Some(route.evidence)));
    }
    routes.retain(|route| !route.evidence.is_unsent());
    rows.extend(
        circumstances
            .new_rows(run.plan)
            .into_iter()
            .map(|row| (row, None)),
    );
    let Circumstances {
        facts,
        traces,
        accepted,
        lost_build,
        ..
    } = circumstances;
    let change = |row: &RouteVerdict| row.change_percent.unwrap_or(f64::MAX);
    rows.sort_by(|(a, _), (b, _)| {
        a.verdict
            .cmp(&b.verdict)
            .then(change(b).total_cmp(&change(a)))
    });

    let mut comparison = Comparison {
        vanished_routes: names(&routes, |route| route.verdict == Verdict::Gone),
        changed_code: traces.map(Traces::changed_code),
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
        Vec::from_iter(comparison.changed_code.as_ref().and_then(caveat_of_code)),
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

/// Returns the names of the chosen routes. Those that run changed code lead, as a caveat names only a few.
fn names(routes: &[Route], is_chosen: impl Fn(&Route) -> bool) -> Vec<String> {
    let mut chosen: Vec<&Route> = routes.iter().filter(|route| is_chosen(route)).collect();
    chosen.sort_by_key(|route| route.evidence.likeness != Likeness::Changed);
    chosen.iter().map(|route| route.name.into()).collect()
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

fn caveat_of_code(code: &ChangedCode) -> Option<Caveat> {
    let functions = listed(code.unreached.iter().map(Place::to_string).collect())?;
    code.reached
        .is_empty()
        .then_some(Caveat::NoneReached { functions })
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
            route.verdict.is_cleared() && !route.evidence.is_alike() && is_chosen(route.evidence)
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn routes_that_run_changed_code_are_named_first() {
        let evidence = |likeness| Evidence {
            likeness,
            ..Evidence::default()
        };
        let (unknown, changed) = (evidence(Likeness::Unknown), evidence(Likeness::Changed));
        let tally = Default::default();
        let route = |(name, evidence)| Route {
            name,
            evidence,
            verdict: Verdict::Hopeless,
            full_scans: &[],
            trace: None,
            tallies: Both {
                old: &tally,
                new: &tally,
            },
        };
        let routes = [("/a", &unknown), ("/b", &changed), ("/c", &unknown)].map(route);
        assert_eq!(names(&routes, |_| true), ["/b", "/a", "/c"]);
    }
}
