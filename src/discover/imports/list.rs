//! A list has `[METHOD] URL [@body-file]` on each line. vegeta's targets and siege's URL files are lists too.

use std::borrow::Cow;
use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use super::collector::{Author, Collector};
use super::list_line::{self, Body, Entry, Line};
use crate::flows::{Draft, MANAGED_HEADERS, SourceFile, Text, body_part};
use crate::plan::Request;
use crate::settings::{Header, MAX_BODY, has_gaps};
use crate::text::error::{Error, Result};
use crate::text::input::{self, Input, MIB};
use crate::text::warning::Warning;

const MAX_LINES: u64 = 1_000_000;
const MAX_BODIES: u64 = 256 * MIB;
const MAX_TEMPLATES: usize = 1000;
const MAX_VARIABLES: usize = 100;
const ALONE: &str = "a header or an @body-file needs a request on a line above it";

type Parsed<T> = std::result::Result<T, String>;

struct List<'a, 'c> {
    collector: &'a mut Collector<'c>,
    templates: SourceFile,
    variables: Vec<(String, String)>,
    /// The last request, to which the next lines may add headers and a body. Its target is still as written.
    open: Option<Open>,
    /// Each file's content, and whether it has gaps.
    bodies: HashMap<String, (Arc<[u8]>, bool)>,
    positions: HashMap<u64, usize>,
    /// The first line whose URL ends like a row of numbers.
    doubtful: Option<u64>,
}

struct Open {
    line: u64,
    request: Request,
    body_has_gaps: bool,
}

/// Adds the list's plain requests, and returns those that have gaps.
pub fn read(input: Input, folder: &Path, collector: &mut Collector) -> Result<SourceFile> {
    let templates = SourceFile {
        name: input.name.clone(),
        folder: folder.into(),
        ..SourceFile::default()
    };
    let mut list = List {
        collector,
        templates,
        variables: Vec::new(),
        open: None,
        bodies: HashMap::new(),
        positions: HashMap::new(),
        doubtful: None,
    };
    input.each_line(|line| match line.text() {
        _ if line.number > MAX_LINES => {
            Err(list.refusal(line.number, "a list is limited to 1,000,000 lines"))
        }
        Ok(text) => list.add(line.number, text),
        Err(cause) => Err(list.refusal(line.number, cause)),
    })?;
    list.close()?;
    if let Some(line) = list.doubtful {
        list.collector.warnings.push(Warning::CommaInUrl {
            place: list.templates.place(line as usize),
        });
    }
    Ok(list.templates)
}

impl List<'_, '_> {
    fn refusal(&self, line: u64, cause: &str) -> Error {
        Error::Usage(format!("{}: {cause}", self.templates.place(line as usize)))
    }

    fn add(&mut self, number: u64, text: &str) -> Result<()> {
        let filled = self
            .fill_variables(text)
            .map_err(|cause| self.refusal(number, &cause))?;
        let line = list_line::parse(&filled).map_err(|cause| self.refusal(number, &cause))?;
        if matches!(line, Line::Request(_)) {
            self.close()?;
            if !text.contains('"') && ends_like_a_row(text) {
                self.doubtful.get_or_insert(number);
            }
        }
        self.apply(number, line)
            .map_err(|cause| self.refusal(number, &cause))
    }

