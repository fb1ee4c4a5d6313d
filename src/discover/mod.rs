//! Discovery turns settings into a plan: by a crawl, from files, or from the one request given.

mod crawl;
mod imports;
mod safety;

use url::Url;

use self::imports::Imports;
use self::safety::Scope;
use crate::cli::values;
use crate::error::{Result, refuse};
use crate::http::{self, Fetcher, Site};
use crate::plan::Plan;
use crate::settings::{Login, Settings, Source};
use crate::warning::Warning;
use crate::{auth, interrupt};

/// This is told how many URLs are found, and how many are still to fetch.
pub type Progress<'a> = &'a dyn Fn(usize, usize);

/// A discovery has its files read and nothing yet sent.
pub struct Discovery<'a> {
    settings: &'a Settings,
    /// Given by the user, or supplied by a file.
    pub url: Url,
    imports: Imports,
}

/// This is what discovery hands on.
#[derive(Default)]
pub struct Discovered {
    pub plan: Plan,
    pub warnings: Vec<Warning>,
}

impl<'a> Discovery<'a> {
    /// Reads the files that the settings name.
    pub fn prepare(settings: &'a Settings, url: Option<&Url>) -> Result<Discovery<'a>> {
        let imports = Imports::read(settings, url)?;
        Ok(Discovery { settings, url: url.cloned().map_or_else(|| imports.origin(), Ok)?, imports })
    }

    /// Signs in and finds the plan. After a signal it holds what was found until then, which may be nothing.
    pub fn run(self, site: &Site, fetcher: &Fetcher, progress: Progress) -> Result<Discovered> {
        let base_url = self.url.to_string();
        let Discovered { plan, warnings } = match self.find(site, fetcher, progress) {
            Err(_) if interrupt::requested() => Discovered::default(),
            result => result?,
        };
        Ok(Discovered { plan: Plan { base_url, ..plan }, warnings })
    }

    fn find(self, site: &Site, fetcher: &Fetcher, progress: Progress) -> Result<Discovered> {
        let Discovery { settings, url, imports } = self;
        let mut scope = Scope::new(&url, settings);
        imports.check_remote_origins(&scope)?;
        if let Some(login) = &settings.credentials.login {
            let page = page_url(login, &url, &mut scope)?;
            auth::form::sign_in(login, &page, site, fetcher, &mut |url| scope.redirect_or_move(url).ok())?;
        }
        if matches!(settings.discovery.source, Source::Crawl) {
            return crawl::crawl(settings, site, fetcher, scope, &url, progress);
        }
        let discovered = imports.into_plan(settings, site, fetcher, &scope)?;
        // Without a crawl, nothing has yet shown that the site is there.
        if let Ok(origin) = Url::parse(scope.origin())
            && !settings.discovery.dry_run
        {
            site.reach(&origin).map_err(|fault| http::unreachable(scope.origin(), &fault))?;
        }
        Ok(discovered)
    }
}

/// The sign-in page, which must be on the site: the password goes nowhere else.
fn page_url(login: &Login, start: &Url, scope: &mut Scope) -> Result<String> {
    let names_host =
        login.page.contains("://") || login.page.split('/').next().is_some_and(|first| first.contains(':'));
    let url = if names_host { values::url(&login.page).ok() } else { start.join(&login.page).ok() };
    match url.and_then(|url| scope.follow(&url)) {
        Some(url) => Ok(url),
        None => refuse!(
            "--login-url must be a page of {}; for a separate sign-in service use --cookie-file",
            scope.origin()
        ),
    }
}
