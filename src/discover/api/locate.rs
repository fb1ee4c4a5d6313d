//! Finds an API's description: where a viewer points, or at the frameworks' usual places.

use std::collections::{HashSet, VecDeque};
use std::sync::LazyLock;

use regex::bytes::Regex;
use serde_json::Value;
use url::Url;

use super::bundle;
use super::openapi::{self, Description};
use super::probe::{Absent, Prober};
use crate::plan::target_of;
use crate::text::pattern;
use crate::text::warning::Warning;

/// The places to try in turn, those marked `true` also below the path that the user gave.
const USUAL_PLACES: [(&str, &str, bool); 16] = [
    ("/openapi.json", "FastAPI, Litestar, Hono", true),
    (
        "/api/schema/",
        "Django REST framework with drf-spectacular",
        false,
    ),
    ("/v3/api-docs", "Spring with springdoc", true),
    (
        "/swagger/v1/swagger.json",
        "ASP.NET with Swashbuckle",
        false,
    ),
    ("/openapi/v1.json", "ASP.NET", false),
    ("/api-json", "NestJS", false),
    ("/api-docs/v1/swagger.yaml", "Rails with rswag", false),
    ("/docs/api.json", "Laravel with Scramble", false),
    ("/docs", "Laravel with L5-Swagger, and many viewers", false),
    (
        "/api/docs",
        "Django Ninja, API Platform, and many viewers",
        false,
    ),
    ("/api-docs", "Express with swagger-ui-express", false),
    ("/swagger.json", "Django with drf-yasg, Flask-RESTX", true),
    ("/swagger/", "Go with swag, and many viewers", false),
    ("/api/openapi.json", "an app behind an /api prefix", false),
    ("/v2/api-docs", "Spring with Springfox", false),
    ("/openapi.yaml", "a file served as it is", true),
];
/// A viewer may name this many URLs that are worth a request.
const MOST_LEADS: usize = 8;
/// Wrong credentials are not sent more often than this, since a site may lock the account.
const MOST_REFUSALS: usize = 3;

/// A description, and where it was found.
pub struct Located {
    pub url: String,
    pub description: Description,
}

/// Returns the URLs of the usual places. `below` is the path that the user gave, or empty.
pub fn usual_places(origin: &str, below: &str) -> Vec<String> {
    let own = USUAL_PLACES
        .iter()
        .filter(|place| place.2 && !below.is_empty())
        .map(|place| format!("{origin}{below}{}", place.0));
    own.chain(
        USUAL_PLACES
            .iter()
            .map(|place| format!("{origin}{}", place.0)),
    )
    .collect()
}

/// Reports whether a path is one of the usual places.
pub fn is_usual_place(path: &str) -> bool {
    USUAL_PLACES
        .iter()
        .any(|place| place.0.trim_end_matches('/') == path.trim_end_matches('/'))
}

/// Reports whether a page is Swagger UI, Redoc, Scalar or their like.
pub fn is_viewer(page: &[u8]) -> bool {
    static VIEWER: LazyLock<Regex> = LazyLock::new(|| {
        pattern::builtin(
            r#"SwaggerUIBundle|id=["']swagger-ui|<redoc\b|Redoc\.init|redoc\.standalone|@scalar/api-reference|Scalar\.createApiReference|id=["']api-reference|<rapi-doc|<elements-api"#,
        )
    });
    VIEWER.is_match(page)
}

/// Looks at `start`, which is a URL and its body, and then asks for `places` until one leads to a description.
pub fn locate(
    prober: &mut Prober,
    start: (&str, &[u8]),
    places: Vec<String>,
    warnings: &mut Vec<Warning>,
) -> Option<Located> {
    let mut queue = VecDeque::from(places);
    let mut seen = HashSet::from([start.0.to_owned()]);
    let mut leads_left = MOST_LEADS;
    let mut refusals_left = MOST_REFUSALS;
    let mut url = start.0.to_owned();
    let mut content = start.1.to_vec();
    loop {
        let read =
            document_in(&content).map(|document| read_served(document?, &url, prober, warnings));
        match read {
            Some(Ok(description)) => return Some(Located { url, description }),
            Some(Err(cause)) => warnings.push(Warning::UnusableDescription {
                url: url.clone(),
                cause,
            }),
            None => {
                let own = leads(&content, &url)
                    .into_iter()
                    .filter_map(|lead| prober.scope.own(&lead));
                let own: Vec<String> = own
                    .filter(|lead| !seen.contains(lead))
                    .take(leads_left)
                    .collect();
                leads_left -= own.len();
                for lead in own.into_iter().rev() {
                    queue.push_front(lead);
                }
            }
        }
        (url, content) = loop {
            let place = std::iter::from_fn(|| queue.pop_front())
                .find(|place| seen.insert(place.clone()))?;
            match prober.document(&place, openapi::MAX_SIZE) {
                Ok(found) => break found,
                Err(Absent::Unusable(cause)) => {
                    warnings.push(Warning::UnusableDescription { url: place, cause })
                }
                Err(Absent::Closed) if prober.visitor.settings.discovery.is_signed_in => {
                    refusals_left = Some(refusals_left - 1).filter(|&left| left > 0)?
                }
                Err(Absent::Closed | Absent::Missing) => {}
                Err(Absent::Unanswered) => return None,
            }
        };
    }
}

