//! Records are the things that an API lists, and their fields are the values for its parameters.

use std::collections::VecDeque;

use serde_json::Value;

use crate::secrets::is_secret_name;
use crate::text::notation::words;

/// The number of values tried for a parameter, and so of URLs loaded for a route.
pub const SEVERAL: usize = 5;
/// Fields that identify a record, the likeliest first. The empty name is that of a bare value in a list.
const IDENTIFIERS: [&str; 11] = [
    "id", "pk", "uuid", "slug", "key", "code", "sku", "username", "number", "name", "",
];
/// An envelope has its records under one of these, if it has several lists.
const LIST_KEYS: [&str; 9] = [
    "data", "results", "items", "content", "records", "value", "edges", "nodes", "embedded",
];
const MOST_FIELDS: usize = 100;
const LONGEST_VALUE: usize = 200;

/// A record has its scalar fields under names without case or separators: `owner.id` is `ownerid`.
pub struct Record(Vec<(String, Value)>);

impl Record {
    /// Returns the value of a field.
    pub fn get(&self, field: &str) -> Option<&Value> {
        self.0.iter().find(|own| own.0 == field).map(|own| &own.1)
    }

    fn of(value: &Value) -> Record {
        let mut record = Record(Vec::new());
        record.add("", value, 0);
        record
    }

    fn add(&mut self, name: &str, value: &Value, depth: usize) {
        match value {
            _ if self.0.len() >= MOST_FIELDS => {}
            Value::Number(_) => self.0.push((name.into(), value.clone())),
            Value::String(text) if (1..=LONGEST_VALUE).contains(&text.len()) => {
                self.0.push((name.into(), value.clone()))
            }
            Value::Array(items) if depth > 0 => {
                if let Some(item) = items.first() {
                    self.add(name, item, depth);
                }
            }
            Value::Object(members) if depth < 3 => {
                for (key, member) in members.iter().filter(|(key, _)| !is_secret_name(key)) {
                    // JSON:API and Relay wrap a record's own fields.
                    let is_wrapper = member.is_object()
                        && matches!(key.as_str(), "attributes" | "node" | "data");
                    self.add(
                        &format!(
                            "{name}{}",
                            if is_wrapper {
                                String::new()
                            } else {
                                plain(key)
                            }
                        ),
                        member,
                        depth + 1,
                    );
                }
            }
            _ => {}
        }
    }
}

/// Returns a few records from all over an answer's list, or the answer itself if it has no list.
pub fn listed(answer: &Value) -> Vec<Record> {
    let mut queue = VecDeque::from([(answer, 0)]);
    while let Some((value, depth)) = queue.pop_front() {
        match value {
            Value::Array(items) if !items.is_empty() => {
                return items
                    .iter()
                    .step_by((items.len() / SEVERAL).max(1))
                    .take(SEVERAL)
                    .map(Record::of)
                    .collect();
            }
            // A thing with an id is a record, and its lists are its parts.
            Value::Object(members) if depth < 3 && (depth > 0 || !members.contains_key("id")) => {
                let (usual, other): (Vec<_>, Vec<_>) = members
                    .iter()
                    .partition(|(key, _)| LIST_KEYS.contains(&plain(key).as_str()));
                let other = other
                    .into_iter()
                    .filter(|(key, _)| !matches!(plain(key).as_str(), "links" | "errors" | "meta"));
                queue.extend(
                    usual
                        .into_iter()
                        .chain(other)
                        .map(|(_, member)| (member, depth + 1)),
                );
            }
            _ => {}
        }
    }
    vec![Record::of(answer)]
}

/// Returns the fields that may hold `parameter` in the records of its own list, the likeliest first.
pub fn own_fields(parameter: &str) -> Vec<String> {
    let mut fields = vec![plain(parameter)];
    for field in words(parameter)
        .pop()
        .into_iter()
        .chain(IDENTIFIERS.map(String::from))
    {
        if !fields.contains(&field) {
            fields.push(field);
        }
    }
    fields
}

/// Returns the field that may hold `parameter` in any other record: `authorid` for the `id` of `authors`.
pub fn foreign_field(parameter: &str, collection: &str) -> String {
    match plain(parameter).as_str() {
        "pk" => format!("{}id", singular(collection)),
        name @ ("id" | "uuid" | "slug" | "key" | "code" | "name") => {
            format!("{}{name}", singular(collection))
        }
        name => name.into(),
    }
}

/// Returns `category` for `Categories`.
pub fn singular(name: &str) -> String {
    let name = plain(name);
    let endings = [
        ("ies", "y"),
        ("sses", "ss"),
        ("xes", "x"),
        ("ches", "ch"),
        ("ss", "ss"),
        ("s", ""),
    ];
    let shortened = endings
        .iter()
        .find_map(|(plural, one)| Some(format!("{}{one}", name.strip_suffix(plural)?)));
    shortened.unwrap_or(name)
}

/// Returns a name without its case and separators.
pub fn plain(name: &str) -> String {
    words(name).concat()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn records_are_found_in_the_usual_envelopes() {
        for (answer, field) in [
            (json!([{"id": 7}]), "id"),
            (json!([7]), ""),
            (
                json!({"count": 1, "facets": [{"id": 1}], "results": [{"id": 7}]}),
                "id",
            ),
            (json!({"data": [{"attributes": {"slug": 7}}]}), "slug"),
            (
                json!({"_embedded": {"pots": [{"potId": 7}]}, "_links": {"a": [{"potId": 1}]}}),
                "potid",
            ),
            (json!({"data": {"edges": [{"node": {"id": 7}}]}}), "id"),
            (
                json!({"id": 1, "owner": {"id": 7}, "tags": [{"id": 2}]}),
                "ownerid",
            ),
        ] {
            assert_eq!(listed(&answer)[0].get(field), Some(&json!(7)), "{answer}");
        }
        assert_eq!(
            listed(&json!([{"api_token": "x"}]))[0].get("apitoken"),
            None
        );
    }
}
