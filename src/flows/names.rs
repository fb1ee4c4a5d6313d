//! Each `{{name}}` is looked up here: among the columns, the file's variables, the earlier steps and the environment.

use std::collections::HashMap;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::answers::{Answers, Unknown, Value};
use super::draft::{SourceFile, Text};
use crate::plan::template::Source;
use crate::plan::{Dynamic, Part, locate};
use crate::secrets::{Secret, hide_if_token, is_secret_name};
use crate::text::dotenv;
use crate::text::error::{Error, Result, refuse};
use crate::text::input::MIB;
use crate::text::notation::{nearest, shorten};
use crate::text::spreadsheet::column_name;

const MAX_NESTING: usize = 20;
/// Variables that use each other can multiply, so all that they give is counted.
const MAX_EXPANSION: usize = 64 * MIB as usize;
const COST_OF_A_NAME: usize = 64;
/// What JavaScript's `encodeURIComponent` escapes.
const COMPONENT: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'_')
    .remove(b'.')
    .remove(b'!')
    .remove(b'~')
    .remove(b'*')
    .remove(b'\'')
    .remove(b'(')
    .remove(b')');

/// A run of text, or a gap that is filled as the request is sent.
#[derive(Clone, Debug, PartialEq)]
pub enum Token {
    Written(String),
    /// It is text that a variable of the file gave.
    Variable(String),
    Gap(String, Source),
    /// It is a gap that is escaped as in a query, wherever it stands.
    EncodedGap(String, Source),
}

/// The columns of `--data`, and those of them that a gap has used.
#[derive(Default)]
pub struct Columns {
    pub names: Vec<String>,
    pub used: Vec<usize>,
    /// A dry run without `--data` can still show a list, so a name that it lacks is noted here and not refused.
    pub lacking: Option<Vec<String>>,
    /// The file's name, if its first row names no gap and so may be data, which no message must show.
    pub without_header: Option<String>,
}

/// The names that one file can use.
pub struct Names<'a> {
    file: &'a SourceFile,
    columns: &'a mut Columns,
    /// The values of `--var`.
    given: &'a [(String, String)],
    /// The variables by their names, each with its values in order.
    variables: HashMap<&'a str, Vec<&'a Text>>,
    pub answers: Answers<'a>,
    expanded: usize,
}

/// Where a text is expanded, and what for.
#[derive(Clone, Copy)]
struct Use {
    line: usize,
    depth: usize,
    /// Only its shape is wanted, so no name is an error, and none takes a column or makes a capture.
    is_outline: bool,
}

/// The value that the file or its environment gives a variable.
struct Defined<'a> {
    text: &'a str,
    line: usize,
    is_secret: bool,
}

/// Splits a text at its first gap, into what comes before, the name, and the rest.
pub fn first_gap(text: &str) -> Option<(&str, &str, &str)> {
    let first = text.find("{{")?;
    let close = first + text[first..].find("}}")?;
    let open = text[..close].rfind("{{")?;
    Some((
        &text[..open],
        text[open + 2..close].trim(),
        &text[close + 2..],
    ))
}

impl Token {
    /// Escapes it as `{{%name}}` asks.
    fn encode(&mut self) {
        match self {
            Token::Written(text) | Token::Variable(text) => {
                *text = utf8_percent_encode(text, COMPONENT).to_string();
            }
            Token::Gap(name, source) => *self = Token::EncodedGap(name.clone(), source.clone()),
            Token::EncodedGap(..) => {}
        }
    }
}

impl Columns {
    fn find(&self, name: &str) -> Option<usize> {
        let wanted = column_name(name);
        self.names
            .iter()
            .position(|own| !own.is_empty() && *own == wanted)
    }

    /// Returns the place of a column among those in use.
    fn take(&mut self, column: usize) -> usize {
        let known = self.used.iter().position(|&own| own == column);
        known.unwrap_or_else(|| {
            self.used.push(column);
            self.used.len() - 1
        })
    }
}

