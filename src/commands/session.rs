//! What `run` and `capacity` share: finding the plan, and turning measurements into a report.

use url::Url;

use crate::discover::{Discovery, Plan};
use crate::error::Result;
use crate::http::Site;
use crate::interrupt;
use crate::report::{self, Report, Terminal};
use crate::settings::Settings;
use crate::stats::Measurements;

pub struct Session {
    pub site: Site,
    pub plan: Plan,
}

impl Session {
    pub fn open(settings: &Settings, url: Option<&Url>, terminal: &Terminal) -> Result<Session> {
        let discovery = Discovery::prepare(settings, url)?;
        let mut warnings = Vec::new();
        let site = Site::new(&settings.network, &settings.credentials, &discovery.url, &mut warnings)?;
        terminal.warn(&warnings);
        // Until here nothing has been sent, so a signal has nothing to save.
        interrupt::listen();
        let mut plan = discovery.run(&site, &|event| report::show_discovery(terminal, event))?;
        terminal.warn(&plan.warnings);
        plan.warnings.splice(..0, settings.warnings.iter().cloned().chain(warnings));
        Ok(Session { site, plan })
    }

    /// The measurements of no load at all.
    pub fn unmeasured(&self) -> Measurements {
        Measurements::new(self.plan.routes.len(), self.plan.requests.len())
    }

    /// The report is masked and not yet judged. `warnings` are the load's.
    pub fn close(
        mut self,
        settings: &Settings,
        measured: Measurements,
        warnings: Vec<String>,
        terminal: &Terminal,
    ) -> Report {
        terminal.warn(&warnings);
        self.plan.warnings.extend(warnings);
        let mut report = Report::new(settings.record.clone(), self.plan, measured);
        report.measured.interrupted |= interrupt::requested();
        report.mask(&terminal.secrets());
        report
    }
}
