//! The requests that the user supplies in place of a crawl are read here, with one file for each format.

mod access_log;
mod collector;
mod curl;
mod export;
mod har;
mod hosts;
mod kind;
mod list;
mod list_line;
mod log_line;
mod remote;
mod saved_plan;
mod shell;
mod url_set;

use std::collections::{BTreeSet, HashMap};
use std::io::Cursor;
use std::path::Path;
use std::sync::Arc;

use serde_json::Value;
use url::Url;

use self::collector::Collector;
use self::kind::{ACCEPTED, Kind};
use super::api::bundle;
use super::api::openapi::{self, Description};
use super::safety::{self, Scope};
use super::{Context, Discovered};
use crate::cli::values;
use crate::extract::sitemap;
use crate::flows::{self, BodyPart, Draft, SourceFile, Steps, Text};
use crate::http;
use crate::plan::routes::Naming;
use crate::plan::{Plan, Reason, Request, SkipList, target_of};
use crate::settings::{SiteSettings, Source, is_loopback};
use crate::text::error::{Error, Result, refuse};
use crate::text::input::{Input, MAX_JSON};
use crate::text::warning::Warning;

/// The requests of all the files, before any is aimed at the site.
#[derive(Default)]
pub struct Imports {
    found: Vec<Request>,
    skipped: SkipList,
    caveats: Vec<String>,
    warnings: Vec<Warning>,
    /// The origins named in files that may supply one.
    origins: BTreeSet<String>,
    /// A file that may well name production, and what it is.
    needs_url: Option<String>,
    /// Documents on the site, fetched after sign-in.
    remote: Vec<Url>,
    /// Those that are given by their path alone.
    remote_paths: Vec<String>,
    descriptions: Vec<Description>,
    /// The descriptions that were fetched and are not yet read, each with its URL.
    served: Vec<(String, Value)>,
    /// The files that have gaps, until `steps` is made from them.
    templates: Vec<SourceFile>,
    steps: Steps,
}

impl Imports {
    /// Reads the files or the one request that the settings name.
    pub fn read(settings: &SiteSettings, url: Option<&Url>) -> Result<Imports> {
        let mut imports = Imports::default();
        match (&settings.discovery.source, url) {
            (Source::Files(names), _) => names
                .iter()
                .try_for_each(|name| imports.add_source(name, settings, url))?,
            (Source::One { method, body }, Some(url)) => {
                imports.add_one(method, url, body.clone(), settings)?
            }
            _ => return Ok(imports),
        }
        imports.compile(settings)
    }

    fn compile(mut self, settings: &SiteSettings) -> Result<Imports> {
        self.steps = Steps::compile(
            &self.templates,
            &settings.discovery,
            |target| safety::filtered(&settings.discovery, target),
            &mut self.skipped,
        )?;
        self.origins.append(&mut self.steps.origins);
        self.warnings.append(&mut self.steps.warnings);
        Ok(self)
    }

    fn add_one(
        &mut self,
        method: &str,
        url: &Url,
        body: Option<Arc<[u8]>>,
        settings: &SiteSettings,
    ) -> Result<()> {
        let request = Request::new(method, target_of(url.as_str()));
        let part = body
            .clone()
            .map(|body| flows::body_part(body, settings.discovery.data.is_some()));
        // The URL has been parsed, which escaped the braces and spaces of its gaps.
        let written = request
            .target
            .replace("%7B%7B", "{{")
            .replace("%7D%7D", "}}")
            .replace("%20", " ");
        if written.contains("{{") || matches!(part, Some(BodyPart::Text(_))) {
            let draft = Draft {
                method: method.into(),
                url: Text::new(0, written),
                body: Vec::from_iter(part),
                ..Draft::default()
            };
            self.templates.push(SourceFile {
                name: "the command line".into(),
                drafts: vec![draft],
                ..SourceFile::default()
            });
        } else if http::is_sendable(&request.target) {
            let empty = (!request.is_safe_to_repeat()).then(Default::default);
            self.found
                .push(body.or(empty).into_iter().fold(request, Request::with_body));
        } else {
            refuse!("{url}: the request cannot be sent; write its odd characters as %XX");
        }
        Ok(())
    }

    /// Returns the origin that the files supply when the command line has none.
    pub fn origin(&self) -> Result<Url> {
        const ASK: &str = "give the URL to test, as in `lobster localhost:3000 --from FILE`";
        let origins: Vec<&str> = self.origins.iter().map(String::as_str).take(3).collect();
        match (&self.needs_url, &origins[..]) {
            (Some(file), _) => refuse!("{file}, and the hosts in it may be production; {ASK}"),
            (None, []) => refuse!("the --from file has only paths; {ASK}"),
            (None, [origin]) => values::url(origin).map_err(Error::Usage),
            (None, several) => {
                refuse!(
                    "the --from file names several origins ({}); {ASK}",
                    several.join(", ")
                )
            }
        }
    }

