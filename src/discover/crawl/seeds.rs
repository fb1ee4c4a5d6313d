//! Seeds are URLs that a site lists rather than links to. They count as one click from the start.

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;

use url::Url;

use super::frontier::Frontier;
use super::job::Job;
use crate::discover::safety::Scope;
use crate::extract::sitemap::{self, Entry};
use crate::http::{Body, Client, Fault, Request};
use crate::http::{Fetched, Fetcher, Miss};
use crate::plan::Reason;
use crate::plan::target_of;
use crate::text::notation::over_the_limit;
use crate::text::warning::Warning;

const MAX_SITEMAPS: usize = 1000;
const MAX_NESTING: usize = 4;

/// Reads the site's sitemaps for URLs to start from.
pub fn from_sitemaps(
    frontier: &mut Frontier,
    fetcher: &Fetcher,
    client: &mut Client,
    warnings: &mut Vec<Warning>,
) {
    let guess = format!("{}/sitemap.xml", frontier.scope.origin());
    let mut queue: VecDeque<(String, usize)> = frontier
        .robots
        .sitemaps
        .iter()
        .filter_map(|listed| locate(listed, &guess, &frontier.scope))
        .map(|url| (url, 1))
        .collect();
    let is_guess = queue.is_empty();
    if is_guess && frontier.robots.allows(target_of(&guess)) {
        queue.push_back((guess, 1));
    }
    let mut seen = HashSet::new();
    while let Some((url, nesting)) = queue.pop_front() {
        let read = match seen.insert(url.clone()) {
            false => continue,
            true if seen.len() > MAX_SITEMAPS => {
                Err(format!("past the limit of {MAX_SITEMAPS} sitemaps"))
            }
            true if nesting > MAX_NESTING => {
                Err(format!("past the limit of {MAX_NESTING} nested indexes"))
            }
            true => fetch(&url, sitemap::MAX_SIZE, frontier, fetcher, client),
        };
        let found_on: Arc<str> = target_of(&url).into();
        let outcome = match read {
            Ok(Some(content)) => sitemap::parse(content, |entry| match entry {
                Entry::Page(page) => {
                    if let Some(page) = locate(page, &url, &frontier.scope) {
                        frontier.offer(Job::new(page, Some(found_on.clone())));
                    }
                }
                Entry::Sitemap(_) if queue.len() > MAX_SITEMAPS => {}
                Entry::Sitemap(child) => queue
                    .extend(locate(child, &url, &frontier.scope).map(|child| (child, nesting + 1))),
            }),
            // Most sites have no /sitemap.xml.
            Ok(None) if is_guess && nesting == 1 => Ok(()),
            Ok(None) => Err("not found".into()),
            Err(cause) => Err(cause),
        };
        if let Err(cause) = outcome {
            if frontier.results.skipped.total(Reason::Sitemap) == 0 {
                warnings.push(Warning::Sitemap {
                    url: url.clone(),
                    cause: cause.clone(),
                });
            }
            frontier
                .results
                .skipped
                .add_with_detail(&url, Reason::Sitemap, &cause);
        }
    }
}

/// A staging site's sitemap often names production, so every URL is mapped onto the site under test.
fn locate(reference: &str, base: &str, scope: &Scope) -> Option<String> {
    let url = Url::parse(base).ok()?.join(reference).ok()?;
    (!reference.is_empty() && matches!(url.scheme(), "http" | "https")).then(|| scope.map(&url))
}

/// `None` when the site has no such document.
fn fetch(
    url: &str,
    limit: u64,
    frontier: &Frontier,
    fetcher: &Fetcher,
    client: &mut Client,
) -> Result<Option<Vec<u8>>, String> {
    if matches!(
        frontier.refusal(url),
        Some(Reason::ActionLink | Reason::Excluded | Reason::LongUrl)
    ) {
        return Ok(None);
    }
    let request = Request::get(url);
    let is_allowed = |url: &String| frontier.robots.allows(target_of(url));
    match fetcher.document(client, request, limit, |next| {
        frontier.scope.redirect(next).ok().filter(is_allowed)
    }) {
        Ok(Fetched {
            status: status @ 500..,
            ..
        }) => Err(Fault::status(status).message),
        Ok(Fetched { status: 300.., .. }) => Ok(None),
        Ok(Fetched {
            body: Body::Whole { content, .. },
            ..
        }) => Ok(Some(content)),
        Ok(Fetched {
            body: Body::Cut(_), ..
        }) => Err(over_the_limit(limit)),
        Ok(Fetched {
            body: Body::Undecodable { cause, .. },
            ..
        }) => Err(cause),
        Err(Miss::Failed(fault)) => Err(fault.message),
        Err(Miss::Stopped) => Err("the crawl ended first".into()),
    }
}
