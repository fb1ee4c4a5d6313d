//! Each `{{name}}` is looked up here: among the columns, the file's variables, the earlier steps and the environment.

use std::collections::HashMap;

use super::draft::{SourceFile, Text};
use super::script::{Store, Stored};
use crate::plan::capture::Part;
use crate::plan::template::Source;
use crate::plan::{Capture, Dynamic, locate};
use crate::secrets::{Secret, is_secret_name};
use crate::text::dotenv;
use crate::text::error::{Error, Result, refuse};
use crate::text::input::MIB;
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
    /// What scripts have last set, each with the step whose answer it may read.
    stored: HashMap<&'a str, (&'a Store, Option<usize>)>,
    /// The steps so far, each with its name and with what later ones take from its answer.
    pub steps: Vec<(Option<&'a str>, Vec<Capture>)>,
    expanded: usize,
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

impl<'a> Names<'a> {
    /// Begins before the file's first step.
    pub fn new(
        file: &'a SourceFile,
        given: &'a [(String, String)],
        columns: &'a mut Columns,
    ) -> Names<'a> {
        let mut variables: HashMap<&str, Vec<&Text>> = HashMap::new();
        file.variables
            .iter()
            .for_each(|(name, value)| variables.entry(name).or_default().push(value));
        Names {
            file,
            columns,
            given,
            variables,
            stored: HashMap::new(),
            steps: Vec::new(),
            expanded: 0,
        }
    }

    /// Notes what a script sets. `step` is the one whose answer it sees.
    pub fn store(&mut self, stores: &'a [Store], step: Option<usize>) {
        self.stored.extend(
            stores
                .iter()
                .map(|store| (store.name.as_str(), (store, step))),
        );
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
        let literal = if depth == 0 {
            Token::Written
        } else {
            Token::Variable
        };
        let mut rest = text.text.as_str();
        let mut line = text.line;
        while let Some((before, name, after)) = first_gap(rest) {
            tokens.extend((!before.is_empty()).then(|| literal(before.into())));
            line += if line == 0 || self.file.is_collection {
                0
            } else {
                before.matches('\n').count()
            };
            // One client asks for escaping with `%`, which Lobster does by the place.
            let name = name.trim_start_matches('%');
            let file = self.file;
            let refusal = |cause| {
                let place = file.place(if line == 0 { used_on } else { line });
                Error::Usage(format!("{place}: {{{{{}}}}} {cause}", shorten(name, 80)))
            };
            let own = self.variable(name, used_on);
            let outer = file
                .environment
                .get(name)
                .filter(|_| file.is_collection || own.is_none());
            if let Some((_, value)) = self.given.iter().rfind(|given| given.0 == name) {
                tokens.push(if is_secret_name(name) {
                    from_outside(name, name, value.clone())
                } else {
                    Token::Variable(value.clone())
                });
            } else if let Some(column) = self.column(name) {
                tokens.push(Token::Gap(name.into(), Source::Column(column)));
            } else if let Some(&(store, step)) = self.stored.get(name) {
                tokens.push(self.stored_token(store, step).map_err(refusal)?);
            } else if let Some((value, is_private)) = outer {
                if *is_private && !value.contains("{{") && locate(value).is_none() {
                    tokens.push(Token::Gap(
                        name.into(),
                        Source::Environment(Secret::token(value)),
                    ));
                } else {
                    self.expand_into(&Text::new(0, value), used_on, depth + 1, tokens)?;
                }
            } else if let Some(value) = own {
                self.expand_into(value, used_on, depth + 1, tokens)?;
            } else {
                tokens.push(self.look_up(name).map_err(refusal)?);
            }
            rest = after;
        }
        tokens.extend((!rest.is_empty()).then(|| literal(rest.into())));
        Ok(())
    }

    fn column(&mut self, name: &str) -> Option<usize> {
        let Columns { names, used, .. } = &mut *self.columns;
        let wanted = column_name(name);
        let column = names
            .iter()
            .position(|own| !own.is_empty() && *own == wanted)?;
        if !used.contains(&column) {
            used.push(column);
        }
        used.iter().position(|&own| own == column)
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

    fn stored_token(
        &mut self,
        store: &Store,
        step: Option<usize>,
    ) -> std::result::Result<Token, String> {
        match (&store.value, step) {
            (Stored::Text(text), _) => Ok(Token::Variable(text.clone())),
            (Stored::Part(part), Some(step)) if let Ok(part) = Part::parse(part) => Ok(Token::Gap(
                store.name.clone(),
                Source::Captured(self.capture(&store.name, step, part)),
            )),
            _ => {
                let name = step.and_then(|step| self.steps[step].0).unwrap_or("STEP");
                Err(format!(
                    "is computed by the script at {}, and no script or handler is run; write {{{{{name}.response.body.$.FIELD}}}} in its place, or give --var {}=VALUE",
                    self.file.place(store.line),
                    shorten(&store.name, 40)
                ))
            }
        }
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
                let step = self
                    .steps
                    .iter()
                    .rposition(|own| own.0 == Some(step))
                    .ok_or_else(unnamed)?;
                Ok(gap(Source::Captured(self.capture(
                    name,
                    step,
                    Part::parse(part)?,
                ))))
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

    fn capture(&mut self, name: &str, step: usize, part: Part) -> usize {
        let slot = self.steps.iter().map(|step| step.1.len()).sum();
        let captures = &mut self.steps[step].1;
        if let Some(known) = captures.iter().find(|known| known.part == part) {
            return known.slot;
        }
        captures.push(Capture {
            slot,
            name: name.into(),
            part,
        });
        slot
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
            .chain(self.stored.keys().copied());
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
