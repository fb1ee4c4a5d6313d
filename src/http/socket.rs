//! A socket keeps a deadline without a system call per request.

use std::io::{self, Read, Write};
use std::mem::MaybeUninit;
use std::time::{Duration, Instant};

use socket2::{SockAddr, Type};

use super::fault::{Fault, FaultKind};
use crate::os::interrupt;
use crate::os::{self, Ready};

/// No call blocks for longer, so a signal's two seconds of grace are always noticed in time.
const LONGEST_TICK: Duration = Duration::from_secs(1);
/// The kernel rounds a socket's timeout up to its own ticks, which makes a shorter one inexact.
const SHORTEST_TICK: Duration = Duration::from_millis(50);

/// When the current request runs out of time.
#[derive(Clone, Copy)]
pub struct Deadline {
    at: Instant,
    /// How long a blocked call sleeps before it looks at the clock.
    tick: Duration,
}

impl Deadline {
    /// Makes the deadline of a request that starts at `now`.
    pub fn after(now: Instant, timeout: Duration) -> Deadline {
        Deadline {
            at: now + timeout,
            tick: (timeout / 4).clamp(SHORTEST_TICK, LONGEST_TICK),
        }
    }

    /// Brings the deadline forward to `cutoff`.
    pub fn or_sooner(self, cutoff: Option<Instant>) -> Deadline {
        Deadline {
            at: cutoff.map_or(self.at, |cutoff| cutoff.min(self.at)),
            ..self
        }
    }

    /// Returns the time that is left, or the fault of having none.
    pub fn left(&self) -> Result<Duration, Fault> {
        let now = Instant::now();
        let left = self.at.saturating_duration_since(now);
        let grace =
            interrupt::end_of_grace().map_or(left, |end| end.saturating_duration_since(now));
        match left.min(grace) {
            _ if left.is_zero() => Err(Fault::new(
                FaultKind::Timeout,
                "no complete response within --timeout",
            )),
            Duration::ZERO => Err(Fault::new(
                FaultKind::Unfinished,
                "still in flight when the run was interrupted",
            )),
            least => Ok(least),
        }
    }

    /// Returns how long the next call may block.
    pub fn slice(&self) -> Result<Duration, Fault> {
        Ok(self.left()?.min(self.tick))
    }
}

/// A socket reads and writes under a deadline.
pub struct Socket {
    inner: socket2::Socket,
    pub deadline: Deadline,
}

impl Socket {
    /// Gives up at the deadline, or after `patience` if that is sooner.
    pub fn connect(
        address: &SockAddr,
        deadline: Deadline,
        patience: Duration,
    ) -> io::Result<Socket> {
        let inner = socket2::Socket::new(address.domain(), Type::STREAM, None)?;
        inner.set_nonblocking(true)?;
        let began = Instant::now();
        let patience = || {
            patience
                .checked_sub(began.elapsed())
                .ok_or(io::ErrorKind::TimedOut)
        };
        while let Err(error) = inner.connect(address) {
            match error.raw_os_error() {
                Some(libc::EINPROGRESS) => {
                    while !os::poll(&inner, Ready::ToWrite, deadline.slice()?.min(patience()?))? {}
                    inner.take_error()?.map_or(Ok(()), Err)?;
                    break;
                }
                // A Unix socket's backlog is full, where TCP would wait.
                Some(libc::EAGAIN) if address.is_unix() => {
                    std::thread::sleep(deadline.slice()?.min(Duration::from_millis(1)))
                }
                _ => return Err(error),
            }
        }
        inner.set_nonblocking(false)?;
        inner.set_read_timeout(Some(deadline.tick))?;
        inner.set_write_timeout(Some(deadline.tick))?;
        if !address.is_unix() {
            inner.set_tcp_nodelay(true)?;
        }
        Ok(Socket { inner, deadline })
    }

    /// Between requests there is nothing to read, unless the peer has closed or is about to.
    pub fn is_quiet(&self) -> bool {
        os::poll(&self.inner, Ready::ToRead, Duration::ZERO).is_ok_and(|readable| !readable)
    }

    /// Sends a large body, and returns `false` if an answer came before all of it was taken.
    pub fn upload(&mut self, mut rest: &[u8]) -> io::Result<bool> {
        while !rest.is_empty() {
            match self.inner.send_with_flags(rest, libc::MSG_DONTWAIT) {
                Ok(sent) => rest = &rest[sent..],
                Err(error) if is_pause(&error) => {
                    // A server that has answered gets a tick to go on reading, as after `100 Continue` it will.
                    let is_taken = os::poll(
                        &self.inner,
                        Ready::ToWrite,
                        self.deadline.slice()?.min(SHORTEST_TICK),
                    )?;
                    if !is_taken && self.has_final_answer() {
                        return Ok(false);
                    }
                }
                Err(error) => return Err(error),
            }
        }
        Ok(true)
    }

    /// An interim answer is short, and a final one has at least a length or a date.
    fn has_final_answer(&self) -> bool {
        const INTERIM: usize = "HTTP/1.1 100 Continue\r\n\r\n".len();
        let mut start = [MaybeUninit::uninit(); INTERIM + 1];
        self.inner
            .recv_with_flags(&mut start, libc::MSG_PEEK | libc::MSG_DONTWAIT)
            .is_ok_and(|seen| seen > INTERIM)
    }

    /// The socket's own timeout wakes a blocked call once a tick. Only in the last tick before
    /// the deadline does it take a poll to wake on time.
    fn within_deadline(
        &self,
        ready: Ready,
        mut call: impl FnMut(&socket2::Socket, bool) -> io::Result<usize>,
    ) -> io::Result<usize> {
        loop {
            let slice = self.deadline.slice()?;
            let is_last_tick = slice < self.deadline.tick;
            if is_last_tick && !os::poll(&self.inner, ready, slice)? {
                continue;
            }
            match call(&self.inner, is_last_tick) {
                Err(error) if is_pause(&error) => {}
                result => return result,
            }
        }
    }
}

fn is_pause(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted
    )
}

impl Read for Socket {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.within_deadline(Ready::ToRead, |mut socket, _| socket.read(buffer))
    }
}

impl Write for Socket {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // A writable socket still blocks until all of a large write is taken.
        let flags = |is_last_tick| if is_last_tick { libc::MSG_DONTWAIT } else { 0 };
        self.within_deadline(Ready::ToWrite, |socket, is_last_tick| {
            socket.send_with_flags(bytes, flags(is_last_tick))
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