    fn why_nothing(&self) -> String {
        let skipped = self.skipped.summary();
        if skipped.is_empty() {
            "it is empty".into()
        } else {
            format!("all are skipped: {skipped}")
        }
    }

    /// Makes the plan for the site at `url`.
    pub fn into_plan(
        mut self,
        context: &Context,
        scope: &Scope,
        url: &Url,
        naming: &Naming,
    ) -> Result<Discovered> {
        let settings = context.settings;
        self.fetch_remote(context, scope)?;
        let (survey, security) = self.explore(context, scope, url)?;
        let mut found = merge_repeats(self.found);
        if found.len() > settings.discovery.max_urls {
            found.sort_by_key(|found| std::cmp::Reverse(found.weight));
            for found in found.drain(settings.discovery.max_urls..) {
                self.skipped.add(&found.target, Reason::MaxUrls);
            }
        }
        let found = self.steps.join(found);
        let mut warnings = self.warnings;
        let skipped = self.skipped.finish(scope.origin(), &mut warnings);
        let mut plan = Plan {
            skipped,
            caveats: self.caveats,
            flows: self.steps.flows,
            data: self.steps.data,
            ..Plan::new(scope.origin(), found, naming, &mut warnings)
        };
        survey.cover(&mut plan);
        Ok(Discovered {
            plan,
            warnings,
            security,
        })
    }

    fn add_source(&mut self, name: &str, settings: &SiteSettings, url: Option<&Url>) -> Result<()> {
        let path = Path::new(name);
        // A mistyped file is far more often in a folder that exists, and is then refused as a file.
        let top = Path::new("/").join(
            name.trim_start_matches('/')
                .split('/')
                .next()
                .unwrap_or_default(),
        );
        if name.starts_with('/')
            && !top.exists()
            && let Some((_, target)) = crate::plan::locate(name)
        {
            self.remote_paths.push(target);
            return Ok(());
        }
        if !name.contains("://") || path.exists() {
            return self.add_input(
                Input::open(path)?,
                Some(path.parent().unwrap_or(path)),
                settings,
                url,
            );
        }
        let url = values::url(name).map_err(|cause| Error::Usage(format!("--from: {cause}")))?;
        self.origins.insert(url.origin().ascii_serialization());
        self.remote.push(url);
        Ok(())
    }

    /// `folder` is where a local file lies; a document from the site has none.
    fn add_input(
        &mut self,
        input: Input,
        folder: Option<&Path>,
        settings: &SiteSettings,
        url: Option<&Url>,
    ) -> Result<()> {
        let name = input.name.clone();
        let kind = Kind::of(&name, input.preview());
        let foreign = Error::Usage(format!(
            "{name} looks like {}; {ACCEPTED}",
            kind::looks_like(input.preview())
        ));
        let unusable = |cause| Error::Usage(format!("{name}: {cause}"));
        let templates = self.templates.len();
        let mut collector = Collector::new(&name, settings, url, &mut self.skipped);
        match (kind, folder) {
            (Kind::Description, _) => {
                let text = input.into_text(MAX_JSON)?;
                if flows::postman::is_whole_collection(&text)
                    && let Some(folder) = folder
                {
                    return self.add_collection(
                        Input::new(&name, Cursor::new(text))?,
                        folder,
                        settings,
                    );
                }
                let document = openapi::parse(&text).map_err(unusable)?;
                if !openapi::is_document(&document) {
                    return Err(foreign);
                }
                return self
                    .add_description(&name, document, folder.is_some(), settings)
                    .map_err(unusable);
            }
            (Kind::Har, _) => {
                har::read(&input.into_text(MAX_JSON)?, &mut collector).map_err(unusable)?
            }
            (Kind::Array, _) => url_set::read_array(&input.into_text(MAX_JSON)?, &mut collector)
                .map_err(unusable)?,
            (Kind::Sitemap, _) => {
                url_set::read_sitemap(input.into_text(sitemap::MAX_SIZE)?, &mut collector)
                    .map_err(unusable)?
            }
            (Kind::Export, _) => export::read(input, &mut collector)?,
            (Kind::Log, _) => access_log::read(input, &mut collector)?
                .then_some(())
                .ok_or(foreign)?,
            // The other kinds can name methods and local files, which only the user may do.
            (_, None) => refuse!(
                "--from {name} is not an OpenAPI document; if it is a list, download and read it first"
            ),
            (Kind::Report, _) => self
                .caveats
                .extend(saved_plan::read(input, &mut collector)?),
            (Kind::Curl, Some(folder)) => curl::read(input, folder, &mut collector)?,
            (Kind::List, Some(folder)) => {
                let with_gaps = list::read(input, folder, &mut collector)?;
                self.templates
                    .extend((!with_gaps.drafts.is_empty()).then_some(with_gaps));
            }
            (Kind::Flow, Some(folder)) => {
                let (flow, warnings) = flows::http_file::read(input, folder)?;
                self.templates.push(SourceFile {
                    environment: flows::load_environment(
                        folder,
                        settings.discovery.environment.as_deref(),
                    )?,
                    ..flow
                });
                self.warnings.extend(warnings);
            }
            (Kind::Postman, Some(folder)) => return self.add_collection(input, folder, settings),
            (Kind::Foreign, _) => return Err(foreign),
        }
        let Collector {
            found,
            origins,
            warnings,
            ..
        } = collector;
        if found.is_empty() && self.templates.len() == templates {
            refuse!("{name} gives no request: {}", self.why_nothing());
        }
        let is_local = !origins.is_empty()
            && origins
                .iter()
                .all(|origin| Url::parse(origin).is_ok_and(|url| is_loopback(&url)));
        if let Some(what) = kind.as_record_of_production()
            && !is_local
        {
            self.needs_url.get_or_insert(format!("{name} is {what}"));
        }
        self.found.extend(found);
        self.origins.extend(origins);
        self.warnings.extend(warnings);
        Ok(())
    }

