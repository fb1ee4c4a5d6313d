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
use crate::plan::routes::Naming;
use crate::settings::{Login, Settings, Source};
use crate::warning::Warning;
use crate::{auth, interrupt};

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
        let Discovered { plan, warnings } = match self.find(context, url, baseline) {
            Err(_) if interrupt::requested() => Discovered::default(),
            result => result?,
        };
        Ok(Discovered { plan: Plan { base_url, ..plan }, warnings })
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
        let discovered = imports.into_plan(context, &scope, &naming)?;
        // Without a crawl, nothing has yet shown that the site is there.
        if let Ok(origin) = Url::parse(scope.origin())
            && !settings.discovery.dry_run
        {
            context.site.reach(&origin).map_err(|fault| http::unreachable(scope.origin(), &fault))?;
        }
        Ok(discovered)
    }
}

impl Context<'_> {
    /// Signs in to a build that was started afresh, and whose plan is known.
    pub fn enter(&self, url: &Url) -> Result<()> {
        self.sign_in(url, &mut Scope::new(url, self.settings))
    }

    /// Signs in through the site's form, if the settings name one.
    fn sign_in(&self, start: &Url, scope: &mut Scope) -> Result<()> {
        let Some(login) = &self.settings.credentials.login else { return Ok(()) };
        let page = page_url(login, start, scope)?;
        auth::form::sign_in(login, &page, self.site, self.fetcher, &mut |url| {
            scope.redirect_or_move(url).ok()
        })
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
