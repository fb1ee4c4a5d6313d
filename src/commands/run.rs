//! `lobster run`: discover, load, judge.

use std::ops::ControlFlow;

use url::Url;

use super::compare;
use super::session::Session;
use crate::error::Result;
use crate::interrupt;
use crate::judge::{self, Verdict};
use crate::load::{self, Pool};
use crate::notation::counted;
use crate::report::{self, Report, Terminal};
use crate::settings::Settings;
use crate::stats::{Measurements, TIMELINE_INTERVAL};

pub fn run(settings: &Settings, url: Option<&Url>, terminal: &Terminal) -> Result<Report> {
    let is_dry = settings.discovery.dry_run;
    let baseline =
        settings.criteria.baseline.as_deref().filter(|_| !is_dry).map(compare::load_measured).transpose()?;
    let unmeetable =
        judge::throughput_warning(&settings.criteria.targets, load::planned_rate(&settings.load))
            .filter(|_| !is_dry);
    terminal.warn(&unmeetable);

    let mut session = Session::open(settings, url, terminal)?;
    session.plan.warnings.extend(unmeetable);
    let (measured, warnings) = match is_dry || interrupt::requested() {
        true => (session.unmeasured(), Vec::new()),
        false => apply_load(settings, &session, terminal)?,
    };
    let mut report = session.close(settings, measured, warnings, terminal);
    judge(&mut report, baseline.as_ref(), settings);
    Ok(report)
}

pub fn judge(report: &mut Report, baseline: Option<&Report>, settings: &Settings) {
    let verdict = Verdict::of(report.run());
    report.verdict = match baseline {
        Some(baseline) => verdict.against(baseline.run(), report.run(), settings.criteria.tolerance),
        None => verdict,
    };
}

fn apply_load(
    settings: &Settings,
    session: &Session,
    terminal: &Terminal,
) -> Result<(Measurements, Vec<String>)> {
    let (load, plan) = (&settings.load, &session.plan);
    terminal.milestone(&format!(
        "Loading {} in {}",
        counted(plan.requests.len(), "URL"),
        counted(plan.routes.len(), "route")
    ));
    let mut pool = Pool::new(&session.site, plan, load.shard)?;
    let measured = pool.run(load, TIMELINE_INTERVAL, &mut |phase, measured| {
        report::show_load(terminal, load, phase, measured);
        ControlFlow::Continue(())
    })?;
    let mut warnings = pool.warnings;
    warnings.extend(load::warnings(&measured));
    // What one shard leaves out, another may reach.
    warnings.extend(load::unreached(&measured).filter(|_| load.shard.count == 1));
    Ok((measured, warnings))
}
