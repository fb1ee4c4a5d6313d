//! Two builds are judged route by route, from the paired ratios of latency and of CPU time.
//!
//! The samples are looked at again and again. Look `k` may be wrong with a `1/(k(k+1))` part of the chance
//! that is allowed, so all the looks together stay within it however many there are.

pub use super::route_verdict::{Outcome, RouteVerdict};

use super::comparison::{Change, Comparison, Finding, PairingFacts};
use super::interval::{Interval, median, percent};
use super::significance::sign_test;
use super::{Check, Run, Subject, Verdict};
use crate::settings::Metric;
use crate::stats::{Pair, PairedRoute, Tally};
use crate::text::caveat::Caveat;
use crate::text::notation::{counted, millis, some_of};
use crate::text::warning::{Warning, texts};

/// The chance of calling any unchanged route slower, over all routes, measures and looks.
const FALSE_ALARMS: f64 = 0.02;
/// The chance, at each look, of clearing a route that is just past the tolerance. It is not shared
/// among the routes, since only the one that got slower can be missed.
const MISSES: f64 = 0.005;
/// Two processes of one program can differ by this much as a whole, for as long as they run.
const PROCESS_SHIFT: f64 = 0.09;
/// A smaller change is lost in what a system call costs from one moment to the next.
const FLOOR_MILLIS: f64 = 0.05;
/// A machine is busy when the servers wait this long for a core for each millisecond that they run.
const BUSY_STRETCH: f64 = 0.2;
/// Linux lets another task run for about this long before a waiting one gets the core.
const TIME_SLICE_MILLIS: f32 = 3.0;
/// Student's t at 97.5%, for 2, 3, 4 and more starts.
const T_BY_STARTS: [f64; 8] = [12.71, 4.30, 3.18, 2.78, 2.57, 2.45, 2.36, 2.31];
/// A route that has failed on both builds this often, and never succeeded, is given up.
const HOPELESS: u64 = 10;

/// One judging of the samples so far.
#[derive(Clone, Copy)]
pub struct Look {
    /// From 1.
    pub number: u32,
    /// In percent.
    pub tolerance: f64,
    /// No more samples will come.
    pub is_last: bool,
}

/// One measure of one route.
#[derive(Clone, Copy)]
struct Measure {
    metric: Metric,
    interval: Interval,
    millis: [f64; 2],
    /// The logarithm of the ratio that may pass.
    limit: f64,
}

/// What a look found.
pub struct Decision {
    pub routes: Vec<RouteVerdict>,
    /// The change in percent that all routes share, and that was put down to the process.
    pub excused_shift: f64,
    /// The error in percent that the differences between starts leave in every route's change.
    pub start_error: Option<f64>,
}

/// The intervals of one measure, and what was allowed for in all of them.
struct Measured {
    routes: Vec<Option<Measure>>,
    shift: f64,
    margin: Option<f64>,
}

/// Reports whether more pairs could decide a route.
pub fn wants_pairs(verdict: &RouteVerdict, route: &PairedRoute) -> bool {
    verdict.verdict == Outcome::Undecided
        && !is_hopeless(route)
        && route.pairs.len() < crate::stats::MAX_PAIRS
}

fn is_hopeless(route: &PairedRoute) -> bool {
    route.pairs.is_empty()
        && route.both_failed + route.only_old_failed >= HOPELESS
        && route.only_new_failed == 0
}

