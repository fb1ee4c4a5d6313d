//! The one worker loop: take a turn, take a request, send it, record it.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock};
use std::thread;
use std::time::{Duration, Instant};

use super::Workload;
use super::pacer::{Pacer, Turn};
use super::rotation::Rotation;
use super::rows::Rows;
use super::sampler::Sampler;
use super::sender::Sender;
use super::visitors::Visitors;
use crate::os::interrupt;
use crate::os::sync::lock;
use crate::server::Meter;
use crate::stats::{Measurements, Sample};

/// Samples that a worker holds back while others are recording, before it waits for its turn.
const MOST_HELD: usize = 64;

/// What the workers of one load share.
pub struct Shared<'a> {
    pub workload: &'a Workload<'a>,
    pub sampler: Sampler,
    pub meter: Option<&'a Meter<'a>>,
    pub is_paced: bool,
    pub rotation: &'a Rotation,
    pub rows: &'a Rows,
    /// When a request first found no row left, as an offset from the end of the warm-up.
    pub out_of_rows: OnceLock<Duration>,
    pub respect_429: bool,
    pub warmup: Duration,
    /// Set once every worker is running, so that starting threads is no part of the load.
    pub start: OnceLock<Instant>,
    pub stopped: AtomicBool,
    pub pacer: Mutex<Pacer>,
    pub measured: Mutex<Measurements>,
}

/// The times of measured requests, as offsets from the end of the warm-up.
#[derive(Clone, Copy, Default)]
pub struct Activity {
    pub busy: Duration,
    pub last_sent: Duration,
    pub last_done: Duration,
}

/// What the pacer needs to know of a request.
struct Answer {
    sent: Duration,
    /// For a 429, with its `Retry-After`.
    refusal: Option<Option<Duration>>,
}

impl Shared<'_> {
    /// Sends until the load is over.
    pub fn work<'s>(&self, sender: &'s mut Sender, visitors: &Visitors<'s>) -> Activity {
        let has_flows = !self.workload.plan.flows.is_empty();
        let mut own = None;
        sender.discount_pass();
        if has_flows {
            visitors.bring(sender)
        } else {
            own = Some(sender)
        }
        let start = *self.start.wait();
        let mut activity = Activity::default();
        let mut held = Vec::new();
        let mut answer = None;
        while let Some((turn, mut sent_at)) = self.await_turn(start, answer.take()) {
            let Some(sender) = own.take().or_else(|| visitors.take()) else {
                break;
            };
            let Some(url) = sender
                .next_step()
                .or_else(|| self.begin(sender, sent_at.saturating_duration_since(start)))
            else {
                if has_flows {
                    visitors.put(sender);
                }
                break;
            };
            if !turn.is_measured {
                sender.discount_pass();
            }
            // At an unlimited rate no request is ever alone, so the meter is not asked.
            let meter = if self.is_paced { self.meter } else { None };
            if let Some(meter) = meter {
                meter.begin_request(turn.is_measured.then_some(url), sent_at);
                sent_at = Instant::now();
            }
            let sent = sent_at.saturating_duration_since(start);
            let exchange = sender.send(self.workload, url, &self.sampler, sent_at, sent);
            if has_flows {
                visitors.put(sender)
            } else {
                own = Some(sender)
            }
            let latency = exchange.latency;
            if let Some(meter) = meter {
                meter.end_request(sent_at + latency, exchange.fault.is_some());
            }
            answer = Some(Answer {
                sent,
                refusal: if self.respect_429 {
                    exchange.refusal
                } else {
                    None
                },
            });
            if turn.is_measured {
                let late = sent.saturating_sub(turn.due);
                let sent = sent.saturating_sub(self.warmup);
                activity = Activity {
                    busy: activity.busy + latency,
                    last_sent: sent,
                    last_done: sent + latency,
                };
                held.push(exchange.into_sample(
                    url,
                    self.workload.plan.requests[url].route,
                    sent,
                    late,
                ));
                self.record(&mut held, MOST_HELD);
            }
        }
        self.record(&mut held, 0);
        activity
    }

    /// Gives the sender a new request or pass, or `None` once the rows are used up.
    fn begin(&self, sender: &mut Sender, offset: Duration) -> Option<usize> {
        if self.out_of_rows.get().is_some() {
            return None;
        }
        let url = self.rotation.next()?;
        let mut row = None;
        if self.workload.uses_data(url) {
            row = self.rows.take();
            if row.is_none() {
                self.out_of_rows
                    .get_or_init(|| offset.saturating_sub(self.warmup));
                return None;
            }
        }
        sender.begin(self.workload, url, row);
        Some(url)
    }

    /// Returns the turn and the time at which it is taken.
    fn await_turn(&self, start: Instant, mut answer: Option<Answer>) -> Option<(Turn, Instant)> {
        let is_stopped = || self.stopped.load(Relaxed) || interrupt::requested();
        while !is_stopped() {
            let mut pacer = lock(&self.pacer);
            let now = Instant::now();
            let offset = now.saturating_duration_since(start);
            match answer.take() {
                Some(Answer {
                    sent,
                    refusal: Some(retry_after),
                }) => pacer.note_429(sent, offset, retry_after),
                Some(Answer {
                    sent,
                    refusal: None,
                }) => pacer.note_served(sent),
                None => {}
            }
            let turn = pacer.reserve(offset)?;
            drop(pacer);
            let due = start + turn.due;
            if due <= now {
                return Some((turn, now));
            }
            while !is_stopped()
                && let Some(wait) = due.checked_duration_since(Instant::now())
            {
                thread::park_timeout(wait);
            }
            let now = Instant::now();
            if !is_stopped() && lock(&self.pacer).confirm(turn, now - start) {
                return Some((turn, now));
            }
        }
        None
    }

    /// Waiting for the lock would be a thread switch, so a worker waits only once it holds `most`.
    fn record(&self, held: &mut Vec<Sample>, most: usize) {
        let measured = if held.len() >= most {
            Some(lock(&self.measured))
        } else {
            self.measured.try_lock().ok()
        };
        if let Some(mut measured) = measured {
            for sample in held.drain(..) {
                measured.record(sample);
            }
        }
    }
}
