//! One build's side of a pair: a request, and what it cost the server.

use std::collections::HashMap;
use std::sync::Mutex;
use std::thread;
use std::time::{Duration, Instant};

use crate::http::{Fault, FaultKind};
use crate::load::{Exchange, Sampler, Sender, Workload};
use crate::os::{self, sync::lock};
use crate::server::{self, App, Processes, SETTLE};
use crate::stats::{CallReader, Calls};

/// What can be seen of one running build.
pub struct Running<'a> {
    pub processes: Option<&'a Mutex<Processes>>,
    /// The command, if Lobster started it.
    pub app: Option<&'a App>,
    pub call_readers: Vec<&'a dyn CallReader>,
}

/// One running build, and the visitor who sends to it.
pub struct Side<'a> {
    pub(super) workload: &'a Workload<'a>,
    pub(super) running: Running<'a>,
    pub(super) sender: Sender,
}

/// One request on one build.
pub struct Reading {
    pub exchange: Exchange,
    /// The latency less the time spent waiting for a core, which a busy scheduler deals out unevenly.
    pub own_time: Duration,
    pub cpu: Option<Duration>,
    /// When the server had had a moment to settle after its answer.
    pub settled: Instant,
}

/// The time that each thread has waited for a core, by its id.
type Waits = HashMap<i32, Duration>;

/// The server's clocks before a request.
struct Clocks {
    cpu: Option<Duration>,
    waits: Waits,
}

impl<'a> Side<'a> {
    /// Makes a side, which connects when it first sends.
    pub fn new(workload: &'a Workload<'a>, running: Running<'a>) -> Side<'a> {
        Side {
            workload,
            running,
            sender: Sender::new(workload.site),
        }
    }

    /// Takes in the workers that the server has started since it was last looked at.
    pub(super) fn rescan(&self) {
        if let Some(mut processes) = self.running.processes.map(lock) {
            let scan = Processes::scan(&processes.roots());
            processes.update(scan, true);
        }
    }

    /// Sends request `index` of the plan.
    pub(super) fn send(&mut self, index: usize, sampler: &Sampler, began: Instant) -> Reading {
        // What was called since the last answer is no part of this request.
        self.take_calls();
        let before = self.clocks();
        let own_wait = server::own_wait();
        let now = Instant::now();
        let exchange = self
            .sender
            .send(self.workload, index, sampler, now, now - began);
        let own_wait = server::own_wait().saturating_sub(own_wait);
        let waited = waited_between(&before.waits, &self.waits());
        let cpu = self.cpu_since(&before);
        let own_time = match cpu {
            Some(cpu) => less_waiting(exchange.latency, waited + own_wait, cpu),
            None => exchange.latency,
        };
        Reading {
            exchange,
            own_time,
            cpu,
            settled: Instant::now(),
        }
    }

    /// Sends request `index` so many times at once, and returns how long they took if all succeeded.
    pub(super) fn burst(
        &mut self,
        index: usize,
        size: usize,
        sampler: &Sampler,
    ) -> Result<Duration, Fault> {
        let workload = self.workload;
        // A server with one thread would not turn to another connection while this one is open.
        self.sender.client.close();
        let before = self.clocks();
        let began = Instant::now();
        let send = move || {
            Sender::new(workload.site).send(workload, index, sampler, began, Duration::ZERO)
        };
        let exchanges: Vec<Exchange> = thread::scope(|threads| {
            let mut senders = Vec::new();
            for _ in 0..size {
                // A smaller burst would be quicker, and so no match for the other build's.
                let sender = thread::Builder::new().spawn_scoped(threads, send);
                senders.push(sender.map_err(|error| {
                    Fault::new(
                        FaultKind::Local,
                        format!("no thread could be started: {error}"),
                    )
                })?);
            }
            Ok::<_, Fault>(
                senders
                    .into_iter()
                    .flat_map(|sender| sender.join())
                    .collect(),
            )
        })?;
        let waited = waited_in_burst(&before.waits, self.waits());
        let cpu = self.cpu_since(&before);
        let whole = exchanges
            .iter()
            .map(|exchange| exchange.latency)
            .max()
            .unwrap_or_default();
        if let Some(fault) = exchanges.into_iter().find_map(|exchange| exchange.fault) {
            return Err(fault);
        }
        Ok(cpu.map_or(whole, |cpu| {
            less_waiting(whole, waited, cpu.div_f64(os::cores()))
        }))
    }

    /// Returns how long after `moment` its last call ended.
    pub(super) fn lag(&self, moment: Instant) -> Duration {
        let last = self
            .running
            .call_readers
            .iter()
            .filter_map(|reader| reader.last_call())
            .max();
        last.map(|last| last.saturating_duration_since(moment))
            .unwrap_or_default()
    }

    /// Returns the calls of each kind since they were last taken, in the order of the readers.
    pub(super) fn take_calls(&self) -> Vec<Calls> {
        self.running
            .call_readers
            .iter()
            .map(|reader| reader.take())
            .collect()
    }

    fn cpu_time(&self) -> Option<Duration> {
        let mut processes = lock(self.running.processes?);
        Some(processes.cpu_time()).filter(|_| !processes.has_lost_time)
    }

    fn waits(&self) -> Waits {
        let threads = self
            .running
            .processes
            .map(|processes| lock(processes).scheduling());
        threads
            .into_iter()
            .flatten()
            .map(|(thread, times)| (thread, times.waited))
            .collect()
    }

    fn clocks(&self) -> Clocks {
        Clocks {
            waits: self.waits(),
            cpu: self.cpu_time(),
        }
    }

    /// Returns the server's CPU time since `before`.
    fn cpu_since(&self, before: &Clocks) -> Option<Duration> {
        // The pause also keeps what one build does after its answer out of the other's time.
        thread::sleep(SETTLE);
        Some(self.cpu_time()? - before.cpu?)
    }
}

/// Returns the time that the threads of `after` have waited for a core since `before`.
fn waited_between(before: &Waits, after: &Waits) -> Duration {
    let mut waited = Duration::ZERO;
    for (thread, so_far) in after {
        waited += so_far.saturating_sub(before.get(thread).copied().unwrap_or_default());
    }
    waited
}

/// Like [`waited_between`], but leaves out the threads that began in between.
///
/// A thread that serves one connection ends with it, so only chance decides how many can still be read.
fn waited_in_burst(before: &Waits, mut after: Waits) -> Duration {
    after.retain(|thread, _| before.contains_key(thread));
    waited_between(before, &after)
}

/// Threads can wait at the same time, so the result is kept from falling under the time of the work.
fn less_waiting(latency: Duration, waited: Duration, work: Duration) -> Duration {
    latency.saturating_sub(waited).max(work.min(latency))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn waits(millis: &[(i32, u64)]) -> Waits {
        let wait = |&(thread, millis)| (thread, Duration::from_millis(millis));
        millis.iter().map(wait).collect()
    }

    #[test]
    fn a_burst_has_waited_as_long_whether_or_not_its_threads_have_ended() {
        let before = waits(&[(1, 10)]);
        let (ended, lingering) = (waits(&[(1, 12)]), waits(&[(1, 12), (2, 7)]));
        assert_eq!(waited_between(&before, &lingering).as_millis(), 9);
        assert_eq!(waited_in_burst(&before, lingering).as_millis(), 2);
        assert_eq!(waited_in_burst(&before, ended).as_millis(), 2);
    }
}
