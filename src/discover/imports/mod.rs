//! Requests that the user supplies in place of a crawl. A file's kind is told from its content.

mod access_log;
mod collector;
mod har;
mod list;
mod saved_plan;

use super::api::openapi::{self, Description};
use super::api::{self, Prober, Read, Security, Survey};
use super::safety::Scope;
use super::visit::Visitor;
use super::{Context, Discovered};
use crate::cli::values;
use crate::error::{Error, Result, refuse};
use crate::extract::robots::Robots;
use crate::http::{self, Body, Client, Fault, Fetched};
use crate::input::{Input, MAX_JSON};
use crate::notation::over_the_limit;
use crate::plan::routes::Naming;
use crate::plan::{Plan, Reason, Request, SkipList, target_of};
use crate::saved;
use crate::settings::{Settings, Source};
use crate::warning::Warning;
use serde::Deserialize;
use serde::de::IgnoredAny;
use std::collections::{BTreeSet, HashMap};
use std::io::Cursor;
use std::path::Path;
use url::Url;

use self::collector::Collector;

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
}

impl Imports {
    pub fn read(settings: &Settings, url: Option<&Url>) -> Result<Imports> {
        let mut imports = Imports::default();
        match (&settings.discovery.source, url) {
            (Source::Files(names), _) => {
                names.iter().try_for_each(|name| imports.add_source(name, settings))?
            }
            (Source::One { method, body }, Some(url)) => {
                let request = Request::new(method, target_of(url.as_str()));
                if !http::is_sendable(&request.target) {
                    refuse!("{url}: the request cannot be sent; write its odd characters as %XX");
                }
                let empty = (!request.is_safe_to_repeat()).then(Default::default);
                imports.found.push(body.clone().or(empty).into_iter().fold(request, Request::with_body));
            }
            _ => {}
        }
        Ok(imports)
    }

    /// The origin that the files supply when the command line has none.
    pub fn origin(&self) -> Result<Url> {
        const ASK: &str = "give the URL to test, as in `lobster localhost:3000 --from FILE`";
        let origins: Vec<&str> = self.origins.iter().map(String::as_str).take(3).collect();
        match (&self.needs_url, &origins[..]) {
            (Some(file), _) => refuse!("{file}, and the hosts in it may be production; {ASK}"),
            (None, []) => refuse!("the --from file has only paths; {ASK}"),
            (None, [origin]) => values::url(origin).map_err(Error::Usage),
            (None, several) => {
                refuse!("the --from file names several origins ({}); {ASK}", several.join(", "))
            }
        }
    }

    pub fn check_remote_origins(&self, scope: &Scope) -> Result<()> {
        match self.remote.iter().find(|url| scope.own(url).is_none()) {
            Some(url) => refuse!(
                "--from {url} is not on {}, the only origin that is contacted; download it first",
                scope.origin()
            ),
            None => Ok(()),
        }
    }

    /// Fetches the documents on the site.
    fn fetch_remote(&mut self, context: &Context, scope: &Scope) -> Result<()> {
        let Context { settings, site, fetcher, .. } = *context;
        let paths = std::mem::take(&mut self.remote_paths)
            .into_iter()
            .map(|path| format!("{}{path}", scope.origin()));
        for url in std::mem::take(&mut self.remote).iter().map(|url| scope.map(url)).chain(paths) {
            let follow = |next: &Url| scope.redirect(next).ok();
            let fetched =
                fetcher.document(&mut Client::new(site), http::Request::get(&url), openapi::MAX_SIZE, follow);
            match fetched.map_err(|miss| miss.into_error(&url))? {
                Fetched { status: status @ 300.., .. } => {
                    refuse!("--from {url}: the site answers {}", Fault::status(status))
                }
                Fetched { body: Body::Whole { content, .. }, .. } => {
                    self.add_input(Input::new(&url, Cursor::new(content))?, None, settings)?
                }
                Fetched { body: Body::Cut(_), .. } => {
                    refuse!("--from {url}: the document is {}", over_the_limit(openapi::MAX_SIZE))
                }
                Fetched { body: Body::Undecodable { cause, .. }, .. } => refuse!("--from {url}: {cause}"),
            }
        }
        Ok(())
    }

    /// Calls the operations of the descriptions, and adds those that can be loaded.
    fn explore(&mut self, context: &Context, scope: &Scope, url: &Url) -> Result<(Survey, Security)> {
        let Context { settings, site, fetcher, .. } = *context;
        let mut visitor = Visitor { settings, fetcher, client: Client::new(site), keeps_bodies: true };
        let mut prober = Prober { visitor: &mut visitor, scope, robots: &Robots::default() };
        let security = self.descriptions.first().map(|first| first.security.clone()).unwrap_or_default();
        context.adopt(&security, scope)?;
        let mut survey = Survey::default();
        for description in std::mem::take(&mut self.descriptions) {
            let own = api::explore_given(&mut prober, description, url, &mut self.skipped);
            own.check_access(settings.discovery.is_signed_in)?;
            if own.reads.is_empty() && !crate::interrupt::requested() {
                refuse!("the API description gives no request: {}", self.why_nothing());
            }
            survey.extend(own);
        }
        let path = url.path().trim_end_matches('/');
        if survey.reads.first().is_some_and(|read| !read.request.target.starts_with(path)) {
            self.warnings.push(Warning::PathUnused { path: path.into() });
        }
        for Read { request, page } in survey.reads.drain(..) {
            let was_sent = page.crawled != Default::default();
            self.found.push(Request { crawled: was_sent.then_some(page.crawled), ..request });
        }
        Ok((survey, security))
    }

