//! `lobster versus` sends the same requests to two builds, until every route is decided.

mod base;
mod starts;

use std::collections::HashSet;

use self::starts::{Start, Starts};
use super::session::Session;
use crate::database::Relay;
use crate::judge::significance::median;
use crate::judge::{BuildFacts, Builds, Comparison, PairingFacts, Run};
use crate::os::interrupt;
use crate::plan::Plan;
use crate::report::{self, Terminal};
use crate::saved::Report;
use crate::settings::{Build, Settings};
use crate::text::caveat::Caveat;
use crate::text::error::{Error, Result};
use crate::text::notation::{counted, nearest};
use crate::text::warning::{SIGN_IN, Warning, texts};
use crate::versus::{self, Both, Checkout, Circumstances, Course, Sampling};

/// A sign-in form links a few pages, such as one for a lost password, and they are not the app either.
const ROUTES_AROUND_SIGN_IN: usize = 4;

/// Runs the command.
pub fn run(settings: &Settings, terminal: &Terminal) -> Result<Report> {
    let mut builds = Both {
        old: settings.server.old.clone(),
        new: settings.server.build.clone(),
    };
    let Some(base) = &settings.server.base else {
        let old = Session::open(settings, &builds.old, None, terminal)?;
        return compare(settings, terminal, &builds, old, Builds::default());
    };
    let checkout = Checkout::of(&base.reference)?;
    interrupt::defer();
    builds.old.folder = Some(checkout.folder.clone());
    let mut setups = Vec::new();
    if let Some(line) = &base.setup {
        // The old build goes first, so that anything which the two set-ups share is left as the new one's.
        for build in builds.as_ref() {
            setups.push(base::set_up(line, build, terminal)?);
        }
    }
    let check = checkout.watch();
    let mut old = Session::open(settings, &builds.old, None, terminal)
        .map_err(|error| checkout.explain(error))?;
    old.plan
        .caveats
        .append(&mut texts(&check(old.instance.app.as_ref())?));
    compare(settings, terminal, &builds, old, checkout.builds.clone())
}

fn compare(
    settings: &Settings,
    terminal: &Terminal,
    builds: &Both<Build>,
    old: Session,
    facts: Builds,
) -> Result<Report> {
    refuse_sign_in_alone(&old.plan)?;
    let new = Session::open(settings, &builds.new, Some(&old.plan), terminal)?;
    old.workload(settings)?;
    let mut warnings = [
        old.warnings,
        new.warnings,
        unknown_accepted(settings, &old.plan),
    ]
    .concat();
    terminal.warn(&warnings);

    let plans = Both {
        old: &old.plan,
        new: &new.plan,
    };
    let relays = Both {
        old: old.instance.relay.clone(),
        new: new.instance.relay.clone(),
    };
    if let Some(relays) = relays.as_ref().map(Option::as_deref).transpose() {
        Relay::watch_idle(&[relays.old, relays.new]);
    }
    terminal.milestone(&format!(
        "Comparing {} in {}",
        counted(old.plan.requests.len(), "URL"),
        counted(old.plan.routes.len(), "route")
    ));
    let load = &settings.load;
    let record = versus::new_record(plans, load.workers(), settings.criteria.tolerance);
    let mut course = Course::new(
        record,
        load.duration.unwrap_or_default(),
        load.warmup,
        fastrand::Rng::new(),
    );
    let mut sampling = Sampling::new(plans, &old.rows, load);
    let mut starts = Starts::new(settings, terminal, builds, &old.plan, &old.security);
    let first = Both {
        old: Start {
            instance: old.instance,
            origin: old.plan.origin.clone(),
        },
        new: Start {
            instance: new.instance,
            origin: new.plan.origin.clone(),
        },
    };
    let lost_build = starts.run(first, &mut course, &mut sampling)?;

    let relays: Vec<_> = relays.into_iter().flatten().collect();
    let has_queries = relays.iter().all(|relay| relay.has_seen_queries());
    let later = relays
        .iter()
        .filter_map(|relay| relay.warning())
        .chain(sampling.proxy_warning.take());
    warnings.append(&mut later.collect());
    terminal.warn(&warnings);
    let memory_mb = sampling.memory_mb;
    let measured = sampling.into_measurements(has_queries);

    let facts = Comparison {
        new_routes: new_routes(&old.plan, &new.plan),
        tolerance_percent: settings.criteria.tolerance,
        pairing: Some(pairing(&old.plan, &course)),
        builds: Some(with_measurements(facts, starts.startups_ms, memory_mb)),
        ..Comparison::default()
    };
    let mut plan = Plan {
        base_url: new.plan.base_url,
        origin: new.plan.origin,
        ..old.plan
    };
    if !has_queries {
        plan.caveats.push(Caveat::NoQueries.to_string());
    }
    report::keep_samples(&course.record, &settings.output, terminal);
    let mut report = Report::new(
        settings.record.clone(),
        plan,
        measured.new,
        each_once(&warnings),
    );
    let accepted = &settings.criteria.accepted;
    let circumstances = Circumstances {
        facts,
        before: &measured.old,
        accepted,
        lost_build,
    };
    report.verdict = versus::verdict(
        &course.record,
        circumstances,
        Run {
            is_paired: true,
            ..report.run()
        },
    );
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

fn unknown_accepted(settings: &Settings, plan: &Plan) -> Vec<Warning> {
    let unknown = settings
        .criteria
        .accepted
        .iter()
        .filter(|route| !plan.routes.contains(route));
    let warning = |route: &String| Warning::UnknownAccepted {
        route: route.clone(),
        nearest: nearest(route, plan.routes.iter().map(String::as_str))
            .unwrap_or_default()
            .into(),
    };
    unknown.map(warning).collect()
}

fn new_routes(old: &Plan, new: &Plan) -> Vec<String> {
    new.routes
        .iter()
        .filter(|route| !old.routes.contains(route))
        .cloned()
        .collect()
}

fn pairing(old: &Plan, course: &Course) -> PairingFacts {
    PairingFacts {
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
