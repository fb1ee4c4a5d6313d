//! Reads the operations of an OpenAPI 3 or Swagger 2 document, in JSON or YAML.

use serde_json::{Value, json};

use super::bodies;
use super::operation::{Operation, Parameter, Write, pieces, text};
use super::references::{field, paths, resolve, schemas};
use super::security::{self, Security};
use crate::extract::page_kind::Media;
use crate::extract::yaml;
use crate::plan::{Reason, SkipList};
use crate::secrets::is_secret_name;
use crate::settings::SiteSettings;
use crate::text::input::{MIB, trim};

/// A description may be this large.
pub const MAX_SIZE: u64 = 16 * MIB;
/// An object takes over 600 bytes once parsed, however short it is.
const MAX_CONTAINERS: usize = 400_000;
const WRITES: [&str; 4] = ["post", "put", "patch", "delete"];
/// The standard says that header parameters of these names are ignored.
const IGNORED_HEADERS: [&str; 3] = ["accept", "content-type", "authorization"];
const UNRESOLVED: &str =
    "a $ref is circular or broken, or its file was not read; bundle the description into one file";

/// What Lobster keeps of a document.
#[derive(Clone, Default)]
pub struct Description {
    pub reads: Vec<Operation>,
    pub writes: Vec<Write>,
    /// The routes that answer with an event stream.
    pub streams: Vec<String>,
    /// The base path of each of its servers. The reads begin with the first.
    pub bases: Vec<String>,
    pub security: Security,
    /// The user gave it with `--from`.
    pub is_given: bool,
}

impl Description {
    /// Lists the writes and the streams as skipped.
    pub fn list_non_reads(&self, skipped: &mut SkipList) {
        for write in self.writes.iter().filter(|write| write.bodies.is_empty()) {
            skipped.add_with_detail(&write.operation.route(), Reason::Method, &write.method);
        }
        for route in &self.streams {
            skipped.add(route, Reason::Stream);
        }
    }
}

/// Reads JSON or YAML.
pub fn parse(text: &str) -> Result<Value, String> {
    let text = trim(text);
    if text.len() as u64 > MAX_SIZE
        || memchr::memchr2_iter(b'{', b'[', text.as_bytes()).count() > MAX_CONTAINERS
    {
        return Err(
            "an OpenAPI document is limited to 16 MiB, and to 400,000 objects and lists".into(),
        );
    }
    match text.starts_with(['{', '[']) {
        true => serde_json::from_str(text).map_err(|error| format!("not valid JSON: {error}")),
        false => yaml::parse(text),
    }
}

/// Reports whether a value calls itself an OpenAPI or Swagger document.
pub fn is_document(document: &Value) -> bool {
    document
        .get("openapi")
        .or(document.get("swagger"))
        .is_some()
}

/// Reports whether a text has a line that only such a document in YAML would have.
pub fn is_yaml(text: &str) -> bool {
    let is_key = |line: &str| {
        let key = line
            .split_once(':')
            .map(|(key, _)| key.trim_matches(['"', '\'']));
        matches!(
            key,
            Some("openapi" | "swagger" | "paths" | "components" | "definitions")
        )
    };
    // A whole document may be indented, and its top level is then that of its first key.
    let mut lines = text
        .lines()
        .filter(|line| !line.trim_start().starts_with(['#', '-', '%']) && line.contains(':'))
        .peekable();
    let indent = lines
        .peek()
        .map_or("", |first| &first[..first.len() - first.trim_start().len()]);
    lines.any(|line| is_key(line.strip_prefix(indent).unwrap_or(line)))
}

