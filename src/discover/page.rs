//! One crawl request, and what its response means.

use url::Url;

use super::fetch::{Fetcher, Miss, location};
use super::html::Document;
use super::hypermedia;
use super::links::{self, Findings};
use super::plan::Crawled;
use super::skipped::Reason;
use crate::http::{Body, Client, Fault, Request, Response};
use crate::input::MIB;
use crate::notation::shorten;
use crate::settings::Discovery;

pub const MAX_SIZE: u64 = 10 * MIB;
/// Enough to keep the connection after an ordinary redirect or error page.
const WORTH_DRAINING: u64 = 64 * 1024;

pub enum Outcome {
    /// To be loaded, even if it answered 5xx.
    Page(Page),
    Redirect {
        to: Url,
        status: u16,
        sets_cookie: bool,
    },
    Broken(u16),
    Skipped(Reason),
    /// To be loaded, and fail.
    Failed(Fault),
    Stopped,
}

impl Outcome {
    pub fn links(&self) -> usize {
        if let Outcome::Page(page) = self { page.findings.links.len() } else { 0 }
    }
}

#[derive(Default)]
pub struct Page {
    pub crawled: Crawled,
    pub findings: Findings,
    /// It succeeded, and says that it is HTML.
    pub is_html: bool,
    /// Why its links could not be read.
    pub unread: Option<String>,
}

pub fn visit(fetcher: &Fetcher, client: &mut Client, url: &str, settings: &Discovery) -> Outcome {
    let (Ok(request), Ok(base)) = (Request::new("GET", url), Url::parse(url)) else {
        return Outcome::Skipped(Reason::InvalidUrl);
    };
    match fetcher.exchange(client, &request, |response| classify(response, &base, settings)) {
        Ok(outcome) => outcome,
        Err(Miss::Failed(fault)) => Outcome::Failed(fault),
        Err(Miss::Stopped) => Outcome::Stopped,
    }
}

fn classify(response: &mut Response, url: &Url, settings: &Discovery) -> Result<Outcome, Fault> {
    let status = response.status;
    if matches!(status, 300..500) && !matches!(status, 304 | 429) {
        let sets_cookie = response.header("set-cookie").is_some();
        let to = location(response, url.as_str());
        let _ = response.drain(WORTH_DRAINING);
        return Ok(to.map_or(Outcome::Broken(status), |to| Outcome::Redirect { to, status, sets_cookie }));
    }
    let content_type = response.header("content-type");
    let lower = content_type.as_deref().unwrap_or_default().to_ascii_lowercase();
    let media_type = lower.split(';').next().unwrap_or_default().trim();
    if status == 101 || matches!(media_type, "text/event-stream" | "multipart/x-mixed-replace") {
        return Ok(Outcome::Skipped(Reason::Stream));
    }
    if response.declared_length().is_some_and(|length| length > MAX_SIZE) {
        return Ok(Outcome::Skipped(Reason::LargeBody));
    }
    let is_html = status < 300 && matches!(media_type, "text/html" | "application/xhtml+xml");
    let has_links = is_html || status < 300 && (media_type.is_empty() || media_type.ends_with("json"));
    let mut page = Page { is_html, ..Page::default() };
    let length = match has_links.then(|| response.read(MAX_SIZE)).transpose()? {
        Some(Body::Cut(_)) => u64::MAX,
        Some(Body::Undecodable { cause, length }) => {
            page.unread = Some(cause);
            length
        }
        Some(Body::Whole { content, length }) => {
            read_links(&mut page, &content, &lower, url, settings.assets);
            length
        }
        None => response.drain(MAX_SIZE)?,
    };
    if length > MAX_SIZE {
        return Ok(Outcome::Skipped(Reason::LargeBody));
    }
    page.findings
        .links
        .extend(response.headers("link").flat_map(|value| hypermedia::from_header(&value, url)));
    page.crawled = Crawled {
        depth: 0,
        status: Some(status),
        content_type: content_type.map(|text| shorten(&text, 200)),
        length: Some(length),
        compressed: response.is_compressed(),
        links: page.findings.links.len() as u64,
    };
    Ok(Outcome::Page(page))
}

fn read_links(page: &mut Page, content: &[u8], content_type: &str, url: &Url, assets: bool) {
    if content_type.contains("json") {
        match hypermedia::from_json(content, url) {
            Ok(links) => page.findings.links = links,
            Err(error) if error.to_string().starts_with("recursion limit") => {
                page.unread = Some("its JSON is nested past the depth limit of 128".into());
            }
            Err(_) => {}
        }
    } else if !content_type.is_empty() || content.trim_ascii_start().starts_with(b"<") {
        page.findings = links::from_html(&Document::decode(content, content_type), url, assets);
    }
}
