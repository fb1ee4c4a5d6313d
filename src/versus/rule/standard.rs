//! What every route of a run is held to.

use serde::{Deserialize, Serialize};

use super::constants::{FALSE_ALARMS, MOST_ROUNDS};

/// How much of the run's time is left.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum TimeLeft {
    Ample,
    /// Less than half, so that a suspect can wait no longer for its rounds.
    Short,
    None,
}

/// All that the verdict of one route needs to know of the rest of the run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Standard {
    /// The ratio that may pass, as 1.1 for 10%.
    pub tolerance: f64,
    pub time_left: TimeLeft,
    pub routes: usize,
    pub trials: usize,
    /// The change of the median route in the screen.
    pub shared_move: f64,
}

impl Standard {
    /// Returns the level of one test of a trial.
    ///
    /// By Bonferroni's correction, the run's chance of a false alarm is shared among the trials and their
    /// two measures. A trial spends half of its share on its final test, and the rest on the rounds before.
    pub fn trial_alpha(&self, is_final: bool) -> f64 {
        let of_a_measure = FALSE_ALARMS / (self.trials.max(1) * 2) as f64;
        if is_final {
            of_a_measure / 2.0
        } else {
            of_a_measure / 2.0 / MOST_ROUNDS as f64
        }
    }

    /// Returns the level of the test that a route is faster, which no trial confirms.
    pub fn faster_alpha(&self) -> f64 {
        FALSE_ALARMS / self.routes.max(1) as f64
    }

    /// Returns the level of the test of a route's failures, which every route takes again and again.
    pub fn failure_alpha(&self) -> f64 {
        FALSE_ALARMS / (self.routes.max(1) * MOST_ROUNDS) as f64
    }
}
