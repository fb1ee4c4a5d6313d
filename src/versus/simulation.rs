//! Whole comparisons on a simulated machine, whose noise is of kinds that the rule does not assume.
//!
//! It has drift, noisy stretches, stalls with a heavy tail, cores of two speeds, an advantage for the second
//! build to be asked, differences between starts, and slow spells of one process.

use std::time::Duration;

use fastrand::Rng;

use super::builds::{Attempt, Builds, Observation, Progress, Purpose, Turn};
use super::course::{Course, Next};
use super::record::Record;
use super::rule::{self, Evidence, Likeness, Pair, Suspicion, Verdict};
use crate::stats::Both;

const URLS: usize = 4;
const DURATION_MS: f64 = 120_000.0;
const RESTART_MS: f64 = 2000.0;

/// A site, and the way in which it is compared.
#[derive(Clone, Copy)]
struct Setting {
    routes: usize,
    quickest_ms: f64,
    can_restart: bool,
    /// Whether a start with probes tells which routes run changed code.
    is_traced: bool,
    tolerance_percent: f64,
}

const SMALL: Setting = Setting {
    routes: 8,
    quickest_ms: 3.0,
    can_restart: true,
    is_traced: false,
    tolerance_percent: 10.0,
};
const ONE_START: Setting = Setting {
    can_restart: false,
    ..SMALL
};
/// Its routes are so many and so slow that each gets about a dozen pairs.
const LARGE: Setting = Setting {
    routes: 65,
    quickest_ms: 15.0,
    ..SMALL
};
/// An even share of its time is too little to convict a route of a small change.
const HUGE: Setting = Setting {
    routes: 130,
    is_traced: true,
    ..LARGE
};
const STRICT: Setting = Setting {
    tolerance_percent: 5.0,
    ..SMALL
};

/// Gives the new build's ratio to the old from a route and the requests that it has had in this start.
type Change<'a> = &'a dyn Fn(usize, usize) -> f64;

#[derive(Default)]
struct Process {
    /// How much slower this start runs each route.
    offsets: Vec<f64>,
    spell_ends_ms: f64,
    spell_factor: f64,
}

struct Machine<'a> {
    setting: Setting,
    change: Change<'a>,
    rng: Rng,
    now_ms: f64,
    noise: f64,
    start_spread: f64,
    order_effect: f64,
    drift: f64,
    is_noisy: bool,
    processes: Both<Process>,
    requests: Vec<usize>,
}

impl Machine<'_> {
    fn normal(&mut self) -> f64 {
        let radius = (-2.0 * (1.0 - self.rng.f64()).ln()).sqrt();
        radius * (std::f64::consts::TAU * self.rng.f64()).cos()
    }

    fn start(&mut self) {
        self.requests = vec![0; self.setting.routes];
        self.processes = Both::<()>::default().map(|()| {
            let shared = self.start_spread * self.normal();
            let offsets =
                (0..self.setting.routes).map(|_| shared + self.start_spread / 3.0 * self.normal());
            Process {
                offsets: offsets.collect(),
                ..Process::default()
            }
        });
    }

    /// Returns a request's latency and CPU time.
    fn request(&mut self, is_new: bool, route: usize, work_ms: f64) -> (f64, f64) {
        self.drift = 0.995 * self.drift + 0.015 * self.normal();
        self.is_noisy ^= self.rng.f64() < 0.02;
        let noise = if self.is_noisy {
            2.0 * self.noise
        } else {
            self.noise
        };
        let core = if self.rng.f64() < 0.3 {
            2.0 * self.noise
        } else {
            0.0
        };
        let scatter = self.drift + core + noise * self.normal();

        let process = if is_new {
            &mut self.processes.new
        } else {
            &mut self.processes.old
        };
        // Each process has a spell of up to 4 s and 50% about twice a minute.
        if self.rng.f64() < 2.0 * work_ms / 30_000.0 {
            process.spell_ends_ms = self.now_ms + 4000.0 * self.rng.f64();
            process.spell_factor = 1.0 + 0.5 * self.rng.f64();
        }
        let spell = if self.now_ms < process.spell_ends_ms {
            process.spell_factor
        } else {
            1.0
        };
        let cpu_ms = work_ms * spell * (process.offsets[route] + scatter).exp();

        let has_stalled = self.rng.f64() < noise / 2.0;
        let stall_ms = if has_stalled {
            (2.0 / (1.0 - self.rng.f64()).powf(0.7)).min(500.0)
        } else {
            0.0
        };
        self.now_ms += 1.5 * cpu_ms + stall_ms;
        (cpu_ms + 0.2 + stall_ms, cpu_ms)
    }
}

