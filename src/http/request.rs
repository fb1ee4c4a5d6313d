//! A request is described once and prepared once, and its bytes are then sent many times.

use std::sync::Arc;

use ureq_proto::client::Call;
use ureq_proto::http::{self, HeaderName, HeaderValue, Method, Uri};
use url::Url;

use super::fault::{Fault, FaultKind};
use super::site::Shared;
use crate::settings::Proxy;

/// What to send to one URL.
#[derive(Clone)]
pub struct Request {
    pub method: String,
    pub url: String,
    /// Names are in lower case. The user's own headers win over these.
    pub headers: Vec<(String, String)>,
    pub body: Option<Arc<[u8]>>,
    /// It may be sent again when a kept connection turns out to be closed.
    pub may_repeat: bool,
}

impl Request {
    /// Makes a GET.
    pub fn get(url: &str) -> Request {
        Request {
            method: "GET".into(),
            url: url.into(),
            headers: Vec::new(),
            body: None,
            may_repeat: true,
        }
    }

    /// Makes a POST.
    pub fn post(url: &str, content_type: &str, body: impl Into<Vec<u8>>) -> Request {
        let body = Some(body.into().into());
        Request {
            method: "POST".into(),
            body,
            may_repeat: false,
            ..Request::get(url)
        }
        .with_header("content-type", content_type)
    }

    /// Adds a header.
    pub fn with_header(mut self, name: &str, value: &str) -> Request {
        self.headers.push((name.into(), value.into()));
        self
    }

    /// Returns what a browser sends next: only 307 and 308 keep the method and the body.
    pub fn redirected(self, status: u16, url: &str) -> Request {
        if matches!(status, 307 | 308) || self.method == "GET" {
            Request {
                url: url.into(),
                ..self
            }
        } else {
            Request::get(url)
        }
    }
}

/// Reports whether sending a request of this method twice does no more than sending it once.
pub fn is_safe(method: &str) -> bool {
    matches!(method, "GET" | "HEAD" | "OPTIONS")
}

/// Reports whether a path and query can stand in a request line.
pub fn is_sendable(target: &str) -> bool {
    target.starts_with('/') && target.parse::<http::uri::PathAndQuery>().is_ok()
}

/// The origin that a connection leads to.
#[derive(PartialEq)]
pub(super) struct Endpoint {
    pub url: Url,
    /// `scheme://host:port`, as requests spell it.
    pub origin: String,
    pub is_https: bool,
    /// The proxy that takes plain HTTP for it, and needs whole URLs in the request line.
    pub forwarder: Option<Proxy>,
}

impl Endpoint {
    /// Returns the endpoint of `url`. It is kept in `last`, since most requests go where the one before went.
    pub fn of(
        url: &str,
        last: &mut Option<Arc<Endpoint>>,
        site: &Shared,
    ) -> Result<Arc<Endpoint>, Fault> {
        let origin = &url[..url
            .match_indices('/')
            .nth(2)
            .map_or(url.len(), |(at, _)| at)];
        match last {
            Some(endpoint) if endpoint.origin == origin => Ok(endpoint.clone()),
            _ => Ok(last.insert(Arc::new(Endpoint::new(origin, site)?)).clone()),
        }
    }

    fn new(origin: &str, site: &Shared) -> Result<Endpoint, Fault> {
        let url = Url::parse(origin).map_err(unsendable)?;
        let is_https = url.scheme() == "https";
        let forwarder = if is_https {
            None
        } else {
            site.dialer.proxy_for(&url)?
        };
        Ok(Endpoint {
            url,
            origin: origin.into(),
            is_https,
            forwarder,
        })
    }
}

/// A prepared request lacks only its cookies and its token, which change while the load runs.
pub struct Prepared {
    pub(super) endpoint: Arc<Endpoint>,
    /// The request line and the headers, without the blank line after them.
    pub(super) head: Box<[u8]>,
    pub(super) body: Option<Arc<[u8]>>,
    pub(super) terms: Terms,
}

/// What decides a request's credentials, and how its answer is read.
pub(super) struct Terms {
    pub path: Box<str>,
    /// The request's own, which are sent after the jar's.
    pub cookies: Option<Box<str>>,
    pub has_authorization: bool,
    pub may_repeat: bool,
    pub is_head: bool,
    pub closes: bool,
}

