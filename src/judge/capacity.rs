//! The search for the highest rate that holds says which rate to try next, and whether a step held.
//!
//! The rate is doubled until a step fails, the gap is halved, and the answer is run once more to confirm it. Each
//! lone failure is tried again, in case it was a hiccup.

pub use super::steps::{Capacity, GaveWay, Limit, Step};

use super::targets::{self, in_unit, of_responses};
use super::{Check, Run, Subject, Verdict};
use crate::http::FaultKind;
use crate::settings::{Metric, Search};
use crate::stats::{Measurements, Tally};
use crate::text::notation::{figure, millis};
use crate::text::warning::Shortfall;

const MAX_STEPS: usize = 40;
/// The search ends when the lowest rate that failed is this close above the highest that held.
const PRECISION: f64 = 1.06;
/// A step with a lower success rate failed for a reason.
const HICCUP_SUCCESS: f64 = 90.0;
const LOWEST_RATE: f64 = 1.0;
/// A step must send this much of its rate, and its queue may grow by no more than the rest.
const REACHED: f64 = 0.96;

impl Step {
    /// `unloaded` is the median latency at the first step.
    pub fn judge(rate: f64, run: Run, unloaded: Option<f64>) -> Step {
        let measured = run.measured;
        let total = run.measured.total();
        let corrected = run.settings.latency_correction;
        let [p50_ms, p95_ms, p99_ms] =
            [0.5, 0.95, 0.99].map(|quantile| total.latency(corrected).quantile(quantile));
        let missed_target = step_checks(run)
            .into_iter()
            .filter(|check| !check.passed)
            .find_map(|check| {
                let (route, metric) = check.subject.target()?;
                Some((
                    metric,
                    route.map(Into::into).or_else(|| worst_route(run, metric)),
                    format!("{}: {}", check.subject, check.description),
                ))
            });
        let lagging = || {
            lag(rate, measured)
                .map(|cause| (Metric::Throughput, worst_route(run, Metric::P95), cause))
        };
        let gave_way = missed_target
            .or_else(lagging)
            .map(|(target, route, description)| {
                let is_unhurried = total
                    .latency
                    .quantile(0.5)
                    .zip(unloaded.or(total.latency.min()))
                    .is_some_and(|(now, unloaded)| now < 1.5 * unloaded);
                let limit = match measured.shortfall() {
                    _ if measured.errors.count_of(FaultKind::Local) > 0
                        || measured.is_cpu_bound() =>
                    {
                        Limit::Generator
                    }
                    Some(Shortfall::Workers { .. })
                        if is_unhurried && target == Metric::Throughput =>
                    {
                        Limit::Concurrency
                    }
                    _ => Limit::Site,
                };
                GaveWay {
                    target,
                    route,
                    description,
                    limit,
                }
            });
        let achieved_rate = measured.rate();
        let workers = measured.generator.workers;
        let success_rate = total.success_rate();
        Step {
            rate,
            achieved_rate,
            workers,
            p50_ms,
            p95_ms,
            p99_ms,
            success_rate,
            held: gave_way.is_none(),
            gave_way,
        }
    }
}

/// The latency and success targets. A route that a short step did not reach says nothing about the rate.
fn step_checks(run: Run) -> Vec<Check> {
    let is_unreached = |route: Option<&str>| {
        route
            .and_then(|route| targets::tally_of(run, route))
            .is_some_and(|tally| tally.requests == 0)
    };
    let mut checks = targets::check(run);
    checks.retain(|check| {
        check
            .subject
            .target()
            .is_some_and(|(route, metric)| metric.is_about_responses() && !is_unreached(route))
    });
    checks
}

/// How the step fell behind its rate, if it did.
fn lag(rate: f64, measured: &Measurements) -> Option<String> {
    let achieved = measured.rate().unwrap_or(0.0);
    if achieved < REACHED * rate && measured.missed > 1 {
        return Some(format!(
            "only {}/s of {}/s could be sent",
            figure(achieved),
            figure(rate)
        ));
    }
    // A site that serves less than it is sent builds a queue, however loose the latency targets are.
    let (early, late) = measured.timeline.first_and_last_third()?;
    let allowed = (1.0 - REACHED) * measured.window.as_secs_f64() * 1e3 * 2.0 / 3.0;
    let from = early.quantile(0.5)?;
    let to = late.quantile(0.5)?;
    let is_queueing = to - from > allowed && late.mean()? - early.mean()? > allowed;
    is_queueing.then(|| {
        format!(
            "requests queued up: the median latency grew from {} to {}",
            millis(from),
            millis(to)
        )
    })
}

