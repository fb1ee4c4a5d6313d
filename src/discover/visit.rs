//! A visit is one request of the crawl, and what its response means.

use url::Url;

use crate::extract::html::Document;
use crate::extract::hypermedia;
use crate::extract::links::{self, Link, LinkKind, PageFacts};
use crate::extract::page_kind::{self, Media, Outline};
use crate::extract::sketch::Sketch;
use crate::http::{self, Body, Client, Coding, Fault, Fetcher, Head, MAX_PAGE, Miss, Response};
use crate::plan::{Content, Crawled, Reason, Request};
use crate::settings::SiteSettings;
use crate::text::notation::shorten;

/// How much is read to keep the connection after an ordinary redirect or error page.
const WORTH_DRAINING: u64 = 64 * 1024;

/// What one URL turned out to be.
pub enum Outcome {
    /// To be loaded, even if it answered 5xx.
    Page(Box<Page>),
    Redirect {
        to: Url,
        status: u16,
        sets_cookie: bool,
    },
    /// It answered with a 4xx.
    Refused {
        status: u16,
        media: Media,
        asks_for_basic: bool,
    },
    Skipped(Reason),
    /// To be loaded, and fail.
    Failed(Fault),
    Stopped,
}

impl Outcome {
    /// Reports whether it is an error.
    pub fn is_error(&self) -> bool {
        match self {
            Outcome::Page(page) => page.crawled.fault.is_some(),
            Outcome::Refused { .. } | Outcome::Failed(_) => true,
            _ => false,
        }
    }

    /// Counts the links that it holds.
    pub fn links(&self) -> usize {
        if let Outcome::Page(page) = self {
            page.facts.links.len()
        } else {
            0
        }
    }
}

/// An answer that will be loaded.
#[derive(Default)]
pub struct Page {
    pub crawled: Crawled,
    pub facts: PageFacts,
    /// That of a success.
    pub media: Option<Media>,
    pub is_sign_in: bool,
    /// It says that another `Accept` header may get another answer.
    pub is_negotiated: bool,
    /// Why its links could not be read.
    pub unread: Option<String>,
    /// Empty unless the visitor keeps bodies.
    pub body: Vec<u8>,
    /// Where its `Link` header says that the API's description is.
    pub service_desc: Option<Url>,
}

/// A visitor makes the requests of one thread of the crawl.
pub struct Visitor<'a> {
    pub settings: &'a SiteSettings,
    pub fetcher: &'a Fetcher<'a>,
    pub client: Client,
    pub keeps_bodies: bool,
}

impl Visitor<'_> {
    /// Asks for a URL, as a browser asks for a page if `accepts_html` is set.
    pub fn get(&mut self, origin: &str, target: &str, accepts_html: bool) -> Outcome {
        self.open(origin, Request::new("GET", target), accepts_html)
    }

    /// Works as `get`, for a request with headers of its own.
    pub fn open(&mut self, origin: &str, request: Request, accepts_html: bool) -> Outcome {
        let crawled = accepts_html.then(|| Crawled {
            accepts_html,
            ..Crawled::default()
        });
        self.visit(origin, &Request { crawled, ..request })
    }

    /// Sends a request, and follows no redirect.
    pub fn visit(&mut self, origin: &str, request: &Request) -> Outcome {
        let sent = request.at(origin);
        let url = match Url::parse(&sent.url) {
            Ok(url) if http::is_sendable(&request.target) => url,
            _ => return Outcome::Skipped(Reason::InvalidUrl),
        };
        let reader = Reader {
            settings: self.settings,
            request,
            url: &url,
            keeps_body: self.keeps_bodies,
        };
        match self.fetcher.exchange(&mut self.client, &sent, |response| {
            reader.classify(response)
        }) {
            Ok(outcome) => outcome,
            Err(Miss::Failed(fault)) => Outcome::Failed(fault),
            Err(Miss::Stopped) => Outcome::Stopped,
        }
    }
}

struct Reader<'a> {
    settings: &'a SiteSettings,
    request: &'a Request,
    url: &'a Url,
    keeps_body: bool,
}

