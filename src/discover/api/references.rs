//! The references and the composed schemas of an OpenAPI document.

use percent_encoding::percent_decode_str;
use serde_json::Value;

/// A longer chain of `$ref`s is taken for a cycle.
const MAX_REFERENCES: usize = 32;
/// Schemas looked at for one value, which bounds cycles and documents that branch without end.
const MAX_SCHEMAS: usize = 64;

/// Follows `$ref`s within the document.
pub fn resolve<'a>(document: &'a Value, mut value: &'a Value) -> Option<&'a Value> {
    for _ in 0..MAX_REFERENCES {
        let Some(reference) = value["$ref"].as_str() else {
            return Some(value);
        };
        value = document
            .pointer(&percent_decode_str(reference.strip_prefix('#')?).decode_utf8_lossy())?;
    }
    None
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
