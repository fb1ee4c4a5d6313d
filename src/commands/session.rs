//! A session is what the commands that send share: a site, its plan, and the warnings so far.

use std::collections::BTreeMap;

use super::instance::Instance;
use crate::discover::{Context, Discovered, Discovery, Security};
use crate::http::{Exchange, Fetcher};
use crate::load::{self, Rows, Workload};
use crate::os::interrupt;
use crate::plan::Plan;
use crate::plan::routes::Naming;
use crate::report::{self, Terminal};
use crate::saved::Report;
use crate::settings::{Build, Settings};
use crate::stats::{CallReader, Measurements, RouteQueries};
use crate::text::caveat::Caveat;
use crate::text::error::{Result, refuse};
use crate::text::notation::nearest;
use crate::text::warning::{self, Warning};
use crate::workspace::Place;

/// A session begins with discovery and ends in a report.
pub struct Session {
    pub instance: Instance,
    pub plan: Plan,
    pub warnings: Vec<Warning>,
    pub security: Security,
    pub rows: Rows,
}

impl Session {
    /// Starts the only build if need be, and finds its plan. The routes of `baseline` keep their names.
    pub fn open(
        settings: &Settings,
        place: &Place,
        baseline: Option<&Plan>,
        terminal: &Terminal,
    ) -> Result<Session> {
        let build = &settings.server.build;
        let discovery = Session::prepare(settings, build)?;
        let instance = Session::start(settings, build, place, &discovery, terminal)?;
        Session::explore(settings, instance, discovery, baseline, terminal)
    }

    /// Reads the input files, which is the first step of `open`.
    pub fn prepare(settings: &Settings, build: &Build) -> Result<Discovery> {
        Discovery::prepare(&settings.site, Instance::address(build)?.as_ref())
    }

    /// Starts the build if need be, which is the second.
    pub fn start(
        settings: &Settings,
        build: &Build,
        place: &Place,
        discovery: &Discovery,
        terminal: &Terminal,
    ) -> Result<Instance> {
        // Until here nothing has been started or sent, so a signal has nothing to save.
        interrupt::defer();
        let instance = Instance::open(
            &settings.server,
            &settings.site,
            build,
            place,
            discovery.url.clone(),
        )?;
        if build.launch.is_some() {
            terminal.milestone(&format!("The {} is up at {}", place.name(), instance.url));
        }
        terminal.warn(&instance.warnings);
        Ok(instance)
    }

    /// Signs in and finds the plan, which is the last.
    pub fn explore(
        settings: &Settings,
        mut instance: Instance,
        discovery: Discovery,
        baseline: Option<&Plan>,
        terminal: &Terminal,
    ) -> Result<Session> {
        let found = with_context(settings, &instance, terminal, |context| {
            discovery.run(
                context,
                &instance.url,
                Naming {
                    wanted: settings.named_routes(),
                    baseline: baseline.map(Plan::as_baseline),
                    ..Naming::default()
                },
            )
        });
        let Discovered {
            plan,
            mut warnings,
            security,
        } = found.map_err(|error| instance.explain(error))?;
        if !settings.site.discovery.dry_run {
            warnings.extend(instance.find_processes(
                &settings.server,
                &settings.site,
                &plan.origin,
            ));
        }
        instance.check_database()?;
        terminal.warn(&warnings);
        report::show_discovery(terminal, &plan);
        check_rule_routes(settings, &plan)?;
        let warnings = [
            settings.warnings.clone(),
            instance.warnings.clone(),
            warnings,
        ]
        .concat();
        let rows = Rows::new(
            &plan,
            settings.load.shard,
            settings.site.discovery.data_once,
        );
        Ok(Session {
            instance,
            plan,
            rows,
            warnings,
            security,
        })
    }

    /// Makes the plan ready to send, and tries each flow once.
    pub fn workload<'a>(&'a self, settings: &'a Settings) -> Result<Workload<'a>> {
        let workload = Workload::new(
            &self.plan,
            &self.instance.site,
            &self.plan.origin,
            &settings.site.content,
        )?;
        load::try_flows(&workload, &self.rows)?;
        Ok(workload)
    }

    /// Counts the queries of each route, if the app has a relay.
    pub fn census(
        &self,
        workload: &Workload,
        terminal: &Terminal,
    ) -> BTreeMap<usize, RouteQueries> {
        let Some(relay) = self.instance.relay() else {
            return BTreeMap::new();
        };
        terminal.milestone("Counting each route's queries");
        load::count_queries(workload, &self.rows, relay)
    }

    /// Returns the measurements of no load at all.
    pub fn unmeasured(&self) -> Measurements {
        Measurements::new(self.plan.routes.len(), self.plan.requests.len())
    }

    /// Makes the report, which is not yet masked or judged. `later` are the warnings since discovery.
    pub fn close(
        mut self,
        settings: &Settings,
        measured: Measurements,
        later: &[Warning],
    ) -> Report {
        if let Some(relay) = self
            .instance
            .relay()
            .filter(|_| !settings.site.discovery.dry_run)
        {
            self.plan
                .caveats
                .extend((!relay.has_seen_queries()).then(|| Caveat::NoQueries.to_string()));
            self.warnings.extend(relay.warning());
        }
        let measured = Measurements {
            interrupted: measured.interrupted || interrupt::requested(),
            ..measured
        };
        Report::new(
            settings.record.clone(),
            self.plan,
            measured,
            warning::texts(self.warnings.iter().chain(later)),
        )
    }
}

/// Calls `discover` with what its requests need, and shows them on the terminal.
pub fn with_context<T>(
    settings: &Settings,
    instance: &Instance,
    terminal: &Terminal,
    discover: impl FnOnce(&Context) -> T,
) -> T {
    let log = |exchange: Exchange| report::show_exchange(terminal, exchange);
    let progress = |found, waiting| report::show_crawl(terminal, found, waiting);
    let fetcher = &Fetcher::new(&settings.site.discovery, settings.load.respect_429, &log);
    discover(&Context {
        settings: &settings.site,
        site: &instance.site,
        database: instance.relay().map(|relay| relay as &dyn CallReader),
        fetcher,
        progress: &progress,
    })
}

/// A check on a route that the plan does not have could never fail.
fn check_rule_routes(settings: &Settings, plan: &Plan) -> Result<()> {
    for rule in &settings.site.content.rules {
        if let Some(route) = rule
            .route
            .as_ref()
            .filter(|route| !plan.routes.contains(route))
            && let Some(near) = nearest(route, plan.routes.iter().map(String::as_str))
        {
            let flag = if rule.must_match {
                "--expect"
            } else {
                "--reject"
            };
            refuse!(
                "{flag} names the route {route}, which this run does not have; the nearest is {near}"
            );
        }
    }
    Ok(())
}
