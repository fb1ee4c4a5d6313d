//! A workload is a plan made ready to send to one server.

use crate::http::{LoadClient, Prepared, Site};
use crate::plan::template::Values;
use crate::plan::{Plan, Request};
use crate::settings::{BodyRule, ContentChecks};
use crate::text::error::{Error, Result};

/// A workload has the bytes of every request that is the same each time.
pub struct Workload<'a> {
    pub plan: &'a Plan,
    pub site: &'a Site,
    pub(super) origin: &'a str,
    pub(super) prepared: Vec<Option<Prepared>>,
    /// The requests of each flow, in order.
    pub(super) flows: Vec<Vec<usize>>,
    /// The user's rules, for each route.
    pub(super) rules: Vec<Vec<&'a BodyRule>>,
    pub(super) checks_content: bool,
}

impl<'a> Workload<'a> {
    /// Builds the bytes of each request, for the server at `origin`.
    pub fn new(
        plan: &'a Plan,
        site: &'a Site,
        origin: &'a str,
        checks: &'a ContentChecks,
    ) -> Result<Workload<'a>> {
        let mut client = LoadClient::new(site);
        let prepare = |request: &Request| {
            let unsendable =
                |cause: String| Error::CannotTest(format!("{}: {cause}", plan.url(request)));
            let sent = match &request.step {
                None => request.at(origin),
                Some(step) if step.gaps().next().is_some() => return Ok(None),
                Some(step) => step
                    .fill(&request.method, origin, Values::default())
                    .map_err(unsendable)?,
            };
            client
                .prepare(&sent)
                .map(Some)
                .map_err(|fault| unsendable(fault.message))
        };
        let rules_of = |route: &String| {
            checks
                .rules
                .iter()
                .filter(|rule| rule.route.as_ref().is_none_or(|own| own == route))
                .collect()
        };
        Ok(Workload {
            plan,
            site,
            origin,
            prepared: plan.requests.iter().map(prepare).collect::<Result<_>>()?,
            flows: (0..plan.flows.len())
                .map(|flow| plan.steps_of(flow))
                .collect(),
            rules: plan.routes.iter().map(rules_of).collect(),
            checks_content: checks.is_automatic,
        })
    }

    /// Reports whether request `index`, or the pass that it begins, takes a row of data.
    pub fn uses_data(&self, index: usize) -> bool {
        let own = |index: usize| {
            self.plan.requests[index]
                .step
                .as_ref()
                .is_some_and(|step| step.uses_data())
        };
        match self.plan.requests[index].flow() {
            Some(flow) => self.flows[flow].iter().any(|&step| own(step)),
            None => own(index),
        }
    }

    /// Reports whether the body of an answer must be read, whatever the sample.
    pub(super) fn needs_body(&self, request: &Request) -> bool {
        !self.rules[request.route].is_empty()
            || request
                .expected
                .as_ref()
                .is_some_and(|expected| !expected.rules.is_empty())
            || request.step.as_ref().is_some_and(|step| step.reads_body())
    }
}
