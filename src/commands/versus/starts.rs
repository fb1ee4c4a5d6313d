//! Starts both builds again for as long as the comparison asks for it.

use std::thread;
use std::time::{Duration, Instant};

use crate::commands::instance::Instance;
use crate::commands::session::with_context;
use crate::database::Relay;
use crate::discover::Security;
use crate::load::Workload;
use crate::plan::Plan;
use crate::report::Terminal;
use crate::secrets;
use crate::settings::{Build, Settings};
use crate::stats::CallReader;
use crate::text::caveat::Caveat;
use crate::text::error::{Error, Result};
use crate::text::notation::shorten;
use crate::versus::{Both, Course, Duet, Next, Running, Sampling, Side};
use crate::workspace::{Footprint, Place};

/// One start of one build.
pub struct Start {
    pub instance: Instance,
    /// Where its requests go.
    pub origin: String,
}

/// All that it takes to start the builds again.
pub struct Starts<'a> {
    settings: &'a Settings,
    terminal: &'a Terminal,
    plan: &'a Plan,
    security: &'a Security,
    /// What each build was seen to use.
    pub footprints: Both<Footprint>,
    /// The time of each start, from its command to its first answer.
    pub startups_ms: Both<Vec<f64>>,
}

impl<'a> Starts<'a> {
    /// Makes the starts of both builds, which are to get the requests of `plan`.
    pub fn new(
        settings: &'a Settings,
        terminal: &'a Terminal,
        footprints: Both<Footprint>,
        plan: &'a Plan,
        security: &'a Security,
    ) -> Starts<'a> {
        Starts {
            settings,
            terminal,
            footprints,
            plan,
            security,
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
        let places = first.as_ref().map(|start| start.instance.place.clone());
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
                    self.terminal.error(&error);
                    return Ok(Some(Caveat::BuildEnded {
                        side,
                        cause: cause(&error),
                    }));
                }
            }
            if next == Next::Done {
                return Ok(None);
            }
            let began = Instant::now();
            drop(starts);
            let restarted = self.restart(&places).zip(Both::NAMES);
            match restarted
                .map(|(start, side)| start.map_err(|error| (error, side)))
                .transpose()
            {
                Ok(restarted) => starts = restarted,
                Err((error, side)) => {
                    self.terminal.error(&error);
                    course.stop();
                    return Ok(Some(Caveat::NoRestart {
                        side,
                        cause: cause(&error),
                    }));
                }
            }
            restart_time = Some(began.elapsed());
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
        let checks = &self.settings.site.content;
        let workloads = starts
            .as_ref()
            .map(|start| Workload::new(self.plan, &start.instance.site, &start.origin, checks))
            .transpose()?;
        let sides = workloads
            .as_ref()
            .zip(starts.as_ref())
            .map(|(workload, start)| Side::new(workload, running(&start.instance)));
        let show = |line: &str| self.terminal.status(|_| secrets::mask(line));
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

    /// Starts both builds at once, and signs in to each.
    fn restart(&self, places: &Both<Place>) -> Both<Result<Start>> {
        thread::scope(|threads| {
            let old = thread::Builder::new().spawn_scoped(threads, || {
                self.start(&self.settings.server.old, &places.old)
            });
            let new = self.start(&self.settings.server.build, &places.new);
            let old = old.ok().and_then(|thread| thread.join().ok());
            Both {
                old: old.unwrap_or_else(|| Err(Error::no_thread())),
                new,
            }
        })
    }

    fn start(&self, build: &Build, place: &Place) -> Result<Start> {
        let Settings { server, site, .. } = self.settings;
        let url = Instance::address(build)?
            .ok_or(Error::CannotTest("the build has no address".into()))?;
        let mut instance = Instance::open(server, site, build, place, url)?;
        with_context(self.settings, &instance.site, self.terminal, |context| {
            context.enter(&instance.url, self.security)
        })
        .map_err(|error| instance.explain(error))?;
        let origin = instance.url.origin().ascii_serialization();
        instance.find_processes(server, site, &origin);
        Ok(Start { instance, origin })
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

/// Returns an error in one line, with the last that its command printed.
fn cause(error: &Error) -> String {
    let Error::WithOutput { message, output } = error else {
        return error.to_string();
    };
    let lines: Vec<&str> = output.lines().map(str::trim).collect();
    let last_lines = lines[lines.len().saturating_sub(2)..].join(" ");
    format!(
        "{message} {}",
        shorten(&secrets::mask_content(&last_lines), 300)
    )
}
