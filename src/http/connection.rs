//! A connection is a stream with its input buffer, which starts small because there may be 10,000 of them.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use super::dial::{Dialer, Stream};
use super::fault::{Fault, FaultKind};
use super::head::Head;
use super::request::Endpoint;
use super::socket::Deadline;

/// The limit on a response head, and on any other line that must be seen whole.
pub const MAX_HEAD: usize = 512 * 1024;
const FIRST_INPUT: usize = 4 * 1024;
/// Reads that fill the buffer double it up to this, to take large bodies in fewer calls.
const BULK_INPUT: usize = 32 * 1024;
/// A read that takes longer found no response waiting, so the site is too slow for yielding to pay.
const HAD_TO_SLEEP: Duration = Duration::from_millis(1);
const REQUESTS_BETWEEN_TRIES: u8 = 8;

/// A connection carries one exchange at a time.
pub struct Connection {
    /// `None` once it is closed.
    stream: Option<Stream>,
    endpoint: Arc<Endpoint>,
    input: Vec<u8>,
    start: usize,
    end: usize,
    /// The whole of the current request was sent.
    is_sent: bool,
    /// When the first byte of the current response came.
    first_byte: Option<Instant>,
    /// Requests to let pass before yielding is tried again.
    yield_after: u8,
}

impl Connection {
    /// Opens a connection to `endpoint`.
    pub fn open(
        dialer: &Dialer,
        endpoint: &Arc<Endpoint>,
        deadline: Deadline,
    ) -> Result<Connection, Fault> {
        Ok(Connection {
            stream: Some(dialer.dial(&endpoint.url, deadline)?),
            endpoint: endpoint.clone(),
            input: Vec::new(),
            start: 0,
            end: 0,
            is_sent: false,
            first_byte: None,
            yield_after: 0,
        })
    }

    /// Reports whether the next request to `endpoint` can use it.
    pub fn is_kept_for(&self, endpoint: &Arc<Endpoint>) -> bool {
        self.stream.is_some()
            && self.is_sent
            && self.start == self.end
            && (Arc::ptr_eq(&self.endpoint, endpoint) || self.endpoint == *endpoint)
    }

    /// Reports whether there is nothing to read, as between the requests of a peer that is still there.
    pub fn is_quiet(&mut self) -> bool {
        self.stream
            .as_mut()
            .is_some_and(|stream| stream.socket().is_quiet())
    }

    /// Reports whether the outcome of an exchange shows that the peer had given up this kept connection.
    pub fn was_stale(&self, outcome: Result<&Head, &Fault>) -> bool {
        match outcome {
            // Some servers say 408 as they close a connection that they think idle.
            Ok(head) => head.status == 408 && !head.keeps_alive,
            Err(fault) => fault.is_hang_up() && self.first_byte.is_none(),
        }
    }

    /// Returns the time at which the current response began to come.
    pub fn first_byte(&self) -> Option<Instant> {
        self.first_byte
    }

    /// Closes the stream.
    pub fn close(&mut self) {
        self.stream = None;
    }

    /// Sends a request. A large body is cut short if the site refuses it meanwhile.
    pub fn write(
        &mut self,
        head: &[u8],
        large_body: &[u8],
        deadline: Deadline,
    ) -> Result<(), Fault> {
        self.first_byte = None;
        self.is_sent = false;
        let stream = self.stream.as_mut().ok_or_else(Fault::cut_off)?;
        stream.socket().deadline = deadline;
        stream.write_all(head)?;
        self.is_sent = large_body.is_empty() || stream.upload(large_body)?;
        Ok(())
    }

    /// Reads up to the end of the first head that is not an interim one.
    pub fn read_head(&mut self, head: &mut Head, may_yield: bool) -> Result<(), Fault> {
        if may_yield {
            self.yield_for_response()?;
        }
        loop {
            match head.parse(self.waiting())? {
                Some(length) => {
                    self.start += length;
                    if !matches!(head.status, 100 | 102..200) {
                        return Ok(());
                    }
                }
                None if self.fill()? => {}
                None => return Err(Fault::cut_off()),
            }
        }
    }

    /// With the CPU full of workers, the response is there once the others have had their turn, and
    /// a yield costs much less than sleeping and being woken. With CPU to spare it could only add latency.
    fn yield_for_response(&mut self) -> Result<(), Fault> {
        self.yield_after = self.yield_after.saturating_sub(1);
        if self.yield_after == 0 {
            thread::yield_now();
            let resumed = Instant::now();
            self.fill()?;
            if self
                .first_byte
                .is_some_and(|came| came - resumed > HAD_TO_SLEEP)
            {
                self.yield_after = REQUESTS_BETWEEN_TRIES;
            }
        }
        Ok(())
    }

    /// Returns the bytes that have come and are not yet taken.
    pub fn waiting(&self) -> &[u8] {
        &self.input[self.start..self.end]
    }

    /// Takes at most `most` of the waiting bytes.
    pub fn take(&mut self, most: u64) -> &[u8] {
        let from = self.start;
        self.start += most.min((self.end - from) as u64) as usize;
        &self.input[from..self.start]
    }

    /// Reads once, and returns `false` at the end of the stream.
    pub fn fill(&mut self) -> Result<bool, Fault> {
        let size = self.input.len();
        let waiting = self.end - self.start;
        if self.end == size && (size < BULK_INPUT || waiting == size) {
            self.input
                .resize((size * 2).clamp(FIRST_INPUT, MAX_HEAD), 0);
        }
        self.input.copy_within(self.start..self.end, 0);
        self.start = 0;
        self.end = waiting;
        if waiting == MAX_HEAD {
            return Err(Fault::new(
                FaultKind::Protocol,
                "the response headers are over the limit of 512 KiB",
            ));
        }
        let Some(stream) = &mut self.stream else {
            return Ok(false);
        };
        let length = stream.read(&mut self.input[waiting..])?;
        self.end += length;
        if length > 0 && self.first_byte.is_none() {
            self.first_byte = Some(Instant::now());
        }
        Ok(length > 0)
    }
}
