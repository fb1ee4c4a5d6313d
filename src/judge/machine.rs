//! Two runs that were not paired met different machines. This evidence tells a slower machine from a
//! slower build: each route's CPU time, how the other routes moved, and the server's wait for a core.

use super::Run;
use super::comparison::{Change, Finding};
use super::pairing::Pair;
use super::rule::{Estimate, Look, Shown, median, percent};

use crate::settings::Metric;
use crate::stats::{CpuSamples, Tally};
use crate::text::caveat::Caveat;
use crate::text::notation::some_of;
use crate::text::warning::Warning;

/// A latency must grow by this much to be a regression, and a CPU time by this much.
pub const FLOOR_MILLIS: f64 = 5.0;
const FLOOR_CPU_MILLIS: f64 = 0.1;
/// Between runs of one build, CPU times move together by up to about this much, and apart by about this much.
const MACHINE_DRIFT: f64 = 0.25;
const ROUTE_DRIFT: f64 = 0.03;

/// With fewer routes, there are no others to compare one with.
const ENOUGH_ROUTES: usize = 3;
const ENOUGH_SAMPLES: f64 = 4.0;
/// A request that waits for a core holds up those behind it, so the delay is a multiple of the wait.
const KNOCK_ON: f64 = 4.0;

/// What the CPU times of two runs show.
#[derive(Default)]
pub struct CpuComparison {
    pub changes: Vec<Change>,
    pub caveat: Option<Caveat>,
    pub warning: Option<Warning>,
}

impl CpuComparison {
    /// Returns the change of one route, or of the whole run.
    pub fn of(&self, route: Option<&String>) -> Option<&Change> {
        self.changes
            .iter()
            .find(|change| change.route.as_ref() == route)
    }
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
    if Contention::of(after, pairs).is_some_and(|contention| contention.is_busy()) {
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
    let look = Look::only(ratios.len());
    for (
        pair,
        Ratio {
            log,
            error,
            freedom,
            millis,
        },
    ) in ratios
    {
        let own = Estimate {
            change: log - common,
            error: error.hypot(ROUTE_DRIFT),
            freedom,
        };
        let finding = match own.judge(
            None,
            limit.max((FLOOR_CPU_MILLIS / millis[0]).ln_1p()),
            look,
        ) {
            Shown::Worse if log > 0.0 => Finding::Regression,
            Shown::Suspect | Shown::Open if log > 0.0 => Finding::TooFewSamples,
            Shown::Better if log < -limit && of_routes.is_some() => Finding::Improved,
            _ => Finding::Unchanged,
        };
        comparison.changes.push(Change::new(
            Some(&pair.name),
            Metric::ServerCpu,
            millis.map(Some),
            finding,
        ));
    }
    comparison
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

/// Contention is how much the newer run's server waited for a core.
pub struct Contention {
    waited_in_all: f64,
    /// The wait for each millisecond of CPU time.
    stretch: f64,
    cpu_each: f64,
    /// How many milliseconds the quick requests of a middling route lost.
    usual_loss: f64,
}

impl Contention {
    /// `None` when the server was not seen.
    pub fn of(after: Run, pairs: &[Pair]) -> Option<Contention> {
        let server = after.measured.server.as_ref()?;
        let wait_each = server.wait_ms_per_request?;
        let cpu_each = server.cpu_ms_per_request?;
        let losses = pairs
            .iter()
            .filter_map(|pair| Some(quick(&pair.new)? - quick(&pair.old)?));
        let usual_loss = if pairs.len() >= ENOUGH_ROUTES {
            median(losses)?.max(0.0)
        } else {
            0.0
        };
        Some(Contention {
            waited_in_all: wait_each * after.measured.requests() as f64,
            stretch: wait_each / cpu_each,
            cpu_each,
            usual_loss,
        })
    }

    fn is_busy(&self) -> bool {
        self.stretch > 0.5 && self.stretch * self.cpu_each > 0.5
    }

    /// Takes back a finding about latency that the wait may explain. A busy machine delays some requests and
    /// spares others, and a slower build delays even the quickest.
    pub fn review(
        &self,
        finding: Finding,
        metric: Metric,
        [old, new]: [&Tally; 2],
        cpu: Option<&Change>,
        ratio: f64,
    ) -> Finding {
        let quantile = metric.quantile().unwrap_or(0.5);
        let figures = old
            .latency
            .quantile(quantile)
            .zip(new.latency.quantile(quantile))
            .zip(quick(old).zip(quick(new)));
        let Some(((before, after), (quick_before, quick_after))) = figures else {
            return finding;
        };
        let lost_in_all = (after - before) * (1.0 - quantile) * new.latency.count() as f64;
        let is_busy = self.is_busy();
        if !matches!(finding, Finding::Regression | Finding::TooFewSamples)
            || after <= before * ratio
            || !is_busy && lost_in_all > KNOCK_ON * self.waited_in_all
        {
            return finding;
        }
        let own_cpu = cpu.and_then(|cpu| cpu.after).unwrap_or(self.cpu_each);
        let unexplained = quick_after
            - KNOCK_ON * own_cpu * self.stretch
            - if is_busy { self.usual_loss } else { 0.0 };
        if unexplained > quick_before * ratio && unexplained - quick_before > FLOOR_MILLIS {
            return finding;
        }
        // Where CPU time is most of the latency, its own comparison has the last word.
        let is_cpu_bound =
            cpu.is_some_and(|cpu| cpu.route.is_some() && cpu.before >= Some(quick_before / 2.0));
        if is_cpu_bound {
            Finding::Unchanged
        } else {
            Finding::MachineBusy
        }
    }
}

fn quick(tally: &Tally) -> Option<f64> {
    tally.latency.quantile(0.1)
}

/// Says what the latencies leave open: a busy machine, or a slower everything on a server that was not seen.
pub fn doubts(after: Run, changes: &[Change], tolerance: f64) -> Option<Caveat> {
    let mut excused: Vec<&str> = changes
        .iter()
        .filter(|change| change.finding == Finding::MachineBusy)
        .map(Change::subject)
        .collect();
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
