//! Each `{{name}}` is looked up here: among the columns, the file's variables, the earlier steps and the environment.

use super::draft::{SourceFile, Text};
use crate::plan::capture::Part;
use crate::plan::template::Source;
use crate::plan::{Capture, Dynamic, locate};
use crate::secrets::{Secret, is_secret_name};
use crate::text::error::{Error, Result, refuse};
use crate::text::input::{Input, MIB};
use crate::text::notation::{nearest, shorten};
use crate::text::spreadsheet::column_name;

const MAX_NESTING: usize = 20;
/// Variables that use each other can multiply, so all that they give is counted.
const MAX_EXPANSION: usize = 64 * MIB as usize;
const COST_OF_A_NAME: usize = 64;

/// A run of text, or a gap that is filled as the request is sent.
#[derive(Clone, Debug, PartialEq)]
pub enum Token {
    Written(String),
    /// It is text that a variable of the file gave.
    Variable(String),
    Gap(String, Source),
}

/// The columns of `--data`, and those of them that a gap has used.
#[derive(Default)]
pub struct Columns {
    pub names: Vec<String>,
    pub used: Vec<usize>,
    /// A dry run without `--data` can still show a list, so a name that it lacks is noted here and not refused.
    pub lacking: Option<Vec<String>>,
}

/// The names that one file can use.
pub struct Names<'a> {
    file: &'a SourceFile,
    columns: &'a mut Columns,
    /// The steps so far, each with its name and with what later ones take from its answer.
    pub steps: Vec<(Option<&'a str>, Vec<Capture>)>,
    expanded: usize,
}

/// Splits a text at its first gap, into what comes before, the name, and the rest.
pub fn first_gap(text: &str) -> Option<(&str, &str, &str)> {
    let first = text.find("{{")?;
    let close = first + text[first..].find("}}")?;
    let open = text[..close].rfind("{{")?;
    Some((&text[..open], text[open + 2..close].trim(), &text[close + 2..]))
}

impl<'a> Names<'a> {
    /// Begins before the file's first step.
    pub fn new(file: &'a SourceFile, columns: &'a mut Columns) -> Names<'a> {
        Names { file, columns, steps: Vec::new(), expanded: 0 }
    }

    /// Puts in the file's variables, and finds the source of every other name.
    pub fn expand(&mut self, text: &Text) -> Result<Vec<Token>> {
        let mut tokens = Vec::new();
        self.expand_into(text, text.line, 0, &mut tokens)?;
        Ok(tokens)
    }

    fn expand_into(
        &mut self,
        text: &Text,
        used_on: usize,
        depth: usize,
        tokens: &mut Vec<Token>,
    ) -> Result<()> {
        self.expanded += text.text.len() + COST_OF_A_NAME;
        if depth > MAX_NESTING || self.expanded > MAX_EXPANSION {
            refuse!(
                "{}: the variables use each other in a loop, or give over 64 MiB",
                self.file.place(text.line)
            );
        }
        let literal = if depth == 0 { Token::Written } else { Token::Variable };
        let mut rest = text.text.as_str();
        let mut line = text.line;
        while let Some((before, name, after)) = first_gap(rest) {
            tokens.extend((!before.is_empty()).then(|| literal(before.into())));
            line += if line == 0 { 0 } else { before.matches('\n').count() };
            // One client asks for escaping with `%`, which Lobster does by the place.
            let name = name.trim_start_matches('%');
            if let Some(column) = self.column(name) {
                tokens.push(Token::Gap(name.into(), Source::Column(column)));
            } else if let Some(value) = self.variable(name, used_on) {
                self.expand_into(value, used_on, depth + 1, tokens)?;
            } else {
                let token = self.look_up(name).map_err(|cause| {
                    Error::Usage(format!("{}: {{{{{}}}}} {cause}", self.file.place(line), shorten(name, 80)))
                })?;
                tokens.push(token);
            }
            rest = after;
        }
        tokens.extend((!rest.is_empty()).then(|| literal(rest.into())));
        Ok(())
    }

    fn column(&mut self, name: &str) -> Option<usize> {
        let Columns { names, used, .. } = &mut *self.columns;
        let wanted = column_name(name);
        let column = names.iter().position(|own| !own.is_empty() && *own == wanted)?;
        if !used.contains(&column) {
            used.push(column);
        }
        used.iter().position(|&own| own == column)
    }

    /// A variable may be given again further down, and may be used above its line.
    fn variable(&self, name: &str, used_on: usize) -> Option<&'a Text> {
        let values = || self.file.variables.iter().filter(|own| own.0 == name).map(|own| &own.1);
        values().rfind(|value| value.line < used_on).or_else(|| values().next())
    }

    fn look_up(&mut self, name: &str) -> std::result::Result<Token, String> {
        let gap = |source| Token::Gap(name.into(), source);
        if let Some(variable) =
            name.strip_prefix("$processEnv ").or(name.strip_prefix("$env.")).map(str::trim)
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
            Some((step, part)) => Ok(gap(Source::Captured(self.capture(name, step, Part::parse(part)?)?))),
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

    fn capture(&mut self, name: &str, step: &str, part: Part) -> std::result::Result<usize, String> {
        let slot = self.steps.iter().map(|step| step.1.len()).sum();
        let Some((_, captures)) = self.steps.iter_mut().rfind(|own| own.0 == Some(step)) else {
            return Err(format!("names no earlier step; write `# @name {}` above one", shorten(step, 40)));
        };
        if let Some(known) = captures.iter().find(|known| known.part == part) {
            return Ok(known.slot);
        }
        captures.push(Capture { slot, name: name.into(), part });
        Ok(slot)
    }

    fn dotenv(&self, variable: &str) -> std::result::Result<String, String> {
        let text = Input::open(&self.file.folder.join(".env")).and_then(|input| input.into_text(MIB));
        let text = text.map_err(|error| format!("needs {error}"))?;
        let pairs = text.lines().filter_map(|line| line.trim().trim_start_matches("export ").split_once('='));
        let value = pairs.rev().find(|pair| pair.0.trim() == variable).ok_or("is not set in .env")?.1.trim();
        Ok(match value.chars().next() {
            Some(quote @ ('"' | '\'')) => value[1..].split(quote).next(),
            _ => value.split(" #").next(),
        }
        .unwrap_or_default()
        .into())
    }

    fn unknown(&self, name: &str) -> String {
        let variables = self.file.variables.iter().map(|variable| variable.0.as_str());
        let known = self.columns.names.iter().map(String::as_str).chain(variables);
        let remedy = match nearest(name, known) {
            Some(near) => format!("did you mean {{{{{near}}}}}?"),
            None if self.file.is_flow => {
                format!("add a line `@{} = VALUE`, or give --data a file with that column", shorten(name, 40))
            }
            None => "give --data a CSV file with that name in its header row".into(),
        };
        format!("is neither a variable nor a column of --data; {remedy}")
    }
}

/// A site's address is part of the URL like any variable. Any other value from outside the file may be a secret.
fn from_outside(name: &str, variable: &str, value: String) -> Token {
    let is_host = value.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_ok());
    let secret = match is_secret_name(variable) {
        true => Secret::token(&value),
        false if is_host || locate(&value).is_some() => return Token::Variable(value),
        false => Secret::cookie(&value),
    };
    Token::Gap(name.into(), Source::Environment(secret))
}