fn worst_route(run: Run, metric: Metric) -> Option<String> {
    let metric = if metric == Metric::SuccessRate {
        Metric::ErrorRate
    } else {
        metric
    };
    let figures = run
        .measured
        .routes
        .iter()
        .map(|tally| of_responses(tally, metric, false));
    let rated = figures
        .zip(&run.plan.routes)
        .filter_map(|(figure, route)| Some((figure?, route)));
    rated
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, route)| route.clone())
}

/// Reports whether a step that is to send `planned` requests would miss a target even if the rest were perfect.
pub fn is_hopeless(run: Run, planned: f64) -> bool {
    let corrected = run.settings.latency_correction;
    let is_lost = |total: &Tally, metric: Metric, limit: f64| match (metric, metric.quantile()) {
        (_, Some(quantile)) => {
            total.latency(corrected).count_above(limit) as f64 > (1.0 - quantile) * planned + 1.0
        }
        (Metric::Mean, _) => total.latency(corrected).total_millis() > limit * planned,
        (Metric::SuccessRate, _) => total.failures as f64 > (100.0 - limit) / 100.0 * planned + 1.0,
        (Metric::ErrorRate, _) => total.failures as f64 > limit / 100.0 * planned + 1.0,
        _ => false,
    };
    let total = run.measured.total();
    targets::in_force(run).each().any(|(route, metric, limit)| {
        route
            .map_or(Some(&total), |route| targets::tally_of(run, route))
            .is_some_and(|tally| is_lost(tally, metric, limit))
    })
}

/// The highest rate that held under the lowest that failed, and that failed step. A rate's last try counts.
fn bounds(steps: &[Step]) -> (Option<f64>, Option<&Step>) {
    let last_tries = || {
        steps
            .iter()
            .enumerate()
            .filter(|(at, step)| steps[at + 1..].iter().all(|later| later.rate != step.rate))
            .map(|(_, step)| step)
    };
    let failed = last_tries()
        .filter(|step| !step.held)
        .min_by(|a, b| a.rate.total_cmp(&b.rate));
    let held = last_tries()
        .filter(|step| step.held && failed.is_none_or(|failed| step.rate < failed.rate));
    (held.map(|step| step.rate).reduce(f64::max), failed)
}

/// Returns the highest rate that held.
pub fn best_rate(steps: &[Step]) -> Option<f64> {
    bounds(steps).0
}

/// Doubles until a rate fails, halves the gap, and then tries the answer once more.
pub fn next_rate(steps: &[Step], search: &Search) -> Option<f64> {
    let tries = |rate: f64| steps.iter().filter(|step| step.rate == rate).count();
    let (held, failed) = bounds(steps);
    let usual_p50 = steps
        .iter()
        .rfind(|step| step.held)
        .and_then(|step| step.p50_ms);
    // A step that failed while most requests were as quick as ever may have met a hiccup and no limit.
    let is_hiccup = |step: &Step| {
        let is_usual = step
            .p50_ms
            .is_some_and(|p50| usual_p50.is_none_or(|usual| p50 < 1.5 * usual + 1.0));
        is_usual
            && step.success_rate >= Some(HICCUP_SUCCESS)
            && step.achieved_rate >= Some(step.rate / 2.0)
    };
    if let Some(last) = steps
        .last()
        .filter(|last| !last.held && tries(last.rate) == 1 && is_hiccup(last))
        && steps.len() < MAX_STEPS
    {
        return Some(last.rate);
    }
    match (held, failed.map(|step| step.rate)) {
        _ if steps.len() >= MAX_STEPS => None,
        (None, None) => Some(search.first_rate),
        (None, Some(failed)) => Some(tidy(failed / 2.0)).filter(|&rate| rate >= LOWEST_RATE),
        (Some(held), None) if held < search.max_rate => Some(search.max_rate.min(2.0 * held)),
        (Some(held), Some(failed)) if failed > held * PRECISION => {
            Some(tidy(f64::midpoint(held, failed)))
        }
        // The answer rests on this failure, so one try of it is not enough.
        (Some(_), Some(failed)) if tries(failed) == 1 => Some(failed),
        (Some(held), _) => (tries(held) < 2).then_some(held),
    }
}

