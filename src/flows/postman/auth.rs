//! The credentials that a request in a collection has, or inherits.

use serde_json::Value;

use super::body::encoded;
use super::fields::{Parsed, items};
use crate::flows::draft::{Draft, Text};
use crate::flows::environment::text_of;
use crate::text::notation::shorten;

/// Adds the credentials of `auth` to a header or to the query.
pub fn add(auth: &Value, draft: &mut Draft) -> Parsed<()> {
    let kind = auth["type"].as_str().unwrap_or_default();
    // Format 2.0 has an object of attributes, and 2.1 a list of them.
    let get = |name: &str| {
        text_of(
            items(&auth[kind])
                .find(|own| own["key"] == name)
                .map_or(&auth[kind][name], |own| &own["value"]),
        )
    };
    let (name, value) = match kind {
        "noauth" => return Ok(()),
        "bearer" => ("authorization".into(), format!("Bearer {}", get("token"))),
        // Postman keeps such a token outside the collection, and --token-url gives one.
        "oauth2" if get("accessToken").is_empty() => return Ok(()),
        "oauth2" if get("addTokenTo") == "queryParams" => {
            add_to_query("access_token", get("accessToken"), draft);
            return Ok(());
        }
        "oauth2" => {
            let prefix = Some(get("headerPrefix")).filter(|own| !own.is_empty());
            let prefix = prefix.as_deref().unwrap_or("Bearer").trim();
            (
                "authorization".into(),
                format!("{prefix} {}", get("accessToken")),
            )
        }
        "basic" => (
            "authorization".into(),
            format!("Basic {}:{}", get("username"), get("password")),
        ),
        "apikey" if get("in") == "query" => {
            add_to_query(&get("key"), get("value"), draft);
            return Ok(());
        }
        "apikey" => (get("key").to_ascii_lowercase(), get("value")),
        _ => {
            return Err(format!(
                "{} sign-in is not done; use Basic, a token or a form",
                shorten(kind, 40)
            ));
        }
    };
    if !name.is_empty() && !matches!(value.as_str(), "Bearer " | "Basic :") {
        draft.headers.retain(|header| header.0 != name);
        draft.headers.push((name, Text::new(draft.url.line, value)));
    }
    Ok(())
}

/// The credential replaces any value that the URL has for its key.
fn add_to_query(key: &str, value: String, draft: &mut Draft) {
    if key.is_empty() {
        return;
    }
    let url = draft.url.text.split('#').next().unwrap_or_default();
    let (place, query) = url.split_once('?').unwrap_or((url, ""));
    let others: Vec<&str> = query
        .split('&')
        .filter(|pair| !pair.is_empty() && pair.split('=').next() != Some(key))
        .collect();
    let separator = if others.is_empty() { "" } else { "?" };
    draft.url.text = format!("{place}{separator}{}", others.join("&"));
    draft.query_credential = Some((encoded(key), Text::new(draft.url.line, value)));
}
