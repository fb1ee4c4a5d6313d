//! One thread's HTTP client: one kept connection, one deadline a request, no redirects of its own.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use ureq::Agent;
use ureq::config::AutoHeaderValue;
use ureq::http::header::{COOKIE, HOST, InvalidHeaderValue, SET_COOKIE, TRANSFER_ENCODING};
use ureq::http::{self, HeaderMap, HeaderName, HeaderValue, Method, Uri};

use super::fault::{Fault, FaultKind};
use super::response::Response;
use super::socket::Deadline;
use super::transport::{Connect, Link, NoLookup, Signals};
use super::{Site, buffers, date};
use crate::error::Error;
use crate::settings::Header;

/// A connection idle for longer may have been closed, or sent a 408, so it is worth a probe.
const LONG_IDLE: Duration = Duration::from_millis(200);
const BODY_PIECE: usize = 32 * 1024;

/// Parsed once, then sent many times.
pub struct Request {
    method: Method,
    uri: Uri,
    /// The user's own headers win over these.
    headers: Vec<(HeaderName, HeaderValue)>,
    body: Option<Arc<[u8]>>,
}

impl Request {
    pub fn new(method: &str, url: &str) -> Result<Request, Fault> {
        let (method, uri) = (method.parse().map_err(unsendable)?, url.parse().map_err(unsendable)?);
        // Without a length, ureq would send these as chunked.
        let body = matches!(method, Method::POST | Method::PUT | Method::PATCH).then(Arc::default);
        Ok(Request { method, uri, headers: Vec::new(), body })
    }

    pub fn with_header(mut self, name: &str, value: &str) -> Result<Request, Fault> {
        self.headers.push((name.parse().map_err(unsendable)?, header_value(value).map_err(unsendable)?));
        Ok(self)
    }

    pub fn with_body(self, body: Arc<[u8]>) -> Request {
        Request { body: Some(body), ..self }
    }

    /// What a browser sends next: only 307 and 308 keep the method and the body.
    pub fn redirected(self, status: u16, url: &str) -> Result<Request, Fault> {
        let next = Request::new("GET", url)?;
        Ok(if matches!(status, 307 | 308) { Request { uri: next.uri, ..self } } else { next })
    }

    pub fn method(&self) -> &str {
        self.method.as_str()
    }

    pub fn url(&self) -> String {
        self.uri.to_string()
    }
}

/// From bytes, because the `str` conversions refuse the UTF-8 that sites put in cookies.
fn header_value(text: &str) -> Result<HeaderValue, InvalidHeaderValue> {
    HeaderValue::from_bytes(text.as_bytes())
}

fn unsendable(cause: impl std::fmt::Display) -> Fault {
    Fault::new(FaultKind::Local, format!("the request cannot be sent: {cause}"))
}

/// The headers of every request. Cookies are left to the jar.
pub struct Headers(HeaderMap);

impl Headers {
    pub fn new(headers: &[Header]) -> Result<Headers, Error> {
        let mut map = HeaderMap::new();
        for header in headers.iter().filter(|header| header.name != "cookie") {
            let added = match (header.name.parse::<HeaderName>(), header_value(&header.value)) {
                (Ok(name), Ok(value)) => map.try_append(name, value).is_ok(),
                _ => false,
            };
            if !added || map.len() > 200 {
                return Err(Error::Usage(format!(
                    "the {} header cannot be sent; at most 200 can",
                    header.name
                )));
            }
        }
        Ok(Headers(map))
    }
}

pub struct Client {
    site: Site,
    agent: Agent,
    link: Arc<Link>,
    /// This thread's own copy, so that cloning it touches no reference count that threads share.
    headers: HeaderMap,
    last_request: Instant,
    scratch: Vec<u8>,
}

