//! A JSON path names one value in a document, as in `$.items[0].id`. Filters and wildcards are not read.

use serde_json::Value;

/// The keys that lead to a value.
#[derive(Clone, Debug, PartialEq)]
pub struct JsonPath(Vec<String>);

impl JsonPath {
    /// Returns `None` for a path that could name several values.
    pub fn parse(text: &str) -> Option<JsonPath> {
        let mut keys = Vec::new();
        let mut rest = text.strip_prefix('$').unwrap_or(text);
        while !rest.is_empty() {
            rest = rest.strip_prefix('.').unwrap_or(rest);
            let key;
            if let Some(quote) = rest
                .strip_prefix('[')
                .and_then(|inner| inner.chars().next())
                .filter(|c| "'\"".contains(*c))
            {
                (key, rest) = rest[2..].split_once(&format!("{quote}]"))?;
            } else if let Some(inner) = rest.strip_prefix('[') {
                (key, rest) = inner.split_once(']')?;
                key.parse::<isize>().ok()?;
            } else {
                (key, rest) = rest.split_at(rest.find(['.', '[']).unwrap_or(rest.len()));
                if key.is_empty() || key.contains(['*', '/', '(']) {
                    return None;
                }
            }
            keys.push(key.to_owned());
        }
        Some(JsonPath(keys))
    }

    /// Returns the value as text: a string without its quotes, and anything else as JSON.
    pub fn find(&self, document: &Value) -> Option<String> {
        let found = self.0.iter().try_fold(document, |value, key| match value {
            Value::Array(items) => {
                let index: isize = key.parse().ok()?;
                items.get(if index < 0 {
                    items.len().checked_add_signed(index)?
                } else {
                    index as usize
                })
            }
            _ => value.get(key),
        })?;
        match found {
            Value::Null => None,
            Value::String(text) => Some(text.clone()),
            other => Some(other.to_string()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_names_one_value_or_is_refused() {
        let document = serde_json::json!({"a": [{"b": 1}, {"b": "two"}], "c.d": true, "e": null});
        let find = |path| JsonPath::parse(path).unwrap().find(&document);
        for (path, value) in [
            ("$.a[0].b", "1"),
            ("a[-1].b", "two"),
            ("$['c.d']", "true"),
            ("$.a.[0]", r#"{"b":1}"#),
        ] {
            assert_eq!(find(path).as_deref(), Some(value), "{path}");
        }
        assert_eq!(
            [find("$.e"), find("$.a[2]"), find("$.a[-3]")],
            [None, None, None]
        );
        for path in ["$..b", "$.a[*].b", "$.a[?(@.b)]", "//reply[1]/@id"] {
            assert_eq!(JsonPath::parse(path), None, "{path}");
        }
        crate::fuzz::text("$.a[0]['b']", |path| {
            drop(JsonPath::parse(path).map(|path| path.find(&document)))
        });
    }
}
