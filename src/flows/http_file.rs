//! A `.http` file is read here, as the REST clients of VS Code, JetBrains and Visual Studio write it.

use std::mem::take;
use std::path::Path;
use std::sync::Arc;

use super::draft::{Draft, Handler, MAX_STEPS, SourceFile, Text};
use super::http_body;
use super::script::{self, Stored};
use crate::cli::values::{self, METHODS};
use crate::plan::locate;
use crate::settings::MAX_BODY;
use crate::text::error::{Result, refuse};
use crate::text::input::{self, Input};
use crate::text::notation::shorten;
use crate::text::warning::Warning;

const MAX_VARIABLES: usize = 1000;
/// Directives that only steer an editor, or ask for what Lobster does anyway.
const HARMLESS_DIRECTIVES: [&str; 6] = [
    "no-redirect",
    "no-log",
    "note",
    "title",
    "description",
    "ref",
];

#[derive(Default, PartialEq)]
enum Section {
    #[default]
    Preamble,
    Headers,
    Body,
    /// A handler or a like line has ended the body.
    Done,
    /// An answer that was saved under its request.
    Answer,
}

#[derive(Default)]
struct Reader {
    file: SourceFile,
    warnings: Vec<Warning>,
    section: Section,
    draft: Draft,
    body: Vec<Text>,
    /// The line on which an open script began, and the mark that ends it.
    script: Option<(usize, &'static str)>,
    /// Its text so far.
    code: String,
}

/// Reads a flow, with a warning for each line that is not run.
pub fn read(input: Input, folder: &Path) -> Result<(SourceFile, Vec<Warning>)> {
    let file = SourceFile {
        name: input.name.clone(),
        folder: folder.into(),
        is_flow: true,
        ..SourceFile::default()
    };
    let mut reader = Reader {
        file,
        ..Reader::default()
    };
    for (line, number) in input.into_text(MAX_BODY)?.lines().zip(1..) {
        if let Some(title) = input::trim(line).strip_prefix("###")
            && reader.script.is_none()
        {
            reader.end_request()?;
            let title = title.trim_matches(|c: char| c == '#' || c.is_whitespace());
            reader.draft.name = title
                .contains(char::is_alphanumeric)
                .then(|| shorten(title, 60));
            continue;
        }
        if reader.is_another_read(line) {
            reader.warnings.push(Warning::NoSeparator {
                place: reader.file.place(number),
            });
            reader.end_request()?;
        }
        if let Err(cause) = reader.add(number, line) {
            refuse!("{}: {cause}", reader.file.place(number));
        }
    }
    if let Some((line, end)) = reader.script {
        refuse!(
            "{}: this script or comment is never closed with {end}",
            reader.file.place(line)
        );
    }
    reader.end_request()?;
    if reader.file.drafts.is_empty() {
        refuse!("{} gives no request: it is empty", reader.file.name);
    }
    Ok((reader.file, reader.warnings))
}

/// Reports whether a line is one that only such a file has.
pub fn is_own_line(line: &str) -> bool {
    let directive = comment(line).is_some_and(|text| {
        ["@name", "@status", "@expect"]
            .iter()
            .any(|own| text.starts_with(own))
    });
    directive || variable(line).is_some() || line.contains("{{") && line.contains(".response.")
}

fn comment(line: &str) -> Option<&str> {
    line.strip_prefix('#')
        .or(line.strip_prefix("//"))
        .map(str::trim)
}

fn variable(line: &str) -> Option<(&str, &str)> {
    let (name, value) = line.strip_prefix('@')?.split_once('=')?;
    let name = name.trim();
    (!name.is_empty()
        && name
            .chars()
            .all(|c| c.is_alphanumeric() || "_-.".contains(c)))
    .then(|| (name, value.trim()))
}

fn is_request_line(line: &str) -> bool {
    line.split_once(' ').is_some_and(|(method, url)| {
        let is_one_word = !without_version(url).trim().contains(' ');
        METHODS.contains(&method)
            && (is_one_word
                || ["/", "http", "{{"]
                    .iter()
                    .any(|start| url.starts_with(start)))
    })
}

fn is_status_line(line: &str) -> bool {
    let mut words = line.split(' ');
    words.next().is_some_and(|word| word.starts_with("HTTP/"))
        && words.next().is_some_and(|word| word.parse::<u16>().is_ok())
}

impl Reader {
    fn add(&mut self, number: usize, raw: &str) -> std::result::Result<(), String> {
        let line = input::trim(raw);
        if self.section == Section::Answer || self.skips_script(number, raw) {
            return Ok(());
        }
        if let Some((name, value)) = variable(line)
            && !self.is_in_text_body()
        {
            if self.file.variables.len() == MAX_VARIABLES {
                return Err("a flow is limited to 1,000 variables".into());
            }
            self.file
                .variables
                .push((name.into(), Text::new(number, value)));
            return Ok(());
        }
        if let Some(directive) = comment(line).and_then(|text| text.strip_prefix('@'))
            && !self.is_in_text_body()
        {
            return self.add_directive(number, directive);
        }
        let opens_body = self.section == Section::Body
            && self
                .body
                .iter()
                .rfind(|line| !line.text.trim().is_empty())
                .is_none();
        let is_bare_url = opens_body
            && self.draft.method == "GET"
            && line.starts_with(['/', 'h'])
            && locate(line).is_some()
            && !line.starts_with("//");
        match self.section {
            Section::Body | Section::Headers | Section::Done
                if is_status_line(line) && (opens_body || !self.is_in_text_body()) =>
            {
                self.warn(number, "this saved answer");
                self.section = Section::Answer;
            }
            Section::Body | Section::Headers | Section::Done
                if is_bare_url || is_request_line(line) && !self.is_in_text_body() =>
            {
                return Err("a second request needs a line of ### above it".into());
            }
            Section::Body => self.body.push(Text::new(number, raw)),
            Section::Headers if line.is_empty() => self.section = Section::Body,
            _ if line.is_empty() || comment(line).is_some() => {}
            Section::Preamble => self.add_request_line(number, line)?,
            Section::Headers => self.add_header(number, raw)?,
            Section::Done | Section::Answer => {
                return Err("this line follows a handler; a new request needs ### above it".into());
            }
        }
        Ok(())
    }

