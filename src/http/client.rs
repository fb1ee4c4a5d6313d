//! The client of every request outside the load: a ureq `Agent` over Lobster's own connector.

use std::io::{self, Read};
use std::sync::Arc;
use std::time::Instant;

use ureq::config::AutoHeaderValue;
use ureq::http::HeaderValue;
use ureq::{Agent, BodyReader};

use super::coding::Body;
use super::date;
use super::fault::Fault;
use super::head::Head;
use super::request::{Endpoint, Request, Terms, unsendable};
use super::site::Site;
use super::socket::Deadline;
use super::transport::{Call, CallSlot, DeferredResolver, SiteConnector};
use crate::os::sync::lock;

/// One thread's way to the site. It keeps its connection, and follows no redirect.
pub struct Client {
    site: Site,
    agent: Agent,
    call: CallSlot,
    endpoint: Option<Arc<Endpoint>>,
    head: Head,
}

/// A head that has come. Dropping it before the end of its body closes the connection.
pub struct Response<'a> {
    pub head: &'a Head,
    body: BodyReader<'static>,
}

impl Client {
    /// Makes a client that shares the site's cookies. It connects when it first sends.
    pub fn new(site: &Site) -> Client {
        let config = Agent::config_builder()
            .http_status_as_error(false)
            .max_redirects(0)
            .proxy(None)
            .allow_non_standard_methods(true)
            .user_agent(AutoHeaderValue::None)
            .accept(AutoHeaderValue::None)
            .accept_encoding(AutoHeaderValue::None)
            .build();
        let call = CallSlot::default();
        let connector = SiteConnector {
            site: site.clone(),
            call: call.clone(),
        };
        let agent = Agent::with_parts(config, connector, DeferredResolver);
        Client {
            site: site.clone(),
            agent,
            call,
            endpoint: None,
            head: Head::default(),
        }
    }

    /// Sends a request. The timeout covers the body, and ends at `cutoff` if that is sooner.
    pub fn send(
        &mut self,
        request: &Request,
        cutoff: Option<Instant>,
    ) -> Result<Response<'_>, Fault> {
        let deadline = Deadline::after(Instant::now(), self.site.shared.timeout).or_sooner(cutoff);
        let endpoint = Endpoint::of(&request.url, &mut self.endpoint, &self.site.shared)?;
        // A stale connection leaves the pool, so the second try is on a new one and is the last.
        loop {
            let (mut message, terms) = request.head(&endpoint, &self.site.shared)?;
            // A Content-Type from -H is meant for the load, and must not relabel a form or a token request.
            let own_type = request
                .headers
                .iter()
                .find(|header| header.0 == "content-type")
                .map(|header| ("content-type", header.1.clone().into()));
            for (name, value) in self
                .credentials(&terms, endpoint.is_https)
                .into_iter()
                .chain(own_type)
            {
                message
                    .headers_mut()
                    .insert(name, HeaderValue::from_bytes(&value).map_err(unsendable)?);
            }
            *lock(&self.call) = Some(Call {
                endpoint: endpoint.clone(),
                deadline,
                is_head: terms.is_head,
                closes: terms.closes,
                has_begun: false,
                head: std::mem::take(&mut self.head),
                was_stale: false,
            });
            let answer = match message.headers().contains_key("content-length") {
                true => self
                    .agent
                    .run(message.map(|()| request.body.as_deref().unwrap_or_default())),
                false => self.agent.run(message),
            };
            if let Some(call) = &mut *lock(&self.call) {
                self.head = std::mem::take(&mut call.head);
                if call.was_stale && terms.may_repeat {
                    continue;
                }
            }
            let body = answer.map_err(fault)?.into_body().into_reader();
            self.site.take_cookies(&self.head, &terms.path);
            return Ok(Response {
                head: &self.head,
                body,
            });
        }
    }

    fn credentials(&self, terms: &Terms, is_https: bool) -> Vec<(&'static str, Vec<u8>)> {
        let token = lock(&self.site.shared.authorization)
            .clone()
            .filter(|_| !terms.has_authorization);
        let jar = self.site.cookies();
        let own = terms.cookies.as_deref().map(str::as_bytes);
        let cookies = jar
            .pairs(&terms.path, is_https, date::now)
            .chain(own)
            .collect::<Vec<_>>()
            .join(&b"; "[..]);
        let token = token.map(|token| ("authorization", token.expose().into()));
        token
            .into_iter()
            .chain((!cookies.is_empty()).then_some(("cookie", cookies)))
            .collect()
    }
}

impl Response<'_> {
    /// Reads the body without keeping it, and returns its length. It stops once past `limit`.
    pub fn drain(&mut self, limit: u64) -> Result<u64, Fault> {
        Ok(io::copy(
            &mut (&mut self.body).take(limit.saturating_add(1)),
            &mut io::sink(),
        )?)
    }

    /// Reads and decompresses the body. `limit` holds both as sent and after decompression.
    pub fn read(&mut self, limit: u64) -> Result<Body, Fault> {
        let mut sent =
            Vec::with_capacity(self.head.declared_length().unwrap_or(0).min(limit) as usize);
        (&mut self.body)
            .take(limit.saturating_add(1))
            .read_to_end(&mut sent)?;
        Ok(self.head.coding().decode(sent, limit))
    }
}

fn fault(error: ureq::Error) -> Fault {
    match error {
        ureq::Error::Io(error) => error.into(),
        other => unsendable(other),
    }
}
