//! Commands from a browser's "Copy as cURL" are read here. None is run, and no file that one names is read but a body.

use std::collections::HashMap;
use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use super::collector::{Author, Collector};
use super::list_line;
use super::shell::{assignment, commands, words};
use crate::cli::values;
use crate::flows::MANAGED_HEADERS;
use crate::plan::Request;
use crate::settings::{Header, MAX_BODY};
use crate::text::error::{Error, Result};
use crate::text::input::{self, Input};
use crate::text::notation::shorten;
use crate::text::warning::Warning;

/// Switches that change nothing in the request, or do what a flag of Lobster's does.
const IGNORED_SWITCHES: &[&str] = &[
    "--compressed",
    "--silent",
    "--show-error",
    "--insecure",
    "--location",
    "--include",
    "--verbose",
    "--fail",
    "--globoff",
    "--http1.1",
    "--http2",
    "--path-as-is",
];
const IGNORED_LETTERS: &str = "sSkLivfg";
const IGNORED_OPTIONS: &[&str] = &[
    "-o",
    "--output",
    "-m",
    "--max-time",
    "--connect-timeout",
    "-w",
    "--write-out",
];
/// A browser's cached copy would make every answer an empty 304, and `Host` comes from the URL under test.
const DROPPED_HEADERS: [&str; 4] = ["if-none-match", "if-modified-since", "host", "te"];

type Parsed<T> = std::result::Result<T, String>;

#[derive(Default)]
struct Command {
    method: Option<String>,
    url: Option<String>,
    headers: Vec<(String, String)>,
    data: Vec<Vec<u8>>,
    data_is_query: bool,
}

/// Reports whether a line begins a command.
pub fn is_command(line: &str) -> bool {
    matches!(
        line.trim_start_matches("$ ").split(' ').next(),
        Some("curl" | "curl.exe")
    )
}

/// Reports whether a line is one that a script has around its commands.
pub fn is_preamble(line: &str) -> bool {
    line.is_empty()
        || line.starts_with('#')
        || ["set ", "echo", "@echo", "REM "]
            .iter()
            .any(|start| line.starts_with(start))
        || assignment(line).is_some()
}

/// Adds the commands' requests, with their headers and bodies.
pub fn read(input: Input, folder: &Path, collector: &mut Collector) -> Result<()> {
    let text = input.into_text(MAX_BODY)?;
    let mut variables: HashMap<String, String> = HashMap::new();
    let mut requests = Vec::new();
    for (number, command) in commands(&text) {
        let place = format!("{}, line {number}", collector.file);
        let refusal = |cause| Error::Usage(format!("{place}: {cause}"));
        if is_command(&command) {
            requests.push(parse(&command, &variables, folder).map_err(refusal)?);
        } else if let Some((name, value)) = assignment(&command) {
            // A value that only the shell can make is refused where it is used.
            match words(value, &variables) {
                Ok(words) => variables.insert(name.into(), words.join(" ")),
                Err(_) => variables.remove(name),
            };
        } else if !is_preamble(&command) {
            collector.warnings.push(Warning::NotCurl { place });
        }
    }
    collector.add_for_one_host(Author::User, requests);
    Ok(())
}

fn parse(
    text: &str,
    variables: &HashMap<String, String>,
    folder: &Path,
) -> Parsed<(Option<String>, Request)> {
    let words = words(text, variables)?;
    let mut words = words.iter().skip(1).map(String::as_str);
    let mut command = Command::default();
    while let Some(word) = words.next() {
        let is_letters = |letters: &str| {
            letters
                .chars()
                .all(|letter| IGNORED_LETTERS.contains(letter))
        };
        match word {
            "|" | ">" => break,
            ";" | "&" | "&&" | "" => {}
            "-G" | "--get" => command.data_is_query = true,
            "-I" | "--head" => command.method = Some("HEAD".into()),
            _ if IGNORED_SWITCHES.contains(&word)
                || word.strip_prefix('-').is_some_and(is_letters) => {}
            _ if word.starts_with('-') => {
                let (option, value) = match word.split_at_checked(2) {
                    Some((option, value)) if option != "--" && !value.is_empty() => {
                        (option, Some(value))
                    }
                    _ => (word, words.next()),
                };
                command.add_option(option, value.unwrap_or_default(), folder)?;
            }
            _ if command.url.is_some() => {
                return Err("this curl command has more than one URL".into());
            }
            _ => command.url = Some(word.into()),
        }
    }
    command.into_request()
}

