//! Lobster's connections as a transport for ureq's `Agent`.
//!
//! ureq refuses answers that browsers take, such as folded header lines, bare line feeds or hundreds of
//! headers. So the transport reads an answer as the load does, keeps its head, and hands ureq a tidy form.

use std::fmt;
use std::io::{self, Write};
use std::sync::{Arc, Mutex};

use ureq::config::Config;
use ureq::http::Uri;
use ureq::unversioned::resolver::{ResolvedSocketAddrs, Resolver};
use ureq::unversioned::transport::{
    Buffers, ConnectionDetails, Connector, LazyBuffers, NextTimeout, Transport,
};

use super::connection::{Connection, MAX_HEAD};
use super::fault::Fault;
use super::framing::BodyReader;
use super::head::{Framing, Head};
use super::request::Endpoint;
use super::site::Site;
use super::socket::Deadline;
use crate::os::sync::lock;

const BUFFER: usize = 32 * 1024;

/// The request under way, which a client shares with its transports.
pub struct Call {
    pub endpoint: Arc<Endpoint>,
    pub deadline: Deadline,
    pub is_head: bool,
    pub closes: bool,
    pub has_begun: bool,
    /// The whole head of the answer, of which ureq sees only the framing.
    pub head: Head,
    /// Whether it went out on a kept connection that the peer had given up.
    pub was_stale: bool,
}

/// The place of a client's current call.
pub type CallSlot = Arc<Mutex<Option<Call>>>;

/// A connector that dials as the load does.
pub struct SiteConnector {
    pub site: Site,
    pub call: CallSlot,
}

/// A resolver that leaves names to the dialer, which knows `--resolve`, proxies and Unix sockets.
#[derive(Debug)]
pub struct DeferredResolver;

/// One connection, as ureq sees it.
pub struct SiteTransport {
    connection: Connection,
    call: CallSlot,
    buffers: LazyBuffers,
    is_https: bool,
    calls: usize,
    /// `None` until the head of the current answer has come.
    body: Option<BodyReader>,
    /// The tidy form of what has come, as far as ureq has not yet taken it.
    tidy: Vec<u8>,
}

impl Resolver for DeferredResolver {
    fn resolve(
        &self,
        _: &Uri,
        _: &Config,
        _: NextTimeout,
    ) -> Result<ResolvedSocketAddrs, ureq::Error> {
        Ok(self.empty())
    }
}

impl Connector for SiteConnector {
    type Out = SiteTransport;

    fn connect(
        &self,
        _: &ConnectionDetails,
        _: Option<()>,
    ) -> Result<Option<SiteTransport>, ureq::Error> {
        let Some(call) = &*lock(&self.call) else {
            return Ok(None);
        };
        let connection = Connection::open(&self.site.shared.dialer, &call.endpoint, call.deadline);
        Ok(Some(SiteTransport {
            connection: connection.map_err(io::Error::from)?,
            call: self.call.clone(),
            // ureq needs room for the longest header line, and pages that are never touched cost nothing.
            buffers: LazyBuffers::new(BUFFER, MAX_HEAD),
            is_https: call.endpoint.is_https,
            calls: 0,
            body: None,
            tidy: Vec::new(),
        }))
    }
}

impl SiteTransport {
    fn send(&mut self, amount: usize, call: &mut Call) -> Result<(), Fault> {
        let output = &self.buffers.output()[..amount];
        if std::mem::replace(&mut call.has_begun, true) {
            return self.connection.write(output, &[], call.deadline);
        }
        self.calls += 1;
        self.body = None;
        match memchr::memchr(b' ', output).filter(|_| call.endpoint.forwarder.is_some()) {
            // A proxy for plain HTTP wants the whole URL in the request line, and may refuse a tunnel.
            Some(space) => {
                let whole = [
                    &output[..=space],
                    call.endpoint.origin.as_bytes(),
                    &output[space + 1..],
                ]
                .concat();
                self.connection.write(&whole, &[], call.deadline)
            }
            None => self.connection.write(output, &[], call.deadline),
        }
    }

    fn receive_head(&mut self, call: &mut Call) -> Result<(), Fault> {
        self.connection.read_head(&mut call.head, false)?;
        call.was_stale = self.calls > 1 && self.connection.was_stale(Ok(&call.head));
        let body = self
            .body
            .insert(BodyReader::new(&call.head, call.is_head, call.closes));
        // With its own status, ureq would apply rules about bodies that the reader has already applied.
        self.tidy.extend(b"HTTP/1.1 200 OK\r\n");
        match body.framing() {
            Framing::Length(length) => write!(self.tidy, "content-length: {length}\r\n")?,
            Framing::Chunked => self.tidy.extend(b"transfer-encoding: chunked\r\n"),
            Framing::UntilClose => {}
        }
        self.tidy.extend(b"\r\n");
        Ok(())
    }

    fn receive(&mut self, call: &mut Call) -> Result<(), Fault> {
        let Some(body) = &mut self.body else {
            return self.receive_head(call);
        };
        let is_chunked = body.framing() == Framing::Chunked;
        while self.tidy.is_empty() && !body.has_ended() {
            let piece = body.step(&mut self.connection)?;
            if !is_chunked {
                self.tidy.extend_from_slice(piece);
            } else if !piece.is_empty() || body.has_ended() {
                write!(self.tidy, "{:x}\r\n", piece.len())?;
                self.tidy.extend_from_slice(piece);
                self.tidy.extend(b"\r\n");
            }
        }
        Ok(())
    }

    fn during_call(
        &mut self,
        act: impl FnOnce(&mut Self, &mut Call) -> Result<(), Fault>,
    ) -> Result<(), ureq::Error> {
        let slot = self.call.clone();
        let Some(call) = &mut *lock(&slot) else {
            return Err(ureq::Error::ConnectionFailed);
        };
        act(self, call).map_err(|fault| {
            call.was_stale = self.calls > 1 && self.connection.was_stale(Err(&fault));
            ureq::Error::Io(fault.into())
        })
    }
}

impl Transport for SiteTransport {
    fn buffers(&mut self) -> &mut dyn Buffers {
        &mut self.buffers
    }

    fn transmit_output(&mut self, amount: usize, _: NextTimeout) -> Result<(), ureq::Error> {
        self.during_call(|transport, call| transport.send(amount, call))
    }

    fn await_input(&mut self, _: NextTimeout) -> Result<bool, ureq::Error> {
        if self.tidy.is_empty() {
            self.during_call(SiteTransport::receive)?;
        }
        let room = self.buffers.input_append_buf();
        let length = room.len().min(self.tidy.len());
        room[..length].copy_from_slice(&self.tidy[..length]);
        self.tidy.drain(..length);
        self.buffers.input_appended(length);
        Ok(length > 0)
    }

    fn is_open(&mut self) -> bool {
        self.body
            .as_ref()
            .is_some_and(BodyReader::leaves_connection_usable)
            && self.connection.waiting().is_empty()
            && self.connection.is_quiet()
    }

    fn is_tls(&self) -> bool {
        self.is_https
    }
}

impl fmt::Debug for SiteConnector {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("SiteConnector")
    }
}

impl fmt::Debug for SiteTransport {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("SiteTransport")
    }
}
