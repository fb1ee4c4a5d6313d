//! The rule that decides a route. Everything here is a pure function of the route's [`Evidence`].

mod call_times;
mod constants;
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
pub use self::differences::{Differences, Shown};
pub use self::evidence::{Evidence, Likeness};
pub use self::failures::{Failure, Manner};
pub use self::finding::Finding;
pub use self::need::{Need, Sample, is_warm, need, wants_first_answer};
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
