//! A Postman collection, in format 2.0 or 2.1, as a flow of its requests in order.

use std::path::Path;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::Value;

use super::draft::{BodyPart, Draft, MAX_STEPS, SourceFile, Text};
use super::environment::{read_json, text_of};
use super::names::first_gap;
use super::script;
use crate::cli::values;
use crate::settings::MAX_BODY;
use crate::text::error::{Error, Result, refuse};
use crate::text::input::{self, Input, MIB};
use crate::text::notation::shorten;

const MAX_SIZE: u64 = 64 * MIB;
const BOUNDARY: &str = "lobster-7d3f1a9c5e";

type Parsed<T> = std::result::Result<T, String>;

/// Reports whether a JSON document that starts like this is a collection.
pub fn is_collection(preview: &str) -> bool {
    [
        "postman.com/json/collection/",
        "postman.com/collection/",
        "\"_postman_id\"",
    ]
    .iter()
    .any(|mark| preview.contains(mark))
}

/// Reads a collection. A place in it is the number of a request.
pub fn read(input: Input, folder: &Path) -> Result<SourceFile> {
    let mut file = SourceFile {
        name: input.name.clone(),
        folder: folder.into(),
        is_flow: true,
        is_collection: true,
        ..SourceFile::default()
    };
    let document = read_json(input, MAX_SIZE)?;
    add(
        document.get("collection").unwrap_or(&document),
        &[],
        &mut file,
    )?;
    if file.drafts.is_empty() {
        refuse!(
            "{} gives no request: it is empty, or in Postman's format 1; export it as Collection v2.1",
            file.name
        );
    }
    Ok(file)
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array()
        .into_iter()
        .flatten()
        .filter(|item| item["disabled"] != true)
}

/// `folders` are those that hold `item`, the collection first.
fn add(item: &Value, folders: &[&Value], file: &mut SourceFile) -> Result<()> {
    let key = |variable: &Value| text_of(variable.get("key").unwrap_or(&variable["id"]));
    file.variables.extend(
        items(&item["variable"]).map(|own| (key(own), Text::new(0, text_of(&own["value"])))),
    );
    let levels = [folders, &[item]].concat();
    if item.get("request").is_some() {
        let number = file.drafts.len() + 1;
        let mut draft = draft(&levels, number, &file.folder)
            .map_err(|cause| Error::Usage(format!("{}: {cause}", file.place(number))))?;
        if number > MAX_STEPS {
            refuse!("{}: a flow is limited to 1,000 steps", file.name);
        }
        // A name is a route, and two folders may each have a "List".
        if file.drafts.iter().any(|other| other.name == draft.name) {
            draft.name = draft.name.map(|name| format!("{name} ({number})"));
        }
        file.drafts.push(draft);
    }
    items(&item["item"]).try_for_each(|inner| add(inner, &levels, file))
}

fn draft(levels: &[&Value], number: usize, folder: &Path) -> Parsed<Draft> {
    let item = levels[levels.len() - 1];
    let request = &item["request"];
    let scripts = |event: &str| -> Vec<String> {
        let events = levels
            .iter()
            .flat_map(|level| items(&level["event"]))
            .filter(|own| own["listen"] == event);
        events
            .map(|own| joined(&own["script"]["exec"], "\n"))
            .collect()
    };
    let stores = |event| {
        scripts(event)
            .iter()
            .flat_map(|text| script::stores(text, number))
            .collect()
    };
    let mut draft = Draft {
        name: item["name"]
            .as_str()
            .filter(|name| !name.trim().is_empty())
            .map(|name| shorten(name.trim(), 60)),
        method: values::method(request["method"].as_str().unwrap_or("GET"))?,
        url: Text::new(number, url(request.get("url").unwrap_or(request))),
        statuses: scripts("test")
            .iter()
            .flat_map(|text| script::statuses(text))
            .collect(),
        stores_before: stores("prerequest"),
        stores_after: stores("test"),
        ..Draft::default()
    };
    let lines = request["header"]
        .as_str()
        .unwrap_or_default()
        .lines()
        .filter_map(|line| line.split_once(':'));
    let listed = items(&request["header"])
        .map(|header| (text_of(&header["key"]), text_of(&header["value"])));
    for (name, value) in listed
        .chain(lines.map(|(name, value)| (name.into(), value.into())))
        .filter(|header| !header.0.trim().is_empty())
    {
        draft.headers.push((
            name.trim().to_ascii_lowercase(),
            Text::new(number, value.trim()),
        ));
    }
    let mut auths =
        std::iter::once(&request["auth"]).chain(levels.iter().rev().map(|level| &level["auth"]));
    if let Some(auth) =
        auths.find(|auth| auth["type"].as_str().is_some_and(|kind| kind != "inherit"))
    {
        add_auth(auth, &mut draft)?;
    }
    let is_pruned = matches!(&*draft.method, "GET" | "HEAD")
        && levels
            .iter()
            .all(|level| level["protocolProfileBehavior"]["disableBodyPruning"] != true);
    if !is_pruned && request["body"]["disabled"] != true {
        add_body(&request["body"], &mut draft, folder)?;
    }
    Ok(draft)
}

