//! The GET operations of an OpenAPI 3 or Swagger 2 document.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use serde_json::Value;

use super::collector::{Author, Collector, locate};
use crate::cli::values::MAX_URL_LENGTH;
use crate::input::{MIB, trim};
use crate::plan::Reason;
use crate::plan::Request;
use crate::secrets::is_secret_name;
use crate::settings::Header;

pub const MAX_SIZE: u64 = 16 * MIB;
/// An object takes over 600 bytes once parsed, however short it is.
const MAX_CONTAINERS: usize = 400_000;
/// A longer chain of `$ref`s is taken for a cycle.
const MAX_REFERENCES: usize = 32;
/// Schemas looked at for one value, which bounds cycles and documents that branch without end.
const MAX_SCHEMAS: usize = 64;
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
const WRITES: [&str; 4] = ["post", "put", "patch", "delete"];

pub fn parse(text: &str) -> Result<Value, String> {
    if text.len() as u64 > MAX_SIZE
        || memchr::memchr2_iter(b'{', b'[', text.as_bytes()).count() > MAX_CONTAINERS
    {
        return Err("an OpenAPI document is limited to 16 MiB, and to 400,000 objects and lists".into());
    }
    serde_json::from_str(trim(text)).map_err(|error| format!("not valid JSON: {error}"))
}

pub fn is_document(document: &Value) -> bool {
    document.get("openapi").or(document.get("swagger")).is_some()
}

pub fn is_yaml(preview: &str) -> bool {
    let is_key = |line: &str| {
        ["openapi", "swagger", "paths", "components"].iter().any(|key| line.split(':').next() == Some(key))
    };
    preview.lines().any(|line| line.contains(':') && is_key(&line.replace(['"', '\''], "")))
}

pub fn read(document: &Value, collector: &mut Collector) -> Result<(), String> {
    let paths =
        document["paths"].as_object().filter(|_| is_document(document)).ok_or("the document has no paths")?;
    let api = Api(document);
    for (path, item) in paths.iter().filter(|(path, _)| path.starts_with('/')) {
        let Some(item) = api.resolve(item) else {
            collector.skipped.add_with_detail(path, Reason::Unfilled, UNRESOLVED);
            continue;
        };
        let operation = &item["get"];
        let route = format!("{}{path}", api.base_path(item, operation));
        for method in WRITES.into_iter().filter(|method| item.get(method).is_some()) {
            collector.admits(Author::Program, &method.to_ascii_uppercase(), &route);
        }
        let success = api.resolve(&operation["responses"]["200"]).unwrap_or(&Value::Null);
        if success["content"].get("text/event-stream").is_some() {
            collector.skipped.add(&route, Reason::Stream);
        } else if operation.is_object() {
            match api.fill(&route, item, operation, collector) {
                Ok(request) => collector.add(Author::Program, request),
                Err(cause) => collector.skipped.add_with_detail(&route, Reason::Unfilled, &cause),
            }
        }
    }
    Ok(())
}

const UNRESOLVED: &str = "a $ref is circular, broken or in another file";

struct Api<'a>(&'a Value);