/// Reads a document that the site serves in the folder `folder`, which is `/` for a file.
pub fn read(
    document: &Value,
    folder: &str,
    settings: &SiteSettings,
) -> Result<Description, String> {
    let listed = field(document, document, "paths");
    if !is_document(document) || !listed.is_object() {
        return Err("the document has no paths".into());
    }
    if listed["$ref"].is_string() && paths(document).next().is_none() {
        return Err(format!("its paths are not had: {UNRESOLVED}"));
    }
    let api = Api {
        document,
        folder,
        settings,
    };
    let mut description = Description {
        bases: api.bases(document),
        ..Description::default()
    };
    if description.bases.is_empty() {
        description.bases.push(api.path_of(&format!(
            "/{}",
            text(&document["basePath"]).trim_matches('/')
        )));
    }
    for (path, item) in paths(document) {
        let get = field(document, item, "get");
        let own_base = [get, item]
            .into_iter()
            .find_map(|level| api.bases(level).into_iter().next());
        let base = own_base.unwrap_or_else(|| description.bases[0].clone());
        let mut operation = Operation {
            base,
            path: path.clone(),
            ..Operation::default()
        };
        for method in WRITES
            .into_iter()
            .filter(|method| item.get(method).is_some())
        {
            description
                .writes
                .push(api.write(method, operation.clone(), item));
        }
        let success = resolve(document, &get["responses"]["200"]).unwrap_or(&Value::Null);
        if success["content"].get("text/event-stream").is_some() {
            description.streams.push(operation.route());
        } else if get.is_object() || item["$ref"].is_string() {
            operation.media = api.described_media(success);
            operation.is_secured =
                security::is_required(get.get("security").unwrap_or(&document["security"]));
            operation.obstacle = api.add_parameters(&mut operation, item, "get").err();
            description.reads.push(operation);
        }
    }
    description.security = security::read(document, &description.bases[0]);
    Ok(description)
}

/// Looks things up in one document.
struct Api<'a> {
    document: &'a Value,
    folder: &'a str,
    settings: &'a SiteSettings,
}

impl<'a> Api<'a> {
    /// Only the path of a server is used, because its host may be production.
    fn bases(&self, level: &Value) -> Vec<String> {
        let base = |server: &Value| {
            let value = |name| text(&server["variables"][name]["default"]);
            let template = text(&server["url"]);
            let filled = pieces(&template)
                .take(20)
                .map(|(text, name)| format!("{text}{}", name.map(value).unwrap_or_default()));
            self.path_of(&filled.collect::<String>())
        };
        level["servers"]
            .as_array()
            .into_iter()
            .flatten()
            .take(4)
            .map(base)
            .collect()
    }

    fn path_of(&self, server: &str) -> String {
        let first = server.split('/').next().unwrap_or_default();
        // `api.shop.test/v1` is a relative path by the standard, and a host to all who write it.
        let names_host = first == "localhost"
            || first.contains(':')
            || first
                .rsplit_once('.')
                .is_some_and(|(_, end)| end.starts_with(char::is_alphabetic));
        let after_host = |rest: &str| rest.find('/').map_or("", |slash| &rest[slash..]).to_owned();
        let path = match server.split_once("//") {
            Some((_, rest)) => after_host(rest),
            None if names_host => after_host(server),
            None if server.is_empty() || server.starts_with('/') => server.into(),
            None => format!("{}{server}", self.folder),
        };
        crate::plan::locate(&path)
            .map(|(_, path)| path.trim_end_matches('/').into())
            .unwrap_or_default()
    }

    /// FastAPI describes every answer as JSON with an empty schema, also one that is a file.
    fn described_media(&self, response: &Value) -> Option<Media> {
        let is_json = |(name, content): (&String, &Value)| {
            Media::of(name.as_bytes()) == Media::Json
                && content["schema"]
                    .as_object()
                    .is_some_and(|schema| !schema.is_empty())
        };
        let content = response["content"]
            .as_object()
            .filter(|content| !content.is_empty())?;
        content.iter().all(is_json).then_some(Media::Json)
    }

