//! Requests with gaps are read here: flows, and the lines of a list or `--method` that use `--data`.

mod answers;
mod compile;
mod data;
mod data_rows;
mod differences;
mod draft;
mod environment;
mod http_body;
pub mod http_file;
mod json_comments;
mod names;
mod places;
pub mod postman;
mod script;

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use crate::plan::template::{Piece, Template};
use crate::plan::{Data, Reason, Request, SkipList, Step};
use crate::settings::Discovery;
use crate::text::error::{Result, refuse};
use crate::text::notation::shorten;
use crate::text::warning::Warning;

pub use self::compile::MANAGED_HEADERS;
use self::data::DataFile;
pub use self::draft::{BodyPart, Draft, SourceFile, Text, body_part};
pub use self::environment::load as load_environment;
use self::names::Columns;

/// Beside a list or a log, each flow begins a pass for every so many of their requests.
const REQUESTS_PER_PASS: u64 = 10;

/// The requests with gaps, and all that fills them.
#[derive(Default)]
pub struct Steps {
    pub requests: Vec<Request>,
    pub flows: Vec<String>,
    pub data: Option<Arc<Data>>,
    pub origins: BTreeSet<String>,
    pub warnings: Vec<Warning>,
    /// The values of `--header` that have gaps.
    headers: Vec<(String, Template)>,
}

impl Steps {
    /// Looks up the names in `files`, and reads the data that they use. `filter` may rule a target out.
    pub fn compile(
        files: &[SourceFile],
        discovery: &Discovery,
        filter: impl Fn(&str) -> Option<Reason>,
        skipped: &mut SkipList,
    ) -> Result<Steps> {
        let given = discovery
            .header_templates
            .iter()
            .map(|header| (header.name.clone(), Text::new(0, header.value.expose())));
        let drafts = vec![Draft {
            headers: given.collect(),
            ..Draft::default()
        }];
        let given = SourceFile {
            name: "--header".into(),
            drafts,
            ..SourceFile::default()
        };
        let data = discovery
            .data
            .as_ref()
            .map(|path| DataFile::open(path, files.iter().chain([&given])))
            .transpose()?;
        let mut columns = data.as_ref().map_or_else(
            || Columns {
                lacking: discovery.dry_run.then(Vec::new),
                ..Columns::default()
            },
            DataFile::columns,
        );
        let mut steps = Steps {
            headers: compile::headers(&given, &discovery.variables, &mut columns)?,
            ..Steps::default()
        };
        for file in files {
            let compiled = compile::compile(
                file,
                file.is_flow.then_some(steps.flows.len()),
                &discovery.variables,
                &mut columns,
                &filter,
                skipped,
            )?;
            if compiled.requests.is_empty() {
                refuse!(
                    "{} gives no request: all are skipped: {}",
                    file.name,
                    skipped.summary()
                );
            }
            if file.is_flow {
                steps.add_flow(&file.name);
            }
            steps.requests.extend(compiled.requests);
            steps.origins.extend(compiled.origins);
            steps.warnings.extend(compiled.warnings);
        }
        let lacking = columns.lacking.iter().flatten().next();
        steps
            .warnings
            .extend(lacking.map(|name| Warning::NeedsData {
                name: shorten(name, 80),
            }));
        if let Some(data) = data {
            let own = steps
                .requests
                .iter()
                .filter_map(|request| request.step.as_ref())
                .flat_map(|step| step.gaps());
            let given = steps.headers.iter().flat_map(|header| header.1.gaps());
            let (rows, warnings) = data.read(&columns, own.chain(given))?;
            steps.data = Some(Arc::new(rows));
            steps.warnings.extend(warnings);
            steps.warnings.extend(data.sheet.warning());
        }
        Ok(steps)
    }

    /// A flow is named by its file, and by its whole path if two files are named alike.
    fn add_flow(&mut self, file: &str) {
        let stem = Path::new(file)
            .file_stem()
            .map_or(file.into(), |stem| stem.to_string_lossy().into_owned());
        self.flows.push(if self.flows.contains(&stem) {
            file.into()
        } else {
            stem
        });
    }

    /// Joins the steps with the requests that have no gaps, and gives all of them the headers that have.
    pub fn join(&mut self, mut plain: Vec<Request>) -> Vec<Request> {
        let others = plain.iter().fold(0, |total: u64, request| {
            total.saturating_add(request.weight)
        });
        for request in self
            .requests
            .iter_mut()
            .filter(|request| request.flow().is_some())
        {
            request.weight *= (others / REQUESTS_PER_PASS).max(1);
        }
        plain.append(&mut self.requests);
        if !self.headers.is_empty() {
            for request in &mut plain {
                self.add_headers(request);
            }
        }
        plain
    }

    fn add_headers(&self, request: &mut Request) {
        let fixed = |bytes: &[u8]| Template(vec![Piece::Text(bytes.into())]);
        let mut step = request.step.as_deref().cloned().unwrap_or_else(|| Step {
            target: fixed(request.target.as_bytes()),
            headers: request
                .headers
                .iter()
                .map(|(name, value)| (name.clone(), fixed(value.as_bytes())))
                .collect(),
            body: request.body.as_deref().map(fixed),
            ..Step::default()
        });
        step.headers
            .retain(|own| self.headers.iter().all(|given| given.0 != own.0));
        step.headers.extend(self.headers.iter().cloned());
        request.step = Some(Arc::new(step));
        request.defined_at.get_or_insert("--header".into());
    }
}

#[cfg(test)]
mod tests;
