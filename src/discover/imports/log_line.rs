//! One line of a log is read here. A request is told by its shape or by its fields' names, whatever wrote it.

use std::borrow::Cow;

use serde_json::Value;

/// The names that a field has in JSON, logfmt and W3C logs and in exports, best first. A name is compared
/// in lower case and without its separators, and a nested one also with its parent's name before it.
const TARGETS: &[&str] = &[
    "requesturi",
    "requrl",
    "requesturl",
    "originalurl",
    "clientrequesturi",
    "uri",
    "url",
    "urloriginal",
    "httpurl",
    "httptarget",
    "fullpath",
    "requestpath",
    "path",
    "urlpath",
    "csuri",
    "csuristem",
    "endpoint",
    "pathname",
    "resource",
    "target",
];
/// A field with one of these in its name has another URL than the one asked for, or only its pattern.
const OTHER_URLS: &[&str] = &[
    "refer", "origin", "location", "redirect", "upstream", "route", "file", "caller", "source",
    "root",
];
const QUERIES: &[&str] = &["csuriquery", "querystring", "urlquery", "args", "query"];
const METHODS: &[&str] = &[
    "requestmethod",
    "method",
    "httpmethod",
    "csmethod",
    "clientrequestmethod",
    "verb",
];
const STATUSES: &[&str] = &[
    "downstreamstatus",
    "edgeresponsestatus",
    "scstatus",
    "statuscode",
    "status",
    "responsecode",
    "responsestatus",
    "httpstatus",
    "httpstatuscode",
    "code",
];
/// A bare `host` comes last, since it is often the machine that wrote the line.
const HOSTS: &[&str] = &[
    "xhostheader",
    "cshost",
    "requesthost",
    "clientrequesthost",
    "httphost",
    "headershost",
    "authority",
    "vhost",
    "host",
];
/// Fields that hold a whole line of another log, or a request line.
const MESSAGES: &[&str] = &[
    "request",
    "requestline",
    "log",
    "message",
    "msg",
    "textpayload",
    "event",
];
const MAX_DEPTH: usize = 3;

/// One request that a log tells of.
#[derive(Debug, PartialEq)]
pub struct Record<'a> {
    pub method: Cow<'a, str>,
    /// A path or a whole URL.
    pub target: Cow<'a, str>,
    /// `None` if the line has none.
    pub status: Option<u16>,
    pub host: Option<Cow<'a, str>>,
}

/// A field has its own name, and that name with its parent's before it.
type Field<'a> = ([String; 2], Cow<'a, str>);

/// Reads a line, after whatever Compose or the journal put before it.
pub fn parse(line: &str) -> Option<Record<'_>> {
    if line.ends_with('}')
        && let Some(start) = line.find("{\"")
        && let Ok(object) = serde_json::from_str(&line[start..])
    {
        return from_json(&object).or_else(|| from_words(&line[..start]));
    }
    from_words(line)
        .or_else(|| from_message(line))
        .or_else(|| from_fields(&named_fields(line)))
        .or_else(|| from_cells(line))
}

/// Reads a line of a W3C log, whose `#Fields:` line gave the names.
pub fn from_columns<'a>(names: &[String], line: &'a str) -> Option<Record<'a>> {
    let values = line.split(if line.contains('\t') { '\t' } else { ' ' });
    from_fields(
        &names
            .iter()
            .zip(values)
            .map(|(name, value)| field("", name, value.into()))
            .collect::<Vec<_>>(),
    )
}

/// Reads an object of a log or an export.
pub fn from_json(object: &Value) -> Option<Record<'static>> {
    let mut fields = Vec::new();
    flatten(object, "", 0, &mut fields);
    let in_message = || {
        let messages = fields
            .iter()
            .filter(|field| MESSAGES.contains(&field.0[0].as_str()));
        messages
            .map(|field| crate::text::input::without_colours(&field.1))
            .find_map(|message| {
                let record = parse(message.trim_end())?;
                let host = record
                    .host
                    .or_else(|| value(&fields, &HOSTS[..HOSTS.len() - 1]));
                Some(
                    Record {
                        status: record.status.or_else(|| status_field(&fields)),
                        host,
                        ..record
                    }
                    .into_owned(),
                )
            })
    };
    from_fields(&fields)
        .map(Record::into_owned)
        .or_else(in_message)
}