impl<'a> Api<'a> {
    fn resolve(&self, mut value: &'a Value) -> Option<&'a Value> {
        for _ in 0..MAX_REFERENCES {
            let Some(reference) = value["$ref"].as_str() else { return Some(value) };
            value = self.0.pointer(&percent_decode_str(reference.strip_prefix('#')?).decode_utf8_lossy())?;
        }
        None
    }

    /// Only the path of a server is used; its host may be production.
    fn base_path(&self, item: &Value, operation: &Value) -> String {
        let Some(server) = [operation, item, self.0].into_iter().find_map(|level| level["servers"].get(0))
        else {
            return format!("/{}", text(&self.0["basePath"]).trim_matches('/')).trim_end_matches('/').into();
        };
        let mut url = text(&server["url"]);
        for (name, variable) in server["variables"].as_object().into_iter().flatten() {
            url = substitute(&url, name, &text(&variable["default"]));
        }
        let path = url
            .split_once("//")
            .map_or(url.as_str(), |(_, rest)| rest.split_once('/').map_or("", |(_, path)| path));
        format!("/{}", path.trim_start_matches(['.', '/'])).trim_end_matches('/').into()
    }

    fn fill(
        &self,
        route: &str,
        item: &'a Value,
        operation: &'a Value,
        collector: &Collector,
    ) -> Result<Request, String> {
        let (mut path, mut query, mut headers) = (route.to_owned(), Vec::new(), Vec::new());
        for parameter in self.required_parameters(item, operation)? {
            let (name, place) = (text(&parameter["name"]), text(&parameter["in"]));
            let is_given =
                |name: &str| collector.settings.network.header(&name.to_ascii_lowercase()).is_some();
            if place == "cookie" || place == "header" && is_given(&name) {
                continue;
            }
            let value = self
                .example(parameter)
                .ok_or(format!("the parameter {name} has no example, default or enum"))?;
            match place.as_str() {
                "path" => {
                    path = substitute(
                        &path,
                        &name,
                        &items(value).map(|item| encode(&item)).collect::<Vec<_>>().join(","),
                    )
                }
                "query" => {
                    query.extend(query_pairs(&name, value, parameter, self.0.get("swagger").is_some()))
                }
                "header" if !is_secret_name(&name) => {
                    let header =
                        Header::parse(&format!("{name}: {}", items(value).collect::<Vec<_>>().join(",")))?;
                    headers.push((header.name, header.value.expose().into()));
                }
                "header" => return Err(format!("it needs the header {name}; give it with -H")),
                _ => return Err("it needs a request body".into()),
            }
        }
        if let Some(name) = path.split('{').nth(1).and_then(|rest| rest.split('}').next()) {
            return Err(format!("the parameter {name} is not described"));
        }
        let separator = if query.is_empty() { "" } else { "?" };
        let (_, target) =
            locate(&format!("{path}{separator}{}", query.join("&"))).ok_or("the path is not valid")?;
        let mut found = Request { name: Some(route.into()), ..Request::new("GET", target) };
        found.headers = headers;
        Ok(found)
    }

    /// An operation's parameter replaces the path's of the same name and place.
    fn required_parameters(&self, item: &'a Value, operation: &'a Value) -> Result<Vec<&'a Value>, String> {
        let mut parameters: Vec<&Value> = Vec::new();
        for listed in [item, operation]
            .into_iter()
            .filter_map(|level| level["parameters"].as_array())
            .flatten()
            .take(1000)
        {
            let parameter = self.resolve(listed).ok_or(UNRESOLVED)?;
            parameters.retain(|other| other["name"] != parameter["name"] || other["in"] != parameter["in"]);
            parameters.push(parameter);
        }
        parameters.retain(|parameter| parameter["required"] == true || parameter["in"] == "path");
        Ok(parameters)
    }