impl Command {
    fn add_option(&mut self, option: &str, value: &str, folder: &Path) -> Parsed<()> {
        match option {
            "-X" | "--request" => self.method = Some(values::method(value)?),
            "--url" => self.url = Some(value.into()),
            // `Name;` sends an empty header, which says nothing.
            "-H" | "--header" if !value.contains(':') && value.ends_with(';') => {}
            "-H" | "--header" => self.add_header(value)?,
            "-b" | "--cookie" if value.contains('=') => {
                self.add_header(&format!("cookie: {value}"))?
            }
            "-A" | "--user-agent" => self.add_header(&format!("user-agent: {value}"))?,
            "-e" | "--referer" => self.add_header(&format!("referer: {value}"))?,
            "-u" | "--user" => {
                self.add_header(&format!("authorization: Basic {}", STANDARD.encode(value)))?
            }
            "--data-raw" => self.data.push(value.into()),
            "-d" | "--data" | "--data-binary" | "--json" => {
                if option == "--json" {
                    self.add_header("content-type: application/json")?;
                }
                self.data.push(match value.strip_prefix('@') {
                    Some(file) => input::read_bytes(&folder.join(file), MAX_BODY)
                        .map_err(|error| error.to_string())?,
                    None => value.into(),
                });
            }
            "--data-urlencode" => {
                let (name, value) = value.split_at(value.find('=').map_or(0, |at| at + 1));
                self.data
                    .push(format!("{name}{}", utf8_percent_encode(value, NON_ALPHANUMERIC)).into());
            }
            _ if IGNORED_OPTIONS.contains(&option) => {}
            _ => {
                let name = shorten(option.split('=').next().unwrap_or(option), 30);
                return Err(format!(
                    "curl's option {name} is not read; remove it, or write the request in a .http file"
                ));
            }
        }
        Ok(())
    }

    fn add_header(&mut self, text: &str) -> Parsed<()> {
        let name = text
            .split(':')
            .next()
            .unwrap_or_default()
            .trim()
            .to_ascii_lowercase();
        if !MANAGED_HEADERS.contains(&name.as_str()) && !DROPPED_HEADERS.contains(&name.as_str()) {
            let Header { name, value } = Header::parse(text)?;
            self.headers.push((name, value.expose().into()));
        }
        Ok(())
    }

    fn into_request(self) -> Parsed<(Option<String>, Request)> {
        let mut url = self.url.ok_or("this curl command has no URL")?;
        let mut body = (!self.data.is_empty()).then(|| self.data.join(&b'&'));
        if let Some(query) = body.take_if(|_| self.data_is_query) {
            url.extend([
                if url.contains('?') { "&" } else { "?" },
                &String::from_utf8_lossy(&query),
            ]);
        }
        list_line::refuse_placeholder(&url)?;
        let (origin, target) = list_line::locate(&url)?;
        let method = self
            .method
            .unwrap_or(if body.is_some() { "POST" } else { "GET" }.into());
        let request = Request {
            headers: self.headers,
            ..Request::new(&method, target)
        };
        let body = body.or_else(|| (!request.is_safe_to_repeat()).then(Vec::new));
        Ok((
            origin,
            body.map(Into::into)
                .into_iter()
                .fold(request, Request::with_body),
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::super::tests::{requests, survives_damage};
    use super::*;

    const BASH: &str = "curl 'https://shop.test/a?b=1' \\\n  -H 'If-None-Match: \"1\"' \\\n  -b 'n=v' \\\n  \
                        --data-raw $'{\"a\":\"it\\'s\\u0021\"}' --compressed ;\n";

    #[test]
    fn commands_for_bash_and_for_cmd_give_the_same_request() {
        let cmd = "curl ^\"https://shop.test/a?b=1^\" ^\n  -b ^\"n=v^\" ^\n  --data-raw ^\"^{^\\^\"a^\\^\":^\\^\"it's^!^\\^\"^}^\"";
        for text in [BASH, cmd] {
            let (_, request) = parse(text, &HashMap::new(), Path::new("")).unwrap();
            assert_eq!(
                (request.label(), request.header("cookie")),
                ("POST /a?b=1".into(), Some("n=v"))
            );
            assert_eq!(
                (request.headers.len(), &*request.body.unwrap()),
                (2, &b"{\"a\":\"it's!\"}"[..])
            );
        }
    }

    #[test]
    fn another_hosts_command_is_left_out() {
        let text = format!(
            "{BASH}curl -sS -XDELETE https://shop.test/b\ncurl https://ads.test/c -b 'id=1'"
        );
        assert_eq!(requests(text).unwrap(), ["POST /a?b=1 1", "DELETE /b 1"]);
    }

    #[test]
    fn a_damaged_command_is_harmless() {
        survives_damage(BASH, false);
    }
}
