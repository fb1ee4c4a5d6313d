//! The bodies of an API's writes: the description's example, or one that is made from its schema.

use serde_json::{Map, Value, json};
use url::form_urlencoded;

use super::references::resolve;
use crate::extract::page_kind::Media;
use crate::text::notation::words;

/// Stands in a body for a text that differs in each request.
pub const UNIQUE: &str = "LOBSTERUNIQUE";
const FORM: &str = "application/x-www-form-urlencoded";
/// A body is made of at most so many schemas, which bounds those that hold themselves.
const MOST_SCHEMAS: usize = 200;
const DEEPEST: usize = 8;
/// An app may well refuse a second thing with the same value in a field whose name ends in one of these.
const UNIQUE_FIELDS: [&str; 9] = [
    "name", "username", "title", "slug", "email", "login", "sku", "code", "handle",
];

/// The body of one request.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Body {
    pub content_type: String,
    pub text: String,
}

/// Returns the bodies to try for the `described` operation: as it is documented, and then with unique names.
pub fn of(document: &Value, described: &Value) -> Result<Vec<Body>, String> {
    let mut parameters = described["parameters"].as_array().into_iter().flatten();
    let request =
        resolve(document, &described["requestBody"]).and_then(|body| body["content"].as_object());
    let (content_type, content) = match (
        request,
        parameters.find(|parameter| parameter["in"] == "body"),
    ) {
        (Some(types), _) => {
            let json = types
                .iter()
                .find(|(name, _)| Media::of(name.as_bytes()) == Media::Json);
            let (name, content) = json
                .or(types.get_key_value(FORM))
                .ok_or("its body is neither JSON nor a plain form")?;
            (name.as_str(), content)
        }
        (None, Some(parameter)) => ("application/json", parameter),
        (None, None) => return Ok(vec![Body::default()]),
    };
    let mut maker = Maker {
        document,
        schemas_left: MOST_SCHEMAS,
    };
    let value = example(document, content)
        .or_else(|| maker.make(&content["schema"], 0))
        .unwrap_or(json!({}));
    let body = |value: &Value| Body {
        content_type: content_type.into(),
        text: encode(value, content_type),
    };
    let mut bodies = vec![body(&value), body(&with_unique_names(value))];
    bodies.dedup();
    Ok(bodies)
}

fn example(document: &Value, holder: &Value) -> Option<Value> {
    let named = holder["examples"]
        .as_object()
        .and_then(|examples| resolve(document, examples.values().next()?));
    let places = [
        &holder["example"],
        &holder["examples"][0],
        named.map_or(&Value::Null, |example| &example["value"]),
        &holder["default"],
        &holder["const"],
        &holder["enum"][0],
    ];
    places.into_iter().find(|value| !value.is_null()).cloned()
}

struct Maker<'a> {
    document: &'a Value,
    schemas_left: usize,
}

impl Maker<'_> {
    /// Makes the smallest value that `schema` takes.
    fn make(&mut self, schema: &Value, depth: usize) -> Option<Value> {
        self.schemas_left = self
            .schemas_left
            .checked_sub(1)
            .filter(|_| depth < DEEPEST)?;
        let schema = resolve(self.document, schema)?;
        if let Some(value) = example(self.document, schema).or_else(|| scalar(schema)) {
            return Some(value);
        }
        if let Some(choices) = schema["oneOf"].as_array().or(schema["anyOf"].as_array()) {
            let choice = choices.iter().find(|choice| choice["type"] != "null")?;
            return self.make(choice, depth + 1);
        }
        if let Some(items) = schema.get("items") {
            return Some(Value::from_iter(self.make(items, depth + 1)));
        }
        let mut fields = Map::new();
        for part in schema["allOf"].as_array().into_iter().flatten() {
            match self.make(part, depth + 1)? {
                Value::Object(own) => fields.extend(own),
                value => return Some(value),
            }
        }
        let required = schema["required"].as_array().into_iter().flatten();
        for name in required.filter_map(Value::as_str) {
            let property = &schema["properties"][name];
            if property["readOnly"] != true {
                fields.insert(name.into(), self.make(property, depth + 1)?);
            }
        }
        Some(fields.into())
    }
}

