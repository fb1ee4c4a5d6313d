//! The one reader for every text file: gzip, byte-order marks, UTF-16 and all line endings.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

use crate::text::error::{Error, Result, refuse};
use crate::text::notation;

/// Limits on files are stated in this unit.
pub const MIB: u64 = 1 << 20;
/// The limit on a JSON file that is read whole.
pub const MAX_JSON: u64 = 128 * MIB;
const MAX_LINE: usize = 64 * 1024;
/// A gzip stream starts with these bytes.
pub const GZIP_MAGIC: &[u8] = b"\x1f\x8b";
const PREVIEW: u64 = 16 * 1024;

/// A stream of UTF-8 that knows its name, for messages.
pub struct Input {
    pub name: String,
    preview: String,
    reader: Box<dyn BufRead>,
    line_number: u64,
}

/// One line of a file, with its number.
pub struct Line<'a> {
    pub number: u64,
    /// Without its ending.
    bytes: &'a [u8],
}

impl Line<'_> {
    /// `Err` says why the line cannot be read.
    pub fn text(&self) -> std::result::Result<&str, &'static str> {
        if self.bytes.len() > MAX_LINE {
            return Err("the line is over the limit of 64 KiB");
        }
        str::from_utf8(self.bytes).or(Err(NOT_UTF8))
    }

    /// Returns the line of a log, which holds whatever bytes clients sent, or `None` if it is over the limit.
    pub fn escaped(&self) -> Option<Cow<'_, str>> {
        (self.bytes.len() <= MAX_LINE).then(|| notation::escaped(self.bytes))
    }
}

const NOT_UTF8: &str = "not UTF-8 or UTF-16 text; save the file as UTF-8";

impl Input {
    /// `-` is standard input.
    pub fn open(path: &Path) -> Result<Input> {
        if path == Path::new("-") {
            return Input::new("stdin", io::stdin());
        }
        let name = path.display().to_string();
        Input::new(
            &name,
            File::open(path).map_err(|error| unreadable(&name, &error))?,
        )
    }

    /// Opens a source as text, whatever its encoding and compression.
    pub fn new(name: &str, source: impl Read + 'static) -> Result<Input> {
        let (preview, reader) =
            decode(Box::new(source)).map_err(|error| unreadable(name, &error))?;
        if preview.contains(&0) {
            refuse!("{name}: {NOT_UTF8}");
        }
        let preview = String::from_utf8_lossy(&preview).into_owned();
        Ok(Input {
            name: name.into(),
            preview,
            reader: Box::new(BufReader::new(reader)),
            line_number: 0,
        })
    }

    /// The start of the text, for telling its kind.
    pub fn preview(&self) -> &str {
        trim(&self.preview)
    }

    /// Returns the text as a stream.
    pub fn into_reader(self) -> impl Read {
        self.reader
    }

    /// Returns the whole text as it is. One that is not UTF-8 is read as Windows-1252, which the second value reports.
    pub fn into_legacy_text(self, limit: u64) -> Result<(String, bool)> {
        Ok(
            match String::from_utf8(read_limited(&self.name, self.reader, limit)?) {
                Ok(text) => (text, false),
                Err(error) => (
                    encoding_rs::WINDOWS_1252
                        .decode(error.as_bytes())
                        .0
                        .into_owned(),
                    true,
                ),
            },
        )
    }

    /// Returns the whole text, with `\n` line endings.
    pub fn into_text(self, limit: u64) -> Result<String> {
        let name = self.name;
        let mut text =
            String::from_utf8(read_limited(&name, self.reader, limit)?).map_err(|error| {
                let valid = &error.as_bytes()[..error.utf8_error().valid_up_to()];
                let line = 1 + valid.iter().filter(|&&byte| byte == b'\n').count();
                Error::Usage(format!("{name}, line {line}: {NOT_UTF8}"))
            })?;
        if text.contains('\r') {
            text = text.replace("\r\n", "\n").replace('\r', "\n");
        }
        text.truncate(text.trim_end_matches(is_padding).len());
        Ok(text)
    }

    /// Streams the lines, in memory that does not depend on the size of the file.
    pub fn each_line(mut self, mut visit: impl FnMut(Line) -> Result<()>) -> Result<()> {
        let mut line = Vec::new();
        while self
            .read_line(&mut line)
            .map_err(|error| unreadable(&self.name, &error))?
        {
            if line.len() > 16 * MAX_LINE {
                refuse!(
                    "{}, line {}: the line is over 1 MiB, so this is no list or log",
                    self.name,
                    self.line_number
                );
            }
            visit(Line {
                number: self.line_number,
                bytes: &line,
            })?;
        }
        Ok(())
    }

    fn read_line(&mut self, line: &mut Vec<u8>) -> io::Result<bool> {
        line.clear();
        self.line_number += 1;
        while line.len() <= 16 * MAX_LINE {
            let buffered = self.reader.fill_buf()?;
            let end = memchr::memchr2(b'\n', b'\r', buffered);
            let length = end.unwrap_or(buffered.len());
            let ending = end.map(|end| buffered[end]);
            if buffered.is_empty() {
                return Ok(!line.is_empty());
            }
            line.extend_from_slice(&buffered[..length]);
            self.reader.consume(length + usize::from(end.is_some()));
            if ending == Some(b'\r') && self.reader.fill_buf()?.starts_with(b"\n") {
                self.reader.consume(1);
            }
            if ending.is_some() {
                break;
            }
        }
        Ok(true)
    }
}

