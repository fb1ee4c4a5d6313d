//! The checks of a run, and what stands beside them.

use super::{Capacity, Check, Comparison, Run, Subject, baseline, caveats, targets};

/// The checks of a run and what stands beside them.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Verdict {
    pub checks: Vec<Check>,
    pub caveats: Vec<String>,
    pub comparison: Option<Comparison>,
    pub capacity: Option<Capacity>,
}

impl Verdict {
    /// A dry run is judged only by the targets that a plan can meet.
    pub fn of(run: Run) -> Verdict {
        let mut checks = targets::check(run);
        checks.extend(targets::working_urls(run));
        Verdict::of_checks(checks, run)
    }

    /// Makes a verdict of these checks, with the run's caveats.
    pub fn of_checks(checks: Vec<Check>, run: Run) -> Verdict {
        Verdict {
            checks,
            caveats: caveats::of(run),
            ..Verdict::default()
        }
        .unless_interrupted(run)
    }

    /// Half a run must not pass for a whole one, in any report made from it.
    fn unless_interrupted(mut self, run: Run) -> Verdict {
        if run.measured.interrupted {
            self.checks.push(Check::yes_or_no(
                Subject::RunCompleted,
                false,
                "the run was interrupted".into(),
            ));
        }
        self
    }

    /// `tolerance` is in percent.
    pub fn against(mut self, before: Run, after: Run, tolerance: f64) -> Verdict {
        let (comparison, caveats) = baseline::compare(before, after, tolerance);
        self.caveats.extend(crate::text::warning::texts(&caveats));
        self.checks.push(comparison.check());
        Verdict {
            comparison: Some(comparison),
            ..self
        }
    }

    /// Counts the checks that passed.
    pub fn met(&self) -> usize {
        self.checks.iter().filter(|check| check.passed).count()
    }

    /// Reports whether all that is amiss is that too little could be decided.
    pub fn is_inconclusive(&self) -> bool {
        !self.passed()
            && self
                .checks
                .iter()
                .all(|check| check.passed || check.subject == Subject::Decided)
    }

    /// Reports whether every check passed.
    pub fn passed(&self) -> bool {
        self.met() == self.checks.len()
    }
}
