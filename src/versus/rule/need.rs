//! What to sample next of a route, from its evidence.

use super::constants::{
    FAR_SLOWER, MOST_PAIRS, NARROW_CHANGE, REPEATS, ROUND_PAIRS, SCREEN_PAIRS, STALL, START_SPREAD,
};
use super::evidence::{Evidence, Likeness};
use super::screen::{Screening, may_have_slower_tail, wants_burst};
use super::standard::Standard;
use super::trial::Suspicion;
use super::verdict::{Verdict, has_only_slow_first_answers, verdict};
use crate::stats::Both;

/// One sample of the screen.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sample {
    /// A pair of the URL whose turn it is.
    Turn,
    /// A pair of this URL.
    Repeat(usize),
    Burst,
}

/// How soon a sample is wanted. The value is the number of sweeps from one such sample to the next.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Urgency {
    Leaning = 1,
    Open = 4,
    /// The route is cleared, and is only searched for what a mean does not show.
    Cleared = 16,
}

/// What a route needs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Need {
    Nothing,
    Sample(Sample, Urgency),
    /// A round in which so many pairs count.
    Round(Suspicion, usize),
}

impl Need {
    /// Returns the sample that is due in sweep number `sweep` of the screen.
    pub fn sample_in(self, sweep: usize) -> Option<Sample> {
        match self {
            Need::Sample(sample, urgency) if sweep.is_multiple_of(urgency as usize) => Some(sample),
            _ => None,
        }
    }
}

/// Returns the `needs` of `routes`, without those that can wait while another route needs the time.
///
/// A route can wait once both its counts and its times have cleared it. On a large app, one sweep of such
/// routes may take all the time that the route with the changed code has.
pub fn most_pressing(routes: &[Evidence], mut needs: Vec<Need>) -> Vec<Need> {
    let can_wait = |route: &Evidence, need: Need| {
        matches!(need, Need::Sample(_, Urgency::Cleared))
            && route.is_alike()
            && !route.has_unsent_urls()
    };
    let is_pressing = |(route, &need)| need != Need::Nothing && !can_wait(route, need);
    if routes.iter().zip(&needs).any(is_pressing) {
        for (route, need) in routes.iter().zip(&mut needs) {
            if can_wait(route, *need) {
                *need = Need::Nothing;
            }
        }
    }
    needs
}

/// Returns the next sample of each route that runs a narrow change, until it has had `SCREEN_PAIRS`.
///
/// These come before all others, since on a large app an even share of the time is too little to convict.
/// A cleared one gets them too, since a few noisy pairs may have cleared it.
pub fn samples_of_changed_routes(routes: &[Evidence], standard: &Standard) -> Vec<(usize, Sample)> {
    let is_changed = |route: &usize| routes[*route].likeness == Likeness::Changed;
    let changed: Vec<usize> = (0..routes.len()).filter(is_changed).collect();
    if changed.len() * NARROW_CHANGE > routes.len() {
        return Vec::new();
    }
    let mut samples = Vec::new();
    for route in changed {
        if routes[route].turns < SCREEN_PAIRS
            && let Need::Sample(sample, _) = need(&routes[route], standard)
        {
            samples.push((route, sample));
        }
    }
    samples
}

/// Returns what a route needs next.
pub fn need(evidence: &Evidence, standard: &Standard) -> Need {
    if evidence.is_closed {
        return Need::Nothing;
    }
    let verdict = verdict(evidence, standard);
    if verdict != Verdict::Failing
        && let Some(url) = evidence.differences.unconfirmed()
    {
        // The crawls may have left the two sessions unlike, as with another size of page. The route's
        // other URLs, sent to both builds, make them alike again.
        let are_sessions_alike = evidence.turns >= evidence.urls.len().min(ROUND_PAIRS);
        let sample = if are_sessions_alike {
            Sample::Repeat(url)
        } else {
            Sample::Turn
        };
        return Need::Sample(sample, Urgency::Leaning);
    }
    match verdict {
        Verdict::Suspect(suspicion) => {
            Need::Round(suspicion, round_pairs(evidence, suspicion, standard))
        }
        _ if evidence.urls.is_empty() => Need::Nothing,
        Verdict::Open(Screening::Repeat(url)) => {
            Need::Sample(Sample::Repeat(url), Urgency::Leaning)
        }
        Verdict::Open(_) if evidence.is_screen_full() => Need::Nothing,
        Verdict::Open(Screening::Leaning) => Need::Sample(Sample::Turn, Urgency::Leaning),
        Verdict::Unchanged(_) | Verdict::Faster(_) if evidence.likeness == Likeness::Sure => {
            if evidence.has_unsent_urls() {
                Need::Sample(Sample::Turn, Urgency::Cleared)
            } else {
                Need::Nothing
            }
        }
        Verdict::Open(_) | Verdict::Unchanged(_) | Verdict::Faster(_)
            if may_have_slower_tail(evidence) =>
        {
            Need::Sample(Sample::Turn, Urgency::Leaning)
        }
        Verdict::Open(_) => Need::Sample(Sample::Turn, Urgency::Open),
        Verdict::Unchanged(_) | Verdict::Faster(_) => need_of_cleared(evidence),
        _ => Need::Nothing,
    }
}