impl Record<'_> {
    /// Makes a record that outlives its line.
    pub fn into_owned(self) -> Record<'static> {
        let own = |text: Cow<str>| Cow::Owned(text.into_owned());
        Record {
            method: own(self.method),
            target: own(self.target),
            status: self.status,
            host: self.host.map(own),
        }
    }
}

/// Returns the status that a word is, with the brackets that some logs put around it.
pub fn status(word: &str) -> Option<u16> {
    let digits = word.trim_matches(['[', ']', '(', ')', ':', '|', '"', ',']);
    digits
        .parse()
        .ok()
        .filter(|status| digits.len() == 3 && (100..600).contains(status))
}

fn is_method(word: &str) -> bool {
    const OTHERS: [&str; 6] = ["TRACE", "CONNECT", "PROPFIND", "REPORT", "PURGE", "PRI"];
    crate::cli::values::METHODS.contains(&word) || OTHERS.contains(&word)
}

fn is_target(word: &str) -> bool {
    word.starts_with('/') || word.starts_with("http://") || word.starts_with("https://")
}

/// The request is the first method that a URL follows. Its status comes right after it, or else before it.
fn from_words(line: &str) -> Option<Record<'_>> {
    let mut words = line.split_ascii_whitespace();
    let mut before = Vec::with_capacity(16);
    let (method, target) = loop {
        let word = words.next()?;
        let method = &word[word
            .bytes()
            .rposition(|byte| matches!(byte, b'"' | b'\'' | b':' | b'=' | b'[' | b'|'))
            .map_or(0, |quote| quote + 1)..];
        if is_method(method)
            && let Some(target) = words.clone().next()
            && is_target(target.trim_start_matches('"'))
        {
            break (method, target);
        }
        before.push(word);
    };
    let mut after = words.skip(1).peekable();
    let version = after.next_if(|word| word.starts_with("HTTP/"));
    let target = if version.is_some() {
        target
    } else {
        target.trim_start_matches('"').trim_end_matches(['"', ','])
    };
    if version.is_none() && target.contains('|') {
        return None;
    }
    let is_filler = |word: &&str| matches!(*word, "-" | "=>" | "->" | "responded" | "|");
    let mut after = after.filter(|word| !is_filler(word));
    let own = after.next().and_then(status).or_else(|| {
        // uWSGI gives it later, after the version.
        after
            .find(|word| word.starts_with("(HTTP/"))
            .and_then(|_| status(after.next()?))
    });
    let status = match own.or_else(|| before.iter().copied().find_map(status)) {
        None if before.last() == Some(&"Started") => None,
        // A field of a JSON line holds the request line alone, and another field the status.
        None if before.is_empty() && version.is_some_and(|version| line.ends_with(version)) => None,
        None => Some(
            status_field(&named_fields(line))
                .or_else(|| late_status(line.split_once(target)?.1))?,
        ),
        found => found,
    };
    Some(Record {
        method: method.into(),
        target: target.into(),
        status,
        host: virtual_host(&before).map(Into::into),
    })
}

/// A log of several sites has the host before the client, the two names and the time of the common format.
fn virtual_host<'a>(before: &[&'a str]) -> Option<&'a str> {
    let time = before
        .iter()
        .rposition(|word| word.starts_with('[') && word.contains('/'))?;
    let host = before[time.checked_sub(4)?];
    let is_name = host
        .bytes()
        .all(|byte| byte.is_ascii_alphanumeric() || b".-:".contains(&byte));
    let has_domain = host
        .split(':')
        .next()?
        .rsplit_once('.')
        .is_some_and(|(_, end)| end.starts_with(char::is_alphabetic));
    (is_name && !host.ends_with(':') && (has_domain || host.starts_with("localhost:")))
        .then_some(host)
}

