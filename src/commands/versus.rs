//! `lobster versus` sends the same requests to two builds in rounds, until every route is decided.

use std::collections::HashSet;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use super::base;
use super::instance::Instance;
use super::session::{Session, with_context};
use crate::database::Relay;
use crate::discover::Security;
use crate::judge::rule::median;
use crate::judge::{BuildFacts, Builds, Comparison, PairingFacts};
use crate::load::Workload;
use crate::os::interrupt;
use crate::os::sync::lock;
use crate::plan::Plan;
use crate::report::Terminal;
use crate::saved::Report;
use crate::server::Processes;
use crate::settings::{Build, Pace, Settings};
use crate::stats::Measurements;
use crate::text::caveat::Caveat;
use crate::text::error::{Error, Result};
use crate::text::notation::counted;
use crate::text::warning::{Warning, texts};
use crate::versus::{self, Checkout, Duet, Links, Next, Rounds, Side};

/// Warming a start up takes at most one part in so many of the run's time.
const WARMINGS_IN_A_RUN: u32 = 40;

/// Runs the command.
pub fn run(settings: &Settings, terminal: &Terminal) -> Result<Report> {
    let mut builds = [settings.server.old.clone(), settings.server.build.clone()];
    let Some(base) = &settings.server.base else {
        let old = Session::open(settings, &builds[0], None, terminal)?;
        return compare(settings, terminal, &builds, old, Builds::default());
    };
    let checkout = Checkout::of(&base.reference)?;
    interrupt::defer();
    builds[0].folder = Some(checkout.folder.clone());
    // The old build goes first, so that anything which the two set-ups share is left as the new one's and is seen.
    let setups = base.setup.iter().flat_map(|line| {
        builds
            .iter()
            .map(|build| base::set_up(line, build, terminal))
    });
    let _setups = setups.collect::<Result<Vec<_>>>()?;
    let check = checkout.watch();
    let mut old = Session::open(settings, &builds[0], None, terminal)
        .map_err(|error| checkout.explain(error))?;
    old.plan
        .caveats
        .extend(texts(&check(old.instance.app.as_ref())?));
    compare(settings, terminal, &builds, old, checkout.builds.clone())
}

#[expect(clippy::too_many_lines)]
fn compare(
    settings: &Settings,
    terminal: &Terminal,
    builds: &[Build; 2],
    old: Session,
    facts: Builds,
) -> Result<Report> {
    let new = Session::open(settings, &builds[1], Some(&old.plan), terminal)?;
    old.workload(settings)?;
    let plan = &old.plan;
    let relays = [&old, &new].map(|session| session.instance.relay.clone());
    if let [Some(old), Some(new)] = &relays {
        Relay::watch_idle(&[old, new]);
    }
    terminal.milestone(&format!(
        "Comparing {} in {}",
        counted(plan.requests.len(), "URL"),
        counted(plan.routes.len(), "route")
    ));
    let rate = if let Pace::Steady(rate) = settings.load.pace {
        rate
    } else {
        0.0
    };
    let mut course = Course {
        settings,
        terminal,
        plan,
        builds,
        relays,
        duet: Duet::new(
            plan,
            &old.rows,
            Links::of(plan, &new.plan),
            rate,
            settings.load.workers(),
        ),
        rounds: Rounds::new(
            settings.load.duration.unwrap_or_default(),
            settings.criteria.tolerance,
        ),
        security: old.security,
        warnings: [old.warnings, new.warnings].concat(),
        startups: Default::default(),
        memory: [None; 2],
    };
    course.run([
        (old.instance, plan.origin.clone()),
        (new.instance, new.plan.origin.clone()),
    ])?;
    let Course {
        duet,
        rounds,
        mut warnings,
        relays,
        startups,
        memory,
        ..
    } = course;
    let has_queries = relays
        .iter()
        .flatten()
        .all(|relay| relay.has_seen_queries());
    let queries = if has_queries {
        duet.route_queries()
    } else {
        Default::default()
    };
    warnings.extend(relays.iter().flatten().filter_map(|relay| relay.warning()));
    let Duet {
        routes: paired,
        measured: [before, after],
        start,
        ..
    } = duet;
    let measured_build = |facts, build: usize| BuildFacts {
        startup_ms: median(startups[build].iter().copied()),
        memory_mb: memory[build],
        ..facts
    };
    let facts = Comparison {
        new_routes: new
            .plan
            .routes
            .iter()
            .filter(|route| !plan.routes.contains(route))
            .cloned()
            .collect(),
        tolerance_percent: settings.criteria.tolerance,
        pairing: Some(PairingFacts {
            old_url: plan.base_url.clone(),
            pairs: after.requests(),
            starts: u64::from(start) + 1,
        }),
        builds: Some(Builds {
            old: measured_build(facts.old, 0),
            new: measured_build(facts.new, 1),
        }),
        ..Comparison::default()
    };
    let mut plan = Plan {
        base_url: new.plan.base_url,
        origin: new.plan.origin,
        ..old.plan
    };
    plan.caveats
        .extend((!has_queries).then(|| Caveat::NoQueries.to_string()));
    let mut said = HashSet::new();
    let warnings = texts(&warnings)
        .into_iter()
        .filter(|warning| said.insert(warning.clone()))
        .collect();
    let measured = Measurements {
        interrupted: interrupt::requested(),
        queries,
        ..after
    };
    let report = Report::new(settings.record.clone(), plan, measured, warnings);
    Report {
        verdict: versus::verdict(rounds.decision, &paired, facts, &before, report.run()),
        ..report
    }
    .masked()
}

/// A running build, and the origin that its requests go to.
type Running = (Instance, String);

