//! The screen clears a route or names a suspicion. It may be wrong, since only a trial convicts.

use super::constants::{
    FAR_SLOWER, REPEATS, ROUND_PAIRS, SCREEN_PAIRS, SLOWER_BURST, START_SPREAD,
};
use super::evidence::Evidence;
use super::finding::{Finding, Times};
use super::pair::Pair;
use super::stalls::Stalls;
use super::standard::{Standard, TimeLeft};
use super::trial::Suspicion;

/// What the screen makes of a route whose trials, if it had any, have all acquitted it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Screening {
    Cleared(Finding),
    Suspect(Suspicion),
    /// This URL was far slower, and is to be sent again.
    Repeat(usize),
    /// It looks past the tolerance, on too few pairs to tell.
    Leaning,
    Open,
}

/// Screens a route.
pub fn screen(evidence: &Evidence, standard: &Standard) -> Screening {
    if let Some(screening) = screen_urls(evidence) {
        return screening;
    }
    let acquittal = evidence
        .trial(Suspicion::Time)
        .and_then(|trial| trial.finding(standard));
    let screening = match (acquittal, evidence.screen_times(standard.tolerance)) {
        (Some(finding), _) => Screening::Cleared(finding),
        (None, Some(times)) => screen_times(&times, evidence, standard),
        (None, None) if has_only_slower_pairs(evidence, standard) => Screening::Leaning,
        (None, None) => Screening::Open,
    };
    // Where every answer is slower, more of them look like stalls.
    if screening != Screening::Suspect(Suspicion::Time) && has_slower_tail(evidence, standard) {
        return Screening::Suspect(Suspicion::Tail);
    }
    // More work slows a burst too, and so does one stall in it. So bursts are held only against a route
    // whose single requests have been cleared of both.
    let is_searched = evidence.turns >= SCREEN_PAIRS || standard.time_left != TimeLeft::Ample;
    let is_cleared = matches!(screening, Screening::Cleared(_))
        && is_searched
        && !may_have_slower_tail(evidence);
    if is_cleared && has_slower_bursts(evidence) {
        return Screening::Suspect(Suspicion::Burst);
    }
    screening
}

fn screen_times(times: &Times, evidence: &Evidence, standard: &Standard) -> Screening {
    let leading = times.leading();
    let pairs = evidence.screen.len();
    if times.are_within() || evidence.agrees_with_counts(&leading) {
        return Screening::Cleared(times.main());
    }
    let is_over = pairs >= ROUND_PAIRS && leading.is_surely_over();
    let is_late = standard.time_left != TimeLeft::Ample
        && pairs >= ROUND_PAIRS
        && leading.is_over()
        && leading.estimate.low() > 0.0;
    // From here on, only another start would tell more.
    let is_exact = pairs >= SCREEN_PAIRS && leading.estimate.std_err < START_SPREAD / 2.0;
    if is_over || is_late || is_exact || evidence.is_screen_full() {
        Screening::Suspect(Suspicion::Time)
    } else if leading.is_over() {
        Screening::Leaning
    } else {
        Screening::Open
    }
}

fn has_only_slower_pairs(evidence: &Evidence, standard: &Standard) -> bool {
    !evidence.screen.is_empty()
        && evidence
            .screen
            .iter()
            .all(|pair| pair.ratio() > standard.tolerance)
}

/// Looks for a URL that is far slower each time, in a route whose other URLs mostly are not.
fn screen_urls(evidence: &Evidence) -> Option<Screening> {
    let is_far = |pair: &&Pair| pair.is_slower_by(FAR_SLOWER);
    for far in evidence.screen.iter().filter(is_far) {
        let url = far.url;
        let others = || evidence.screen.iter().filter(|pair| pair.url != url);
        let halfway = others().filter(|pair| pair.ratio() > FAR_SLOWER.sqrt());
        let stands_out = 2 * halfway.count() < others().count();
        let own = || {
            evidence
                .screen
                .iter()
                .chain(&evidence.repeats)
                .filter(|pair| pair.url == url)
        };
        if !stands_out
            || !own().all(|pair| is_far(&pair))
            || evidence.trial(Suspicion::Url(url)).is_some()
        {
            continue;
        }
        if own().count() >= REPEATS {
            return Some(Screening::Suspect(Suspicion::Url(url)));
        }
        if !evidence.is_screen_full() {
            return Some(Screening::Repeat(url));
        }
    }
    None
}

fn has_slower_tail(evidence: &Evidence, standard: &Standard) -> bool {
    Stalls::of(&evidence.screen).suggest_tail(standard.tolerance)
        && evidence.trial(Suspicion::Tail).is_none()
}

/// Reports whether the new build has stalled, and more pairs are to show whether that was chance.
pub fn may_have_slower_tail(evidence: &Evidence) -> bool {
    let stalls = Stalls::of(&evidence.screen).count;
    stalls.new > 0 && stalls.new >= stalls.old && evidence.turns < 2 * SCREEN_PAIRS
}

/// Reports whether several bursts were slower, and no trial has cleared the route of that.
pub fn has_slower_bursts(evidence: &Evidence) -> bool {
    slower_bursts(evidence) >= REPEATS && evidence.trial(Suspicion::Burst).is_none()
}

/// Reports whether the route is to have another burst. It gets two, and more while half of them are slower.
pub fn wants_burst(evidence: &Evidence) -> bool {
    let slower = slower_bursts(evidence);
    let sent = evidence.bursts.len();
    evidence.takes_bursts && slower < REPEATS && (sent < REPEATS - 1 || 2 * slower >= sent)
}

fn slower_bursts(evidence: &Evidence) -> usize {
    evidence
        .bursts
        .iter()
        .filter(|burst| burst.is_slower_by(SLOWER_BURST))
        .count()
}

/// Returns the change of the median route, or 0 if no route has been screened.
pub fn shared_move(routes: &[Evidence], tolerance: f64) -> f64 {
    let times = routes
        .iter()
        .filter_map(|route| route.screen_times(tolerance));
    let mut changes: Vec<f64> = times.map(|times| times.main().estimate.change).collect();
    changes.sort_by(f64::total_cmp);
    changes
        .get(changes.len().saturating_sub(1) / 2)
        .copied()
        .unwrap_or(0.0)
}
