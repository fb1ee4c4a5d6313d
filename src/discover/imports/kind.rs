//! A file's kind is told here from the start of its text.

use serde::Deserialize;
use serde::de::IgnoredAny;

use super::list_line::{self, Line, is_entry};
use super::{access_log, curl, export};
use crate::discover::api::openapi;
use crate::flows::{self, http_file};
use crate::saved;
use crate::text::input;

/// Ends every refusal of a whole file.
pub const ACCEPTED: &str = "--from takes a list of URLs, a .http flow, a Postman collection, an access log, a HAR file, an OpenAPI document, \
                            a CSV export, a sitemap, a JSON array of URLs, curl commands or a saved report";

/// The marks of files that Lobster does not read, each with what such a file is.
const FOREIGN: [(&str, &str); 8] = [
    (
        "_postman_variable_scope",
        "a Postman environment, which is for --env",
    ),
    ("<jmetertestplan", "a JMeter plan"),
    ("k6/http", "a k6 script"),
    ("from locust", "a Locust file"),
    (
        "invoke-webrequest",
        "a PowerShell command, where \"Copy as cURL\" would serve",
    ),
    ("fetch(", "JavaScript, where \"Copy as cURL\" would serve"),
    ("<html", "an HTML page"),
    ("user-agent:", "a robots.txt"),
];

/// Other clients' collections, which may hold enough URLs to pass for a list.
const CLIENTS: [(&[&str], &str); 2] = [
    (
        &["\"__export_format\"", "type: collection.insomnia.rest"],
        "an Insomnia export, where its export as a HAR file would serve",
    ),
    (
        &["meta {\n", "meta {\r", "\"brunoConfig\"", "opencollection:"],
        "a Bruno file, where the collection's export for Postman would serve",
    ),
];

/// The kinds of file that `--from` takes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Report,
    Flow,
    Postman,
    /// A collection of a client whose format is not read.
    Foreign,
    Har,
    Description,
    Array,
    Sitemap,
    Curl,
    Export,
    List,
    /// It is also any other text, since a log's first request may come after pages of other lines.
    Log,
}

impl Kind {
    /// Tells the kind of the file `name`, whose text starts with `preview`.
    pub fn of(name: &str, preview: &str) -> Kind {
        let lines = || {
            preview
                .lines()
                .map(input::trim)
                .filter(|line| !line.is_empty())
        };
        let first = lines()
            .find(|line| !line.starts_with('#'))
            .unwrap_or_default();
        let extension = name
            .rsplit('.')
            .next()
            .unwrap_or_default()
            .to_ascii_lowercase();
        match () {
            () if saved::is_report(preview) => Kind::Report,
            () if other_client(preview).is_some() => Kind::Foreign,
            () if preview.starts_with('{') && flows::postman::is_collection(preview) => {
                Kind::Postman
            }
            () if is_json_document(preview) && preview.starts_with('[') => Kind::Array,
            () if is_json_document(preview) && has_har_log(preview) => Kind::Har,
            () if is_json_document(preview) => Kind::Description,
            () if lines()
                .find(|line| !curl::is_preamble(line))
                .is_some_and(curl::is_command) =>
            {
                Kind::Curl
            }
            () if extension == "http" || extension == "rest" => Kind::Flow,
            () if ["<urlset", "<sitemapindex", "<rss", "<feed", ":urlset"]
                .iter()
                .any(|root| preview.starts_with('<') && preview.contains(root)) =>
            {
                Kind::Sitemap
            }
            () if openapi::is_yaml(preview) => Kind::Description,
            () if is_flow(&lines().collect::<Vec<_>>()) => Kind::Flow,
            () if !is_entry(first) && access_log::is_log(preview) => Kind::Log,
            () if export::is_export(preview) => Kind::Export,
            () if is_list(&lines().collect::<Vec<_>>()) => Kind::List,
            () => Kind::Log,
        }
    }

    /// Says what a file of requests of this kind is, if the hosts in it may well be production's.
    pub fn as_record_of_production(self) -> Option<&'static str> {
        match self {
            Kind::Har => Some("a HAR file"),
            Kind::Sitemap => Some("a sitemap"),
            Kind::Export => Some("a CSV export"),
            Kind::Array => Some("a JSON array"),
            Kind::Curl => Some("a copy of curl commands"),
            _ => None,
        }
    }
}

fn other_client(preview: &str) -> Option<&'static str> {
    CLIENTS
        .iter()
        .find(|(marks, _)| marks.iter().any(|mark| preview.contains(mark)))
        .map(|client| client.1)
}

/// Says what a file that Lobster cannot read looks like.
pub fn looks_like(preview: &str) -> &'static str {
    let lower = preview.to_ascii_lowercase();
    let first = lower.lines().next().unwrap_or_default();
    // A log has such marks in what its clients sent.
    let has_requests = preview
        .lines()
        .any(|line| line.contains("GET /") || line.contains("GET \"/"));
    let marked = FOREIGN
        .iter()
        .find(|(mark, _)| !has_requests && lower.contains(mark))
        .map(|foreign| foreign.1);
    match other_client(preview).or(marked) {
        Some(what) => what,
        None if has_requests => {
            "a log whose requests have no status that Lobster can find, and only those that succeeded are sent"
        }
        None if is_json_document(preview) => "JSON, but not an OpenAPI document or a HAR file",
        None if first.starts_with("{\"") => "a JSON log without a method and a URL in its lines",
        None if first.starts_with('<') => "XML that is no sitemap",
        None if first.starts_with("---") || first.ends_with(':') => {
            "YAML that is not an OpenAPI document"
        }
        None if lower
            .lines()
            .take(3)
            .all(|line| line.contains([',', ';', '\t'])) =>
        {
            "a CSV file without a column of URLs, which may be meant for --data"
        }
        None => "text or a log without a request in it",
    }
}

