//! Some files need the site: a document that lies on it, and a description whose parameters come from its answers.

use std::io::Cursor;

use url::Url;

use super::Imports;
use crate::discover::Context;
use crate::discover::api::{self, Prober, Read, Security, Survey, openapi};
use crate::discover::safety::Scope;
use crate::discover::visit::Visitor;
use crate::extract::robots::Robots;
use crate::http::{self, Body, Client, Fault, Fetched};
use crate::plan::Request;
use crate::text::error::{Error, Result, refuse};
use crate::text::input::Input;
use crate::text::notation::over_the_limit;
use crate::text::warning::Warning;

impl Imports {
    /// Refuses a document on another origin.
    pub fn check_remote_origins(&self, scope: &Scope) -> Result<()> {
        match self.remote.iter().find(|url| scope.own(url).is_none()) {
            Some(url) => refuse!(
                "--from {url} is not on {}, the only origin that is contacted; download it first",
                scope.origin()
            ),
            None => Ok(()),
        }
    }

    /// Fetches the documents on the site.
    pub(super) fn fetch_remote(&mut self, context: &Context, scope: &Scope) -> Result<()> {
        let Context {
            settings,
            site,
            fetcher,
            ..
        } = *context;
        let paths = std::mem::take(&mut self.remote_paths)
            .into_iter()
            .map(|path| format!("{}{path}", scope.origin()));
        for url in std::mem::take(&mut self.remote)
            .iter()
            .map(|url| scope.map(url))
            .chain(paths)
        {
            let follow = |next: &Url| scope.redirect(next).ok();
            let fetched = fetcher.document(
                &mut Client::new(site),
                http::Request::get(&url),
                openapi::MAX_SIZE,
                follow,
            );
            match fetched.map_err(|miss| miss.into_error(&url))? {
                Fetched {
                    status: status @ 300..,
                    ..
                } => {
                    refuse!("--from {url}: the site answers {}", Fault::status(status))
                }
                Fetched {
                    body: Body::Whole { content, .. },
                    ..
                } => self.add_input(
                    Input::new(&url, Cursor::new(content))?,
                    None,
                    settings,
                    None,
                )?,
                Fetched {
                    body: Body::Cut(_), ..
                } => {
                    refuse!(
                        "--from {url}: the document is {}",
                        over_the_limit(openapi::MAX_SIZE)
                    )
                }
                Fetched {
                    body: Body::Undecodable { cause, .. },
                    ..
                } => refuse!("--from {url}: {cause}"),
            }
        }
        Ok(())
    }

    /// Calls the operations of the descriptions, and adds those that can be loaded.
    pub(super) fn explore(
        &mut self,
        context: &Context,
        scope: &Scope,
        url: &Url,
    ) -> Result<(Survey, Security)> {
        let Context {
            settings,
            site,
            fetcher,
            ..
        } = *context;
        let mut visitor = Visitor {
            settings,
            fetcher,
            client: Client::new(site),
            keeps_bodies: true,
        };
        let mut prober = Prober {
            visitor: &mut visitor,
            scope,
            robots: &Robots::default(),
        };
        for (url, document) in std::mem::take(&mut self.served) {
            let description = api::read_served(document, &url, &mut prober, &mut self.warnings);
            self.descriptions
                .push(description.map_err(|cause| Error::Usage(format!("{url}: {cause}")))?);
        }
        let security = self
            .descriptions
            .first()
            .map(|first| first.security.clone())
            .unwrap_or_default();
        context.adopt(&security, scope)?;
        let mut survey = Survey::default();
        for description in std::mem::take(&mut self.descriptions) {
            let own = api::explore_given(&mut prober, description, url, &mut self.skipped);
            own.check_access(settings.discovery.is_signed_in)?;
            if own.reads.is_empty() && !crate::os::interrupt::requested() {
                refuse!(
                    "the API description gives no request: {}",
                    self.why_nothing()
                );
            }
            survey.extend(own);
        }
        let path = url.path().trim_end_matches('/');
        if survey
            .reads
            .first()
            .is_some_and(|read| !read.request.target.starts_with(path))
        {
            self.warnings
                .push(Warning::PathUnused { path: path.into() });
        }
        for Read { request, page } in survey.reads.drain(..) {
            let was_sent = page.crawled != Default::default();
            self.found.push(Request {
                crawled: was_sent.then_some(page.crawled),
                ..request
            });
        }
        Ok((survey, security))
    }
}