/// Trims spaces, and what editors and concatenation leave behind: BOMs, zero-width spaces, Ctrl-Z.
pub fn trim(text: &str) -> &str {
    text.trim_matches(is_padding)
}

/// Drops the codes with which programs colour their output.
pub fn without_colours(text: &str) -> Cow<'_, str> {
    if !text.contains('\x1b') {
        return text.into();
    }
    let mut parts = text.split("\x1b[");
    let first = parts.next().unwrap_or_default();
    let after_code = |part| {
        str::split_once(part, |c: char| c.is_ascii_alphabetic()).map_or("", |(_, rest)| rest)
    };
    std::iter::once(first)
        .chain(parts.map(after_code))
        .collect::<String>()
        .into()
}

fn is_padding(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\x1a')
}

/// Reads a file that is not text, byte for byte.
pub fn read_bytes(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let name = path.display().to_string();
    read_limited(
        &name,
        File::open(path).map_err(|error| unreadable(&name, &error))?,
        limit,
    )
}

fn read_limited(name: &str, source: impl Read, limit: u64) -> Result<Vec<u8>> {
    let mut source = source.take(limit);
    let mut bytes = Vec::new();
    source
        .read_to_end(&mut bytes)
        .map_err(|error| unreadable(name, &error))?;
    if source
        .into_inner()
        .read(&mut [0])
        .is_ok_and(|more| more > 0)
    {
        refuse!("{name}: the file is {}", notation::over_the_limit(limit));
    }
    Ok(bytes)
}

fn unreadable(name: &str, error: &io::Error) -> Error {
    Error::Usage(format!("{name}: cannot read the file: {error}"))
}

type Source = Box<dyn Read>;

fn decode(source: Source) -> io::Result<(Vec<u8>, Source)> {
    let (mut start, mut source) = peek(source, 4)?;
    if start.starts_with(GZIP_MAGIC) {
        (start, source) = peek(Box::new(MultiGzDecoder::new(source)), 4)?;
    }
    let unmarked: Option<&'static Encoding> = match start[..] {
        [1..=127, 0, ..] => Some(UTF_16LE),
        [0, 1..=127, ..] => Some(UTF_16BE),
        _ => None,
    };
    let mut decoder = DecodeReaderBytesBuilder::new();
    peek(
        Box::new(
            decoder
                .encoding(unmarked)
                .utf8_passthru(true)
                .strip_bom(true)
                .build(source),
        ),
        PREVIEW,
    )
}

fn peek(mut source: Source, length: u64) -> io::Result<(Vec<u8>, Source)> {
    let mut start = Vec::new();
    source.by_ref().take(length).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(source))))
}

#[cfg(test)]
impl Input {
    /// Makes an input from bytes for a test.
    pub fn of(bytes: impl AsRef<[u8]>) -> Result<Input> {
        Input::new("sample", Cursor::new(bytes.as_ref().to_vec()))
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    fn lines(bytes: &[u8]) -> Vec<String> {
        let mut lines = Vec::new();
        let visit = |line: Line| {
            lines.push(line.text().unwrap_or("?").to_owned());
            Ok(())
        };
        Input::of(bytes).unwrap().each_line(visit).unwrap();
        lines
    }

    #[test]
    fn every_way_of_saving_gives_the_same_text() {
        let little = |text: &str| {
            text.encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect::<Vec<_>>()
        };
        let big = |text: &str| {
            text.encode_utf16()
                .flat_map(u16::to_be_bytes)
                .collect::<Vec<_>>()
        };
        let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        gzip.write_all(&little("\u{feff}a\r\né")).unwrap();
        let saved = [
            "a\né\n".into(),
            "\u{feff}a\r\né\r\n".into(),
            "a\ré".into(),
            little("\u{feff}a\r\né"),
            little("a\né"),
            big("\u{feff}a\né"),
            big("a\né"),
            gzip.finish().unwrap(),
        ];
        for bytes in saved {
            assert_eq!(lines(&bytes), ["a", "é"]);
            assert_eq!(Input::of(&bytes).unwrap().into_text(MIB).unwrap(), "a\né");
        }
    }

    #[test]
    fn a_legacy_code_page_is_refused_with_its_line() {
        let error = Input::of(b"a\ncaf\xe9")
            .unwrap()
            .into_text(MIB)
            .unwrap_err();
        assert!(
            error.to_string().starts_with("sample, line 2: not UTF-8"),
            "{error}"
        );
    }

    #[test]
    fn endless_input_meets_a_limit() {
        let endless = || Input::new("endless", io::repeat(b'x')).unwrap();
        assert!(
            endless()
                .into_text(MIB)
                .unwrap_err()
                .to_string()
                .contains("limit of 1 MiB")
        );
        assert!(
            endless()
                .each_line(|_| Ok(()))
                .unwrap_err()
                .to_string()
                .contains("over 1 MiB")
        );
    }
}
