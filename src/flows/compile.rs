//! Drafts become the plan's requests here, with every name looked up and every gap given its place.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::differences;
use super::draft::{BodyPart, Draft, SourceFile, Text};
use super::names::{Columns, Names, Token};
use super::places::{self, Builder, Syntax};
use crate::extract::graphql;
use crate::http;
use crate::plan::template::{Piece, Source, Template};
use crate::plan::{Expected, Part, Reason, Request, SkipList, Step, guess_content_type};
use crate::secrets::Secret;
use crate::settings::{BodyRule, Header};
use crate::text::error::{Error, Result, refuse};
use crate::text::notation::shorten;
use crate::text::pattern;
use crate::text::warning::Warning;

/// Headers that follow from the body and the connection, which are Lobster's to manage.
pub const MANAGED_HEADERS: [&str; 4] = [
    "content-length",
    "transfer-encoding",
    "accept-encoding",
    "connection",
];

/// What one file's drafts became.
#[derive(Default)]
pub struct Compiled {
    pub requests: Vec<Request>,
    pub origins: BTreeSet<String>,
    pub warnings: Vec<Warning>,
}

struct Compiler<'a> {
    file: &'a SourceFile,
    names: Names<'a>,
    origins: BTreeSet<String>,
}

/// Compiles a file, which is the flow numbered `flow` if it is one. `filter` may rule a target out.
pub fn compile(
    file: &SourceFile,
    flow: Option<usize>,
    given: &[(String, String)],
    columns: &mut Columns,
    filter: impl Fn(&str) -> Option<Reason>,
    skipped: &mut SkipList,
) -> Result<Compiled> {
    let mut compiler = Compiler {
        file,
        names: Names::new(file, given, columns),
        origins: BTreeSet::new(),
    };
    let (mut steps, mut sent) = (Vec::new(), Vec::new());
    for draft in &file.drafts {
        compiler.names.answers.note(&draft.before, None);
        let target = compiler.outline(draft)?;
        if let Some(reason) = filter(&target).or(draft.is_skipped.then_some(Reason::ByScript)) {
            skipped.add(&target, reason);
            continue;
        }
        steps.push(compiler.step(draft)?);
        let answers = &mut compiler.names.answers;
        answers.steps.push((draft.name.as_deref(), Vec::new()));
        answers.note(&draft.after, Some(sent.len()));
        sent.push(draft);
    }
    let warnings = differences::warnings(file, &sent, &compiler.names.answers.assumed);
    let mut requests = Vec::new();
    for (position, ((mut request, step), (_, captures))) in steps
        .into_iter()
        .zip(compiler.names.answers.steps)
        .enumerate()
    {
        // A redirect is what a form's answer should be, and what a flow that follows it has asked for.
        if flow.is_some()
            && (!request.is_safe_to_repeat()
                || captures
                    .iter()
                    .any(|capture| matches!(capture.part, Part::Header(_))))
        {
            request.expected.get_or_insert_default();
        }
        let position = if flow.is_some() { position } else { 0 };
        let step = Some(Arc::new(Step {
            flow,
            position,
            captures,
            ..step
        }));
        requests.push(Request {
            step,
            weight: u64::from(position == 0),
            ..request
        });
    }
    Ok(Compiled {
        requests,
        origins: compiler.origins,
        warnings,
    })
}

