//! The CPU times of two runs that were not paired, and so met different machines. How the other routes
//! moved tells a slower machine from a slower route.

use super::comparison::{Change, Finding};
use super::pairing::Pair;
use super::significance::{critical_t, median, percent};
use super::{Run, machine};
use crate::settings::Metric;
use crate::stats::CpuSamples;
use crate::text::caveat::Caveat;
use crate::text::warning::Warning;

/// The chance of a false alarm for all routes, and of putting one change on the wrong side of the tolerance.
const ALPHA: f64 = 0.01;
/// A CPU time must grow by this much to be a regression.
const FLOOR_CPU_MILLIS: f64 = 0.1;
/// Between runs of one build, CPU times move together by up to about this much, and apart by about this much.
const MACHINE_DRIFT: f64 = 0.25;
const ROUTE_DRIFT: f64 = 0.03;

/// With fewer routes, there are no others to compare one with.
const ENOUGH_ROUTES: usize = 3;
const ENOUGH_SAMPLES: f64 = 4.0;

/// What the CPU times of two runs show.
#[derive(Default)]
pub struct CpuComparison {
    pub changes: Vec<Change>,
    pub caveat: Option<Caveat>,
    pub warning: Option<Warning>,
}

struct Ratio {
    /// The logarithm of after over before, and its standard error.
    log: f64,
    error: f64,
    freedom: f64,
    millis: [f64; 2],
}

/// Compares CPU times, where both runs have them.
pub fn compare_cpu(before: Run, after: Run, pairs: &[Pair], tolerance: f64) -> CpuComparison {
    let Some((old, new)) = before
        .measured
        .server
        .as_ref()
        .zip(after.measured.server.as_ref())
    else {
        return CpuComparison::default();
    };
    let log_ratio =
        |old: Option<f64>, new: Option<f64>| Some((new? / old?).ln()).filter(|log| log.is_finite());
    let limit = (tolerance / 100.0).ln_1p();
    let machine = log_ratio(old.yardstick_ms, new.yardstick_ms).unwrap_or(0.0);
    let ratios: Vec<(&Pair, Ratio)> = pairs
        .iter()
        .filter_map(|pair| Some((pair, ratio(before, after, pair)?)))
        .collect();
    let of_routes = if ratios.len() >= ENOUGH_ROUTES {
        median(ratios.iter().map(|(_, ratio)| ratio.log))
    } else {
        None
    };
    let mut comparison = CpuComparison::default();
    // On a busy machine a route's latency says little, so one without CPU samples has not been compared at all.
    let is_uncompared = |pair: &&Pair| {
        pair.old.requests.min(pair.new.requests) > 0
            && ratios.iter().all(|(own, _)| own.name != pair.name)
    };
    if machine::was_busy(after) {
        let unsure = |pair: &Pair| {
            Change::new(
                Some(&pair.name),
                Metric::ServerCpu,
                [None; 2],
                Finding::TooFewSamples,
            )
        };
        comparison
            .changes
            .extend(pairs.iter().filter(is_uncompared).map(unsure));
    }

    let whole = [old.cpu_ms_per_request, new.cpu_ms_per_request];
    if let Some(common) = of_routes.or(log_ratio(whole[0], whole[1])) {
        let has_grown = whole[0]
            .zip(whole[1])
            .is_some_and(|(old, new)| new - old > FLOOR_CPU_MILLIS);
        // At another rate the server's idle work is shared among other numbers of requests.
        let is_alike =
            of_routes.is_some() || before.settings.load_differences(after.settings).is_empty();
        let mut finding = Finding::Unchanged;
        if has_grown && is_alike && common - machine.max(0.0) > limit + MACHINE_DRIFT {
            finding = Finding::Regression;
        } else if has_grown && common > limit {
            finding = Finding::MachineBusy;
            comparison.caveat = Some(Caveat::AllSlower {
                percent: percent(common),
            });
        } else if of_routes.is_some() && common.abs() > limit / 2.0 {
            comparison.warning = Some(Warning::MachineShift {
                percent: percent(common),
            });
        }
        comparison
            .changes
            .push(Change::new(None, Metric::ServerCpu, whole, finding));
    }

    // A build that made most routes far faster has not made the others slower.
    let common = of_routes.map_or(machine.max(0.0) + MACHINE_DRIFT, |common| {
        common.max(machine.min(0.0) - limit / 2.0)
    });
    let alpha = ALPHA / ratios.len().max(1) as f64;
    for (pair, ratio) in ratios {
        let finding = match ratio.finding(common, limit, alpha) {
            Finding::Improved if of_routes.is_none() => Finding::Unchanged,
            finding => finding,
        };
        comparison.changes.push(Change::new(
            Some(&pair.name),
            Metric::ServerCpu,
            ratio.millis.map(Some),
            finding,
        ));
    }
    comparison
}

impl Ratio {
    /// Holds the change, less the `common` one of all routes, against `limit`.
    fn finding(&self, common: f64, limit: f64, alpha: f64) -> Finding {
        let [before_ms, _] = self.millis;
        let own_limit = limit.max((FLOOR_CPU_MILLIS / before_ms).ln_1p());
        let change = self.log - common;
        let std_err = self.error.hypot(ROUTE_DRIFT);
        let high = change + critical_t(ALPHA, self.freedom) * std_err;
        let is_beyond_chance = change > critical_t(alpha, self.freedom) * std_err;
        if self.log > 0.0 && change > own_limit && is_beyond_chance {
            Finding::Regression
        } else if self.log > 0.0 && high > own_limit {
            Finding::TooFewSamples
        } else if self.log < -limit && high < -own_limit {
            Finding::Improved
        } else {
            Finding::Unchanged
        }
    }
}

