//! One build of the app, started if need be, and ready to take requests.

use std::process::Command;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use url::Url;

use crate::database::Relay;
use crate::http::Site;
use crate::server::{self, App, Processes, supervisor};
use crate::settings::{Build, DemoBuild, Launch, Server, SiteSettings, Source};
use crate::text::error::{Error, Result};
use crate::text::warning::Warning;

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
    pub relay: Option<Arc<Relay>>,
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
    ///
    /// `relay` is that of the build's last start, if it has had one.
    pub fn open(
        server: &Server,
        settings: &SiteSettings,
        build: &Build,
        url: Url,
        relay: Option<Arc<Relay>>,
    ) -> Result<Instance> {
        let (site, warnings) = Site::new(&settings.network, &settings.credentials, &url)?;
        let relay = match relay {
            None => server
                .database
                .as_ref()
                .map(Relay::start)
                .transpose()?
                .map(Arc::new),
            kept => kept,
        };
        let mut instance = Instance {
            url,
            site,
            warnings,
            processes: None,
            app: None,
            startup: None,
            relay,
        };
        match instance.start(server, settings, build) {
            Ok(()) => Ok(instance),
            Err(error) => Err(instance
                .relay
                .and_then(|relay| relay.check().err())
                .unwrap_or(error)),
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
            for (database, relay) in server.database.iter().zip(&self.relay) {
                command.envs(database.variables_for(relay.port));
            }
            let app = self.app.insert(App::start(
                place(command.env("PORT", port.to_string()), build),
                flag,
            )?);
            if build.url.is_none() {
                let path = build.path.as_deref().unwrap_or_default();
                urls = server::await_port(app, port, began, wait)?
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
        urls.into_iter()
            .nth(answering)
            .into_iter()
            .for_each(|url| self.url = url);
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

    /// Returns the cause behind `error`, if the app has ended or its database turned it away.
    pub fn explain(&self, error: Error) -> Error {
        self.check_running().err().unwrap_or(error)
    }

    /// Fails if the app that Lobster started has ended, or cannot reach its database through the relay.
    pub fn check_running(&self) -> Result<()> {
        self.relay.as_deref().map_or(Ok(()), Relay::check)?;
        self.app.as_ref().map_or(Ok(()), App::check_running)
    }
}

/// Has `command` run in the build's folder, and tells it which build it is for.
pub fn place<'a>(command: &'a mut Command, build: &Build) -> &'a Command {
    if let Some(folder) = &build.folder {
        command.current_dir(folder).env("PWD", folder);
    }
    command.envs(build.side.map(|side| ("LOBSTER_BUILD", side)))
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
