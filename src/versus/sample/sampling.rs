//! What the sampling keeps from one start of the builds to the next.

use std::collections::{BTreeMap, HashSet};
use std::time::{Duration, Instant};

use super::links::Links;
use super::newcomers::Newcomer;
use crate::load::{Aftermath, Rows, Sampler};
use crate::os::interrupt;
use crate::plan::Plan;
use crate::settings::{Load, Pace};
use crate::stats::{Both, CallKind, Calls, Count, Measurements, RouteQueries};
use crate::text::warning::Warning;
use crate::versus::explain::Layout;
use crate::versus::record::Record;
use crate::versus::rule::Evidence;

/// The calls of one request to each URL.
pub type Counts = BTreeMap<usize, Calls>;

/// What was counted, apart from the differences that the record has.
pub struct Counted {
    pub statements: Both<Counts>,
    /// By their routes.
    pub newcomers: BTreeMap<usize, Newcomer>,
}

/// The requests of a comparison, and the figures of each build that no verdict rests on.
pub struct Sampling<'a> {
    pub(super) plan: &'a Plan,
    pub(super) rows: &'a Rows,
    /// The requests that the new build does not link, and that are gone if it answers 404.
    pub(super) unlinked: HashSet<usize>,
    pub(super) sampler: Sampler,
    /// The time between two requests to one build.
    pub(super) gap: Duration,
    pub(super) burst_size: usize,
    pub(super) began: Instant,
    pub(super) end: Instant,
    pub(super) layout: Layout,
    /// The statements of each URL.
    statements: Both<BTreeMap<usize, Count>>,
    pub(super) aftermath: Aftermath,
    pub(super) newcomers: BTreeMap<usize, Newcomer>,
    /// Only in the first start is it known which connections are those of background jobs.
    pub(super) is_first_start: bool,
    pub(super) measured: Both<Measurements>,
    /// The most that each build has held.
    pub memory_mb: Both<Option<f64>>,
    /// It is set where the processes that are seen only pass requests on.
    pub proxy_warning: Option<Warning>,
}

impl<'a> Sampling<'a> {
    /// Begins the run's time. `plans.old` has the requests that both builds get.
    pub fn new(
        plans: Both<&'a Plan>,
        newcomers: BTreeMap<usize, Newcomer>,
        rows: &'a Rows,
        load: &Load,
    ) -> Sampling<'a> {
        let plan = plans.old;
        let rate = if let Pace::Steady(rate) = load.pace {
            rate
        } else {
            0.0
        };
        let measured = Measurements::new(plan.routes.len(), plan.requests.len());
        let began = Instant::now();
        Sampling {
            plan,
            rows,
            unlinked: Links::of(plan, plans.new).unlinked,
            sampler: Sampler::new(plan.routes.len(), true),
            gap: Duration::try_from_secs_f64(1.0 / rate).unwrap_or_default(),
            burst_size: load.workers(),
            began,
            end: began + load.warmup + load.duration.unwrap_or_default(),
            layout: Layout::default(),
            statements: Both::default(),
            aftermath: Aftermath::default(),
            newcomers,
            is_first_start: true,
            measured: Both {
                old: measured.clone(),
                new: measured,
            },
            memory_mb: Both::default(),
            proxy_warning: None,
        }
    }

    /// Has the run end after `time` from now.
    pub fn end_after(&mut self, time: Duration) {
        self.end = Instant::now() + time;
    }

    /// Moves the end of the run by `time`.
    pub fn postpone_end(&mut self, time: Duration) {
        self.end += time;
    }

    /// Returns each build's figures and what the relays counted.
    ///
    /// The figures have the queries that the relays saw, or else those that the probes saw on SQLite.
    pub fn into_results(
        self,
        has_queries: bool,
        on_sqlite: Both<Counts>,
    ) -> (Both<Measurements>, Counted) {
        let statements = self.statements.map(|counts| {
            counts
                .iter()
                .map(|(&url, count)| (url, count.calls()))
                .collect()
        });
        let has_sqlite = on_sqlite
            .as_ref()
            .into_iter()
            .flatten()
            .any(|(_, calls)| calls.calls() > 0);
        let shown = if has_queries {
            Some(statements.as_ref())
        } else {
            has_sqlite.then_some(on_sqlite.as_ref())
        };
        let mut measurements = self.measured;
        for measured in measurements.as_mut() {
            measured.interrupted = interrupt::requested();
        }
        for (measured, statements) in measurements
            .as_mut()
            .into_iter()
            .zip(shown.into_iter().flatten())
        {
            measured.queries = RouteQueries::by_route(self.plan, statements);
        }
        (
            measurements,
            Counted {
                statements,
                newcomers: self.newcomers,
            },
        )
    }

    /// Reports whether the statements of `url` have been noted.
    pub(super) fn has_counted(&self, url: usize) -> bool {
        self.statements.new.contains_key(&url)
    }

    /// Notes the statements among the calls that a request to `url` made.
    pub(super) fn note_statements(&mut self, url: usize, calls: Both<&[Calls]>) {
        for (by_url, calls) in self.statements.as_mut().zip(calls) {
            for statements in calls
                .iter()
                .filter(|calls| calls.kind == CallKind::Statement)
            {
                if self.is_first_start || !by_url.contains_key(&url) {
                    by_url.entry(url).or_default().add(statements);
                }
            }
        }
    }
}

/// Makes the record of the old build's routes, with no samples yet. Those are the first `route_count` of its plan.
pub fn new_record(
    plans: Both<&Plan>,
    route_count: usize,
    burst_size: usize,
    tolerance_percent: f64,
) -> Record {
    let plan = plans.old;
    let mut routes = vec![Evidence::default(); route_count];
    for (url, request) in plan.requests.iter().enumerate() {
        if !request.is_deferred && (request.weight > 0 || request.flow().is_some()) {
            routes[request.route].urls.push(url);
        }
    }
    let broken = Links::of(plan, plans.new).broken;
    let is_plain_read =
        |&url: &usize| plan.requests[url].is_safe_to_repeat() && plan.requests[url].step.is_none();
    for route in &mut routes {
        // A route may be decided, or time run out, before all its URLs have had a turn.
        route.urls.sort_by_key(|url| !broken.contains(url));
        route.takes_bursts =
            burst_size > 1 && !route.urls.is_empty() && route.urls.iter().all(is_plain_read);
    }
    let route_of = plan.requests.iter().map(|request| request.route).collect();
    Record::new(
        plan.routes[..route_count].to_vec(),
        routes,
        route_of,
        (0..plan.flows.len())
            .map(|flow| plan.steps_of(flow))
            .collect(),
        tolerance_percent,
    )
}
