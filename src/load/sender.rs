//! A sender is one visitor: a connection, its cookies, and the pass that it is in.

use std::time::{Duration, Instant};

use super::Workload;
use super::body::KeptBody;
use super::exchange::{Attempt, Exchange};
use super::sampler::Sampler;
use crate::http::{CookieJar, Fault, FaultKind, Head, LoadClient, Site};
use crate::plan::template::Values;
use crate::plan::{Reply, Step, capture, hide_values};
use crate::stats::PassEnd;

/// A sender keeps its buffers from one request to the next.
pub struct Sender {
    site: Site,
    pub client: LoadClient,
    body: KeptBody,
    row: Option<usize>,
    pass: Option<Pass>,
    /// A wrong status is reported with what its body says.
    pub quotes_refusals: bool,
    /// Whether an exchange comes with its body.
    pub keeps_content: bool,
}

struct Pass {
    next: usize,
    captured: Vec<Option<String>>,
    time: Duration,
    /// Every step so far was part of the measured load.
    is_measured: bool,
    /// The cookies of the requests outside flows, put aside until the pass ends.
    own_cookies: CookieJar,
}

impl Sender {
    /// Makes a sender with its own copy of the site's cookies.
    pub fn new(site: &Site) -> Sender {
        let site = site.with_own_cookies();
        Sender {
            client: LoadClient::new(&site),
            site,
            body: KeptBody::default(),
            row: None,
            pass: None,
            quotes_refusals: false,
            keeps_content: false,
        }
    }

    /// Gets ready for request `index` with a row of data, and begins a pass if it opens a flow.
    pub fn begin(&mut self, workload: &Workload, index: usize, row: Option<usize>) {
        self.end_pass();
        self.row = row;
        let step = workload.plan.requests[index].step.as_ref();
        if let Some(step) = step.filter(|step| step.flow.is_some()) {
            let mut fresh = workload.site.cookies().clone();
            if step.is_signed_out {
                fresh.clear();
            }
            let own_cookies = std::mem::replace(&mut *self.site.cookies(), fresh);
            self.pass = Some(Pass {
                next: index,
                captured: Vec::new(),
                time: Duration::ZERO,
                is_measured: true,
                own_cookies,
            });
        }
    }

    /// Returns the request that its pass sends next.
    pub fn next_step(&self) -> Option<usize> {
        self.pass.as_ref().map(|pass| pass.next)
    }

    /// Leaves the pass that is under way out of the figures.
    pub fn discount_pass(&mut self) {
        if let Some(pass) = &mut self.pass {
            pass.is_measured = false;
        }
    }

    /// Sends request `index` of the plan. Its latency counts from `now`, which is `elapsed` into the load.
    pub fn send(
        &mut self,
        workload: &Workload,
        index: usize,
        sampler: &Sampler,
        now: Instant,
        elapsed: Duration,
    ) -> Exchange {
        let request = &workload.plan.requests[index];
        let attempt = Attempt {
            workload,
            request,
            sampler,
            elapsed,
            quotes_refusal: self.quotes_refusals,
            keeps_content: self.keeps_content,
        };
        match (&request.step, &workload.prepared[index]) {
            (Some(step), _) => {
                let exchange = self.send_step(&attempt, step, index);
                Exchange {
                    pass: self.move_on(workload, step, &exchange),
                    ..exchange
                }
            }
            (None, Some(prepared)) => attempt.run(
                &mut self.client,
                prepared,
                &mut self.body,
                now,
                &mut |_, _| Ok(()),
            ),
            (None, None) => unreachable!("a request without a step is always prepared"),
        }
    }

    fn send_step(&mut self, attempt: &Attempt, step: &Step, index: usize) -> Exchange {
        let Attempt {
            workload, request, ..
        } = *attempt;
        let row = workload
            .plan
            .data
            .as_ref()
            .zip(self.row)
            .map(|(data, row)| data.row(row))
            .unwrap_or_default();
        let earlier = self
            .pass
            .as_mut()
            .map(|pass| std::mem::take(&mut pass.captured))
            .unwrap_or_default();
        let mut captured = earlier.clone();
        let named = workload.site.named_origin(workload.origin);
        let values = Values {
            row: &row,
            captured: &earlier,
            origins: &[workload.origin, named.as_deref().unwrap_or_default()],
        };
        let mut exchange = self
            .fill_and_send(attempt, step, index, values, &mut captured)
            .unwrap_or_else(|fault| Exchange {
                fault: Some(fault),
                ..Exchange::default()
            });
        if let Some(fault) = &mut exchange.fault {
            // Lobster's own words come first, and a value such as 500 must not be masked in them.
            let own = fault.message.find(if fault.kind == FaultKind::Redirect {
                " to "
            } else {
                ": "
            });
            let (own, said) = fault.message.split_at(own.unwrap_or(fault.message.len()));
            let said = hide_values(
                said,
                Values {
                    captured: &captured,
                    ..values
                },
            );
            let place = request.defined_at.as_deref().unwrap_or_default();
            fault.message = format!(
                "{} ({place}): {own}{said}",
                workload.plan.routes[request.route]
            );
        }
        if let Some(pass) = &mut self.pass {
            pass.captured = captured;
        }
        exchange
    }

    fn fill_and_send(
        &mut self,
        attempt: &Attempt,
        step: &Step,
        index: usize,
        values: Values,
        captured: &mut Vec<Option<String>>,
    ) -> Result<Exchange, Fault> {
        let Attempt {
            workload, request, ..
        } = *attempt;
        let made;
        let (prepared, url) = match &workload.prepared[index] {
            Some(prepared) => (prepared, format!("{}{}", workload.origin, request.target)),
            None => {
                let sent = step
                    .fill(&request.method, workload.origin, values)
                    .map_err(|cause| Fault::new(FaultKind::Content, cause))?;
                made = self.client.prepare(&sent)?;
                (&made, sent.url)
            }
        };
        let mut read = |head: &Head, body: &[u8]| {
            step.check_body(body, values)?;
            capture::take(&step.captures, &Reply::new(&url, head, body), captured)
        };
        // The clock starts here, since filling in is Lobster's own work.
        Ok(attempt.run(
            &mut self.client,
            prepared,
            &mut self.body,
            Instant::now(),
            &mut read,
        ))
    }

    /// Returns the end of the pass, if this step was its last and it is to be counted.
    fn move_on(
        &mut self,
        workload: &Workload,
        step: &Step,
        exchange: &Exchange,
    ) -> Option<PassEnd> {
        let flow = step.flow?;
        let pass = self.pass.as_mut()?;
        pass.time += exchange.latency;
        if exchange.fault.is_none()
            && let Some(&next) = workload.flows[flow].get(step.position + 1)
        {
            pass.next = next;
            return None;
        }
        let end = pass.is_measured.then_some(PassEnd {
            flow,
            time: exchange.fault.is_none().then_some(pass.time),
        });
        self.end_pass();
        end
    }

    fn end_pass(&mut self) {
        if let Some(pass) = self.pass.take() {
            *self.site.cookies() = pass.own_cookies;
        }
    }
}
