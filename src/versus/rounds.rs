//! When to look at the samples, when to start the builds again, and when to stop. It reads no clock.

use std::time::Duration;

use super::decide::Decision;
use super::pairs::{Need, PairedRoute};
use crate::judge::route_verdict::Outcome;
use crate::plan::Plan;

/// A round is at least one sweep and this long, and each is longer than the last, which keeps the looks few.
const FIRST_ROUND: Duration = Duration::from_millis(400);
const GROWTH: f64 = 1.1;
/// Builds that start quickly are judged on no fewer starts than this.
const FEWEST_STARTS: u16 = 3;
/// They start quickly if that takes at most one part in so many of the run's time.
const STARTS_IN_A_RUN: u32 = 8;
/// Each start gets so many rounds of every route, which show how it stands against the others.
const WHOLE_ROUNDS: u32 = 2;

/// Where one pair of every open route would take longer than this part of the time, a round has only some of them.
/// Suspects are then looked at often enough to be decided.
const ROUNDS_IN_A_RUN: f64 = 24.0;
const FEWEST_TURNS: usize = 8;
/// In such a round, only so many suspects get more than one turn.
const MOST_SUSPECTS: usize = 3;
/// A burst costs several pairs. So where a round is too short for every route, a route's first burst waits until no
/// pairs are needed, or for this last part of the time.
const LATE_PART: u32 = 4;
/// While pairs are still needed, a round has the first bursts of so many routes.
const LATE_BURSTS: usize = 8;

/// What follows a round.
#[derive(Debug, PartialEq)]
pub enum Next {
    Round,
    Restart,
    Stop,
}

/// The course of one comparison.
pub struct Rounds {
    duration: Duration,
    tolerance: f64,
    looks: u32,
    rounds_of_start: u32,
    left: Duration,
    pub starts: u16,
    /// The time that it takes to start both builds and warm them, or `None` if Lobster cannot start them.
    pub start_cost: Option<Duration>,
    pub decision: Decision,
}

impl Rounds {
    /// Begins a comparison of at most `duration`. `tolerance` is in percent.
    pub fn new(duration: Duration, tolerance: f64) -> Rounds {
        Rounds {
            duration,
            tolerance,
            looks: 0,
            rounds_of_start: 0,
            left: duration,
            starts: 1,
            start_cost: None,
            decision: Decision::default(),
        }
    }

    /// Returns the least length of the next round.
    pub fn length(&self) -> Duration {
        FIRST_ROUND
            .mul_f64(GROWTH.powi(self.looks.min(100) as i32))
            .min(self.duration / 8)
    }

    /// Returns what each route needs of the next round.
    pub fn needs(&self, routes: &[PairedRoute]) -> Vec<Need> {
        let least = usize::from(self.rounds_of_start < WHOLE_ROUNDS);
        let need = |(index, route): (usize, &PairedRoute)| {
            let need = self.decision.needs.get(index).cloned().unwrap_or_default();
            Need {
                pairs: need.pairs.max(if route.is_hopeless() { 0 } else { least }),
                ..need
            }
        };
        let mut needs: Vec<Need> = routes.iter().enumerate().map(need).collect();
        let most = self.most_turns(routes);
        if routes.len() > most && self.decision.needs.iter().any(|need| need.pairs > 0) {
            let firsts = needs
                .iter_mut()
                .zip(routes)
                .filter(|(need, route)| need.bursts > 0 && route.bursts.is_empty());
            firsts
                .skip(if self.left <= self.duration / LATE_PART {
                    LATE_BURSTS
                } else {
                    0
                })
                .for_each(|(need, _)| need.bursts = 0);
        }
        if least == 0 && needs.iter().map(|need| need.pairs).sum::<usize>() > most {
            self.shorten(&mut needs, routes, most);
        }
        needs
    }

    /// Returns how many pairs fit in a round, at the pace so far.
    fn most_turns(&self, routes: &[PairedRoute]) -> usize {
        let sent: usize = routes.iter().map(|route| route.pairs.len()).sum();
        let spent =
            self.duration.saturating_sub(self.left).as_secs_f64() / self.duration.as_secs_f64();
        FEWEST_TURNS.max((sent as f64 / spent / ROUNDS_IN_A_RUN) as usize)
    }

    /// Keeps the turns of the likeliest suspects, and those of the `most` other routes that have had the fewest pairs.
    fn shorten(&self, needs: &mut [Need], routes: &[PairedRoute], most: usize) {
        let low = |route: usize| self.decision.routes[route].low_percent.unwrap_or(f64::MIN);
        let mut suspects: Vec<usize> = (0..needs.len())
            .filter(|&route| needs[route].pairs > 1)
            .collect();
        suspects.sort_by(|&a, &b| low(b).total_cmp(&low(a)));
        suspects
            .iter()
            .take(1)
            .for_each(|&route| needs[route].pairs *= 2);
        suspects
            .iter()
            .skip(MOST_SUSPECTS)
            .for_each(|&route| needs[route].pairs = 1);
        let mut others: Vec<usize> = (0..needs.len())
            .filter(|&route| needs[route].pairs == 1)
            .collect();
        others.sort_by_key(|&route| routes[route].pairs.len());
        others
            .iter()
            .skip(most)
            .for_each(|&route| needs[route].pairs = 0);
    }

    /// Judges the samples after a round, with `left` of the time.
    pub fn look(&mut self, plan: &Plan, routes: &[PairedRoute], left: Duration) -> Next {
        self.looks += 1;
        self.rounds_of_start += 1;
        self.left = left;
        self.decision = Decision::of(plan, routes, self.tolerance, self.looks, left.is_zero());
        // The steps after one that fails are never reached.
        if !plan.flows.is_empty()
            && self
                .decision
                .routes
                .iter()
                .any(|row| row.verdict == Outcome::Failing)
        {
            let unreached = self
                .decision
                .needs
                .iter_mut()
                .zip(routes)
                .filter(|(_, route)| route.pairs.is_empty());
            unreached.for_each(|(need, _)| *need = Need::default());
        }
        let can_restart = self
            .start_cost
            .is_some_and(|cost| cost * STARTS_IN_A_RUN <= self.duration && left > 3 * cost);
        let is_open = self.decision.open() > 0;
        let wants_start = self.starts < FEWEST_STARTS || self.decision.wants_starts;
        match () {
            () if left.is_zero() => Next::Stop,
            () if self.rounds_of_start < WHOLE_ROUNDS => Next::Round,
            // A new start would only begin the warm-up again.
            () if can_restart && wants_start && !self.decision.is_warming => {
                self.starts += 1;
                self.rounds_of_start = 0;
                Next::Restart
            }
            () if is_open => Next::Round,
            () => Next::Stop,
        }
    }
}
