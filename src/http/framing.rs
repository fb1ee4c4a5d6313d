//! Where a response's body ends: at a length, after its chunks, or when the connection closes.

use super::connection::Connection;
use super::fault::Fault;
use super::head::{Framing, Head};

/// The place that has been reached in one body.
pub struct BodyReader {
    position: Position,
    keeps_alive: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Position {
    /// So many bytes are left of a body of known length.
    InBody(u64),
    UntilClose,
    BeforeChunk,
    InChunk(u64),
    AfterChunk,
    InTrailers,
    End,
}

impl BodyReader {
    /// Starts on the body that follows `head`, for a request that was a HEAD or asked to close.
    pub fn new(head: &Head, is_head: bool, closes: bool) -> BodyReader {
        let has_no_body = is_head || matches!(head.status, 101 | 204 | 304);
        let position = match head.framing {
            _ if has_no_body => Position::End,
            Framing::Length(length) => Position::InBody(length),
            Framing::Chunked => Position::BeforeChunk,
            // A redirect without a length often comes from a server that means no body and stays open.
            Framing::UntilClose if matches!(head.status, 300..400) => Position::End,
            Framing::UntilClose => Position::UntilClose,
        };
        let is_delimited = has_no_body || head.framing != Framing::UntilClose;
        // A server that announces a body where none may be is likely to send it, ahead of the next answer.
        let has_stray_body =
            head.status == 204 && !matches!(head.framing, Framing::UntilClose | Framing::Length(0));
        let keeps_alive =
            head.keeps_alive && is_delimited && !closes && head.status != 101 && !has_stray_body;
        BodyReader {
            position,
            keeps_alive,
        }
    }

    /// Returns how the rest of the body is delimited.
    pub fn framing(&self) -> Framing {
        match self.position {
            Position::End => Framing::Length(0),
            Position::InBody(length) => Framing::Length(length),
            Position::UntilClose => Framing::UntilClose,
            _ => Framing::Chunked,
        }
    }

    /// Reports whether the whole body has been taken.
    pub fn has_ended(&self) -> bool {
        matches!(self.position, Position::End | Position::InBody(0))
    }

    /// Reports whether another request can follow on the connection.
    pub fn leaves_connection_usable(&self) -> bool {
        self.keeps_alive && self.has_ended()
    }

    /// Moves on by one line or one piece of the body, and returns that piece.
    pub fn step<'c>(&mut self, connection: &'c mut Connection) -> Result<&'c [u8], Fault> {
        let position = self.position;
        self.position = match position {
            Position::InBody(0) | Position::End => Position::End,
            Position::InChunk(0) => Position::AfterChunk,
            Position::InBody(left) | Position::InChunk(left) => {
                if connection.waiting().is_empty() && !connection.fill()? {
                    return Err(Fault::cut_off());
                }
                let piece = connection.take(left);
                let left = left - piece.len() as u64;
                self.position = if matches!(position, Position::InBody(_)) {
                    Position::InBody(left)
                } else {
                    Position::InChunk(left)
                };
                return Ok(piece);
            }
            Position::UntilClose if connection.waiting().is_empty() && !connection.fill()? => {
                Position::End
            }
            Position::UntilClose => return Ok(connection.take(u64::MAX)),
            Position::BeforeChunk => {
                match chunk_size(self.line(connection)?.ok_or_else(Fault::cut_off)?)? {
                    0 => Position::InTrailers,
                    size => Position::InChunk(size),
                }
            }
            Position::AfterChunk
                if self
                    .line(connection)?
                    .ok_or_else(Fault::cut_off)?
                    .is_empty() =>
            {
                Position::BeforeChunk
            }
            Position::AfterChunk => return Err(Fault::invalid("a chunk is longer than its size")),
            // The body is whole by now, even if the site closes without the last blank line.
            Position::InTrailers if self.line(connection)?.is_none_or(<[u8]>::is_empty) => {
                Position::End
            }
            Position::InTrailers => Position::InTrailers,
        };
        Ok(&[])
    }

    /// `None` at the end of the stream.
    fn line<'c>(&mut self, connection: &'c mut Connection) -> Result<Option<&'c [u8]>, Fault> {
        loop {
            if let Some(end) = memchr::memchr(b'\n', connection.waiting()) {
                return Ok(Some(connection.take(end as u64 + 1).trim_ascii()));
            }
            if !connection.fill()? {
                self.keeps_alive = false;
                return Ok(None);
            }
        }
    }
}

fn chunk_size(line: &[u8]) -> Result<u64, Fault> {
    let digits = line
        .split(|&byte| byte == b';')
        .next()
        .unwrap_or_default()
        .trim_ascii();
    let size = str::from_utf8(digits)
        .ok()
        .and_then(|hex| u64::from_str_radix(hex, 16).ok());
    size.ok_or_else(|| Fault::invalid("a chunk has no size"))
}
