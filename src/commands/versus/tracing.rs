//! The starts with probes: one to count every route's calls, and one to explain the routes that are slower.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};
use std::{env, fs};

use super::start::{Start, Starter, cause};
use crate::commands::instance::Instance;
use crate::os::interrupt;
use crate::settings::{Launch, Settings};
use crate::stats::Both;
use crate::text::notation::{counted, some_of};
use crate::text::warning::Warning;
use crate::trace::{Code, Files, Probes, Runtime};
use crate::versus::{self, Record, Sampling, TracedSide, Tracer, Traces};
use crate::workspace::{Checkout, Place, Scratch};

/// The requests of one traced start may take one part in so many of `--duration`, and at least the second time.
const PARTS_OF_A_RUN: u32 = 3;
const LEAST_TIME: Duration = Duration::from_secs(15);

/// The tracing of one comparison.
pub struct Tracing<'a> {
    checkout: Option<&'a Checkout>,
    /// The runtimes that are to load a probe. It is empty where nothing is to be traced.
    runtimes: Vec<Runtime>,
    /// `None` until the calls have been counted.
    pub traces: Option<Traces>,
    pub warnings: Vec<Warning>,
    /// All that the starts with probes have taken.
    pub time: Duration,
}

impl<'a> Tracing<'a> {
    /// Finds out from the `running` builds whether they can be traced.
    pub fn new(
        settings: &Settings,
        checkout: Option<&'a Checkout>,
        running: Both<&Instance>,
    ) -> Tracing<'a> {
        let mut tracing = Tracing {
            checkout,
            runtimes: Vec::new(),
            traces: None,
            warnings: Vec::new(),
            time: Duration::ZERO,
        };
        let server = &settings.server;
        let starts_both = [&server.old, &server.build]
            .iter()
            .all(|build| matches!(build.launch, Some(Launch::Shell { .. })));
        if !server.traces || !starts_both {
            return tracing;
        }
        let Both { old, new } = running.map(runtimes_of);
        tracing.runtimes.extend(old.intersection(&new));
        if tracing.runtimes.is_empty() {
            tracing.warnings.push(Warning::NoProbe);
        }
        tracing
    }

    /// Reports whether the builds are to be traced.
    pub fn is_on(&self) -> bool {
        !self.runtimes.is_empty()
    }

    /// Counts the calls of every route, and adds what they show to `record`.
    pub fn count(&mut self, starter: &Starter, sampling: &Sampling, record: &mut Record) {
        starter
            .terminal
            .milestone("Starting both builds with a probe, to count their calls");
        let began = Instant::now();
        let change = self.checkout.and_then(Checkout::change);
        // The writes add to what the reads have shown.
        let earlier = self.traces.take();
        let has_earlier = earlier.is_some();
        let mut traces =
            earlier.unwrap_or_else(|| Traces::new(self.files(), change.as_ref().map(Code::of)));
        let outcome = self.with_tracer(starter, sampling, &mut traces, |tracer| {
            tracer.count(record)
        });
        let is_kept = has_earlier || outcome == Ok(true) && !interrupt::requested();
        match outcome {
            _ if interrupt::requested() => {}
            Ok(true) => self.warnings.extend(gaps(&traces, &starter.plan.routes)),
            Ok(false) if !traces.failed.is_empty() => {
                self.warnings.extend(gaps(&traces, &starter.plan.routes))
            }
            Ok(false) => self.warnings.push(Warning::ProbeNotLoaded {
                variables: self.variable_names(),
            }),
            Err(cause) => self.warnings.push(Warning::NotTraced { cause }),
        }
        self.traces = is_kept.then_some(traces);
        self.time += began.elapsed();
    }

    /// Seeks the function behind each route that is slower.
    pub fn explain(&mut self, starter: &Starter, sampling: &Sampling, record: &mut Record) {
        let routes = versus::unexplained(record);
        let Some(mut traces) = self
            .traces
            .take_if(|_| !routes.is_empty() && !interrupt::requested())
        else {
            return;
        };
        starter.terminal.milestone(&format!(
            "Starting both builds with a probe, to explain {}",
            counted(routes.len(), "route")
        ));
        let began = Instant::now();
        let outcome = self.with_tracer(starter, sampling, &mut traces, |tracer| {
            tracer.explain(&routes, record)
        });
        if let Some(cause) = outcome.err().filter(|_| !interrupt::requested()) {
            self.warnings.push(Warning::NotTraced { cause });
        }
        if !traces.unexplained.is_empty() {
            let routes = named(&traces.unexplained, &starter.plan.routes);
            self.warnings.push(Warning::NoTimeToExplain { routes });
        }
        self.traces = Some(traces);
        self.time += began.elapsed();
    }

    /// Starts both builds with probes for `trace`, and stops them. `Err` says why they did not start.
    fn with_tracer<T>(
        &self,
        starter: &Starter,
        sampling: &Sampling,
        traces: &mut Traces,
        trace: impl FnOnce(Tracer) -> T,
    ) -> Result<T, String> {
        let scratch = Scratch::new().map_err(|error| cause(&error))?;
        let listen = |(place, side): (&Place, &str)| {
            let relay_port = place.relay.as_ref().map(|relay| relay.port);
            Probes::new(&scratch.folder.join(side), relay_port)
        };
        let probes = starter
            .places
            .as_ref()
            .zip(Both::NAMES)
            .map(listen)
            .transpose();
        let mut probes = probes.map_err(|error| {
            format!(
                "the probes could not be set up in {}: {error}",
                env::temp_dir().display()
            )
        })?;
        let places = starter
            .places
            .as_ref()
            .zip(probes.as_ref())
            .map(|(place, probes)| place.with(probes.variables(&self.runtimes)));
        let starts: Both<Start> = starter.start_both(&places).map_err(|(error, side)| {
            format!(
                "the {side} build did not start with the probe: {}",
                cause(&error)
            )
        })?;
        let workloads = starter.workloads(&starts).map_err(|error| cause(&error))?;
        let sides = workloads
            .as_ref()
            .zip(probes.as_mut())
            .map(|(workload, probes)| TracedSide::new(workload, probes));
        let time =
            LEAST_TIME.max(starter.settings.load.duration.unwrap_or_default() / PARTS_OF_A_RUN);
        Ok(trace(Tracer::new(sampling, sides, traces, time)))
    }

    fn files(&self) -> Both<Files> {
        let here = || fs::canonicalize(".").unwrap_or_default();
        let tops = self.checkout.map_or_else(
            || Both {
                old: here(),
                new: here(),
            },
            Checkout::real_tops,
        );
        tops.map(|top| Files { top })
    }

    fn variable_names(&self) -> String {
        Vec::from_iter(self.runtimes.iter().map(|runtime| runtime.variable())).join(" and ")
    }
}

