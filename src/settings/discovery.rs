//! The settings that say where the requests come from, and what the crawler may touch.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use regex::bytes::Regex;
use serde::{Deserialize, Serialize};

use super::{Header, Network};
use crate::cli::flags::Options;
use crate::cli::raw::{Parsed, Slot};
use crate::cli::values::{assignment, method, positive_duration, rate, wanted, whole};
use crate::text::error::{Result, refuse};
use crate::text::input::{self, MIB};
use crate::text::pattern;

/// A larger request body is refused.
pub const MAX_BODY: u64 = 16 * MIB;

/// Where the requests come from.
pub enum Source {
    Crawl,
    Files(Vec<String>),
    One {
        method: String,
        body: Option<Arc<[u8]>>,
    },
}

/// The way in which a crawl's load is shared.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mix {
    Balanced,
    Urls,
}

/// The settings that say what is found and what is left out.
pub struct Discovery {
    pub source: Source,
    pub data: Option<PathBuf>,
    pub data_once: bool,
    /// The name or the file of `--env`.
    pub environment: Option<String>,
    /// The names and values of `--var`.
    pub variables: Vec<(String, String)>,
    /// Those of `--header` that have a `{{name}}`, and so are filled in for each request.
    pub header_templates: Vec<Header>,
    pub dry_run: bool,
    pub max_depth: u32,
    pub max_urls: usize,
    pub follow_links: bool,
    pub include: Vec<Regex>,
    pub exclude: Vec<Regex>,
    pub assets: bool,
    pub obey_robots: bool,
    pub sitemaps: bool,
    /// Whether URLs that a page names outside its links are tried.
    pub guesses: bool,
    /// Whether requests that change data are planned too, for the copies of `--isolate`.
    pub writes: bool,
    pub follow_action_links: bool,
    /// Credentials are given, so a form that edits or creates may act on being opened.
    pub is_signed_in: bool,
    pub all_side_pages: bool,
    /// Whether a route that is known well is still opened whole.
    pub all_pages: bool,
    /// The time after which the crawl opens fewer pages of a route that it knows. Only `versus` has one.
    pub patience: Option<Duration>,
    pub mix: Mix,
    /// The user named the mix, so a baseline's does not replace it.
    pub is_mix_chosen: bool,
    pub crawlers: usize,
    /// 0 is unlimited.
    pub crawl_rate: f64,
    pub crawl_timeout: Duration,
}

impl Discovery {
    /// Reads the flags of discovery.
    pub(super) fn read(
        options: &Options,
        is_signed_in: bool,
        network: &mut Network,
    ) -> Result<Discovery> {
        let source = source(options)?;
        let data = options.data.text().map(PathBuf::from);
        if options.data_once.is_on()? && data.is_none() {
            refuse!("--data-once needs --data FILE");
        }
        let is_template = |header: &mut Header| {
            !matches!(source, Source::Crawl) && has_gaps(header.value.expose(), data.is_some())
        };
        let header_templates = network.headers.extract_if(.., is_template).collect();

        // A --queue-size flag must beat a max_urls key, and the file's queue_size is read as max_urls.
        let cap = if options.queue_size.is_empty() {
            &options.max_urls
        } else {
            &options.queue_size
        };
        Ok(Discovery {
            source,
            data,
            data_once: options.data_once.is_on()?,
            environment: options.env.text().map(Into::into),
            variables: options.var.each(assignment)?,
            header_templates,
            dry_run: options.dry_run.is_on()?,
            max_depth: options.max_depth.value(|text| whole(text, 0..=1_000_000))? as u32,
            max_urls: cap.value(|text| whole(text, 1..=10_000_000))? as usize,
            follow_links: options.follow_links.is_on()?,
            include: options.include.each(pattern::parse)?,
            exclude: options.exclude.each(pattern::parse)?,
            assets: options.assets.is_on()?,
            obey_robots: !options.ignore_robots.is_on()?,
            sitemaps: !options.no_sitemap.is_on()?,
            guesses: !options.no_guesses.is_on()?,
            writes: options.writes.is_on()?,
            follow_action_links: options.follow_action_links.is_on()?,
            is_signed_in,
            all_side_pages: options.all_side_pages.is_on()?,
            // A target on the number of URLs or of broken links is about the whole site.
            all_pages: options.all_pages.is_on()?
                || options.target.iter().any(|raw| {
                    raw.text.contains("min_urls") || raw.text.contains("max_broken_links")
                }),
            patience: None,
            mix: options.mix.value(mix)?,
            is_mix_chosen: options.mix.chosen().is_some(),
            crawlers: options
                .crawl_concurrency
                .value(|text| whole(text, 1..=256))? as usize,
            crawl_rate: options.crawl_rate.one(rate)?.unwrap_or(0.0),
            crawl_timeout: options.crawl_timeout.value(positive_duration)?,
        })
    }
}

/// Reports whether a body or header is to be filled in. Without data, braces alone are taken for its own text.
pub fn has_gaps(text: &str, has_data: bool) -> bool {
    text.contains(if has_data { "{{" } else { "{{$" })
}

fn mix(text: &str) -> Parsed<Mix> {
    match text.trim() {
        "balanced" => Ok(Mix::Balanced),
        "urls" => Ok(Mix::Urls),
        _ => wanted(text, "balanced or urls"),
    }
}

fn source(options: &Options) -> Result<Source> {
    let body = options
        .body
        .last()
        .map(|raw| match raw.text.strip_prefix('@') {
            Some(path) => input::read_bytes(Path::new(path), MAX_BODY).map(Arc::from),
            None => Ok(raw.text.as_bytes().into()),
        });
    match (
        options.method.one(method)?,
        body.transpose()?,
        options.from.is_empty(),
    ) {
        (None, Some(_), _) => {
            refuse!("--body needs a method; add --method POST, or the one you mean")
        }
        (Some(_), _, false) => {
            refuse!("--method is for one URL; with --from, write the method on each line of a list")
        }
        (Some(method), body, true) => Ok(Source::One { method, body }),
        (None, None, false) => Ok(Source::Files(
            options.from.iter().map(|raw| raw.text.clone()).collect(),
        )),
        (None, None, true) if options.data.text().is_some() => Ok(Source::One {
            method: "GET".into(),
            body: None,
        }),
        (None, None, true) => Ok(Source::Crawl),
    }
}
