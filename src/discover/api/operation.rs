//! An operation is one read of an API, and becomes a request once its parameters have values.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::Value;

use super::bodies::Body;
use crate::cli::values::MAX_URL_LENGTH;
use crate::extract::page_kind::Media;
use crate::plan::{Expected, Request, locate};
use crate::settings::Header;

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');

/// A request that a description or a script names.
#[derive(Clone, Default)]
pub struct Operation {
    /// The server's base path, without a slash at its end.
    pub base: String,
    /// The template below the base, as in `/pets/{id}`.
    pub path: String,
    /// A query that is sent as it stands.
    pub fixed_query: String,
    /// One for each placeholder of the template, in its order.
    pub path_parameters: Vec<Parameter>,
    /// The query and header parameters that it requires.
    pub parameters: Vec<Parameter>,
    /// The one kind of answer that it is described to give.
    pub media: Option<Media>,
    /// Why it cannot be called with any values.
    pub obstacle: Option<String>,
    /// The description says that it needs credentials.
    pub is_secured: bool,
}

/// An operation that is no read.
#[derive(Clone)]
pub struct Write {
    pub method: String,
    pub operation: Operation,
    /// The bodies to try in turn. There are none unless it is to be sent.
    pub bodies: Vec<Body>,
}

/// Where a value goes and how it is written.
#[derive(Clone, Default)]
pub struct Parameter {
    pub name: String,
    pub is_header: bool,
    /// OpenAPI's `style`, or Swagger's `collectionFormat`.
    pub style: String,
    pub explodes: bool,
    /// The description's example or default, or the members of its enum.
    pub documented: Vec<Value>,
    /// A value of the right type.
    pub guess: Option<Value>,
}

impl Operation {
    /// Returns the name of its route.
    pub fn route(&self) -> String {
        format!("{}{}", self.base, self.path)
    }

    /// Makes the request, from a value for each path parameter and one for each other parameter.
    pub fn request(&self, path_values: &[Value], values: &[Value]) -> Result<Request, String> {
        let mut target = self.base.clone();
        let mut written = self
            .path_parameters
            .iter()
            .zip(path_values)
            .map(|(parameter, value)| parameter.in_path(value));
        for piece in pieces(&self.path) {
            target += piece.0;
            if piece.1.is_some() && target.len() <= MAX_URL_LENGTH {
                // A value such as `..` would move the request to another path.
                target += &written
                    .next()
                    .filter(|text| text.contains(|c| c != '.'))
                    .ok_or("a path value is empty")?;
            }
        }
        let mut query =
            Vec::from_iter((!self.fixed_query.is_empty()).then(|| self.fixed_query.clone()));
        let mut headers = Vec::new();
        for (parameter, value) in self.parameters.iter().zip(values) {
            if parameter.is_header {
                let name = parameter.name.to_ascii_lowercase();
                let value = items(value).join(",");
                Header::check(&name, &value)?;
                headers.push((name, value));
            } else {
                query.extend(parameter.in_query(value));
            }
        }
        if !query.is_empty() {
            target = format!("{target}?{}", query.join("&"));
        }
        let (_, target) = locate(&target).ok_or("the path is not valid")?;
        let expected = self.media.map(|media| {
            Box::new(Expected {
                media: Some(media),
                ..Expected::default()
            })
        });
        Ok(Request {
            name: Some(self.route()),
            headers,
            expected,
            ..Request::new("GET", target)
        })
    }

    /// Makes the request from what the description itself gives.
    pub fn documented_request(&self) -> Result<Request, String> {
        let first = |parameter: &Parameter| {
            parameter
                .documented
                .first()
                .cloned()
                .ok_or_else(|| parameter.lack())
        };
        let values =
            |parameters: &[Parameter]| parameters.iter().map(first).collect::<Result<Vec<_>, _>>();
        match &self.obstacle {
            Some(cause) => Err(cause.clone()),
            None => self.request(&values(&self.path_parameters)?, &values(&self.parameters)?),
        }
    }

    /// Reports whether it needs no value at all.
    pub fn is_plain(&self) -> bool {
        self.path_parameters.is_empty() && self.parameters.is_empty() && self.obstacle.is_none()
    }
}

impl Parameter {
    /// Says that nothing gives it a value.
    pub fn lack(&self) -> String {
        format!(
            "the parameter {} has no example, default or enum, and no list gives a value for it",
            self.name
        )
    }

