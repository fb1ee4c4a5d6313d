//! `lobster versus` sends the same requests to two builds in rounds, until every route is decided.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use super::instance::Instance;
use super::session::{Session, with_context};
use crate::discover::Security;
use crate::judge::PairingFacts;
use crate::judge::versus::{self, Decision, Look, Outcome, RouteVerdict};
use crate::load::{Duet, Part, Workload};
use crate::os::interrupt;
use crate::os::sync::lock;
use crate::plan::{Plan, target_of};
use crate::report::Terminal;
use crate::saved::Report;
use crate::settings::{Build, Pace, Settings};
use crate::stats::Measurements;
use crate::stats::PairedRoute;
use crate::text::error::{Error, Result};
use crate::text::notation::counted;
use crate::text::warning::{Warning, texts};

const FIRST_ROUND: Duration = Duration::from_millis(1500);
/// Each round is this much longer than the last, which keeps the looks few.
const GROWTH: f64 = 1.15;
/// Builds that Lobster starts are judged on no fewer starts than this, if there is time for them.
const FEWEST_STARTS: u16 = 4;

/// Runs the command.
pub fn run(settings: &Settings, terminal: &Terminal) -> Result<Report> {
    let old = Session::open(settings, &settings.server.old, None, terminal)?;
    let new = Session::open(settings, &settings.server.build, Some(&old.plan), terminal)?;
    old.workload(settings)?;
    let plan = &old.plan;
    terminal.milestone(&format!(
        "Comparing {} in {}",
        counted(plan.requests.len(), "URL"),
        counted(plan.routes.len(), "route")
    ));
    let rate = if let Pace::Steady(rate) = settings.load.pace { rate } else { 0.0 };
    let mut rounds = Rounds {
        settings,
        terminal,
        plan,
        duet: Duet::new(plan, &old.rows, unlinked(plan, &new.plan), rate),
        starts: 1,
        security: old.security,
        warnings: [old.warnings, new.warnings].concat(),
    };
    let mut decision =
        rounds.run(vec![(old.instance, plan.origin.clone()), (new.instance, new.plan.origin.clone())])?;

    let Rounds { duet, starts, warnings, .. } = rounds;
    let Duet { routes: paired, measured: [before, after], .. } = duet;
    for (route, row) in
        decision.routes.iter_mut().enumerate().filter(|(_, row)| row.verdict == Outcome::Slower)
    {
        row.detail = versus::grown_part(row, &before.routes[route], &after.routes[route]);
    }
    let added = new.plan.routes.iter().filter(|route| !plan.routes.contains(route));
    decision.routes.extend(added.map(|route| RouteVerdict::bare(route, Outcome::New)));
    let facts =
        PairingFacts { old_url: plan.base_url.clone(), pairs: after.requests(), starts: starts.into() };
    let plan = Plan { base_url: new.plan.base_url, origin: new.plan.origin, ..old.plan };
    let mut said = HashSet::new();
    let warnings = texts(&warnings).into_iter().filter(|warning| said.insert(warning.clone())).collect();
    let measured = Measurements { interrupted: interrupt::requested(), ..after };
    let report = Report::new(settings.record.clone(), plan, measured, warnings);
    Report {
        verdict: versus::verdict(decision, &paired, facts, settings.criteria.tolerance, report.run()),
        ..report
    }
    .masked()
}

/// The old build's requests that a crawl of the new one did not come upon.
fn unlinked(old: &Plan, new: &Plan) -> HashSet<usize> {
    let Some(broken) = &new.broken_links else { return HashSet::new() };
    let linked: HashSet<&str> = new
        .requests
        .iter()
        .map(|request| &*request.target)
        .chain(broken.iter().map(|link| target_of(&link.url)))
        .collect();
    (0..old.requests.len()).filter(|&index| !linked.contains(&*old.requests[index].target)).collect()
}

/// A running build, and the origin that its requests go to.
type Side = (Instance, String);

struct Rounds<'a> {
    settings: &'a Settings,
    terminal: &'a Terminal,
    plan: &'a Plan,
    duet: Duet<'a>,
    starts: u16,
    security: Security,
    warnings: Vec<Warning>,
}

