//! The URL of a request in a collection, which may be a text or an object of its parts.

use serde_json::Value;

use super::fields::{items, joined};
use crate::flows::environment::text_of;

/// Returns the URL with its path variables put in.
pub fn read(url: &Value) -> String {
    let fill = |segment: &str| filled(segment, &url["variable"]);
    if url.get("host").is_none() && url.get("path").is_none() {
        let raw = text_of(url.get("raw").unwrap_or(url));
        let (place, query) = raw
            .trim()
            .split_at(raw.trim().find('?').unwrap_or(raw.trim().len()));
        return place.split('/').map(fill).collect::<Vec<_>>().join("/") + query;
    }
    let path: Vec<String> = joined(&url["path"], "/")
        .trim_start_matches('/')
        .split('/')
        .map(fill)
        .collect();
    let pair = |pair: &Value| {
        let value = pair["value"]
            .as_str()
            .map(|value| format!("={}", value.replace('&', "%26").replace('#', "%23")));
        text_of(&pair["key"]) + &value.unwrap_or_default()
    };
    let query: Vec<String> = items(&url["query"]).map(pair).collect();
    let with = |before: &str, part: String, after: &str| {
        if part.is_empty() {
            part
        } else {
            format!("{before}{part}{after}")
        }
    };
    let origin = [
        with("", text_of(&url["protocol"]), "://"),
        joined(&url["host"], "."),
        with(":", text_of(&url["port"]), ""),
    ];
    [
        origin.concat(),
        with("/", path.join("/"), ""),
        with("?", query.join("&"), ""),
    ]
    .concat()
}

/// Puts in the variable of a segment such as `:id` or `:id.json`. One without a value becomes a gap.
fn filled(segment: &str, variables: &Value) -> String {
    let Some(rest) = segment.strip_prefix(':') else {
        return segment.into();
    };
    let (name, extension) = rest.split_at(rest.find('.').unwrap_or(rest.len()));
    let value = |name: &str| {
        let variable = items(variables).find(|own| own["key"] == name)?;
        Some(text_of(&variable["value"])).filter(|value| !value.is_empty())
    };
    match (value(rest), value(name)) {
        (Some(value), _) => value,
        (_, Some(value)) => value + extension,
        _ => format!("{{{{{name}}}}}{extension}"),
    }
}
