//! `Measurements` become a `Verdict`. Everything here is a pure function.

mod baseline;
pub mod capacity;
mod caveats;
mod check;
mod comparison;
mod interval;
mod machine;
mod pairing;
mod significance;
mod targets;
pub mod versus;

pub use self::capacity::Capacity;
pub use self::check::{Check, Subject};
pub use self::comparison::{Change, Comparison, Finding, PairingFacts};
pub use self::targets::{in_unit, throughput_warning};
use crate::plan::Plan;
use crate::settings::Record;
use crate::stats::Measurements;

/// One run, as far as judging needs it.
#[derive(Clone, Copy)]
pub struct Run<'a> {
    pub settings: &'a Record,
    pub plan: &'a Plan,
    pub measured: &'a Measurements,
    /// Of a saved search.
    pub capacity: Option<&'a Capacity>,
}

/// A verdict holds the checks of a run and what stands beside them.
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
        Verdict { checks, caveats: caveats::of(run), ..Verdict::default() }.unless_interrupted(run)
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
        self.caveats.extend(crate::warning::texts(&caveats));
        self.checks.push(comparison.check());
        Verdict { comparison: Some(comparison), ..self }
    }

    /// Counts the checks that passed.
    pub fn met(&self) -> usize {
        self.checks.iter().filter(|check| check.passed).count()
    }

    /// Reports whether all that is amiss is that too little could be decided.
    pub fn is_inconclusive(&self) -> bool {
        !self.passed() && self.checks.iter().all(|check| check.passed || check.subject == Subject::Decided)
    }

    /// Says whether every check passed.
    pub fn passed(&self) -> bool {
        self.met() == self.checks.len()
    }
}

#[cfg(test)]
pub mod sample {
    use std::time::Duration;

    use super::*;
    use crate::http::Fault;
    use crate::settings::Settings;
    use crate::stats::{Sample, Timing};

    /// A finished run of ten seconds, for tests.
    pub struct Finished {
        pub settings: Record,
        pub plan: Plan,
        pub measured: Measurements,
    }

    impl Finished {
        /// Each route has its latencies in milliseconds; a negative one is a failure.
        pub fn new(flags: &str, routes: &[(&str, Vec<f64>)]) -> Finished {
            let plan = Plan::of(&routes.iter().map(|route| route.0).collect::<Vec<_>>());
            let mut measured = Measurements {
                window: Duration::from_secs(10),
                ..Measurements::new(routes.len(), routes.len())
            };
            for (route, (_, latencies)) in routes.iter().enumerate() {
                for (index, &millis) in latencies.iter().enumerate() {
                    let timing = Duration::try_from_secs_f64(millis / 1e3).ok().map(|latency| Timing {
                        latency,
                        corrected: latency * 2,
                        first_byte: None,
                    });
                    let (status, fault) =
                        if timing.is_some() { (200, None) } else { (500, Some(Fault::status(500))) };
                    let sent = measured.window * index as u32 / latencies.len() as u32;
                    measured.record(Sample {
                        url: route,
                        route,
                        sent,
                        timing,
                        status: Some(status),
                        body_length: Some(2),
                        fault,
                        ..Sample::default()
                    });
                }
            }
            measured.planned_rate = measured.rate();
            Finished { settings: Settings::of(format!("localhost {flags}").trim()).record, plan, measured }
        }

        /// Borrows the sample as a run to judge.
        pub fn run(&self) -> Run<'_> {
            Run { settings: &self.settings, plan: &self.plan, measured: &self.measured, capacity: None }
        }
    }
}