/// URL by URL, so that it does not matter which of a route's large and small pages each run happened to sample.
fn ratio(before: Run, after: Run, pair: &Pair) -> Option<Ratio> {
    let both = |&(old, new): &(usize, usize)| {
        Some([
            before.measured.url_cpu.get(&old)?,
            after.measured.url_cpu.get(&new)?,
        ])
    };
    let urls: Vec<[&CpuSamples; 2]> = pair
        .shared
        .iter()
        .filter_map(both)
        .filter(|url| url.iter().all(|samples| samples.count > 0))
        .collect();
    let count = |samples: &CpuSamples| f64::from(samples.count);
    let weight = |url: &[&CpuSamples; 2]| 1.0 / (1.0 / count(url[0]) + 1.0 / count(url[1]));
    let difference =
        |url: &[&CpuSamples; 2]| url[1].log_sum / count(url[1]) - url[0].log_sum / count(url[0]);
    let total: f64 = urls.iter().map(weight).sum();
    let mean = |of: &dyn Fn(&[&CpuSamples; 2]) -> f64| {
        urls.iter().map(|url| weight(url) * of(url)).sum::<f64>() / total
    };
    let log = mean(&difference);
    let all = || urls.iter().flatten();
    let within = all()
        .map(|samples| samples.log_squares - samples.log_sum.powi(2) / count(samples))
        .sum::<f64>()
        / all()
            .map(|samples| count(samples) - 1.0)
            .sum::<f64>()
            .max(1.0);
    let between = mean(&|url| (difference(url) - log).powi(2)) / (urls.len() as f64 - 1.0).max(1.0);
    let millis = [0, 1].map(|run| mean(&|url| url[run].mean_ms()));
    (total >= ENOUGH_SAMPLES && log.is_finite()).then(|| Ratio {
        log,
        error: (within / total).max(between).sqrt(),
        // The drift between runs is taken as known, and makes up part of the error.
        freedom: 8.0 * total,
        millis,
    })
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::super::baseline::compare;
    use super::*;
    use crate::judge::sample::Finished;
    use crate::stats::ServerUse;

    const ROUTES: [&str; 5] = ["/a", "/b", "/c", "/d", "/e"];

    /// Each route takes 4 ms of CPU times its factor, and `sleep` more; `wait` delays two requests in three.
    fn run(factors: [f64; 5], sleep: f64, wait: f64) -> Finished {
        let latencies = |route: usize| {
            (0..90)
                .map(|n| {
                    4.0 * factors[route]
                        + if route == 0 { sleep } else { 0.0 }
                        + if n % 3 > 0 { wait } else { 0.0 }
                })
                .collect()
        };
        let mut run = Finished::new(
            "",
            &[0, 1, 2, 3, 4].map(|route| (ROUTES[route], latencies(route))),
        );
        for (route, n) in (0..5).flat_map(|route| (0..40).map(move |n| (route, n))) {
            let millis = 4.0 * factors[route] * (0.9 + f64::from(n % 5) * 0.05);
            run.measured
                .url_cpu
                .entry(route)
                .or_default()
                .record(Duration::from_secs_f64(millis / 1e3));
        }
        let cpu = Some(factors.iter().sum::<f64>() * 0.8);
        run.measured.server = Some(ServerUse {
            processes: Vec::new(),
            cpu_ms_per_request: cpu,
            wait_ms_per_request: Some(wait * 2.0 / 3.0),
            memory_mb: Default::default(),
            yardstick_ms: Some(1.0),
        });
        run
    }

    fn outcome(after: Finished) -> (Vec<String>, Vec<Caveat>) {
        let (comparison, caveats) = compare(run([1.0; 5], 0.0, 0.0).run(), after.run(), 20.0);
        let mut subjects: Vec<String> = comparison
            .regressions
            .iter()
            .map(|change| change.subject().into())
            .collect();
        subjects.sort();
        subjects.dedup();
        (subjects, caveats)
    }

    #[test]
    fn a_busy_machine_is_no_regression_and_hides_none() {
        assert_eq!(outcome(run([1.15; 5], 0.0, 12.0)).0, [""; 0]);
        assert_eq!(
            outcome(run([1.15, 1.45, 1.15, 1.15, 1.15], 0.0, 12.0)).0,
            ["/b"]
        );
        assert_eq!(outcome(run([1.0; 5], 80.0, 12.0)).0, ["/a"]);
    }

    #[test]
    fn a_sure_change_counts_once_it_is_past_the_tolerance() {
        assert_eq!(outcome(run([1.0, 1.22, 1.0, 1.0, 1.0], 0.0, 0.0)).0, ["/b"]);
        assert_eq!(
            outcome(run([1.0, 1.18, 1.0, 1.0, 1.0], 0.0, 0.0)).0,
            [""; 0]
        );
    }

    #[test]
    fn a_slower_everything_is_a_caveat_until_no_machine_could_explain_it() {
        assert!(
            matches!(outcome(run([1.3; 5], 0.0, 0.0)), (none, caveats) if none.is_empty() && matches!(caveats[..], [Caveat::AllSlower { .. }]))
        );
        assert_eq!(outcome(run([2.0; 5], 0.0, 0.0)).0, ["the whole run"]);
    }

    #[test]
    fn making_most_routes_faster_blames_no_other() {
        assert_eq!(
            outcome(run([0.5, 0.5, 0.5, 1.0, 1.0], 0.0, 0.0)),
            (Vec::new(), Vec::new())
        );
    }
}
