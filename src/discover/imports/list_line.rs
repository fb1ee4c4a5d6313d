//! One line of a list is read here. No message repeats the line, which may hold a credential.

use std::sync::LazyLock;

use regex::bytes::Regex;

use crate::cli::values;
use crate::flows::http_file::without_version;
use crate::plan;
use crate::text::input;
use crate::text::pattern;

type Parsed<T> = Result<T, String>;

/// The kinds of line that a list has.
#[derive(Debug, PartialEq)]
pub enum Line<'a> {
    Blank,
    Request(Entry<'a>),
    /// It belongs to the request above it, as in vegeta's targets.
    Header(&'a str),
    BodyFile(&'a str),
    /// It is `NAME=value`, as in siege's URL file.
    Variable(&'a str, &'a str),
}

/// A line with a URL.
#[derive(Debug, PartialEq)]
pub struct Entry<'a> {
    pub method: String,
    pub reference: &'a str,
    pub body: Option<Body<'a>>,
    pub count: u64,
}

/// A body is in a file, or on the line.
#[derive(Debug, PartialEq)]
pub enum Body<'a> {
    File(&'a str),
    Inline(&'a str),
}

/// Tells the kind of a line.
pub fn parse(line: &str) -> Parsed<Line<'_>> {
    let line = unquote(line);
    if let Some(file) = line.strip_prefix('@') {
        return Ok(Line::BodyFile(unquote(file)));
    }
    if let Some((name, value)) = line.split_once('=')
        && is_identifier(name.trim_end())
    {
        return Ok(Line::Variable(name.trim_end(), unquote(value)));
    }
    if let Some((name, value)) = line.split_once(':')
        && values::is_token(name)
        && !name.contains(['.', '#'])
    {
        // `web:8080/a` is a URL, and `X-Tenant:42` and `api-version:2` are headers.
        let port = value
            .split(['/', '?', ' '])
            .next()
            .and_then(|port| port.parse::<u16>().ok());
        let is_host = name.eq_ignore_ascii_case("localhost")
            || !name.contains(char::is_uppercase)
                && !name.starts_with("x-")
                && (value.contains('/') || !name.contains('-'))
                && port >= Some(80);
        let is_url = value.starts_with("//") || port.is_some() && is_host;
        if !is_url {
            return Ok(Line::Header(line));
        }
    }
    // A `#` inside a word is a URL's fragment.
    let comment = line
        .match_indices('#')
        .map(|(at, _)| at)
        .find(|&at| at == 0 || line[..at].ends_with(char::is_whitespace));
    match line[..comment.unwrap_or(line.len())].trim_end() {
        "" => Ok(Line::Blank),
        line => entry(line).map(Line::Request),
    }
}

/// Reports whether a line is a request, perhaps with variables in its URL.
pub fn is_entry(line: &str) -> bool {
    let is_url = |reference: &str| {
        reference.starts_with('$')
            || reference.starts_with("{{")
            || reference.contains("://$")
            || reference.contains("://{{")
            || locate(reference).is_ok()
    };
    matches!(parse(line), Ok(Line::Request(entry)) if is_url(entry.reference))
}

fn entry(line: &str) -> Parsed<Entry<'_>> {
    let is_method = |word: &str| {
        values::METHODS
            .iter()
            .any(|known| known.eq_ignore_ascii_case(word))
            || word.bytes().all(|b| b.is_ascii_uppercase())
    };
    let (mut word, mut rest) = first_word(line);
    // This is how `uniq -c` writes a count.
    let mut count = if rest.is_empty() {
        None
    } else {
        word.parse().ok()
    };
    if count.is_some() {
        (word, rest) = first_word(rest);
    }
    let mut method = None;
    if is_method(word) && !rest.is_empty() {
        method = Some(values::method(word).or(Err("this is no HTTP method"))?);
        (word, rest) = first_word(rest);
    }
    let (next, after) = first_word(without_version(rest));
    let body = match (&method, rest.strip_prefix('@')) {
        (Some(_), Some(file)) => Some(Body::File(unquote(file))),
        (None, Some(_)) => {
            return Err("a body needs a method, as in `POST /orders @order.json`".into());
        }
        _ if next.is_empty() => None,
        (None, _) if values::METHODS.contains(&next) => {
            method = Some(next.into());
            match after.strip_prefix('<').filter(|file| !file.ends_with('>')) {
                Some(file) => Some(Body::File(unquote(file))),
                None => (!after.is_empty()).then_some(Body::Inline(after)),
            }
        }
        (None, _)
            if count.is_none()
                && let Ok(number) = rest.parse() =>
        {
            count = Some(number);
            None
        }
        _ if word.starts_with('/') || word.contains("://") => {
            return Err("more follows the URL than a count or an @body-file; if a space belongs to the URL, write it as %20".into());
        }
        _ => return Err("this is not `[METHOD] URL [@body-file]`".into()),
    };
    Ok(Entry {
        method: method.unwrap_or("GET".into()),
        reference: unquote(word),
        body,
        count: count.unwrap_or(1).clamp(1, u32::MAX.into()),
    })
}