    /// Reports whether `line` is a GET that follows a GET. Neither has a body, so it can only be the next request.
    fn is_another_read(&self, line: &str) -> bool {
        matches!(self.section, Section::Headers | Section::Body)
            && self.script.is_none()
            && self.draft.method == "GET"
            && line.starts_with("GET ")
            && is_request_line(line)
            && self.body.iter().all(|line| line.text.trim().is_empty())
    }

    /// The lines of a text or multipart body may look like anything.
    fn is_in_text_body(&self) -> bool {
        let is_text = |stated: &Text| {
            ["text/", "multipart/", "message/"]
                .iter()
                .any(|kind| stated.text.starts_with(kind))
        };
        self.section == Section::Body && self.draft.header("content-type").is_some_and(is_text)
    }

    /// Passes over what only an editor can run, so that none of it is sent as text.
    fn skips_script(&mut self, number: usize, raw: &str) -> bool {
        if self.script.is_some() {
            self.add_code(raw);
            return true;
        }
        if let Some(comment) = raw
            .trim_start()
            .strip_prefix("/*")
            .filter(|_| !self.is_in_text_body())
        {
            self.script = Some((number, "*/"));
            self.add_code(comment);
            return true;
        }
        let line = raw.trim_end();
        let (mark, rest) = line.split_once(' ').unwrap_or((line, ""));
        let is_script = rest.trim_start().starts_with("{%") || line.starts_with(">{%");
        let what = match mark {
            "<" if is_script || self.section == Section::Preamble => Some("a script"),
            ">" | ">{%" if is_script || rest.ends_with(".js") => Some("a response handler"),
            _ if self.is_in_text_body() => return false,
            "{{" if rest.is_empty() => Some("a script"),
            ">>" | ">>!" => Some("saving the answer"),
            "??" => Some("an assertion"),
            "<>" => None,
            _ => return false,
        };
        match mark {
            "{{" => self.script = Some((number, "}}")),
            _ if is_script => {
                self.script = Some((number, "%}"));
                self.add_code(line.split_once("{%").map_or("", |split| split.1));
            }
            _ => {
                if let Some(what) = what {
                    self.warn(number, what);
                }
            }
        }
        if self.section != Section::Preamble {
            self.section = Section::Done;
        }
        true
    }

    /// Adds a line to the open script or comment, and reads a script once it ends.
    fn add_code(&mut self, line: &str) {
        let Some((start, end)) = self.script else {
            return;
        };
        self.code
            .extend([line.split(end).next().unwrap_or_default(), "\n"]);
        if !line.contains(end) {
            return;
        }
        self.script = None;
        let code = take(&mut self.code);
        if end == "*/" {
            return;
        }
        let script = script::read(&code);
        let is_read = !script.stores.is_empty()
            && script
                .stores
                .iter()
                .all(|store| store.value != Some(Stored::Computed))
            && script.unread.is_empty();
        let (what, handlers) = match self.section {
            Section::Preamble => ("a script", &mut self.draft.before),
            _ => ("a response handler", &mut self.draft.after),
        };
        handlers.push(Handler {
            script: Arc::new(script),
            line: start,
        });
        if !is_read {
            self.warn(start, what);
        }
    }

