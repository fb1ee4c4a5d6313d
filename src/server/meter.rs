//! A meter follows the server through one load: its CPU time, its memory, and its wait for a core.
//!
//! The server's clock is read only while it is idle, so the costs of requests come by busy period.

use std::collections::{BTreeMap, HashMap};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use super::busy_period::{BusyPeriod, MOST_REQUESTS};
use super::processes::Processes;
use super::procfs;
use crate::os;
use crate::os::sync::lock;
use crate::stats::{CpuSamples, MemoryUse, ServerUse};

/// The kernel brings a process's clock up to date when its threads stop running, which takes a moment.
pub const SETTLE: Duration = Duration::from_micros(250);
/// Reading clocks may take one part in this many of the time, and so may scanning.
const THRIFT: u32 = 400;
const SCAN_EVERY: Duration = Duration::from_millis(500);

/// A meter is shared by the workers and the thread that watches them.
pub struct Meter<'a> {
    processes: &'a Mutex<Processes>,
    flight: Mutex<Flight>,
    watch: Mutex<Watch>,
}

#[derive(Default)]
struct Flight {
    in_flight: usize,
    last_end: Option<Instant>,
    /// The requests since the server was last idle, and its clock then.
    open: Option<(Vec<usize>, Duration)>,
    next_sample: Option<Instant>,
    /// The samples since each of the last two scans, which hold only if no process was missed meanwhile.
    unconfirmed: [Vec<BusyPeriod>; 2],
}

#[derive(Default)]
struct Watch {
    /// The time, the server's clock and the requests so far, at the start of the measured load.
    start: Option<(Instant, Duration, u64)>,
    next_scan: Option<Instant>,
    samples: BTreeMap<usize, CpuSamples>,
    memory: MemoryUse,
    /// What each thread had run and waited when it was last seen, and the growth of both over all threads.
    threads: HashMap<i32, procfs::Scheduled>,
    scheduled: procfs::Scheduled,
    yardsticks: Vec<Duration>,
}