fn from_fields<'a>(fields: &[Field<'a>]) -> Option<Record<'a>> {
    let is_own = |field: &&Field| {
        field.1.starts_with('/') && !OTHER_URLS.iter().any(|other| field.0[1].contains(other))
    };
    let mut target = values(fields, TARGETS)
        .find(|target| is_target(target))
        .or_else(|| Some(fields.iter().find(is_own)?.1.clone()))?;
    if !target.contains('?')
        && let Some(query) = value(fields, QUERIES)
    {
        target = format!("{target}?{}", query.trim_start_matches('?')).into();
    }
    let method = value(fields, METHODS).map(|method| Cow::Owned(method.to_ascii_uppercase()))?;
    is_method(&method).then(|| Record {
        method,
        target,
        status: status_field(fields),
        host: value(fields, HOSTS),
    })
}

fn status_field(fields: &[Field]) -> Option<u16> {
    // A request that got no answer is logged as 0.
    values(fields, STATUSES).find_map(|value| {
        if value.trim_start_matches('0').is_empty() {
            Some(0)
        } else {
            status(&value)
        }
    })
}

fn values<'a>(fields: &[Field<'a>], names: &[&str]) -> impl Iterator<Item = Cow<'a, str>> {
    let named = names.iter().flat_map(|&name| {
        fields
            .iter()
            .filter(move |field| field.0.iter().any(|own| own == name))
    });
    named
        .filter(|field| !matches!(&*field.1, "" | "-"))
        .map(|field| field.1.clone())
}

fn value<'a>(fields: &[Field<'a>], names: &[&str]) -> Option<Cow<'a, str>> {
    values(fields, names).next()
}

fn field<'a>(parent: &str, name: &str, value: Cow<'a, str>) -> Field<'a> {
    let plain = |name: &str| {
        name.chars()
            .filter(char::is_ascii_alphanumeric)
            .map(|c| c.to_ascii_lowercase())
            .collect::<String>()
    };
    let (parent, name) = name.rsplit_once('.').unwrap_or((parent, name));
    ([plain(name), plain(parent) + &plain(name)], value)
}

fn flatten<'a>(object: &'a Value, parent: &str, depth: usize, fields: &mut Vec<Field<'a>>) {
    for (name, value) in object.as_object().into_iter().flatten() {
        match value {
            Value::String(text) => fields.push(field(parent, name, text.into())),
            // Some exports write every number with a point.
            Value::Number(number) => fields.push(field(
                parent,
                name,
                number.to_string().trim_end_matches(".0").to_owned().into(),
            )),
            // What a visitor sent in these could pass for the request's own fields.
            Value::Object(_) if ["params", "query", "body"].contains(&name.as_str()) => {}
            Value::Object(_) if depth < MAX_DEPTH => flatten(value, name, depth + 1, fields),
            _ => {}
        }
    }
}

/// Returns the one number after a request that can be a status, and has no unit of time or size.
fn late_status(rest: &str) -> Option<u16> {
    let words: Vec<&str> = rest.split_ascii_whitespace().collect();
    let has_unit = |at: usize| {
        words.get(at + 1).is_some_and(|next| {
            ["ms", "bytes", "b", "us", "s"]
                .contains(&next.to_lowercase().trim_end_matches([',', ')']))
        })
    };
    let mut found = (0..words.len())
        .filter(|&at| !has_unit(at))
        .filter_map(|at| status(words[at]));
    found.next().filter(|_| found.next().is_none())
}

/// Reads a line whose cells between tabs or bars are a prefix, and a message that names all of a request's fields.
fn from_message(line: &str) -> Option<Record<'_>> {
    let cells = line.split(['\t', '|']).skip(1);
    cells
        .filter(|cell| cell.contains('/') && cell.matches([':', '=']).nth(2).is_some())
        .find_map(|cell| from_fields(&named_fields(cell)).filter(|record| record.status.is_some()))
}