/// One value fills a document, while a log in JSON has one on each line.
fn is_json_document(preview: &str) -> bool {
    if !preview.starts_with(['{', '[']) || preview.starts_with("{{") {
        return false;
    }
    let mut reader = serde_json::Deserializer::from_str(preview);
    match IgnoredAny::deserialize(&mut reader) {
        Ok(_) if reader.end().is_err() => false,
        Ok(_) => preview.contains('\n') || preview.starts_with('[') || !access_log::is_log(preview),
        Err(error) => {
            error.is_eof()
                || preview[1..].trim_start().starts_with(['"', '{']) && !access_log::is_log(preview)
        }
    }
}

fn has_har_log(preview: &str) -> bool {
    let is_object = |rest: &str| {
        rest.trim_start()
            .strip_prefix(':')
            .is_some_and(|rest| !rest.trim_start().starts_with('"'))
    };
    preview[1..]
        .trim_start()
        .strip_prefix("\"log\"")
        .is_some_and(is_object)
        || preview.contains("\"log\"")
            && preview.contains("\"entries\"")
            && !preview.contains("\"paths\"")
}

/// `###` alone may be a list's comment, so a flow needs more than that.
fn is_flow(lines: &[&str]) -> bool {
    let is_request = |line: &&str| is_entry(line) && line.contains(' ');
    let has_more = |line: &&str| {
        line.contains(" HTTP/") || matches!(list_line::parse(line), Ok(Line::Header(_)))
    };
    let has_separator = lines.iter().any(|line| line.starts_with("###"));
    let has_body = lines
        .iter()
        .any(|line| line.starts_with('{') && !line.starts_with("{{"));
    lines.iter().any(|line| http_file::is_own_line(line))
        || lines.iter().any(is_request) && (has_body || has_separator && lines.iter().any(has_more))
}

/// A list with a few bad lines is still a list, so that they are refused by number.
fn is_list(lines: &[&str]) -> bool {
    let own = || lines.iter().copied().filter(|line| !line.starts_with('#'));
    let entries = own().filter(|line| is_entry(line)).count();
    let others = own().filter(|line| list_line::parse(line).is_err()).count();
    let is_near = |line: &str| {
        line.starts_with(['/', '@'])
            || line.contains("://")
            || !line.contains([' ', ',', ';', '<', '{', ':'])
    };
    entries > 0 && entries * 2 >= others
        || own().all(|line| is_near(line) && line.split(' ').count() < 5)
}

#[cfg(test)]
mod tests {
    use super::super::tests::requests;
    use super::*;

    #[test]
    fn a_files_kind_is_told_from_its_text() {
        for (text, kind) in [
            ("### pages\n/a\nGET /b", Kind::List),
            ("GET /a HTTP/1.1\nGET /b HTTP/1.1", Kind::List),
            (
                "POST /a\nContent-Type: application/json\n@a.json",
                Kind::List,
            ),
            ("{{page}}", Kind::List),
            ("### a\nGET /a HTTP/1.1", Kind::Flow),
            ("POST /a\n\n{\"b\": 1}", Kind::Flow),
            ("@a = 1\nGET /", Kind::Flow),
            ("GET /a 200 1.2 ms - 45", Kind::Log),
            ("{\"method\": \"GET\", \"path\": \"/a\"}", Kind::Log),
            ("{\"level\": \"info\"}\n{\"level\": \"info\"}", Kind::Log),
            ("[2026-03-03 10:00:00] starting up now", Kind::Log),
            ("{\"log\": {\"version\": \"1.2\", \"entr", Kind::Har),
            ("{\"info\": {}, \"paths\": {\"/log\": ", Kind::Description),
            ("---\n  swagger: \"2.0\"", Kind::Description),
            ("# copied\ncurl /a", Kind::Curl),
        ] {
            assert_eq!(Kind::of("file", text), kind, "{text}");
        }
    }

    #[test]
    fn any_other_file_is_refused_by_what_it_looks_like() {
        for (text, what) in [
            (
                "meta {\n  name: List\n}\n\nget {\n  url: http://localhost/a\n}",
                "Bruno",
            ),
            (
                "<!doctype html>\n<html><body>Hello there</body></html>",
                "an HTML page",
            ),
            ("name,password\nmira,hunter2\n", "meant for --data"),
            ("services:\n  web:\n    image: shop\n", "YAML"),
            (
                "2026/03/03 10:00:00 [notice] 1#1: start worker processes\n",
                "a log without a request",
            ),
        ] {
            let message = requests(text).unwrap_err().to_string();
            assert!(
                message.contains(what) && message.ends_with(ACCEPTED),
                "{message}"
            );
        }
    }
}
