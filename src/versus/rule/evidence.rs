//! All that has been seen of one route.

use serde::{Deserialize, Serialize};

use super::call_times::CallTimes;
use super::constants::{ENOUGH_URLS, FEWEST_PAIRS, MOST_PAIRS, REPEATS, ROUND_PAIRS, SCREEN_PAIRS};
use super::differences::Differences;
use super::estimate::Estimate;
use super::failures::Failures;
use super::finding::{Finding, Times};
use super::pair::Pair;
use super::round::Round;
use super::trial::{Suspicion, Trial};

/// How sure it is, from the calls that were counted, that a route does the same on both builds.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd, Serialize, Deserialize)]
pub enum Likeness {
    /// It runs changed code.
    Changed,
    #[default]
    Unknown,
    /// It makes the same calls and runs no changed code, but some changed code may run now and then.
    Likely,
    Sure,
}

/// The evidence of one route. Its verdict and its next sample are functions of this value.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Evidence {
    /// The requests that take turns, by their index in the plan.
    pub urls: Vec<usize>,
    /// The requests that the new build answers with 404, and no longer links.
    pub gone_urls: Vec<usize>,
    pub takes_bursts: bool,
    /// How many turns its requests have had in the screen, whatever came of them.
    pub turns: usize,
    pub screen: Vec<Pair>,
    /// Pairs that were sent out of turn to look at one URL again, and so are no fair sample.
    pub repeats: Vec<Pair>,
    pub bursts: Vec<Pair>,
    /// The first pair of each start that no crawl has warmed, or `None` where it failed.
    pub first_answers: Vec<Option<Pair>>,
    pub trials: Vec<Trial>,
    pub failures: Failures,
    pub differences: Differences,
    #[serde(default)]
    pub calls: CallTimes,
    #[serde(default)]
    pub likeness: Likeness,
    /// It is a read, and the writes have begun, so it gets no more samples of its own.
    #[serde(default)]
    pub is_closed: bool,
}

impl Evidence {
    /// Returns the request that has turn number `turn`.
    pub fn url_of_turn(&self, turn: usize) -> Option<usize> {
        let urls = self.urls.len().min(ENOUGH_URLS);
        Some(self.urls[turn.checked_rem(urls)?])
    }

    /// Returns a request that has worked on both builds, for its bursts and its first answers.
    pub fn working_url(&self) -> Option<usize> {
        self.screen.first().map(|pair| pair.url)
    }

    /// Reports whether a request has yet to have its turn.
    pub fn has_unsent_urls(&self) -> bool {
        self.turns < self.urls.len().min(ENOUGH_URLS)
    }

    /// Reports whether it has never had a request to send, as a write that was refused has not.
    pub fn is_unsent(&self) -> bool {
        self.urls.is_empty() && self.gone_urls.is_empty()
    }

    /// Reports whether every request of the route is gone.
    pub fn is_gone(&self) -> bool {
        self.urls.is_empty() && !self.gone_urls.is_empty()
    }

    /// Reports whether the old build has only ever failed, so that more pairs would show nothing.
    pub fn is_hopeless(&self) -> bool {
        let has_been_tried = self.turns >= REPEATS && !self.has_unsent_urls();
        has_been_tried && self.screen.is_empty() && !self.failures.lean_to_new()
    }

    /// Reports whether the route has had enough pairs to show an answer that stalls now and then.
    pub fn is_searched_for_stalls(&self) -> bool {
        self.turns.max(self.pairs()) >= SCREEN_PAIRS
    }

    /// Reports whether it makes the same calls on both builds and runs no changed code, so that few pairs clear it.
    pub fn is_alike(&self) -> bool {
        self.likeness >= Likeness::Likely
    }

    /// Reports whether the counts show the same work on both builds, and the times in `finding` do not belie them.
    ///
    /// Where the counts are sure, a rise that may be within the tolerance is that of one start or of chance.
    pub fn agrees_with_counts(&self, finding: &Finding) -> bool {
        match self.likeness {
            Likeness::Sure if finding.estimate.pairs >= ROUND_PAIRS => !finding.is_surely_over(),
            Likeness::Sure | Likeness::Likely => !finding.is_over(),
            Likeness::Changed | Likeness::Unknown => false,
        }
    }

    /// Reports whether it lacks pairs that every route needs, however alike its builds are.
    pub fn lacks_first_pairs(&self) -> bool {
        self.turns < FEWEST_PAIRS || self.has_unsent_urls()
    }

    /// Reports whether the screen may take no more pairs.
    pub fn is_screen_full(&self) -> bool {
        self.turns >= MOST_PAIRS
    }

    /// Returns what the screen shows of the route's single requests.
    pub fn screen_times(&self, tolerance: f64) -> Option<Times> {
        Times::of(
            |measure| Estimate::of(self.screen.iter().filter_map(measure)),
            tolerance,
        )
    }

    /// Returns the trial of `suspicion`, if it has had one.
    pub fn trial(&self, suspicion: Suspicion) -> Option<&Trial> {
        self.trials
            .iter()
            .find(|trial| trial.suspicion == suspicion)
    }

    /// Adds a round to the trial of `suspicion`, which it may open.
    pub fn add_round(&mut self, suspicion: Suspicion, round: Round) {
        match self
            .trials
            .iter_mut()
            .find(|trial| trial.suspicion == suspicion)
        {
            Some(trial) => trial.rounds.push(round),
            None => self.trials.push(Trial {
                suspicion,
                rounds: vec![round],
            }),
        }
    }

    /// Counts the pairs that the verdict rests on, which leaves out every warm-up.
    pub fn pairs(&self) -> usize {
        let rounds = self.trials.iter().flat_map(|trial| &trial.rounds);
        self.screen.len()
            + self.repeats.len()
            + rounds.map(|round| round.counted().len()).sum::<usize>()
    }
}