impl Rounds<'_> {
    fn run(&mut self, mut sides: Vec<Side>) -> Result<Decision> {
        let Settings { server, load, criteria, .. } = self.settings;
        let end = Instant::now() + load.warmup + load.duration.unwrap_or_default();
        let mut restarts = server.old.launch.is_some() && server.build.launch.is_some();
        let mut length = FIRST_ROUND.min(load.duration.unwrap_or_default() / u32::from(FEWEST_STARTS));
        let mut is_open = vec![true; self.plan.routes.len()];
        let mut is_fresh = true;
        let mut look = Look { number: 0, tolerance: criteria.tolerance, is_last: false };
        let mut restart_time = Duration::ZERO;
        loop {
            self.play(&sides, is_fresh, &is_open, length, end)?;
            self.drop_proxies(&mut sides);
            let left = end.saturating_duration_since(Instant::now());
            let has_ended = sides
                .iter_mut()
                .any(|side| side.0.check_running().inspect_err(|error| self.terminal.error(error)).is_err());
            restarts &= !has_ended && left > 2 * (restart_time + load.warmup);
            look.is_last = left.is_zero() || interrupt::requested();
            if !restarts || self.starts >= FEWEST_STARTS || look.is_last {
                look.number += 1;
                let decision = versus::decide(&self.plan.routes, &self.duet.routes, look);
                // The steps after one that fails are never reached.
                let has_failing = decision.routes.iter().any(|row| row.verdict == Outcome::Failing);
                let is_unreached = |route: &PairedRoute| {
                    has_failing && route.pairs.is_empty() && !self.plan.flows.is_empty()
                };
                is_open = decision
                    .routes
                    .iter()
                    .zip(&self.duet.routes)
                    .map(|(row, route)| versus::wants_pairs(row, route) && !is_unreached(route))
                    .collect();
                if look.is_last || !is_open.contains(&true) {
                    return Ok(decision);
                }
                // Once the starts agree, the time is better spent on pairs.
                restarts &= decision.start_error.is_none_or(|error| error > criteria.tolerance / 2.0);
            }
            let open = is_open.iter().filter(|&&is_open| is_open).count();
            self.terminal
                .status(|_| format!("{} open, {}s left at most", counted(open, "route"), left.as_secs()));
            is_fresh = restarts;
            if restarts {
                let began = Instant::now();
                sides.clear();
                match [&server.old, &server.build].into_iter().map(|build| self.restart(build)).collect() {
                    Ok(restarted) => sides = restarted,
                    // The pairs so far are still worth judging.
                    Err(error) => {
                        self.terminal.error(&error);
                        return Ok(versus::decide(
                            &self.plan.routes,
                            &self.duet.routes,
                            Look { number: look.number + 1, is_last: true, ..look },
                        ));
                    }
                }
                self.starts += 1;
                restart_time = began.elapsed();
            }
            length =
                length.mul_f64(GROWTH).max(if restarts { restart_time + load.warmup } else { FIRST_ROUND });
        }
    }

    fn play(
        &mut self,
        sides: &[Side],
        is_fresh: bool,
        is_open: &[bool],
        length: Duration,
        end: Instant,
    ) -> Result<()> {
        let workload = |side| {
            let (instance, origin): &Side = side;
            Workload::new(self.plan, &instance.site, origin, &self.settings.site.content)
        };
        let workloads = [workload(&sides[0])?, workload(&sides[1])?];
        let mut parts = [0, 1].map(|build| Part::new(&workloads[build], sides[build].0.processes.as_ref()));
        if is_fresh {
            self.duet.warm(&mut parts, self.settings.load.warmup, end.min(Instant::now() + length));
        }
        self.duet.run(&mut parts, self.starts - 1, is_open, end.min(Instant::now() + length));
        Ok(())
    }

    /// A proxy's CPU time is not the app's, so the pairs keep their latencies alone.
    fn drop_proxies(&mut self, sides: &mut [Side]) {
        for (build, (instance, _)) in sides.iter_mut().enumerate() {
            let measured = &self.duet.measured[build];
            let cpu = measured.route_cpu_ms(self.plan).into_iter().flatten().reduce(f64::max);
            let warning = instance.processes.as_ref().and_then(|processes| {
                lock(processes).proxy_warning(measured.total().first_byte.quantile(0.25), cpu)
            });
            if let Some(warning) = warning {
                self.warnings.push(warning);
                instance.processes = None;
                self.duet.measured[build].url_cpu.clear();
                self.duet
                    .routes
                    .iter_mut()
                    .flat_map(|route| &mut route.pairs)
                    .for_each(|pair| pair.cpu = None);
            }
        }
    }

    fn restart(&self, build: &Build) -> Result<Side> {
        let url = Instance::address(build)?.ok_or(Error::CannotTest("the build has no address".into()))?;
        let mut instance = Instance::open(self.settings, build, url)?;
        let entered = with_context(self.settings, &instance.site, self.terminal, |context| {
            context.enter(&instance.url, &self.security)
        });
        entered.map_err(|error| instance.explain(error))?;
        let origin = instance.url.origin().ascii_serialization();
        instance.find_processes(self.settings, &origin);
        Ok((instance, origin))
    }
}
