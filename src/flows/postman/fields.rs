//! The ways in which a collection writes its lists and texts.

use serde_json::Value;

use crate::flows::environment::text_of;

/// A part of a request, or why it cannot be sent.
pub type Parsed<T> = Result<T, String>;

/// Lists the items of a list that are not disabled.
pub fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array()
        .into_iter()
        .flatten()
        .filter(|item| item["disabled"] != true)
}

/// Returns a string, or a list of strings joined.
pub fn joined(value: &Value, separator: &str) -> String {
    let part = |part: &Value| text_of(part.get("value").unwrap_or(part));
    value.as_array().map_or_else(
        || text_of(value),
        |parts| parts.iter().map(part).collect::<Vec<_>>().join(separator),
    )
}
