//! A list: `[METHOD] URL-or-path [@body-file]` on each line.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use super::collector::{Author, Collector};
use crate::cli::values;
use crate::error::{Error, Result};
use crate::input::{self, Input, MIB};
use crate::plan::{self, Request};
use crate::settings::MAX_BODY;

const MAX_LINES: u64 = 1_000_000;
const MAX_BODIES: u64 = 256 * MIB;

pub fn read(input: Input, folder: &Path, collector: &mut Collector) -> Result<()> {
    let name = input.name.clone();
    let mut list = List { collector, folder, bodies: HashMap::new(), positions: HashMap::new() };
    input.each_line(|line| {
        let added = match line.text() {
            _ if line.number > MAX_LINES => Err("a list is limited to 1,000,000 lines".into()),
            Ok(text) => list.add(text),
            Err(cause) => Err(cause.into()),
        };
        added.map_err(|cause| Error::Usage(format!("{name}, line {}: {cause}", line.number)))
    })
}

struct List<'a, 'h> {
    collector: &'a mut Collector<'h>,
    folder: &'a Path,
    bodies: HashMap<String, Arc<[u8]>>,
    positions: HashMap<u64, usize>,
}

impl List<'_, '_> {
    fn add(&mut self, line: &str) -> std::result::Result<(), String> {
        let Some(Entry { method, origin, target, body_file }) = parse(line)? else { return Ok(()) };
        if self.collector.origins.len() < 3 {
            self.collector.origins.extend(origin);
        }
        if !self.collector.admits(Author::User, &method, &target) {
            return Ok(());
        }
        let mut found = Request::new(&method, target);
        found.body = body_file.map(|file| self.body(file)).transpose()?;
        if found.body.is_none() && !found.is_safe_to_repeat() {
            found.body = Some(Arc::default());
        }
        let all = &mut self.collector.found;
        match *self.positions.entry(found.identity()).or_insert(all.len()) {
            position if position < all.len() => all[position].weight += 1,
            _ => {
                let body = found.body.take();
                all.push(body.into_iter().fold(found, Request::with_body));
            }
        }
        Ok(())
    }

    /// Beside the list, or else in the working folder.
    fn body(&mut self, file: &str) -> std::result::Result<Arc<[u8]>, String> {
        if let Some(body) = self.bodies.get(file) {
            return Ok(body.clone());
        }
        let beside = self.folder.join(file);
        let path = if beside.exists() || !Path::new(file).exists() { &beside } else { Path::new(file) };
        let body: Arc<[u8]> = input::read_bytes(path, MAX_BODY).map_err(|error| error.to_string())?.into();
        self.bodies.insert(file.into(), body.clone());
        let total: usize = self.bodies.values().map(|body| body.len()).sum();
        if total as u64 > MAX_BODIES {
            Err("the bodies are over the limit of 256 MiB in all".into())
        } else {
            Ok(body)
        }
    }
}

struct Entry<'a> {
    method: String,
    origin: Option<String>,
    target: String,
    body_file: Option<&'a str>,
}

fn parse(line: &str) -> std::result::Result<Option<Entry<'_>>, String> {
    let line = unquote(line);
    // A `#` inside a word is a URL's fragment.
    let comment = line
        .match_indices('#')
        .map(|(at, _)| at)
        .find(|&at| at == 0 || line[..at].ends_with(char::is_whitespace));
    let line = line[..comment.unwrap_or(line.len())].trim_end();
    if line.is_empty() {
        return Ok(None);
    }
    let (first, rest) = first_word(line);
    let is_method = values::METHODS.iter().any(|known| known.eq_ignore_ascii_case(first))
        || first.bytes().all(|b| b.is_ascii_uppercase());
    let (method, (reference, rest)) = match is_method && !rest.is_empty() {
        true => (values::method(first)?, first_word(rest)),
        false => ("GET".into(), (first, rest)),
    };
    let body_file = match rest.strip_prefix('@') {
        Some(file) if is_method => Some(unquote(file)),
        Some(_) => return Err("a body needs a method, as in `POST /orders @order.json`".into()),
        None if rest.is_empty() => None,
        None => return values::wanted(line, "`[METHOD] URL [@body-file]`; write a space in a URL as %20"),
    };
    let (origin, target) = locate(unquote(reference))?;
    Ok(Some(Entry { method, origin, target, body_file }))
}

fn locate(reference: &str) -> std::result::Result<(Option<String>, String), String> {
    let (host, path) = reference.split_once('/').map_or((reference, None), |(host, path)| (host, Some(path)));
    // `about.html` could be a file or a host, so a host needs a port or a slash after it.
    let names_host = host.contains(':') || path.is_some() && (host.contains('.') || host == "localhost");
    let located = match reference.starts_with('/') {
        true => plan::locate(reference),
        false if names_host => plan::locate(values::url(reference)?.as_str()),
        false => None,
    };
    located.map_or_else(|| values::wanted(reference, "a URL, or a path that starts with /"), Ok)
}

fn first_word(text: &str) -> (&str, &str) {
    text.split_once(char::is_whitespace).map_or((text, ""), |(word, rest)| (word, rest.trim_start()))
}

/// Spreadsheets quote a cell that holds a comma.
fn unquote(text: &str) -> &str {
    let text = input::trim(text);
    text.strip_prefix('"')
        .and_then(|inner| inner.strip_suffix('"'))
        .filter(|inner| !inner.contains('"'))
        .map_or(text, input::trim)
}

#[cfg(test)]
mod tests {
    use super::super::tests::{requests, survives_damage};

    const SAMPLE: &str = "# pages\n /a \n\"/b?ids=1,2\"\nget\thttps://shop.test/a#top # again\nDELETE /orders/1\n\
                          localhost:3000/café\n//other.test/x\n/logout\n";

    #[test]
    fn lines_as_people_type_them_are_requests() {
        let wanted = [
            "GET /a 2",
            "GET /b?ids=1,2 1",
            "DELETE /orders/1 1",
            "GET /caf%C3%A9 1",
            "GET //other.test/x 1",
            "GET /logout 1",
        ];
        assert_eq!(requests(SAMPLE).unwrap(), wanted);
    }

    #[test]
    fn a_line_that_is_no_request_is_refused_by_number() {
        for line in ["about.html", "/a b", "/a @body", "POST /a @missing-file", "ftp://shop.test/a"] {
            assert!(
                requests(format!("/\n{line}")).unwrap_err().to_string().starts_with("sample, line 2: "),
                "{line}"
            );
        }
    }

    #[test]
    fn a_damaged_list_is_harmless() {
        survives_damage(SAMPLE, false);
    }
}