/// Splits a URL or a path into the origin that it names and its target.
pub fn locate(reference: &str) -> Parsed<(Option<String>, String)> {
    const PAGE_ENDINGS: [&str; 7] = [".php", ".html", ".htm", ".asp", ".aspx", ".jsp", ".cgi"];
    let (host, rest) = reference.split_at(reference.find(['/', '?']).unwrap_or(reference.len()));
    let is_page = PAGE_ENDINGS.iter().any(|ending| host.ends_with(ending));
    // `about.html` could be a file or a host, so a host needs a port or a slash after it.
    let names_host =
        host.contains(':') || rest.starts_with('/') && (host.contains('.') || host == "localhost");
    let located = match () {
        () if reference.starts_with('/') => plan::locate(reference),
        () if is_page && !rest.is_empty() => plan::locate(&format!("/{reference}")),
        () if names_host => values::url(reference)
            .ok()
            .and_then(|url| plan::locate(url.as_str())),
        () => None,
    };
    located.ok_or("this is not an http or https URL, or a path that starts with /".into())
}

/// Refuses a URL that holds another tool's variable or a route's parameter, which would be sent as text.
pub fn refuse_placeholder(reference: &str) -> Parsed<()> {
    static PLACEHOLDER: LazyLock<Regex> = LazyLock::new(|| {
        pattern::builtin(
            r"\$[{(]\w+[})]|\{\{|(^|[/=])(\{\w+\}|<[\w:]+>|\$[A-Z_]{2,})([/&?.]|$)|/:[a-z]\w*(/|$)",
        )
    });
    match PLACEHOLDER.find(reference.as_bytes()) {
        None => Ok(()),
        Some(found) => Err(format!(
            "{} looks like a placeholder; put a value there, write {{{{name}}}} in a list with --data, or escape it as %XX",
            String::from_utf8_lossy(found.as_bytes()).trim_matches(['/', '=', '&', '?', '.'])
        )),
    }
}

fn is_identifier(name: &str) -> bool {
    !name.is_empty()
        && name
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
}

/// A space inside `{{ }}` does not end a word.
fn first_word(text: &str) -> (&str, &str) {
    let mut is_in_gap = false;
    let end = text.char_indices().find(|&(at, c)| {
        is_in_gap = text[at..].starts_with("{{") || is_in_gap && !text[at..].starts_with("}}");
        c.is_whitespace() && !is_in_gap
    });
    end.map_or((text, ""), |(at, _)| (&text[..at], text[at..].trim_start()))
}

/// Spreadsheets quote a cell that holds a comma.
fn unquote(text: &str) -> &str {
    let text = input::trim(text);
    let inner = text
        .strip_prefix('"')
        .and_then(|inner| inner.strip_suffix('"'));
    inner
        .filter(|inner| !inner.contains('"'))
        .map_or(text, input::trim)
}
