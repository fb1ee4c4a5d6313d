//! The crawl visits the start URL, and then a pool of threads fetches what the frontier asks for.

mod access;
mod apis;
mod families;
mod findings;
mod frontier;
mod guesses;
mod job;
mod pool;
mod quota;
mod results;
mod second_look;
mod seeds;
mod side_pages;
mod start;
mod write_watch;

use url::Url;

use self::frontier::Frontier;
pub use self::second_look::SecondLook;
use self::start::Start;
use super::safety::Scope;
use super::{Context, Discovered, page_writes};
use crate::auth::form::SignedIn;
use crate::discover::visit::Visitor;
use crate::http::Client;
use crate::os::interrupt;
use crate::plan::Reason;
use crate::plan::routes::Naming;
use crate::text::error::{Error, Result};
use crate::text::fingerprint::fingerprint;

/// Finds the site's pages, from `url` on, and from where the sign-in led.
pub fn crawl<'a>(
    context: &'a Context<'a>,
    scope: Scope<'a>,
    url: &Url,
    signed_in: Option<&SignedIn>,
    naming: Naming,
) -> Result<Discovered> {
    let Context {
        settings,
        site,
        fetcher,
        ..
    } = *context;
    let mut warnings = Vec::new();
    let mut visitor = Visitor {
        settings,
        fetcher,
        client: Client::new(site),
        keeps_bodies: true,
    };
    let Start {
        mut frontier,
        failure,
        refusal,
        entrance,
    } = start::visit(
        &mut visitor,
        site,
        scope,
        url,
        signed_in.and_then(|own| own.landing.as_deref()),
        &mut warnings,
    )?;
    let earlier = naming
        .baseline
        .iter()
        .flat_map(|baseline| baseline.requests);
    frontier.planned_before = earlier
        .map(|request| fingerprint(request.target.as_str()))
        .collect();
    let goes_further = settings.discovery.follow_links && settings.discovery.max_depth > 0;
    let mut api = None;
    if goes_further {
        if settings.discovery.sitemaps && refusal.is_none() {
            seeds::from_sitemaps(&mut frontier, fetcher, &mut visitor.client, &mut warnings);
        }
        api = apis::from_description(
            context,
            &mut frontier,
            &mut visitor,
            &entrance,
            &mut warnings,
        )?;
    }
    if let (Some(error), None) = (refusal, &api) {
        return Err(error);
    }
    if let Some(signed_in) = signed_in.filter(|_| goes_further) {
        start::also_at_sign_in(&mut frontier, signed_in);
    }
    let client = std::mem::replace(&mut visitor.client, Client::new(site));
    pool::run(&mut frontier, context, url, client, &mut warnings)?;
    if goes_further && !api.as_ref().is_some_and(|api| api.replaces_start) {
        apis::from_scripts(
            &mut frontier,
            &mut visitor,
            &entrance,
            api.as_ref(),
            &mut warnings,
        );
    }
    let skipped = &frontier.results.skipped;
    let remedy = if skipped.total(Reason::Robots) > 0 {
        format!("; {}", start::IGNORE_ROBOTS)
    } else {
        String::new()
    };
    let failure = if api.is_some() { None } else { failure };
    let why_empty = failure
        .unwrap_or_else(|| format!("every URL was skipped: {}", skipped.summary()))
        + &remedy;
    let Frontier {
        mut results, scope, ..
    } = frontier;
    let edit_forms = Vec::from_iter(results.edit_forms.drain(..).map(|(_, target)| target));
    let mut plan = results.into_plan(&settings.discovery, scope.origin(), naming, &mut warnings)?;
    if plan.requests.is_empty() && !interrupt::requested() {
        return Err(Error::CannotTest(format!("nothing to load: {why_empty}")));
    }
    let security = api.map(|api| {
        api.survey.cover(&mut plan);
        api.security
    });
    page_writes::add_edit_forms(&mut plan, &edit_forms);
    Ok(Discovered {
        plan,
        warnings,
        security: security.unwrap_or_default(),
    })
}