impl<'a> Names<'a> {
    /// Begins before the file's first step.
    pub fn new(
        file: &'a SourceFile,
        given: &'a [(String, String)],
        columns: &'a mut Columns,
    ) -> Names<'a> {
        let mut variables: HashMap<&str, Vec<&Text>> = HashMap::new();
        for (name, value) in &file.variables {
            variables.entry(name).or_default().push(value);
        }
        Names {
            file,
            columns,
            given,
            variables,
            answers: Answers::new(file),
            expanded: 0,
        }
    }

    /// Puts in the file's variables, and finds the source of every other name.
    pub fn expand(&mut self, text: &Text) -> Result<Vec<Token>> {
        self.tokens(text, false)
    }

    /// Puts in the file's variables, and leaves a gap without a true source for every other name.
    pub fn outline(&mut self, text: &Text) -> Result<Vec<Token>> {
        self.tokens(text, true)
    }

    fn tokens(&mut self, text: &Text, is_outline: bool) -> Result<Vec<Token>> {
        let used = Use {
            line: text.line,
            depth: 0,
            is_outline,
        };
        let mut tokens = Vec::new();
        self.expand_into(&text.text, text.line, used, &mut tokens)?;
        Ok(tokens)
    }

    /// `line` is the one on which `text` starts.
    fn expand_into(
        &mut self,
        text: &str,
        mut line: usize,
        used: Use,
        tokens: &mut Vec<Token>,
    ) -> Result<()> {
        self.expanded += text.len() + COST_OF_A_NAME;
        if used.depth > MAX_NESTING || self.expanded > MAX_EXPANSION {
            refuse!(
                "{}: the variables use each other in a loop, or give over 64 MiB",
                self.file.place(line)
            );
        }
        let literal = if used.depth == 0 {
            Token::Written
        } else {
            Token::Variable
        };
        let mut rest = text;
        while let Some((before, name, after)) = first_gap(rest) {
            tokens.extend((!before.is_empty()).then(|| literal(before.into())));
            if line != 0 && !self.file.is_collection {
                line += before.matches('\n').count();
            }
            let start = tokens.len();
            self.expand_name(name.trim_start_matches('%'), line, used, tokens)?;
            if name.starts_with('%') {
                for token in &mut tokens[start..] {
                    token.encode();
                }
            }
            rest = after;
        }
        tokens.extend((!rest.is_empty()).then(|| literal(rest.into())));
        Ok(())
    }

    fn expand_name(
        &mut self,
        name: &str,
        line: usize,
        used: Use,
        tokens: &mut Vec<Token>,
    ) -> Result<()> {
        let file = self.file;
        let refusal = |cause| {
            let place = file.place(if line == 0 { used.line } else { line });
            Error::Usage(format!("{place}: {{{{{}}}}} {cause}", shorten(name, 80)))
        };
        let gap = |source| Token::Gap(name.into(), source);
        let unfilled = || gap(Source::Column(0));
        let defined = self.defined(name, used.line);
        if let Some((_, value)) = self.given.iter().rfind(|given| given.0 == name) {
            tokens.push(if is_secret_name(name) {
                from_outside(name, name, value.clone())
            } else {
                Token::Variable(value.clone())
            });
        } else if let Some(column) = self.columns.find(name) {
            tokens.push(if used.is_outline {
                unfilled()
            } else {
                gap(Source::Column(self.columns.take(column)))
            });
        } else if self.answers.has(name) && used.is_outline {
            let fixed = self.answers.fixed(name);
            tokens.push(fixed.map_or_else(unfilled, |text| Token::Variable(text.into())));
        } else if self.answers.has(name) {
            let initial = defined
                .map(|own| own.text)
                .filter(|own| !own.contains("{{"));
            tokens.push(match self.answers.value(name, initial) {
                Ok(Value::Text(text)) => Token::Variable(text),
                Ok(Value::Slot(slot)) => gap(Source::Captured(slot)),
                Err(unknown) => return Err(refusal(self.not_run(name, unknown))),
            });
        } else if let Some(Defined {
            text,
            line,
            is_secret,
        }) = defined
        {
            if is_secret && !text.contains("{{") && locate(text).is_none() {
                tokens.push(gap(Source::Environment(Secret::token(text))));
                return Ok(());
            }
            if is_secret || is_secret_name(name) {
                hide_tokens(text);
            }
            let depth = used.depth + 1;
            self.expand_into(text, line, Use { depth, ..used }, tokens)?;
        } else if !used.is_outline {
            tokens.push(self.look_up(name).map_err(refusal)?);
        } else if name.starts_with('$') {
            tokens.push(self.look_up(name).unwrap_or_else(|_| unfilled()));
        } else if !tokens.is_empty() || name.contains(".response.") {
            // An unknown name that opens a URL stands for its host, and so is no part of the outline.
            tokens.push(unfilled());
        }
        Ok(())
    }

    /// A collection's own variables rank below its environment's, and those of a `.http` file above.
    fn defined(&self, name: &str, used_on: usize) -> Option<Defined<'a>> {
        let own = self.variable(name, used_on).map(|value| Defined {
            text: &value.text,
            line: value.line,
            is_secret: self.file.secret_variables.contains(name),
        });
        let outer = self.file.environment.get(name).map(|value| Defined {
            text: &value.0,
            line: 0,
            is_secret: value.1,
        });
        if self.file.is_collection {
            outer.or(own)
        } else {
            own.or(outer)
        }
    }

    /// A variable may be given again further down, and may be used above its line.
    fn variable(&self, name: &str, used_on: usize) -> Option<&'a Text> {
        let values = self.variables.get(name)?;
        values
            .iter()
            .rfind(|value| value.line < used_on)
            .or(values.first())
            .copied()
    }

    fn not_run(&self, name: &str, unknown: Unknown) -> String {
        let how = if unknown.is_conditional {
            "depends on a condition in"
        } else {
            "is computed by"
        };
        format!(
            "{how} the script at {}, and no script or handler is run; write {{{{{}.response.body.$.FIELD}}}} in its place, or give --var {}=VALUE",
            self.file.place(unknown.line),
            unknown.step.unwrap_or("STEP"),
            shorten(name, 40)
        )
    }

    fn look_up(&mut self, name: &str) -> std::result::Result<Token, String> {
        let gap = |source| Token::Gap(name.into(), source);
        if let Some(variable) = name
            .strip_prefix("$processEnv ")
            .or(name.strip_prefix("$env."))
            .map(str::trim)
        {
            let value = std::env::var(variable).or(Err("is not set in the environment"))?;
            return Ok(from_outside(name, variable, value));
        }
        if let Some(variable) = name.strip_prefix("$dotenv ").map(str::trim) {
            return Ok(from_outside(name, variable, self.dotenv(variable)?));
        }
        if name.starts_with('$') {
            return Ok(gap(Source::Dynamic(Dynamic::parse(name)?)));
        }
        match name.split_once(".response.") {
            Some((step, part)) => {
                let unnamed = || {
                    format!(
                        "names no earlier step; write `# @name {}` above one",
                        shorten(step, 40)
                    )
                };
                let slot = self.answers.capture(name, step, Part::parse(part)?);
                Ok(gap(Source::Captured(slot.ok_or_else(unnamed)?)))
            }
            None if name.contains(".request.") => {
                Err("is not read; only an answer's parts can be used".into())
            }
            None if !self.file.is_flow
                && let Some(lacking) = &mut self.columns.lacking =>
            {
                lacking.push(name.into());
                Ok(gap(Source::Column(0)))
            }
            None => Err(self.unknown(name)),
        }
    }

    fn dotenv(&self, variable: &str) -> std::result::Result<String, String> {
        let text = dotenv::read(&self.file.folder.join(".env"))
            .map_err(|error| format!("needs {error}"))?;
        let entry = dotenv::entries(&text)
            .into_iter()
            .rfind(|entry| entry.name == variable);
        Ok(entry.ok_or("is not set in .env")?.value)
    }

    fn unknown(&self, name: &str) -> String {
        if let Some(data) = &self.columns.without_header {
            return format!(
                "is not in the first row of {data}, nor is any other name; --data needs a header row that names its columns"
            );
        }
        let variables = self
            .file
            .variables
            .iter()
            .map(|variable| &variable.0)
            .chain(self.file.environment.keys());
        let known = self
            .columns
            .names
            .iter()
            .chain(variables)
            .map(String::as_str)
            .chain(self.answers.names());
        let is_near = |near: &&str| {
            strsim::normalized_damerau_levenshtein(&near.to_lowercase(), &name.to_lowercase())
                >= 0.65
        };
        let remedy = match nearest(name, known).filter(is_near) {
            Some(near) => format!("did you mean {{{{{near}}}}}?"),
            None if self.file.is_flow => {
                format!(
                    "give --var {}=VALUE, --env, or --data with that column",
                    shorten(name, 40)
                )
            }
            None => "give --data a CSV file with that name in its header row".into(),
        };
        format!("is neither a variable nor a column of --data; {remedy}")
    }
}

/// Masks the pieces of a secret that look like tokens, since its text becomes part of a URL that reports show.
fn hide_tokens(secret: &str) {
    let located = locate(secret);
    let text = located.as_ref().map_or(secret, |(_, target)| target);
    for part in text.split(['/', '?', '&', '=', ' ', '{', '}']) {
        hide_if_token(part);
    }
}

/// A site's address is part of the URL like any variable. Any other value from outside the file may be a secret.
fn from_outside(name: &str, variable: &str, value: String) -> Token {
    let is_host = value
        .rsplit_once(':')
        .is_some_and(|(_, port)| port.parse::<u16>().is_ok());
    let secret = match is_secret_name(variable) {
        true => Secret::token(&value),
        false if is_host || locate(&value).is_some() => return Token::Variable(value),
        false => Secret::cookie(&value),
    };
    Token::Gap(name.into(), Source::Environment(secret))
}
