//! Compares a run with a baseline. A regression is worse by more than the tolerance, by more than
//! a floor, and by more than chance explains.
//!
//! Chance is judged by Mann-Whitney for p50, by Fisher's exact test for failures and for the slow requests behind
//! p95 and p99, and for CPU time by the spread of the ratios, URL by URL. One pause of a shared machine delays many
//! requests together, so 0.2 s worth of slow requests is not held against the tail.
//!
//! Two runs meet different machines. A slower machine is told from a slower build by CPU time, by how the other
//! routes moved, and by how long the server waited for a core. A latency that the wait may explain is a caveat,
//! unless even the route's quickest requests slowed by more.

use super::Run;
use super::capacity::{Capacity, Limit};
use super::comparison::{Change, Comparison, Finding};
use super::cpu;
use super::machine::{self, FLOOR_MILLIS};
use super::pairing::{self, Pair, Pairing};
use super::significance::{self, Share};
use super::targets::of_responses;
use crate::settings::Metric::{self, P50, P95, P99, SuccessRate};
use crate::stats::Tally;
use crate::text::caveat::Caveat;
use crate::text::notation::some_of;
use crate::text::warning::{Warning, texts};

/// In percentage points of failed requests.
const FLOOR_FAILURES: f64 = 0.1;
/// Requests are not independent: one pause of a shared machine delays all that are in flight.
/// The tail is not blamed for this much of the run.
const HICCUP_SECONDS: f64 = 0.2;
/// With fewer samples, "no regression" would mean little.
const ENOUGH: u64 = 30;
/// Each metric with the samples that it needs, and its part of the 2% chance of a false alarm in
/// a comparison. That part is shared among the routes.
const METRICS: [(Metric, u64, f64); 4] = [
    (P50, 0, 0.014),
    (P95, 20, 0.002),
    (P99, 1000, 0.002),
    (SuccessRate, 0, 0.002),
];

struct Standard {
    /// 1.2 for 20%.
    ratio: f64,
    groups: f64,
    /// The share of the run that one hiccup covers.
    hiccup: f64,
    corrected: bool,
}

/// Compares two runs, and says what the comparison leaves open. `tolerance` is in percent.
pub fn compare(before: Run, after: Run, tolerance: f64) -> (Comparison, Vec<Caveat>) {
    let Pairing {
        pairs,
        vanished,
        new,
    } = pairing::pair(before, after);
    let mut caveats = Vec::new();
    let mut warnings = warnings(before, after);
    let mut changes = match before.capacity.zip(after.capacity) {
        // Each search reports the step at its own limit, so their latencies are of different rates.
        Some((old, new)) => vec![capacity_change(old, new, tolerance, &mut caveats)],
        None => {
            let cpu = cpu::compare_cpu(before, after, &pairs, tolerance);
            let changes = response_changes(before, after, &pairs, tolerance);
            caveats.extend(machine::doubts(after, &changes, tolerance).or(cpu.caveat));
            warnings.extend(cpu.warning);
            [changes, cpu.changes, super::queries::compare(before, after)].concat()
        }
    };
    let sizes = before.plan.route_sizes();
    let mut unfound = Vec::new();
    for (route, urls) in pairing::newly_broken(before, after, &vanished)
        .into_iter()
        .enumerate()
    {
        let name = before.plan.routes[route].clone();
        if urls > 0 && (vanished.contains(&route) || 2 * urls >= sizes[route]) {
            let working = if vanished.contains(&route) {
                0.0
            } else {
                100.0 * sizes[route].saturating_sub(urls) as f64 / sizes[route] as f64
            };
            changes.push(Change::new(
                Some(&name),
                SuccessRate,
                [Some(100.0), Some(working)],
                Finding::Regression,
            ));
        } else if urls > 0 {
            caveats.push(Caveat::NewlyBroken { urls, route: name });
        } else if vanished.contains(&route)
            && before
                .plan
                .requests
                .iter()
                .any(|request| request.route == route && !request.is_side)
        {
            unfound.push(name);
        }
    }
    if !unfound.is_empty() {
        caveats.push(Caveat::Vanished {
            routes: some_of(&unfound),
        });
    }
    let few_samples = few_samples(&changes);
    let comparison = Comparison {
        regressions: changes
            .iter()
            .filter(|change| change.finding == Finding::Regression)
            .cloned()
            .collect(),
        warnings: [texts(&warnings), texts(&few_samples)].concat(),
        changes,
        new_routes: new,
        vanished_routes: vanished
            .iter()
            .map(|&route| before.plan.routes[route].clone())
            .collect(),
        tolerance_percent: tolerance,
        ..Comparison::default()
    };
    caveats.extend(few_samples);
    (comparison, caveats)
}