/// Judges each route by its pairs so far.
pub fn decide(names: &[String], routes: &[PairedRoute], look: Look) -> Decision {
    let chance = FALSE_ALARMS / f64::from(look.number * (look.number + 1)) / (2 * routes.len()) as f64;
    let needs_one_core = has_enough_on_one_core(routes);
    let cpu_of = |pair: &Pair| if needs_one_core && !pair.is_on_one_core { None } else { pair.cpu };
    let latency = measure(routes, Metric::P50, &|pair| Some(pair.latency), chance, look.tolerance);
    let cpu = measure(routes, Metric::ServerCpu, &cpu_of, chance, look.tolerance);
    let row = |(index, route): (usize, &PairedRoute)| {
        let row = RouteVerdict {
            pairs: route.pairs.len() as u64,
            ..RouteVerdict::bare(&names[index], Outcome::Undecided)
        };
        let discordant = route.only_new_failed + route.only_old_failed;
        let never_works = route.pairs.is_empty()
            && route.only_new_failed >= 2
            && route.only_old_failed == 0
            && look.is_last;
        if sign_test(route.only_new_failed, discordant) <= chance || never_works {
            return RouteVerdict { verdict: Outcome::Failing, detail: route.failure.clone(), ..row };
        }
        if route.has_gone_urls && route.pairs.is_empty() && !route.has_unsent_urls {
            return RouteVerdict { verdict: Outcome::Gone, ..row };
        }
        let Some(latency) = latency.routes[index] else { return row };
        let (mut verdict, shown) = choose(latency, cpu.routes[index], route, look.is_last);
        let may_be_failing = route.only_new_failed > route.only_old_failed + route.pairs.len() as u64 / 200;
        if verdict != Outcome::Slower && (may_be_failing || route.has_unsent_urls && !look.is_last) {
            verdict = Outcome::Undecided;
        }
        let Interval { low, estimate, high } = shown.interval;
        RouteVerdict {
            verdict,
            metric: Some(shown.metric),
            old_ms: Some(shown.millis[0]),
            new_ms: Some(shown.millis[1]),
            change_percent: Some(percent(estimate)),
            low_percent: Some(percent(low)),
            high_percent: Some(percent(high)),
            detail: if may_be_failing { route.failure.clone() } else { None },
            ..row
        }
    };
    let main = if cpu.routes.iter().any(Option::is_some) { &cpu } else { &latency };
    Decision {
        routes: routes.iter().enumerate().map(row).collect(),
        excused_shift: percent(main.shift),
        start_error: main.margin.map(percent),
    }
}

/// The cores of a shared machine can differ in speed by a third from one second to the next, and a process keeps
/// to its core. CPU times from one core are far closer, so they alone are used where there are enough.
fn has_enough_on_one_core(routes: &[PairedRoute]) -> bool {
    let pairs = || routes.iter().flat_map(|route| &route.pairs);
    4 * pairs().filter(|pair| pair.is_on_one_core).count() > pairs().count()
}

/// Returns each route's interval.
fn measure(
    routes: &[PairedRoute],
    metric: Metric,
    of: &dyn Fn(&Pair) -> Option<[f32; 2]>,
    chance: f64,
    tolerance: f64,
) -> Measured {
    let logs = |route: &PairedRoute| -> Vec<(usize, f64)> {
        let logs = route.pairs.iter().filter_map(|pair| {
            of(pair).map(|[old, new]| (usize::from(pair.start), f64::from(new / old).ln()))
        });
        logs.filter(|(_, log)| log.is_finite()).collect()
    };
    let samples: Vec<_> = routes.iter().map(logs).collect();
    let centres: Vec<Option<f64>> =
        samples.iter().map(|route| median(route.iter().map(|sample| sample.1))).collect();
    let (offsets, margin) = start_offsets(&samples, &centres);
    let mut least = (tolerance / 100.0).ln_1p();
    let mut shift = 0.0;
    if margin.is_none() {
        // One process of each build is one sample of how processes differ.
        match median(centres.iter().flatten().copied()) {
            Some(common) if centres.iter().flatten().count() >= 3 => {
                shift = if common.abs() <= PROCESS_SHIFT.ln_1p() { common } else { 0.0 }
            }
            _ => least = least.max(PROCESS_SHIFT.ln_1p()),
        }
    }
    let one = |(route, samples): (&PairedRoute, &Vec<(usize, f64)>)| {
        let logs: Vec<f64> = samples.iter().map(|&(start, log)| log - offsets[start]).collect();
        let high = Interval::of(logs.clone(), MISSES)?.high;
        let interval = Interval::of(logs, chance)?;
        let interval = Interval { high: high.max(interval.estimate), ..interval };
        let interval = interval.adjusted(-shift, margin.unwrap_or(0.0));
        let old = median(route.pairs.iter().filter_map(of).map(|[old, _]| old.into()))?;
        // The new figure follows from the ratio, since the medians of two noisy columns need not agree with it.
        let millis = [old, old * interval.estimate.exp()];
        Some(Measure { metric, interval, millis, limit: least.max((FLOOR_MILLIS / old).ln_1p()) })
    };
    Measured { routes: routes.iter().zip(&samples).map(one).collect(), shift, margin }
}

