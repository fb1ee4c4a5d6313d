//! What an expression takes from an answer, and what a condition asks of one.

use std::collections::HashMap;

use super::effects::Stored;
use super::tokens::Token;
use crate::plan::{Condition, Part};

/// The calls that give the answer's text.
const TEXT_CALL: &str = "pm.response.text";
/// The calls that give the answer's JSON.
const JSON_CALLS: [&str; 2] = ["pm.response.json", "res.getBody"];
/// The names of the answer's parts, each with the part as `Stored::Part` has it.
const NAMES: [(&str, &str); 8] = [
    ("response.body", JSON),
    ("response.parsedBody", JSON),
    ("res.body", JSON),
    ("responseBody", TEXT),
    ("pm.response.code", STATUS),
    ("responseCode.code", STATUS),
    ("response.status", STATUS),
    ("response.statusCode", STATUS),
];
const HEADER_CALLS: [&str; 4] = [
    "pm.response.headers.get",
    "postman.getResponseHeader",
    "response.headers.valueOf",
    "res.getHeader",
];
const JSON: &str = "body.$";
const TEXT: &str = "body.*";
const STATUS: &str = "status";
const COMPARISONS: [&str; 8] = ["===", "==", "!==", "!=", "<", "<=", ">", ">="];
/// A longer expression is no plain path, and aliases of aliases must not grow without end.
const LONGEST: usize = 500;

/// The script's own variables, each with what it stands for.
pub type Aliases = HashMap<String, Stored>;

/// Returns what an expression gives.
pub fn value(tokens: &[Token], aliases: &Aliases) -> Stored {
    let fallback = tokens
        .iter()
        .position(|token| token.is("||") || token.is("??"));
    if let Some(at) = fallback {
        return match value(&tokens[..at], aliases) {
            Stored::Part(part) if is_nothing(&tokens[at + 1..]) => Stored::Part(part),
            _ => Stored::Computed,
        };
    }
    let (mut whole, mut rest) = root(tokens, aliases);
    loop {
        (whole, rest) = match rest {
            [] => return whole,
            [Token::Word(path), Token::Group('(', arguments)] if arguments.is_empty() => {
                return within(&whole, path.strip_suffix(".toString").unwrap_or("()"));
            }
            [Token::Word(path), rest @ ..] => (within(&whole, path), rest),
            [Token::Group('[', key), rest @ ..] => (within(&whole, &index(key)), rest),
            _ => return Stored::Computed,
        };
    }
}

/// Returns what lies at `path`, such as `.a` or `[0]`, within `whole`.
pub fn within(whole: &Stored, path: &str) -> Stored {
    // `?.[` leaves a dot behind.
    let path = path.trim_end_matches('.');
    match whole {
        _ if path.is_empty() => whole.clone(),
        Stored::Part(part)
            if part.starts_with(JSON)
                && part.len() + path.len() < LONGEST
                && path.starts_with(['.', '['])
                && !path.ends_with(".length") =>
        {
            Stored::Part(format!("{part}{path}"))
        }
        _ => Stored::Computed,
    }
}

/// Reports whether an expression is the answer's status.
pub fn is_status(tokens: &[Token], aliases: &Aliases) -> bool {
    matches!(value(tokens, aliases), Stored::Part(part) if part == STATUS)
}

/// Returns the numbers of `200` or `[200, 201]`.
pub fn numbers(tokens: &[Token]) -> Option<Vec<u16>> {
    let list = match tokens {
        [Token::Group('[', list)] => list,
        _ => tokens,
    };
    let items = list.split(|token| token.is(","));
    items.filter(|item| !item.is_empty()).map(number).collect()
}

/// Returns what a condition asks of the answer, or `None` if only running it would tell.
pub fn condition(tokens: &[Token], aliases: &Aliases) -> Option<Condition> {
    if tokens.len() > LONGEST {
        return None;
    }
    let operands = |operator: &str| -> Option<Vec<Condition>> {
        let parts = tokens.split(|token| token.is(operator));
        parts.map(|part| condition(part, aliases)).collect()
    };
    if tokens.iter().any(|token| token.is("||")) {
        return operands("||").map(Condition::any);
    }
    if tokens.iter().any(|token| token.is("&&")) {
        return operands("&&").map(Condition::All);
    }
    for (at, token) in tokens.iter().enumerate() {
        if let Some(operator) = COMPARISONS.iter().find(|operator| token.is(operator)) {
            return comparison(&tokens[..at], operator, &tokens[at + 1..], aliases);
        }
    }
    match tokens {
        [not, rest @ ..] if not.is("!") => condition(rest, aliases).map(Condition::negated),
        [Token::Group('(', inner)] => condition(inner, aliases),
        [Token::Text(key), word, object @ ..] if word.is("in") => {
            part(within(&value(object, aliases), &quoted(key))).map(Condition::Exists)
        }
        [list, word, Token::Group('(', status)] if word.is(".includes") => {
            let statuses = numbers(std::slice::from_ref(list))?;
            is_status(status, aliases).then(|| Condition::status_among(&statuses))
        }
        [word, Token::Group('(', name)] if word.is("pm.response.headers.has") => {
            part(call("pm.response.headers.get", name, aliases)).map(Condition::Exists)
        }
        [word, Token::Group('(', list)] if word.is("Array.isArray") => {
            part(value(list, aliases)).map(Condition::Exists)
        }
        [object @ .., Token::Group('(', key)]
            if let Some(object) = without_suffix(object, ".hasOwnProperty") =>
        {
            part(within(&value(&object, aliases), &index(key))).map(Condition::Exists)
        }
        _ if let Some(list) = without_suffix(tokens, ".length") => has_items(&list, aliases),
        _ => match value(tokens, aliases) {
            Stored::Text(text) if text == "true" => Some(Condition::All(Vec::new())),
            Stored::Text(text) if text == "false" => Some(Condition::any(Vec::new())),
            other => part(other).map(Condition::IsTruthy),
        },
    }
}