fn response_changes(before: Run, after: Run, pairs: &[Pair], tolerance: f64) -> Vec<Change> {
    let totals = (before.measured.total(), after.measured.total());
    let routes = pairs
        .iter()
        .map(|pair| (Some(&pair.name), &pair.old, &pair.new));
    // `versus` dwells on the routes that are in doubt, so its whole is another mix in every run.
    let whole = (!before.is_paired && !after.is_paired).then_some((None, &totals.0, &totals.1));
    let groups: Vec<_> = whole.into_iter().chain(routes).collect();
    let standard = Standard {
        ratio: 1.0 + tolerance / 100.0,
        groups: groups.len() as f64,
        hiccup: HICCUP_SECONDS / after.measured.window.as_secs_f64(),
        corrected: after.settings.latency_correction,
    };
    let mut changes = Vec::new();
    for (route, old, new) in groups {
        let samples = old.requests.min(new.requests);
        for (metric, _, chance) in METRICS
            .into_iter()
            .filter(|&(_, needed, _)| samples >= needed)
        {
            let figures = [old, new].map(|tally| of_responses(tally, metric, standard.corrected));
            let mut finding = standard.find(metric, chance, old, new);
            let is_doubtful = matches!(finding, Finding::Regression | Finding::TooFewSamples);
            let has_risen =
                matches!(figures, [Some(before), Some(after)] if after > before * standard.ratio);
            if is_doubtful
                && has_risen
                && metric
                    .quantile()
                    .is_some_and(|quantile| machine::may_explain(after, quantile, old, new))
            {
                finding = Finding::MachineBusy;
            }
            changes.push(Change::new(route, metric, figures, finding));
        }
    }
    changes
}

fn capacity_change(
    old: &Capacity,
    new: &Capacity,
    tolerance: f64,
    caveats: &mut Vec<Caveat>,
) -> Change {
    let [before, after] = [old, new].map(|capacity| capacity.requests_per_second.unwrap_or(0.0));
    let has_fallen = after < before * (1.0 - tolerance / 100.0);
    let finding = if has_fallen && new.limited_by != Some(Limit::Site) {
        caveats.push(Caveat::CapacityUnknown);
        Finding::Unchanged
    } else if has_fallen {
        Finding::Regression
    } else if before < after * (1.0 - tolerance / 100.0) {
        Finding::Improved
    } else {
        Finding::Unchanged
    };
    Change::new(
        None,
        Metric::Throughput,
        [Some(before), Some(after)],
        finding,
    )
}

impl Standard {
    fn find(&self, metric: Metric, chance: f64, old: &Tally, new: &Tally) -> Finding {
        let is_sure = |from, to| {
            self.worsening(metric, from, to, self.hiccup)
                .is_some_and(|p| p < chance / self.groups)
        };
        // It looks worse, and more samples might well show that it is.
        let is_suspect = || {
            self.worsening(metric, old, new, 0.0)
                .is_some_and(|p| p < 0.01)
        };
        let samples = |tally: &Tally| {
            if metric == SuccessRate {
                tally.requests
            } else {
                tally.latency.count()
            }
        };
        if is_sure(old, new) {
            Finding::Regression
        } else if is_sure(new, old) {
            Finding::Improved
        } else if is_suspect() || samples(old).min(samples(new)) < ENOUGH {
            Finding::TooFewSamples
        } else {
            Finding::Unchanged
        }
    }

    /// If `new` is worse beyond the tolerance and the floor, how likely that is to be chance.
    /// `excused` is the share of its requests that may be in the tail for no reason.
    fn worsening(&self, metric: Metric, old: &Tally, new: &Tally, excused: f64) -> Option<f64> {
        let Some(quantile) = metric.quantile() else {
            // The tolerance applies to failures: 20% off a success rate would let one request in five fail.
            let before = old.error_rate()?;
            let after = new.error_rate()?;
            let failures = |tally: &Tally| Share {
                hits: tally.failures,
                total: tally.requests,
            };
            return (after > before * self.ratio && after - before > FLOOR_FAILURES)
                .then(|| significance::increase(failures(old), failures(new)));
        };
        let old = old.latency(self.corrected);
        let new = new.latency(self.corrected);
        let before = old.quantile(quantile)?;
        let after = new.quantile(quantile)?;
        if after <= before * self.ratio || after - before <= FLOOR_MILLIS {
            return None;
        }
        if metric == P50 {
            return Some(significance::shift(old, new));
        }
        let between = (before * after).sqrt();
        let hits = new
            .count_above(between)
            .saturating_sub((excused * new.count() as f64) as u64);
        let old_tail = Share {
            hits: old.count_above(between),
            total: old.count(),
        };
        Some(significance::increase(
            old_tail,
            Share {
                hits,
                total: new.count(),
            },
        ))
    }
}

