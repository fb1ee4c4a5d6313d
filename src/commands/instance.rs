//! An instance is one build of the app, started if need be, and ready to take requests.

use std::process::Command;
use std::sync::Mutex;
use std::time::Instant;

use url::Url;

use crate::http::Site;
use crate::server::{self, App, Processes};
use crate::settings::{Build, DemoBuild, Launch, Settings, Source};
use crate::text::error::{Error, Result};
use crate::text::warning::Warning;

/// Dropping an instance stops the app, if Lobster started it.
pub struct Instance {
    pub url: Url,
    pub site: Site,
    pub warnings: Vec<Warning>,
    /// `None` until `find_processes`, and when the server cannot be seen.
    pub processes: Option<Mutex<Processes>>,
    app: Option<App>,
}

impl Instance {
    /// Returns the URL that a build is expected at. One that Lobster starts without a URL gets a free port.
    pub fn address(build: &Build) -> Result<Option<Url>> {
        match (&build.url, &build.launch) {
            (None, Some(_)) => Ok(Url::parse(&format!("http://localhost:{}", server::free_port()?)).ok()),
            (url, _) => Ok(url.clone()),
        }
    }

    /// Starts the build if it has a command, and waits for its answer if the settings say so.
    pub fn open(settings: &Settings, build: &Build, url: Url) -> Result<Instance> {
        let began = Instant::now();
        let wait = settings.server.wait_for(build);
        let (site, warnings) = Site::new(&settings.site.network, &settings.site.credentials, &url)?;
        let mut urls = vec![url.clone()];
        let mut app = None;
        if let Some(launch) = &build.launch {
            let port = url.port_or_known_default().unwrap_or(80);
            let (command, flag) = command(launch)?;
            if build.url.is_some() && site.is_listening(&url) {
                return Err(Error::CannotTest(format!(
                    "port {port} is taken before the {flag} command has run; stop what listens there, or leave out {flag}"
                )));
            }
            let app = app.insert(App::start(command, flag, port)?);
            if build.url.is_none() {
                urls = server::await_port(app, port, began, wait)?;
            }
        }
        let mut answering = 0;
        if !wait.is_zero() {
            // Only a crawl's start URL is known to be safe to ask for.
            let probe = |url: &Url| {
                if matches!(settings.site.discovery.source, Source::Crawl) {
                    url.clone()
                } else {
                    url.join("/robots.txt").unwrap_or(url.clone())
                }
            };
            answering = server::await_answer(
                &site,
                &urls.iter().map(probe).collect::<Vec<_>>(),
                app.as_mut(),
                began,
                wait,
            )?;
        }
        Ok(Instance {
            url: urls.get(answering).cloned().unwrap_or(url),
            site,
            warnings,
            processes: None,
            app,
        })
    }

    /// Finds the processes behind `origin`, and says why if they are not measured.
    pub fn find_processes(&mut self, settings: &Settings, origin: &str) -> Option<Warning> {
        let found = Processes::find(
            &Url::parse(origin).ok()?,
            &settings.site.network,
            &settings.server.pids,
            self.app.as_ref(),
        );
        found.map(|processes| self.processes = processes.map(Mutex::new)).err()
    }

    /// Returns the last output of an app that has ended, which says more than the error that this led to.
    pub fn explain(&mut self, error: Error) -> Error {
        self.check_running().err().unwrap_or(error)
    }

    /// Fails if the app that Lobster started has ended.
    pub fn check_running(&mut self) -> Result<()> {
        self.app.as_mut().map_or(Ok(()), App::check_running)
    }
}

fn command(launch: &Launch) -> Result<(Command, &'static str)> {
    match launch {
        Launch::Shell { flag, command: line } => {
            let mut command = Command::new("/bin/sh");
            command.args(["-c", line]);
            Ok((command, flag))
        }
        Launch::Demo(build) => {
            let own = std::env::current_exe().ok().or_else(|| std::env::args_os().next().map(Into::into));
            let mut command = Command::new(
                own.ok_or(Error::CannotTest("Lobster cannot find its own file to run the shop".into()))?,
            );
            command.args(["demo", "--serve", if *build == DemoBuild::New { "new" } else { "old" }]);
            Ok((command, "demo"))
        }
    }
}
