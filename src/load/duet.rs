//! A duet sends each request to two builds back to back, one in flight, so that both meet the same noise.

use std::collections::{HashMap, HashSet};
use std::sync::Mutex;
use std::thread;
use std::time::{Duration, Instant};

use super::Workload;
use super::exchange::Exchange;
use super::rows::Rows;
use super::sampler::Sampler;
use super::sender::Sender;
use crate::os::interrupt;
use crate::os::sync::lock;
use crate::plan::Plan;
use crate::server::{Processes, SETTLE};
use crate::stats::{MAX_PAIRS, Measurements, Pair, PairedRoute};

/// The routes that are still open get this many pairs for each that the decided ones get.
const OPEN_WEIGHT: usize = 4;
/// A route with more URLs than this can be decided from this many of them.
const ENOUGH_URLS: usize = 50;
/// Each start gets so many unmeasured requests to each route first, for its caches and its compiler.
const WARMING: usize = 2;

/// One build's side of a duet.
pub struct Part<'a> {
    workload: &'a Workload<'a>,
    processes: Option<&'a Mutex<Processes>>,
    sender: Sender,
}

/// A duet keeps its samples from one start of the builds to the next.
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
    random: fastrand::Rng,
    /// The routes that are yet to have their turn in this sweep.
    sweep: Vec<usize>,
    began: Instant,
    /// The time that the servers have run in the measured rounds, and have waited for a core.
    scheduled: [Duration; 2],
    pub routes: Vec<PairedRoute>,
    /// The old build's first.
    pub measured: [Measurements; 2],
}

impl<'a> Part<'a> {
    /// Makes a part, which connects when it first sends.
    pub fn new(workload: &'a Workload<'a>, processes: Option<&'a Mutex<Processes>>) -> Part<'a> {
        let mut sender = Sender::new(workload.site);
        sender.client.notes_core = processes.is_some();
        Part { workload, processes, sender }
    }

    fn clock(&self) -> Option<Duration> {
        Some(lock(self.processes?).cpu_time())
    }

    fn scheduling(&self) -> HashMap<i32, [Duration; 2]> {
        self.processes.map(|processes| lock(processes).scheduling()).unwrap_or_default()
    }

    /// Takes in the workers that the server has started since it was last looked at.
    fn rescan(&self) {
        if let Some(mut processes) = self.processes.map(lock) {
            let scan = Processes::scan(&processes.roots());
            processes.update(scan, true);
        }
    }

    fn send(&mut self, index: usize, sampler: &Sampler, began: Instant) -> (Exchange, Option<Duration>) {
        let before = self.clock();
        let now = Instant::now();
        let exchange = self.sender.send(self.workload, index, sampler, now, now - began);
        // The pause also keeps what one build does after its answer out of the other's time.
        thread::sleep(SETTLE);
        (exchange, before.zip(self.clock()).map(|(before, after)| after - before))
    }
}

impl<'a> Duet<'a> {
    /// Makes a duet of the old build's plan. `rate` is 0 for a pace of its own.
    pub fn new(plan: &'a Plan, rows: &'a Rows, unlinked: HashSet<usize>, rate: f64) -> Duet<'a> {
        let mut members = vec![(Vec::new(), 0); plan.routes.len()];
        plan.requests
            .iter()
            .enumerate()
            .filter(|(_, request)| request.weight > 0)
            .for_each(|(index, request)| members[request.route].0.push(index));
        let measured = Measurements::new(plan.routes.len(), plan.requests.len());
        Duet {
            plan,
            rows,
            routes: members
                .iter()
                .map(|(urls, _)| PairedRoute { has_unsent_urls: !urls.is_empty(), ..PairedRoute::default() })
                .collect(),
            members,
            unlinked,
            sampler: Sampler::new(plan.routes.len(), true),
            gap: Duration::try_from_secs_f64(1.0 / rate).unwrap_or_default(),
            random: fastrand::Rng::new(),
            sweep: Vec::new(),
            began: Instant::now(),
            scheduled: Default::default(),
            measured: [measured.clone(), measured],
        }
    }

    /// Sends each route to both builds unmeasured: a few times, and for `at_least`, but not past `until`.
    pub fn warm(&mut self, parts: &mut [Part; 2], at_least: Duration, until: Instant) {
        let began = Instant::now();
        let firsts: Vec<usize> = self.members.iter().filter_map(|(urls, _)| urls.first().copied()).collect();
        for (sent, &index) in firsts.iter().cycle().enumerate() {
            let is_warm = sent >= WARMING * firsts.len() || Instant::now() >= until;
            if is_warm && began.elapsed() >= at_least || interrupt::requested() {
                break;
            }
            self.play(parts, index, None);
        }
        parts.iter().for_each(Part::rescan);
    }

