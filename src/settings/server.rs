//! The settings that say where the app under test is, or how to start it.

use std::time::Duration;

use url::Url;

use crate::cli::flags::Options;
use crate::cli::raw::Slot;
use crate::cli::values::{self, duration, wanted, whole};
use crate::cli::{Command, Environment};
use crate::os;
use crate::text::error::{Error, Result, refuse};

const WAIT_FOR_STARTED: Duration = Duration::from_secs(60);

/// One running version of the app. With neither field, a `--from` file names it.
#[derive(Clone, Default)]
pub struct Build {
    pub url: Option<Url>,
    pub launch: Option<Launch>,
}

/// The way in which Lobster starts a build.
#[derive(Clone)]
pub enum Launch {
    Shell { flag: &'static str, command: String },
    Demo(DemoBuild),
}

/// The sample shop has two builds, of which the new one is slower on one route.
#[derive(Clone, Copy, PartialEq)]
pub enum DemoBuild {
    Old,
    New,
}

/// The builds under test, and what is measured of them.
pub struct Server {
    /// The only build, or the new one of `versus`.
    pub build: Build,
    /// The old build of `versus`.
    pub old: Build,
    wait: Option<Duration>,
    pub pids: Vec<i32>,
    /// The build and the port of `demo --serve`.
    pub serve: Option<(DemoBuild, u16)>,
}

impl Server {
    /// Reads the flags that start and measure the app.
    pub(super) fn read(
        options: &Options,
        command: Command,
        operands: &[String],
        environment: &Environment,
    ) -> Result<Server> {
        let shell = |flag, command: Option<&str>| {
            command.map(|command| Launch::Shell { flag, command: command.into() })
        };
        let demo = |build| Build { url: None, launch: Some(Launch::Demo(build)) };
        let mut old = Build::default();
        let mut build =
            Build { url: options.url.one(values::url)?, launch: shell("--start", options.start.text()) };
        match (command, operands) {
            (Command::Demo, _) => build = demo(DemoBuild::Old),
            (Command::Versus, [word])
                if word == "demo" && options.start_old.is_empty() && options.start_new.is_empty() =>
            {
                old = demo(DemoBuild::Old);
                build = demo(DemoBuild::New);
            }
            (Command::Versus, _) => {
                old.launch = shell("--start-old", options.start_old.text());
                build.launch = shell("--start-new", options.start_new.text());
                place_urls([&mut old, &mut build], operands)?;
            }
            (Command::Run | Command::Capacity, _)
                if build.url.is_none() && build.launch.is_none() && options.from.is_empty() =>
            {
                refuse!(
                    "name the site to test, as in `lobster localhost:3000`; or try `lobster demo` or `lobster --help`"
                );
            }
            _ => {}
        }
        let port = environment.get("PORT").and_then(|port| port.parse().ok()).unwrap_or(0);
        let serve = options.serve.one(|text| match text {
            "old" => Ok((DemoBuild::Old, port)),
            "new" => Ok((DemoBuild::New, port)),
            _ => wanted(text, "old or new"),
        })?;
        let pid = |text: &str| match whole(text, 1..=i32::MAX as u64)? as i32 {
            pid if os::process_cpu_time(pid).is_some() => Ok(pid),
            pid => {
                Err(format!("the clock of process {pid} cannot be read; it must be running here, on Linux"))
            }
        };
        Ok(Server { build, old, wait: options.wait.one(duration)?, pids: options.pid.each(pid)?, serve })
    }

    /// Returns the time for which to wait until `build` answers.
    pub fn wait_for(&self, build: &Build) -> Duration {
        self.wait.unwrap_or(if build.launch.is_some() { WAIT_FOR_STARTED } else { Duration::ZERO })
    }
}

/// Two URLs are both builds'. Fewer are those of the builds that Lobster does not start.
fn place_urls(builds: [&mut Build; 2], operands: &[String]) -> Result<()> {
    let wanting: Vec<_> =
        builds.into_iter().filter(|build| operands.len() == 2 || build.launch.is_none()).collect();
    if wanting.len() != operands.len() {
        refuse!(
            "versus takes two builds: `lobster versus OLD_URL NEW_URL`, or --start-old CMD and --start-new CMD; try `lobster versus demo`"
        );
    }
    for (build, operand) in wanting.into_iter().zip(operands) {
        build.url = Some(values::url(operand).map_err(|cause| Error::Usage(format!("the URL: {cause}")))?);
    }
    Ok(())
}
