//! Settings become a `Plan`: by a crawl, from files, or from the one request given.

mod action_words;
mod actions;
mod crawler;
mod fetch;
mod form;
mod frontier;
mod html;
mod hypermedia;
mod imports;
mod links;
mod login;
mod oddities;
mod page;
mod plan;
mod robots;
mod routes;
mod scope;
mod seeds;
mod share;
mod sitemap;
mod skipped;
mod start;

use std::time::Duration;

use url::Url;

use self::fetch::Fetcher;
use self::imports::Imports;
pub use self::plan::{BrokenLink, Crawled, Plan, PlannedRequest};
pub use self::routes::MAX_ROUTES;
use self::scope::Scope;
pub use self::scope::target_of;
pub use self::skipped::{Skipped, SkippedUrl};
use crate::error::Result;
use crate::http::{Fault, Request, Site};
use crate::interrupt;
use crate::settings::{Settings, Source};

/// What discovery has to say while it works.
pub enum Event<'a> {
    Exchange {
        request: &'a Request,
        outcome: std::result::Result<u16, &'a Fault>,
        elapsed: Duration,
    },
    Progress {
        found: usize,
        waiting: usize,
    },
    /// The value of a cookie from sign-in or a cookie file, which no output may show.
    SessionCookie(&'a str),
}

/// Discovery with its files read and nothing yet sent.
pub struct Discovery<'a> {
    settings: &'a Settings,
    /// Given by the user, or supplied by a file.
    pub url: Url,
    imports: Imports,
}

impl<'a> Discovery<'a> {
    pub fn prepare(settings: &'a Settings, url: Option<&Url>) -> Result<Discovery<'a>> {
        let imports = Imports::read(settings, url)?;
        Ok(Discovery { settings, url: url.cloned().map_or_else(|| imports.origin(), Ok)?, imports })
    }

    /// After a signal, the plan holds what was found until then, which may be nothing.
    pub fn run(self, site: &Site, observe: &(dyn Fn(Event) + Sync)) -> Result<Plan> {
        let mut plan = Plan { base_url: self.url.to_string(), ..Plan::default() };
        let fetcher = Fetcher::new(self.settings, observe);
        match self.fill(&mut plan, site, &fetcher) {
            Err(error) if !interrupt::requested() => Err(error),
            _ => Ok(plan),
        }
    }

    fn fill(self, plan: &mut Plan, site: &Site, fetcher: &Fetcher) -> Result<()> {
        let Discovery { settings, url, imports } = self;
        let mut scope = Scope::new(&url, settings.network.header("host"));
        imports.check_remote_origins(&scope)?;
        if let Some(login) = &settings.credentials.login {
            let page = login::page_url(login, &url, &mut scope)?;
            login::sign_in(login, &page, site, fetcher, &mut scope, &settings.discovery)?;
        }
        site.cookies.lock().values().for_each(|value| (fetcher.observe)(Event::SessionCookie(value)));
        if matches!(settings.discovery.source, Source::Crawl) {
            return crawler::crawl(settings, site, fetcher, scope, &url, plan);
        }
        imports.into_plan(plan, settings, site, fetcher, &scope)?;
        // Without a crawl, nothing has yet shown that the site is there.
        match Url::parse(scope.origin()) {
            Ok(origin) if !settings.discovery.dry_run => {
                site.reach(&origin).map_err(|fault| fetch::unreachable(scope.origin(), &fault))
            }
            _ => Ok(()),
        }
    }
}
