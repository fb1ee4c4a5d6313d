//! The client of the load, which goes below ureq's `Agent` so that a request allocates nothing.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::time::Instant;

use super::connection::Connection;
use super::date;
use super::fault::Fault;
use super::framing::BodyReader;
use super::head::Head;
use super::request::{Endpoint, Prepared, Request};
use super::site::Site;
use super::socket::Deadline;
use crate::os::sync::lock;

/// A body up to this size goes out in the same call as its head.
const SMALL_BODY: usize = 32 * 1024;

/// A client reuses its buffers, so sending a prepared request allocates nothing.
pub struct LoadClient {
    site: Site,
    /// That of the last request that was prepared.
    endpoint: Option<Arc<Endpoint>>,
    connection: Option<Connection>,
    /// The site's `Authorization` line, and the generation that it is of.
    authorization: (String, u64),
    output: Vec<u8>,
    head: Head,
}

impl LoadClient {
    /// Makes a client that shares the site's cookies. It connects when it first sends.
    pub fn new(site: &Site) -> LoadClient {
        LoadClient {
            site: site.clone(),
            endpoint: None,
            connection: None,
            authorization: (String::new(), 0),
            output: Vec::new(),
            head: Head::default(),
        }
    }

    /// Builds the bytes of a request. Any client of the same site can send them.
    pub fn prepare(&mut self, request: &Request) -> Result<Prepared, Fault> {
        let endpoint = Endpoint::of(&request.url, &mut self.endpoint, &self.site.shared)?;
        Prepared::new(request, endpoint, &self.site.shared)
    }

    /// Sends a request. The timeout counts from `now`, and covers the body.
    pub fn send(&mut self, request: &Prepared, now: Instant) -> Result<LoadResponse<'_>, Fault> {
        let deadline = Deadline::after(now, self.site.shared.timeout);
        self.write_head(request);
        let connection = match self.try_kept_connection(request, deadline)? {
            Some(connection) => connection,
            None => {
                let mut connection =
                    Connection::open(&self.site.shared.dialer, &request.endpoint, deadline)?;
                self.exchange(&mut connection, request, deadline)?;
                connection
            }
        };
        self.site.take_cookies(&self.head, &request.terms.path);
        let body = BodyReader::new(&self.head, request.terms.is_head, request.terms.closes);
        Ok(LoadResponse {
            head: &self.head,
            connection: self.connection.insert(connection),
            body,
        })
    }

    /// Closes the connection that is kept.
    pub fn close(&mut self) {
        self.connection = None;
    }

    /// Returns the head of the last response.
    pub fn last_head(&self) -> &Head {
        &self.head
    }

    /// `None` when there is no such connection, or it was closed and the request may go on a new one.
    fn try_kept_connection(
        &mut self,
        request: &Prepared,
        deadline: Deadline,
    ) -> Result<Option<Connection>, Fault> {
        let Some(mut connection) = self.connection.take() else {
            return Ok(None);
        };
        // A request that cannot be repeated is worth a system call to see that the peer is still there.
        let may_repeat = request.terms.may_repeat;
        if !connection.is_kept_for(&request.endpoint) || !may_repeat && !connection.is_quiet() {
            return Ok(None);
        }
        let outcome = self.exchange(&mut connection, request, deadline);
        if may_repeat && connection.was_stale(outcome.as_ref().map(|()| &self.head)) {
            return Ok(None);
        }
        outcome.map(|()| Some(connection))
    }

    fn exchange(
        &mut self,
        connection: &mut Connection,
        request: &Prepared,
        deadline: Deadline,
    ) -> Result<(), Fault> {
        let large_body = request
            .body
            .as_deref()
            .filter(|body| body.len() > SMALL_BODY)
            .unwrap_or_default();
        let may_yield = self.site.shared.may_yield.load(Relaxed);
        let written = connection.write(&self.output, large_body, deadline);
        match written {
            Ok(()) => connection.read_head(&mut self.head, may_yield),
            // A server may refuse an upload and close, and its answer says more than the broken pipe.
            Err(fault) if fault.is_hang_up() && !large_body.is_empty() => {
                connection.read_head(&mut self.head, false).or(Err(fault))
            }
            Err(fault) => Err(fault),
        }
    }

    fn write_head(&mut self, request: &Prepared) {
        let generation = self.site.shared.generation.load(Acquire);
        if self.authorization.1 != generation {
            let value = lock(&self.site.shared.authorization);
            let line = value
                .as_ref()
                .map(|value| format!("authorization: {}\r\n", value.expose()));
            self.authorization = (line.unwrap_or_default(), generation);
        }
        let output = &mut self.output;
        output.clear();
        output.extend_from_slice(&request.head);
        if !request.terms.has_authorization {
            output.extend_from_slice(self.authorization.0.as_bytes());
        }
        let jar = self.site.cookies();
        let mut separator: &[u8] = b"cookie: ";
        let own = request.terms.cookies.as_deref().map(str::as_bytes);
        for pair in jar
            .pairs(&request.terms.path, request.endpoint.is_https, date::now)
            .chain(own)
        {
            output.extend_from_slice(std::mem::replace(&mut separator, b"; "));
            output.extend_from_slice(pair);
        }
        output.extend_from_slice(if separator == b"; " {
            b"\r\n\r\n"
        } else {
            b"\r\n"
        });
        output.extend_from_slice(
            request
                .body
                .as_deref()
                .filter(|body| body.len() <= SMALL_BODY)
                .unwrap_or_default(),
        );
    }
}

/// A head that has come. Dropping it before the end of its body closes the connection.
pub struct LoadResponse<'a> {
    pub head: &'a Head,
    connection: &'a mut Connection,
    body: BodyReader,
}

impl LoadResponse<'_> {
    /// Returns the time at which the response began to come.
    pub fn first_byte(&self) -> Option<Instant> {
        self.connection.first_byte()
    }

    /// Hands the body to `take` piece by piece, as sent, and returns its length.
    pub fn stream(&mut self, mut take: impl FnMut(&[u8])) -> Result<u64, Fault> {
        let mut length = 0;
        while !self.body.has_ended() {
            let piece = self.body.step(self.connection)?;
            length += piece.len() as u64;
            take(piece);
        }
        Ok(length)
    }
}

impl Drop for LoadResponse<'_> {
    fn drop(&mut self) {
        if !self.body.leaves_connection_usable() {
            self.connection.close();
        }
    }
}
