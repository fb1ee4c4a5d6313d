//! A response is a head that has come, and the ways to take its body.

use std::time::Instant;

use super::coding::Body;
use super::connection::Connection;
use super::fault::Fault;
use super::head::{Framing, Head};
use super::request::Prepared;

/// Dropping a response before the end of its body closes the connection.
pub struct Response<'a> {
    pub head: &'a Head,
    connection: &'a mut Connection,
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

impl<'a> Response<'a> {
    /// Starts to read the body that follows `head`.
    pub(super) fn new(head: &'a Head, connection: &'a mut Connection, request: &Prepared) -> Response<'a> {
        let has_no_body = request.is_head || matches!(head.status, 101 | 204 | 304);
        let position = match head.framing {
            _ if has_no_body => Position::End,
            Framing::Length(length) => Position::InBody(length),
            Framing::Chunked => Position::BeforeChunk,
            // A redirect without a length often comes from a server that means no body and stays open.
            Framing::UntilClose if matches!(head.status, 300..400) => Position::End,
            Framing::UntilClose => Position::UntilClose,
        };
        let is_delimited = has_no_body || head.framing != Framing::UntilClose;
        let keeps_alive = head.keeps_alive && is_delimited && !request.closes && head.status != 101;
        Response { head, connection, position, keeps_alive }
    }

    /// Gives the time at which the response began to come.
    pub fn first_byte(&self) -> Option<Instant> {
        self.connection.first_byte()
    }

    /// Hands the body to `take` piece by piece, as sent, and returns its length. It stops once past `limit`.
    pub fn stream(&mut self, limit: u64, mut take: impl FnMut(&[u8])) -> Result<u64, Fault> {
        let mut length = 0;
        while length <= limit && self.position != Position::End {
            let piece = self.step()?;
            length += piece.len() as u64;
            take(piece);
        }
        Ok(length)
    }

    /// Reads the body without keeping it, and returns its length. It stops once past `limit`.
    pub fn drain(&mut self, limit: u64) -> Result<u64, Fault> {
        self.stream(limit, |_| {})
    }

    /// Reads and decompresses the body. `limit` holds both as sent and after decompression.
    pub fn read(&mut self, limit: u64) -> Result<Body, Fault> {
        let mut sent = Vec::with_capacity(self.head.declared_length().unwrap_or(0).min(limit) as usize);
        self.stream(limit, |piece| sent.extend_from_slice(piece))?;
        Ok(self.head.coding().decode(sent, limit))
    }

    /// Moves on by one line or one piece of the body, and returns that piece.
    fn step(&mut self) -> Result<&[u8], Fault> {
        let position = self.position;
        self.position = match position {
            Position::InBody(0) | Position::End => Position::End,
            Position::InChunk(0) => Position::AfterChunk,
            Position::InBody(left) | Position::InChunk(left) => {
                if self.connection.waiting().is_empty() && !self.connection.fill()? {
                    return Err(Fault::cut_off());
                }
                let piece = self.connection.take(left);
                let left = left - piece.len() as u64;
                self.position = if matches!(position, Position::InBody(_)) {
                    Position::InBody(left)
                } else {
                    Position::InChunk(left)
                };
                return Ok(piece);
            }
            Position::UntilClose if self.connection.waiting().is_empty() && !self.connection.fill()? => {
                Position::End
            }
            Position::UntilClose => return Ok(self.connection.take(u64::MAX)),
            Position::BeforeChunk => match chunk_size(self.line()?.ok_or_else(Fault::cut_off)?)? {
                0 => Position::InTrailers,
                size => Position::InChunk(size),
            },
            Position::AfterChunk if self.line()?.ok_or_else(Fault::cut_off)?.is_empty() => {
                Position::BeforeChunk
            }
            Position::AfterChunk => return Err(Fault::invalid("a chunk is longer than its size")),
            // The body is whole by now, even if the site closes without the last blank line.
            Position::InTrailers if self.line()?.is_none_or(<[u8]>::is_empty) => Position::End,
            Position::InTrailers => Position::InTrailers,
        };
        Ok(&[])
    }

    /// `None` at the end of the stream.
    fn line(&mut self) -> Result<Option<&[u8]>, Fault> {
        loop {
            if let Some(end) = memchr::memchr(b'\n', self.connection.waiting()) {
                return Ok(Some(self.connection.take(end as u64 + 1).trim_ascii()));
            }
            if !self.connection.fill()? {
                self.keeps_alive = false;
                return Ok(None);
            }
        }
    }
}

impl Drop for Response<'_> {
    fn drop(&mut self) {
        if !self.keeps_alive || !matches!(self.position, Position::End | Position::InBody(0)) {
            self.connection.close();
        }
    }
}

fn chunk_size(line: &[u8]) -> Result<u64, Fault> {
    let digits = line.split(|&byte| byte == b';').next().unwrap_or_default().trim_ascii();
    let size = str::from_utf8(digits).ok().and_then(|hex| u64::from_str_radix(hex, 16).ok());
    size.ok_or_else(|| Fault::invalid("a chunk has no size"))
}