/// Three significant digits.
fn tidy(rate: f64) -> f64 {
    format!("{rate:.2e}").parse().unwrap_or(rate)
}

/// `run` is the step at the highest rate that held, or the last step if none did.
pub fn verdict(steps: Vec<Step>, search: &Search, run: Run) -> Verdict {
    let (held, failed) = bounds(&steps);
    let gave_way = failed.and_then(|step| step.gave_way.clone());
    let limited_by = gave_way
        .as_ref()
        .map(|gave_way| gave_way.limit)
        .or((held >= Some(search.max_rate)).then_some(Limit::MaxRate));
    let mut checks = targets::check(run);
    checks.retain(|check| check.subject.target() != Some((None, Metric::Throughput)));
    if let Some(&target) = run.settings.targets.overall.get(&Metric::Throughput) {
        checks.insert(
            0,
            targets::judge(
                None,
                Metric::Throughput,
                target,
                held.ok_or("no rate held".into()),
            ),
        );
    }
    let description = held.map_or("no rate held".into(), |rate| {
        format!("the targets held at {}", in_unit(Metric::Throughput, rate))
    });
    checks.push(Check::yes_or_no(
        Subject::ARateHolds,
        held.is_some(),
        description,
    ));
    let capacity = Capacity {
        requests_per_second: held,
        limited_by,
        gave_way,
        steps,
    };
    checks.extend(targets::working_urls(run));
    Verdict {
        capacity: Some(capacity),
        ..Verdict::of_checks(checks, run)
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::judge::sample::Finished;

    const SEARCH: Search = Search {
        first_rate: 5.0,
        max_rate: 10_000.0,
        step: Duration::from_secs(10),
    };

    fn search(mut holds: impl FnMut(f64) -> bool) -> (Option<f64>, usize) {
        let healthy = Step::judge(1.0, Finished::new("", &[("/", vec![1.0; 10])]).run(), None);
        let mut steps = Vec::new();
        while let Some(rate) = next_rate(&steps, &SEARCH) {
            let held = holds(rate);
            steps.push(Step {
                rate,
                held,
                success_rate: Some(if held { 100.0 } else { 50.0 }),
                ..healthy.clone()
            });
        }
        (best_rate(&steps), steps.len())
    }

    #[test]
    fn the_search_ends_just_under_any_capacity() {
        for capacity in [1.3, 4.9, 5.0, 37.0, 200.0, 319.0, 9999.0, 50_000.0] {
            let (found, steps) = search(|rate| rate <= capacity);
            let ratio = found.unwrap() / f64::min(capacity, SEARCH.max_rate);
            assert!(
                (0.94..=1.0).contains(&ratio) && steps <= 20,
                "{capacity}: {found:?} in {steps} steps"
            );
        }
        assert_eq!(search(|_| false), (None, 3));
    }

    #[test]
    fn no_hiccup_sets_the_answer() {
        let mut hiccups = vec![20.0, 15.0, 80.0];
        let (found, _) = search(|rate| {
            rate <= 200.0 && hiccups.extract_if(.., |hiccup| *hiccup == rate).count() == 0
        });
        assert_eq!(found, Some(200.0));
    }

    #[test]
    fn a_growing_queue_fails_a_step_within_loose_targets() {
        let run = Finished::new(
            "--target p99_response_time_ms=5000",
            &[("/", (0..1000).map(f64::from).collect())],
        );
        assert_eq!(
            Step::judge(100.0, run.run(), None).gave_way.unwrap().target,
            Metric::Throughput
        );
    }

    #[test]
    fn a_step_is_hopeless_only_when_no_ending_could_save_it() {
        let slow = |count| {
            Finished::new(
                "--target p95_response_time_ms=100",
                &[("/", vec![200.0; count])],
            )
        };
        assert!(!is_hopeless(slow(50).run(), 1000.0) && is_hopeless(slow(60).run(), 1000.0));
    }
}