/// Returns how far each start stands from the others, and the error that this leaves in their mean.
fn start_offsets(samples: &[Vec<(usize, f64)>], centres: &[Option<f64>]) -> (Vec<f64>, Option<f64>) {
    let starts = samples.iter().flatten().map(|sample| sample.0 + 1).max().unwrap_or(1);
    let mut residuals = vec![Vec::new(); starts];
    for (route, centre) in samples.iter().zip(centres) {
        route.iter().for_each(|&(start, log)| residuals[start].push(log - centre.unwrap_or(0.0)));
    }
    let offsets: Vec<Option<f64>> = residuals.into_iter().map(median).collect();
    let count = offsets.iter().flatten().count();
    if count < 2 {
        return (vec![0.0; starts], None);
    }
    let mean = offsets.iter().flatten().sum::<f64>() / count as f64;
    let variance =
        offsets.iter().flatten().map(|offset| (offset - mean).powi(2)).sum::<f64>() / (count - 1) as f64;
    let margin = T_BY_STARTS[(count - 2).min(T_BY_STARTS.len() - 1)] * (variance / count as f64).sqrt();
    (
        offsets.iter().map(|offset| offset.map_or(0.0, |offset| offset - mean)).collect(),
        Some(margin.min(PROCESS_SHIFT)),
    )
}

/// Returns the outcome, and the measure that it rests on.
fn choose(latency: Measure, cpu: Option<Measure>, route: &PairedRoute, is_last: bool) -> (Outcome, Measure) {
    let is_suspect =
        |measure: &Measure| measure.interval.estimate > measure.limit && measure.interval.low > 0.0;
    // At the end, a change that is past the tolerance and surely past half of it is not let through as undecided.
    let is_slower = |measure: &Measure| {
        measure.interval.low > measure.limit
            || is_last && is_suspect(measure) && measure.interval.low > measure.limit / 2.0
    };
    let is_within = |measure: &Measure| measure.interval.high <= measure.limit;
    // A busy machine stretches most latencies, so the work is held against a quick request less its wait for a core.
    let quick = tenth_percentile(route.pairs.iter().flat_map(|pair| pair.latency));
    let is_cpu_bound = cpu.is_some_and(|cpu| {
        let unhindered = quick - cpu.millis[0] * route.stretch;
        2.0 * cpu.millis[0] >= unhindered
    });
    let measures: Vec<Measure> = if is_cpu_bound && is_wait_for_a_core(route, latency.limit) {
        cpu.into_iter().collect()
    } else if is_cpu_bound {
        cpu.into_iter().chain([latency]).collect()
    } else {
        [latency].into_iter().chain(cpu).collect()
    };
    if let Some(slower) = measures.iter().find(|measure| is_slower(measure)) {
        return (Outcome::Slower, *slower);
    }
    if let Some(suspect) = measures.iter().find(|measure| is_suspect(measure)) {
        return (Outcome::Undecided, *suspect);
    }
    let main = measures[0];
    let outcome = match is_within(&main) {
        true if main.interval.estimate < -main.limit && main.interval.high < 0.0 => Outcome::Faster,
        true => Outcome::Unchanged,
        false => Outcome::Undecided,
    };
    (outcome, main)
}

/// A busy scheduler can favour one of two processes for as long as they run. That delays some of the other's
/// requests by a time slice, or by about what the first waits too. A slower build delays even the quickest.
fn is_wait_for_a_core(route: &PairedRoute, limit: f64) -> bool {
    let [old, new] = [0, 1].map(|build| tenth_percentile(route.pairs.iter().map(|pair| pair.latency[build])));
    let timed = || route.pairs.iter().filter_map(|pair| Some((pair.latency, pair.cpu?)));
    let old_wait: f32 = timed().map(|(latency, cpu)| latency[0] - cpu[0]).sum();
    let growth: f32 = timed().map(|(latency, _)| latency[1] - latency[0]).sum();
    let explained = (2.0 * old_wait).max(TIME_SLICE_MILLIS * timed().count() as f32);
    route.stretch > BUSY_STRETCH && (new / old).ln() <= limit && growth <= explained
}

/// A route that is measured has at least one pair.
fn tenth_percentile(millis: impl Iterator<Item = f32>) -> f64 {
    let mut millis: Vec<f32> = millis.collect();
    millis.sort_by(f32::total_cmp);
    millis[millis.len() / 10].into()
}

/// Names the part of `Server-Timing` that grew most, if it makes up much of the route's growth.
pub fn grown_part(row: &RouteVerdict, old: &Tally, new: &Tally) -> Option<String> {
    let growth = row.new_ms? - row.old_ms?;
    let before = old.server_timing_means();
    let parts = new
        .server_timing_means()
        .into_iter()
        .map(|(name, after)| (before.get(&name).copied().unwrap_or(0.0), after, name));
    // A total grows with every part, so of those that explain the growth the one that grew most for its size is named.
    let explaining =
        parts.filter(|(before, after, _)| after - before >= growth / 2.0 && *after > before * 1.1);
    let (before, after, name) = explaining.max_by(|a, b| (a.1 / a.0).total_cmp(&(b.1 / b.0)))?;
    Some(format!("{name} grew from {} to {}", millis(before), millis(after)))
}

