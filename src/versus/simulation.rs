//! Whole comparisons on seeded noise with drift, bursts, heavy tails and differences between starts.

use std::time::Duration;

use fastrand::Rng;

use super::pairs::{Pair, PairedRoute};
use super::rounds::{Next, Rounds};
use crate::judge::route_verdict::Outcome;
use crate::plan::Plan;

const ROUTES: usize = 8;
const URLS: usize = 4;
const DURATION: f64 = 120_000.0;

struct Machine {
    rng: Rng,
    now_ms: f64,
    noise: f64,
    drift: f64,
    is_in_burst: bool,
    /// How much slower each build runs each route in this start.
    offsets: [[f64; ROUTES]; 2],
}

impl Machine {
    fn normal(&mut self) -> f64 {
        (-2.0 * (1.0 - self.rng.f64()).ln()).sqrt() * (std::f64::consts::TAU * self.rng.f64()).cos()
    }

    fn restart(&mut self, spread: f64) {
        self.offsets = [(); 2].map(|()| {
            let shared = spread * self.normal();
            [(); ROUTES].map(|()| shared + spread / 4.0 * self.normal())
        });
    }

    /// Returns a request's latency and CPU time.
    fn request(&mut self, work: f64) -> [f32; 2] {
        self.drift = 0.995 * self.drift + 0.015 * self.normal();
        self.is_in_burst ^= self.rng.f64() < 0.02;
        let noise = self.noise * if self.is_in_burst { 2.5 } else { 1.0 };
        let cpu = work * (self.drift + noise * self.normal()).exp();
        let stall = if self.rng.f64() < noise {
            2.0 / (1.0 - self.rng.f64()).powf(0.7)
        } else {
            0.0
        };
        self.now_ms += 2.0 * cpu + stall.min(500.0);
        [(cpu + 0.2 + stall.min(500.0)) as f32, cpu as f32]
    }

    fn pair(&mut self, start: u16, url: usize, works: [f64; 2]) -> Pair {
        let [old, new] = [0, 1]
            .map(|build| self.request(works[build] * self.offsets[build][url % ROUTES].exp()));
        Pair {
            start,
            url,
            latency: [old[0], new[0]],
            cpu: Some([old[1], new[1]]),
            ..Pair::default()
        }
    }
}

/// Compares two builds. `cost` gives the new one's ratio from a route and the requests that it has had.
fn compare(seed: u64, can_restart: bool, cost: impl Fn(usize, usize) -> f64) -> Vec<Outcome> {
    let targets: Vec<String> = (0..ROUTES * URLS)
        .map(|url| format!("/r{}/{url}", url % ROUTES))
        .collect();
    let plan = Plan::of(&targets.iter().map(String::as_str).collect::<Vec<_>>());
    let mut rng = Rng::with_seed(seed);
    let spread = rng.f64() * if can_restart { 0.04 } else { 0.015 };
    let mut machine = Machine {
        noise: 0.02 + 0.1 * rng.f64(),
        rng,
        now_ms: 0.0,
        drift: 0.0,
        is_in_burst: false,
        offsets: Default::default(),
    };
    machine.restart(spread);
    let mut routes = vec![
        PairedRoute {
            takes_bursts: true,
            ..PairedRoute::default()
        };
        ROUTES
    ];
    let mut rounds = Rounds::new(Duration::from_secs_f64(DURATION / 1e3), 10.0);
    rounds.start_cost = can_restart.then_some(Duration::from_secs(2));
    loop {
        let until = machine.now_ms + rounds.length().as_secs_f64() * 1e3;
        let needs = rounds.needs(&routes);
        while machine.now_ms < until {
            for (index, (route, need)) in routes.iter_mut().zip(&needs).enumerate() {
                let mut pair = |url: usize, sent: usize, size: f64| {
                    let work = size
                        * 3.0
                        * 1.4_f64.powi(index as i32)
                        * (1.0 + (url / ROUTES) as f64 / 4.0);
                    machine.pair(rounds.starts - 1, url, [work, work * cost(index, sent)])
                };
                for _ in 0..need.pairs {
                    route.pairs.push(pair(
                        index + route.pairs.len() % URLS * ROUTES,
                        route.pairs.len(),
                        1.0,
                    ));
                }
                route.pairs.extend(need.follow_up.map(|url| Pair {
                    is_follow_up: true,
                    ..pair(url, route.pairs.len(), 1.0)
                }));
                route
                    .bursts
                    .extend((need.bursts > 0).then(|| pair(index, route.pairs.len(), 4.0)));
            }
            machine.now_ms += 1.0;
        }
        match rounds.look(
            &plan,
            &routes,
            Duration::from_secs_f64((DURATION - machine.now_ms).max(0.0) / 1e3),
        ) {
            Next::Round => {}
            Next::Restart => {
                machine.now_ms += 2000.0;
                machine.restart(spread);
            }
            Next::Stop => {
                return rounds
                    .decision
                    .routes
                    .iter()
                    .map(|row| row.verdict)
                    .collect();
            }
        }
    }
}

fn check(runs: u64) {
    let count = |is_counted: &dyn Fn(u64) -> bool| {
        (0..runs).filter(|&seed| is_counted(seed)).count() as u64
    };
    let unchanged: Vec<_> = (0..runs)
        .map(|seed| compare(seed, seed % 4 > 0, |_, _| 1.0))
        .collect();
    let false_alarms = count(&|seed| unchanged[seed as usize].contains(&Outcome::Slower));
    let undecided = count(&|seed| unchanged[seed as usize].contains(&Outcome::Undecided));
    let named = count(&|seed| {
        let slowed = seed as usize % ROUTES;
        let outcomes = compare(
            seed,
            seed % 3 > 0,
            |route, _| if route == slowed { 1.25 } else { 1.0 },
        );
        outcomes
            .iter()
            .enumerate()
            .all(|(route, &outcome)| (outcome == Outcome::Slower) == (route == slowed))
    });
    println!(
        "of {runs} runs: {false_alarms} false alarms, {undecided} with an undecided route, {named} named +25% alone"
    );
    assert!(100 * false_alarms <= runs && 20 * undecided <= runs && 100 * named >= 97 * runs);
}

#[test]
fn unchanged_builds_pass_and_a_slower_route_is_named() {
    check(40);
}

#[test]
#[ignore = "takes minutes; `make bench ONLY=simulation` runs it"]
fn false_alarms_over_two_thousand_runs() {
    check(2000);
}

#[test]
fn a_build_that_warms_up_slowly_is_not_slower() {
    let cold = |route, sent: usize| {
        if route == 0 {
            1.0 + 3.0 * (-(sent as f64) / 40.0).exp()
        } else {
            1.0
        }
    };
    let blamed = (0..20)
        .filter(|&seed| compare(seed, false, cold).contains(&Outcome::Slower))
        .count();
    assert!(blamed <= 1, "{blamed}");
}
