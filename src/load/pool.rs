//! The worker pool keeps its connections open from one load to the next.

use std::ops::ControlFlow;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, OnceLock, PoisonError};
use std::thread::{self, ScopedJoinHandle};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError};
use jiff::Timestamp;

use super::Workload;
use super::pacer::Pacer;
use super::rotation::Rotation;
use super::rows::Rows;
use super::sampler::Sampler;
use super::sender::Sender;
use super::visitors::Visitors;
use super::worker::{Activity, Shared};
use super::{Phase, summary};
use crate::os::interrupt;
use crate::os::sync::lock;
use crate::os::{self, CpuMeter};
use crate::server::{Meter, Processes};
use crate::settings::{Load, Pace, Shard};
use crate::stats::{CPU_BOUND, Measurements, Timeline};
use crate::text::error::{Error, Result};
use crate::text::notation::{self};
use crate::text::warning::Warning;

const STACK_SIZE: usize = 256 * 1024;
/// Descriptors kept for the standard streams, signals, name lookups and reports.
const SPARE_DESCRIPTORS: usize = 12;
const WATCH_EVERY: Duration = Duration::from_millis(50);
/// Time for each worker to wake and reserve its first turn before that is due.
const WAKE_EACH: Duration = Duration::from_micros(30);

/// Called on the main thread while the load runs. It may end the load early.
pub type Watch<'a> = &'a mut dyn FnMut(Phase, &Measurements) -> ControlFlow<()>;

/// The workers that send one plan.
pub struct Pool<'a> {
    workload: &'a Workload<'a>,
    processes: Option<&'a Mutex<Processes>>,
    rotation: Rotation,
    rows: &'a Rows,
    senders: Vec<Sender>,
    paused_until: Instant,
    pub warnings: Vec<Warning>,
}

impl<'a> Pool<'a> {
    /// Makes a pool that has no workers until it runs.
    pub fn new(
        workload: &'a Workload<'a>,
        processes: Option<&'a Mutex<Processes>>,
        rows: &'a Rows,
        shard: Shard,
    ) -> Result<Pool<'a>> {
        let weights: Vec<u64> = workload
            .plan
            .requests
            .iter()
            .map(|request| request.weight)
            .collect();
        Ok(Pool {
            workload,
            processes,
            rotation: Rotation::new(&weights, workload.plan.opening(), shard)?,
            rows,
            senders: Vec::new(),
            paused_until: Instant::now(),
            warnings: Vec::new(),
        })
    }

    /// `interval` is the timeline's finest.
    pub fn run(&mut self, load: &Load, interval: Duration, watch: Watch) -> Result<Measurements> {
        let wanted = self.affordable(load.workers());
        let plan = self.workload.plan;
        self.senders
            .resize_with(wanted, || Sender::new(self.workload.site));
        let measured = Measurements {
            timeline: Timeline::new(interval),
            ..Measurements::new(plan.routes.len(), plan.requests.len())
        };
        let meter = self.processes.map(Meter::new);
        let shared = Shared {
            meter: meter.as_ref(),
            is_paced: load.pace != Pace::Unlimited,
            workload: self.workload,
            sampler: Sampler::new(plan.routes.len(), load.pace != Pace::Unlimited),
            rotation: &self.rotation,
            rows: self.rows,
            out_of_rows: OnceLock::new(),
            respect_429: load.respect_429,
            warmup: load.warmup,
            start: OnceLock::new(),
            stopped: false.into(),
            pacer: Mutex::new(Pacer::new(load)),
            measured: Mutex::new(measured),
        };
        let visitors = Visitors::default();
        let senders = self.senders.iter_mut();
        let (alive, all_done) = crossbeam_channel::bounded::<()>(0);
        let (start, activities, cpu_share) = thread::scope(|threads| {
            let workers = senders.map_while(|sender| {
                let shared = &shared;
                let visitors = &visitors;
                let alive = alive.clone();
                let work = move || {
                    let _alive = alive;
                    shared.work(sender, visitors)
                };
                thread::Builder::new()
                    .stack_size(STACK_SIZE)
                    .spawn_scoped(threads, work)
                    .ok()
            });
            let workers: Vec<_> = workers.collect();
            drop(alive);
            let start = begin(
                &shared,
                load,
                workers.len(),
                self.paused_until,
                &mut self.warnings,
            );
            let cpu_share = supervise(&shared, &visitors, load, start, &workers, &all_done, watch);
            (
                start,
                workers
                    .into_iter()
                    .filter_map(|worker| worker.join().ok())
                    .collect::<Vec<_>>(),
                cpu_share,
            )
        });
        let pacer = shared
            .pacer
            .into_inner()
            .unwrap_or_else(PoisonError::into_inner);
        let mut measured = shared
            .measured
            .into_inner()
            .unwrap_or_else(PoisonError::into_inner);
        let out_of_rows = shared.out_of_rows.into_inner();
        if let Some((used, url_cpu)) = meter.and_then(|meter| meter.finish(measured.requests())) {
            measured.server = Some(used);
            measured.url_cpu = url_cpu;
        }
        self.paused_until = start + pacer.paused_until();
        summary::close(
            &mut measured,
            &pacer,
            load,
            &activities,
            cpu_share,
            out_of_rows,
        );
        self.warnings.extend(self.processes.and_then(|processes| {
            summary::vet_server(&mut measured, &lock(processes), load.shard)
        }));
        self.check_threads(activities.len(), wanted)
            .map(|()| measured)
    }

    /// More workers than descriptors would only measure Lobster's own failures.
    fn affordable(&mut self, workers: usize) -> usize {
        let limit = os::raise_descriptor_limit();
        let most = limit.saturating_sub(SPARE_DESCRIPTORS).max(1);
        if workers > most {
            self.warnings.push(Warning::FewDescriptors {
                limit: limit as u64,
                workers: most as u64,
                wanted: workers as u64,
            });
        }
        workers.min(most)
    }

    fn check_threads(&mut self, started: usize, wanted: usize) -> Result<()> {
        let warning = Warning::FewThreads { started, wanted };
        match started {
            0 => return Err(Error::CannotTest(warning.to_string())),
            _ if started < wanted => self.warnings.push(warning),
            _ => {}
        }
        Ok(())
    }
}

