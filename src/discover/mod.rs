//! Discovery turns settings into a plan: by a crawl, from files, or from the one request given.

mod api;
mod context;
mod crawl;
mod imports;
mod page_writes;
mod safety;
mod sign_in;
mod visit;

use url::Url;

pub use self::api::Security;
pub use self::context::{Context, Discovered, Progress};
pub use self::crawl::SecondLook;
use self::imports::Imports;
use self::safety::Scope;
use crate::http::{self};
use crate::os::interrupt;
use crate::plan::Plan;
use crate::plan::routes::Naming;
use crate::settings::{SiteSettings, Source};
use crate::text::error::Result;

/// A discovery has its files read and nothing yet sent.
pub struct Discovery {
    /// Given by the user, or supplied by a file.
    pub url: Url,
    imports: Imports,
}

impl Discovery {
    /// Reads the files that the settings name.
    pub fn prepare(settings: &SiteSettings, url: Option<&Url>) -> Result<Discovery> {
        let imports = Imports::read(settings, url)?;
        Ok(Discovery {
            url: url.cloned().map_or_else(|| imports.origin(), Ok)?,
            imports,
        })
    }

    /// Signs in and finds the plan. After a signal it holds what was found until then, which may be nothing.
    pub fn run(self, context: &Context, url: &Url, naming: Naming) -> Result<Discovered> {
        let base_url = url.to_string();
        let found = match self.find(context, url, naming) {
            Err(_) if interrupt::requested() => Discovered::default(),
            result => result?,
        };
        Ok(Discovered {
            plan: Plan {
                base_url,
                ..found.plan
            },
            ..found
        })
    }

    fn find(self, context: &Context, url: &Url, naming: Naming) -> Result<Discovered> {
        let imports = self.imports;
        let settings = context.settings;
        let mut scope = Scope::new(url, settings);
        imports.check_remote_origins(&scope)?;
        let signed_in = context.sign_in(url, &mut scope)?;

        let mut discovered = if matches!(settings.discovery.source, Source::Crawl) {
            crawl::crawl(context, scope, url, signed_in.as_ref(), naming)?
        } else {
            Discovery::import(imports, context, &scope, url, &naming)?
        };
        if let Some((signed_in, login)) = signed_in.zip(settings.credentials.login.as_ref())
            && settings.discovery.writes
        {
            page_writes::add_sign_in(&mut discovered.plan, &signed_in, login);
        }
        Ok(discovered)
    }

    fn import(
        imports: Imports,
        context: &Context,
        scope: &Scope,
        url: &Url,
        naming: &Naming,
    ) -> Result<Discovered> {
        let discovered = imports.into_plan(context, scope, url, naming)?;
        // Without a crawl, nothing has yet shown that the site is there.
        if let Ok(origin) = Url::parse(scope.origin())
            && !context.settings.discovery.dry_run
        {
            context
                .site
                .reach(&origin)
                .map_err(|fault| http::unreachable(scope.origin(), &fault))?;
        }
        Ok(discovered)
    }
}