    fn warn(&mut self, number: usize, what: &str) {
        self.warnings.push(Warning::NotRun {
            place: self.file.place(number),
            what: what.into(),
        });
    }

    fn add_directive(&mut self, number: usize, directive: &str) -> std::result::Result<(), String> {
        let (name, value) = directive
            .split_once([' ', '\t', '='])
            .unwrap_or((directive, ""));
        let value = value.trim().trim_start_matches("= ");
        match name {
            "name" | "status" | "expect" | "reject" if value.is_empty() => {
                return Err(format!("@{name} needs a value"));
            }
            "name" if self.section != Section::Preamble => {
                return Err("@name stands above its request, and under a line of ###".into());
            }
            "name" => self.draft.name = Some(shorten(value, 200)),
            "status" => {
                for status in value.split([' ', ',', '|']).filter(|word| !word.is_empty()) {
                    let status = status
                        .parse()
                        .ok()
                        .filter(|status| (200..600).contains(status));
                    self.draft
                        .statuses
                        .push(status.ok_or("@status takes statuses, as in `# @status 200 201`")?);
                }
            }
            "expect" => self.draft.expected.push(Text::new(number, value)),
            "reject" => self.draft.rejected.push(Text::new(number, value)),
            "disabled" => {
                self.draft.fault = Some(Text::new(
                    number,
                    "@disabled is not run, so this request would be sent; remove it, or leave it out with --exclude",
                ));
            }
            _ if HARMLESS_DIRECTIVES.contains(&name) => {}
            _ => self.warn(number, &format!("@{}", shorten(name, 40))),
        }
        Ok(())
    }

    fn add_request_line(&mut self, number: usize, line: &str) -> std::result::Result<(), String> {
        let (first, rest) = line.split_once([' ', '\t']).unwrap_or((line, ""));
        let is_method = METHODS
            .iter()
            .any(|known| known.eq_ignore_ascii_case(first))
            || first.bytes().all(|byte| byte.is_ascii_uppercase());
        let (method, url) = match first {
            "WEBSOCKET" | "WS" | "GRPC" | "SSE" | "MQTT" => {
                self.draft.fault = Some(Text::new(
                    number,
                    format!("{first} is not run; Lobster sends only HTTP"),
                ));
                (first.into(), rest.trim_start())
            }
            "import" | "run" | "curl" => {
                return Err(format!(
                    "`{first}` is not run in a flow; write the request out"
                ));
            }
            _ if is_method => (values::method(first)?, rest.trim_start()),
            _ => ("GET".into(), line),
        };
        self.draft.method = method;
        self.draft.url = Text::new(number, without_version(url));
        self.section = Section::Headers;
        Ok(())
    }

    fn add_header(&mut self, number: usize, raw: &str) -> std::result::Result<(), String> {
        let line = input::trim(raw);
        let is_rest_of_query = self.draft.url.text.ends_with(['?', '&'])
            && raw.starts_with([' ', '\t'])
            && !line.split('=').next().is_some_and(|key| key.contains(": "));
        if self.draft.headers.is_empty()
            && (line.starts_with(['?', '&', '/']) || line.starts_with("HTTP/") || is_rest_of_query)
        {
            self.draft.url.text += without_version(line);
            return Ok(());
        }
        match line
            .split_once(':')
            .map(|(name, value)| (name.trim_end(), value.trim()))
        {
            Some((name, value)) if values::is_token(name) => {
                self.draft
                    .headers
                    .push((name.to_ascii_lowercase(), Text::new(number, value)));
                Ok(())
            }
            _ => Err("this is no `Name: value` header; a body needs a blank line above it".into()),
        }
    }

    fn end_request(&mut self) -> Result<()> {
        let mut draft = take(&mut self.draft);
        let body = take(&mut self.body);
        if take(&mut self.section) == Section::Preamble {
            return match draft.expected.first().or(draft.rejected.first()) {
                Some(check) => refuse!(
                    "{}: this check has no request; move it under the ###",
                    self.file.place(check.line)
                ),
                None => Ok(()),
            };
        }
        if self.file.drafts.len() == MAX_STEPS {
            refuse!(
                "{}: a flow is limited to 1,000 steps",
                self.file.place(draft.url.line)
            );
        }
        if let Err((line, error)) = http_body::read(&mut draft, &body, &self.file.folder) {
            draft
                .fault
                .get_or_insert(Text::new(line, error.to_string()));
        }
        self.file.drafts.push(draft);
        Ok(())
    }
}

/// Drops the `HTTP/1.1` after a URL.
pub fn without_version(url: &str) -> &str {
    match url.rfind("HTTP/") {
        Some(at) if at == 0 || url[..at].ends_with([' ', '\t']) => url[..at].trim_end(),
        _ => url,
    }
}