/// A comparison under way. Each pair of things has the old build's first.
struct Course<'a> {
    settings: &'a Settings,
    terminal: &'a Terminal,
    plan: &'a Plan,
    builds: &'a [Build; 2],
    relays: [Option<Arc<Relay>>; 2],
    duet: Duet<'a>,
    rounds: Rounds,
    security: Security,
    warnings: Vec<Warning>,
    startups: [Vec<f64>; 2],
    memory: [Option<f64>; 2],
}

impl Course<'_> {
    fn run(&mut self, mut running: [Running; 2]) -> Result<()> {
        let load = &self.settings.load;
        let end = Instant::now() + load.warmup + load.duration.unwrap_or_default();
        while self.run_start(&running, end)? == Next::Restart {
            drop(running);
            match self.restart() {
                Ok(restarted) => running = restarted,
                // The pairs so far are still worth judging.
                Err(error) => {
                    self.terminal.error(&error);
                    self.rounds
                        .look(self.plan, &self.duet.routes, Duration::ZERO);
                    break;
                }
            }
            self.duet.start += 1;
        }
        Ok(())
    }

    /// Takes rounds on one start of the builds, until they are to be started again or the comparison is over.
    fn run_start(&mut self, running: &[Running; 2], end: Instant) -> Result<Next> {
        let Settings { load, site, .. } = self.settings;
        let workload =
            |(instance, origin)| Workload::new(self.plan, instance, origin, &site.content);
        let workloads = running
            .each_ref()
            .map(|(instance, origin)| workload((&instance.site, origin.as_str())));
        let [old, new] = workloads;
        let workloads = [old?, new?];
        let mut sides = [0, 1].map(|build| {
            Side::new(
                &workloads[build],
                running[build].0.processes.as_ref(),
                running[build].0.relay.as_deref(),
            )
        });
        let startups = running.each_ref().map(|own| own.0.startup);
        (0..2).for_each(|build| {
            self.startups[build].extend(startups[build].map(|time| time.as_secs_f64() * 1e3))
        });
        self.duet.warm(
            &mut sides,
            load.warmup,
            load.duration.unwrap_or_default() / WARMINGS_IN_A_RUN,
            end,
        );
        let mut is_first_round = true;
        loop {
            let began = Instant::now();
            let mut needs = self.rounds.needs(&self.duet.routes);
            loop {
                self.duet.sweep(&mut sides, &needs, end);
                // A look says whether these are needed again.
                needs.iter_mut().for_each(|need| need.bursts = 0);
                if began.elapsed() >= self.rounds.length()
                    || Instant::now() >= end
                    || interrupt::requested()
                    || needs.iter().all(|need| need.pairs == 0)
                {
                    break;
                }
            }
            self.duet.end_round(&sides);
            self.read_servers(running);
            if std::mem::take(&mut is_first_round) {
                // Another start takes its start-up, and about two such rounds to warm up.
                self.rounds.start_cost = startups[0]
                    .zip(startups[1])
                    .map(|(old, new)| old.max(new) + load.warmup + 2 * began.elapsed());
            }
            if running.iter().any(|own| {
                own.0
                    .check_running()
                    .inspect_err(|error| self.terminal.error(error))
                    .is_err()
            }) {
                self.rounds.start_cost = None;
            }
            let left = if interrupt::requested() {
                Duration::ZERO
            } else {
                end.saturating_duration_since(Instant::now())
            };
            let next = self.rounds.look(self.plan, &self.duet.routes, left);
            self.terminal.status(|_| {
                format!(
                    "{} open, {}s left at most",
                    counted(self.rounds.decision.open(), "route"),
                    left.as_secs()
                )
            });
            if next != Next::Round {
                return Ok(next);
            }
        }
    }

    /// Notes each build's memory. A proxy's figures are not the app's, so its pairs keep their latencies alone.
    fn read_servers(&mut self, running: &[Running; 2]) {
        for (build, (instance, _)) in running.iter().enumerate() {
            let Some(mut processes) = instance.processes.as_ref().map(lock) else {
                continue;
            };
            let measured = &mut self.duet.measured[build];
            let cpu = measured
                .route_cpu_ms(self.plan)
                .into_iter()
                .flatten()
                .reduce(f64::max);
            if let Some(warning) =
                processes.proxy_warning(measured.total().first_byte.quantile(0.25), cpu)
            {
                self.warnings.push(warning);
                processes.has_lost_time = true;
                measured.url_cpu.clear();
                self.duet
                    .routes
                    .iter_mut()
                    .flat_map(|route| &mut route.pairs)
                    .for_each(|pair| pair.cpu = None);
            } else {
                self.memory[build] = Processes::memory_mb(&processes.pids())
                    .into_iter()
                    .chain(self.memory[build])
                    .reduce(f64::max);
            }
        }
    }

    fn restart(&self) -> Result<[Running; 2]> {
        let Course {
            settings,
            terminal,
            builds,
            relays,
            security,
            ..
        } = self;
        let start = |build: usize| {
            let url = Instance::address(&builds[build])?
                .ok_or(Error::CannotTest("the build has no address".into()))?;
            let mut instance = Instance::open(
                &settings.server,
                &settings.site,
                &builds[build],
                url,
                relays[build].clone(),
            )?;
            let entered = with_context(settings, &instance.site, terminal, |context| {
                context.enter(&instance.url, security)
            });
            entered.map_err(|error| instance.explain(error))?;
            let origin = instance.url.origin().ascii_serialization();
            instance.find_processes(&settings.server, &settings.site, &origin);
            Ok((instance, origin))
        };
        thread::scope(|threads| {
            let old = thread::Builder::new()
                .spawn_scoped(threads, || start(0))
                .map_err(|_| Error::no_thread())?;
            let new = start(1);
            Ok([old.join().map_err(|_| Error::no_thread())??, new?])
        })
    }
}
