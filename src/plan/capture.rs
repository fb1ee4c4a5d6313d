//! A capture takes one value from a step's answer, for a later step.

use std::cell::LazyCell;

use url::Url;

use super::excerpt;
use crate::extract::form;
use crate::extract::html::Document;
use crate::extract::json_path::JsonPath;
use crate::http::Head;

/// One `{{step.response.…}}`, kept with the step that it reads.
#[derive(Clone, Debug, PartialEq)]
pub struct Capture {
    /// Its place among the values of a pass.
    pub slot: usize,
    pub name: String,
    pub part: Part,
}

/// What a capture takes from an answer.
#[derive(Clone, Debug, PartialEq)]
pub enum Part {
    Body,
    Json(JsonPath),
    Header(String),
    Field(String),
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
        !matches!(self, Part::Header(_))
    }
}

/// Stores each value in its slot, or says which one the answer to `url` lacks.
pub fn take(
    captures: &[Capture],
    url: &str,
    head: &Head,
    body: &[u8],
    slots: &mut Vec<String>,
) -> Result<(), String> {
    let url = LazyCell::new(|| Url::parse(url).ok());
    let json = LazyCell::new(|| {
        serde_json::from_slice(body.strip_prefix(b"\xef\xbb\xbf").unwrap_or(body)).ok()
    });
    let forms = LazyCell::new(|| {
        let document = Document::decode(body, &head.value("content-type").unwrap_or_default());
        url.as_ref()
            .map(|url| form::forms(&document, url))
            .unwrap_or_default()
    });
    for Capture { slot, name, part } in captures {
        let value = match part {
            Part::Body => Some(String::from_utf8_lossy(body).into_owned()),
            Part::Json(path) => json.as_ref().and_then(|document| path.find(document)),
            Part::Header(name) if name.eq_ignore_ascii_case("location") => {
                head.value(name).and_then(|to| {
                    let is_whole =
                        to.contains("://") || to.starts_with('/') && !to.starts_with("//");
                    Some(if is_whole {
                        to.into_owned()
                    } else {
                        url.as_ref()?.join(&to).ok()?.into()
                    })
                })
            }
            Part::Header(name) => head.value(name).map(Into::into),
            Part::Field(name) => {
                let mut fields = forms.iter().flat_map(|form| &form.fields);
                fields
                    .find(|field| field.name == *name && !field.value.is_empty())
                    .map(|field| field.value.clone())
            }
        };
        let Some(value) = value.filter(|value| !value.is_empty()) else {
            let came = if part.is_in_body() {
                excerpt(body)
            } else {
                "no such header".into()
            };
            return Err(format!(
                "expected a value for {{{{{name}}}}}, and got HTTP {}: {came}",
                head.status
            ));
        };
        slots.resize(slots.len().max(slot + 1), String::new());
        slots[*slot] = value;
    }
    Ok(())
}
