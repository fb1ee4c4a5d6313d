//! Before the load one pass of each flow runs alone, so that a flow that cannot work makes no load.

use std::time::{Duration, Instant};

use super::Workload;
use super::rows::Rows;
use super::sampler::Sampler;
use super::sender::Sender;
use crate::os::interrupt;
use crate::text::error::{Error, Result};

/// Runs the passes, and fails with the first step that does.
pub fn try_flows(workload: &Workload, rows: &Rows) -> Result<()> {
    let plan = workload.plan;
    let sampler = Sampler::new(plan.routes.len(), true);
    let mut sender = Sender::new(workload.site);
    sender.quotes_refusals = true;
    for flow in 0..plan.flows.len() {
        let first = plan.steps_of(flow)[0];
        if plan.requests[first].is_deferred {
            continue;
        }
        let row = if workload.uses_data(first) {
            rows.take()
        } else {
            None
        };
        if rows.are_used_up() {
            let cause = "--data-once leaves no row for the load, since each flow's trial pass takes one; add rows";
            return Err(Error::Usage(cause.into()));
        }
        sender.begin(workload, first, row);
        while let Some(step) = sender.next_step()
            && !interrupt::requested()
        {
            if let Some(fault) = sender
                .send(workload, step, &sampler, Instant::now(), Duration::ZERO)
                .fault
                && !interrupt::requested()
            {
                return Err(Error::CannotTest(format!(
                    "the trial pass of {} failed, so no load was sent: {fault}",
                    plan.flows[flow]
                )));
            }
        }
    }
    Ok(())
}
