//! Each command is a short use of the stages, and ends in a report.

mod capacity;
mod compare;
mod demo;
mod instance;
mod merge;
mod run;
mod session;
mod versus;

use crate::cli::Command;
use crate::report::{self, Terminal};
use crate::saved;
use crate::settings::Settings;
use crate::text::error::{Error, Result};

/// Reports whether the verdict is a pass.
pub fn execute(settings: &Settings, terminal: &Terminal) -> Result<bool> {
    if let Some((build, port)) = settings.server.serve {
        return demo::serve(build, port, terminal).map(|()| true);
    }
    report::check_outputs(&settings.output)?;
    terminal.warn(&settings.warnings);
    let report = match settings.command {
        Command::Run | Command::Demo => run::run(settings, terminal),
        Command::Versus => versus::run(settings, terminal),
        Command::Capacity => capacity::run(settings, terminal),
        Command::Compare => compare::run(settings),
        Command::Merge => merge::run(settings, terminal),
        Command::Report => {
            saved::load(&settings.saved_runs[0]).inspect(|saved| terminal.warn(&saved.warnings))
        }
    }?;
    terminal.clear_status();
    terminal.warn(
        report
            .verdict
            .comparison
            .iter()
            .flat_map(|comparison| &comparison.warnings),
    );
    report::publish(&report, &settings.output, terminal)?;
    if report.verdict.is_inconclusive() {
        return Err(Error::CannotTest(
            "too little was compared for a verdict; the caveats say why".into(),
        ));
    }
    let is_strict = settings.criteria.strict || report.settings.strict;
    if is_strict && report.verdict.passed() && !report.verdict.caveats.is_empty() {
        return Err(Error::CannotTest(
            "--strict takes no pass with a caveat".into(),
        ));
    }
    Ok(report.verdict.passed())
}
