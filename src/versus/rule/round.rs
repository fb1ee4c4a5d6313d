//! A round is one series of fresh pairs of a suspect, beside pairs of routes that look unchanged.

use serde::{Deserialize, Serialize};

use super::constants::{FALSE_ALARMS, ROUND_PAIRS, START_SPREAD};
use super::estimate::Estimate;
use super::finding::{Measure, latency};
use super::pair::Pair;

const WARM_UP_PAIRS: usize = 2 * ROUND_PAIRS;

/// The pairs of one round, in the order in which they were sent.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Round {
    /// Which start of the builds it was taken in. The first is 0.
    pub start: usize,
    /// How many pairs are to count. It is fixed before the first is sent.
    pub wanted: usize,
    pub pairs: Vec<Pair>,
    /// The pairs of the controls that were sent in between.
    pub controls: Vec<Pair>,
}

impl Round {
    /// Reports whether the round has had its warm-up and the pairs that it wants.
    ///
    /// A few more pairs cost little, so a mere hint that the new build is still gaining prolongs it.
    pub fn is_complete(&self) -> bool {
        let may_be_gaining = |gain: Estimate| gain.change > gain.std_err / 2.0;
        self.pairs.len() >= WARM_UP_PAIRS + self.wanted
            && !self.gain_within().is_some_and(may_be_gaining)
    }

    /// Returns the pairs after the warm-up. A round that time cut short has a shorter warm-up.
    pub fn counted(&self) -> &[Pair] {
        let least_warm_up = WARM_UP_PAIRS.min(self.pairs.len() / 2);
        let warm_up = self
            .pairs
            .len()
            .saturating_sub(self.wanted)
            .max(least_warm_up);
        &self.pairs[warm_up..]
    }

    /// Estimates the change in `measure` from the pairs that count.
    pub fn estimate(&self, measure: Measure) -> Option<Estimate> {
        Estimate::of(self.counted().iter().filter_map(measure))
    }

    /// Reports whether the new build was surely still gaining on the old when the round ended.
    pub fn is_warming_up(&self) -> bool {
        self.gain_within().is_some_and(is_sure)
    }

    /// Reports whether `later`, a round of the same start, shows that this one was only a warm-up.
    pub fn is_superseded_by(&self, later: &Round) -> bool {
        self.start == later.start && gain(self.counted(), later.counted()).is_some_and(is_sure)
    }

    /// Reports whether the controls slowed too: past the ratio `tolerance`, and at least half as much as
    /// the suspect. The round then shows a slow spell of the whole process, and nothing of one route.
    pub fn is_disturbed(&self, tolerance: f64) -> bool {
        let meanwhile = &self.controls[self.controls.len().saturating_sub(self.counted().len())..];
        let controls = Estimate::of(meanwhile.iter().filter_map(latency));
        let Some((controls, suspect)) = controls.zip(self.estimate(latency)) else {
            return false;
        };
        controls.change > tolerance.ln() && 2.0 * controls.change > suspect.change
    }

    fn gain_within(&self) -> Option<Estimate> {
        let (earlier, later) = self.pairs.split_at(self.pairs.len() / 2);
        gain(earlier, later)
    }
}

/// Returns by how much the change in latency is smaller in the `later` pairs, if by more than two starts differ.
fn gain(earlier: &[Pair], later: &[Pair]) -> Option<Estimate> {
    let earlier = Estimate::of(earlier.iter().filter_map(latency))?;
    let later = Estimate::of(later.iter().filter_map(latency))?;
    let gain = Estimate {
        change: earlier.change - later.change,
        std_err: earlier.std_err.hypot(later.std_err),
        degrees_of_freedom: earlier.degrees_of_freedom + later.degrees_of_freedom,
        ..later
    };
    (gain.change > START_SPREAD).then_some(gain)
}

fn is_sure(gain: Estimate) -> bool {
    gain.is_above(0.0, FALSE_ALARMS)
}