    fn in_path(&self, value: &Value) -> String {
        let name = encode(&self.name);
        let parts = self.parts(value);
        match (self.style.as_str(), self.explodes) {
            ("label", true) => format!(".{}", parts.join(".")),
            ("label", false) => format!(".{}", parts.join(",")),
            ("matrix", true) if value.is_object() => format!(";{}", parts.join(";")),
            ("matrix", true) => format!(";{name}={}", parts.join(&format!(";{name}="))),
            ("matrix", false) => format!(";{name}={}", parts.join(",")),
            _ => parts.join(","),
        }
    }

    fn in_query(&self, value: &Value) -> Vec<String> {
        let name = encode(&self.name);
        let separator = match (self.style.as_str(), value.as_object()) {
            ("deepObject", Some(members)) => {
                let pair = |(key, value): (&String, &Value)| {
                    format!("{name}%5B{}%5D={}", encode(key), encode(&text(value)))
                };
                return members.iter().map(pair).collect();
            }
            (_, Some(_)) if self.explodes => return self.parts(value),
            _ if self.explodes => {
                return self
                    .parts(value)
                    .iter()
                    .map(|part| format!("{name}={part}"))
                    .collect();
            }
            ("spaceDelimited" | "ssv", _) => "%20",
            ("pipeDelimited" | "pipes", _) => "%7C",
            ("tsv", _) => "%09",
            _ => ",",
        };
        vec![format!("{name}={}", self.parts(value).join(separator))]
    }

    fn parts(&self, value: &Value) -> Vec<String> {
        let Some(members) = value.as_object() else {
            return items(value).iter().map(|item| encode(item)).collect();
        };
        let pairs = members
            .iter()
            .take(100)
            .map(|(key, value)| [encode(key), encode(&text(value))]);
        if self.explodes {
            pairs.map(|pair| pair.join("=")).collect()
        } else {
            pairs.flatten().collect()
        }
    }
}

/// Splits a template into its texts, each with the name of the placeholder that follows it.
pub fn pieces(template: &str) -> impl Iterator<Item = (&str, Option<&str>)> {
    template.split_inclusive('}').map(|piece| {
        match piece
            .strip_suffix('}')
            .and_then(|piece| piece.split_once('{'))
        {
            Some((text, name)) => (text, Some(name)),
            None => (piece, None),
        }
    })
}

fn items(value: &Value) -> Vec<String> {
    value
        .as_array()
        .map_or(std::slice::from_ref(value), Vec::as_slice)
        .iter()
        .take(100)
        .map(text)
        .collect()
}

/// Returns a scalar as text, and nothing for any other value.
pub fn text(value: &Value) -> String {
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
    use serde_json::json;

    use super::*;

    #[test]
    fn each_style_is_written_as_the_standard_has_it() {
        let list = json!(["a b", 2]);
        let object = json!({"k": 1, "m": 2});
        let styled = |style: &str, explodes| Parameter {
            name: "p".into(),
            style: style.into(),
            explodes,
            ..Parameter::default()
        };
        for (style, explodes, in_path) in [
            ("simple", false, "a%20b,2 k,1,m,2"),
            ("simple", true, "a%20b,2 k=1,m=2"),
            ("label", true, ".a%20b.2 .k=1.m=2"),
            ("matrix", false, ";p=a%20b,2 ;p=k,1,m,2"),
            ("matrix", true, ";p=a%20b;p=2 ;k=1;m=2"),
        ] {
            assert_eq!(
                [&list, &object]
                    .map(|value| styled(style, explodes).in_path(value))
                    .join(" "),
                in_path
            );
        }
        for (style, explodes, in_query) in [
            ("form", true, "p=a%20b&p=2 k=1&m=2"),
            ("form", false, "p=a%20b,2 p=k,1,m,2"),
            ("pipeDelimited", false, "p=a%20b%7C2 p=k%7C1%7Cm%7C2"),
            ("deepObject", true, "p=a%20b&p=2 p%5Bk%5D=1&p%5Bm%5D=2"),
        ] {
            assert_eq!(
                [&list, &object]
                    .map(|value| styled(style, explodes).in_query(value).join("&"))
                    .join(" "),
                in_query
            );
        }
    }
}
