//! A response's head is read by ureq's parser, as leniently as browsers read it.

use std::borrow::Cow;
use std::mem::MaybeUninit;
use std::ops::Range;
use std::time::Duration;

use httparse::{ParserConfig, Status};
use url::Url;

use super::coding::Coding;
use super::date;
use super::fault::{Fault, FaultKind};
use crate::extract::page_kind::Media;
use crate::text::notation::escaped;

const USUAL_FIELDS: usize = 64;
const LONGEST_RETRY_AFTER: u64 = 24 * 3600;

/// Reports whether a status is a success. A 304 is, since it answers a conditional request in full.
pub fn is_success(status: u16) -> bool {
    matches!(status, 200..300 | 304)
}

/// Framing says where a body ends.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Framing {
    #[default]
    UntilClose,
    Length(u64),
    Chunked,
}

/// A head is parsed into the same buffers again and again.
#[derive(Clone, Default)]
pub struct Head {
    pub status: u16,
    pub sets_cookie: bool,
    pub(super) framing: Framing,
    pub(super) keeps_alive: bool,
    bytes: Vec<u8>,
    /// The name and the value of each field, as places in `bytes`.
    fields: Vec<(Range<usize>, Range<usize>)>,
    /// The `name_bit` of each field. Most lookups are for a field that is absent, and this ends them at once.
    names: u64,
}

fn name_bit(name: &str) -> u64 {
    let last = name
        .bytes()
        .next_back()
        .unwrap_or_default()
        .to_ascii_lowercase();
    1 << ((name.len() * 5 + usize::from(last)) % 64)
}

impl Head {
    /// Parses the head at the start of `input`, and returns its length once all of it is there.
    pub(super) fn parse(&mut self, input: &[u8]) -> Result<Option<usize>, Fault> {
        if input.is_empty() {
            return Ok(None);
        }
        let parsed =
            match self.parse_into(input, &mut [const { MaybeUninit::uninit() }; USUAL_FIELDS]) {
                Err(httparse::Error::TooManyHeaders) => self.parse_into(
                    input,
                    &mut vec![MaybeUninit::uninit(); memchr::memchr_iter(b'\n', input).count() + 1],
                ),
                parsed => parsed,
            };
        match parsed {
            Ok(Some(length)) => self.read_framing().map(|()| Some(length)),
            Ok(None) => Ok(None),
            Err(httparse::Error::Version) => Err(Fault::new(
                FaultKind::Protocol,
                "the answer is not HTTP/1.1; check the port, and http or https",
            )),
            Err(cause) => Err(Fault::invalid(cause)),
        }
    }

    fn parse_into<'a>(
        &mut self,
        input: &'a [u8],
        room: &mut [MaybeUninit<httparse::Header<'a>>],
    ) -> Result<Option<usize>, httparse::Error> {
        let mut response = httparse::Response::new(&mut []);
        let parsed = ParserConfig::default()
            .allow_spaces_after_header_name_in_responses(true)
            .allow_obsolete_multiline_headers_in_responses(true)
            .allow_multiple_spaces_in_response_status_delimiters(true)
            .ignore_invalid_headers_in_responses(true)
            .parse_response_with_uninit_headers(&mut response, input, room)?;
        let Status::Complete(length) = parsed else {
            return Ok(None);
        };
        self.status = response
            .code
            .filter(|&code| code >= 100)
            .ok_or(httparse::Error::Status)?;
        self.keeps_alive = response.version == Some(1);
        self.bytes.clear();
        self.bytes.extend_from_slice(&input[..length]);
        // A folded value is one line to whoever reads it.
        let may_be_folded =
            memchr::memchr_iter(b'\n', &self.bytes).count() > response.headers.len() + 2;
        if may_be_folded {
            for byte in self
                .bytes
                .iter_mut()
                .filter(|byte| matches!(byte, b'\r' | b'\n'))
            {
                *byte = b' ';
            }
        }
        self.names = response
            .headers
            .iter()
            .fold(0, |names, field| names | name_bit(field.name));
        let place = |part: &[u8]| {
            let start = part
                .as_ptr()
                .addr()
                .saturating_sub(input.as_ptr().addr())
                .min(length);
            start..(start + part.len()).min(length)
        };
        self.fields.clear();
        self.fields.extend(
            response
                .headers
                .iter()
                .map(|field| (place(field.name.as_bytes()), place(field.value))),
        );
        Ok(Some(length))
    }