impl Client {
    pub(super) fn new(site: Site) -> Client {
        let now = Instant::now();
        let link = Arc::new(Link {
            dialer: site.dialer.clone(),
            deadline: Deadline::new(now),
            signals: Signals::default(),
            may_yield: site.may_yield.clone(),
        });
        let config = Agent::config_builder()
            .http_status_as_error(false)
            .max_redirects(0)
            .proxy(None)
            .user_agent(AutoHeaderValue::None)
            .accept(AutoHeaderValue::None)
            .accept_encoding(AutoHeaderValue::None)
            .allow_non_standard_methods(true)
            .timeout_await_100(Some(Duration::ZERO))
            .max_response_header_size(buffers::MAX_HEAD)
            .max_idle_connections(1)
            .max_idle_age(Duration::from_secs(24 * 3600))
            .build();
        let agent = Agent::with_parts(config, Connect(link.clone()), NoLookup);
        let own =
            |value: &HeaderValue| HeaderValue::from_bytes(value.as_bytes()).unwrap_or_else(|_| value.clone());
        let headers = site.headers.0.iter().map(|(name, value)| (name.clone(), own(value))).collect();
        Client { site, agent, link, headers, last_request: now, scratch: Vec::new() }
    }

    /// The timeout counts from `now`, covers the body, and ends at `cutoff` if that is sooner.
    pub fn send(
        &mut self,
        request: &Request,
        now: Instant,
        cutoff: Option<Instant>,
    ) -> Result<Response<'_>, Fault> {
        self.name_host(&request.uri);
        let deadline = now + self.site.timeout;
        self.link.deadline.set(cutoff.map_or(deadline, |cutoff| cutoff.min(deadline)));
        let may_repeat = request.method.is_idempotent();
        let was_idle =
            now.saturating_duration_since(std::mem::replace(&mut self.last_request, now)) > LONG_IDLE;
        self.link.signals.probe.store(was_idle || !may_repeat, Relaxed);
        let response = match self.attempt(request) {
            Err(fault)
                if may_repeat && fault.is_hang_up() && self.link.signals.unanswered_reuse.load(Relaxed) =>
            {
                self.attempt(request)
            }
            result => result,
        }?;
        if response.headers().contains_key(SET_COOKIE) {
            let (mut jar, now) = (self.site.cookies.lock(), date::now());
            for value in response.headers().get_all(SET_COOKIE) {
                jar.store(&String::from_utf8_lossy(value.as_bytes()), request.uri.path(), now);
            }
        }
        let mut codings = response.headers().get_all(TRANSFER_ENCODING).iter();
        let is_chunked = codings
            .next_back()
            .is_some_and(|value| value.as_bytes().to_ascii_lowercase().ends_with(b"chunked"));
        self.link.signals.chunked.store(is_chunked && response.version() == http::Version::HTTP_11, Relaxed);
        Ok(Response::new(response, &mut self.scratch))
    }

    /// Left to ureq, the `Host` header would be parsed and formatted anew for every request.
    fn name_host(&mut self, uri: &Uri) {
        let host = uri.authority().map_or("", |authority| authority.as_str());
        let is_named = self.headers.get(HOST).is_some_and(|named| named == host)
            || self.site.headers.0.contains_key(HOST);
        if !is_named && let Ok(value) = host.parse() {
            self.headers.insert(HOST, value);
        }
    }

    fn attempt(&self, request: &Request) -> Result<http::Response<ureq::Body>, Fault> {
        let mut message = http::Request::new(());
        *message.method_mut() = request.method.clone();
        *message.uri_mut() = request.uri.clone();
        *message.headers_mut() = self.headers_for(request);
        let head: usize =
            message.headers().iter().map(|(name, value)| name.as_str().len() + value.len() + 4).sum();
        let target = request.uri.path_and_query().map_or(0, |target| target.as_str().len());
        let body = request.body.as_ref().map_or(0, |body| body.len().min(BODY_PIECE));
        let signals = &self.link.signals;
        signals.output_size.store((head + target + 512).max(body), Relaxed);
        signals.chunked.store(false, Relaxed);
        signals.starting.store(true, Relaxed);
        Ok(match &request.body {
            Some(body) => self.agent.run(message.map(|()| &body[..])),
            None => self.agent.run(message),
        }?)
    }

    fn headers_for(&self, request: &Request) -> HeaderMap {
        let mut headers = self.headers.clone();
        for (name, value) in &request.headers {
            headers.entry(name).or_insert_with(|| value.clone());
        }
        let is_https = request.uri.scheme() == Some(&http::uri::Scheme::HTTPS);
        let cookies = self.site.cookies.lock().header(request.uri.path(), is_https, date::now);
        if let Some(value) = cookies.and_then(|cookies| header_value(&cookies).ok()) {
            headers.insert(COOKIE, value);
        }
        headers
    }
}
