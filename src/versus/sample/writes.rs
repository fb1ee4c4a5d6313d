//! The first requests of the writes, which show whether the old build takes them. Both builds get each one.

use std::collections::BTreeMap;

use super::duet::Duet;
use crate::os::interrupt;
use crate::versus::builds::{Attempt, Builds, Purpose, Turn};
use crate::versus::record::Record;

/// A write that works only once, as for a name that is then taken, cannot be timed.
const TRIES: usize = 2;

impl Duet<'_, '_> {
    /// Sends one read of each route, so that an app which connects late has opened its data.
    pub fn read_each_route(&mut self, record: &Record) {
        for route in record
            .routes
            .iter()
            .filter(|route| !route.failures.lean_to_new())
        {
            if let Some(url) = route.working_url().filter(|_| !self.time_left().is_zero()) {
                self.play(uncounted(url));
            }
        }
    }

    /// Gives each write the first of its requests that the old build takes. Returns why the others have none.
    pub fn try_writes(&mut self, record: &mut Record) -> BTreeMap<usize, String> {
        let plan = self.sampling.plan;
        let mut refusals = BTreeMap::new();
        self.sides.old.sender.quotes_refusals = true;
        for (url, request) in plan.requests.iter().enumerate() {
            let is_due = request.is_deferred && record.routes[request.route].is_unsent();
            if !is_due || plan.opening_of(url) != url || interrupt::requested() {
                continue;
            }
            let refusal = (0..TRIES).find_map(|_| self.refusal(url));
            for step in request.flow().map_or(vec![url], |flow| plan.steps_of(flow)) {
                let route = plan.requests[step].route;
                match &refusal {
                    Some(cause) => drop(refusals.insert(route, cause.clone())),
                    None => record.routes[route].urls.push(step),
                }
            }
        }
        self.sides.old.sender.quotes_refusals = false;
        refusals.retain(|&route, _| record.routes[route].is_unsent());
        refusals
    }

    /// Sends the pass of `url` to both builds, and says why the old one failed, if it did.
    fn refusal(&mut self, url: usize) -> Option<String> {
        // An answer that refuses a body is no figure of the build.
        let measured = self.sampling.measured.clone();
        let observations = self.play(uncounted(url));
        self.sampling.measured = measured;
        observations
            .into_iter()
            .find_map(|observation| match observation.attempt {
                Attempt::Failed(failures) => Some(failures.old?.cause),
                _ => None,
            })
    }
}

fn uncounted(url: usize) -> Turn<'static> {
    Turn {
        url,
        purpose: Purpose::WarmUp,
        is_old_first: true,
        compared: &[],
    }
}
