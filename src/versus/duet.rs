//! Sending each request to two builds back to back, one in flight, so that both meet the same noise.

use std::collections::{BTreeMap, HashSet};
use std::time::{Duration, Instant};

use super::differences::Observed;
use super::links::Links;
use super::pairs::{MAX_PAIRS, Need, Pair, PairedRoute};
use super::side::{Reading, Side};
use crate::load::{Rows, Sampler};
use crate::os::interrupt;
use crate::plan::Plan;
use crate::stats::{Measurements, Queries, RouteQueries};

/// A route with more URLs than this can be decided from this many of them.
const ENOUGH_URLS: usize = 50;
/// A URL that is looked at again gets up to so many pairs in a sweep.
const FOLLOW_UPS: usize = 3;
/// A start is warm once a sweep takes more than this share of the one before, on both builds.
const WARM: f64 = 0.9;
/// The times of so many statements of a route are kept, for so many pairs.
const TIMED_STATEMENTS: usize = 60;
const TIMED_PAIRS: usize = 100;

#[derive(Clone, Copy, PartialEq)]
enum Turn {
    Warming,
    Fair,
    FollowUp,
}

/// The samples of two builds, kept from one of their starts to the next.
pub struct Duet<'a> {
    plan: &'a Plan,
    rows: &'a Rows,
    /// The requests of each route, and how many turns it has had.
    members: Vec<(Vec<usize>, usize)>,
    /// The requests that the new build does not link, and that are gone if it answers 404.
    unlinked: HashSet<usize>,
    sampler: Sampler,
    /// The time between two requests to one build.
    gap: Duration,
    burst_size: usize,
    random: fastrand::Rng,
    /// For each request, whether the old build got it first the last time.
    was_old_first: Vec<bool>,
    began: Instant,
    /// What the new build asks at each URL.
    queries: BTreeMap<usize, Queries>,
    /// The number of the present start, from 0.
    pub start: u16,
    pub routes: Vec<PairedRoute>,
    /// The old build's first.
    pub measured: [Measurements; 2],
}