/// Returns a string, or a list of strings joined.
fn joined(value: &Value, separator: &str) -> String {
    let part = |part: &Value| text_of(part.get("value").unwrap_or(part));
    value.as_array().map_or_else(
        || text_of(value),
        |parts| parts.iter().map(part).collect::<Vec<_>>().join(separator),
    )
}

fn url(url: &Value) -> String {
    let fill = |segment: &str| {
        let variable = items(&url["variable"]).find(|own| {
            own["key"]
                .as_str()
                .is_some_and(|key| segment.strip_prefix(':') == Some(key))
        });
        match variable
            .map(|own| text_of(&own["value"]))
            .filter(|value| !value.is_empty())
        {
            Some(value) => value,
            None => segment
                .strip_prefix(':')
                .map_or(segment.into(), |name| format!("{{{{{name}}}}}")),
        }
    };
    if url.get("host").is_none() && url.get("path").is_none() {
        let raw = text_of(url.get("raw").unwrap_or(url));
        let (place, query) = raw
            .trim()
            .split_at(raw.trim().find('?').unwrap_or(raw.trim().len()));
        return place.split('/').map(fill).collect::<Vec<_>>().join("/") + query;
    }
    let path: Vec<String> = joined(&url["path"], "/")
        .trim_start_matches('/')
        .split('/')
        .map(fill)
        .collect();
    let pair = |pair: &Value| {
        let value = pair["value"]
            .as_str()
            .map(|value| format!("={}", value.replace('&', "%26").replace('#', "%23")));
        text_of(&pair["key"]) + &value.unwrap_or_default()
    };
    let query: Vec<String> = items(&url["query"]).map(pair).collect();
    let with = |before: &str, part: String, after: &str| {
        if part.is_empty() {
            part
        } else {
            format!("{before}{part}{after}")
        }
    };
    let origin = [
        with("", text_of(&url["protocol"]), "://"),
        joined(&url["host"], "."),
        with(":", text_of(&url["port"]), ""),
    ];
    [
        origin.concat(),
        with("/", path.join("/"), ""),
        with("?", query.join("&"), ""),
    ]
    .concat()
}

fn add_auth(auth: &Value, draft: &mut Draft) -> Parsed<()> {
    let kind = auth["type"].as_str().unwrap_or_default();
    // Format 2.0 has an object of attributes, and 2.1 a list of them.
    let get = |name: &str| {
        text_of(
            items(&auth[kind])
                .find(|own| own["key"] == name)
                .map_or(&auth[kind][name], |own| &own["value"]),
        )
    };
    let (name, value) = match kind {
        "noauth" => return Ok(()),
        "bearer" => ("authorization".into(), format!("Bearer {}", get("token"))),
        "oauth2" if !get("accessToken").is_empty() => (
            "authorization".into(),
            format!("Bearer {}", get("accessToken")),
        ),
        // Postman keeps such a token outside the collection, and --token-url gives one.
        "oauth2" => return Ok(()),
        "basic" => (
            "authorization".into(),
            format!("Basic {}:{}", get("username"), get("password")),
        ),
        "apikey" if get("in") == "query" => {
            let separator = if draft.url.text.contains('?') {
                '&'
            } else {
                '?'
            };
            draft.url.text += &format!(
                "{separator}{}={}",
                encoded(&get("key")),
                encoded(&get("value"))
            );
            return Ok(());
        }
        "apikey" => (get("key").to_ascii_lowercase(), get("value")),
        _ => {
            return Err(format!(
                "{} sign-in is not done; use Basic, a token or a form",
                shorten(kind, 40)
            ));
        }
    };
    if !name.is_empty() && !matches!(value.as_str(), "Bearer " | "Basic :") {
        draft.headers.retain(|header| header.0 != name);
        draft.headers.push((name, Text::new(draft.url.line, value)));
    }
    Ok(())
}

/// Escapes a text for a form, and leaves its gaps to be escaped as they are filled.
fn encoded(mut text: &str) -> String {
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

fn add_body(body: &Value, draft: &mut Draft, folder: &Path) -> Parsed<()> {
    let line = draft.url.line;
    let text = |text: String| BodyPart::Text(Text::new(line, text));
    let (content_type, parts) = match body["mode"].as_str().unwrap_or_default() {
        "raw" if text_of(&body["raw"]).is_empty() => return Ok(()),
        "raw" => {
            let content_type = match body["options"]["raw"]["language"].as_str() {
                Some("json") => "application/json",
                Some("xml") => "application/xml",
                Some("html") => "text/html",
                Some("javascript") => "application/javascript",
                _ => "text/plain",
            };
            (content_type.into(), vec![text(text_of(&body["raw"]))])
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
            let variables =
                Some(text_of(&body["graphql"]["variables"])).filter(|own| !own.trim().is_empty());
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
