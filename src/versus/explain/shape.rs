//! The shape of a JSON answer: its fields and their types, without their values.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use crate::plan::routes::path::label;

/// Larger JSON is compared by its size alone, since its tree takes many times its size.
const LARGEST: usize = 4 << 20;
const MOST_FIELDS: usize = 2000;

/// The types at each path, such as `items[].id`. The whole answer has the empty path.
#[derive(Default)]
pub struct Shape(BTreeMap<String, Field>);

#[derive(Default)]
struct Field {
    parent: Option<String>,
    types: BTreeSet<&'static str>,
}

/// Something that the new answer lacks.
#[derive(Debug, PartialEq)]
pub enum Loss {
    Field(String),
    Type {
        path: String,
        before: &'static str,
        after: &'static str,
    },
    List(String),
}

const OBJECT: &str = "an object";
const LIST: &str = "a list";
const NULL: &str = "null";

impl Shape {
    /// Returns the shape of `content`, if it is JSON and not too large.
    pub fn of(content: &[u8]) -> Option<Shape> {
        let mut shape = Shape::default();
        shape.add(
            &serde_json::from_slice(content.get(..content.len().min(LARGEST))?).ok()?,
            String::new(),
            None,
        );
        (shape.0.len() < MOST_FIELDS).then_some(shape)
    }

    fn add(&mut self, value: &Value, path: String, parent: Option<&str>) {
        if self.0.len() >= MOST_FIELDS {
            return;
        }
        let kind = match value {
            Value::Null => NULL,
            Value::Bool(_) => "a boolean",
            Value::Number(_) => "a number",
            Value::String(_) => "a string",
            Value::Array(items) => {
                for item in items {
                    self.add(item, format!("{path}[]"), Some(&path));
                }
                LIST
            }
            Value::Object(fields) => {
                // A key that is an id or a date is a value too.
                let dot = if path.is_empty() { "" } else { "." };
                for (key, field) in fields {
                    self.add(field, format!("{path}{dot}{}", label(key)), Some(&path));
                }
                OBJECT
            }
        };
        self.0
            .entry(path)
            .or_insert_with(|| Field {
                parent: parent.map(Into::into),
                ..Field::default()
            })
            .types
            .insert(kind);
    }

    /// Lists what `new` lacks. What lay within a lost field is not listed again.
    pub fn losses(&self, new: &Shape) -> Vec<Loss> {
        let main = |field: &Field| field.types.iter().copied().find(|&kind| kind != NULL);
        let loss = |(path, old): (&String, &Field)| match new.0.get(path) {
            Some(now) => {
                let is_kept = old
                    .types
                    .iter()
                    .any(|kind| *kind != NULL && now.types.contains(kind));
                Some(Loss::Type {
                    path: path.clone(),
                    before: main(old).filter(|_| !is_kept)?,
                    after: main(now).unwrap_or(NULL),
                })
            }
            None => {
                let parent = old.parent.as_ref()?;
                let types = &new.0.get(parent)?.types;
                match path.ends_with("[]") {
                    true => types.contains(LIST).then(|| Loss::List(parent.clone())),
                    false => types.contains(OBJECT).then(|| Loss::Field(path.clone())),
                }
            }
        };
        self.0.iter().filter_map(loss).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn losses(old: &str, new: &str) -> Vec<Loss> {
        Shape::of(old.as_bytes())
            .unwrap()
            .losses(&Shape::of(new.as_bytes()).unwrap())
    }

    #[test]
    fn a_loss_is_named_once_at_its_top() {
        assert_eq!(
            losses(r#"[{"a": {"b": 1}, "c": 1}]"#, r#"[{"c": 2}]"#),
            [Loss::Field("[].a".into())]
        );
        assert_eq!(
            losses(r#"{"a": [{"b": 1}]}"#, r#"{"a": []}"#),
            [Loss::List("a".into())]
        );
        assert_eq!(
            losses(r#"{"a": {"b": 1}}"#, r#"{"a": null}"#),
            [Loss::Type {
                path: "a".into(),
                before: OBJECT,
                after: NULL
            }]
        );
    }

    #[test]
    fn values_new_fields_ids_as_keys_and_a_null_that_is_filled_are_no_loss() {
        assert_eq!(
            losses(
                r#"{"a": 1, "b": null, "c": {"17": [1, 2]}}"#,
                r#"{"a": 2.5, "b": "x", "c": {"18": [3]}, "d": 1}"#
            ),
            []
        );
    }
}
