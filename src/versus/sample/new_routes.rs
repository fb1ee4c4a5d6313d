//! The requests to the routes that only the new build has.

use std::time::Instant;

use super::duet::{Duet, millis};
use super::newcomers::Newcomer;
use super::sampling::Sampling;
use crate::os::interrupt;
use crate::stats::Both;
use crate::versus::builds::Builds;
use crate::versus::rule::{PARTS_OF_A_RUN, REPEATS};

impl Duet<'_, '_> {
    /// Asks for each route that only the new build has, for at most a part of the run.
    pub fn ask_new_routes(&mut self) {
        let until = self.time_left() - self.time_left() / PARTS_OF_A_RUN;
        let mut newcomers = std::mem::take(&mut self.sampling.newcomers);
        for turn in 0..newcomers
            .values()
            .map(|newcomer| newcomer.urls.len())
            .max()
            .unwrap_or(0)
        {
            for newcomer in newcomers
                .values_mut()
                .filter(|newcomer| newcomer.failure.is_none())
            {
                if let Some(&url) = newcomer.urls.get(turn).filter(|_| self.time_left() > until) {
                    self.ask_new_url(url, newcomer);
                }
            }
        }
        self.sampling.newcomers = newcomers;
    }

    /// The old build is asked too, since it may have the page without a link to it.
    fn ask_new_url(&mut self, url: usize, newcomer: &mut Newcomer) {
        let mut failures = Vec::new();
        for _ in 0..REPEATS {
            let (sent, marks) = (Instant::now(), self.output_marks());
            let Sampling {
                sampler,
                began,
                gap,
                ..
            } = &*self.sampling;
            let next_due = sent + *gap;
            let readings = self.sides.as_mut().map(|side| {
                side.sender.begin(side.workload, url, None);
                side.send(url, sampler, *began)
            });
            let (calls, _) = self.await_calls(url, &readings, true);
            interrupt::sleep_until(next_due);
            let Both { old, new } = readings.as_ref().map(|reading| &reading.exchange);
            if new.refusal.is_some() || interrupt::requested() {
                return;
            }
            newcomer.fails_on_old |= old.fault.is_some();
            if new.fault.is_none() {
                newcomer.latencies_ms.push(millis(new.latency));
                self.sampling
                    .note_statements(url, calls.as_ref().map(Vec::as_slice));
            } else if old.fault.is_none() || old.status.is_some_and(|status| status < 500) {
                failures.extend(
                    self.failures(
                        url,
                        Both {
                            old: None,
                            new: new.fault.clone(),
                        },
                        marks,
                    )
                    .new,
                );
            }
            self.measure(url, readings, sent);
        }
        if failures.len() == REPEATS {
            newcomer.failure = failures.pop();
        }
    }
}