/// Reads a document that the site serves at `url`, with the files that it refers to.
pub fn read_served(
    mut document: Value,
    url: &str,
    prober: &mut Prober,
    warnings: &mut Vec<Warning>,
) -> Result<Description, String> {
    warnings.extend(bundle::add_served(&mut document, url, prober)?);
    let path = target_of(url).split('?').next().unwrap_or_default();
    let folder = path.rfind('/').map_or("/", |slash| &path[..=slash]);
    openapi::read(&document, folder, prober.visitor.settings)
}

/// `None` if `content` does not look like a description, as when a site answers every path with a page.
fn document_in(content: &[u8]) -> Option<Result<Value, String>> {
    static VERSION: LazyLock<Regex> = LazyLock::new(|| {
        pattern::builtin(r#"(?m)(?:^|["'])(?:openapi|swagger)["']?\s*:\s*["']?\d"#)
    });
    if !VERSION.is_match(content) {
        return None;
    }
    let text = String::from_utf8_lossy(content);
    // swagger-ui-express and NestJS put the whole document in a script.
    if let Some((_, rest)) = text.split_once("\"swaggerDoc\":") {
        return serde_json::Deserializer::from_str(rest)
            .into_iter()
            .next()?
            .ok()
            .map(Ok);
    }
    let start = crate::text::input::trim(&text);
    (start.starts_with('{') || !start.starts_with('<') && openapi::is_yaml(start))
        .then(|| openapi::parse(start))
}

/// Returns the URLs that a viewer, its script or its settings name.
fn leads(content: &[u8], url: &str) -> Vec<Url> {
    static LEAD: LazyLock<Regex> = LazyLock::new(|| {
        pattern::builtin(concat!(
            r#"(?:\b(?:url|configUrl|specUrl|spec-url|data-url|apiDescriptionUrl)\\?["']?\s*[:=]\s*|Redoc\.init\(\s*)\\?["']([^"'\s<>]+?)\\?["']"#,
            r#"|src=["']([^"']*(?:swagger-initializer|swagger-ui-init|index)\.js)["']"#
        ))
    });
    let is_settings = url.contains("swagger") && !content.trim_ascii_start().starts_with(b"<");
    if !is_settings && !is_viewer(content) {
        return Vec::new();
    }
    let Ok(base) = Url::parse(url) else {
        return Vec::new();
    };
    let references = LEAD
        .captures_iter(content)
        .filter_map(|found| found.get(1).or(found.get(2)));
    references
        .filter_map(|found| {
            base.join(&String::from_utf8_lossy(found.as_bytes()).replace("\\/", "/"))
                .ok()
        })
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_viewer_gives_its_description_and_no_other_page_does() {
        let found = |page: &str| {
            Vec::from_iter(
                leads(page.as_bytes(), "http://a.test/docs/")
                    .iter()
                    .map(|url| url.path().to_owned()),
            )
        };
        for page in [
            "<script>SwaggerUIBundle({\n url: '/s', oauth2RedirectUrl: origin + '/o'})</script>",
            r#"<div id="swagger-ui"></div><script>JSON.parse('{"urls":[{"url":"\/s"}]}')</script>"#,
            r#"<redoc spec-url="../s"></redoc>"#,
            r#"<script>Redoc.init("/s", {})</script>"#,
            r#"<script id="api-reference" data-url="/s"></script>"#,
        ] {
            assert_eq!(found(page), ["/s"], "{page}");
        }
        assert_eq!(
            found(r#"<p>We like Swagger UI.<script>track({url: "/s"})</script>"#),
            [""; 0]
        );
    }
}
