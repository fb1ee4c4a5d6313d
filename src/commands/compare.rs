//! `lobster compare` gives the newer run's report, judged by its regressions alone.

use std::path::Path;

use crate::judge::Verdict;
use crate::saved::{self, Report};
use crate::settings::Settings;
use crate::text::error::{Result, refuse};

/// Judges the second saved run against the first.
pub fn run(settings: &Settings) -> Result<Report> {
    let before = load_measured(&settings.saved_runs[0])?;
    let mut after = load_measured(&settings.saved_runs[1])?;
    after.verdict = Verdict::of_checks(Vec::new(), after.run()).against(
        before.run(),
        after.run(),
        settings.criteria.tolerance,
    );
    Ok(after)
}

/// Against a run without requests, nothing could ever regress.
pub fn load_measured(path: &Path) -> Result<Report> {
    let report = saved::load(path)?;
    if report.measured.requests() == 0 {
        refuse!(
            "{} has no requests to compare, as a dry run has none; give the report of a run with load",
            path.display()
        );
    }
    Ok(report)
}
