//! The trial of a suspect. Only its rounds convict, and never the pairs that raised the suspicion.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::constants::{
    FAR_FLOOR_MS, FAR_SLOWER, MOST_ROUNDS, PROCESS_MOVE, SLOWER_BURST, START_SPREAD,
};
use super::estimate::Estimate;
use super::finding::{Finding, Measure, Times, latency};
use super::round::Round;
use super::stalls::Stalls;
use super::standard::{Standard, TimeLeft};
use crate::settings::Metric;

/// What the screen holds against a route.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Suspicion {
    /// Its latency or its CPU time is past the tolerance.
    Time,
    /// This URL of it is far slower.
    Url(usize),
    /// Some of its answers stall.
    Tail,
    /// It is slower with several requests at once.
    Burst,
}

/// Why more pairs of a suspect would not decide it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Doubt {
    NearTolerance,
    /// It moved no more than all routes of one start may.
    SharedMove,
    /// The controls beside it slowed too.
    SlowSpell,
}

/// Where a trial stands.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ruling {
    Convicted,
    Acquitted,
    Open,
    Undecided(Doubt),
}

/// A suspicion, and the rounds that have tested it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Trial {
    pub suspicion: Suspicion,
    pub rounds: Vec<Round>,
}

impl Trial {
    /// Returns the ruling that the rounds so far allow.
    pub fn ruling(&self, standard: &Standard) -> Ruling {
        let hearing = Hearing::of(self, standard);
        let ruling = match self.suspicion {
            Suspicion::Time => hearing.rule_on_time(),
            Suspicion::Tail => hearing.rule_on_tail(),
            Suspicion::Url(_) | Suspicion::Burst => hearing.rule_on_far_slower(),
        };
        let was_disturbed = self
            .rounds
            .last()
            .is_some_and(|round| round.is_disturbed(standard.tolerance));
        if ruling == Ruling::Open && standard.time_left == TimeLeft::None && was_disturbed {
            return Ruling::Undecided(Doubt::SlowSpell);
        }
        ruling
    }

    /// Returns the figures of the rounds that count.
    pub fn finding(&self, standard: &Standard) -> Option<Finding> {
        Hearing::of(self, standard).finding()
    }

    /// Returns the latency that the rounds that count have added.
    pub fn added_latency_ms(&self, standard: &Standard) -> Option<f64> {
        Some(Hearing::of(self, standard).estimate(latency)?.added_ms())
    }

    /// Returns the stalls of the rounds that count.
    pub fn stalls(&self, standard: &Standard) -> Stalls {
        Hearing::of(self, standard).stalls()
    }
}

/// The rounds of a trial that count.
struct Hearing<'a> {
    suspicion: Suspicion,
    rounds: Vec<&'a Round>,
    standard: &'a Standard,
}

