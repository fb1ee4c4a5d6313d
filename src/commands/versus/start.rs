//! One more start of both builds, for the requests that the first start has found.

use crate::commands::instance::Instance;
use crate::commands::session::with_context;
use crate::discover::Security;
use crate::load::Workload;
use crate::plan::Plan;
use crate::report::Terminal;
use crate::secrets;
use crate::settings::{Build, Settings};
use crate::stats::Both;
use crate::text::error::{Error, Result};
use crate::text::notation::shorten;
use crate::workspace::Place;

/// One start of one build.
pub struct Start {
    pub instance: Instance,
    /// Where its requests go.
    pub origin: String,
}

/// All that it takes to start the builds again.
pub struct Starter<'a> {
    pub settings: &'a Settings,
    pub terminal: &'a Terminal,
    pub places: &'a Both<Place>,
    /// The requests that both get.
    pub plan: &'a Plan,
    pub security: &'a Security,
}

impl Starter<'_> {
    /// Starts both builds at once, and signs in to each. An error comes with the name of its build.
    pub fn start_both(
        &self,
        places: &Both<Place>,
    ) -> std::result::Result<Both<Start>, (Error, &'static str)> {
        let builds = Both {
            old: &self.settings.server.old,
            new: &self.settings.server.build,
        };
        builds
            .zip(places.as_ref())
            .map_at_once(|(build, place)| self.start(build, place))
            .map(|start| start.unwrap_or_else(|| Err(Error::no_thread())))
            .zip(Both::NAMES)
            .map(|(start, side)| start.map_err(|error| (error, side)))
            .transpose()
    }

    /// Makes the plan ready to send to each of `starts`.
    pub fn workloads<'s>(&'s self, starts: &'s Both<Start>) -> Result<Both<Workload<'s>>> {
        let checks = &self.settings.site.content;
        starts
            .as_ref()
            .map(|start| Workload::new(self.plan, &start.instance.site, &start.origin, checks))
            .transpose()
    }

    fn start(&self, build: &Build, place: &Place) -> Result<Start> {
        let Settings { server, site, .. } = self.settings;
        let url = Instance::address(build)?
            .ok_or(Error::CannotTest("the build has no address".into()))?;
        let mut instance = Instance::open(server, site, build, place, url)?;
        with_context(self.settings, &instance, self.terminal, |context| {
            context.enter(&instance.url, self.security)
        })
        .map_err(|error| instance.explain(error))?;
        let origin = instance.url.origin().ascii_serialization();
        instance.find_processes(server, site, &origin);
        Ok(Start { instance, origin })
    }
}

/// Returns an error in one line, with the last that its command printed.
pub fn cause(error: &Error) -> String {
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
