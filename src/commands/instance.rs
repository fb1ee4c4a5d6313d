//! One build of the app, started if need be, and ready to take requests.

use std::process::Command;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use url::Url;

use crate::database::Relay;
use crate::http::Site;
use crate::server::{self, App, Processes, supervisor};
use crate::settings::{Build, DemoBuild, Launch, Server, SiteSettings, Source};
use crate::text::error::{Error, Result};
use crate::text::warning::Warning;
use crate::workspace::Place;

/// A running build. Dropping it stops the app, if Lobster started it.
pub struct Instance {
    pub url: Url,
    pub site: Site,
    pub warnings: Vec<Warning>,
    /// `None` until `find_processes`, and when the server cannot be seen.
    pub processes: Option<Mutex<Processes>>,
    pub app: Option<App>,
    /// The time from its command to its first answer.
    pub startup: Option<Duration>,
    pub place: Place,
}

impl Instance {
    /// Returns the URL that a build is expected at. One that Lobster starts without a URL gets a free port.
    pub fn address(build: &Build) -> Result<Option<Url>> {
        match (&build.url, &build.launch) {
            (None, Some(_)) => {
                let path = build.path.as_deref().unwrap_or_default();
                Ok(Url::parse(&format!("http://localhost:{}{path}", server::free_port()?)).ok())
            }
            (url, _) => Ok(url.clone()),
        }
    }

    /// Starts the build if it has a command, and waits for its answer if the settings say so.
    pub fn open(
        server: &Server,
        settings: &SiteSettings,
        build: &Build,
        place: &Place,
        url: Url,
    ) -> Result<Instance> {
        let (site, warnings) = Site::new(&settings.network, &settings.credentials, &url)?;
        let mut instance = Instance {
            url,
            site,
            warnings,
            processes: None,
            app: None,
            startup: None,
            place: place.clone(),
        };
        match instance.start(server, settings, build) {
            Ok(()) => Ok(instance),
            Err(error) => Err(instance.check_database().err().unwrap_or(error)),
        }
    }

    fn start(&mut self, server: &Server, settings: &SiteSettings, build: &Build) -> Result<()> {
        let began = Instant::now();
        let wait = server.wait_for(build);
        let mut urls = vec![self.url.clone()];
        if let Some(launch) = &build.launch {
            let port = self.url.port_or_known_default().unwrap_or(80);
            let (mut command, flag) = command(launch)?;
            if build.url.is_some() && self.site.is_listening(&self.url) {
                return Err(Error::CannotTest(format!(
                    "port {port} is taken before the {flag} command has run; stop what listens there, or leave out {flag}"
                )));
            }
            let place = &self.place;
            let app = &*self.app.insert(App::start(
                place.enter(command.env("PORT", port.to_string())),
                flag,
            )?);
            if build.url.is_none() {
                let path = build.path.as_deref().unwrap_or_default();
                urls = server::await_port(app, port, began, wait, &|| place.check_isolation(app))?
                    .iter()
                    .flat_map(|url| url.join(path))
                    .collect();
            }
        }
        let mut answering = 0;
        if !wait.is_zero() {
            // Only a crawl's start URL is known to be safe to ask for.
            let probe = |url: &Url| match settings.discovery.source {
                Source::Crawl => url.clone(),
                _ => url.join("/robots.txt").unwrap_or(url.clone()),
            };
            let probes: Vec<Url> = urls.iter().map(probe).collect();
            answering = server::await_answer(&self.site, &probes, self.app.as_ref(), began, wait)?;
        }
        if let Some(url) = urls.into_iter().nth(answering) {
            self.url = url;
        }
        self.startup = self.app.as_ref().map(|_| began.elapsed());
        Ok(())
    }

    /// Finds the processes behind `origin`, and says why if they are not measured.
    pub fn find_processes(
        &mut self,
        server: &Server,
        settings: &SiteSettings,
        origin: &str,
    ) -> Option<Warning> {
        let found = Processes::find(
            &Url::parse(origin).ok()?,
            &settings.network,
            &server.pids,
            self.app.as_ref(),
        );
        found
            .map(|processes| self.processes = processes.map(Mutex::new))
            .err()
    }

    /// Returns the cause behind `error` if the app has ended or its database turned it away, and otherwise adds
    /// what the app has printed.
    pub fn explain(&self, error: Error) -> Error {
        if let Err(cause) = self.check_running() {
            return cause;
        }
        match (&self.app, error) {
            (Some(app), Error::CannotTest(message)) => app.with_output(message),
            (_, error) => error,
        }
    }

    /// Fails if the app that Lobster started has ended, or cannot use its database as it should.
    pub fn check_running(&self) -> Result<()> {
        self.check_database()?;
        self.app.as_ref().map_or(Ok(()), App::check_running)
    }

    /// Fails if the app cannot reach its database through the relay, or makes for the original of its copy.
    pub fn check_database(&self) -> Result<()> {
        if let Some(app) = &self.app {
            self.place.check_isolation(app)?;
        }
        self.relay().map_or(Ok(()), Relay::check)
    }

    /// Returns the relay to the app's database.
    pub fn relay(&self) -> Option<&Relay> {
        self.place.relay.as_deref()
    }
}

fn command(launch: &Launch) -> Result<(Command, &'static str)> {
    match launch {
        Launch::Shell { flag, command } => Ok((server::shell(command), flag)),
        Launch::Demo(build) => {
            let mut command = supervisor::own_binary()?;
            command.args([
                "demo",
                "--serve",
                if *build == DemoBuild::New {
                    "new"
                } else {
                    "old"
                },
            ]);
            Ok((command, "demo"))
        }
    }
}
