//! A report is one judged run, and this module is the one place that knows its JSON form.

mod format;
mod guard;
mod masking;
mod read;
mod write;

pub use self::format::TimelineRow;
pub use self::masking::mask_strings;
pub use self::read::{is_report, load, read_plan};
pub use self::write::{timeline_rows, write};
use crate::judge::{Comparison, Run, Verdict};
use crate::plan::Plan;
use crate::settings::Record;
use crate::stats::Measurements;

/// What each stage handed on.
#[derive(Clone, Debug, PartialEq)]
pub struct Report {
    /// Of the Lobster that made the run.
    pub tool_version: String,
    pub settings: Record,
    pub plan: Plan,
    pub measured: Measurements,
    /// Those of every stage before the verdict.
    pub warnings: Vec<String>,
    pub verdict: Verdict,
}

/// The two kinds of report, which share their JSON fields and little else.
#[derive(Clone, Copy)]
pub enum Kind<'a> {
    /// One build under load, judged by targets.
    Load,
    /// Two builds side by side. The load's figures are then those of the new build's pairs.
    Versus(&'a Comparison),
}

impl Report {
    /// Makes a report that is not yet judged.
    pub fn new(
        settings: Record,
        plan: Plan,
        measured: Measurements,
        warnings: Vec<String>,
    ) -> Report {
        let tool_version = env!("CARGO_PKG_VERSION").into();
        Report {
            tool_version,
            settings,
            plan,
            measured,
            warnings,
            verdict: Verdict::default(),
        }
    }

    /// Returns what the report is of.
    pub fn kind(&self) -> Kind<'_> {
        match &self.verdict.comparison {
            Some(comparison) if comparison.pairing.is_some() => Kind::Versus(comparison),
            _ => Kind::Load,
        }
    }

    /// Returns the parts that judging needs.
    pub fn run(&self) -> Run<'_> {
        Run {
            settings: &self.settings,
            plan: &self.plan,
            measured: &self.measured,
            is_paired: matches!(self.kind(), Kind::Versus(_)),
            capacity: self.verdict.capacity.as_ref(),
        }
    }

    /// Returns the run's own warnings, and then the comparison's.
    pub fn all_warnings(&self) -> impl Iterator<Item = &String> {
        self.warnings.iter().chain(
            self.verdict
                .comparison
                .iter()
                .flat_map(|comparison| &comparison.warnings),
        )
    }
}

#[cfg(test)]
impl Report {
    /// Makes the report of a sample run for a test.
    pub fn of(finished: crate::judge::sample::Finished) -> Report {
        let verdict = Verdict::of(finished.run());
        Report {
            verdict,
            ..Report::new(
                finished.settings,
                finished.plan,
                finished.measured,
                Vec::new(),
            )
        }
    }
}