    /// Takes pairs until `until`. They belong to start number `start`, and routes that are open get more of them.
    pub fn run(&mut self, parts: &mut [Part; 2], start: u16, is_open: &[bool], until: Instant) {
        let before = parts.each_ref().map(Part::scheduling);
        while Instant::now() < until && !interrupt::requested() {
            if self.sweep.is_empty() {
                let is_open = self.open_starts(is_open);
                let playable = (0..self.routes.len()).filter(|&route| !self.members[route].0.is_empty());
                let open = playable.clone().filter(|&route| is_open[route]).count();
                let decided = playable.clone().count() - open;
                let open_turns = (OPEN_WEIGHT * decided).div_ceil(open.max(1)).max(1);
                let turns = |route: usize| if is_open[route] { open_turns } else { 1 };
                self.sweep = playable.flat_map(|route| std::iter::repeat_n(route, turns(route))).collect();
                self.random.shuffle(&mut self.sweep);
            }
            let Some(route) = self.sweep.pop() else { return };
            let (urls, turns) = &mut self.members[route];
            let index = urls[*turns % urls.len()];
            *turns += 1;
            self.routes[route].has_unsent_urls = *turns < urls.len().min(ENOUGH_URLS);
            self.play(parts, index, Some(start));
        }
        for (part, before) in parts.iter().zip(before) {
            self.note_waits(&before, &part.scheduling());
            part.rescan();
        }
    }

    fn note_waits(&mut self, before: &HashMap<i32, [Duration; 2]>, after: &HashMap<i32, [Duration; 2]>) {
        for (thread, times) in after {
            let earlier = before.get(thread).copied().unwrap_or_default();
            (0..2).for_each(|kind| self.scheduled[kind] += times[kind].saturating_sub(earlier[kind]));
        }
        let [ran, waited] = self.scheduled;
        if !ran.is_zero() {
            self.routes.iter_mut().for_each(|route| route.stretch = waited.div_duration_f64(ran));
        }
    }

    /// A flow's first step is open while any of its steps is, since it alone leads to them.
    fn open_starts(&self, is_open: &[bool]) -> Vec<bool> {
        let mut starts = is_open.to_vec();
        for steps in (0..self.plan.flows.len()).map(|flow| self.plan.steps_of(flow)) {
            let route = |&index: &usize| self.plan.requests[index].route;
            starts[route(&steps[0])] |= steps.iter().any(|step| is_open[route(step)]);
        }
        starts
    }

    /// Sends one request, or the whole pass that it begins, with the same row on both builds.
    fn play(&mut self, parts: &mut [Part; 2], index: usize, start: Option<u16>) {
        let row = if parts[0].workload.uses_data(index) { self.rows.take() } else { None };
        parts.iter_mut().for_each(|part| part.sender.begin(part.workload, index, row));
        self.send_pair(parts, index, start);
        while let [Some(next), Some(_)] = parts.each_ref().map(|part| part.sender.next_step())
            && !interrupt::requested()
        {
            self.send_pair(parts, next, start);
        }
    }

    /// `start` is `None` for a pair that is not measured.
    fn send_pair(&mut self, parts: &mut [Part; 2], index: usize, start: Option<u16>) {
        let sent = Instant::now();
        let is_new_first = self.random.bool();
        let order = if is_new_first { [1, 0] } else { [0, 1] };
        let mut answers = order.map(|build| parts[build].send(index, &self.sampler, self.began));
        if is_new_first {
            answers.reverse();
        }
        let refusal = answers.iter().filter_map(|(exchange, _)| exchange.refusal).max();
        let pause = refusal.map(|asked| asked.unwrap_or(Duration::from_secs(1)).min(Duration::from_secs(30)));
        // A rate limit says nothing about either build.
        if let Some(start) = start
            && pause.is_none()
        {
            let [old_core, new_core] = parts.each_ref().map(|part| part.sender.client.last_core);
            let is_on_one_core = old_core.is_some() && old_core == new_core;
            self.record(index, start, is_on_one_core, answers, sent - self.began);
        }
        interrupt::sleep_until(sent + pause.unwrap_or_default().max(self.gap));
    }

    fn record(
        &mut self,
        index: usize,
        start: u16,
        is_on_one_core: bool,
        answers: [(Exchange, Option<Duration>); 2],
        sent: Duration,
    ) {
        let number = self.plan.requests[index].route;
        let route = &mut self.routes[number];
        let [(old, old_cpu), (new, new_cpu)] = &answers;
        let millis = |time: &Duration| time.as_secs_f32() * 1e3;
        match (&old.fault, &new.fault) {
            (None, None) if route.pairs.len() < MAX_PAIRS => {
                let cpu = old_cpu.as_ref().zip(new_cpu.as_ref()).map(|(old, new)| [old, new].map(millis));
                route.pairs.push(Pair {
                    start,
                    is_on_one_core,
                    latency: [&old.latency, &new.latency].map(millis),
                    cpu,
                });
            }
            (None, None) => {}
            (None, Some(_)) if matches!(new.status, Some(404 | 410)) && self.unlinked.contains(&index) => {
                route.has_gone_urls = true
            }
            (None, Some(fault)) => {
                route.only_new_failed += 1;
                route.failure = Some(fault.message.clone());
            }
            (Some(_), None) => route.only_old_failed += 1,
            (Some(_), Some(_)) => route.both_failed += 1,
        }
        for (measured, (exchange, cpu)) in self.measured.iter_mut().zip(answers) {
            if let Some(cpu) = cpu
                && exchange.fault.is_none()
            {
                measured.url_cpu.entry(index).or_default().record(cpu);
            }
            measured.window = self.began.elapsed();
            measured.record(exchange.into_sample(index, number, sent, Duration::ZERO));
        }
    }
}