impl<'a> Meter<'a> {
    /// Makes a meter that measures nothing until it is started.
    pub fn new(processes: &'a Mutex<Processes>) -> Meter<'a> {
        Meter {
            processes,
            flight: Mutex::default(),
            watch: Mutex::default(),
        }
    }

    /// Notes that request `index` is about to be sent. It is `None` for one that is not measured.
    pub fn begin_request(&self, index: Option<usize>, now: Instant) {
        let mut flight = lock(&self.flight);
        let is_idle = flight.is_idle(now, SETTLE);
        flight.in_flight += 1;
        let open = flight.open.take();
        let wants_sample = index.is_some() && flight.next_sample.is_none_or(|next| now >= next);
        if !is_idle {
            if let Some(((mut requests, start), index)) = open.zip(index)
                && requests.len() < MOST_REQUESTS
            {
                requests.push(index);
                flight.open = Some((requests, start));
            }
            return;
        }
        if open.is_none() && !wants_sample {
            return;
        }
        let clock = lock(self.processes).cpu_time();
        flight.unconfirmed[0].extend(open.map(|(requests, start)| BusyPeriod {
            requests,
            cost: clock - start,
        }));
        if wants_sample && let Some(index) = index {
            flight.open = Some((vec![index], clock));
            // A thread that loses its core here must not put the next sample off for long.
            flight.next_sample =
                Some(now + now.elapsed().min(Duration::from_micros(100)) * THRIFT / 2);
        }
    }

    /// Notes that a request is over. The cost of one that failed says nothing about its route.
    pub fn end_request(&self, now: Instant, has_failed: bool) {
        let mut flight = lock(&self.flight);
        flight.in_flight -= 1;
        flight.last_end = Some(now);
        if has_failed {
            flight.open = None;
        }
    }

    /// Begins the measured load, after `requests` that are not part of it.
    pub fn start(&self, requests: u64) {
        let mut watch = lock(&self.watch);
        if watch.start.is_none() {
            self.scan(&mut watch, true);
            watch.scheduled = Default::default();
            watch.start = Some((Instant::now(), lock(self.processes).cpu_time(), requests));
        }
    }

    /// Does what is due. It is called every few hundredths of a second.
    pub fn tick(&self) {
        self.close_sample(10 * SETTLE);
        let mut watch = lock(&self.watch);
        if watch.start.is_some() && watch.next_scan.is_none_or(|next| Instant::now() >= next) {
            self.scan(&mut watch, false);
        }
    }

    /// Ends the load, after `requests` in all, and gives what the server used and the costs that could be told apart.
    pub fn finish(self, requests: u64) -> Option<(ServerUse, BTreeMap<usize, CpuSamples>)> {
        std::thread::sleep(4 * SETTLE);
        self.close_sample(SETTLE);
        let mut watch = lock(&self.watch);
        let (_, clock, before) = watch.start?;
        self.scan(&mut watch, true);
        self.confirm(&mut watch, false);
        let mut processes = lock(self.processes);
        let cpu_ms = (processes.cpu_time() - clock).as_secs_f64() * 1e3;
        let each = (requests > before && !processes.has_lost_time)
            .then(|| cpu_ms / (requests - before) as f64);
        let procfs::Scheduled { ran, waited } = watch.scheduled;
        watch.yardsticks.sort();
        let used = ServerUse {
            processes: processes.names(),
            cpu_ms_per_request: each,
            // Threads that came and went were not seen, and are taken to have waited as the others did.
            wait_ms_per_request: each
                .map(|each| each * waited.div_duration_f64(ran))
                .filter(|wait| wait.is_finite()),
            memory_mb: watch.memory.clone(),
            yardstick_ms: watch
                .yardsticks
                .get(watch.yardsticks.len() / 2)
                .map(|time| time.as_secs_f64() * 1e3),
        };
        Some((
            used,
            if processes.reaps_late || processes.has_lost_time {
                BTreeMap::new()
            } else {
                std::mem::take(&mut watch.samples)
            },
        ))
    }

    /// What the server does long after an answer is its own business, so a sample does not wait for the next request.
    fn close_sample(&self, idle: Duration) {
        let mut flight = lock(&self.flight);
        if flight.is_idle(Instant::now(), idle)
            && let Some((requests, start)) = flight.open.take()
        {
            let cost = lock(self.processes).cpu_time() - start;
            flight.unconfirmed[0].push(BusyPeriod { requests, cost });
        }
    }

    fn scan(&self, watch: &mut Watch, takes_newcomers: bool) {
        let began = os::thread_cpu_time();
        let roots = lock(self.processes).roots();
        let scan = Processes::scan(&roots);
        let mut processes = lock(self.processes);
        let before = processes.cpu_time();
        let has_grown = processes.update(scan, takes_newcomers);
        let has_missed_time = has_grown || processes.cpu_time() - before > 20 * SETTLE;
        let pids = processes.pids();
        drop(processes);
        self.confirm(watch, has_missed_time);
        // A listener whose successor is no relative of it leaves nothing to read.
        if pids.is_empty() {
            watch.memory.end = None;
        }

        if let Some(megabytes) = Processes::memory_mb(&pids) {
            watch.memory.record(
                watch
                    .start
                    .map_or(0.0, |start| start.0.elapsed().as_secs_f64()),
                megabytes,
            );
        }
        let threads: HashMap<_, _> = pids.into_iter().flat_map(procfs::scheduling).collect();
        for (thread, times) in &threads {
            let earlier = watch.threads.get(thread).copied().unwrap_or_default();
            watch.scheduled.ran += times.ran.saturating_sub(earlier.ran);
            watch.scheduled.waited += times.waited.saturating_sub(earlier.waited);
        }
        watch.threads = threads;
        if watch.yardsticks.len() < 1000 {
            watch.yardsticks.push(yardstick());
        }
        watch.next_scan = Some(
            Instant::now()
                + SCAN_EVERY
                    .max((os::thread_cpu_time() - began) * THRIFT)
                    .min(20 * SCAN_EVERY),
        );
    }

    fn confirm(&self, watch: &mut Watch, has_missed_time: bool) {
        let mut flight = lock(&self.flight);
        if has_missed_time {
            flight.unconfirmed = Default::default();
            flight.open = None;
        }
        let confirmed = std::mem::take(&mut flight.unconfirmed[1]);
        flight.unconfirmed.swap(0, 1);
        drop(flight);
        for period in confirmed {
            if let Some((index, cost)) = period.attribute(&watch.samples) {
                watch.samples.entry(index).or_default().record(cost);
            }
        }
    }
}

impl Flight {
    fn is_idle(&self, now: Instant, for_at_least: Duration) -> bool {
        self.in_flight == 0 && self.last_end.is_none_or(|end| now >= end + for_at_least)
    }
}

/// The CPU time of a fixed piece of work, which shows how fast this machine is just now.
fn yardstick() -> Duration {
    let began = os::thread_cpu_time();
    let mut numbers: Vec<u32> = (0..8000_u32)
        .map(|number| number.wrapping_mul(2_654_435_761))
        .collect();
    numbers.sort_unstable();
    std::hint::black_box(numbers);
    os::thread_cpu_time() - began
}