    fn write(&self, method: &str, mut operation: Operation, item: &'a Value) -> Write {
        let mut bodies = Vec::new();
        if self.settings.discovery.writes && method != "delete" {
            operation.obstacle = self.add_parameters(&mut operation, item, method).err();
            match bodies::of(self.document, field(self.document, item, method)) {
                Ok(made) => bodies = made,
                Err(cause) => operation.obstacle = Some(cause),
            }
        }
        Write {
            method: method.to_ascii_uppercase(),
            operation,
            bodies,
        }
    }

    fn add_parameters(
        &self,
        operation: &mut Operation,
        item: &'a Value,
        method: &str,
    ) -> Result<(), String> {
        let described = self.required_parameters(item, method)?;
        for name in pieces(&operation.path).filter_map(|(_, name)| name) {
            let found = described
                .iter()
                .find(|parameter| parameter["in"] == "path" && parameter["name"] == name);
            let parameter = found
                .map(|parameter| self.parameter(parameter))
                .unwrap_or_default();
            operation.path_parameters.push(Parameter {
                name: name.into(),
                ..parameter
            });
        }
        for parameter in described {
            let name = text(&parameter["name"]);
            let header = name.to_ascii_lowercase();
            let mut given = self
                .settings
                .network
                .headers
                .iter()
                .chain(&self.settings.credentials.headers);
            match text(&parameter["in"]).as_str() {
                "path" | "cookie" => {}
                "header"
                    if IGNORED_HEADERS.contains(&header.as_str())
                        || given.any(|given| given.name == header) => {}
                "header" if is_secret_name(&name) => {
                    return Err(format!("it needs the header {name}; give it with -H"));
                }
                "header" | "query" => operation.parameters.push(self.parameter(parameter)),
                "body" if method != "get" => {}
                _ => return Err("it needs a request body".into()),
            }
        }
        Ok(())
    }