fn need_of_cleared(evidence: &Evidence) -> Need {
    if wants_burst(evidence) {
        Need::Sample(Sample::Burst, Urgency::Cleared)
    } else if evidence.turns < SCREEN_PAIRS || evidence.has_unsent_urls() {
        Need::Sample(Sample::Turn, Urgency::Cleared)
    } else {
        Need::Nothing
    }
}

/// Returns the pairs after which a round's own error is that of its start, so that another start would
/// tell more than another pair. A large change needs fewer.
fn round_pairs(evidence: &Evidence, suspicion: Suspicion, standard: &Standard) -> usize {
    if suspicion == Suspicion::Tail {
        return 2 * SCREEN_PAIRS;
    }
    let of_trial = evidence
        .trial(suspicion)
        .and_then(|trial| trial.finding(standard));
    let of_screen = evidence
        .screen_times(standard.tolerance)
        .map(|times| times.leading());
    let Some(finding) = of_screen.filter(|_| suspicion == Suspicion::Time) else {
        return ROUND_PAIRS;
    };
    let change = of_trial.unwrap_or(finding).estimate.change;
    let most = if change > STALL.ln() {
        ROUND_PAIRS
    } else if change > FAR_SLOWER.ln() {
        3 * ROUND_PAIRS
    } else {
        MOST_PAIRS
    };
    let variance_of_one_pair = finding.estimate.std_err.powi(2) * finding.estimate.pairs as f64;
    let pairs = variance_of_one_pair / START_SPREAD.powi(2);
    (pairs as usize).clamp(ROUND_PAIRS, most)
}

/// Reports whether the route's first answer is to be taken at another start.
pub fn wants_first_answer(evidence: &Evidence, standard: &Standard) -> bool {
    let is_cleared = verdict(evidence, standard).is_cleared();
    is_cleared
        && !evidence.is_closed
        && evidence.likeness != Likeness::Sure
        && evidence.first_answers.len() < REPEATS
        && has_only_slow_first_answers(evidence)
}

/// Reports whether a sweep that took `now_ms` shows both builds to have stopped getting faster.
pub fn is_warm(before_ms: Both<f64>, now_ms: Both<f64>) -> bool {
    let gain = |before: f64, now: f64| (before / now).ln();
    let has_gained = gain(before_ms.old, now_ms.old) > START_SPREAD
        || gain(before_ms.new, now_ms.new) > START_SPREAD;
    !has_gained
}

#[cfg(test)]
mod tests {
    use super::*;

    const SEARCH: Need = Need::Sample(Sample::Burst, Urgency::Cleared);

    fn route(likeness: Likeness, turns: usize) -> Evidence {
        Evidence {
            urls: vec![0, 1],
            turns,
            likeness,
            ..Evidence::default()
        }
    }

    #[test]
    fn a_route_that_its_counts_clear_waits_for_the_others() {
        let routes = [route(Likeness::Likely, 4), route(Likeness::Unknown, 4)];
        let leaning = Need::Sample(Sample::Turn, Urgency::Leaning);
        for other in [leaning, Need::Round(Suspicion::Time, 8), SEARCH] {
            let needs = most_pressing(&routes, vec![SEARCH, other]);
            assert_eq!(needs, [Need::Nothing, other]);
        }
        let needs = most_pressing(&routes, vec![SEARCH, Need::Nothing]);
        assert_eq!(needs, [SEARCH, Need::Nothing]);
    }

    #[test]
    fn a_route_with_an_unsent_url_does_not_wait() {
        let routes = [route(Likeness::Likely, 1), route(Likeness::Unknown, 4)];
        assert_eq!(most_pressing(&routes, vec![SEARCH; 2]), [SEARCH; 2]);
    }
}
