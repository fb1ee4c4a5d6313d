//! `lobster versus` sends the same requests to two builds, until every route is decided.

mod opening;
mod plans;
mod start;
mod starts;
mod tracing;
mod writes;

use std::collections::{BTreeMap, HashSet};
use std::time::Duration;

use self::opening::{Open, Opening};
use self::start::{Start, Starter};
use self::starts::Starts;
use self::tracing::Tracing;
use crate::database::Relay;
use crate::judge::route_verdict::Difference;
use crate::judge::significance::median;
use crate::judge::{BuildFacts, Builds, Comparison, PairingFacts, Run};
use crate::plan::Plan;
use crate::report::{self, Terminal};
use crate::saved::Report;
use crate::settings::Settings;
use crate::stats::{Both, CallKind, Measurements};
use crate::text::caveat::Caveat;
use crate::text::error::{Error, Result};
use crate::text::notation::{counted, nearest};
use crate::text::warning::{SIGN_IN, Warning, texts};
use crate::versus::{self, Circumstances, Counted, Course, Sampling, Traces};
use crate::workspace::{Checkout, Workspace};

/// A sign-in form links a few pages, such as one for a lost password, and they are not the app either.
const ROUTES_AROUND_SIGN_IN: usize = 4;

/// Runs the command.
pub fn run(settings: &Settings, terminal: &Terminal) -> Result<Report> {
    let (workspace, places) = Workspace::for_both(&settings.server, terminal)?;
    terminal.warn(workspace.checkout.iter().filter_map(Checkout::warning));
    let opening = Opening {
        settings,
        terminal,
        workspace: &workspace,
        places: &places,
    };
    let mut old = opening.open_old()?;
    refuse_sign_in_alone(&old.session.plan)?;
    let new = opening.open_new(&mut old.session)?;
    let mut measured = measure(&opening, Both { old, new })?;
    report::keep_samples(&measured.course.record, &settings.output, terminal);
    let checked = match &settings.server.database {
        Some(database) => plans::check(database, &places, &measured.plans.old, &measured.counted),
        None => plans::Checked::default(),
    };
    terminal.warn(&checked.warning);
    measured.warnings.extend(checked.warning);
    let changed_files = workspace
        .checkout
        .iter()
        .flat_map(Checkout::changed_files)
        .collect::<Vec<_>>();
    conclude(settings, measured, &checked.by_route, &changed_files)
}

/// All that the comparison has found, before it is judged.
struct Measured {
    /// The old one has the new routes too.
    plans: Both<Plan>,
    counted: Counted,
    traces: Option<Traces>,
    tracing_time: Duration,
    course: Course,
    measurements: Both<Measurements>,
    builds: Builds,
    warnings: Vec<Warning>,
    caveats: Vec<Caveat>,
    /// Why the comparison ended early, if a build ended or could not start again.
    lost_build: Option<Caveat>,
}

fn measure(opening: &Opening, builds: Both<Open>) -> Result<Measured> {
    let Opening {
        settings,
        terminal,
        workspace,
        places,
    } = *opening;
    let footprints = Both {
        old: builds.old.footprint,
        new: builds.new.footprint,
    };
    let (old, new) = (builds.old.session, builds.new.session);
    let checkout = workspace.checkout.as_ref();
    old.workload(settings)?;
    let mut warnings = Vec::from_iter(checkout.and_then(Checkout::warning));
    warnings.extend(old.warnings);
    warnings.extend(new.warnings);
    let all_routes = [&old.plan.routes[..], &new.plan.routes].concat();
    warnings.extend(unknown_accepted(settings, &all_routes));
    terminal.warn(&warnings);

    let mut plans = Both {
        old: old.plan,
        new: new.plan,
    };
    let relays = places
        .as_ref()
        .map(|place| place.relay.as_deref())
        .transpose();
    if let Some(relays) = relays {
        Relay::watch_idle(&[relays.old, relays.new]);
    }
    terminal.milestone(&format!(
        "Comparing {} in {}",
        counted(plans.old.requests.len(), "URL"),
        counted(plans.old.routes.len(), "route")
    ));
    let (load, old_routes) = (&settings.load, plans.old.routes.len());
    let newcomers = versus::add_new_routes(&mut plans.old, &plans.new);
    let record = versus::new_record(
        plans.as_ref(),
        old_routes,
        load.workers(),
        settings.criteria.tolerance,
    );
    let mut course = Course::new(
        record,
        load.duration.unwrap_or_default(),
        load.warmup,
        fastrand::Rng::new(),
    );
    let mut sampling = Sampling::new(plans.as_ref(), newcomers, &old.rows, load);
    let instances = Both {
        old: old.instance,
        new: new.instance,
    };
    let starter = Starter {
        settings,
        terminal,
        places,
        plan: &plans.old,
        security: &old.security,
    };
    let tracing = Tracing::new(settings, checkout, instances.as_ref());
    let mut starts = Starts::new(starter, tracing, footprints);
    let first = instances.zip(plans.as_ref()).map(|(instance, plan)| Start {
        instance,
        origin: plan.origin.clone(),
    });
    let lost_build = starts.run(first, &mut course, &mut sampling)?;

    let mut caveats = workspace.caveats(places, &starts.footprints);
    let has_queries = relays.into_iter().flatten().all(Relay::has_seen_queries);
    if !has_queries {
        caveats.push(Caveat::NoQueries);
    }
    warnings.extend(relays.into_iter().flatten().filter_map(Relay::warning));
    warnings.extend(sampling.proxy_warning.take());
    warnings.extend(starts.tracing.warnings);
    terminal.warn(&warnings);
    let from_git = checkout.map(Checkout::builds).unwrap_or_default();
    let builds = with_measurements(from_git, starts.startups_ms, sampling.memory_mb);
    let (traces, tracing_time) = (starts.tracing.traces, starts.tracing.time);
    let on_sqlite = traces
        .as_ref()
        .map(|traces| traces.counts(CallKind::Statement))
        .unwrap_or_default();
    let (measurements, counted) = sampling.into_results(has_queries && relays.is_some(), on_sqlite);
    let refusals = starts.refusals;
    caveats.extend(writes::account(&mut plans, &course.record, &refusals));
    Ok(Measured {
        builds,
        measurements,
        counted,
        traces,
        tracing_time,
        plans,
        course,
        warnings,
        caveats,
        lost_build,
    })
}