/// Only Linux shows what an app runs, and elsewhere every probe is offered.
fn runtimes_of(instance: &Instance) -> BTreeSet<Runtime> {
    let processes = instance.app.iter().flat_map(|app| app.processes());
    let files: Vec<_> = processes
        .flat_map(|process| [vec![process.program], process.mapped].concat())
        .collect();
    if files.is_empty() {
        return Runtime::ALL.into();
    }
    files
        .iter()
        .filter_map(|file| Runtime::of_program(file))
        .collect()
}

/// Says what the traces lack.
fn gaps(traces: &Traces, routes: &[String]) -> Vec<Warning> {
    let mut warnings = Vec::new();
    if !traces.failed.is_empty() {
        warnings.push(Warning::FailedWithProbe {
            routes: named(&traces.failed, routes),
        });
    }
    if !traces.untraced.is_empty() {
        warnings.push(Warning::NoTimeToTrace {
            what: named(&traces.untraced, routes),
        });
    } else if traces.untraced_urls > 0 {
        warnings.push(Warning::NoTimeToTrace {
            what: counted(traces.untraced_urls, "further URL"),
        });
    }
    warnings
}

fn named(chosen: &BTreeSet<usize>, routes: &[String]) -> String {
    some_of(&Vec::from_iter(chosen.iter().map(|&route| &routes[route])))
}
