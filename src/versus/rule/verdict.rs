//! The verdict of a route, from its evidence.

use super::constants::{FAR_SLOWER, FIRST_ANSWER_FLOOR_MS, REPEATS};
use super::evidence::Evidence;
use super::finding::Finding;
use super::pair::{Pair, exceeds};
use super::screen::{Screening, has_slower_bursts, screen};
use super::standard::Standard;
use super::trial::{Doubt, Ruling, Suspicion};
use crate::judge::route_verdict::DifferenceKind;
use crate::settings::Metric;
use crate::stats::Both;

/// What the evidence of a route shows so far.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    Failing,
    Gone,
    /// It fails on the old build, so there is nothing to compare.
    Hopeless,
    /// It makes a call for each row, or reads rows that it does not show. A count has no noise, so this needs no trial.
    Counted(Metric),
    Slower(Suspicion),
    /// It is to have a round, its first or another.
    Suspect(Suspicion),
    Doubted(Suspicion, Doubt),
    Faster(Finding),
    Unchanged(Finding),
    /// The screen is not done with it.
    Open(Screening),
}

impl Verdict {
    /// Reports whether the route is shown to be no slower.
    pub fn is_cleared(self) -> bool {
        matches!(self, Verdict::Unchanged(_) | Verdict::Faster(_))
    }
}

/// Returns the verdict of a route.
pub fn verdict(evidence: &Evidence, standard: &Standard) -> Verdict {
    if evidence.failures.convict(standard) {
        return Verdict::Failing;
    }
    if evidence.is_gone() {
        return Verdict::Gone;
    }
    if let Some(metric) = evidence.differences.gate() {
        return Verdict::Counted(metric);
    }
    if evidence.is_hopeless() {
        return Verdict::Hopeless;
    }
    if let Some(verdict) = verdict_of_trials(evidence, standard) {
        return verdict;
    }
    let finding = match screen(evidence, standard) {
        Screening::Cleared(finding) => finding,
        Screening::Suspect(suspicion) => return Verdict::Suspect(suspicion),
        open => return Verdict::Open(open),
    };
    let may_be_failing = evidence.failures.lean_to_new() && !evidence.is_screen_full();
    if may_be_failing || has_slower_bursts(evidence) {
        return Verdict::Open(Screening::Leaning);
    }
    // An error page is quick.
    let has_lost_content = evidence
        .differences
        .confirmed()
        .any(|own| own.difference.kind == DifferenceKind::Content);
    if finding.is_faster(standard.faster_alpha()) && !has_lost_content {
        Verdict::Faster(finding)
    } else {
        Verdict::Unchanged(finding)
    }
}

/// Returns `None` if every trial, if it has had any, has acquitted the route.
fn verdict_of_trials(evidence: &Evidence, standard: &Standard) -> Option<Verdict> {
    // The latest suspicion is the best informed.
    for trial in evidence.trials.iter().rev() {
        let ruling = trial.ruling(standard);
        // Stalls that fell close together in the screen look like a slower route, until its rounds show them.
        let shows_tail = trial.suspicion == Suspicion::Time
            && evidence.trial(Suspicion::Tail).is_none()
            && !trial
                .finding(standard)
                .is_some_and(|finding| finding.is_surely_over())
            && trial.stalls(standard).suggest_tail(standard.tolerance);
        let agrees_with_counts = trial.suspicion == Suspicion::Time
            && trial
                .finding(standard)
                .is_some_and(|finding| evidence.agrees_with_counts(&finding));
        match ruling {
            Ruling::Convicted => return Some(Verdict::Slower(trial.suspicion)),
            _ if shows_tail => return Some(Verdict::Suspect(Suspicion::Tail)),
            _ if agrees_with_counts => {}
            Ruling::Open => return Some(Verdict::Suspect(trial.suspicion)),
            Ruling::Undecided(doubt) => return Some(Verdict::Doubted(trial.suspicion, doubt)),
            Ruling::Acquitted => {}
        }
    }
    None
}

/// Reports whether the route's first answer was far slower at every start so far, if it has had any.
pub(super) fn has_only_slow_first_answers(evidence: &Evidence) -> bool {
    let is_slow = |pair: Pair| exceeds(pair.latency_ms, FAR_SLOWER, FIRST_ANSWER_FLOOR_MS);
    evidence
        .first_answers
        .iter()
        .all(|pair| pair.is_some_and(is_slow))
}

/// Returns the times of the route's last first answer, if it was far slower at each of several starts.
pub fn slower_first_answer(evidence: &Evidence) -> Option<Both<f64>> {
    let last = evidence.first_answers.last()?.as_ref()?;
    // One start fewer than is asked for will do when time has run out.
    let has_enough_starts = evidence.first_answers.len() >= REPEATS - 1;
    (has_enough_starts && has_only_slow_first_answers(evidence)).then_some(last.latency_ms)
}