/// Reads a line of unnamed cells between tabs or bars: a method, a path, and the first status after them.
fn from_cells(line: &str) -> Option<Record<'_>> {
    let cells: Vec<&str> = line
        .split(if line.contains('\t') { '\t' } else { '|' })
        .map(|cell| cell.trim_matches([' ', '"']))
        .collect();
    let method = cells.iter().position(|cell| is_method(cell))?;
    let target = cells
        .iter()
        .position(|cell| cell.starts_with('/'))
        .or_else(|| cells.iter().position(|cell| is_target(cell)))?;
    let (before, after) = cells.split_at(method.max(target));
    let status = after.iter().chain(before).find_map(|cell| status(cell))?;
    Some(Record {
        method: cells[method].into(),
        target: cells[target].split(' ').next()?.into(),
        status: Some(status),
        host: None,
    })
}

/// Returns the fields of a line that names them with `=` or `:`, between tabs, bars, commas or spaces.
fn named_fields(line: &str) -> Vec<Field<'_>> {
    let separator = ["\t", "|", ", "]
        .into_iter()
        .find(|separator| line.matches(separator).nth(1).is_some());
    let parts: Vec<&str> = separator.map_or_else(
        || line.split(' ').collect(),
        |separator| line.split(separator).collect(),
    );
    let named = parts.iter().enumerate().filter_map(|(at, part)| {
        // A time before the first name has colons too.
        let (name, value) = part
            .split_once(": ")
            .or_else(|| part.split_once([':', '=']))
            .or_else(|| part.trim().rsplit_once(' '))?;
        let value = if value.is_empty() && separator.is_none() {
            parts.get(at + 1)?
        } else {
            value
        };
        Some(field(
            "",
            name.trim().rsplit(' ').next()?,
            value.trim_matches([' ', '"', '\'', ',', '{', '}']).into(),
        ))
    });
    let mut fields: Vec<Field> = if separator.is_some() {
        named.collect()
    } else {
        return [logfmt(line), named.collect()].concat();
    };
    fields.extend(logfmt(line));
    fields
}

fn logfmt(line: &str) -> Vec<Field<'_>> {
    let mut fields = Vec::new();
    let mut rest = line;
    while let Some((before, after)) = rest.split_once('=') {
        let (value, next) = match after.strip_prefix('"') {
            Some(quoted) => quoted.split_once('"').unwrap_or((quoted, "")),
            None => after.split_once(' ').unwrap_or((after, "")),
        };
        fields.push(field(
            "",
            before.rsplit(' ').next().unwrap_or(before),
            value.into(),
        ));
        rest = next;
    }
    fields
}

#[cfg(test)]
mod tests {
    use super::*;

