//! The body of a request in a `.http` file is put together here, from its lines and the files that they name.

use std::path::Path;

use super::draft::{BodyPart, Draft, Text};
use super::json_comments;
use super::places::Syntax;
use crate::settings::MAX_BODY;
use crate::text::error::{Error, Result};
use crate::text::input::{self, Input};

/// Sets the body of `draft`. An error comes with its line.
pub fn read(
    draft: &mut Draft,
    mut lines: &[Text],
    folder: &Path,
) -> std::result::Result<(), (usize, Error)> {
    while lines
        .first()
        .is_some_and(|line| line.text.trim().is_empty())
    {
        lines = &lines[1..];
    }
    while lines
        .last()
        .is_some_and(|line| line.text.trim().is_empty() || is_comment(&line.text, draft))
    {
        lines = &lines[..lines.len() - 1];
    }
    let content_type = draft
        .header("content-type")
        .map(|text| text.text.to_ascii_lowercase())
        .unwrap_or_default();
    let syntax = Syntax::of(&content_type);
    let ending = match syntax {
        Syntax::Form => "",
        _ if content_type.starts_with("multipart/") => "\r\n",
        _ => "\n",
    };
    let mut body = Vec::new();
    for (index, Text { line, text }) in lines.iter().enumerate() {
        // The last line of these two kinds needs its ending too.
        let is_last =
            index + 1 == lines.len() && ending != "\r\n" && !content_type.contains("ndjson");
        let ending = if is_last { "" } else { ending };
        let text = match included_file(text, folder).map_err(|error| (*line, error))? {
            Some(BodyPart::Text(included)) => included.text,
            Some(bytes) => {
                body.push(bytes);
                String::new()
            }
            None if matches!(syntax, Syntax::Json | Syntax::Form) && is_comment(text, draft) => {
                String::new()
            }
            None if syntax == Syntax::Form => text
                .trim()
                .replace(" = ", "=")
                .replace(" &", "&")
                .replace("& ", "&"),
            None if is_last && syntax == Syntax::Json => text.trim_end().into(),
            None => text.clone(),
        };
        match body.last_mut() {
            Some(BodyPart::Text(last)) => last.text.extend([&text, ending]),
            _ => body.push(BodyPart::Text(Text::new(*line, text + ending))),
        }
    }
    draft.body = body;
    wrap_graphql(draft);
    if syntax == Syntax::Json
        && let [BodyPart::Text(body)] = &mut draft.body[..]
    {
        body.text = json_comments::strip(&body.text);
    }
    Ok(())
}

/// A body that is said to be text may well end in such a line.
fn is_comment(line: &str, draft: &Draft) -> bool {
    let is_text = draft
        .header("content-type")
        .is_some_and(|stated| stated.text.starts_with("text/"));
    !is_text && (line.trim_start().starts_with('#') || line.trim_start().starts_with("//"))
}

/// `< file` is sent as it is, and `<@ file` has its gaps filled.
fn included_file(line: &str, folder: &Path) -> Result<Option<BodyPart>> {
    match line.trim_end().split_once([' ', '\t']) {
        Some(("<", file)) => Ok(Some(BodyPart::Bytes(
            input::read_bytes(&folder.join(file.trim()), MAX_BODY)?.into(),
        ))),
        Some((mark, file)) if mark.starts_with("<@") => {
            let (text, _) = Input::open(&folder.join(file.trim()))?.into_legacy_text(MAX_BODY)?;
            Ok(Some(BodyPart::Text(Text::new(0, text))))
        }
        _ => Ok(None),
    }
}

/// Editors let a GraphQL request be written bare: the query, a blank line, and its variables.
fn wrap_graphql(draft: &mut Draft) {
    let is_marked = draft
        .header("x-request-type")
        .is_some_and(|kind| kind.text.eq_ignore_ascii_case("graphql"));
    if !is_marked && draft.method != "GRAPHQL" {
        return;
    }
    draft.method = "POST".into();
    draft.headers.retain(|header| header.0 != "x-request-type");
    if let [BodyPart::Text(Text { text, .. })] = &mut draft.body[..] {
        let opens_variables = |&at: &usize| text[at + 3..].trim_start().starts_with(['"', '}']);
        let end = text
            .rmatch_indices("\n\n{")
            .map(|(at, _)| at)
            .find(opens_variables)
            .unwrap_or(text.len());
        let variables = if end < text.len() {
            format!(", \"variables\": {}", &text[end..])
        } else {
            String::new()
        };
        *text = format!(
            "{{\"query\": {}{variables} }}",
            serde_json::Value::from(&text[..end])
        );
    }
}
