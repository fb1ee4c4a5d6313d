//! One build's side of a pair: a request, and what it cost the server.

use std::collections::HashMap;
use std::sync::Mutex;
use std::thread;
use std::time::{Duration, Instant};

use crate::database::Relay;
use crate::load::{Exchange, Sampler, Sender, Workload};
use crate::os::{self, sync::lock};
use crate::server::{self, Processes, SETTLE};
use crate::stats::Queries;

/// One running build.
pub struct Side<'a> {
    pub(super) workload: &'a Workload<'a>,
    processes: Option<&'a Mutex<Processes>>,
    relay: Option<&'a Relay>,
    pub(super) sender: Sender,
}

/// One request on one build.
pub struct Reading {
    pub exchange: Exchange,
    /// The latency less the time spent waiting for a core, which a busy scheduler deals out unevenly.
    pub own_time: Duration,
    pub cpu: Option<Duration>,
    pub queries: Option<Queries>,
}

/// The server's clocks before a request.
struct Clocks {
    cpu: Option<Duration>,
    threads: HashMap<i32, [Duration; 2]>,
}

impl<'a> Side<'a> {
    /// Makes a side, which connects when it first sends.
    pub fn new(
        workload: &'a Workload<'a>,
        processes: Option<&'a Mutex<Processes>>,
        relay: Option<&'a Relay>,
    ) -> Side<'a> {
        let mut sender = Sender::new(workload.site);
        sender.client.notes_core = processes.is_some();
        Side {
            workload,
            processes,
            relay,
            sender,
        }
    }

    fn cpu_time(&self) -> Option<Duration> {
        let mut processes = lock(self.processes?);
        Some(processes.cpu_time()).filter(|_| !processes.has_lost_time)
    }

    fn threads(&self) -> HashMap<i32, [Duration; 2]> {
        self.processes
            .map(|processes| lock(processes).scheduling())
            .unwrap_or_default()
    }

    fn clocks(&self) -> Clocks {
        Clocks {
            threads: self.threads(),
            cpu: self.cpu_time(),
        }
    }

    /// Returns the time that the server has waited for a core since `before`, and its CPU time.
    fn spent(&self, before: &Clocks) -> (Duration, Option<Duration>) {
        let wait = |(thread, times): (i32, [Duration; 2])| {
            times[1].saturating_sub(
                before
                    .threads
                    .get(&thread)
                    .map_or(Duration::ZERO, |earlier| earlier[1]),
            )
        };
        let waited = self.threads().into_iter().map(wait).sum();
        // The pause also keeps what one build does after its answer out of the other's time.
        thread::sleep(SETTLE);
        (
            waited,
            before
                .cpu
                .zip(self.cpu_time())
                .map(|(before, after)| after - before),
        )
    }

    /// Takes in the workers that the server has started since it was last looked at.
    pub(super) fn rescan(&self) {
        if let Some(mut processes) = self.processes.map(lock) {
            let scan = Processes::scan(&processes.roots());
            processes.update(scan, true);
        }
    }

    /// Sends request `index` of the plan.
    pub(super) fn send(&mut self, index: usize, sampler: &Sampler, began: Instant) -> Reading {
        self.relay.map(Relay::take);
        let before = self.clocks();
        let own_wait = server::own_wait();
        let now = Instant::now();
        let exchange = self
            .sender
            .send(self.workload, index, sampler, now, now - began);
        let own_wait = server::own_wait().saturating_sub(own_wait);
        let (waited, cpu) = self.spent(&before);
        // Threads can wait at the same time, and no request takes less than its work.
        let own_time = cpu.map_or(exchange.latency, |cpu| {
            exchange
                .latency
                .saturating_sub(waited + own_wait)
                .max(cpu.min(exchange.latency))
        });
        Reading {
            exchange,
            own_time,
            cpu,
            queries: self.relay.map(Relay::take),
        }
    }

    /// Sends request `index` so many times at once, and returns how long they took if all succeeded.
    pub(super) fn burst(
        &mut self,
        index: usize,
        size: usize,
        sampler: &Sampler,
    ) -> Option<Duration> {
        let workload = self.workload;
        // A server with one thread would not turn to another connection while this one is open.
        self.sender.client.close();
        let before = self.clocks();
        let began = Instant::now();
        let send = move || {
            let exchange =
                Sender::new(workload.site).send(workload, index, sampler, began, Duration::ZERO);
            exchange.fault.is_none().then_some(exchange.latency)
        };
        let latencies: Option<Vec<Duration>> = thread::scope(|threads| {
            let senders: Vec<_> = (0..size)
                .map(|_| thread::Builder::new().spawn_scoped(threads, send))
                .collect();
            senders
                .into_iter()
                .map(|sender| sender.ok()?.join().ok()?)
                .collect()
        });
        let (waited, cpu) = self.spent(&before);
        let whole = latencies?.into_iter().max()?;
        Some(cpu.map_or(whole, |cpu| {
            whole
                .saturating_sub(waited)
                .max(cpu.div_f64(os::cores()).min(whole))
        }))
    }
}