/// Fixes time zero and lets the workers go.
fn begin(
    shared: &Shared,
    load: &Load,
    workers: usize,
    paused_until: Instant,
    warnings: &mut Vec<Warning>,
) -> Instant {
    if load.warmup.is_zero()
        && load.start_at.is_none()
        && let Some(meter) = shared.meter
    {
        meter.start(0);
    }
    let (now, clock) = (Instant::now(), Timestamp::now());
    let mut wait = WAKE_EACH * workers as u32;
    if let Some(until_start) = load.start_at.map(|start_at| start_at.duration_since(clock)) {
        wait = until_start.try_into().unwrap_or(wait);
        if until_start.as_millis() < -50 {
            let late = notation::duration(Duration::from_millis(
                until_start.as_millis().unsigned_abs() as u64,
            ));
            warnings.push(Warning::LateStart { late });
        }
    }
    lock(&shared.measured).started_at = clock.saturating_add(wait + load.warmup).unwrap_or(clock);
    lock(&shared.pacer).pause_until(paused_until.saturating_duration_since(now + wait));
    *shared.start.get_or_init(|| now + wait)
}

/// Watches until the load's time is over and every worker is done. Returns Lobster's CPU share.
fn supervise(
    shared: &Shared,
    visitors: &Visitors,
    load: &Load,
    start: Instant,
    workers: &[ScopedJoinHandle<Activity>],
    all_done: &Receiver<()>,
    watch: Watch,
) -> f64 {
    // Under a pace, workers that wake to send would keep passing those that have yielded.
    let is_unlimited = matches!(load.pace, Pace::Unlimited);
    let mut measured_cpu = CpuMeter::start();
    loop {
        let recent_cpu = CpuMeter::start();
        let is_idle = all_done.recv_timeout(WATCH_EVERY) == Err(RecvTimeoutError::Disconnected);
        shared
            .workload
            .site
            .set_may_yield(is_unlimited && recent_cpu.share(WATCH_EVERY) >= CPU_BOUND);
        let now = Instant::now();
        let offset = now.saturating_duration_since(start);
        let end = lock(&shared.pacer).end();
        let phase = Phase::at(start, now, load.warmup, end);
        if matches!(phase, Phase::Waiting(_) | Phase::Warmup(_)) {
            measured_cpu = CpuMeter::start();
        }
        let measured = lock(&shared.measured);
        let is_counted_out = load
            .requests
            .is_some_and(|requests| measured.requests() >= load.shard.share(requests));
        let must_stop = watch(phase, &measured).is_break()
            || interrupt::requested()
            || shared.out_of_rows.get().is_some() && visitors.are_idle();
        let requests = measured.requests();
        drop(measured);
        if let Some(meter) = shared.meter {
            if matches!(phase, Phase::Measuring(_)) {
                meter.start(requests);
            }
            meter.tick();
        }
        if must_stop && !shared.stopped.swap(true, Relaxed) {
            lock(&shared.pacer).stop(offset);
            for worker in workers {
                worker.thread().unpark();
            }
        }
        if is_idle && (must_stop || is_counted_out || offset >= end || workers.is_empty()) {
            return measured_cpu.share(WATCH_EVERY);
        }
        if is_idle {
            thread::sleep((end - offset).min(WATCH_EVERY));
        }
    }
}