impl Compiler<'_> {
    fn refusal(&self, text: &Text, cause: impl std::fmt::Display) -> Error {
        Error::Usage(format!("{}: {cause}", self.file.place(text.line)))
    }

    /// Returns the path and query by which a draft is left out, even if it could not be sent.
    fn outline(&mut self, draft: &Draft) -> Result<String> {
        let tokens = self.names.outline(&draft.url)?;
        if let Ok((_, target)) = places::split_url(tokens.clone()) {
            return Ok(rooted(&target.outline()));
        }
        let whole = places::template(tokens, Syntax::Url).outline();
        let after_scheme = whole.split_once("://").map_or(&*whole, |split| split.1);
        Ok(rooted(after_scheme.split_once('/').unwrap_or_default().1))
    }

    fn step(&mut self, draft: &Draft) -> Result<(Request, Step)> {
        if let Some(fault) = &draft.fault {
            return Err(self.refusal(fault, &fault.text));
        }
        if let Some(cause) = draft.scripts().find_map(|script| script.obstacle) {
            return Err(self.refusal(&draft.url, cause));
        }
        let mut step = Step {
            target: self.target(draft)?,
            ..Step::default()
        };
        for (name, value) in &draft.headers {
            self.add_header(name, value, &mut step)?;
        }
        let mut request = Request::new(&draft.method, rooted(&step.target.outline()));
        if !draft.body.is_empty() || !request.is_safe_to_repeat() {
            self.add_body(draft, &mut step)?;
        }
        request.name = draft.name.clone().or_else(|| own_name(&request, &step));
        request.expected = self.expected(draft, &mut step)?;
        request.defined_at = Some(self.file.place(draft.url.line).into());
        Ok((request, step))
    }

    fn target(&mut self, draft: &Draft) -> Result<Template> {
        let mut tokens = self.names.expand(&draft.url)?;
        if let Some((key, value)) = &draft.query_credential {
            let has_query = |token: &Token| matches!(token, Token::Written(text) | Token::Variable(text) if text.contains('?'));
            let separator = if tokens.iter().any(has_query) {
                '&'
            } else {
                '?'
            };
            tokens.push(Token::Written(separator.into()));
            tokens.extend(self.names.expand(&Text::new(value.line, key))?);
            tokens.push(Token::Written("=".into()));
            tokens.extend(self.names.expand(value)?.into_iter().map(as_secret));
        }
        let (mut origin, target) =
            places::split_url(tokens).map_err(|cause| self.refusal(&draft.url, cause))?;
        if origin.is_none()
            && let Some(host) = draft.header("host")
        {
            origin = places::split_url(self.names.expand(host)?)
                .map_err(|cause| self.refusal(host, cause))?
                .0;
        }
        self.origins.extend(origin);
        // A step for a sign-in provider or a payment service must reach neither that nor the site under test.
        if self.file.is_flow && self.origins.len() > 1 {
            let both = Vec::from_iter(self.origins.iter().cloned()).join(" and ");
            let cause = format!(
                "a flow goes to one origin, and this names {both}; for a token from elsewhere use --token-url"
            );
            return Err(self.refusal(&draft.url, cause));
        }
        if !http::is_sendable(&format!("/{}", with_zeros(&target))) {
            return Err(self.refusal(
                &draft.url,
                "the URL cannot be sent; write its odd characters as %XX",
            ));
        }
        Ok(target)
    }

    fn add_header(&mut self, name: &str, value: &Text, step: &mut Step) -> Result<()> {
        if name == "host" || MANAGED_HEADERS.contains(&name) {
            return Ok(());
        }
        let mut tokens = self.names.expand(value)?;
        let template = places::template(tokens.clone(), Syntax::Header);
        let text = with_zeros(&template);
        match template.gaps().next() {
            None => Header::new(name, &text).map(drop),
            Some(_) => Header::check(name, &text),
        }
        .map_err(|cause| self.refusal(value, cause))?;
        let (scheme, account) = text.split_once(' ').unwrap_or_default();
        match (name, scheme.to_ascii_lowercase().as_str()) {
            ("authorization", "digest" | "aws" | "cognito") => {
                return Err(self.refusal(
                    value,
                    format!("{scheme} sign-in is not done; use Basic, a token or a form"),
                ));
            }
            // Editors encode `Basic name:password` and `Basic name password`, and leave anything else.
            ("authorization", "basic") if account.contains([':', ' ']) => {
                if let Some(Token::Written(first) | Token::Variable(first)) = tokens.first_mut() {
                    *first = first
                        .get(scheme.len()..)
                        .unwrap_or_default()
                        .trim_start()
                        .into();
                }
                let spaced = tokens.iter_mut().find_map(|token| match token {
                    Token::Written(text) | Token::Variable(text)
                        if !account.contains(':') && text.contains(' ') =>
                    {
                        Some(text)
                    }
                    _ => None,
                });
                if let Some(text) = spaced {
                    *text = text.replacen(' ', ":", 1);
                }
                step.basic = Some(places::template(tokens, Syntax::Plain));
            }
            _ => step.headers.push((name.into(), template)),
        }
        Ok(())
    }

    fn add_body(&mut self, draft: &Draft, step: &mut Step) -> Result<()> {
        let mut parts = Vec::new();
        for part in &draft.body {
            parts.push(match part {
                BodyPart::Text(text) => (self.names.expand(text)?, &[][..]),
                BodyPart::Bytes(bytes) => (Vec::new(), &bytes[..]),
            });
        }
        let build = |syntax| {
            let mut builder = Builder::new(syntax);
            for (tokens, bytes) in &parts {
                builder.add(tokens.clone());
                builder.add_bytes(bytes);
            }
            builder.finish()
        };
        let content_type = match step
            .headers
            .iter()
            .find(|header| header.0 == "content-type")
        {
            Some((_, stated)) => stated.outline(),
            None if parts.is_empty() => String::new(),
            None => {
                let guessed = guess_content_type(with_zeros(&build(Syntax::Plain)).as_bytes());
                step.headers.push((
                    "content-type".into(),
                    Template(vec![Piece::Text(guessed.into())]),
                ));
                guessed.into()
            }
        };
        step.body = Some(build(Syntax::of(&content_type)));
        Ok(())
    }

    fn expected(&mut self, draft: &Draft, step: &mut Step) -> Result<Option<Box<Expected>>> {
        let mut rules = Vec::new();
        let marked = draft
            .expected
            .iter()
            .map(|text| (text, true))
            .chain(draft.rejected.iter().map(|text| (text, false)));
        for (text, must_match) in marked {
            if !text.text.contains("{{") {
                // What is no regular expression, such as `"items": [`, is meant as it stands.
                let pattern = pattern::parse(&text.text)
                    .or_else(|_| pattern::parse(&regex::escape(&text.text)));
                rules.push(BodyRule {
                    route: None,
                    pattern: pattern.map_err(|cause| self.refusal(text, cause))?,
                    must_match,
                });
            } else if must_match {
                step.expected
                    .push(places::template(self.names.expand(text)?, Syntax::Plain));
            } else {
                refuse!(
                    "{}: @reject takes a regular expression, without {{{{ }}}}",
                    self.file.place(text.line)
                );
            }
        }
        let expected = Expected {
            statuses: draft.statuses.clone(),
            media: None,
            rules,
        };
        Ok((expected != Expected::default()).then(|| expected.into()))
    }
}