fn with_unique_names(mut value: Value) -> Value {
    for (name, field) in value.as_object_mut().into_iter().flatten() {
        let is_unique = words(name)
            .last()
            .is_some_and(|word| UNIQUE_FIELDS.contains(&word.as_str()));
        if let Value::String(text) = field
            && is_unique
        {
            text.insert_str(0, UNIQUE);
        }
    }
    value
}

fn encode(value: &Value, content_type: &str) -> String {
    let Some(fields) = value.as_object().filter(|_| content_type == FORM) else {
        return value.to_string();
    };
    let text = |field: &Value| {
        field
            .as_str()
            .map_or_else(|| field.to_string(), String::from)
    };
    let pairs = fields.iter().map(|(name, field)| (name, text(field)));
    form_urlencoded::Serializer::new(String::new())
        .extend_pairs(pairs)
        .finish()
}

/// Makes up a value of a schema's type, unless that is a list or an object.
pub fn scalar(schema: &Value) -> Option<Value> {
    let kind = schema["type"].as_str().or(schema["type"][0].as_str())?;
    let today = jiff::Timestamp::now().strftime("%Y-%m-%d");
    Some(match (kind, schema["format"].as_str()) {
        ("integer" | "number", _) => {
            let least = schema["minimum"]
                .as_f64()
                .or(schema["exclusiveMinimum"].as_f64().map(|bound| bound + 1.0));
            json!(
                least
                    .unwrap_or(1.0)
                    .max(1.0)
                    .min(schema["maximum"].as_f64().unwrap_or(f64::MAX))
                    .ceil() as i64
            )
        }
        ("boolean", _) => json!(false),
        ("string", Some("date")) => json!(today.to_string()),
        ("string", Some("date-time")) => json!(format!("{today}T00:00:00Z")),
        ("string", Some("email")) => json!("a@example.com"),
        ("string", Some("uuid")) => json!("00000000-0000-4000-8000-000000000001"),
        ("string", Some("uri" | "url")) => json!("https://example.invalid/"),
        ("string", _) => {
            json!("a".repeat(schema["minLength"].as_u64().unwrap_or(1).clamp(1, 64) as usize))
        }
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn texts(content_type: &str, content: Value) -> Result<Vec<String>, String> {
        let document =
            json!({"Node": {"required": ["next"], "properties": {"next": {"$ref": "#/Node"}}}});
        let bodies = of(
            &document,
            &json!({"requestBody": {"content": {content_type: content}}}),
        )?;
        Ok(bodies.into_iter().map(|body| body.text).collect())
    }

    #[test]
    fn an_example_comes_first_and_then_with_names_of_its_own() {
        let bodies = texts(
            FORM,
            json!({"example": {"count": 2, "email": "a@example.com"}}),
        )
        .unwrap();
        assert_eq!(
            bodies,
            [
                "count=2&email=a%40example.com",
                "count=2&email=LOBSTERUNIQUEa%40example.com"
            ]
        );
    }

    #[test]
    fn a_schema_gives_its_required_fields() {
        let properties = json!({
            "id": {"type": "integer", "readOnly": true},
            "note": {"type": "string"},
            "sizes": {"type": "array", "items": {"anyOf": [{"type": "null"}, {"enum": ["s"]}]}},
        });
        let schema = json!({"allOf": [{"required": ["id", "sizes"], "properties": properties}]});
        assert_eq!(
            texts("application/json", json!({"schema": schema})).unwrap(),
            [r#"{"sizes":["s"]}"#]
        );
        assert_eq!(
            texts("application/json", json!({"schema": {"$ref": "#/Node"}})).unwrap(),
            ["{}"]
        );
        assert!(texts("image/png", json!({})).is_err());
    }
}
