//! A client belongs to one thread: it keeps one connection, and follows no redirect.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::time::Instant;

use super::connection::Connection;
use super::date;
use super::fault::Fault;
use super::head::Head;
use super::request::{Endpoint, Prepared, Request};
use super::response::Response;
use super::site::Site;
use super::socket::Deadline;
use crate::sync::lock;

/// A body up to this size goes out in the same call as its head.
const SMALL_BODY: usize = 32 * 1024;

/// A client reuses its buffers, so sending a prepared request allocates nothing.
pub struct Client {
    site: Site,
    /// That of the last request that was prepared.
    endpoint: Option<Arc<Endpoint>>,
    connection: Option<Connection>,
    /// The site's `Authorization` line, and the generation that it is of.
    authorization: (String, u64),
    output: Vec<u8>,
    head: Head,
    /// It costs a system call, so `last_core` is kept only on request.
    pub notes_core: bool,
    /// The core on which a server on this machine wrote the last response's head.
    pub last_core: Option<u32>,
}

impl Client {
    /// Makes a client that shares the site's cookies. It connects when it first sends.
    pub fn new(site: &Site) -> Client {
        Client {
            site: site.clone(),
            endpoint: None,
            connection: None,
            authorization: (String::new(), 0),
            output: Vec::new(),
            head: Head::default(),
            notes_core: false,
            last_core: None,
        }
    }

    /// Builds the bytes of a request. Any client of the same site can send them.
    pub fn prepare(&mut self, request: &Request) -> Result<Prepared, Fault> {
        let end = request.url.match_indices('/').nth(2).map_or(request.url.len(), |(at, _)| at);
        let origin = &request.url[..end];
        let endpoint = match &self.endpoint {
            Some(endpoint) if endpoint.origin == origin => endpoint.clone(),
            _ => self.endpoint.insert(Arc::new(Endpoint::new(origin, &self.site.shared)?)).clone(),
        };
        Prepared::new(request, endpoint, &self.site.shared)
    }

    /// Sends a request. The timeout counts from `now`, covers the body, and ends at `cutoff` if that is sooner.
    pub fn send(
        &mut self,
        request: &Prepared,
        now: Instant,
        cutoff: Option<Instant>,
    ) -> Result<Response<'_>, Fault> {
        let deadline = Deadline::after(now, self.site.shared.timeout).or_sooner(cutoff);
        self.write_head(request);
        let mut connection = match self.try_kept_connection(request, deadline)? {
            Some(connection) => connection,
            None => {
                let stream = self.site.shared.dialer.dial(&request.endpoint.url, deadline)?;
                let mut connection = Connection::new(stream, request.endpoint.clone());
                self.exchange(&mut connection, request, deadline)?;
                connection
            }
        };
        if self.notes_core {
            self.last_core = connection.peer_core();
        }
        if self.head.sets_cookie {
            let now = date::now();
            let mut jar = self.site.cookies();
            self.head.raw_values("set-cookie").for_each(|value| jar.store(value, &request.path, now));
        }
        Ok(Response::new(&self.head, self.connection.insert(connection), request))
    }

    /// Gives the head of the last response.
    pub fn last_head(&self) -> &Head {
        &self.head
    }

    /// `None` when there is no such connection, or it was closed and the request may go on a new one.
    fn try_kept_connection(
        &mut self,
        request: &Prepared,
        deadline: Deadline,
    ) -> Result<Option<Connection>, Fault> {
        let Some(mut connection) = self.connection.take() else { return Ok(None) };
        // A request that cannot be repeated is worth a system call to see that the peer is still there.
        if !connection.is_kept_for(&request.endpoint) || !request.may_repeat && !connection.is_quiet() {
            return Ok(None);
        }
        match self.exchange(&mut connection, request, deadline) {
            // Some servers say 408 as they close a connection that they think idle.
            Ok(()) if request.may_repeat && self.head.status == 408 && !self.head.keeps_alive => Ok(None),
            Ok(()) => Ok(Some(connection)),
            Err(fault) if request.may_repeat && fault.is_hang_up() && !connection.has_answered() => Ok(None),
            Err(fault) => Err(fault),
        }
    }

    fn exchange(
        &mut self,
        connection: &mut Connection,
        request: &Prepared,
        deadline: Deadline,
    ) -> Result<(), Fault> {
        let large_body = request.body.as_deref().filter(|body| body.len() > SMALL_BODY).unwrap_or_default();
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
            let line = value.as_ref().map(|value| format!("authorization: {}\r\n", value.expose()));
            self.authorization = (line.unwrap_or_default(), generation);
        }
        let output = &mut self.output;
        output.clear();
        output.extend_from_slice(&request.head);
        if !request.has_authorization {
            output.extend_from_slice(self.authorization.0.as_bytes());
        }
        let jar = self.site.cookies();
        let mut separator: &[u8] = b"cookie: ";
        let own = request.cookies.as_deref().map(str::as_bytes);
        for pair in jar.pairs(&request.path, request.endpoint.is_https, date::now).chain(own) {
            output.extend_from_slice(std::mem::replace(&mut separator, b"; "));
            output.extend_from_slice(pair);
        }
        output.extend_from_slice(if separator == b"; " { b"\r\n\r\n" } else { b"\r\n" });
        output.extend_from_slice(
            request.body.as_deref().filter(|body| body.len() <= SMALL_BODY).unwrap_or_default(),
        );
    }
}