/// Compiles the values of `--header` that have gaps.
pub fn headers(
    file: &SourceFile,
    given: &[(String, String)],
    columns: &mut Columns,
) -> Result<Vec<(String, Template)>> {
    let mut names = Names::new(file, given, columns);
    let compile = |(name, value): &(String, Text)| {
        Ok((
            name.clone(),
            places::template(names.expand(value)?, Syntax::Header),
        ))
    };
    file.drafts
        .iter()
        .flat_map(|draft| &draft.headers)
        .map(compile)
        .collect()
}

fn rooted(target: &str) -> String {
    format!("/{}", target.strip_prefix('/').unwrap_or(target))
}

/// Makes a gap of a credential's text, since reports show the text of a URL and only the names of its gaps.
fn as_secret(token: Token) -> Token {
    match token {
        Token::Written(text) | Token::Variable(text) => {
            Token::Gap("key".into(), Source::Environment(Secret::token(&text)))
        }
        gap => gap,
    }
}

/// A step without a name is named as any request is, except that a gap in its path keeps its name.
fn own_name(request: &Request, step: &Step) -> Option<String> {
    let label = request.label();
    let path = label.split('?').next().unwrap_or_default();
    let body = step.body.as_ref().map(with_zeros);
    match body.and_then(|body| graphql::operation(body.as_bytes())) {
        Some(operation) => Some(format!("{path} ({})", shorten(&operation.name, 60))),
        None => path.contains("{{").then(|| path.into()),
    }
}

/// A zero is valid in every place, so this shows the shape of what will be sent.
fn with_zeros(template: &Template) -> String {
    let show = |piece: &Piece| match piece {
        Piece::Text(text) => String::from_utf8_lossy(text).into_owned(),
        Piece::Gap(_) => "0".into(),
    };
    template.0.iter().map(show).collect()
}
