//! Starts both builds again for as long as the comparison asks for it.

use std::time::{Duration, Instant};

use super::start::{Start, Starter, cause};
use super::tracing::Tracing;
use crate::commands::instance::Instance;
use crate::database::Relay;
use crate::os::interrupt;
use crate::secrets;
use crate::stats::CallReader;
use crate::text::caveat::Caveat;
use crate::text::error::Result;
use crate::versus::{Both, Course, Duet, Next, Running, Sampling, Side};
use crate::workspace::Footprint;

/// The starts of one comparison.
pub struct Starts<'a> {
    starter: Starter<'a>,
    pub tracing: Tracing<'a>,
    /// What each build was seen to use.
    pub footprints: Both<Footprint>,
    /// The time of each start without a probe, from its command to its first answer.
    pub startups_ms: Both<Vec<f64>>,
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
        let lost_build = self.compare(first, course, sampling)?;
        if lost_build.is_none() {
            self.tracing
                .explain(&self.starter, sampling, &mut course.record);
        }
        Ok(lost_build)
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
                    self.starter.terminal.error(&error);
                    course.stop();
                    return Ok(Some(Caveat::NoRestart {
                        side,
                        cause: cause(&error),
                    }));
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
        let workloads = self.starter.workloads(starts)?;
        let sides = workloads
            .as_ref()
            .zip(starts.as_ref())
            .map(|(workload, start)| Side::new(workload, running(&start.instance)));
        let show = |line: &str| self.starter.terminal.status(|_| secrets::mask(line));
        let mut duet = Duet::new(sampling, sides, restart_time, &show);
        if course.starts == 0 {
            duet.ask_new_routes();
        }
        let next = course.run_start(&mut duet);
        duet.finish();
        for (start, footprint) in starts.as_ref().zip(self.footprints.as_mut()) {
            if let Some(app) = &start.instance.app {
                footprint.note_connections(app);
            }
        }
        Ok(next)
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
