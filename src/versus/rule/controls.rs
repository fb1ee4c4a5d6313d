//! The routes that are measured beside a suspect, to show a slow spell of the whole process.

use super::constants::REPEATS;
use super::evidence::Evidence;
use super::screen::Screening;
use super::standard::Standard;
use super::verdict::{Verdict, verdict};

/// Returns the controls of a round: the steadiest cleared routes, and then the steadiest that look unchanged.
///
/// A spell that begins during the screen keeps the routes that it slows from being cleared. The few that
/// are cleared may then be the very ones that it spares.
pub fn controls(routes: &[Evidence], standard: &Standard) -> Vec<usize> {
    let mut cleared = Vec::new();
    let mut open = Vec::new();
    for (route, evidence) in routes.iter().enumerate() {
        match verdict(evidence, standard) {
            Verdict::Unchanged(finding) | Verdict::Faster(finding) => {
                cleared.push((finding.estimate.std_err, route));
            }
            Verdict::Open(Screening::Open) => {
                if let Some(times) = evidence.screen_times(standard.tolerance) {
                    open.push((times.main().estimate.std_err, route));
                }
            }
            _ => {}
        }
    }
    steadiest_first(cleared)
        .chain(steadiest_first(open))
        .take(REPEATS)
        .collect()
}

fn steadiest_first(mut std_errs_and_routes: Vec<(f64, usize)>) -> impl Iterator<Item = usize> {
    std_errs_and_routes.sort_by(|a, b| a.0.total_cmp(&b.0));
    std_errs_and_routes.into_iter().map(|(_, route)| route)
}
