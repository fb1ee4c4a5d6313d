//! A fault is why a request failed. A failed request is data, so messages are few and steady enough to group by.

use std::{fmt, io};

use serde::{Deserialize, Serialize};

/// The `kind` of an error in the report.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum FaultKind {
    Status,
    Redirect,
    /// An error dressed as a success.
    Content,
    Timeout,
    Connect,
    Dns,
    Tls,
    Protocol,
    /// Lobster's own machine ran out of something.
    Local,
    /// It was given up after a signal.
    Unfinished,
}

impl fmt::Display for FaultKind {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// Why one request failed; it is data, and ends nothing.
#[derive(Clone, Debug, PartialEq)]
pub struct Fault {
    pub kind: FaultKind,
    pub message: String,
    /// Whether it came before there was a connection to send on.
    pub unreached: bool,
}

impl Fault {
    /// Makes a fault of `kind` with a message for people.
    pub fn new(kind: FaultKind, message: impl Into<String>) -> Fault {
        Fault {
            kind,
            message: message.into(),
            unreached: false,
        }
    }

    /// Makes the fault for an unwanted status code.
    pub fn status(code: u16) -> Fault {
        let reason = ureq_proto::http::StatusCode::from_u16(code)
            .ok()
            .and_then(|status| status.canonical_reason());
        Fault::new(
            FaultKind::Status,
            format!("HTTP {code} {}", reason.unwrap_or_default()).trim_end(),
        )
    }

    /// Makes the fault for a response that ended too soon.
    pub(super) fn cut_off() -> Fault {
        Fault::new(FaultKind::Protocol, CUT_OFF)
    }

    /// Makes the fault for a response that is not valid HTTP.
    pub(super) fn invalid(cause: impl fmt::Display) -> Fault {
        Fault::new(
            FaultKind::Protocol,
            format!("the response is not valid HTTP/1.1: {cause}"),
        )
    }

    /// Reports whether the peer went away, as it may do to a connection that it thinks idle.
    pub(super) fn is_hang_up(&self) -> bool {
        !self.unreached && (self.kind == FaultKind::Connect || self.message == CUT_OFF)
    }
}

const CUT_OFF: &str = "the connection closed before the response was complete";

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Fault {}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Fault {
        let error = match error.downcast::<Fault>() {
            Ok(fault) => return fault,
            Err(error) => error,
        };
        let local = |cause| Fault::new(FaultKind::Local, cause);
        match (error.raw_os_error(), error.kind()) {
            (Some(libc::EMFILE | libc::ENFILE), _) => {
                local("Lobster has no file descriptors left; raise `ulimit -n`")
            }
            (Some(libc::EADDRNOTAVAIL | libc::EADDRINUSE), _) => local(
                "this machine has no local port or address to connect from; lower --rate or keep connections alive",
            ),
            (Some(libc::ENOBUFS | libc::ENOMEM), _) | (_, io::ErrorKind::OutOfMemory) => {
                local("this machine is out of memory for connections; lower --concurrency")
            }
            (_, io::ErrorKind::UnexpectedEof) => Fault::cut_off(),
            (_, io::ErrorKind::TimedOut) => {
                Fault::new(FaultKind::Timeout, "the connection timed out")
            }
            (_, io::ErrorKind::ConnectionRefused) => {
                Fault::new(FaultKind::Connect, "connection refused")
            }
            (_, io::ErrorKind::ConnectionReset | io::ErrorKind::BrokenPipe) => {
                Fault::new(FaultKind::Connect, "connection reset by the site")
            }
            _ => Fault::new(FaultKind::Connect, error.to_string()),
        }
    }
}

impl From<Fault> for io::Error {
    fn from(fault: Fault) -> io::Error {
        io::Error::other(fault)
    }
}
