//! The parts of a step's answer that a later step can use.

use std::cell::OnceCell;

use serde_json::Value;
use url::Url;

use crate::extract::form::{self, Form};
use crate::extract::html::Document;
use crate::extract::json_path::JsonPath;
use crate::http::Head;

/// What is taken from an answer.
#[derive(Clone, Debug, PartialEq)]
pub enum Part {
    Body,
    Json(JsonPath),
    Header(String),
    Field(String),
    /// The same text, whatever the answer.
    Text(String),
}

/// An answer, whose body is parsed when a part of it is first asked for.
pub struct Reply<'a> {
    url: &'a str,
    pub head: &'a Head,
    pub body: &'a [u8],
    json: OnceCell<Option<Value>>,
    forms: OnceCell<Vec<Form>>,
}

impl Part {
    /// Reads what follows `step.response.`.
    pub fn parse(text: &str) -> Result<Part, &'static str> {
        match text.split_once('.') {
            Some(("body", "*")) => Ok(Part::Body),
            Some(("body", path)) => JsonPath::parse(path)
                .map(Part::Json)
                .ok_or("must name one value, as in $.items[0].id; filters, wildcards and XPath are not read"),
            Some(("headers", name)) => Ok(Part::Header(name.into())),
            Some(("form", name)) => Ok(Part::Field(name.into())),
            _ => Err("must go on with body.$.PATH, headers.NAME or form.FIELD"),
        }
    }

    /// Reports whether the answer's body must be kept for it.
    pub fn is_in_body(&self) -> bool {
        !matches!(self, Part::Header(_) | Part::Text(_))
    }

    /// Reports whether it is the header that says where a redirect leads.
    pub fn is_location(&self) -> bool {
        matches!(self, Part::Header(name) if name.eq_ignore_ascii_case("location"))
    }
}

impl<'a> Reply<'a> {
    /// Wraps the answer to `url`.
    pub fn new(url: &'a str, head: &'a Head, body: &'a [u8]) -> Reply<'a> {
        Reply {
            url,
            head,
            body,
            json: OnceCell::new(),
            forms: OnceCell::new(),
        }
    }

    /// Returns a part as text, if the answer has it.
    pub fn get(&self, part: &Part) -> Option<String> {
        match part {
            Part::Body => Some(String::from_utf8_lossy(self.body).into_owned()),
            Part::Json(path) => path.find(self.json()?),
            Part::Header(_) if part.is_location() => self.location(),
            Part::Header(name) => self.head.value(name).map(Into::into),
            Part::Field(name) => {
                let mut fields = self.forms().iter().flat_map(|form| &form.fields);
                fields
                    .find(|field| field.name == *name && !field.value.is_empty())
                    .map(|field| field.value.clone())
            }
            Part::Text(text) => Some(text.clone()),
        }
    }

    fn location(&self) -> Option<String> {
        let to = self.head.value("location")?;
        if to.contains("://") || to.starts_with('/') && !to.starts_with("//") {
            return Some(to.into_owned());
        }
        Some(Url::parse(self.url).ok()?.join(&to).ok()?.into())
    }

    fn json(&self) -> Option<&Value> {
        let text = self.body.strip_prefix(b"\xef\xbb\xbf").unwrap_or(self.body);
        let parsed = self.json.get_or_init(|| serde_json::from_slice(text).ok());
        parsed.as_ref()
    }

    fn forms(&self) -> &[Form] {
        self.forms.get_or_init(|| {
            let content_type = self.head.value("content-type").unwrap_or_default();
            let document = Document::decode(self.body, &content_type);
            Url::parse(self.url)
                .map(|url| form::forms(&document, &url))
                .unwrap_or_default()
        })
    }
}