    /// A value that the document itself gives. None is made up.
    fn example(&self, parameter: &'a Value) -> Option<&'a Value> {
        let mut schemas = std::collections::VecDeque::from([parameter]);
        for _ in 0..MAX_SCHEMAS {
            let schema = schemas.pop_front()?;
            let named =
                schema["examples"].as_object().and_then(|examples| self.resolve(examples.values().next()?));
            let given = [
                &schema["example"],
                &schema["examples"][0],
                named.map_or(&Value::Null, |example| &example["value"]),
            ];
            let implied = [&schema["x-example"], &schema["default"], &schema["const"], &schema["enum"][0]];
            if let Some(value) = given.into_iter().chain(implied).find(|value| !value.is_null()) {
                return Some(value);
            }
            let target = self.resolve(schema).filter(|target| !std::ptr::eq(*target, schema));
            let choices =
                ["allOf", "oneOf", "anyOf"].into_iter().filter_map(|key| schema[key].as_array()).flatten();
            let inner = ["schema", "items"].into_iter().filter_map(|key| schema.get(key));
            schemas.extend(target.into_iter().chain(inner).chain(choices).take(MAX_SCHEMAS));
        }
        None
    }
}

fn query_pairs(name: &str, value: &Value, parameter: &Value, is_swagger: bool) -> Vec<String> {
    let pair = |name: &str, value: &str| format!("{}={value}", encode(name));
    if let Some(members) = value.as_object() {
        let key = |key: &str| {
            if parameter["style"] == "deepObject" { format!("{name}[{key}]") } else { key.into() }
        };
        return members.iter().map(|(member, value)| pair(&key(member), &encode(&text(value)))).collect();
    }
    let values = items(value).map(|item| encode(&item));
    let style = parameter["style"].as_str().or(parameter["collectionFormat"].as_str());
    let separator = match style {
        Some("spaceDelimited" | "ssv") => "%20",
        Some("pipeDelimited" | "pipes") => "%7C",
        Some("tsv") => "%09",
        _ if parameter["explode"] == false || is_swagger && style != Some("multi") => ",",
        _ => return values.map(|value| pair(name, &value)).collect(),
    };
    vec![pair(name, &values.collect::<Vec<_>>().join(separator))]
}

/// Once the text is too long to be sent, it stops growing.
fn substitute(template: &str, name: &str, value: &str) -> String {
    if template.len() > MAX_URL_LENGTH {
        template.into()
    } else {
        template.replacen(&format!("{{{name}}}"), value, 4)
    }
}

fn items(value: &Value) -> impl Iterator<Item = String> {
    value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice).iter().take(100).map(text)
}

fn text(value: &Value) -> String {
    match value {
        Value::String(text) => text.chars().take(MAX_URL_LENGTH + 1).collect(),
        Value::Number(_) | Value::Bool(_) => value.to_string(),
        _ => String::new(),
    }
}

fn encode(text: &str) -> String {
    utf8_percent_encode(text, RESERVED).to_string()
}

#[cfg(test)]
mod tests {
    use super::super::tests::{requests, survives_damage};

    const SAMPLE: &str = r##"{"openapi": "3.1.0",
        "servers": [{"url": "https://{host}/{version}/", "variables": {"version": {"default": "v1"}}}],
        "components": {"schemas": {"Loop": {"anyOf": [{"$ref": "#/components/schemas/Loop"}]}, "Sort": {"enum": ["age"]}},
                       "parameters": {"Self": {"$ref": "#/components/parameters/Self"}}},
        "paths": {
          "/pets": {"post": {}, "get": {"parameters": [
            {"name": "sort", "in": "query", "required": true, "schema": {"$ref": "#/components/schemas/Sort"}},
            {"name": "tag", "in": "query", "required": true, "example": ["a b", "c"]},
            {"name": "page", "in": "query", "schema": {"default": 1}}]}},
          "/pets/{id}": {"parameters": [{"name": "id", "in": "path", "example": 1}],
                         "get": {"parameters": [{"name": "id", "in": "path", "examples": {"one": {"value": "x/y"}}}]}},
          "/loop/{id}": {"get": {"parameters": [{"name": "id", "in": "path", "schema": {"$ref": "#/components/schemas/Loop"}}]}},
          "/self": {"get": {"parameters": [{"$ref": "#/components/parameters/Self"}]}},
          "/undescribed/{id}": {"get": {}}, "/logout": {"get": {}}}}"##;

    #[test]
    fn required_parameters_are_filled_and_the_rest_is_skipped() {
        assert_eq!(
            requests(SAMPLE).unwrap(),
            ["GET /v1/pets?sort=age&tag=a%20b&tag=c 1", "GET /v1/pets/x%2Fy 1"]
        );
    }

    #[test]
    fn swagger_has_a_base_path_and_comma_separated_lists() {
        let document = r#"{"swagger": "2.0", "host": "shop.test", "basePath": "/api/", "paths": {"/p": {"get": {"parameters":
            [{"name": "ids", "in": "query", "required": true, "type": "array", "default": [1, 2]}]}}}}"#;
        assert_eq!(requests(document).unwrap(), ["GET /api/p?ids=1,2 1"]);
    }

    #[test]
    fn a_damaged_document_is_harmless() {
        survives_damage(SAMPLE, true);
    }
}
