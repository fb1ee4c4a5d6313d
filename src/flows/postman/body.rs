//! The body of a request in a collection, in each of Postman's modes.

use std::path::Path;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::Value;

use super::fields::{Parsed, items};
use crate::flows::draft::{BodyPart, Draft, Text};
use crate::flows::environment::text_of;
use crate::flows::json_comments;
use crate::flows::names::first_gap;
use crate::flows::places::Syntax;
use crate::settings::MAX_BODY;
use crate::text::input;
use crate::text::notation::shorten;

const BOUNDARY: &str = "lobster-7d3f1a9c5e";

/// Escapes a text for a form, and leaves its gaps to be escaped as they are filled.
pub fn encoded(mut text: &str) -> String {
    const RESERVED: &percent_encoding::AsciiSet =
        &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_');
    let mut encoded = String::new();
    while let Some((before, name, after)) = first_gap(text) {
        encoded += &format!("{}{{{{{name}}}}}", utf8_percent_encode(before, RESERVED));
        text = after;
    }
    encoded + &utf8_percent_encode(text, RESERVED).to_string()
}

fn file(source: &Value, folder: &Path) -> Parsed<BodyPart> {
    let path = source
        .as_str()
        .filter(|path| !path.is_empty())
        .ok_or("its body has a file field without a file; choose one in Postman, or remove it")?;
    input::read_bytes(&folder.join(path), MAX_BODY)
        .map(|bytes| BodyPart::Bytes(bytes.into()))
        .map_err(|error| error.to_string())
}

fn multipart(fields: &Value, line: usize, folder: &Path) -> Parsed<Vec<BodyPart>> {
    let text = |text: String| BodyPart::Text(Text::new(line, text));
    let mut parts = Vec::new();
    for field in items(fields) {
        let quoted = |name: &str| name.replace('"', "%22").replace(['\r', '\n'], " ");
        let head = format!(
            "--{BOUNDARY}\r\nContent-Disposition: form-data; name=\"{}\"",
            quoted(&text_of(&field["key"]))
        );
        let stated = field["contentType"]
            .as_str()
            .map(|own| format!("\r\nContent-Type: {}", quoted(own)))
            .unwrap_or_default();
        if field["type"] != "file" {
            parts.push(text(format!(
                "{head}{stated}\r\n\r\n{}\r\n",
                text_of(&field["value"])
            )));
            continue;
        }
        for source in field["src"]
            .as_array()
            .map_or(std::slice::from_ref(&field["src"]), Vec::as_slice)
        {
            let name = quoted(
                text_of(source)
                    .rsplit(['/', '\\'])
                    .next()
                    .unwrap_or_default(),
            );
            parts.extend([
                text(format!("{head}; filename=\"{name}\"{stated}\r\n\r\n")),
                file(source, folder)?,
                text("\r\n".into()),
            ]);
        }
    }
    parts.push(text(format!("--{BOUNDARY}--\r\n")));
    Ok(parts)
}

/// Sets the body of `draft`, and its content type unless it states one.
pub fn add(body: &Value, draft: &mut Draft, folder: &Path) -> Parsed<()> {
    let line = draft.url.line;
    let text = |text: String| BodyPart::Text(Text::new(line, text));
    let (content_type, parts) = match body["mode"].as_str().unwrap_or_default() {
        "raw" if text_of(&body["raw"]).is_empty() => return Ok(()),
        "raw" => {
            let language = body["options"]["raw"]["language"].as_str();
            let content_type = match language {
                Some("json") => "application/json",
                Some("xml") => "application/xml",
                Some("html") => "text/html",
                Some("javascript") => "application/javascript",
                _ => "text/plain",
            };
            let is_stated_json = |stated: &Text| Syntax::of(&stated.text) == Syntax::Json;
            let is_json = match language {
                Some(language) => language == "json",
                None => draft.header("content-type").is_some_and(is_stated_json),
            };
            let raw = text_of(&body["raw"]);
            let raw = if is_json {
                json_comments::strip(&raw)
            } else {
                raw
            };
            (content_type.into(), vec![text(raw)])
        }
        "urlencoded" => {
            let pair = |pair: &Value| {
                format!(
                    "{}={}",
                    encoded(&text_of(&pair["key"])),
                    encoded(&text_of(&pair["value"]))
                )
            };
            (
                "application/x-www-form-urlencoded".into(),
                vec![text(
                    items(&body["urlencoded"])
                        .map(pair)
                        .collect::<Vec<_>>()
                        .join("&"),
                )],
            )
        }
        "graphql" => {
            let variables = Some(json_comments::strip(&text_of(
                &body["graphql"]["variables"],
            )))
            .filter(|own| !own.trim().is_empty());
            let variables = variables
                .map(|own| format!(", \"variables\": {own}"))
                .unwrap_or_default();
            (
                "application/json".into(),
                vec![text(format!(
                    "{{\"query\": {}{variables} }}",
                    body["graphql"]["query"]
                ))],
            )
        }
        "file" => (
            "application/octet-stream".into(),
            vec![body["file"]["content"].as_str().map_or_else(
                || file(&body["file"]["src"], folder),
                |own| Ok(text(own.into())),
            )?],
        ),
        "formdata" => {
            // A type that the request states would lack the boundary.
            draft.headers.retain(|header| header.0 != "content-type");
            (
                format!("multipart/form-data; boundary={BOUNDARY}"),
                multipart(&body["formdata"], line, folder)?,
            )
        }
        "" | "none" => return Ok(()),
        other => {
            return Err(format!(
                "its body has the unknown mode {:?}; choose the kind of body in Postman",
                shorten(other, 40)
            ));
        }
    };
    draft.body = parts;
    if draft.header("content-type").is_none() {
        draft.headers.push((
            "content-type".into(),
            Text::new(draft.url.line, content_type),
        ));
    }
    Ok(())
}