fn warnings(before: Run, after: Run) -> Vec<Warning> {
    let mut warnings = Vec::new();
    let mut differences = before.settings.load_differences(after.settings);
    if before
        .plan
        .mix
        .zip(after.plan.mix)
        .is_some_and(|(old, new)| old != new)
    {
        differences.push("--mix".into());
    }
    if !differences.is_empty() {
        warnings.push(Warning::OtherSettings {
            differences: differences.join(", "),
        });
    }
    if before.measured.interrupted {
        warnings.push(Warning::InterruptedBaseline);
    }
    warnings
}

fn few_samples(changes: &[Change]) -> Option<Caveat> {
    let mut unsure: Vec<&str> = changes
        .iter()
        .filter(|change| change.finding == Finding::TooFewSamples)
        .map(Change::subject)
        .collect();
    unsure.dedup();
    (!unsure.is_empty()).then(|| Caveat::FewSamples {
        subjects: some_of(&unsure),
    })
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::judge::sample::Finished;

    /// Twenty routes with log-normal latencies around 30 ms. The first is `factor` times slower.
    fn long_tailed(rng: &mut Rng, factor: f64) -> Finished {
        let names: Vec<String> = ('a'..='t').map(|letter| format!("/{letter}")).collect();
        let mut latency = |scale: f64| {
            30.0 * scale * (0.6 * ((0..12).map(|_| rng.f64()).sum::<f64>() - 6.0)).exp()
        };
        let route = |(index, name)| {
            (
                String::as_str(name),
                (0..200)
                    .map(|_| latency(if index == 0 { factor } else { 1.0 }))
                    .collect(),
            )
        };
        Finished::new("", &names.iter().enumerate().map(route).collect::<Vec<_>>())
    }

    fn findings(before: Vec<f64>, after: Vec<f64>) -> Vec<(Metric, Finding)> {
        let [before, after] =
            [before, after].map(|latencies| Finished::new("", &[("/", latencies)]));
        let changes = compare(before.run(), after.run(), 20.0)
            .0
            .changes
            .into_iter();
        changes
            .filter(|change| change.route.is_some() && change.finding != Finding::Unchanged)
            .map(|change| (change.metric, change.finding))
            .collect()
    }

    #[test]
    fn it_rarely_cries_wolf_and_names_a_route_half_as_slow_again() {
        let mut rng = Rng::with_seed(8);
        let mut false_alarms = 0;
        let mut named = 0;
        for _ in 0..40 {
            let [before, again, slower] =
                [1.0, 1.0, 1.5].map(|factor| long_tailed(&mut rng, factor));
            false_alarms += usize::from(
                !compare(before.run(), again.run(), 20.0)
                    .0
                    .regressions
                    .is_empty(),
            );
            named += usize::from(
                compare(before.run(), slower.run(), 20.0)
                    .0
                    .regressions
                    .iter()
                    .any(|change| change.subject() == "/a"),
            );
        }
        assert!(
            false_alarms <= 2 && named >= 38,
            "{false_alarms} false alarms, {named} named"
        );
    }

    #[test]
    fn a_change_within_the_tolerance_or_the_floor_is_none() {
        assert_eq!(findings(vec![100.0; 500], vec![119.0; 500]), []);
        assert_eq!(findings(vec![1.0; 500], vec![5.0; 500]), []);
    }

    #[test]
    fn a_slower_tail_and_new_failures_are_regressions() {
        let spoilt = |latency| [vec![10.0; 450], vec![latency; 50]].concat();
        assert_eq!(
            findings(vec![10.0; 500], spoilt(900.0)),
            [(P95, Finding::Regression)]
        );
        assert_eq!(
            findings(vec![10.0; 500], spoilt(-1.0)),
            [(SuccessRate, Finding::Regression)]
        );
    }

    #[test]
    fn one_hiccup_is_no_regression() {
        let with_hiccup = [vec![10.0; 1975], vec![150.0; 25]].concat();
        assert_eq!(
            findings(vec![10.0; 2000], with_hiccup),
            [(P99, Finding::TooFewSamples)]
        );
    }

    #[test]
    fn a_handful_of_samples_is_not_passed_off_as_no_change() {
        assert_eq!(
            findings(vec![10.0; 3], vec![50.0; 3]),
            [
                (P50, Finding::TooFewSamples),
                (SuccessRate, Finding::TooFewSamples)
            ]
        );
    }
}
