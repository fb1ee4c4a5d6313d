//! Reads a YAML document as the JSON value that it stands for, with anchors and merges.

use std::collections::HashMap;

use saphyr_parser::{Event, Parser, ScalarStyle};
use serde_json::{Map, Value};

/// A value takes about this much memory beside its text, and an object more.
const VALUE_COST: usize = 64;
const OBJECT_COST: usize = 600;
/// A document may take this much once its aliases are expanded.
const MAX_COST: usize = 256 << 20;
/// Copies for anchors and aliases may take this much of that.
const MAX_EXPANSION: usize = 64 << 20;
const MAX_DEPTH: usize = 128;
const MERGE_KEY: &str = "<<";

/// A finished value, with the memory that a copy would take and its levels of nesting.
#[derive(Clone)]
struct Node {
    value: Value,
    cost: usize,
    depth: usize,
}

/// A list or a mapping whose end has not come.
struct Open {
    node: Node,
    anchor: usize,
    /// The key of a mapping that waits for its value.
    key: Option<String>,
}

#[derive(Default)]
struct Builder {
    open: Vec<Open>,
    anchors: HashMap<usize, Node>,
    cost: usize,
    expansion: usize,
}

/// Reads the first document of `text`.
pub fn parse(text: &str) -> Result<Value, String> {
    let mut builder = Builder::default();
    for event in Parser::new_from_str(text) {
        let (event, _) = event.map_err(|error| {
            format!(
                "not valid YAML at line {}: {}",
                error.marker().line(),
                error.info()
            )
        })?;
        if let Some(node) = builder.take(event)?
            && let Some(root) = builder.place(node)
        {
            return Ok(root);
        }
    }
    Ok(Value::Null)
}

impl Builder {
    /// Returns the node that `event` finishes, if it finishes one.
    fn take(&mut self, event: Event) -> Result<Option<Node>, String> {
        let (node, anchor) = match event {
            Event::Scalar(text, style, anchor, tag) => {
                let is_text =
                    style != ScalarStyle::Plain || tag.is_some_and(|tag| tag.suffix == "str");
                let value = if is_text {
                    Value::from(&*text)
                } else {
                    plain_scalar(&text)
                };
                self.cost += VALUE_COST + text.len();
                (
                    Node {
                        value,
                        cost: VALUE_COST + text.len(),
                        depth: 0,
                    },
                    anchor,
                )
            }
            Event::SequenceStart(anchor, _) => {
                return self.begin(Value::Array(Vec::new()), VALUE_COST, anchor);
            }
            Event::MappingStart(anchor, _) => {
                return self.begin(Value::Object(Map::new()), OBJECT_COST, anchor);
            }
            Event::SequenceEnd | Event::MappingEnd => match self.open.pop() {
                Some(Open { node, anchor, .. }) => (node, anchor),
                None => return Ok(None),
            },
            Event::Alias(anchor) => {
                let node = self
                    .anchors
                    .get(&anchor)
                    .ok_or("a YAML alias stands inside its own anchor")?;
                self.expansion += node.cost;
                self.check(node.depth)?;
                (node.clone(), 0)
            }
            _ => return Ok(None),
        };
        if anchor != 0 {
            self.expansion += node.cost;
            self.check(0)?;
            self.anchors.insert(anchor, node.clone());
        }
        self.check(0).map(|()| Some(node))
    }

    fn begin(&mut self, value: Value, cost: usize, anchor: usize) -> Result<Option<Node>, String> {
        self.cost += cost;
        self.open.push(Open {
            node: Node {
                value,
                cost,
                depth: 1,
            },
            anchor,
            key: None,
        });
        self.check(0).map(|()| None)
    }

    fn check(&self, further_depth: usize) -> Result<(), String> {
        if self.open.len() + further_depth > MAX_DEPTH {
            Err(format!(
                "the YAML is nested past the limit of {MAX_DEPTH} levels"
            ))
        } else if self.expansion > MAX_EXPANSION {
            Err("the YAML's aliases expand past the limit of 64 MiB".into())
        } else if self.cost + self.expansion > MAX_COST {
            Err("the YAML takes more than the limit of 256 MiB once it is read".into())
        } else {
            Ok(())
        }
    }

    /// Puts a node into its parent, or returns it if it is the whole document.
    fn place(&mut self, node: Node) -> Option<Value> {
        let Some(Open {
            node: parent, key, ..
        }) = self.open.last_mut()
        else {
            return Some(node.value);
        };
        parent.cost += node.cost;
        parent.depth = parent.depth.max(node.depth + 1);
        match (&mut parent.value, key.take()) {
            (Value::Array(items), _) => items.push(node.value),
            (Value::Object(members), Some(key)) if key == MERGE_KEY => merge(members, node.value),
            (Value::Object(members), Some(key)) => drop(members.insert(key, node.value)),
            _ => {
                *key = Some(
                    node.value
                        .as_str()
                        .map_or_else(|| node.value.to_string(), Into::into),
                )
            }
        }
        None
    }
}

/// A mapping's own keys win over merged ones, and an earlier merge wins over a later one.
fn merge(members: &mut Map<String, Value>, source: Value) {
    match source {
        Value::Array(sources) => {
            for source in sources {
                merge(members, source);
            }
        }
        Value::Object(merged) => {
            for (key, value) in merged {
                members.entry(key).or_insert(value);
            }
        }
        _ => {}
    }
}

/// A number is one only if it is written back the same, so that `007` and `1.10` reach a URL as they stand.
fn plain_scalar(text: &str) -> Value {
    match text {
        "" | "~" | "null" | "Null" | "NULL" => Value::Null,
        "true" | "True" | "TRUE" => true.into(),
        "false" | "False" | "FALSE" => false.into(),
        _ => match text.parse::<serde_json::Number>() {
            Ok(number) if number.to_string() == text => number.into(),
            _ => text.into(),
        },
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    const SAMPLE: &str =
        "a: &a {x: 1, y: 007}\nb:\n  x: '2'\n  <<: [*a, {y: 3, z: ~}]\n200: [yes, true]\n";

    #[test]
    fn aliases_are_expanded_and_merges_give_way() {
        let expected = json!({"a": {"x": 1, "y": "007"}, "b": {"x": "2", "y": "007", "z": null}, "200": ["yes", true]});
        assert_eq!(parse(SAMPLE), Ok(expected));
    }

    #[test]
    fn depth_and_expansion_are_limited() {
        let layers = |width: usize, count: usize| -> String {
            let layer = |n: usize| {
                format!(
                    "x{n}: &x{n} [{}]\n",
                    vec![format!("*x{}", n - 1); width].join(",")
                )
            };
            std::iter::once("x0: &x0 [a]\n".into())
                .chain((1..count).map(layer))
                .collect()
        };
        assert!(
            parse(&layers(10, 12))
                .unwrap_err()
                .contains("limit of 64 MiB")
        );
        assert!(parse(&layers(1, 500)).unwrap_err().contains("128 levels"));
        assert!(
            parse(&"- ".repeat(100_000))
                .unwrap_err()
                .contains("128 levels")
        );
    }

    #[test]
    fn damage_gives_a_value_or_a_cause() {
        crate::fuzz::bytes(SAMPLE, |bytes| {
            assert!(
                parse(&String::from_utf8_lossy(bytes))
                    .err()
                    .is_none_or(|cause| cause.contains("YAML"))
            )
        });
    }
}
