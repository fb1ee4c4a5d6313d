//! The references and the composed schemas of an OpenAPI document.

use percent_encoding::percent_decode_str;
use serde_json::Value;

/// A longer chain of `$ref`s is taken for a cycle.
const MAX_REFERENCES: usize = 32;
/// Schemas looked at for one value, which bounds cycles and documents that branch without end.
const MAX_SCHEMAS: usize = 64;

/// Follows `$ref`s within the document.
pub fn resolve<'a>(document: &'a Value, value: &'a Value) -> Option<&'a Value> {
    follow(document, value, &mut { MAX_REFERENCES })
}

/// Returns the field `key` of `object` with its `$ref` followed, or as it is if that leads nowhere.
pub fn field<'a>(document: &'a Value, object: &'a Value, key: &str) -> &'a Value {
    resolve(document, &object[key]).unwrap_or(&object[key])
}

/// Lists the document's paths, each with its item.
pub fn paths(document: &Value) -> impl Iterator<Item = (&String, &Value)> {
    let listed = field(document, document, "paths")
        .as_object()
        .into_iter()
        .flatten();
    listed
        .filter(|(path, _)| path.starts_with('/'))
        .map(|(path, item)| (path, resolve(document, item).unwrap_or(item)))
}

/// A pointer may lead through a part that is itself a `$ref`, as where `components` is a file of its own.
fn follow<'a>(document: &'a Value, mut value: &'a Value, left: &mut usize) -> Option<&'a Value> {
    while let Some(reference) = value["$ref"].as_str() {
        *left = left.checked_sub(1)?;
        let pointer = percent_decode_str(reference.strip_prefix('#')?).decode_utf8_lossy();
        let mut keys = pointer.split('/');
        keys.next().filter(|before| before.is_empty())?;
        value = document;
        for key in keys {
            let step = format!("/{key}");
            value = value
                .pointer(&step)
                .or_else(|| follow(document, value, left)?.pointer(&step))?;
        }
    }
    Some(value)
}

/// Returns a parameter or a schema, and then the schemas that it is made of.
pub fn schemas<'a>(document: &'a Value, outer: &'a Value) -> Vec<&'a Value> {
    let mut schemas = vec![outer];
    for index in 0..MAX_SCHEMAS {
        let Some(&schema) = schemas.get(index) else {
            break;
        };
        let target = resolve(document, schema).filter(|target| !std::ptr::eq(*target, schema));
        let choices = ["allOf", "oneOf", "anyOf"]
            .into_iter()
            .filter_map(|key| schema[key].as_array())
            .flatten();
        let inner = ["schema", "items"]
            .into_iter()
            .filter_map(|key| schema.get(key));
        let encoded = schema["content"]
            .as_object()
            .into_iter()
            .flat_map(|content| content.values());
        schemas.extend(
            target
                .into_iter()
                .chain(inner)
                .chain(choices)
                .chain(encoded)
                .take(MAX_SCHEMAS),
        );
    }
    schemas
}
