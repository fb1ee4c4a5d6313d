//! A content coding is the compression of a body, which is undone within a limit.

use std::io::{self, Read};

use flate2::bufread::{DeflateDecoder, GzDecoder, ZlibDecoder};

use crate::text::input::GZIP_MAGIC;

/// What `Content-Encoding` names.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Coding {
    Identity,
    Gzip,
    Deflate,
    /// So many of those two, one over another.
    Several(u8),
    /// Brotli or Zstandard, which Lobster never asks for.
    Unsupported,
}

/// What came, read with a limit.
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

impl Coding {
    /// Returns the coding that the names in `Content-Encoding` make together.
    pub(super) fn of<'a>(names: impl Iterator<Item = &'a [u8]>) -> Coding {
        const MOST_LAYERS: u8 = 4;
        let add = |under, over| match (under, over) {
            (only, Coding::Identity) | (Coding::Identity, only) => only,
            (Coding::Unsupported | Coding::Several(MOST_LAYERS), _) | (_, Coding::Unsupported) => {
                Coding::Unsupported
            }
            (Coding::Several(layers), _) => Coding::Several(layers + 1),
            _ => Coding::Several(2),
        };
        names.map(Coding::named).fold(Coding::Identity, add)
    }

    fn named(name: &[u8]) -> Coding {
        let is = |known: &str| name.eq_ignore_ascii_case(known.as_bytes());
        match () {
            () if is("gzip") || is("x-gzip") => Coding::Gzip,
            () if is("deflate") => Coding::Deflate,
            () if is("br") || is("zstd") => Coding::Unsupported,
            () => Coding::Identity,
        }
    }

    /// Decompresses `sent` onto the end of `content`, and stops once that is past `limit`.
    pub fn inflate(self, sent: &[u8], limit: u64, content: &mut Vec<u8>) -> io::Result<()> {
        let mut fill = |decoder: &mut dyn Read| {
            let room = (limit + 1).saturating_sub(content.len() as u64);
            decoder
                .take(room)
                .read_to_end(content)
                .map(|read| (read as u64) < room)
        };
        match self {
            _ if sent.is_empty() => Ok(()),
            Coding::Identity => fill(&mut &*sent).map(drop),
            Coding::Gzip => {
                // What follows the last member, such as a template's newline, is ignored, as browsers do.
                let mut rest = sent;
                while fill(&mut GzDecoder::new(&mut rest))? && rest.starts_with(GZIP_MAGIC) {}
                Ok(())
            }
            Coding::Deflate if sent[0] & 0x0f == 8 => fill(&mut ZlibDecoder::new(sent)).map(drop),
            // Some servers leave out the zlib wrapper that the standard asks for.
            Coding::Deflate => fill(&mut DeflateDecoder::new(sent)).map(drop),
            Coding::Several(layers) => {
                let outer = if sent.starts_with(GZIP_MAGIC) {
                    Coding::Gzip
                } else {
                    Coding::Deflate
                };
                if layers == 1 {
                    return outer.inflate(sent, limit, content);
                }
                let mut inner = Vec::new();
                outer.inflate(sent, limit, &mut inner)?;
                if inner.len() as u64 > limit {
                    content.append(&mut inner);
                    return Ok(());
                }
                Coding::Several(layers - 1).inflate(&inner, limit, content)
            }
            Coding::Unsupported => Err(io::Error::other("Lobster reads only gzip and deflate")),
        }
    }

    /// Decodes a body, and stops at `limit` bytes.
    pub(super) fn decode(self, sent: Vec<u8>, limit: u64) -> Body {
        let length = sent.len() as u64;
        let mut content = Vec::new();
        let mut decoded = Ok(());
        if self == Coding::Identity {
            content = sent;
        } else {
            decoded = self.inflate(&sent, limit, &mut content);
        }
        if length > limit || content.len() as u64 > limit {
            content.truncate(limit as usize);
            return Body::Cut(content);
        }
        match decoded {
            Ok(()) => Body::Whole { content, length },
            Err(error) => Body::Undecodable {
                cause: format!("its compressed body cannot be decoded: {error}"),
                length,
            },
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn gzip_members_are_joined_and_what_trails_them_is_ignored() {
        let mut member = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        member.write_all(b"ab").unwrap();
        let sent = [&member.finish().unwrap().repeat(2)[..], b"\r\n"].concat();
        assert!(
            matches!(Coding::Gzip.decode(sent.clone(), 99), Body::Whole { content, .. } if content == b"abab")
        );
        assert!(matches!(
            Coding::Gzip.decode(sent[..15].into(), 99),
            Body::Undecodable { .. }
        ));
    }
}
