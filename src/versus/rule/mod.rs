//! The rule that decides a route. Everything here is a pure function of the route's [`Evidence`].
//!
//! 1. Count. A statement that newly repeats decides its route at once. So do three failures in a row, or two hangs,
//!    where the old build always works. Where it does not, a sign test decides.
//! 2. Screen. Once neither build is getting faster, each pair gives a ratio of new to old, for CPU time and for
//!    latency less the wait for a core. A route's change is the trimmed mean of their logarithms. The route is
//!    cleared when its interval is within the tolerance, and is a suspect when more pairs will not clear it. CPU
//!    time clears only a route whose time is mostly that. The screen convicts nothing.
//! 3. Confirm. A suspect gets rounds of fresh pairs, each at a fresh start if that is quick enough, with
//!    controls measured in between. A round does not count if they slowed too, or if the new build was still warming
//!    up. The suspect is slower when two or more rounds put its interval past the tolerance, and Student's test puts
//!    it beyond chance. One round is enough at a fresh start for twice the time. After the last round, or when time
//!    is out, a change that is beyond chance need only be estimated past the tolerance.
//!
//! The figures are those of the rounds, as measured, and the metric is CPU time if that holds most of the rise.

mod call_times;
mod constants;
mod controls;
mod differences;
mod estimate;
mod evidence;
mod failures;
mod finding;
mod need;
mod pair;
mod round;
mod screen;
mod stalls;
mod standard;
#[cfg(test)]
mod tests;
mod trial;
mod verdict;

pub use self::call_times::{CallTime, PairCalls};
pub use self::constants::{ENOUGH_URLS, PARTS_OF_A_RUN, REPEATS, ROUND_PAIRS, SCREEN_PAIRS, STALL};
pub use self::controls::controls;
pub use self::differences::{Differences, Shown};
pub use self::evidence::{Evidence, Likeness};
pub use self::failures::{Failure, Manner};
pub use self::finding::Finding;
pub use self::need::{
    Need, Sample, is_warm, most_pressing, need, samples_of_changed_routes, wants_first_answer,
};
pub use self::pair::Pair;
pub use self::round::Round;
pub use self::standard::{Standard, TimeLeft};
pub use self::trial::{Doubt, Suspicion};
pub use self::verdict::{Verdict, slower_first_answer, verdict};

/// Returns the standard of a run with these routes. `tolerance_percent` is as the user gave it.
pub fn standard(routes: &[Evidence], tolerance_percent: f64, time_left: TimeLeft) -> Standard {
    let tolerance = 1.0 + tolerance_percent / 100.0;
    Standard {
        tolerance,
        time_left,
        routes: routes.len(),
        trials: routes.iter().map(|route| route.trials.len()).sum(),
        shared_move: screen::shared_move(routes, tolerance),
    }
}
