//! One crawl request, and what its response means.

use url::Url;

use crate::extract::html::Document;
use crate::extract::hypermedia;
use crate::extract::links::{self, Findings};
use crate::http::{Body, Client, Fault, Request, Response, is_sendable};
use crate::http::{Fetcher, MAX_PAGE, Miss};
use crate::notation::shorten;
use crate::plan::Crawled;
use crate::plan::Reason;
use crate::settings::Discovery;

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
    let Some(base) = Url::parse(url).ok().filter(|url| is_sendable(crate::plan::target_of(url.as_str())))
    else {
        return Outcome::Skipped(Reason::InvalidUrl);
    };
    let request = Request::get(url);
    match fetcher.exchange(client, &request, |response| classify(response, &base, settings)) {
        Ok(outcome) => outcome,
        Err(Miss::Failed(fault)) => Outcome::Failed(fault),
        Err(Miss::Stopped) => Outcome::Stopped,
    }
}

fn classify(response: &mut Response, url: &Url, settings: &Discovery) -> Result<Outcome, Fault> {
    let status = response.head.status;
    if matches!(status, 300..500) && !matches!(status, 304 | 429) {
        let sets_cookie = response.head.sets_cookie;
        let to = response.head.location(url.as_str());
        let _ = response.drain(WORTH_DRAINING);
        return Ok(to.map_or(Outcome::Broken(status), |to| Outcome::Redirect { to, status, sets_cookie }));
    }
    let content_type = response.head.value("content-type");
    let lower = content_type.as_deref().unwrap_or_default().to_ascii_lowercase();
    let media_type = lower.split(';').next().unwrap_or_default().trim();
    if status == 101 || matches!(media_type, "text/event-stream" | "multipart/x-mixed-replace") {
        return Ok(Outcome::Skipped(Reason::Stream));
    }
    if response.head.declared_length().is_some_and(|length| length > MAX_PAGE) {
        return Ok(Outcome::Skipped(Reason::LargeBody));
    }
    let is_html = status < 300 && matches!(media_type, "text/html" | "application/xhtml+xml");
    let has_links = is_html || status < 300 && (media_type.is_empty() || media_type.ends_with("json"));
    let mut page = Page { is_html, ..Page::default() };
    let length = match has_links.then(|| response.read(MAX_PAGE)).transpose()? {
        Some(Body::Cut(_)) => u64::MAX,
        Some(Body::Undecodable { cause, length }) => {
            page.unread = Some(cause);
            length
        }
        Some(Body::Whole { content, length }) => {
            read_links(&mut page, &content, &lower, url, settings.assets);
            length
        }
        None => response.drain(MAX_PAGE)?,
    };
    if length > MAX_PAGE {
        return Ok(Outcome::Skipped(Reason::LargeBody));
    }
    page.findings
        .links
        .extend(response.head.values("link").flat_map(|value| hypermedia::from_header(&value, url)));
    page.crawled = Crawled {
        depth: 0,
        status: Some(status),
        content_type: content_type.map(|text| shorten(&text, 200)),
        length: Some(length),
        compressed: response.head.coding() != crate::http::Coding::Identity,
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
