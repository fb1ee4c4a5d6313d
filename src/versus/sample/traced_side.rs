//! One build that was started with a probe: a request, and all that it called.

use std::collections::BTreeMap;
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
    /// The mode that the probes are in, unless they hold requests that are not to be recorded.
    clear_for: Option<Mode>,
}

/// What is to be recorded of one pass, which is one request unless that opens a flow.
#[derive(Clone, Copy)]
pub struct Order<'a> {
    /// The request that begins the pass.
    pub opening: usize,
    /// Each of these gets a recording of its own.
    pub urls: &'a [usize],
    pub row: Option<usize>,
    pub mode: Mode,
    /// How many requests one recording holds.
    pub requests: usize,
    /// The least time from one request to the next.
    pub gap: Duration,
    /// The time that the server is given for what it does after its answer.
    pub settle: Duration,
}

/// What came of one URL of an order.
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
            clear_for: Some(Mode::Off),
        }
    }

    /// Reports whether the pass that begins with `opening` takes a row of data.
    pub(super) fn takes_row(&self, opening: usize) -> bool {
        self.workload.uses_data(opening)
    }

    /// Sends the pass, and returns what came of each of the order's URLs that it reached.
    pub(super) fn trace(&mut self, order: Order) -> BTreeMap<usize, Traced> {
        self.sender.begin(self.workload, order.opening, order.row);
        let (mut traced, mut next) = (BTreeMap::new(), Some(order.opening));
        while let Some(url) = next.filter(|_| !interrupt::requested()) {
            if order.urls.contains(&url) {
                // One take ends a recording and begins the next, and on a large app it costs more than a request.
                if self.clear_for != Some(order.mode) {
                    self.probes.take(order.mode);
                }
                traced.insert(url, self.record(url, order));
                self.clear_for = Some(order.mode);
            } else {
                self.send(url, order.gap);
                thread::sleep(order.settle);
                self.clear_for = None;
            }
            next = self.sender.next_step();
        }
        traced
    }

    fn record(&mut self, url: usize, order: Order) -> Traced {
        let mut traced = Traced {
            has_worked: true,
            ..Traced::default()
        };
        for _ in 0..order.requests {
            let exchange = self.send(url, order.gap);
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