fn conclude(
    settings: &Settings,
    measured: Measured,
    full_scans: &BTreeMap<usize, Vec<Difference>>,
    changed_files: &[String],
) -> Result<Report> {
    let Measured {
        plans,
        course,
        measurements,
        ..
    } = measured;
    let facts = Comparison {
        new_routes: plans.old.routes[course.record.routes.len()..].to_vec(),
        tolerance_percent: settings.criteria.tolerance,
        pairing: Some(pairing(&plans.old, &course, measured.tracing_time)),
        builds: Some(measured.builds),
        ..Comparison::default()
    };
    let mut plan = Plan {
        base_url: plans.new.base_url,
        origin: plans.new.origin,
        ..plans.old
    };
    plan.caveats.append(&mut texts(&measured.caveats));
    let mut report = Report::new(
        settings.record.clone(),
        plan,
        measurements.new,
        each_once(&measured.warnings),
    );
    let circumstances = Circumstances {
        facts,
        before: &measurements.old,
        counted: &measured.counted,
        full_scans,
        traces: measured.traces.as_ref(),
        changed_files,
        accepted: &settings.criteria.accepted,
        lost_build: measured.lost_build,
    };
    let run = Run {
        is_paired: true,
        ..report.run()
    };
    report.verdict = versus::verdict(&course.record, circumstances, run);
    report.masked()
}

fn refuse_sign_in_alone(plan: &Plan) -> Result<()> {
    if plan.caveats.contains(&Caveat::OnlySignIn.to_string())
        && plan.routes.len() <= ROUTES_AROUND_SIGN_IN
    {
        return Err(Error::CannotTest(format!(
            "there is nothing but a sign-in page to compare; {SIGN_IN}"
        )));
    }
    Ok(())
}

fn unknown_accepted(settings: &Settings, routes: &[String]) -> Vec<Warning> {
    let unknown = settings
        .criteria
        .accepted
        .iter()
        .filter(|route| !routes.contains(route));
    let warning = |route: &String| Warning::UnknownAccepted {
        route: route.clone(),
        nearest: nearest(route, routes.iter().map(String::as_str))
            .unwrap_or_default()
            .into(),
    };
    unknown.map(warning).collect()
}

fn pairing(old: &Plan, course: &Course, tracing_time: Duration) -> PairingFacts {
    PairingFacts {
        tracing_seconds: tracing_time.as_secs_f64(),
        old_url: old.base_url.clone(),
        pairs: course
            .record
            .routes
            .iter()
            .map(|route| route.pairs() as u64)
            .sum(),
        starts: course.starts as u64,
    }
}

fn with_measurements(
    facts: Builds,
    startups_ms: Both<Vec<f64>>,
    memory_mb: Both<Option<f64>>,
) -> Builds {
    let facts = Both {
        old: facts.old,
        new: facts.new,
    };
    let Both { old, new } =
        facts
            .zip(startups_ms)
            .zip(memory_mb)
            .map(|((facts, startups_ms), memory_mb)| BuildFacts {
                startup_ms: median(startups_ms),
                memory_mb,
                ..facts
            });
    Builds { old, new }
}

fn each_once(warnings: &[Warning]) -> Vec<String> {
    let mut said = HashSet::new();
    texts(warnings)
        .into_iter()
        .filter(|warning| said.insert(warning.clone()))
        .collect()
}