    /// An operation's parameter replaces the path's of the same name and place.
    fn required_parameters(&self, item: &'a Value, method: &str) -> Result<Vec<&'a Value>, String> {
        let mut parameters: Vec<&Value> = Vec::new();
        let levels = [item, field(self.document, item, method)];
        if levels.iter().any(|level| level["$ref"].is_string()) {
            return Err(UNRESOLVED.into());
        }
        let levels = levels
            .into_iter()
            .filter_map(|level| field(self.document, level, "parameters").as_array());
        for listed in levels.flatten().take(1000) {
            let parameter = resolve(self.document, listed).ok_or(UNRESOLVED)?;
            parameters.retain(|other| {
                other["name"] != parameter["name"] || other["in"] != parameter["in"]
            });
            parameters.push(parameter);
        }
        parameters.retain(|parameter| parameter["required"] == true || parameter["in"] == "path");
        Ok(parameters)
    }

    fn parameter(&self, described: &'a Value) -> Parameter {
        let is_swagger = self.document.get("swagger").is_some();
        let style = text(
            &described[if is_swagger {
                "collectionFormat"
            } else {
                "style"
            }],
        );
        let is_form = described["in"] == "query" && matches!(style.as_str(), "" | "form");
        let schemas = schemas(self.document, described);
        let mut documented = schemas
            .iter()
            .map(|schema| self.documented(schema))
            .find(|values| !values.is_empty())
            .unwrap_or_default();
        if described.get("content").is_some() {
            for value in documented.iter_mut().filter(|value| !value.is_string()) {
                *value = value.to_string().into();
            }
        }
        Parameter {
            name: text(&described["name"]),
            is_header: described["in"] == "header",
            explodes: if is_swagger {
                style == "multi"
            } else {
                described["explode"].as_bool().unwrap_or(is_form)
            },
            style,
            documented,
            guess: (described["in"] == "query").then(|| {
                schemas
                    .iter()
                    .find_map(|schema| bodies::scalar(schema))
                    .unwrap_or(json!("a"))
            }),
        }
    }

    fn documented(&self, schema: &'a Value) -> Vec<Value> {
        let is_value = |value: &&Value| !value.is_null() && **value != "" && **value != json!([]);
        let named = schema["examples"]
            .as_object()
            .and_then(|examples| resolve(self.document, examples.values().next()?));
        let examples = [
            &schema["example"],
            &schema["examples"][0],
            named.map_or(&Value::Null, |example| &example["value"]),
        ];
        let one = examples
            .into_iter()
            .chain(["x-example", "default", "const"].map(|key| &schema[key]))
            .find(is_value);
        match one {
            Some(value) => vec![value.clone()],
            None => schema["enum"]
                .as_array()
                .into_iter()
                .flatten()
                .filter(is_value)
                .take(5)
                .cloned()
                .collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SAMPLE: &str = r##"{"openapi": "3.1.0",
        "servers": [{"url": "https://{host}/{version}/", "variables": {"version": {"default": "v1"}}}],
        "components": {"schemas": {"Loop": {"anyOf": [{"$ref": "#/components/schemas/Loop"}]}, "Sort": {"enum": ["age"]}},
                       "parameters": {"Self": {"$ref": "#/components/parameters/Self"}}},
        "paths": {
          "/pets": {"post": {}, "get": {"parameters": [
            {"name": "sort", "in": "query", "required": true, "schema": {"$ref": "#/components/schemas/Sort"}},
            {"name": "tag", "in": "query", "required": true, "example": ["a b", "c"]},
            {"name": "Accept", "in": "header", "required": true},
            {"name": "page", "in": "query", "schema": {"default": 1}}]}},
          "/pets/{id}": {"parameters": [{"name": "id", "in": "path", "example": 1}],
                         "get": {"parameters": [{"name": "id", "in": "path", "examples": {"one": {"value": "x/y"}}}]}},
          "/loop/{id}": {"get": {"parameters": [{"name": "id", "in": "path", "schema": {"$ref": "#/components/schemas/Loop"}}]}},
          "/empty/{id}": {"get": {"parameters": [{"name": "id", "in": "path", "schema": {"default": ""}}]}},
          "/self": {"get": {"parameters": [{"$ref": "#/components/parameters/Self"}]}}}}"##;

    fn targets(document: &str) -> Vec<String> {
        let description = parse(document).and_then(|document| {
            read(
                &document,
                "/docs/",
                &crate::settings::Settings::of("localhost").site,
            )
        });
        let reads = description
            .map(|description| description.reads)
            .unwrap_or_default();
        reads
            .iter()
            .flat_map(Operation::documented_request)
            .map(|request| request.target)
            .collect()
    }

    #[test]
    fn documented_values_fill_what_is_required() {
        assert_eq!(
            targets(SAMPLE),
            ["/v1/pets?sort=age&tag=a%20b&tag=c", "/v1/pets/x%2Fy"]
        );
    }

    #[test]
    fn swagger_has_a_base_path_and_comma_separated_lists() {
        let document = "swagger: '2.0'\nhost: shop.test\nbasePath: /api/\npaths:\n  /p:\n    get:\n      parameters:\n      \
                        - {name: ids, in: query, required: true, type: array, default: [1, 2]}";
        assert_eq!(targets(document), ["/api/p?ids=1,2"]);
    }

    #[test]
    fn only_the_path_of_a_server_counts() {
        for (server, target) in [
            ("api.shop.test/v2", "/v2/p"),
            ("//shop.test", "/p"),
            ("v1.2", "/docs/v1.2/p"),
            ("../v3", "/v3/p"),
            ("/", "/p"),
        ] {
            let document = json!({"openapi": "3.0.0", "servers": [{"url": server}], "paths": {"/p": {"get": {}}}});
            assert_eq!(targets(&document.to_string()), [target]);
        }
    }

    #[test]
    fn a_damaged_document_gives_only_paths() {
        crate::fuzz::bytes(SAMPLE, |bytes| {
            assert!(
                targets(&String::from_utf8_lossy(bytes))
                    .iter()
                    .all(|target| target.starts_with('/'))
            )
        });
    }
}
