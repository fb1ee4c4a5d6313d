//! `lobster run`: discover, load, judge.

use std::ops::ControlFlow;

use super::compare;
use super::session::Session;
use crate::judge::{self, Verdict};
use crate::load::{self, Pool};
use crate::os::interrupt;
use crate::report::{self, Terminal};
use crate::saved::Report;
use crate::settings::Settings;
use crate::stats::{Measurements, TIMELINE_INTERVAL};
use crate::text::error::Result;
use crate::text::notation::counted;
use crate::text::warning::Warning;
use crate::workspace::Workspace;

/// Discovers, loads and judges one site.
pub fn run(settings: &Settings, terminal: &Terminal) -> Result<Report> {
    let is_dry = settings.site.discovery.dry_run;
    let mut baseline = None;
    let mut unmeetable = None;
    if !is_dry {
        baseline = settings
            .criteria
            .baseline
            .as_deref()
            .map(compare::load_measured)
            .transpose()?;
        unmeetable = judge::throughput_warning(
            &settings.criteria.targets,
            load::planned_rate(&settings.load),
        );
    }
    terminal.warn(&unmeetable);

    let (_workspace, place) = Workspace::for_one(&settings.server, terminal)?;
    let session = Session::open(
        settings,
        &place,
        baseline.as_ref().map(|baseline| &baseline.plan),
        terminal,
    )?;
    if is_dry {
        report::show_steps(&session.plan, &settings.output, terminal)?;
    }
    let (measured, warnings) = match is_dry || interrupt::requested() {
        true => (session.unmeasured(), Vec::new()),
        false => apply_load(settings, &session, terminal)?,
    };
    terminal.warn(&warnings);
    // What was measured until then still makes a report, whose failures this explains.
    if let Err(error) = session.instance.check_running() {
        terminal.error(&error);
    }
    let warnings = Vec::from_iter(unmeetable.into_iter().chain(warnings));
    let report = session.close(settings, measured, &warnings).masked()?;
    Ok(judged(report, baseline.as_ref(), settings))
}

/// Gives the report its verdict.
pub fn judged(report: Report, baseline: Option<&Report>, settings: &Settings) -> Report {
    let mut verdict = Verdict::of(report.run());
    if let Some(baseline) = baseline {
        verdict = verdict.against(baseline.run(), report.run(), settings.criteria.tolerance);
    }
    Report { verdict, ..report }
}

fn apply_load(
    settings: &Settings,
    session: &Session,
    terminal: &Terminal,
) -> Result<(Measurements, Vec<Warning>)> {
    let load = &settings.load;
    let plan = &session.plan;
    let workload = session.workload(settings)?;
    let queries = session.census(&workload, terminal);
    terminal.milestone(&format!(
        "Loading {} in {}",
        counted(plan.requests.len(), "URL"),
        counted(plan.routes.len(), "route")
    ));
    let mut pool = Pool::new(
        &workload,
        session.instance.processes.as_ref(),
        &session.rows,
        load.shard,
    )?;
    let measured = pool.run(load, TIMELINE_INTERVAL, &mut |phase, measured| {
        report::show_load(terminal, load, phase, measured);
        ControlFlow::Continue(())
    })?;
    let mut warnings = pool.warnings;
    warnings.extend(load::warnings(&measured));
    // What one shard leaves out, another may reach.
    if load.shard.count == 1 {
        warnings.extend(load::unreached(&measured));
    }
    warnings.extend(session.instance.site.warnings());
    Ok((
        Measurements {
            queries,
            ..measured
        },
        warnings,
    ))
}