    fn why_nothing(&self) -> String {
        let skipped = self.skipped.summary();
        if skipped.is_empty() { "it is empty".into() } else { format!("all are skipped: {skipped}") }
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
            found
                .drain(settings.discovery.max_urls..)
                .for_each(|found| self.skipped.add(&found.target, Reason::MaxUrls));
        }
        let mut warnings = self.warnings;
        let skipped = self.skipped.finish(scope.origin(), &mut warnings);
        let mut plan = Plan {
            skipped,
            caveats: self.caveats,
            ..Plan::new(scope.origin(), found, naming, &mut warnings)
        };
        survey.cover(&mut plan);
        Ok(Discovered { plan, warnings, security })
    }

    fn add_source(&mut self, name: &str, settings: &Settings) -> Result<()> {
        let path = Path::new(name);
        // A mistyped file is far more often in a folder that exists, and is then refused as a file.
        let top = Path::new("/").join(name.trim_start_matches('/').split('/').next().unwrap_or_default());
        if name.starts_with('/')
            && !top.exists()
            && let Some((_, target)) = crate::plan::locate(name)
        {
            self.remote_paths.push(target);
            return Ok(());
        }
        if !name.contains("://") || path.exists() {
            return self.add_input(Input::open(path)?, Some(path.parent().unwrap_or(path)), settings);
        }
        let url = values::url(name).map_err(|cause| Error::Usage(format!("--from: {cause}")))?;
        self.origins.insert(url.origin().ascii_serialization());
        self.remote.push(url);
        Ok(())
    }

    /// `folder` is where a local file lies; a document from the site has none.
    fn add_input(&mut self, input: Input, folder: Option<&Path>, settings: &Settings) -> Result<()> {
        let name = input.name.clone();
        let mut collector = Collector::new(settings, &mut self.skipped);
        let preview = input.preview();
        let mut risky_kind = None;
        if saved::is_report(preview) && folder.is_some() {
            self.caveats.extend(saved_plan::read(input, &mut collector)?);
        } else if preview.starts_with(['{', '[']) && !access_log::is_log(preview) || openapi::is_yaml(preview)
        {
            let text = input.into_text(MAX_JSON)?;
            let unusable = |cause| Error::Usage(format!("{name}: {cause}"));
            if !is_har(&text).map_err(unusable)? {
                return self.add_description(&name, &text, folder.is_none(), settings).map_err(unusable);
            }
            har::read(&text, &mut collector).map_err(unusable)?;
            risky_kind = Some("a HAR file");
        } else if access_log::is_log(preview) {
            self.warnings.extend(access_log::read(input, &mut collector)?);
        } else if let Some(folder) = folder {
            list::read(input, folder, &mut collector)?;
        } else {
            // A list can name methods and local files, which only the user may do.
            refuse!("--from {name} is not an OpenAPI document; if it is a list, download and read it first");
        }
        let Collector { found, origins, .. } = collector;
        if found.is_empty() {
            refuse!("{name} gives no request: {}", self.why_nothing());
        }
        self.found.extend(found);
        self.origins.extend(origins);
        self.needs_url = self.needs_url.take().or(risky_kind.map(|kind| format!("{name} is {kind}")));
        Ok(())
    }

    fn add_description(
        &mut self,
        name: &str,
        text: &str,
        is_remote: bool,
        settings: &Settings,
    ) -> std::result::Result<(), String> {
        let document = openapi::parse(text)?;
        if !openapi::is_document(&document) {
            return Err(KINDS.into());
        }
        let path = if is_remote { target_of(name) } else { "/" };
        self.descriptions.push(openapi::read(
            &document,
            &path[..path.rfind('/').map_or(0, |slash| slash + 1)],
            settings,
        )?);
        self.needs_url.get_or_insert(format!("{name} is an OpenAPI document"));
        Ok(())
    }
}

const KINDS: &str = "this is not an OpenAPI document, a HAR file or a Lobster report";

/// The keys that tell one kind of JSON file from another.
#[derive(Deserialize)]
struct Kind {
    log: Option<IgnoredAny>,
}

fn is_har(text: &str) -> std::result::Result<bool, String> {
    if !crate::input::trim(text).starts_with(['{', '[']) {
        return Ok(false);
    }
    let kind: Kind = serde_json::from_str(text)
        .map_err(|error| if error.is_data() { KINDS.into() } else { format!("not valid JSON: {error}") })?;
    Ok(kind.log.is_some())
}

/// A request that is given again weighs more.
fn merge_repeats(all: Vec<Request>) -> Vec<Request> {
    let (mut merged, mut positions): (Vec<Request>, HashMap<u64, usize>) = Default::default();
    for found in all {
        let key = found.identity();
        match positions.get(&key) {
            Some(&position) => merged[position].weight = merged[position].weight.saturating_add(found.weight),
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
        imports.add_input(Input::of(content)?, Some(Path::new("")), &Settings::of("localhost"))?;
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
                        target.starts_with('/') && (!reads_only || matches!(method, "GET" | "HEAD")),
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
            (&format!(r#"{{"openapi": [{}0]}}"#, "{},".repeat(400_000)), "400,000 objects"),
            (
                &format!(r#"{{"log": {{"entries": [{}]}}}}"#, vec![ENTRY; 200_001].join(",")),
                "200,000 entries",
            ),
        ] {
            let message = requests(content).unwrap_err().to_string();
            assert!(message.contains(cause), "{message}");
        }
    }
}
