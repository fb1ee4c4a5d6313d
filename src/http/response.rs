//! A response whose head has come, and the ways to take its body.

use std::io::{self, Read};
use std::time::Duration;

use flate2::read::{DeflateDecoder, MultiGzDecoder, ZlibDecoder};
use ureq::http::{self, HeaderMap};

use super::date;
use super::fault::Fault;
use crate::notation::escaped;

const LONGEST_RETRY_AFTER: u64 = 24 * 3600;

/// A 304 counts, since it answers a conditional request in full.
pub fn is_success(status: u16) -> bool {
    matches!(status, 200..300 | 304)
}

/// Dropping it before the body's end closes the connection.
pub struct Response<'a> {
    pub status: u16,
    headers: HeaderMap,
    body: ureq::BodyReader<'static>,
    scratch: &'a mut Vec<u8>,
}

/// A body read with a limit.
pub enum Body {
    /// `content` is decompressed; `length` is as sent.
    Whole {
        content: Vec<u8>,
        length: u64,
    },
    /// As much as the limit allows.
    Cut(Vec<u8>),
    Undecodable {
        cause: String,
        length: u64,
    },
}

impl<'a> Response<'a> {
    pub(super) fn new(response: http::Response<ureq::Body>, scratch: &'a mut Vec<u8>) -> Response<'a> {
        let (head, body) = response.into_parts();
        Response { status: head.status.as_u16(), headers: head.headers, body: body.into_reader(), scratch }
    }

    pub fn headers(&self, name: &str) -> impl Iterator<Item = String> {
        // A `Location` in a legacy encoding must keep its bytes, as it does in a browser.
        self.headers.get_all(name).iter().map(|value| escaped(value.as_bytes()).into_owned())
    }

    pub fn header(&self, name: &str) -> Option<String> {
        self.headers(name).next()
    }

    pub fn declared_length(&self) -> Option<u64> {
        self.header("content-length")?.trim().parse().ok()
    }

    pub fn is_compressed(&self) -> bool {
        self.header("content-encoding").is_some_and(|coding| !coding.eq_ignore_ascii_case("identity"))
    }

    pub fn retry_after(&self) -> Option<Duration> {
        let value = self.header("retry-after")?;
        let seconds =
            value.trim().parse().ok().or_else(|| Some((date::parse(&value)? - date::now()) as f64))?;
        Duration::try_from_secs_f64(f64::min(seconds, LONGEST_RETRY_AFTER as f64))
            .ok()
            .filter(|wait| !wait.is_zero())
    }

    /// Reads the body without keeping or decompressing it, and returns its length. Stops once past `limit`.
    pub fn drain(&mut self, limit: u64) -> Result<u64, Fault> {
        self.scratch.resize(8 * 1024, 0);
        let mut length = 0;
        while length <= limit {
            match self.body.read(self.scratch)? {
                0 => break,
                read => length += read as u64,
            }
        }
        Ok(length)
    }

    /// `limit` holds both as sent and after decompression.
    pub fn read(&mut self, limit: u64) -> Result<Body, Fault> {
        let mut sent = Vec::with_capacity(self.declared_length().unwrap_or(0).min(limit) as usize + 1);
        self.body.by_ref().take(limit + 1).read_to_end(&mut sent)?;
        let length = sent.len() as u64;
        let coding = self.header("content-encoding").unwrap_or_default().to_ascii_lowercase();
        let (mut content, decoded) = match coding.trim() {
            _ if sent.is_empty() => (sent, Ok(0)),
            "gzip" | "x-gzip" => inflate(MultiGzDecoder::new(&sent[..]), limit),
            // Some servers leave out the zlib wrapper that the standard asks for.
            "deflate" if sent[0] & 0x0f == 8 => inflate(ZlibDecoder::new(&sent[..]), limit),
            "deflate" => inflate(DeflateDecoder::new(&sent[..]), limit),
            "br" | "zstd" => (Vec::new(), Err(io::Error::other("Lobster reads only gzip and deflate"))),
            _ => (sent, Ok(0)),
        };
        if length > limit || content.len() as u64 > limit {
            content.truncate(limit as usize);
            return Ok(Body::Cut(content));
        }
        Ok(match decoded {
            Ok(_) => Body::Whole { content, length },
            Err(error) => {
                Body::Undecodable { cause: format!("its {coding} body cannot be decoded: {error}"), length }
            }
        })
    }
}

fn inflate(decoder: impl Read, limit: u64) -> (Vec<u8>, io::Result<usize>) {
    let mut content = Vec::new();
    let result = decoder.take(limit + 1).read_to_end(&mut content);
    (content, result)
}
