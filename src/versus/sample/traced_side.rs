//! One build that was started with a probe: a request, and all that it called.

use std::thread;
use std::time::{Duration, Instant};

use crate::load::{Exchange, Sampler, Sender, Workload};
use crate::os::interrupt;
use crate::trace::{Mode, Probes, Recording};

/// The pause after a 429, in which nothing is traced.
const PAUSE: Duration = Duration::from_secs(1);

/// One build with its probes, and the visitor who sends to it.
pub struct TracedSide<'a> {
    workload: &'a Workload<'a>,
    sender: Sender,
    sampler: Sampler,
    pub(super) probes: &'a mut Probes,
    mode: Mode,
}

/// Requests to one URL that are to be recorded together.
#[derive(Clone, Copy)]
pub struct Order {
    pub url: usize,
    pub row: Option<usize>,
    pub mode: Mode,
    pub requests: usize,
    /// The least time from one request to the next.
    pub gap: Duration,
    /// The time that the server is given for what it does after its answer.
    pub settle: Duration,
}

/// What came of an order.
#[derive(Default)]
pub struct Traced {
    pub recording: Recording,
    pub has_worked: bool,
    pub size: Option<u64>,
}

impl<'a> TracedSide<'a> {
    /// Makes a side, whose probes are off.
    pub fn new(workload: &'a Workload<'a>, probes: &'a mut Probes) -> TracedSide<'a> {
        let mut sender = Sender::new(workload.site);
        sender.keeps_content = true;
        TracedSide {
            workload,
            sender,
            sampler: Sampler::new(workload.plan.routes.len(), true),
            probes,
            mode: Mode::Off,
        }
    }

    /// Returns the request that begins the flow of `url`, or else `url`, and whether that takes a row of data.
    pub(super) fn opening(&self, url: usize) -> (usize, bool) {
        let plan = self.workload.plan;
        let opening = plan.requests[url]
            .flow()
            .map_or(url, |flow| plan.steps_of(flow)[0]);
        (opening, self.workload.uses_data(opening))
    }

    /// Sends the requests, within a whole pass if they are a step of a flow.
    pub(super) fn trace(&mut self, order: Order) -> Traced {
        let (opening, _) = self.opening(order.url);
        self.sender.begin(self.workload, opening, order.row);
        let (mut traced, mut next) = (Traced::default(), Some(opening));
        let mut is_clear = self.mode == order.mode;
        while let Some(url) = next.filter(|_| !interrupt::requested()) {
            if url == order.url {
                // One take ends a recording and begins the next, and on a large app it costs more than a request.
                if !is_clear {
                    self.probes.take(order.mode);
                }
                self.mode = order.mode;
                traced = self.record(order);
            } else {
                self.send(url, order.gap);
                thread::sleep(order.settle);
                (is_clear, self.mode) = (false, Mode::Off);
            }
            next = self.sender.next_step();
        }
        traced
    }

    fn record(&mut self, order: Order) -> Traced {
        let mut traced = Traced {
            has_worked: true,
            ..Traced::default()
        };
        for _ in 0..order.requests {
            let exchange = self.send(order.url, order.gap);
            traced.has_worked &= exchange.fault.is_none() && exchange.refusal.is_none();
            traced.size = exchange
                .content
                .map(|(_, body)| body.len() as u64)
                .or(exchange.body_length);
            if !traced.has_worked || interrupt::requested() {
                break;
            }
        }
        thread::sleep(order.settle);
        traced.recording = self.probes.take(order.mode);
        traced
    }

    fn send(&mut self, url: usize, gap: Duration) -> Exchange {
        let now = Instant::now();
        let exchange = self
            .sender
            .send(self.workload, url, &self.sampler, now, Duration::ZERO);
        interrupt::sleep_until(
            now + if exchange.refusal.is_some() {
                PAUSE.max(gap)
            } else {
                gap
            },
        );
        exchange
    }
}