/// Makes the verdict of the last look. `run` is the new build's side of the pairs.
pub fn verdict(
    decision: Decision,
    paired: &[PairedRoute],
    facts: PairingFacts,
    tolerance: f64,
    run: Run,
) -> Verdict {
    let Decision { mut routes, excused_shift, .. } = decision;
    let names = |is_chosen: &dyn Fn(&RouteVerdict, &PairedRoute) -> bool| -> Vec<String> {
        routes
            .iter()
            .zip(paired)
            .filter(|(row, route)| is_chosen(row, route))
            .map(|(row, _)| row.route.clone())
            .collect()
    };
    let undecided = names(&|row, route| row.verdict == Outcome::Undecided && !is_hopeless(route));
    let hopeless = names(&|_, route| is_hopeless(route));
    let gone = names(&|row, _| row.verdict == Outcome::Gone);
    let mut caveats = Vec::new();
    caveats.extend((!undecided.is_empty()).then(|| Caveat::Undecided { routes: some_of(&undecided) }));
    caveats.extend((!hopeless.is_empty()).then(|| Caveat::FailsOnBoth { routes: some_of(&hopeless) }));
    caveats.extend((!gone.is_empty()).then(|| Caveat::Gone { routes: some_of(&gone) }));
    caveats.extend((excused_shift > tolerance).then_some(Caveat::AllSlower { percent: excused_shift }));
    let shift =
        (excused_shift.abs() >= tolerance / 2.0).then_some(Warning::MachineShift { percent: excused_shift });

    routes.sort_by(|a, b| {
        a.verdict
            .cmp(&b.verdict)
            .then(b.change_percent.unwrap_or(0.0).total_cmp(&a.change_percent.unwrap_or(0.0)))
    });
    let regression = |row: &RouteVerdict| match row.verdict {
        Outcome::Slower => {
            Some(Change::new(Some(&row.route), row.metric?, [row.old_ms, row.new_ms], Finding::Regression))
        }
        Outcome::Failing => {
            let route = &paired[run.plan.routes.iter().position(|name| *name == row.route)?];
            let both = route.pairs.len() as u64;
            let all = both + route.only_old_failed + route.only_new_failed + route.both_failed;
            let rates = [route.only_new_failed, route.only_old_failed]
                .map(|alone| Some(100.0 * (both + alone) as f64 / all as f64));
            Some(Change::new(Some(&row.route), Metric::SuccessRate, rates, Finding::Regression))
        }
        _ => None,
    };
    let comparison = Comparison {
        regressions: routes.iter().filter_map(regression).collect(),
        new_routes: routes
            .iter()
            .filter(|row| row.verdict == Outcome::New)
            .map(|row| row.route.clone())
            .collect(),
        vanished_routes: gone,
        tolerance_percent: tolerance,
        warnings: texts(&shift),
        routes,
        pairing: Some(facts),
        ..Comparison::default()
    };
    let mut checks = vec![comparison.check()];
    let open = undecided.len() + hopeless.len() + comparison.vanished_routes.len();
    if 2 * open > paired.len() {
        let description = format!("{open} of {} could not be decided", counted(paired.len(), "route"));
        checks.push(Check::yes_or_no(Subject::Decided, false, description));
    }
    let mut verdict = Verdict::of_checks(checks, run);
    verdict.caveats.extend(texts(&caveats));
    Verdict { comparison: Some(comparison), ..verdict }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;

    /// Ten CPU-bound routes on a busy machine. Each start of a build is up to 4% faster or slower as a whole.
    fn add_start(routes: &mut [PairedRoute], rng: &mut Rng, start: u16, factor: impl Fn(usize) -> f32) {
        let process = [(); 2].map(|()| 0.96 + 0.08 * rng.f32());
        for (index, route) in routes.iter_mut().enumerate() {
            for _ in 0..25 {
                let size = 1.0 + 2.0 * rng.f32();
                let cpu = [process[0], process[1] * factor(index)]
                    .map(|cost| cost * size * (0.85 + 0.3 * rng.f32()));
                let latency = cpu.map(|cpu| cpu + 0.1 + if rng.bool() { 12.0 * rng.f32() } else { 0.0 });
                route.pairs.push(Pair { start, latency, cpu: Some(cpu), ..Pair::default() });
            }
        }
    }

    fn outcomes(routes: &[PairedRoute], number: u32, tolerance: f64) -> Vec<Outcome> {
        let decision =
            decide(&vec![String::new(); routes.len()], routes, Look { number, tolerance, is_last: false });
        decision.routes.iter().map(|row| row.verdict).collect()
    }

    #[test]
    fn one_slower_route_is_named_and_no_other() {
        for seed in 0..20 {
            let mut rng = Rng::with_seed(seed);
            let mut routes = vec![PairedRoute::default(); 10];
            (0..8).for_each(|start| {
                add_start(&mut routes, &mut rng, start, |route| if route == 3 { 1.25 } else { 1.0 })
            });
            let found = outcomes(&routes, 5, 10.0);
            assert_eq!(found[3], Outcome::Slower, "seed {seed}");
            assert_eq!(found.iter().filter(|&&outcome| outcome == Outcome::Slower).count(), 1, "seed {seed}");
        }
    }

    #[test]
    fn looking_again_and_again_raises_no_false_alarm_even_at_the_edge_of_the_tolerance() {
        let has_false_alarm = |seed| {
            let mut rng = Rng::with_seed(seed);
            let mut routes = vec![PairedRoute::default(); 5];
            (1..=12).any(|look| {
                for (index, route) in routes.iter_mut().enumerate() {
                    let pair = |_| Pair {
                        start: 0,
                        latency: [1.0, if index == 0 { 1.2 } else { 1.0 }]
                            .map(|cost| cost * (2.0 + 9.0 * rng.f32())),
                        ..Pair::default()
                    };
                    route.pairs.extend((0..30).map(pair));
                }
                outcomes(&routes, look, 20.0).contains(&Outcome::Slower)
            })
        };
        assert!((0..100).filter(|&seed| has_false_alarm(seed)).count() <= 2);
    }

    #[test]
    fn a_small_shift_of_one_whole_process_is_excused_and_a_large_one_is_not() {
        let shifted = |factor: f32| {
            let pair = Pair { start: 0, latency: [5.0, 5.0 * factor], ..Pair::default() };
            outcomes(&vec![PairedRoute { pairs: vec![pair; 50], ..PairedRoute::default() }; 4], 1, 5.0)
        };
        assert_eq!((shifted(1.08), shifted(1.15)), (vec![Outcome::Unchanged; 4], vec![Outcome::Slower; 4]));
    }

    #[test]
    fn steady_cpu_time_cannot_clear_a_route_that_mostly_waits() {
        let pair = |n: u16| Pair {
            start: 0,
            latency: [50.0, 20.0 + f32::from(n % 10) * 9.0],
            cpu: Some([1.0; 2]),
            ..Pair::default()
        };
        let route = PairedRoute { pairs: (0..30).map(pair).collect(), ..PairedRoute::default() };
        assert_eq!(outcomes(&[route], 1, 10.0), [Outcome::Undecided]);
    }

    #[test]
    fn a_build_that_waited_more_for_a_core_is_no_slower_and_one_that_sleeps_is() {
        let outcome = |stretch: f64, delay: fn(u16) -> f32| {
            let pair = |n: u16| {
                let usual = if n % 10 < 3 { 4.0 } else { 1.0 };
                Pair { latency: [usual, usual + delay(n % 10)], cpu: Some([0.9; 2]), ..Pair::default() }
            };
            let route =
                PairedRoute { pairs: (0..400).map(pair).collect(), stretch, ..PairedRoute::default() };
            outcomes(&[route], 1, 10.0)[0]
        };
        let waits = |n| if n > 6 { 3.0 } else { 0.0 };
        assert_eq!([outcome(1.0, waits), outcome(0.0, waits)], [Outcome::Unchanged, Outcome::Slower]);
        assert_eq!(outcome(1.0, |n| if n > 4 { 5.0 } else { 0.0 }), Outcome::Unchanged);
        assert_eq!(outcome(1.0, |_| 0.5), Outcome::Slower);
        assert_eq!(outcome(1.0, |n| if n > 6 { 20.0 } else { 0.0 }), Outcome::Slower);
    }

    #[test]
    fn a_build_that_mostly_had_the_slower_core_is_judged_by_the_pairs_on_one_core() {
        let outcome = |is_core_known: bool| {
            let pair = |n: u16| {
                let is_on_one_core = n.is_multiple_of(3);
                let cpu = [4.0, if is_on_one_core { 4.0 } else { 5.2 }];
                Pair {
                    start: 0,
                    is_on_one_core: is_on_one_core && is_core_known,
                    latency: [5.0; 2],
                    cpu: Some(cpu),
                }
            };
            outcomes(
                &[PairedRoute { pairs: (0..300).map(pair).collect(), ..PairedRoute::default() }],
                1,
                10.0,
            )[0]
        };
        assert_eq!([true, false].map(outcome), [Outcome::Unchanged, Outcome::Slower]);
    }
}