    const LINES: &[(&str, &str)] = &[
        (
            r#"web-1 | 10.0.0.1 - - [03/Mar/2026:10:00:00 +0000] "GET /a?b=1 HTTP/1.1" 200 512 "-" "GET /x 500""#,
            "GET /a?b=1 200",
        ),
        (
            r#"shop.test:443 10.0.0.1 - - [03/Mar/2026:10:00:00 +0000] "GET /a HTTP/2.0" 304 0"#,
            "GET /a 304 shop.test:443",
        ),
        (
            r#"Mar 03 10:00:00 box app[412]: INFO:     127.0.0.1:500 - "POST /a HTTP/1.1" 201 Created"#,
            "POST /a 201",
        ),
        (
            r#"[03/Mar/2026 10:00:00] "GET /a HTTP/1.1" 404 179"#,
            "GET /a 404",
        ),
        (
            r#"[2026-03-03T10:00:00.310Z] "GET /a HTTP/2" 200 - 154 0 226 100 "10.0.0.1""#,
            "GET /a 200",
        ),
        (
            r#"h2 2026-03-03T10:00:00Z app/lb/1 10.0.0.1:2 10.0.0.2:80 0.0 0.1 0.0 502 - 340 366 "GET https://shop.test:443/a HTTP/2.0" "curl""#,
            "GET https://shop.test:443/a 502",
        ),
        (
            r#"haproxy[143]: 10.0.0.1:3 [03/Mar/2026:10:00:00.6] in web/s1 1/0/3/6/9 200 450 - - ---- 1/1/1/1/0 0/0 "GET /a HTTP/1.1""#,
            "GET /a 200",
        ),
        (
            r#"heroku[router]: at=info method=GET path="/a?b=1" host=shop.test fwd="10.0.0.1" status=200 bytes=3"#,
            "GET /a?b=1 200 shop.test",
        ),
        (
            r#"[GIN] 2026/03/03 - 10:00:00 | 200 |  1.2ms |  ::1 | GET      "/a""#,
            "GET /a 200",
        ),
        (
            "[Tue Mar  3 10:00:00 2026] 127.0.0.1:5 [200]: GET /a",
            "GET /a 200",
        ),
        (" GET /a 200 in 12ms", "GET /a 200"),
        (
            "10:00:00\tinfo\tweb.go:4\tdone status: 404, method: GET, path: /a, took: 2ms",
            "GET /a 404",
        ),
        (
            "10:00:00\tINFO\tmethod=GET path=/a status=404",
            "GET /a 404",
        ),
        (
            "10:00:00 info done status: 404, method: GET, path: /a",
            "GET /a 404",
        ),
        (
            r#"I, [2026-03-03T10:00:00 #1]  INFO -- : Started GET "/a" for ::1 at 2026-03-03"#,
            "GET /a -",
        ),
        (
            r#"{"request":{"method":"GET","host":"shop.test","uri":"/a?b=1"},"status":200}"#,
            "GET /a?b=1 200 shop.test",
        ),
        (
            r#"{"DownstreamStatus":404,"RequestHost":"shop.test","RequestMethod":"GET","RequestPath":"/a"}"#,
            "GET /a 404 shop.test",
        ),
        (
            r#"web | {"request":"GET /a HTTP/1.1","status":"200","http_referer":"http://x.test/"}"#,
            "GET /a 200",
        ),
        (
            r#"{"request_method":"GET","uri":"/a","args":"b=1","status":"499"}"#,
            "GET /a?b=1 499",
        ),
        (
            r#"{"req":{"method":"GET","url":"/a","query":{"status":"500"}},"res":{"statusCode":200}}"#,
            "GET /a 200",
        ),
        (
            r#"{"log":"::1 - - [03/Mar/2026:10:00:00 +0000] \"GET /a HTTP/1.1\" 200 1\n","stream":"stdout"}"#,
            "GET /a 200",
        ),
    ];

    fn shown(record: Record) -> String {
        let status = record
            .status
            .map_or("-".into(), |status| status.to_string());
        format!(
            "{} {} {status} {}",
            record.method,
            record.target,
            record.host.unwrap_or_default()
        )
        .trim()
        .into()
    }

    #[test]
    fn a_request_is_found_in_the_logs_of_servers_proxies_and_frameworks() {
        for (line, wanted) in LINES {
            assert_eq!(parse(line).map(shown).as_deref(), Some(*wanted), "{line}");
        }
    }

    #[test]
    fn other_lines_are_no_requests() {
        for line in [
            "GET /a",
            "[GIN-debug] GET    /users/:id   --> main.show (3 handlers)",
            r#"ActionController::RoutingError (No route matches [GET] "/a"):"#,
            r#"[error] 7#7: *1 open() failed, client: ::1, request: "GET /a HTTP/1.1", host: "shop.test""#,
            r#"{"level":"info","msg":"serving","path":"/srv"}"#,
            "level=info msg=started path=/var/lib/app",
        ] {
            assert_eq!(parse(line), None, "{line}");
        }
    }

    #[test]
    fn a_damaged_line_gives_a_method_and_a_url_or_nothing() {
        for (line, _) in LINES {
            crate::fuzz::text(line, |line| {
                assert!(parse(line).is_none_or(|record| is_method(&record.method)))
            });
        }
    }
}