impl Builds for Machine<'_> {
    fn send(&mut self, turn: Turn) -> Vec<Observation> {
        let route = turn.url / URLS;
        let size = if turn.purpose == Purpose::Burst {
            4.0
        } else {
            1.0
        };
        let of_url = 1.0 + (turn.url % URLS) as f64 / 4.0;
        let work_ms =
            size * of_url * self.setting.quickest_ms * 1.3_f64.powi(route as i32 % 8) / 1.5;
        self.requests[route] += 1;
        let new_work_ms = work_ms * (self.change)(route, self.requests[route]);
        let second = 1.0 - self.order_effect;
        let costs = if turn.is_old_first {
            let old = self.request(false, route, work_ms);
            Both {
                old,
                new: self.request(true, route, new_work_ms * second),
            }
        } else {
            let new = self.request(true, route, new_work_ms);
            Both {
                old: self.request(false, route, work_ms * second),
                new,
            }
        };
        let pair = Pair {
            url: turn.url,
            latency_ms: costs.map(|cost| cost.0),
            cpu_ms: Some(costs.map(|cost| cost.1)),
        };
        vec![Observation::bare(turn.url, Attempt::Worked(pair))]
    }

    fn time_left(&self) -> Duration {
        Duration::from_secs_f64((DURATION_MS - self.now_ms).max(0.0) / 1e3)
    }

    fn restart_time(&self) -> Option<Duration> {
        self.setting
            .can_restart
            .then_some(Duration::from_secs_f64(RESTART_MS / 1e3))
    }

    fn is_behind_proxy(&self) -> bool {
        false
    }

    fn note_progress(&mut self, _: Progress) {}
}

/// Compares two builds, and returns the verdict of each route.
fn compare(seed: u64, setting: Setting, change: Change) -> Vec<Verdict> {
    let mut rng = Rng::with_seed(seed);
    let mut machine = Machine {
        setting,
        change,
        now_ms: 0.0,
        noise: 0.02 + 0.08 * rng.f64(),
        start_spread: 0.03 * rng.f64(),
        order_effect: 0.1 * rng.f64(),
        drift: 0.0,
        is_noisy: false,
        processes: Both::default(),
        requests: Vec::new(),
        rng: rng.fork(),
    };
    let evidence = |route: usize| Evidence {
        urls: (route * URLS..(route + 1) * URLS).collect(),
        takes_bursts: true,
        ..Evidence::default()
    };
    let routes = (0..setting.routes).map(evidence).collect();
    let route_of = (0..setting.routes * URLS).map(|url| url / URLS).collect();
    let record = Record::new(
        Vec::new(),
        routes,
        route_of,
        Vec::new(),
        setting.tolerance_percent,
    );
    let mut course = Course::new(record, machine.time_left(), Duration::ZERO, rng);
    course.awaits_trace = setting.is_traced;
    loop {
        machine.start();
        match course.run_start(&mut machine) {
            Next::Done => break,
            Next::Restart => {}
            Next::Trace => note_changed_routes(&mut course.record, change),
        }
        machine.now_ms += RESTART_MS;
    }
    let standard = course.record.standard();
    course
        .record
        .routes
        .iter()
        .map(|route| rule::verdict(route, &standard))
        .collect()
}