    fn add_collection(
        &mut self,
        input: Input,
        folder: &Path,
        settings: &SiteSettings,
    ) -> Result<()> {
        let mut flow = flows::postman::read(input, folder)?;
        if let Some(chosen) = &settings.discovery.environment {
            flow.environment = flows::load_environment(folder, Some(chosen))?;
        }
        self.templates.push(flow);
        Ok(())
    }

    /// One that the site serves is read later, since the files that it refers to are fetched too.
    fn add_description(
        &mut self,
        name: &str,
        mut document: Value,
        is_local: bool,
        settings: &SiteSettings,
    ) -> std::result::Result<(), String> {
        self.needs_url
            .get_or_insert(format!("{name} is an OpenAPI document"));
        if is_local {
            self.warnings
                .extend(bundle::add_local(&mut document, Path::new(name))?);
            self.descriptions
                .push(openapi::read(&document, "/", settings)?);
        } else {
            self.served.push((name.into(), document));
        }
        Ok(())
    }
}

/// A request that is given again weighs more.
fn merge_repeats(all: Vec<Request>) -> Vec<Request> {
    let (mut merged, mut positions): (Vec<Request>, HashMap<u64, usize>) = Default::default();
    for found in all {
        let key = found.identity();
        match positions.get(&key) {
            Some(&position) => {
                merged[position].weight = merged[position].weight.saturating_add(found.weight)
            }
            None => {
                positions.insert(key, merged.len());
                merged.push(found);
            }
        }
    }
    merged
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `METHOD target weight` for each request of a file.
    pub fn requests(content: impl AsRef<[u8]>) -> Result<Vec<String>> {
        let mut imports = Imports::default();
        let settings = crate::settings::Settings::of("localhost").site;
        imports.add_input(Input::of(content)?, Some(Path::new("")), &settings, None)?;
        let imports = imports.compile(&settings)?;
        let line = |found: Request| format!("{} {} {}", found.method, found.target, found.weight);
        Ok(merge_repeats(imports.found).into_iter().map(line).collect())
    }

    /// Whatever the damage, a file gives a refusal that names it, or requests that stay on the site.
    pub fn survives_damage(sample: &str, reads_only: bool) {
        crate::fuzz::bytes(sample, |bytes| match requests(bytes) {
            Err(error) => assert!(error.to_string().starts_with("sample"), "{error}"),
            Ok(requests) => {
                for request in requests {
                    let (method, target) = request.split_once(' ').unwrap();
                    assert!(
                        target.starts_with('/')
                            && (!reads_only || matches!(method, "GET" | "HEAD")),
                        "{request}"
                    );
                }
            }
        });
    }

    #[test]
    fn files_that_give_nothing_say_why() {
        const ENTRY: &str = r#"{"request": {"method": "", "url": ""}}"#;
        for (content, cause) in [
            ("# nothing\n", "it is empty"),
            ("---\nopenapi: 3.1.0\n", "no paths"),
            ("{\"name\": 1}", "not an OpenAPI document"),
            ("{\"log\": ", "line 1"),
            ("{\"format_version\": 9}", "format version 9"),
            (
                &format!(r#"{{"openapi": [{}0]}}"#, "{},".repeat(400_000)),
                "400,000 objects",
            ),
            (
                &format!(
                    r#"{{"log": {{"entries": [{}]}}}}"#,
                    vec![ENTRY; 200_001].join(",")
                ),
                "200,000 entries",
            ),
        ] {
            let message = requests(content).unwrap_err().to_string();
            assert!(message.contains(cause), "{message}");
        }
    }
}
