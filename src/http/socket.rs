//! A socket that keeps a deadline without a system call per request.

use std::io::{self, Read, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use socket2::{SockAddr, Type};

use super::fault::{Fault, FaultKind};
use crate::interrupt;
use crate::os::{self, Ready};

/// No call blocks for longer, so a signal's two seconds of grace are always noticed in time.
const TICK: Duration = Duration::from_secs(1);

/// When the current request runs out of time. The client moves it; its socket reads it.
#[derive(Clone, Debug)]
pub struct Deadline {
    epoch: Instant,
    nanos: Arc<AtomicU64>,
}

impl Deadline {
    pub fn new(at: Instant) -> Deadline {
        let deadline = Deadline { epoch: Instant::now(), nanos: Arc::default() };
        deadline.set(at);
        deadline
    }

    pub fn set(&self, at: Instant) {
        self.nanos.store(at.saturating_duration_since(self.epoch).as_nanos() as u64, Relaxed);
    }

    pub fn left(&self) -> Result<Duration, Fault> {
        let now = Instant::now();
        let left = Duration::from_nanos(self.nanos.load(Relaxed)).saturating_sub(now - self.epoch);
        let grace = interrupt::end_of_grace().map_or(left, |end| end.saturating_duration_since(now));
        match left.min(grace) {
            _ if left.is_zero() => {
                Err(Fault::new(FaultKind::Timeout, "no complete response within --timeout"))
            }
            Duration::ZERO => {
                Err(Fault::new(FaultKind::Unfinished, "still in flight when the run was interrupted"))
            }
            least => Ok(least),
        }
    }

    /// How long the next call may block.
    pub fn slice(&self) -> Result<Duration, Fault> {
        Ok(self.left()?.min(TICK))
    }
}

pub struct Socket {
    inner: socket2::Socket,
    deadline: Deadline,
}

impl Socket {
    /// Gives up at the deadline, or after `patience` if that is sooner.
    pub fn connect(address: &SockAddr, deadline: &Deadline, patience: Duration) -> io::Result<Socket> {
        let inner = socket2::Socket::new(address.domain(), Type::STREAM, None)?;
        inner.set_nonblocking(true)?;
        let began = Instant::now();
        let patience = || patience.checked_sub(began.elapsed()).ok_or(io::ErrorKind::TimedOut);
        while let Err(error) = inner.connect(address) {
            match error.raw_os_error() {
                Some(libc::EINPROGRESS) => {
                    while !os::poll(&inner, Ready::ToWrite, deadline.slice()?.min(patience()?))? {}
                    inner.take_error()?.map_or(Ok(()), Err)?;
                    break;
                }
                // A Unix socket's backlog is full, where TCP would wait.
                Some(libc::EAGAIN) if address.is_unix() => {
                    std::thread::sleep(deadline.slice()?.min(TICK / 1000))
                }
                _ => return Err(error),
            }
        }
        inner.set_nonblocking(false)?;
        inner.set_read_timeout(Some(TICK))?;
        inner.set_write_timeout(Some(TICK))?;
        if !address.is_unix() {
            inner.set_tcp_nodelay(true)?;
        }
        Ok(Socket { inner, deadline: deadline.clone() })
    }

    /// Between requests there is nothing to read, unless the peer has closed or is about to.
    pub fn is_quiet(&self) -> bool {
        os::poll(&self.inner, Ready::ToRead, Duration::ZERO).is_ok_and(|readable| !readable)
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
            if slice < TICK && !os::poll(&self.inner, ready, slice)? {
                continue;
            }
            match call(&self.inner, slice < TICK) {
                Err(error)
                    if matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted) => {}
                result => return result,
            }
        }
    }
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
