//! A browser's HAR recording is read here. Its headers and cookies are never even parsed, and only a GraphQL query keeps its body.

use std::cmp::Reverse;
use std::collections::HashMap;

use serde::Deserialize;

use super::collector::{Author, Collector};
use super::hosts;
use crate::extract::graphql;
use crate::extract::page_kind::is_sign_in_url;
use crate::http::is_success;
use crate::plan::{Reason, Request, locate};
use crate::secrets;
use crate::text::notation::some_of;
use crate::text::warning::Warning;

const MAX_ENTRIES: usize = 200_000;

#[derive(Deserialize)]
struct Har {
    log: Log,
}

#[derive(Deserialize)]
struct Log {
    entries: Vec<Entry>,
}

#[derive(Deserialize)]
struct Entry {
    request: Sent,
    #[serde(default)]
    response: Response,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Sent {
    method: String,
    url: String,
    post_data: Option<Posted>,
}

#[derive(Deserialize)]
struct Posted {
    text: Option<String>,
}

impl Sent {
    /// Returns the body of a GraphQL request that only reads, unless it holds a credential.
    fn graphql_query(&self) -> Option<&str> {
        let body = self.post_data.as_ref()?.text.as_deref()?;
        let is_read = self.method.eq_ignore_ascii_case("POST")
            && graphql::operation(body.as_bytes())?.only_reads;
        (is_read && secrets::mask_content(body) == body).then_some(body)
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Response {
    /// 0, -1 or null for a request that got no answer.
    status: Option<i64>,
    content: Content,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Content {
    mime_type: Option<String>,
}

impl Response {
    fn succeeded(&self) -> bool {
        self.status
            .and_then(|status| status.try_into().ok())
            .is_some_and(is_success)
    }

    fn is(&self, media_type: &str) -> bool {
        self.content
            .mime_type
            .as_ref()
            .is_some_and(|own| own.starts_with(media_type))
    }
}

/// Adds the successful reads of the recording's main origin.
pub fn read(text: &str, collector: &mut Collector) -> Result<(), String> {
    let har: Har =
        serde_json::from_str(text).map_err(|error| format!("not a valid HAR file: {error}"))?;
    if har.log.entries.len() > MAX_ENTRIES {
        return Err("a HAR file is limited to 200,000 entries; record a shorter visit".into());
    }
    let located = har.log.entries.iter().filter_map(|entry| {
        let (origin, target) = locate(&entry.request.url)?;
        Some((origin?, target, entry))
    });
    let located: Vec<_> = located.collect();
    let main = main_origin(&located, collector);
    for (origin, target, Entry { request, response }) in &located {
        let method = request.method.to_ascii_uppercase();
        let query = request.graphql_query();
        if Some(origin.as_str()) != main {
            collector
                .skipped
                .add(&format!("{origin}{target}"), Reason::OtherOrigin);
        } else if !collector.admits(
            Author::Program,
            if query.is_some() { "GET" } else { &method },
            target,
        ) {
        } else if !response.succeeded() {
            collector.skipped.add(target, Reason::Unsuccessful);
        } else if response.is("text/event-stream") {
            collector.skipped.add(target, Reason::Stream);
        } else {
            let request = Request::new(&method, target.clone());
            collector
                .found
                .push(query.into_iter().fold(request, |request, body| {
                    request.with_body(body.as_bytes().into())
                }));
        }
    }
    Ok(())
}

/// The site under test comes first. Otherwise it is the origin that showed pages of its own and got the most
/// requests, since a CDN may have more and a sign-in provider may come first.
fn main_origin<'a>(
    entries: &'a [(String, String, &Entry)],
    collector: &mut Collector,
) -> Option<&'a str> {
    let mut seen: HashMap<&str, Origin> = HashMap::new();
    for (position, (origin, target, entry)) in entries.iter().enumerate() {
        let own = seen.entry(origin).or_insert(Origin {
            first: position,
            requests: 0,
            has_page: false,
        });
        own.requests += 1;
        own.has_page |=
            entry.response.succeeded() && entry.response.is("text/html") && !is_sign_in_url(target);
    }
    let given = collector.url.map(|url| url.origin().ascii_serialization());
    let names: Vec<String> = collector.hosts_under_test().collect();
    let is_given = |origin: &str| Some(origin) == given.as_deref();
    let is_named = |origin: &str| names.contains(&hosts::name(origin));
    let mut ranked: Vec<_> = seen.into_iter().collect();
    ranked.sort_by_key(|(origin, own)| {
        (
            Reverse((
                is_given(origin),
                is_named(origin),
                own.has_page,
                own.requests,
            )),
            own.first,
        )
    });
    let (main, _) = ranked.first()?;
    let rivals: Vec<&str> = ranked[1..]
        .iter()
        .filter(|(_, own)| own.has_page)
        .map(|(origin, _)| *origin)
        .collect();
    if !rivals.is_empty() && !is_named(main) {
        collector.warnings.push(Warning::SeveralHosts {
            file: collector.file.clone(),
            kept: main.to_string(),
            others: some_of(&rivals),
        });
    }
    Some(main)
}

struct Origin {
    first: usize,
    requests: usize,
    has_page: bool,
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::super::tests::{requests, survives_damage};

    fn sample() -> String {
        let entries = [
            ("GET", "https://cdn.test/1", 200, "image/png"),
            ("GET", "https://u:p@shop.test/", 200, "text/html"),
            ("HEAD", "https://shop.test/ping", 204, ""),
            ("POST", "https://shop.test/orders", 200, ""),
            ("GET", "https://shop.test/gone", 404, ""),
            ("GET", "https://shop.test/me?access_token=1", 200, ""),
            ("GET", "https://shop.test/logout", 200, ""),
            ("GET", "data:image/png,1", 200, ""),
        ];
        let entries = entries.map(|(method, url, status, kind)| {
            json!({"request": {"method": method, "url": url}, "response": {"status": status, "content": {"mimeType": kind}}})
        });
        json!({"log": {"entries": entries}}).to_string()
    }

    #[test]
    fn only_the_main_origins_successful_reads_are_kept() {
        assert_eq!(requests(sample()).unwrap(), ["GET / 1", "HEAD /ping 1"]);
    }

    #[test]
    fn a_request_without_an_answer_does_not_spoil_the_recording() {
        assert_eq!(requests(sample().replace("404", "null")).unwrap().len(), 2);
    }

    #[test]
    fn a_damaged_recording_is_harmless() {
        survives_damage(&sample(), true);
    }
}