impl Request {
    /// Returns the head to send to `endpoint`, less the cookies and the site's token.
    pub(super) fn head(
        &self,
        endpoint: &Endpoint,
        site: &Shared,
    ) -> Result<(http::Request<()>, Terms), Fault> {
        let request = self;
        let method: Method = request.method.parse().map_err(unsendable)?;
        let uri: Uri = request.url.parse().map_err(unsendable)?;
        let mut headers = headers_for(request, site);
        let cookies = headers
            .extract_if(.., |header| header.0 == "cookie")
            .last()
            .map(|header| header.1);
        let has_authorization = headers.iter().any(|header| header.0 == "authorization");
        let closes = headers
            .iter()
            .any(|header| header.0 == "connection" && header.1.eq_ignore_ascii_case("close"));
        cookies.map(header_value).transpose()?;
        // As in curl, `-H 'Accept:'` removes the header.
        headers.retain(|header| !header.1.is_empty());
        let proxy_credentials = endpoint
            .forwarder
            .as_ref()
            .and_then(|proxy| proxy.authorization.as_ref());
        headers.extend(proxy_credentials.map(|value| ("proxy-authorization", value.expose())));
        let length = request
            .body
            .as_ref()
            .map_or(0, |body| body.len())
            .to_string();
        let has_body =
            request.body.is_some() || matches!(method, Method::POST | Method::PUT | Method::PATCH);
        if has_body {
            headers.push(("content-length", &length));
        }

        let path = uri.path().into();
        let is_head = method == Method::HEAD;
        let mut message = http::Request::new(());
        *message.method_mut() = method;
        *message.uri_mut() = uri;
        for (name, value) in &headers {
            let name: HeaderName = name.parse().map_err(unsendable)?;
            message
                .headers_mut()
                .try_append(name, header_value(value)?)
                .map_err(unsendable)?;
        }
        let terms = Terms {
            path,
            cookies: cookies.map(Into::into),
            has_authorization,
            may_repeat: request.may_repeat,
            is_head,
            closes,
        };
        Ok((message, terms))
    }
}

impl Prepared {
    /// Builds the bytes of a request once, so that sending it again allocates nothing.
    pub(super) fn new(
        request: &Request,
        endpoint: Arc<Endpoint>,
        site: &Shared,
    ) -> Result<Prepared, Fault> {
        let (message, terms) = request.head(&endpoint, site)?;
        let has_body = message.headers().contains_key("content-length");
        let header_room: usize = message
            .headers()
            .iter()
            .map(|(name, value)| name.as_str().len() + value.len() + 4)
            .sum();
        let mut call = Call::new(message).map_err(unsendable)?;
        call.allow_non_standard_methods(true);
        call.absolute_form(endpoint.forwarder.is_some());
        if has_body {
            call.force_send_body();
        }

        let mut head = vec![0; header_room + 2 * request.url.len() + 128];
        let written = call.proceed().write(&mut head).map_err(unsendable)?;
        let head = head[..written.saturating_sub(2)].into();
        Ok(Prepared {
            endpoint,
            head,
            body: request.body.clone(),
            terms,
        })
    }
}

/// The user's headers beat the request's, which beat the defaults.
fn headers_for<'a>(request: &'a Request, site: &'a Shared) -> Vec<(&'a str, &'a str)> {
    let of_site = |list: &'a [crate::settings::Header]| {
        list.iter()
            .map(|header| (&*header.name, header.value.expose()))
            .collect()
    };
    let own = request
        .headers
        .iter()
        .map(|(name, value)| (&**name, &**value))
        .collect();
    let mut headers: Vec<(&str, &str)> = Vec::new();
    for layer in [of_site(&site.default_headers), own, of_site(&site.headers)] {
        let layer: Vec<(&str, &str)> = layer;
        headers.retain(|weaker| layer.iter().all(|header| header.0 != weaker.0));
        headers.extend(layer);
    }
    headers
}

/// From bytes, because the `str` conversions refuse the UTF-8 that people put in headers.
fn header_value(text: &str) -> Result<HeaderValue, Fault> {
    HeaderValue::from_bytes(text.as_bytes()).map_err(unsendable)
}

/// Returns the fault of a request that cannot be written.
pub(super) fn unsendable(cause: impl std::fmt::Display) -> Fault {
    Fault::new(
        FaultKind::Local,
        format!("the request cannot be sent: {cause}"),
    )
}
