//! Whether a busy machine may explain the latencies of a run that is held against a baseline.

use super::Run;
use super::comparison::{Change, Finding};
use super::significance::median;
use crate::settings::Metric;
use crate::stats::Tally;
use crate::text::caveat::Caveat;
use crate::text::notation::some_of;

/// A latency must grow by this much to be a regression.
pub const FLOOR_MILLIS: f64 = 5.0;
/// A request that waits for a core holds up those behind it, so the delay is a multiple of the wait.
const KNOCK_ON: f64 = 4.0;

/// Reports whether the server waited for a core half as long as it worked, and long enough to matter.
pub fn was_busy(run: Run) -> bool {
    let server = run.measured.server.as_ref();
    let times = server.and_then(|server| server.wait_ms_per_request.zip(server.cpu_ms_per_request));
    times.is_some_and(|(wait_ms, cpu_ms)| 2.0 * wait_ms > cpu_ms && wait_ms > 0.5)
}

/// Reports whether the server's wait for a core in `after` may explain the rise of a latency.
///
/// A busy machine delays some requests and spares others, and a slower build delays even the quickest.
pub fn may_explain(after: Run, quantile: f64, old: &Tally, new: &Tally) -> bool {
    let server = after.measured.server.as_ref();
    let rise_ms =
        |quantile| Some(new.latency.quantile(quantile)? - old.latency.quantile(quantile)?);
    let (Some(wait_ms), Some(own_rise_ms), Some(quickest_rise_ms)) = (
        server.and_then(|server| server.wait_ms_per_request),
        rise_ms(quantile),
        rise_ms(0.1),
    ) else {
        return false;
    };
    let delay_ms = KNOCK_ON * wait_ms;
    let lost_in_all_ms = own_rise_ms * (1.0 - quantile) * new.latency.count() as f64;
    let has_waited_enough =
        was_busy(after) || lost_in_all_ms <= delay_ms * after.measured.requests() as f64;
    own_rise_ms > 0.0 && has_waited_enough && quickest_rise_ms <= delay_ms + FLOOR_MILLIS
}

/// Says what the latencies leave open: a busy machine, or a slower everything on a server that was not seen.
pub fn doubts(after: Run, changes: &[Change], tolerance: f64) -> Option<Caveat> {
    let excused = changes
        .iter()
        .filter(|change| change.finding == Finding::MachineBusy);
    let mut excused: Vec<&str> = excused.map(Change::subject).collect();
    excused.dedup();
    if !excused.is_empty() {
        return Some(Caveat::BusyMachine {
            subjects: some_of(&excused),
        });
    }
    let medians: Vec<&Change> = changes
        .iter()
        .filter(|change| change.metric == Metric::P50 && change.route.is_some())
        .collect();
    let common = median(medians.iter().filter_map(|change| change.change_percent))?;
    let regressed = medians
        .iter()
        .filter(|change| change.finding == Finding::Regression)
        .count();
    (after.measured.server.is_none() && common > tolerance && 2 * regressed > medians.len())
        .then_some(Caveat::AllSlower { percent: common })
}
