//! What the steps of a comparison ask of two running builds, whether real or simulated.

use std::time::Duration;

use super::rule::{Failure, Pair, PairCalls, Shown};
use crate::stats::Both;

/// What a pair is sent for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Purpose {
    /// To learn the site's layout, before any answer is compared.
    Survey,
    WarmUp,
    FirstAnswer,
    /// As a fair sample of its route.
    Screen,
    /// To look at one URL again.
    Repeat,
    Burst,
    Round,
}

/// One request that is to go to both builds.
#[derive(Clone, Copy)]
pub struct Turn<'a> {
    pub url: usize,
    pub purpose: Purpose,
    pub is_old_first: bool,
    /// The requests of its pass whose answers and calls are to be compared.
    pub compared: &'a [usize],
}

/// What came of one request.
pub enum Attempt {
    Worked(Pair),
    Failed(Both<Option<Failure>>),
    /// The new build answers 404, and no longer links the URL.
    Gone,
    /// A rate limit or a signal stopped it, which says nothing of either build.
    Void,
}

/// All that one request showed.
pub struct Observation {
    pub url: usize,
    pub attempt: Attempt,
    pub differences: Vec<Shown>,
    pub call_times: PairCalls,
}

impl Observation {
    /// Makes the observation of a request whose answers and calls were not read.
    pub fn bare(url: usize, attempt: Attempt) -> Observation {
        Observation {
            url,
            attempt,
            differences: Vec::new(),
            call_times: PairCalls::default(),
        }
    }
}

/// The step that a comparison is at.
pub enum Progress<'a> {
    Counting,
    Screening { open: usize, suspects: &'a [usize] },
    Confirming { suspects: &'a [usize] },
}

/// Two running builds.
pub trait Builds {
    /// Sends a request to both, or the whole pass of the flow that it belongs to.
    fn send(&mut self, turn: Turn) -> Vec<Observation>;

    /// Returns the time that the run has left, which is none once it is interrupted or a build has ended.
    fn time_left(&self) -> Duration;

    /// Returns the time that starting both again takes, if Lobster can do so.
    fn restart_time(&self) -> Option<Duration>;

    /// Reports whether the CPU times so far have turned out to be a proxy's.
    fn is_behind_proxy(&self) -> bool;

    /// Shows how far the comparison is, and takes in what has changed about the servers' processes.
    fn note_progress(&mut self, progress: Progress);
}
