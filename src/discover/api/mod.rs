//! Finds the reads of an API: from its description, by GraphQL introspection, or in scripts.

mod bodies;
pub mod bundle;
mod explore;
mod graphql;
mod locate;
pub mod openapi;
mod operation;
mod probe;
mod records;
mod references;
mod scripts;
mod security;
mod survey;
mod values;
mod writes;

use url::Url;

use self::locate::Located;
pub use self::locate::read_served;
use self::openapi::Description;
pub use self::probe::{Prober, Read};
pub use self::scripts::find_calls;
pub use self::security::Security;
pub use self::survey::Survey;
use super::Context;
use crate::plan::{Reason, SkipList, target_of};
use crate::text::error::Result;
use crate::text::warning::Warning;

/// What the start URL answered.
#[derive(Default)]
pub struct Entrance {
    pub url: String,
    pub status: Option<u16>,
    pub body: Vec<u8>,
    /// Where its `Link` header says that the description is.
    pub service_desc: Option<Url>,
    /// It is HTML, and so its path is no base of an API.
    pub is_html: bool,
}

/// An API that was found from the start URL.
pub struct Found {
    pub survey: Survey,
    pub security: Security,
    /// The path of its description or its endpoint.
    pub source: String,
    /// The start URL is the description or a viewer of it, and so no load.
    pub replaces_start: bool,
}

/// Reports whether a page that links to these paths is an API's front door. Many sites have a `/docs` among
/// their pages, so that one counts only if it stands alone.
pub fn is_front_door(links: &[&str]) -> bool {
    let is_entrance =
        |path: &&str| graphql::USUAL_PLACES.contains(path) || locate::is_usual_place(path);
    links.iter().all(is_entrance)
        || links
            .iter()
            .any(|path| is_entrance(path) && !path.starts_with("/docs"))
}

/// Looks for a description and for GraphQL. `has_links` says that the start page has links to crawl.
pub fn find(
    context: &Context,
    prober: &mut Prober,
    start: &Entrance,
    has_links: bool,
    skipped: &mut SkipList,
    warnings: &mut Vec<Warning>,
) -> Result<Option<Found>> {
    let is_viewer = start.is_html && locate::is_viewer(&start.body);
    let is_sought = !has_links || !start.is_html || is_viewer;
    let path = target_of(&start.url).split('?').next().unwrap_or_default();
    let base = if start.is_html {
        ""
    } else {
        path.trim_end_matches('/')
    };
    let mut places = Vec::from_iter(
        start
            .service_desc
            .as_ref()
            .and_then(|url| prober.scope.own(url)),
    );
    if is_sought {
        places.extend(locate::usual_places(prober.scope.origin(), base));
    }
    let mut found = None;
    let mut endpoints = if is_sought {
        graphql::USUAL_PLACES.map(String::from).to_vec()
    } else {
        Vec::new()
    };
    if let Some(Located {
        url,
        mut description,
    }) = locate::locate(prober, (&start.url, &start.body), places, warnings)
    {
        let source = target_of(&url).to_owned();
        description
            .reads
            .retain(|read| !is_documentation(&read.route(), &source));
        endpoints = description
            .reads
            .extract_if(.., |read| read.path.contains("graphql"))
            .map(|read| read.route())
            .collect();
        let security = description.security.clone();
        context.adopt(&security, prober.scope)?;
        let survey = explore::survey(
            prober,
            description,
            if url == start.url { "" } else { base },
            skipped,
        );
        found = Some(Found {
            survey,
            security,
            source,
            replaces_start: is_viewer || url == start.url,
        });
    } else if is_sought && graphql::is_endpoint(prober, path, &start.body, start.status) {
        endpoints.retain(|endpoint| endpoint != path);
        endpoints.insert(0, path.into());
    }
    let endpoints: Vec<&str> = endpoints.iter().map(String::as_str).collect();
    if let Some((endpoint, survey)) = graphql::survey(prober, &endpoints, skipped, warnings) {
        let replaces_start = endpoint.trim_end_matches('/') == path.trim_end_matches('/');
        let empty = Found {
            survey: Survey::default(),
            security: Security::default(),
            source: endpoint,
            replaces_start,
        };
        found.get_or_insert(empty).survey.extend(survey);
    }
    Ok(found)
}

/// Explores a description that the user gave. If the site answers none of it, its own examples are planned.
pub fn explore_given(
    prober: &mut Prober,
    description: Description,
    url: &Url,
    skipped: &mut SkipList,
) -> Survey {
    let mut tried = SkipList::default();
    let given = Description {
        is_given: true,
        ..description.clone()
    };
    let survey = explore::survey(prober, given, url.path().trim_end_matches('/'), &mut tried);
    if survey
        .reads
        .iter()
        .any(|read| read.page.crawled.status.is_some())
        || tried.total(Reason::Closed) > 0
    {
        skipped.extend(tried);
        survey
    } else {
        explore::as_documented(prober, &description, skipped)
    }
}

/// Django REST framework lists its description and its viewers among the operations.
fn is_documentation(route: &str, source: &str) -> bool {
    let route = route.trim_end_matches('/');
    let source = source
        .split('?')
        .next()
        .unwrap_or_default()
        .trim_end_matches('/');
    route == source
        || [
            "/swagger-ui",
            "/redoc",
            "/openapi.json",
            "/openapi.yaml",
            "/swagger.json",
        ]
        .iter()
        .any(|end| route.ends_with(end))
}
