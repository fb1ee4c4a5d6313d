//! A draft is a request as the user wrote it, with its `{{names}}` not yet looked up.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Arc;

use super::environment::Variables;
use super::script::Script;
use crate::settings::has_gaps;

/// The most requests of one flow.
pub const MAX_STEPS: usize = 1000;

/// The drafts of one flow, or the lines of a list that have gaps.
#[derive(Debug, Default)]
pub struct SourceFile {
    pub name: String,
    /// It is where `.env` is looked for.
    pub folder: PathBuf,
    pub is_flow: bool,
    /// Whether it is a Postman collection, whose places are requests and whose own variables are the weakest.
    pub is_collection: bool,
    /// The variables of its environment.
    pub environment: Variables,
    pub variables: Vec<(String, Text)>,
    /// Those of its own variables that it marks as secret.
    pub secret_variables: HashSet<String>,
    pub drafts: Vec<Draft>,
}

/// A text knows the line on which it starts, which is 0 on the command line.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Text {
    pub line: usize,
    pub text: String,
}

/// A draft has all that a step needs.
#[derive(Debug, Default)]
pub struct Draft {
    pub name: Option<String>,
    pub method: String,
    pub url: Text,
    /// Names are in lower case.
    pub headers: Vec<(String, Text)>,
    pub body: Vec<BodyPart>,
    pub statuses: Vec<u16>,
    pub expected: Vec<Text>,
    pub rejected: Vec<Text>,
    /// A credential that is added to its query: the key, and the value.
    pub query_credential: Option<(String, Text)>,
    /// The scripts that its client runs before it is sent, and after its answer.
    pub before: Vec<Handler>,
    pub after: Vec<Handler>,
    /// Its client would not send it.
    pub is_skipped: bool,
    /// Why it cannot be sent, which stops the run only if it is not left out.
    pub fault: Option<Text>,
}

/// A script, and the line on which it begins.
#[derive(Debug)]
pub struct Handler {
    pub script: Arc<Script>,
    pub line: usize,
}

/// A part of a body is filled in, or is sent byte for byte.
#[derive(Debug, PartialEq)]
pub enum BodyPart {
    Text(Text),
    Bytes(Arc<[u8]>),
}

impl Text {
    /// Makes a text that starts on `line`.
    pub fn new(line: usize, text: impl Into<String>) -> Text {
        Text {
            line,
            text: text.into(),
        }
    }
}

impl SourceFile {
    /// Names a line of the file, for a message.
    pub fn place(&self, line: usize) -> String {
        let unit = if self.is_collection {
            "request"
        } else {
            "line"
        };
        if line == 0 {
            self.name.clone()
        } else {
            format!("{}, {unit} {line}", self.name)
        }
    }

    /// Lists every text that may hold a gap.
    pub fn texts(&self) -> impl Iterator<Item = &Text> {
        self.variables
            .iter()
            .map(|variable| &variable.1)
            .chain(self.drafts.iter().flat_map(Draft::texts))
    }
}

impl Draft {
    /// Returns the value of one of its headers.
    pub fn header(&self, name: &str) -> Option<&Text> {
        self.headers
            .iter()
            .find(|header| header.0 == name)
            .map(|header| &header.1)
    }

    /// Notes why it cannot be sent, unless another cause is known.
    pub fn refuse(&mut self, cause: impl Into<String>) {
        self.fault.get_or_insert(Text::new(self.url.line, cause));
    }

    /// Lists its scripts.
    pub fn scripts(&self) -> impl Iterator<Item = &Script> {
        self.before
            .iter()
            .chain(&self.after)
            .map(|own| &*own.script)
    }

    fn texts(&self) -> impl Iterator<Item = &Text> {
        let body = self.body.iter().filter_map(|part| {
            if let BodyPart::Text(text) = part {
                Some(text)
            } else {
                None
            }
        });
        [&self.url]
            .into_iter()
            .chain(self.headers.iter().map(|header| &header.1))
            .chain(self.query_credential.iter().map(|pair| &pair.1))
            .chain(body)
            .chain(&self.expected)
    }
}

/// Makes a body from a file or the command line, which is text only if it has gaps.
pub fn body_part(body: Arc<[u8]>, has_data: bool) -> BodyPart {
    match str::from_utf8(&body) {
        Ok(text) if has_gaps(text, has_data) => BodyPart::Text(Text::new(0, text)),
        _ => BodyPart::Bytes(body),
    }
}