    fn read_framing(&mut self) -> Result<(), Fault> {
        let has = |word: &str| {
            self.list("connection")
                .any(|own| own.eq_ignore_ascii_case(word.as_bytes()))
        };
        self.keeps_alive = (self.keeps_alive || has("keep-alive")) && !has("close");
        let sets_cookie = self.raw_values("set-cookie").next().is_some();
        self.sets_cookie = sets_cookie;
        let coding = self.list("transfer-encoding").last();
        if coding.is_some_and(|coding| coding.eq_ignore_ascii_case(b"chunked")) {
            self.framing = Framing::Chunked;
            return Ok(());
        }
        let mut framing = Framing::UntilClose;
        for length in self.list("content-length") {
            let length = str::from_utf8(length)
                .ok()
                .and_then(|text| text.parse().ok())
                .map(Framing::Length);
            match length {
                Some(length) if framing == Framing::UntilClose || framing == length => {
                    framing = length
                }
                _ => return Err(Fault::invalid("its Content-Length is not one number")),
            }
        }
        self.framing = framing;
        Ok(())
    }

    /// Returns the values of every field of this name, byte for byte.
    pub fn raw_values(&self, name: &str) -> impl Iterator<Item = &[u8]> {
        let is_named = move |place: &Range<usize>| {
            place.len() == name.len()
                && self.bytes[place.clone()].eq_ignore_ascii_case(name.as_bytes())
        };
        let fields = if self.names & name_bit(name) == 0 {
            &[]
        } else {
            &self.fields[..]
        };
        fields
            .iter()
            .filter(move |field| is_named(&field.0))
            .map(|field| self.bytes[field.1.clone()].trim_ascii())
    }

    fn list(&self, name: &str) -> impl Iterator<Item = &[u8]> {
        self.raw_values(name)
            .flat_map(|value| value.split(|&byte| byte == b','))
            .map(<[u8]>::trim_ascii)
    }

    /// Returns the values as text. A `Location` in a legacy encoding keeps its bytes, as it does in a browser.
    pub fn values(&self, name: &str) -> impl Iterator<Item = Cow<'_, str>> {
        self.raw_values(name).map(escaped)
    }

    /// Returns the first value of this name.
    pub fn value(&self, name: &str) -> Option<Cow<'_, str>> {
        self.values(name).next()
    }

    /// Returns the length that the head announces.
    pub fn declared_length(&self) -> Option<u64> {
        if let Framing::Length(length) = self.framing {
            Some(length)
        } else {
            None
        }
    }

    /// Returns the group of the body's media type.
    pub fn media(&self) -> Media {
        Media::of(self.raw_values("content-type").next().unwrap_or_default())
    }

    /// Returns the way in which the body is compressed.
    pub fn coding(&self) -> Coding {
        Coding::of(self.list("content-encoding"))
    }

    /// Returns the URL that a redirect from `url` leads to.
    pub fn location(&self, url: &str) -> Option<Url> {
        if !matches!(self.status, 301..=303 | 307 | 308) {
            return None;
        }
        Url::parse(url).ok()?.join(&self.value("location")?).ok()
    }

    /// Returns the pause that the site asks for, if it names one that can be.
    pub fn retry_after(&self) -> Option<Duration> {
        let value = self.value("retry-after")?;
        let given = value
            .parse()
            .ok()
            .filter(|seconds: &f64| seconds.is_finite());
        let seconds = given.or_else(|| Some((date::parse(&value)? - date::now()) as f64))?;
        Duration::try_from_secs_f64(seconds.min(LONGEST_RETRY_AFTER as f64))
            .ok()
            .filter(|wait| !wait.is_zero())
    }
}

#[cfg(test)]
impl Head {
    /// Parses a response head for a test.
    pub fn of(text: &str) -> Head {
        let mut head = Head::default();
        head.parse(format!("HTTP/1.1 {text}\r\n\r\n").as_bytes())
            .unwrap()
            .unwrap();
        head
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_browsers_accept_is_read() {
        let head = Head::of("200\r\nContent-Length : 2\r\nno colon\r\nA: 1\r\n 2\r\nB:");
        assert_eq!(
            (head.declared_length(), head.value("a").unwrap()),
            (Some(2), "1   2".into())
        );
        assert_eq!(head.value("b").unwrap(), "");
    }

    #[test]
    fn a_pause_that_is_no_number_is_no_pause() {
        for (value, seconds) in [
            ("2", Some(2)),
            ("1e99", Some(86_400)),
            ("NaN", None),
            ("inf", None),
            ("-1", None),
        ] {
            let pause = Head::of(&format!("429 X\r\nRetry-After: {value}")).retry_after();
            assert_eq!(pause.map(|pause| pause.as_secs()), seconds, "{value}");
        }
    }

    #[test]
    fn any_bytes_give_a_head_within_them_or_a_fault() {
        crate::fuzz::bytes(
            "HTTP/1.1 200 OK\r\nA : 1\r\n\t2\r\nContent-Length: 5, 5\r\n\r\n",
            |bytes| {
                let mut head = Head::default();
                if let Ok(Some(length)) = head.parse(bytes) {
                    assert!(
                        length <= bytes.len()
                            && head.values("a").all(|value| !value.contains('\n'))
                    );
                }
            },
        );
    }
}