impl<'a> Hearing<'a> {
    fn of(trial: &'a Trial, standard: &'a Standard) -> Hearing<'a> {
        let mut rounds: Vec<&Round> = Vec::new();
        for round in &trial.rounds {
            if round.estimate(latency).is_none() || round.is_disturbed(standard.tolerance) {
                continue;
            }
            rounds.retain(|earlier| !earlier.is_superseded_by(round));
            if !round.is_warming_up() {
                rounds.push(round);
            }
        }
        Hearing {
            suspicion: trial.suspicion,
            rounds,
            standard,
        }
    }

    fn rule_on_time(&self) -> Ruling {
        let Some(times) = self.times() else {
            return Ruling::Open;
        };
        if times.are_within() {
            return Ruling::Acquitted;
        }
        let shared_move = self.standard.shared_move;
        let may_be_the_process = self.has_one_start() && shared_move < PROCESS_MOVE;
        let mut is_explained_by_the_process = false;
        for finding in times.findings().filter(|finding| self.convicts(finding)) {
            if !may_be_the_process || finding.estimate.is_above(shared_move, self.alpha()) {
                return Ruling::Convicted;
            }
            is_explained_by_the_process = true;
        }
        if is_explained_by_the_process {
            Ruling::Undecided(Doubt::SharedMove)
        } else {
            self.without_a_conviction()
        }
    }

    fn rule_on_far_slower(&self) -> Ruling {
        let Some(finding) = self.finding() else {
            return Ruling::Open;
        };
        if self.convicts(&finding) {
            Ruling::Convicted
        } else if finding.is_over() {
            self.without_a_conviction()
        } else {
            Ruling::Acquitted
        }
    }

    fn rule_on_tail(&self) -> Ruling {
        if self.rounds.is_empty() {
            return Ruling::Open;
        }
        let stalls = self.stalls();
        if !stalls.are_over(self.standard.tolerance) {
            return Ruling::Acquitted;
        }
        if self.has_enough_rounds() && stalls.are_beyond_chance(self.alpha()) {
            Ruling::Convicted
        } else {
            self.without_a_conviction()
        }
    }

    /// Returns the ruling on a suspect that the rounds neither clear nor convict.
    fn without_a_conviction(&self) -> Ruling {
        if self.rounds.len() < MOST_ROUNDS {
            Ruling::Open
        } else {
            Ruling::Undecided(Doubt::NearTolerance)
        }
    }

    /// Reports whether `finding` is beyond chance and past its limit.
    fn convicts(&self, finding: &Finding) -> bool {
        let is_beyond_chance = finding.estimate.is_above(0.0, self.alpha());
        // With no round to come, a sure change that is more likely past the limit than not must not pass.
        let is_past_the_limit = finding.is_surely_over() || self.is_final() && finding.is_over();
        // No slow spell is this large, but only a second round shows whether one start is still warming up.
        let is_far_slower = finding.estimate.low() > FAR_SLOWER.ln() && !self.has_one_start();
        is_beyond_chance && is_past_the_limit && (is_far_slower || self.has_enough_rounds())
    }

    /// One round may meet a slow spell. Where all routes of one start moved, no control can show that, and
    /// only time can.
    fn has_enough_rounds(&self) -> bool {
        let has_no_controls = self.has_one_start() && self.standard.shared_move >= PROCESS_MOVE;
        self.is_final() || self.rounds.len() > 1 && !has_no_controls
    }

    fn alpha(&self) -> f64 {
        self.standard.trial_alpha(self.is_final())
    }

    fn is_final(&self) -> bool {
        self.rounds.len() >= MOST_ROUNDS || self.standard.time_left == TimeLeft::None
    }

    fn has_one_start(&self) -> bool {
        self.rounds.iter().all(|round| round.start == 0)
    }

    fn finding(&self) -> Option<Finding> {
        let far = |metric, ratio| {
            Some(Finding::new(
                metric,
                self.estimate(latency)?,
                ratio,
                FAR_FLOOR_MS,
            ))
        };
        let tolerance = self.standard.tolerance;
        match self.suspicion {
            Suspicion::Time => Some(self.times()?.leading()),
            Suspicion::Url(_) => far(Metric::P50, FAR_SLOWER.max(tolerance)),
            Suspicion::Burst => far(Metric::Concurrent, SLOWER_BURST.max(tolerance)),
            Suspicion::Tail => Some(Finding::new(
                Metric::Tail,
                self.stalls().estimate?,
                tolerance,
                FAR_FLOOR_MS,
            )),
        }
    }

    fn times(&self) -> Option<Times> {
        Times::of(|measure| self.estimate(measure), self.standard.tolerance)
    }

    fn stalls(&self) -> Stalls {
        Stalls::of(self.rounds.iter().flat_map(|round| round.counted()))
    }

    fn estimate(&self, measure: Measure) -> Option<Estimate> {
        let starts: BTreeSet<usize> = self.rounds.iter().map(|round| round.start).collect();
        // With one start, the part that all routes share is weighed as the shared move.
        let start_variance = if self.has_one_start() {
            (START_SPREAD / 2.0).powi(2)
        } else {
            START_SPREAD.powi(2) / starts.len() as f64
        };
        let rounds: Vec<Estimate> = self
            .rounds
            .iter()
            .filter_map(|round| round.estimate(measure))
            .collect();
        Estimate::of_rounds(&rounds, start_variance)
    }
}