impl Reader<'_> {
    fn classify(&self, response: &mut Response) -> Result<Outcome, Fault> {
        let head = response.head;
        let status = head.status;
        let media = head.media();
        if matches!(status, 300..500) && !matches!(status, 304 | 429) {
            let _ = response.drain(WORTH_DRAINING);
            return Ok(match head.location(self.url.as_str()) {
                Some(to) => Outcome::Redirect {
                    to,
                    status,
                    sets_cookie: head.sets_cookie,
                },
                None => Outcome::Refused {
                    status,
                    media,
                    asks_for_basic: head
                        .values("www-authenticate")
                        .any(|value| value.to_lowercase().contains("basic")),
                },
            });
        }
        let content_type = head.value("content-type");
        let lower = content_type
            .as_deref()
            .unwrap_or_default()
            .to_ascii_lowercase();
        if status == 101
            || lower.starts_with("text/event-stream")
            || lower.starts_with("multipart/x-mixed-replace")
        {
            return Ok(Outcome::Skipped(Reason::Stream));
        }
        if head
            .declared_length()
            .is_some_and(|length| length > MAX_PAGE)
        {
            return Ok(Outcome::Skipped(Reason::LargeBody));
        }
        let mut page = Page {
            media: (status < 300).then_some(media),
            ..Page::default()
        };
        let is_read = status < 300 && (media != Media::Asset || self.keeps_body);
        let length = match is_read.then(|| response.read(MAX_PAGE)).transpose()? {
            Some(Body::Cut(_)) => u64::MAX,
            Some(Body::Undecodable { cause, length }) => {
                page.unread = Some(cause);
                length
            }
            Some(Body::Whole { content, length }) => {
                self.read_content(&mut page, content, head, &lower);
                length
            }
            None => response.drain(MAX_PAGE)?,
        };
        if length > MAX_PAGE {
            return Ok(Outcome::Skipped(Reason::LargeBody));
        }
        self.read_head(&mut page, head);

        page.crawled = Crawled {
            status: Some(status),
            content_type: content_type.map(|text| shorten(&text, 200)),
            length: Some(length),
            compressed: head.coding() != Coding::Identity,
            links: page
                .facts
                .links
                .iter()
                .filter(|link| !matches!(link.kind, LinkKind::Guess(_)))
                .count() as u64,
            accepts_html: self
                .request
                .crawled
                .as_ref()
                .is_some_and(|asked| asked.accepts_html),
            ..page.crawled
        };
        Ok(Outcome::Page(Box::new(page)))
    }

    /// Reports whether the answer is a file's, whose markup is its author's and tells nothing of a handler.
    fn is_file(&self, head: &Head) -> bool {
        let has = |name| head.raw_values(name).next().is_some();
        has("last-modified") && (has("accept-ranges") || self.url.path().ends_with(".html"))
    }

    fn read_head(&self, page: &mut Page, head: &Head) {
        let kind = if page.media == Some(Media::Html) {
            LinkKind::Twin
        } else {
            LinkKind::Page
        };
        let announced = head
            .values("link")
            .flat_map(|value| hypermedia::from_header(&value, self.url));
        page.facts
            .links
            .extend(announced.map(|link| Link { kind, ..link }));
        page.service_desc = head
            .values("link")
            .find_map(|value| hypermedia::service_desc(&value, self.url));
        let refresh = head
            .value("refresh")
            .and_then(|value| self.url.join(links::refresh_target(&value)?).ok());
        page.facts.links.extend(refresh.and_then(Link::new));
        // APIs mark all their answers so, which says nothing of what visitors come for.
        page.facts.is_noindex |= page.media == Some(Media::Html)
            && head
                .values("x-robots-tag")
                .any(|value| links::says_noindex(&value));
        page.is_negotiated = head.values("vary").any(|value| {
            value
                .split(',')
                .any(|name| name.trim().eq_ignore_ascii_case("accept"))
        });
        if head.status >= 500 {
            page.crawled.fault = Some(Fault::status(head.status).message.into());
        }
    }

    fn read_content(&self, page: &mut Page, content: Vec<u8>, head: &Head, content_type: &str) {
        let media = head.media();

        if self.settings.content.is_automatic && media != Media::Asset {
            let fault = self.request.check_media(media).or_else(|| {
                self.request.check_content(Content {
                    bytes: &content,
                    media,
                    is_whole: true,
                })
            });
            page.crawled.fault = fault.map(|fault| fault.message.into());
        }
        let is_sketched = !self.is_file(head) && page.crawled.fault.is_none();
        if media == Media::Json {
            page.crawled.sketch = is_sketched.then(|| Sketch::of_json(&content)).flatten();
            match hypermedia::from_json(&content, self.url) {
                Ok(links) => page.facts.links = links,
                Err(error) if error.to_string().starts_with("recursion limit") => {
                    page.unread = Some("its JSON is nested past the depth limit of 128".into())
                }
                Err(_) => {}
            }
        } else if media == Media::Html
            || media == Media::Unstated && content.trim_ascii_start().starts_with(b"<")
        {
            let document = Document::decode(&content, content_type);
            page.facts = links::from_html(&document, self.url, self.settings.discovery.assets);
            page.crawled.sketch =
                is_sketched.then(|| Sketch::of_html(&document, &self.request.target));
            let outline = Outline::of(&content);
            page.is_sign_in =
                outline.has_password && page_kind::is_sign_in_page(&content, &self.request.target);
            page.crawled.outline = page.crawled.fault.is_none().then_some(outline);
        }
        if self.keeps_body {
            page.body = content;
        }
    }
}
