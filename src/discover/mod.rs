//! Discovery turns settings into a plan: by a crawl, from files, or from the one request given.

mod api;
mod crawl;
mod imports;
mod safety;
mod sign_in;
mod visit;

use url::Url;

pub use self::api::Security;
use self::imports::Imports;
use self::safety::Scope;
use crate::error::Result;
use crate::http::{self, Fetcher, Site};
use crate::interrupt;
use crate::plan::Plan;
use crate::plan::routes::Naming;
use crate::settings::{Settings, Source};
use crate::warning::Warning;

/// This is told how many URLs are found, and how many are still to fetch.
pub type Progress<'a> = &'a dyn Fn(usize, usize);

/// A context is what every request of discovery needs.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub settings: &'a Settings,
    pub site: &'a Site,
    pub fetcher: &'a Fetcher<'a>,
    pub progress: Progress<'a>,
}

/// A discovery has its files read and nothing yet sent.
pub struct Discovery {
    /// Given by the user, or supplied by a file.
    pub url: Url,
    imports: Imports,
}

/// This is what discovery hands on.
#[derive(Default)]
pub struct Discovered {
    pub plan: Plan,
    pub warnings: Vec<Warning>,
    /// What the API's description says of signing in, for a build that is started again.
    pub security: Security,
}

impl Discovery {
    /// Reads the files that the settings name.
    pub fn prepare(settings: &Settings, url: Option<&Url>) -> Result<Discovery> {
        let imports = Imports::read(settings, url)?;
        Ok(Discovery { url: url.cloned().map_or_else(|| imports.origin(), Ok)?, imports })
    }

    /// Signs in and finds the plan. After a signal it holds what was found until then, which may be nothing.
    pub fn run(self, context: &Context, url: &Url, baseline: Option<&Plan>) -> Result<Discovered> {
        let base_url = url.to_string();
        let found = match self.find(context, url, baseline) {
            Err(_) if interrupt::requested() => Discovered::default(),
            result => result?,
        };
        Ok(Discovered { plan: Plan { base_url, ..found.plan }, ..found })
    }

    fn find(self, context: &Context, url: &Url, baseline: Option<&Plan>) -> Result<Discovered> {
        let imports = self.imports;
        let settings = context.settings;
        let mut scope = Scope::new(url, settings);
        imports.check_remote_origins(&scope)?;
        context.sign_in(url, &mut scope)?;
        let naming = Naming { wanted: settings.named_routes(), baseline, ..Naming::default() };
        if matches!(settings.discovery.source, Source::Crawl) {
            return crawl::crawl(context, scope, url, naming);
        }
        let discovered = imports.into_plan(context, &scope, url, &naming)?;
        // Without a crawl, nothing has yet shown that the site is there.
        if let Ok(origin) = Url::parse(scope.origin())
            && !settings.discovery.dry_run
        {
            context.site.reach(&origin).map_err(|fault| http::unreachable(scope.origin(), &fault))?;
        }
        Ok(discovered)
    }
}
