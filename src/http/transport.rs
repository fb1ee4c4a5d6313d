//! Lobster's connections, in the form that ureq takes them. ureq's own set socket options and
//! probe the peer on every request, and its resolver starts a thread for each.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{fmt, thread};

use ureq::config::Config;
use ureq::http::Uri;
use ureq::unversioned::resolver::{ResolvedSocketAddrs, Resolver};
use ureq::unversioned::transport::{Buffers, ConnectionDetails, Connector, NextTimeout, Transport};
use url::Url;

use super::buffers::Growing;
use super::dial::{Dialer, Stream, authorization_line};
use super::fault::{Fault, FaultKind};
use super::framing;
use super::socket::Deadline;

/// A read that takes longer found no response waiting, so the site is too slow for yielding to pay.
const HAD_TO_SLEEP: Duration = Duration::from_millis(1);
const REQUESTS_BETWEEN_TRIES: u8 = 8;

/// What a client and its connection tell each other, past ureq. One thread uses both; the atomics
/// are there because ureq wants `Sync`.
pub struct Link {
    pub dialer: Arc<Dialer>,
    pub deadline: Deadline,
    pub signals: Signals,
    pub may_yield: Arc<AtomicBool>,
}

#[derive(Default)]
pub struct Signals {
    /// From the client: the output buffer that this request needs.
    pub output_size: AtomicUsize,
    /// From the client: a request is about to be written.
    pub starting: AtomicBool,
    /// From the client: make sure that a kept connection is still open before using it.
    pub probe: AtomicBool,
    /// From the client: the body that follows is chunked.
    pub chunked: AtomicBool,
    /// From the connection: this request has gone over a kept connection, and no byte has come back.
    pub unanswered_reuse: AtomicBool,
}

/// Cheaper than a swap, which locks the bus.
fn take(flag: &AtomicBool) -> bool {
    let was_set = flag.load(Relaxed);
    flag.store(false, Relaxed);
    was_set
}

pub struct Connect(pub Arc<Link>);

impl Connector for Connect {
    type Out = Connection;

    fn connect(&self, details: &ConnectionDetails, _: Option<()>) -> Result<Option<Connection>, ureq::Error> {
        let link = self.0.clone();
        link.signals.unanswered_reuse.store(false, Relaxed);
        link.signals.probe.store(false, Relaxed);
        let url =
            Url::parse(&details.uri.to_string()).map_err(|error| ureq::Error::BadUri(error.to_string()))?;
        let stream = link.dialer.dial(&url, &link.deadline)?;
        let origin = url.origin().ascii_serialization();
        Ok(Some(Connection {
            link,
            stream,
            origin,
            buffers: Growing::default(),
            awaits_head: false,
            yield_after: 0,
        }))
    }
}

/// The dialer resolves names itself, and only when it opens a connection.
#[derive(Debug)]
pub struct NoLookup;

impl Resolver for NoLookup {
    fn resolve(&self, _: &Uri, _: &Config, _: NextTimeout) -> Result<ResolvedSocketAddrs, ureq::Error> {
        Ok(self.empty())
    }
}

pub struct Connection {
    link: Arc<Link>,
    stream: Stream,
    origin: String,
    buffers: Growing,
    awaits_head: bool,
    /// Requests to let pass before yielding is tried again.
    yield_after: u8,
}

impl Connection {
    /// `false` at the end of the stream.
    fn fill(&mut self) -> Result<bool, Fault> {
        let space = self.buffers.input_append_buf();
        if space.is_empty() {
            return Err(Fault::new(
                FaultKind::Protocol,
                "the response headers are over the limit of 512 KiB",
            ));
        }
        let length = self.stream.read(space)?;
        self.buffers.input_appended(length);
        if length > 0 {
            self.link.signals.unanswered_reuse.store(false, Relaxed);
        }
        Ok(length > 0)
    }

    /// With the CPU full of workers, the response is there once the others have had their turn, and
    /// a yield costs much less than sleeping and being woken. With CPU to spare it could only add latency.
    fn yield_for_response(&mut self) -> Result<(), Fault> {
        self.yield_after = self.yield_after.saturating_sub(1);
        if self.yield_after == 0 && self.link.may_yield.load(Relaxed) {
            thread::yield_now();
            let resumed = Instant::now();
            self.fill()?;
            if resumed.elapsed() > HAD_TO_SLEEP {
                self.yield_after = REQUESTS_BETWEEN_TRIES;
            }
        }
        Ok(())
    }

    fn await_head(&mut self) -> Result<(), Fault> {
        self.yield_for_response()?;
        while !self.buffers.settle_head() {
            if !framing::may_be_http(self.buffers.input()) {
                return Err(Fault::new(
                    FaultKind::Protocol,
                    "the answer is not HTTP/1.1; check the port, and http or https",
                ));
            }
            if !self.fill()? {
                return Err(std::io::Error::from(std::io::ErrorKind::UnexpectedEof).into());
            }
        }
        Ok(())
    }
}

impl Transport for Connection {
    fn buffers(&mut self) -> &mut dyn Buffers {
        self.buffers.reserve_output(self.link.signals.output_size.load(Relaxed));
        if take(&self.link.signals.chunked) {
            self.buffers.begin_chunks();
        }
        &mut self.buffers
    }

    fn transmit_output(&mut self, amount: usize, _: NextTimeout) -> Result<(), ureq::Error> {
        let starts_request = take(&self.link.signals.starting);
        self.awaits_head = true;
        self.buffers.end_chunks();
        let bytes = &self.buffers.output()[..amount];
        let written = match &self.stream {
            Stream::Forwarded(_, proxy) if starts_request => {
                let request = for_proxy(bytes, &self.origin, &authorization_line(proxy));
                self.stream.write_all(&request)
            }
            _ => self.stream.write_all(bytes),
        };
        Ok(written.map_err(Fault::from)?)
    }

    fn await_input(&mut self, _: NextTimeout) -> Result<bool, ureq::Error> {
        Ok(if std::mem::take(&mut self.awaits_head) {
            self.await_head().map(|()| true)
        } else {
            self.fill()
        }?)
    }

    /// ureq asks before it takes a connection from its pool, and again as it puts it back.
    fn is_open(&mut self) -> bool {
        let signals = &self.link.signals;
        signals.unanswered_reuse.store(signals.starting.load(Relaxed), Relaxed);
        !take(&signals.probe) || self.stream.socket().is_quiet()
    }

    fn is_tls(&self) -> bool {
        matches!(self.stream, Stream::Tls(_))
    }
}

/// Puts the origin in the request line. ureq would tunnel instead, which most proxies refuse for port 80.
fn for_proxy(request: &[u8], origin: &str, authorization: &str) -> Vec<u8> {
    let after = |byte| memchr::memchr(byte, request).map_or(0, |index| index + 1);
    let (line, rest) = request.split_at(after(b'\n'));
    let (method, target) = line.split_at(after(b' ').min(line.len()));
    [method, origin.as_bytes(), target, authorization.as_bytes(), rest].concat()
}

impl fmt::Debug for Connect {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("Connect")
    }
}

impl fmt::Debug for Connection {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.origin)
    }
}
