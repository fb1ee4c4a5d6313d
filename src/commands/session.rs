//! A session is what the commands that send share: a site, its plan, and the warnings so far.

use url::Url;

use crate::discover::{Context, Discovered, Discovery};
use crate::error::{Result, refuse};
use crate::http::{Fetcher, Site};
use crate::interrupt;
use crate::load::Workload;
use crate::notation::nearest;
use crate::plan::Plan;
use crate::report::{self, Terminal};
use crate::saved::Report;
use crate::settings::Settings;
use crate::stats::Measurements;
use crate::warning::{self, Warning};

/// A session begins with discovery and ends in a report.
pub struct Session {
    pub site: Site,
    pub plan: Plan,
    warnings: Vec<Warning>,
}

impl Session {
    /// Finds the plan. Without a URL, a `--from` file must supply the origin.
    pub fn open(
        settings: &Settings,
        url: Option<&Url>,
        baseline: Option<&Plan>,
        terminal: &Terminal,
    ) -> Result<Session> {
        let discovery = Discovery::prepare(settings, url)?;
        let (site, of_site) = Site::new(&settings.network, &settings.credentials, &discovery.url)?;
        terminal.warn(&of_site);
        // Until here nothing has been sent, so a signal has nothing to save.
        interrupt::listen();
        let log = |exchange: crate::http::Exchange| report::show_exchange(terminal, exchange);
        let progress = |found, waiting| report::show_crawl(terminal, found, waiting);
        let context =
            Context { settings, site: &site, fetcher: &Fetcher::new(settings, &log), progress: &progress };
        let Discovered { plan, warnings } = discovery.run(&context, baseline)?;
        terminal.warn(&warnings);
        check_rule_routes(settings, &plan)?;
        Ok(Session { site, plan, warnings: [settings.warnings.clone(), of_site, warnings].concat() })
    }

    /// Makes the plan ready to send.
    pub fn workload<'a>(&'a self, settings: &'a Settings) -> Result<Workload<'a>> {
        Workload::new(&self.plan, &self.site, &self.plan.origin, &settings.content)
    }

    /// Gives the measurements of no load at all.
    pub fn unmeasured(&self) -> Measurements {
        Measurements::new(self.plan.routes.len(), self.plan.requests.len())
    }

    /// Makes the report, which is not yet masked or judged. `later` are the warnings since discovery.
    pub fn close(self, settings: &Settings, measured: Measurements, later: &[Warning]) -> Report {
        let measured =
            Measurements { interrupted: measured.interrupted || interrupt::requested(), ..measured };
        Report::new(
            settings.record.clone(),
            self.plan,
            measured,
            warning::texts(self.warnings.iter().chain(later)),
        )
    }
}

/// A check on a route that the plan does not have could never fail.
fn check_rule_routes(settings: &Settings, plan: &Plan) -> Result<()> {
    for rule in &settings.content.rules {
        if let Some(route) = rule.route.as_ref().filter(|route| !plan.routes.contains(route))
            && let Some(near) = nearest(route, plan.routes.iter().map(String::as_str))
        {
            let flag = if rule.must_match { "--expect" } else { "--reject" };
            refuse!("{flag} names the route {route}, which this run does not have; the nearest is {near}");
        }
    }
    Ok(())
}
