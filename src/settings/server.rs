//! The settings that say where the app under test is, or how to start it.

use std::time::Duration;

use url::Url;

use super::app_environment;
use super::database::Database;
use crate::cli::flags::Options;
use crate::cli::raw::{Layer, Slot};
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
    /// The path to start from, for a build whose port is not known ahead.
    pub path: Option<String>,
}

/// The way in which Lobster starts a build.
#[derive(Clone)]
pub enum Launch {
    Shell { flag: &'static str, command: String },
    Demo(DemoBuild),
}

/// The sample shop has two builds, of which the new one has a change of each kind.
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
    pub base: Option<Base>,
    pub database: Option<Database>,
    pub isolate: bool,
    /// Whether `versus` may start the builds with a probe.
    pub traces: bool,
    /// The variables that an app will see if Lobster starts it, those of `.env` included.
    pub environment: Environment,
    /// The build and the port of `demo --serve`.
    pub serve: Option<(DemoBuild, u16)>,
}

/// The commit that the working tree is compared with.
pub struct Base {
    pub reference: String,
    pub setup: Option<String>,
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
            command.map(|command| Launch::Shell {
                flag,
                command: command.into(),
            })
        };
        let demo = |build| Build {
            launch: Some(Launch::Demo(build)),
            ..Build::default()
        };
        let mut old = Build::default();
        let mut build = Build {
            url: options.url.one(values::url)?,
            launch: shell("--start", options.start.text()),
            ..Build::default()
        };
        let base = read_base(options, command)?;
        match (command, operands) {
            (Command::Demo, _) => build = demo(DemoBuild::Old),
            (Command::Versus, _) if base.is_some() => {
                old.launch = build.launch.clone();
                build.path = entry_path(operands)?;
                old.path = build.path.clone();
            }
            (Command::Versus, [word])
                if word == "demo"
                    && options.start_old.is_empty()
                    && options.start_new.is_empty() =>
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
        let starts_all =
            build.launch.is_some() && (command != Command::Versus || old.launch.is_some());
        let isolate = options.isolate.is_on()?;
        if options.writes.is_on()? && !isolate {
            refuse!("--writes needs --isolate, so that only copies of your data are written to");
        }
        let app_environment = if isolate || !options.database.is_empty() {
            app_environment::read(environment)?
        } else if command == Command::Versus {
            // Only a caveat rests on the file here, and the app's own reader may well take it.
            app_environment::read(environment).unwrap_or(environment.clone())
        } else {
            environment.clone()
        };
        let database = options
            .database
            .last()
            .map(|raw| Database::read(raw, &app_environment))
            .transpose()?;
        check_data_flags(database.as_ref(), isolate, starts_all)?;
        if isolate
            && database.is_none()
            && let Some(variable) = Database::named_in(&app_environment)
        {
            refuse!(
                "{variable} names a database server, which --isolate would leave shared; give its URL to --database, as in --database DATABASE_URL"
            );
        }
        let port = environment
            .get("PORT")
            .and_then(|port| port.parse().ok())
            .unwrap_or(0);
        let serve = options.serve.one(|text| match text {
            "old" => Ok((DemoBuild::Old, port)),
            "new" => Ok((DemoBuild::New, port)),
            _ => wanted(text, "old or new"),
        })?;
        let pid = |text: &str| match whole(text, 1..=i32::MAX as u64)? as i32 {
            pid if os::process_cpu_time(pid).is_some() => Ok(pid),
            pid => Err(format!(
                "the clock of process {pid} cannot be read; it must be running here, on Linux"
            )),
        };
        Ok(Server {
            build,
            old,
            wait: options.wait.one(duration)?,
            pids: options.pid.each(pid)?,
            base,
            database,
            isolate,
            traces: !options.no_trace.is_on()?,
            environment: app_environment,
            serve,
        })
    }

    /// Returns the time for which to wait until `build` answers.
    pub fn wait_for(&self, build: &Build) -> Duration {
        self.wait.unwrap_or(if build.launch.is_some() {
            WAIT_FOR_STARTED
        } else {
            Duration::ZERO
        })
    }
}

fn check_data_flags(database: Option<&Database>, isolate: bool, starts_all: bool) -> Result<()> {
    if database.is_some() && !starts_all {
        refuse!(
            "--database needs an app that Lobster starts, so that it can point it at the relay; add --start CMD"
        );
    }
    if isolate && !starts_all {
        refuse!(
            "--isolate needs an app that Lobster starts, so that it can point it at the copies; add --start CMD"
        );
    }
    if isolate && database.is_some_and(|database| database.name.is_none()) {
        refuse!(
            "--isolate needs the name of the database to copy; end the URL of --database with it, as in /shop"
        );
    }
    Ok(())
}

/// Two URLs are both builds'. Fewer are those of the builds that Lobster does not start.
fn place_urls(builds: [&mut Build; 2], operands: &[String]) -> Result<()> {
    let wanting: Vec<_> = builds
        .into_iter()
        .filter(|build| operands.len() == 2 || build.launch.is_none())
        .collect();
    if wanting.len() != operands.len() {
        refuse!(
            "versus takes two builds: `lobster versus OLD_URL NEW_URL`, or --start-old CMD and --start-new CMD; try `lobster versus demo`"
        );
    }
    for (build, operand) in wanting.into_iter().zip(operands) {
        build.url =
            Some(values::url(operand).map_err(|cause| Error::Usage(format!("the URL: {cause}")))?);
    }
    Ok(())
}

fn read_base(options: &Options, command: Command) -> Result<Option<Base>> {
    let has_start = options.start.text().is_some();
    match options.base.last() {
        None if options.setup.chosen().is_some() => {
            refuse!("--setup is for `lobster versus --base REF --start CMD`")
        }
        None if command == Command::Versus
            && options
                .start
                .last()
                .is_some_and(|raw| raw.layer == Layer::Flag) =>
        {
            refuse!(
                "versus needs --base REF with --start; for two commands use --start-old and --start-new"
            )
        }
        None => Ok(None),
        Some(raw) if raw.text.is_empty() || raw.text.starts_with('-') => {
            Err(raw.refuse("a branch, tag or commit is wanted, as in --base main"))
        }
        Some(_) if !has_start || !options.start_old.is_empty() || !options.start_new.is_empty() => {
            refuse!(
                "--base needs --start CMD, which starts both builds, and not --start-old or --start-new"
            )
        }
        Some(raw) => Ok(Some(Base {
            reference: raw.text.clone(),
            setup: options.setup.text().map(Into::into),
        })),
    }
}

fn entry_path(operands: &[String]) -> Result<Option<String>> {
    match operands {
        [] => Ok(None),
        [path] if path.starts_with('/') => Ok(Some(path.clone())),
        _ => refuse!(
            "with --base each build gets a free port, so give no URL; a path such as /admin/ is where to start"
        ),
    }
}