impl<'a> Duet<'a> {
    /// Makes a duet of the old build's plan. `rate` is 0 for a pace of its own.
    pub fn new(
        plan: &'a Plan,
        rows: &'a Rows,
        links: Links,
        rate: f64,
        burst_size: usize,
    ) -> Duet<'a> {
        let mut members = vec![(Vec::new(), 0); plan.routes.len()];
        for (index, request) in plan
            .requests
            .iter()
            .enumerate()
            .filter(|(_, request)| request.weight > 0)
        {
            members[request.route].0.push(index);
        }
        // A route may be decided, or time run out, before all its URLs have had a turn.
        members
            .iter_mut()
            .for_each(|(urls, _)| urls.sort_by_key(|url| !links.broken.contains(url)));
        let route = |(urls, _): &(Vec<usize>, usize)| {
            let is_plain_read = |&url: &usize| {
                plan.requests[url].is_safe_to_repeat() && plan.requests[url].step.is_none()
            };
            PairedRoute {
                has_unsent_urls: !urls.is_empty(),
                takes_bursts: burst_size > 1 && urls.first().is_some_and(is_plain_read),
                ..PairedRoute::default()
            }
        };
        let measured = Measurements::new(plan.routes.len(), plan.requests.len());
        Duet {
            plan,
            rows,
            routes: members.iter().map(route).collect(),
            members,
            unlinked: links.unlinked,
            sampler: Sampler::new(plan.routes.len(), true),
            gap: Duration::try_from_secs_f64(1.0 / rate).unwrap_or_default(),
            burst_size,
            random: fastrand::Rng::new(),
            was_old_first: vec![false; plan.requests.len()],
            began: Instant::now(),
            queries: BTreeMap::new(),
            start: 0,
            measured: [measured.clone(), measured],
        }
    }

    /// Sends sweeps unmeasured until neither build gets faster or `at_most` is over, but for `at_least`.
    ///
    /// A start that no crawl has warmed gets its first sweep whole.
    pub fn warm(
        &mut self,
        sides: &mut [Side; 2],
        at_least: Duration,
        at_most: Duration,
        end: Instant,
    ) {
        let began = Instant::now();
        let firsts: Vec<usize> = self
            .members
            .iter()
            .filter_map(|(urls, _)| urls.first().copied())
            .collect();
        let mut before = [f64::MAX; 2];
        'sweeps: loop {
            let mut times = [0.0; 2];
            for &index in &firsts {
                let is_due = self.start > 0 && before[0] == f64::MAX
                    || began.elapsed() < at_least.max(at_most);
                if !is_due || Instant::now() >= end || interrupt::requested() {
                    break 'sweeps;
                }
                let own = self.play(sides, index, Turn::Warming);
                times = [times[0] + own[0], times[1] + own[1]];
            }
            if (0..2).all(|build| times[build] >= WARM * before[build])
                && began.elapsed() >= at_least
            {
                break;
            }
            before = times;
        }
        sides.iter().for_each(Side::rescan);
    }

    /// Gives each route the turns that it needs, in random order, but none after `end`.
    pub fn sweep(&mut self, sides: &mut [Side; 2], needs: &[Need], end: Instant) {
        let mut turns = Vec::new();
        for (route, need) in needs.iter().enumerate() {
            turns.extend(std::iter::repeat_n(
                (self.opening_route(route), None),
                need.pairs,
            ));
            turns.extend(
                need.follow_up
                    .into_iter()
                    .flat_map(|url| [(route, Some(url)); FOLLOW_UPS]),
            );
        }
        self.random.shuffle(&mut turns);
        let has_time = || Instant::now() < end && !interrupt::requested();
        let mut dispelled = HashSet::new();
        for (route, follow_up) in turns.into_iter().take_while(|_| has_time()) {
            if let Some(url) = follow_up {
                if !dispelled.contains(&url) {
                    self.play(sides, self.opening_step(url), Turn::FollowUp);
                    dispelled.extend(self.routes[route].has_dispelled(url).then_some(url));
                }
            } else if let (urls @ [_, ..], turns) =
                (&self.members[route].0[..], self.members[route].1)
            {
                self.routes[route].has_unsent_urls = turns + 1 < urls.len().min(ENOUGH_URLS);
                let index = urls[turns % urls.len()];
                self.members[route].1 += 1;
                self.play(sides, index, Turn::Fair);
            }
        }
        let bursts = needs
            .iter()
            .enumerate()
            .flat_map(|(route, need)| std::iter::repeat_n(route, need.bursts));
        for route in bursts.take_while(|_| has_time()) {
            self.burst(sides, route);
        }
    }

    /// Takes in the workers that the servers have started.
    pub fn end_round(&self, sides: &[Side; 2]) {
        sides.iter().for_each(Side::rescan);
    }

    /// Returns the new build's queries for each route.
    pub fn route_queries(&self) -> BTreeMap<usize, RouteQueries> {
        RouteQueries::by_route(self.plan, &self.queries)
    }

    /// Only a flow's first step leads to its others.
    fn opening_step(&self, url: usize) -> usize {
        self.plan.requests[url]
            .flow()
            .map_or(url, |flow| self.plan.steps_of(flow)[0])
    }

    fn opening_route(&self, route: usize) -> usize {
        if !self.members[route].0.is_empty() {
            return route;
        }
        let step = self
            .plan
            .requests
            .iter()
            .position(|request| request.route == route);
        step.map_or(route, |step| {
            self.plan.requests[self.opening_step(step)].route
        })
    }

    fn burst(&mut self, sides: &mut [Side; 2], route: usize) {
        let (Some(url), size, sent) = (
            self.routes[route].pairs.last().map(|pair| pair.url),
            self.burst_size,
            Instant::now(),
        ) else {
            return;
        };
        match on_both(self.random.bool(), |build| {
            sides[build].burst(url, size, &self.sampler)
        }) {
            [Some(old), Some(new)] => self.routes[route].bursts.push(Pair {
                start: self.start,
                url,
                latency: [old, new].map(millis),
                ..Pair::default()
            }),
            // A build that fails only under a burst has lost more than time, so its next pairs must be failures too.
            [Some(_), None] => {
                self.routes[route].only_new_failed += 1;
                self.routes[route].failure =
                    Some((url, format!("it fails with {size} requests at once")));
            }
            [None, _] => self.routes[route].takes_bursts = false,
        }
        interrupt::sleep_until(sent + self.gap * size as u32);
    }

    /// Sends one request, or the whole pass that it begins, with the same row on both builds.
    ///
    /// Returns the milliseconds that the first request took on each.
    fn play(&mut self, sides: &mut [Side; 2], index: usize, turn: Turn) -> [f64; 2] {
        let row = if sides[0].workload.uses_data(index) {
            self.rows.take()
        } else {
            None
        };
        sides
            .iter_mut()
            .for_each(|side| side.sender.begin(side.workload, index, row));
        let times = self.send_pair(sides, index, turn);
        while let [Some(next), Some(_)] = sides.each_ref().map(|side| side.sender.next_step())
            && !interrupt::requested()
        {
            self.send_pair(sides, next, turn);
        }
        times
    }

    fn send_pair(&mut self, sides: &mut [Side; 2], index: usize, turn: Turn) -> [f64; 2] {
        let (sent, began) = (Instant::now(), self.began);
        let differences = &self.routes[self.plan.requests[index].route].differences;
        let is_compared = turn != Turn::Warming && differences.wants(index);
        sides
            .iter_mut()
            .for_each(|side| side.sender.keeps_content = is_compared);
        // Where builds share a database, the first to be asked may fill a cache or note a visit for both.
        let is_old_first = if differences.is_raised(index) {
            !self.was_old_first[index]
        } else {
            self.random.bool()
        };
        self.was_old_first[index] = is_old_first;
        let readings = on_both(is_old_first, |build| {
            sides[build].send(index, &self.sampler, began)
        });
        let latency = readings.each_ref().map(|reading| millis(reading.own_time));
        let refusal = readings
            .iter()
            .filter_map(|reading| reading.exchange.refusal)
            .max();
        let pause = refusal.map(|asked| {
            asked
                .unwrap_or(Duration::from_secs(1))
                .min(Duration::from_secs(30))
        });
        // A rate limit says nothing about either build.
        if turn != Turn::Warming && pause.is_none() {
            let [old_core, new_core] = sides.each_ref().map(|side| side.sender.client.last_core);
            let pair = Pair {
                start: self.start,
                url: index,
                is_follow_up: turn == Turn::FollowUp,
                is_on_one_core: old_core.is_some() && old_core == new_core,
                latency,
                cpu: readings[0]
                    .cpu
                    .zip(readings[1].cpu)
                    .map(|(old, new)| [old, new].map(millis)),
            };
            self.record(pair, readings, sent - began);
        }
        interrupt::sleep_until(sent + pause.unwrap_or_default().max(self.gap));
        latency.map(f64::from)
    }

    fn record(&mut self, pair: Pair, mut readings: [Reading; 2], sent: Duration) {
        let number = self.plan.requests[pair.url].route;
        let route = &mut self.routes[number];
        let [old, new] = readings.each_ref().map(|reading| &reading.exchange);
        let has_succeeded = old.fault.is_none() && new.fault.is_none();
        match (&old.fault, &new.fault) {
            (None, None) => route
                .pairs
                .extend((route.pairs.len() < MAX_PAIRS).then_some(pair)),
            (None, Some(_))
                if matches!(new.status, Some(404 | 410)) && self.unlinked.contains(&pair.url) =>
            {
                route.has_gone_urls = true
            }
            (None, Some(fault)) => {
                route.only_new_failed += 1;
                route.failure = Some((pair.url, fault.message.clone()));
            }
            (Some(_), None) => route.only_old_failed += 1,
            (Some(_), Some(_)) => route.both_failed += 1,
        }
        let [old, new] = readings.each_mut().map(|reading| Observed {
            content: reading.exchange.content.take(),
            queries: reading.queries.take(),
        });
        // A pair that failed shows no difference, and so ends those that its URL had raised.
        if route.differences.wants(pair.url) {
            route
                .differences
                .add(pair.url, &old, if has_succeeded { &new } else { &old });
        }
        if let (true, Some(old), Some(new)) = (has_succeeded, old.queries, new.queries) {
            time_statements(route, pair, &old, &new);
            self.queries
                .entry(pair.url)
                .and_modify(|earlier| earlier.keep_common(&new))
                .or_insert(new);
        }
        for (measured, Reading { exchange, cpu, .. }) in self.measured.iter_mut().zip(readings) {
            if let Some(cpu) = cpu.filter(|_| exchange.fault.is_none()) {
                measured.url_cpu.entry(pair.url).or_default().record(cpu);
            }
            measured.window = self.began.elapsed();
            measured.record(exchange.into_sample(pair.url, number, sent, Duration::ZERO));
        }
    }
}

/// Calls `send` for each build, and returns the old one's result first.
fn on_both<T>(is_old_first: bool, send: impl FnMut(usize) -> T) -> [T; 2] {
    if is_old_first {
        return [0, 1].map(send);
    }
    let [new, old] = [1, 0].map(send);
    [old, new]
}

fn time_statements(route: &mut PairedRoute, pair: Pair, old: &Queries, new: &Queries) {
    for (sql, before) in &old.0 {
        if let Some(after) = new.0.get(sql).filter(|after| after.calls == before.calls)
            && (route.statements.len() < TIMED_STATEMENTS || route.statements.contains_key(sql))
        {
            let times = route.statements.entry(sql.clone()).or_default();
            times.extend((times.len() < TIMED_PAIRS).then_some(Pair {
                latency: [before.time, after.time].map(millis),
                ..pair
            }));
        }
    }
}

fn millis(time: Duration) -> f32 {
    time.as_secs_f32() * 1e3
}
