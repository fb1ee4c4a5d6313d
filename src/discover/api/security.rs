//! The rules that read from a description how its API wants a user to sign in.

use serde_json::Value;

use super::operation::text;
use super::references::{field, paths, resolve, schemas};
use crate::text::notation::words;

/// A POST gives a token if its path ends in one of these, it takes only a name and a password,
/// and the description has a scheme that sends a token.
const TOKEN_PATHS: [&str; 9] = [
    "token",
    "tokenauth",
    "authtoken",
    "tokenpair",
    "tokenobtain",
    "jwt",
    "jwtcreate",
    "login",
    "signin",
];
const CREDENTIAL_FIELDS: [&str; 3] = ["username", "email", "password"];

/// What a description declares of signing in.
#[derive(Clone, Default)]
pub struct Security {
    /// Where a name and a password get a token: a path, or an absolute URL.
    pub token_url: Option<String>,
    /// The word before a token, if it is not `Bearer`.
    pub scheme: Option<String>,
    /// The scopes that its reads demand.
    pub scopes: Vec<String>,
}

/// Reports whether a list of security requirements leaves no way in without credentials.
pub fn is_required(requirements: &Value) -> bool {
    let is_demand = |requirement: &Value| {
        requirement
            .as_object()
            .is_some_and(|schemes| !schemes.is_empty())
    };
    requirements
        .as_array()
        .is_some_and(|list| !list.is_empty() && list.iter().all(is_demand))
}

/// Reads the security schemes of a document whose base path is `base`.
pub fn read(document: &Value, base: &str) -> Security {
    let listed = match field(
        document,
        field(document, document, "components"),
        "securitySchemes",
    ) {
        Value::Null => field(document, document, "securityDefinitions"),
        schemes => schemes,
    };
    let schemes: Vec<&Value> = listed
        .as_object()
        .into_iter()
        .flatten()
        .filter_map(|(_, scheme)| resolve(document, scheme))
        .collect();
    let is_http = |name: &str| {
        schemes
            .iter()
            .any(|scheme| text(&scheme["scheme"]).eq_ignore_ascii_case(name))
    };
    let in_header = schemes
        .iter()
        .find(|scheme| text(&scheme["name"]).eq_ignore_ascii_case("authorization"));
    let declared = schemes.iter().find_map(|scheme| {
        let swagger = if scheme["flow"] == "password" {
            scheme["tokenUrl"].as_str()
        } else {
            None
        };
        scheme["flows"]["password"]["tokenUrl"].as_str().or(swagger)
    });
    let takes_basic = is_http("basic") || schemes.iter().any(|scheme| scheme["type"] == "basic");
    let token_url = match declared {
        Some(url) if url.starts_with('/') || url.contains("://") => Some(url.into()),
        Some(path) => Some(format!("{base}/{}", path.trim_start_matches("./"))),
        None if !takes_basic && (is_http("bearer") || in_header.is_some()) => {
            token_operation(document).map(|path| format!("{base}{path}"))
        }
        None => None,
    };
    // Django REST framework has no field for its word, and says `required prefix "Token"`.
    let prefix = in_header.and_then(|scheme| {
        scheme["description"]
            .as_str()?
            .split_once("prefix \"")?
            .1
            .split_once('"')
    });
    let prefix = prefix
        .map(|(word, _)| word)
        .filter(|word| crate::cli::values::is_token(word));
    Security {
        token_url,
        scopes: demanded_scopes(document),
        scheme: if is_http("bearer") {
            None
        } else {
            prefix.map(Into::into)
        },
    }
}

fn demanded_scopes(document: &Value) -> Vec<String> {
    let reads = paths(document)
        .map(|(_, item)| field(document, item, "get"))
        .filter(|get| get.is_object());
    // The requirements of one operation are alternatives, so the first that names scopes is enough.
    let of_read = |read: &Value| -> Option<Vec<String>> {
        let requirements = read
            .get("security")
            .unwrap_or(&document["security"])
            .as_array()?;
        let scopes = requirements
            .iter()
            .filter_map(Value::as_object)
            .flat_map(|schemes| schemes.values())
            .filter_map(Value::as_array)
            .find(|list| !list.is_empty())?;
        Some(scopes.iter().map(text).collect())
    };
    Vec::from_iter(
        reads
            .filter_map(of_read)
            .flatten()
            .collect::<std::collections::BTreeSet<_>>(),
    )
}

fn token_operation<'a>(document: &'a Value) -> Option<&'a str> {
    let gives_token = |(path, item): &(&'a String, &'a Value)| {
        let name = words(path).concat();
        let schemas = schemas(document, &field(document, item, "post")["requestBody"]);
        let properties = schemas
            .iter()
            .filter_map(|schema| schema["properties"].as_object())
            .flatten();
        let fields: Vec<&str> = properties
            .filter(|(_, field)| field["readOnly"] != true)
            .map(|(name, _)| name.as_str())
            .collect();
        TOKEN_PATHS.iter().any(|end| name.ends_with(end))
            && fields.contains(&"password")
            && fields.iter().all(|field| CREDENTIAL_FIELDS.contains(field))
    };
    paths(document)
        .find(gives_token)
        .map(|(path, _)| path.as_str())
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    #[test]
    fn only_a_post_for_signing_in_is_taken_for_one() {
        for (path, extra, scheme, is_taken) in [
            ("/api-token-auth/", "username", "bearer", true),
            ("/auth/login", "email", "bearer", true),
            ("/auth/register", "email", "bearer", false),
            ("/users/token", "new_password", "bearer", false),
            ("/auth/login", "email", "basic", false),
        ] {
            let body = json!({"content": {"application/json": {"schema": {"properties": {"password": {}, extra: {}}}}}});
            let document = json!({"openapi": "3.0.0", "paths": {path: {"post": {"requestBody": body}}},
                                  "components": {"securitySchemes": {"a": {"type": "http", "scheme": scheme}}}});
            let description = super::super::openapi::read(
                &document,
                "/",
                &crate::settings::Settings::of("localhost").site,
            )
            .unwrap();
            assert_eq!(
                description.security.token_url.as_deref(),
                is_taken.then_some(path)
            );
        }
    }
}