fn note_changed_routes(record: &mut Record, change: Change) {
    for (route, evidence) in record.routes.iter_mut().enumerate() {
        if change(route, 1) != 1.0 {
            evidence.likeness = Likeness::Changed;
        }
    }
}

fn slower_routes(verdicts: &[Verdict]) -> Vec<usize> {
    (0..verdicts.len())
        .filter(|&route| matches!(verdicts[route], Verdict::Slower(_)))
        .collect()
}

fn false_alarms(runs: u64, setting: Setting) -> u64 {
    (0..runs)
        .filter(|&seed| !slower_routes(&compare(seed, setting, &|_, _| 1.0)).is_empty())
        .count() as u64
}

/// Counts the runs that convict one route of `suspicion` and no other. `ratio` is that route's, by seed and request.
fn named_alone(
    runs: u64,
    setting: Setting,
    suspicion: Suspicion,
    ratio: impl Fn(u64, usize) -> f64,
) -> u64 {
    let is_named = |&seed: &u64| {
        let changed = seed as usize % setting.routes;
        let verdicts = compare(seed, setting, &|route, request| {
            if route == changed {
                ratio(seed, request)
            } else {
                1.0
            }
        });
        slower_routes(&verdicts) == [changed] && verdicts[changed] == Verdict::Slower(suspicion)
    };
    (0..runs).filter(is_named).count() as u64
}

fn one_in_eight(seed: u64, request: usize) -> f64 {
    if Rng::with_seed(seed << 32 | request as u64).fork().u8(..8) == 0 {
        10.0
    } else {
        1.0
    }
}

#[test]
fn unchanged_builds_pass() {
    assert_eq!(
        [
            false_alarms(20, SMALL),
            false_alarms(20, ONE_START),
            false_alarms(3, LARGE)
        ],
        [0; 3]
    );
}

#[test]
fn a_slower_route_is_named_alone() {
    assert!(named_alone(20, SMALL, Suspicion::Time, |_, _| 1.25) >= 19);
    assert!(named_alone(10, ONE_START, Suspicion::Time, |_, _| 1.25) >= 9);
    assert_eq!(named_alone(3, LARGE, Suspicion::Time, |_, _| 5.0), 3);
    assert!(named_alone(20, SMALL, Suspicion::Tail, one_in_eight) >= 18);
}

#[test]
fn the_one_changed_route_of_a_huge_site_gets_the_time_that_it_needs() {
    assert!(named_alone(10, HUGE, Suspicion::Time, |_, _| 1.25) >= 9);
}

#[test]
fn a_build_that_warms_up_slowly_is_not_slower() {
    let cold = |_, request: usize| 1.0 + 3.0 * (-(request as f64) / 40.0).exp();
    assert!(named_alone(20, ONE_START, Suspicion::Time, cold) <= 1);
}

#[test]
#[ignore = "takes minutes; `make bench ONLY=simulation` runs it"]
fn rates_over_many_runs() {
    const RUNS: u64 = 1000;
    const CHANGED_RUNS: u64 = 200;
    let settings = [
        ("8 routes", SMALL),
        ("one start", ONE_START),
        ("65 routes", LARGE),
        ("tolerance 5", STRICT),
    ];
    for (name, setting) in settings {
        let alarms = false_alarms(RUNS, setting);
        let ratio = if setting.tolerance_percent < 10.0 {
            1.1
        } else {
            1.25
        };
        let named = named_alone(CHANGED_RUNS, setting, Suspicion::Time, |_, _| ratio);
        let tails = named_alone(CHANGED_RUNS, setting, Suspicion::Tail, one_in_eight);
        println!(
            "{name}: of {RUNS} runs, {alarms} false alarms; of {CHANGED_RUNS}, {named} named x{ratio} and {tails} a tail"
        );
        assert!(100 * alarms <= RUNS);
    }
}