fn comparison(
    left: &[Token],
    operator: &str,
    right: &[Token],
    aliases: &Aliases,
) -> Option<Condition> {
    if operator.starts_with('!') {
        return comparison(left, "==", right, aliases).map(Condition::negated);
    }
    let operator = operator.replace("===", "==");
    if is_status(left, aliases) {
        let status = number(right)?;
        return Some(Condition::Status(match operator.as_str() {
            "<" => 0..=status.checked_sub(1)?,
            "<=" => 0..=status,
            ">" => status.checked_add(1)?..=u16::MAX,
            ">=" => status..=u16::MAX,
            _ => status..=status,
        }));
    }
    if let Some(list) = without_suffix(left, ".length") {
        return match (operator.as_str(), number(right)?) {
            (">", 0) | (">=", 1) => has_items(&list, aliases),
            ("==", 0) | ("<", 1) => has_items(&list, aliases).map(Condition::negated),
            _ => None,
        };
    }
    let exists = |tokens| part(value(tokens, aliases)).map(Condition::Exists);
    match (left, right) {
        _ if operator != "==" => None,
        ([word, subject @ ..], [Token::Text(kind)]) if word.is("typeof") && kind == "undefined" => {
            exists(subject).map(Condition::negated)
        }
        (_, [word]) if word.is("undefined") || word.is("null") => {
            exists(left).map(Condition::negated)
        }
        _ => match value(right, aliases) {
            Stored::Text(text) => Some(Condition::Equals(part(value(left, aliases))?, text)),
            _ => None,
        },
    }
}

fn has_items(list: &[Token], aliases: &Aliases) -> Option<Condition> {
    let list = part(value(list, aliases))?;
    let is_empty = Condition::Equals(list.clone(), "[]".into());
    Some(Condition::All(vec![
        Condition::IsTruthy(list),
        is_empty.negated(),
    ]))
}

/// Returns what an expression starts with, and the tokens that follow it.
fn root<'a>(tokens: &'a [Token], aliases: &Aliases) -> (Stored, &'a [Token]) {
    match tokens {
        [Token::Text(text), rest @ ..] => (Stored::Text(text.clone()), rest),
        [minus, Token::Word(digits)] if minus.is("-") && digits.parse::<u64>().is_ok() => {
            (Stored::Text(format!("-{digits}")), &[])
        }
        [Token::Group('(', inner), rest @ ..] => (value(inner, aliases), rest),
        [Token::Word(name), Token::Group('(', arguments), rest @ ..]
            if !name.ends_with(".toString") =>
        {
            (call(name, arguments, aliases), rest)
        }
        [Token::Word(name), Token::Group('(', _), rest @ ..] => {
            (named(name.trim_end_matches(".toString"), aliases), rest)
        }
        [Token::Word(name), rest @ ..] => (named(name, aliases), rest),
        _ => (Stored::Computed, &[]),
    }
}

fn call(name: &str, arguments: &[Token], aliases: &Aliases) -> Stored {
    match (name, value(arguments, aliases)) {
        (TEXT_CALL, _) => Stored::Part(TEXT.into()),
        _ if JSON_CALLS.contains(&name) => Stored::Part(JSON.into()),
        ("JSON.parse", Stored::Part(part)) if part == TEXT => Stored::Part(JSON.into()),
        ("String", argument) => argument,
        (_, Stored::Text(header)) if HEADER_CALLS.contains(&name) => {
            Stored::Part(format!("headers.{header}"))
        }
        _ => Stored::Computed,
    }
}

fn named(name: &str, aliases: &Aliases) -> Stored {
    if matches!(name, "true" | "false" | "null") || name.parse::<u64>().is_ok() {
        return Stored::Text(name.into());
    }
    let (first, path) = name.split_at(name.find('.').unwrap_or(name.len()));
    if let Some(alias) = aliases.get(first) {
        return within(alias, path);
    }
    for (start, part) in NAMES {
        if let Some(path) = name.strip_prefix(start)
            && (path.is_empty() || path.starts_with('.'))
        {
            return within(&Stored::Part(part.into()), path);
        }
    }
    Stored::Computed
}

fn part(stored: Stored) -> Option<Part> {
    match stored {
        Stored::Part(part) => Part::parse(&part).ok(),
        _ => None,
    }
}

fn number(tokens: &[Token]) -> Option<u16> {
    match tokens {
        [Token::Word(digits)] => digits.parse().ok(),
        _ => None,
    }
}

/// Returns a key as a JSON path writes it, or a text that no path starts with.
fn index(key: &[Token]) -> String {
    match key {
        [Token::Text(key)] => quoted(key),
        [Token::Word(digits)] if digits.parse::<usize>().is_ok() => format!("[{digits}]"),
        _ => "?".into(),
    }
}

fn quoted(key: &str) -> String {
    format!("['{key}']")
}

/// Reports whether an expression is `{}`, `[]`, `''`, `null` or `undefined`.
fn is_nothing(tokens: &[Token]) -> bool {
    match tokens {
        [Token::Group('{' | '[', inner)] => inner.is_empty(),
        [Token::Text(text)] => text.is_empty(),
        [word] => word.is("null") || word.is("undefined"),
        _ => false,
    }
}

fn without_suffix(tokens: &[Token], suffix: &str) -> Option<Vec<Token>> {
    let [before @ .., Token::Word(last)] = tokens else {
        return None;
    };
    let last = Token::Word(last.strip_suffix(suffix)?.into());
    Some([before, &[last]].concat())
}
