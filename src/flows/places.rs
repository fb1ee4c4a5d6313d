//! The text around a gap decides its place, and so how its value is escaped.

use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use serde::de::IgnoredAny;

use super::names::Token;
use crate::cli::values;
use crate::plan::template::{Gap, Piece, Place, Source, Template};

/// A browser escapes these in what is typed into its address bar.
const NOT_IN_URL: &AsciiSet = &CONTROLS
    .add(b' ')
    .add(b'"')
    .add(b'<')
    .add(b'>')
    .add(b'`')
    .add(b'\\');

/// The kind of text that a template makes.
#[derive(Clone, Copy, PartialEq)]
pub enum Syntax {
    Url,
    Form,
    Json,
    Xml,
    Header,
    Plain,
}

impl Syntax {
    /// Returns the syntax of a body of this media type.
    pub fn of(content_type: &str) -> Syntax {
        let media = content_type
            .split(';')
            .next()
            .unwrap_or_default()
            .trim()
            .to_ascii_lowercase();
        match () {
            () if media.ends_with("json") => Syntax::Json,
            () if media.ends_with("urlencoded") => Syntax::Form,
            () if media.ends_with("xml") || media.ends_with("html") => Syntax::Xml,
            () => Syntax::Plain,
        }
    }
}

/// A builder follows the text so far, to know the place of what comes next.
pub struct Builder {
    syntax: Syntax,
    pieces: Vec<Piece>,
    /// The text is past the `?` of a URL, or inside a JSON string.
    is_inside: bool,
    last: char,
    /// The template's own text has begun, so a gap can no longer be a whole path.
    has_begun: bool,
    is_in_fragment: bool,
}

impl Builder {
    /// Begins an empty template.
    pub fn new(syntax: Syntax) -> Builder {
        Builder {
            syntax,
            pieces: Vec::new(),
            is_inside: false,
            last: ' ',
            has_begun: false,
            is_in_fragment: false,
        }
    }

    /// Adds bytes that are sent as they are.
    pub fn add_bytes(&mut self, bytes: &[u8]) {
        match self.pieces.last_mut() {
            Some(Piece::Text(text)) => text.extend_from_slice(bytes),
            _ => self.pieces.push(Piece::Text(bytes.into())),
        }
    }

    /// Adds text and gaps.
    pub fn add(&mut self, tokens: Vec<Token>) {
        for token in tokens {
            match token {
                _ if self.is_in_fragment => {}
                Token::Written(text) => {
                    self.has_begun |= !text.is_empty();
                    self.add_text(&text);
                }
                Token::Variable(text) => self.add_text(&self.as_one_value(text)),
                Token::Gap(name, source) => {
                    let is_cell = matches!(
                        (&source, self.place()),
                        (Source::Column(_), Place::JsonValue)
                    );
                    let place = if is_cell {
                        Place::JsonCell
                    } else {
                        self.place()
                    };
                    self.add_gap(Gap {
                        name,
                        source,
                        place,
                    });
                }
                Token::EncodedGap(name, source) => {
                    let place = if self.place() == Place::Path {
                        Place::Path
                    } else {
                        Place::Query
                    };
                    self.add_gap(Gap {
                        name,
                        source,
                        place,
                    });
                }
            }
        }
    }

    fn add_gap(&mut self, gap: Gap) {
        self.pieces.push(Piece::Gap(gap));
        (self.last, self.has_begun) = ('}', true);
    }

    /// Returns the template.
    pub fn finish(self) -> Template {
        Template(self.pieces)
    }

    fn place(&self) -> Place {
        match self.syntax {
            Syntax::Url if self.is_inside => Place::Query,
            Syntax::Url if self.has_begun || self.last == '/' => Place::Path,
            Syntax::Url => Place::Target,
            Syntax::Form => Place::Query,
            Syntax::Json if self.is_inside => Place::JsonString,
            Syntax::Json => Place::JsonValue,
            Syntax::Xml => Place::Xml,
            Syntax::Header => Place::Header,
            Syntax::Plain => Place::Plain,
        }
    }

    /// A variable is put in as it was written, as editors do, unless that would break the value that it stands for.
    fn as_one_value(&self, text: String) -> String {
        let mut escaped = Vec::new();
        match self.place() {
            Place::Query if self.last == '=' => text.replace('&', "%26").replace('#', "%23"),
            Place::JsonString
                if serde_json::from_str::<IgnoredAny>(&format!("\"{text}\"")).is_err() =>
            {
                let _ = Place::JsonString.write(&text, &mut escaped);
                String::from_utf8_lossy(&escaped).into_owned()
            }
            _ => text,
        }
    }

    fn add_text(&mut self, mut text: &str) {
        if self.syntax == Syntax::Url
            && let Some((before, _)) = text.split_once('#')
        {
            (text, self.is_in_fragment) = (before, true);
        }
        for c in text.chars() {
            let is_escaped = self.last == '\\';
            match (self.syntax, c) {
                (Syntax::Url, '?') => self.is_inside = true,
                (Syntax::Json, '"') if !is_escaped => self.is_inside = !self.is_inside,
                _ => {}
            }
            self.last = if is_escaped { ' ' } else { c };
        }
        match self.syntax {
            _ if text.is_empty() => {}
            Syntax::Url | Syntax::Form => {
                self.add_bytes(utf8_percent_encode(text, NOT_IN_URL).to_string().as_bytes())
            }
            _ => self.add_bytes(text.as_bytes()),
        }
    }
}

/// Makes the template of one text.
pub fn template(tokens: Vec<Token>, syntax: Syntax) -> Template {
    let mut builder = Builder::new(syntax);
    builder.add(tokens);
    builder.finish()
}

/// Splits a URL into the origin that it names, if any, and the template of its path and query.
pub fn split_url(mut tokens: Vec<Token>) -> Result<(Option<String>, Template), &'static str> {
    const WANTED: &str = "a request's URL starts with http://, https://, a host or /";
    let mut origin = String::new();
    for token in &mut tokens {
        let (Token::Written(text) | Token::Variable(text)) = token else {
            break;
        };
        let from = match text.split_once("://") {
            Some((scheme, _)) if !origin.contains("://") && !scheme.contains(['/', '?']) => {
                scheme.len() + 3
            }
            _ => 0,
        };
        let end = text[from..]
            .find(['/', '?', '#'])
            .map_or(text.len(), |at| from + at);
        origin.extend(text.drain(..end));
        if !text.is_empty() {
            break;
        }
    }
    let target = template(tokens, Syntax::Url);
    if origin.is_empty() {
        return if target.0.is_empty() {
            Err(WANTED)
        } else {
            Ok((None, target))
        };
    }
    let opens_with_gap = matches!(target.0.first(), Some(Piece::Gap(_)));
    if opens_with_gap && origin.ends_with(['/', ':', '.', '-']) {
        return Err(
            "a host cannot be filled in, since every request goes to the site under test; write the path alone",
        );
    }
    if !origin.contains([':', '.']) && origin != "localhost" {
        return Err(WANTED);
    }
    let url = values::url(&origin).or(Err(WANTED))?;
    if !url.username().is_empty() {
        return Err(
            "a name and password in a URL are not sent; write `Authorization: Basic NAME:PASSWORD` below it",
        );
    }
    Ok((Some(url.origin().ascii_serialization()), target))
}
