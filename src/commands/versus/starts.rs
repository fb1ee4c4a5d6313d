//! Starts both builds again for as long as the comparison asks for it.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use super::start::{Start, Starter, cause};
use super::tracing::Tracing;
use crate::commands::instance::Instance;
use crate::database::Relay;
use crate::os::interrupt;
use crate::secrets;
use crate::stats::{Both, CallReader};
use crate::text::caveat::Caveat;
use crate::text::error::{Error, Result};
use crate::versus::{Course, Duet, Next, Running, Sampling, Side};
use crate::workspace::{Footprint, Place};

/// The writes get one part in so many of `--duration`, on top of it.
const WRITES_PART: u32 = 2;
const COPY_UNUSED: &str = "nothing was sent, because the app was not seen to use a copy of its data; give --database, \
    or keep its SQLite file in the tree";

/// The starts of one comparison.
pub struct Starts<'a> {
    starter: Starter<'a>,
    pub tracing: Tracing<'a>,
    /// What each build was seen to use.
    pub footprints: Both<Footprint>,
    /// The time of each start without a probe, from its command to its first answer.
    pub startups_ms: Both<Vec<f64>>,
    /// Why routes of writes were not compared.
    pub refusals: BTreeMap<usize, String>,
}

impl<'a> Starts<'a> {
    /// Makes the starts of two builds, of which the first has left `footprints`.
    pub fn new(
        starter: Starter<'a>,
        tracing: Tracing<'a>,
        footprints: Both<Footprint>,
    ) -> Starts<'a> {
        Starts {
            starter,
            tracing,
            footprints,
            startups_ms: Both::default(),
            refusals: BTreeMap::new(),
        }
    }

    /// Takes `course` to its end. Returns why that came early, if a build ended or could not start again.
    pub fn run(
        &mut self,
        first: Both<Start>,
        course: &mut Course,
        sampling: &mut Sampling,
    ) -> Result<Option<Caveat>> {
        course.awaits_trace = self.tracing.is_on();
        let mut lost_build = self.compare(first, course, sampling)?;
        let has_writes = self
            .starter
            .plan
            .requests
            .iter()
            .any(|request| request.is_deferred);
        if has_writes && lost_build.is_none() && !interrupt::requested() {
            lost_build = self.compare_writes(course, sampling)?;
        }
        if lost_build.is_none() {
            self.tracing
                .explain(&self.starter, sampling, &mut course.record);
        }
        Ok(lost_build)
    }

    /// Starts both builds afresh, and compares the writes once each has been seen to use its copy.
    fn compare_writes(
        &mut self,
        course: &mut Course,
        sampling: &mut Sampling,
    ) -> Result<Option<Caveat>> {
        let Starter {
            settings,
            terminal,
            places,
            plan,
            ..
        } = self.starter;
        terminal.milestone("Starting both builds again, to compare their writes");
        let watches = places.as_ref().map(Place::watch_data);
        let starts = match self.starter.start_both(places) {
            Ok(starts) => starts,
            Err((error, side)) => return Ok(Some(self.no_restart(&error, side))),
        };
        let duration = settings.load.duration.unwrap_or_default() / WRITES_PART;
        sampling.end_after(duration);
        self.with_duet(&starts, None, sampling, |duet| {
            duet.read_each_route(&course.record)
        })?;
        for start in starts.as_ref() {
            start.instance.check_database()?;
        }
        if !watches.into_iter().all(|watch| watch.has_seen_use()) {
            let writes = plan.requests.iter().filter(|request| request.is_deferred);
            self.refusals = writes
                .map(|request| (request.route, COPY_UNUSED.into()))
                .collect();
            return Ok(None);
        }
        course.begin_writes(duration);
        self.refusals = self.with_duet(&starts, None, sampling, |duet| {
            duet.try_writes(&mut course.record)
        })?;
        sampling.end_after(duration);
        course.awaits_trace = self.tracing.traces.is_some();
        self.compare(starts, course, sampling)
    }

    fn no_restart(&self, error: &Error, side: &'static str) -> Caveat {
        self.starter.terminal.error(error);
        Caveat::NoRestart {
            side,
            cause: cause(error),
        }
    }

    fn compare(
        &mut self,
        first: Both<Start>,
        course: &mut Course,
        sampling: &mut Sampling,
    ) -> Result<Option<Caveat>> {
        let startups = first
            .as_ref()
            .map(|start| start.instance.startup)
            .transpose();
        // They start side by side, but a runner seldom has a core to spare for each.
        let mut restart_time = startups.map(|startups| startups.old + startups.new);
        let mut starts = first;
        loop {
            let next = self.sample(&starts, restart_time, course, sampling)?;
            for (start, side) in starts.as_ref().zip(Both::NAMES) {
                start
                    .instance
                    .relay()
                    .map_or(Ok(()), Relay::check_isolation)?;
                if let Err(error) = start.instance.check_running() {
                    self.starter.terminal.error(&error);
                    return Ok(Some(Caveat::BuildEnded {
                        side,
                        cause: cause(&error),
                    }));
                }
            }
            if next == Next::Done {
                return Ok(None);
            }
            let stopped = Instant::now();
            drop(starts);
            let stop_time = stopped.elapsed();
            if next == Next::Trace {
                self.tracing
                    .count(&self.starter, sampling, &mut course.record);
                if course.needs_nothing() || interrupt::requested() {
                    return Ok(None);
                }
            }
            let began = Instant::now();
            match self.starter.start_both(self.starter.places) {
                Ok(restarted) => starts = restarted,
                Err((error, side)) => {
                    course.stop();
                    return Ok(Some(self.no_restart(&error, side)));
                }
            }
            restart_time = Some(stop_time + began.elapsed());
            // Tracing takes no samples away from the verdict.
            if next == Next::Trace {
                sampling.postpone_end(stopped.elapsed());
            }
        }
    }

    fn sample(
        &mut self,
        starts: &Both<Start>,
        restart_time: Option<Duration>,
        course: &mut Course,
        sampling: &mut Sampling,
    ) -> Result<Next> {
        for (start, startups_ms) in starts.as_ref().zip(self.startups_ms.as_mut()) {
            if let Some(startup) = start.instance.startup {
                startups_ms.push(startup.as_secs_f64() * 1e3);
            }
        }
        let next = self.with_duet(starts, restart_time, sampling, |duet| {
            if course.starts == 0 {
                duet.ask_new_routes();
            }
            course.run_start(duet)
        })?;
        for (start, footprint) in starts.as_ref().zip(self.footprints.as_mut()) {
            if let Some(app) = &start.instance.app {
                footprint.note_connections(app);
            }
        }
        Ok(next)
    }

    fn with_duet<T>(
        &self,
        starts: &Both<Start>,
        restart_time: Option<Duration>,
        sampling: &mut Sampling,
        send: impl FnOnce(&mut Duet) -> T,
    ) -> Result<T> {
        let workloads = self.starter.workloads(starts)?;
        let sides = workloads
            .as_ref()
            .zip(starts.as_ref())
            .map(|(workload, start)| Side::new(workload, running(&start.instance)));
        let show = |line: &str| self.starter.terminal.status(|_| secrets::mask(line));
        let mut duet = Duet::new(sampling, sides, restart_time, &show);
        let outcome = send(&mut duet);
        duet.finish();
        Ok(outcome)
    }
}

fn running(instance: &Instance) -> Running<'_> {
    Running {
        processes: instance.processes.as_ref(),
        app: instance.app.as_ref(),
        call_readers: instance
            .relay()
            .into_iter()
            .map(|relay| relay as &dyn CallReader)
            .collect(),
    }
}
