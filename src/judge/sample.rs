//! Finished runs for tests.
use std::time::Duration;

use super::Run;
use crate::http::Fault;
use crate::plan::Plan;
use crate::settings::Record;
use crate::settings::Settings;
use crate::stats::Measurements;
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
                let timing = Duration::try_from_secs_f64(millis / 1e3)
                    .ok()
                    .map(|latency| Timing {
                        latency,
                        corrected: latency * 2,
                        first_byte: None,
                    });
                let (status, fault) = if timing.is_some() {
                    (200, None)
                } else {
                    (500, Some(Fault::status(500)))
                };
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
        Finished {
            settings: Settings::of(format!("localhost {flags}").trim()).record,
            plan,
            measured,
        }
    }

    /// Borrows the sample as a run to judge.
    pub fn run(&self) -> Run<'_> {
        Run {
            settings: &self.settings,
            plan: &self.plan,
            measured: &self.measured,
            capacity: None,
            is_paired: false,
        }
    }
}
