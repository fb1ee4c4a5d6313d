//! Where the requests come from, and what the crawler may touch.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use regex::bytes::{Regex, RegexBuilder};

use super::given::{Parsed, Slot};
use super::options::Options;
use super::values::{method, positive_duration, rate, switch, whole};
use crate::error::{Result, refuse};
use crate::input::{self, MIB};

pub const MAX_BODY: u64 = 16 * MIB;

pub enum Source {
    Crawl,
    Files(Vec<String>),
    One { method: String, body: Option<Arc<[u8]>> },
}

pub struct Discovery {
    pub source: Source,
    pub dry_run: bool,
    pub max_depth: u32,
    pub max_urls: usize,
    pub follow_links: bool,
    pub include: Vec<Regex>,
    pub exclude: Vec<Regex>,
    pub assets: bool,
    pub obey_robots: bool,
    pub sitemaps: bool,
    pub follow_action_links: bool,
    pub crawlers: usize,
    /// 0 is unlimited.
    pub crawl_rate: f64,
    pub crawl_timeout: Duration,
}

impl Discovery {
    pub(super) fn read(options: &Options) -> Result<Discovery> {
        // A --queue-size flag must beat a max_urls key, and the file's queue_size is read as max_urls.
        let cap = if options.queue_size.is_empty() { &options.max_urls } else { &options.queue_size };
        Ok(Discovery {
            source: source(options)?,
            dry_run: options.dry_run.is_on()?,
            max_depth: options.max_depth.one(|text| whole(text, 0..=1_000_000))?.unwrap_or(3) as u32,
            max_urls: cap.one(|text| whole(text, 1..=10_000_000))?.unwrap_or(10_000) as usize,
            follow_links: options.follow_links.one(switch)?.unwrap_or(true),
            include: options.include.each(pattern)?,
            exclude: options.exclude.each(pattern)?,
            assets: options.assets.is_on()?,
            obey_robots: !options.ignore_robots.is_on()?,
            sitemaps: !options.no_sitemap.is_on()?,
            follow_action_links: options.follow_action_links.is_on()?,
            crawlers: options.crawl_concurrency.one(|text| whole(text, 1..=256))?.unwrap_or(8) as usize,
            crawl_rate: options.crawl_rate.one(rate)?.unwrap_or(0.0),
            crawl_timeout: options.crawl_timeout.one(positive_duration)?.unwrap_or(Duration::from_secs(120)),
        })
    }
}

fn source(options: &Options) -> Result<Source> {
    let body = options.body.last().map(|given| match given.text.strip_prefix('@') {
        Some(path) => input::read_bytes(Path::new(path), MAX_BODY).map(Arc::from),
        None => Ok(given.text.as_bytes().into()),
    });
    match (options.method.one(method)?, body.transpose()?, options.from.is_empty()) {
        (None, Some(_), _) => refuse!("--body needs a method; add --method POST, or the one you mean"),
        (Some(_), _, false) => {
            refuse!("--method is for one URL; with --from, write the method on each line of a list")
        }
        (Some(method), body, true) => Ok(Source::One { method, body }),
        (None, None, false) => {
            Ok(Source::Files(options.from.iter().map(|given| given.text.clone()).collect()))
        }
        (None, None, true) => Ok(Source::Crawl),
    }
}

/// URLs are ASCII, so `\d`, `\w` and `(?i)` work without the Unicode tables.
fn pattern(text: &str) -> Parsed<Regex> {
    RegexBuilder::new(text).unicode(false).build().map_err(|error| {
        let report = error.to_string();
        let cause = report.lines().last().unwrap_or_default().trim_start_matches("error: ");
        format!("{text:?} is not a regular expression: {cause}")
    })
}

#[cfg(test)]
impl Default for Discovery {
    fn default() -> Discovery {
        Discovery::read(&Options::default()).unwrap()
    }
}