    fn fill_variables<'t>(&self, text: &'t str) -> Parsed<Cow<'t, str>> {
        let mut filled = Cow::Borrowed(text);
        for (name, value) in self
            .variables
            .iter()
            .rev()
            .take_while(|_| text.contains('$'))
        {
            filled = filled
                .replace(&format!("${{{name}}}"), value)
                .replace(&format!("$({name})"), value)
                .into();
            if filled.len() as u64 > MIB {
                return Err("with its variables the line is over the limit of 1 MiB".into());
            }
        }
        Ok(filled)
    }

    fn apply(&mut self, number: u64, line: Line) -> Parsed<()> {
        match line {
            Line::Blank => {}
            Line::Variable(name, value)
                if self.variables.len() == MAX_VARIABLES || name.len() + value.len() > 1024 =>
            {
                return Err("a list is limited to 100 variables of 1 KiB each".into());
            }
            Line::Variable(name, value) => self.variables.push((name.into(), value.into())),
            Line::Request(Entry {
                method,
                reference,
                body,
                count,
            }) => {
                let request = Request {
                    weight: count,
                    ..Request::new(&method, reference)
                };
                self.open = Some(Open {
                    line: number,
                    request,
                    body_has_gaps: false,
                });
                if let Some(body) = body {
                    self.set_body(body)?;
                }
            }
            Line::BodyFile(file) => self.set_body(Body::File(file))?,
            Line::Header(text) => {
                let headers = &mut self.open.as_mut().ok_or(ALONE)?.request.headers;
                if !MANAGED_HEADERS.contains(
                    &text
                        .split(':')
                        .next()
                        .unwrap_or_default()
                        .to_ascii_lowercase()
                        .as_str(),
                ) {
                    let Header { name, value } = Header::parse(text)?;
                    headers.push((name, value.expose().into()));
                }
            }
        }
        Ok(())
    }

    fn close(&mut self) -> Result<()> {
        let Some(Open {
            line: number,
            request,
            body_has_gaps,
        }) = self.open.take()
        else {
            return Ok(());
        };
        let has_data = self.collector.settings.discovery.data.is_some();
        let is_template = request.target.contains("{{")
            || request.headers.iter().any(|header| header.1.contains("{{"))
            || body_has_gaps;
        let added = if is_template {
            self.add_template(number as usize, request, has_data)
        } else {
            self.add_plain(request)
        };
        added.map_err(|cause| self.refusal(number, &cause))
    }

    fn add_template(&mut self, line: usize, request: Request, has_data: bool) -> Parsed<()> {
        if self.templates.drafts.len() == MAX_TEMPLATES {
            return Err("a list is limited to 1,000 requests with {{ }}".into());
        }
        self.templates.drafts.push(Draft {
            method: request.method,
            url: Text::new(line, request.target),
            headers: request
                .headers
                .into_iter()
                .map(|(name, value)| (name, Text::new(line, value)))
                .collect(),
            body: Vec::from_iter(request.body.map(|body| body_part(body, has_data))),
            ..Draft::default()
        });
        Ok(())
    }

    fn add_plain(&mut self, mut request: Request) -> Parsed<()> {
        list_line::refuse_placeholder(&request.target)?;
        let (origin, target) = list_line::locate(&request.target)?;
        self.collector.note_origin(origin);
        request.target = target;
        if !self
            .collector
            .admits(Author::User, &request.method, &request.target)
        {
            return Ok(());
        }
        if !request.is_safe_to_repeat() {
            request.body.get_or_insert_default();
        }
        let all = &mut self.collector.found;
        match *self
            .positions
            .entry(request.identity())
            .or_insert(all.len())
        {
            position if position < all.len() => all[position].weight += request.weight,
            _ => all.push(
                request
                    .body
                    .take()
                    .into_iter()
                    .fold(request, Request::with_body),
            ),
        }
        Ok(())
    }

    fn set_body(&mut self, body: Body) -> Parsed<()> {
        let (content, has_gaps) = match body {
            Body::Inline(text) => self.with_gaps(text.into()),
            Body::File(file) => self.body_file(file)?,
        };
        let open = self.open.as_mut().ok_or(ALONE)?;
        (open.request.body, open.body_has_gaps) = (Some(content), has_gaps);
        Ok(())
    }

    fn with_gaps(&self, content: Vec<u8>) -> (Arc<[u8]>, bool) {
        let has_data = self.collector.settings.discovery.data.is_some();
        let has_gaps = str::from_utf8(&content).is_ok_and(|text| has_gaps(text, has_data));
        (content.into(), has_gaps)
    }

    /// A file is looked for beside the list, and then in the working folder.
    fn body_file(&mut self, file: &str) -> Parsed<(Arc<[u8]>, bool)> {
        if let Some(body) = self.bodies.get(file) {
            return Ok(body.clone());
        }
        let beside = self.templates.folder.join(file);
        let path = if beside.exists() || !Path::new(file).exists() {
            &beside
        } else {
            Path::new(file)
        };
        let body =
            self.with_gaps(input::read_bytes(path, MAX_BODY).map_err(|error| error.to_string())?);
        self.bodies.insert(file.into(), body.clone());
        let total: usize = self.bodies.values().map(|body| body.0.len()).sum();
        if total as u64 > MAX_BODIES {
            Err("the bodies are over the limit of 256 MiB in all".into())
        } else {
            Ok(body)
        }
    }
}

fn ends_like_a_row(line: &str) -> bool {
    let last = line.trim_end().rsplit_once([',', ';']);
    last.is_some_and(|(url, cell)| !url.contains('?') && cell.parse::<f64>().is_ok())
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
        for line in [
            "about.html",
            "/a b",
            "/a @body",
            "POST /a @missing-file",
            "ftp://shop.test/a",
            "/a/{id}",
            "/a/:id/b",
            "/a?b=${C}",
            "/a/{{id}}",
        ] {
            assert!(
                requests(format!("/\n{line}"))
                    .unwrap_err()
                    .to_string()
                    .starts_with("sample, line 2: "),
                "{line}"
            );
        }
    }

    #[test]
    fn a_damaged_list_is_harmless() {
        survives_damage(SAMPLE, false);
    }

    #[test]
    fn the_lists_of_other_tools_are_read_as_they_mean() {
        for (text, wanted) in [
            (
                "GET http://shop.test/a\nX-Id: 1\n\nGET /a HTTP/1.1\n",
                &["GET /a 1", "GET /a 1"][..],
            ),
            (
                "HOST=shop.test\nhttp://${HOST}/a POST b=1&c=2\n$(HOST)/d",
                &["POST /a 1", "GET /d 1"],
            ),
            ("    120 /a\n      3 /b\n/b 4", &["GET /a 120", "GET /b 7"]),
            (
                "index.php?route=a/b\n/odata/$metadata\n/wiki/Talk:a",
                &[
                    "GET /index.php?route=a/b 1",
                    "GET /odata/$metadata 1",
                    "GET /wiki/Talk:a 1",
                ],
            ),
        ] {
            assert_eq!(requests(text).unwrap(), wanted);
        }
    }
}
