//! A template is a part of a request with gaps, each of which is filled with a value escaped for its place.

use std::borrow::Cow;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde::de::IgnoredAny;

use super::{Dynamic, locate};
use crate::secrets::Secret;
use crate::text::spreadsheet;

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');

/// A template is its pieces in order.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Template(pub Vec<Piece>);

/// A piece is sent as it is, or is a gap.
#[derive(Clone, Debug, PartialEq)]
pub enum Piece {
    Text(Vec<u8>),
    Gap(Gap),
}

/// One `{{name}}`.
#[derive(Clone, Debug, PartialEq)]
pub struct Gap {
    pub name: String,
    pub source: Source,
    pub place: Place,
}

/// Where a gap's value comes from.
#[derive(Clone, Debug, PartialEq)]
pub enum Source {
    Column(usize),
    /// An index into the values that the pass has taken from answers.
    Captured(usize),
    Dynamic(Dynamic),
    Environment(Secret),
}

/// The place of a gap decides how its value is escaped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Place {
    /// It opens the URL, so the value is a whole URL or path.
    Target,
    Path,
    /// It is in a query or a form.
    Query,
    JsonString,
    JsonValue,
    /// A JSON value that comes from a spreadsheet, which has its own ways to write numbers and truth.
    JsonCell,
    Xml,
    Header,
    Plain,
}

/// The values that one request can use.
#[derive(Clone, Copy, Default)]
pub struct Values<'a> {
    pub row: &'a [&'a str],
    /// A gap whose slot lies past these keeps its name, as in a dry run. A slot is empty if a script has not set it.
    pub captured: &'a [Option<String>],
    /// The origins that a URL from an answer may name.
    pub origins: &'a [&'a str],
}

impl Template {
    /// Makes a template without gaps.
    pub fn text(text: &str) -> Template {
        Template(vec![Piece::Text(text.into())])
    }

    /// Lists the gaps.
    pub fn gaps(&self) -> impl Iterator<Item = &Gap> {
        self.0.iter().filter_map(|piece| {
            if let Piece::Gap(gap) = piece {
                Some(gap)
            } else {
                None
            }
        })
    }

    /// Returns the text with each gap as its name.
    pub fn outline(&self) -> String {
        let show = |piece: &Piece| match piece {
            Piece::Text(text) => String::from_utf8_lossy(text).into_owned(),
            Piece::Gap(gap) => gap.braced(),
        };
        self.0.iter().map(show).collect()
    }

    /// Fills the gaps, or says which value cannot stand in its place.
    pub fn fill(&self, values: Values) -> Result<Vec<u8>, String> {
        let mut filled = Vec::new();
        for piece in &self.0 {
            match piece {
                Piece::Text(text) => filled.extend_from_slice(text),
                Piece::Gap(gap) => gap
                    .fill(values, &mut filled)
                    .map_err(|cause| format!("{} {cause}", gap.braced()))?,
            }
        }
        Ok(filled)
    }
}

impl Gap {
    /// Returns the gap as the user wrote it.
    pub fn braced(&self) -> String {
        format!("{{{{{}}}}}", self.name)
    }

    /// Returns `None` for a value that no answer has given yet.
    pub fn value<'a>(&'a self, values: Values<'a>) -> Option<Cow<'a, str>> {
        Some(match &self.source {
            Source::Column(column) => (*values.row.get(*column)?).into(),
            Source::Captured(slot) => values.captured.get(*slot)?.as_ref()?.into(),
            Source::Dynamic(dynamic) => dynamic.make().into(),
            Source::Environment(value) => value.expose().into(),
        })
    }

    fn fill(&self, values: Values, filled: &mut Vec<u8>) -> Result<(), &'static str> {
        if matches!(self.source, Source::Captured(slot) if values.captured.get(slot) == Some(&None))
        {
            return Err(
                "has no value, since no answer so far met the condition under which a script sets it",
            );
        }
        let Some(value) = self.value(values) else {
            filled.extend(self.braced().bytes());
            return Ok(());
        };
        // A URL in the user's own file is mapped onto the origin, but one that the site gave means what it says.
        if self.place == Place::Target
            && matches!(self.source, Source::Captured(_))
            && let Some((Some(origin), _)) = locate(&value)
            && !values.origins.contains(&origin.as_str())
        {
            return Err("leads to another origin, where Lobster sends nothing");
        }
        self.place.write(&value, filled)
    }
}

impl Place {
    /// Adds a value to what stands before it, or says why it cannot stand there.
    pub fn write(self, value: &str, text: &mut Vec<u8>) -> Result<(), &'static str> {
        match self {
            Place::Target => return write_target(value, text),
            Place::Path if value.is_empty() => return Err("is empty, which would change the path"),
            Place::Path if matches!(value, "." | "..") => {
                return Err("is only dots, which would change the path");
            }
            Place::Path | Place::Query => {
                text.extend(utf8_percent_encode(value, RESERVED).flat_map(str::bytes))
            }
            Place::JsonCell => {
                return Place::JsonValue.write(&spreadsheet::plain_value(value)?, text);
            }
            Place::JsonValue if serde_json::from_str::<IgnoredAny>(value).is_ok() => {
                text.extend(value.bytes())
            }
            Place::JsonValue => text.extend(serde_json::Value::from(value).to_string().bytes()),
            Place::JsonString => {
                let quoted = serde_json::Value::from(value).to_string();
                text.extend(quoted[1..quoted.len() - 1].bytes());
            }
            Place::Xml => text.extend(quick_xml::escape::escape(value).bytes()),
            Place::Header if value.contains(|c: char| c.is_control() && c != '\t') => {
                return Err(
                    "holds a line break or control character, which cannot stand in a header",
                );
            }
            Place::Header | Place::Plain => text.extend(value.bytes()),
        }
        Ok(())
    }
}

fn write_target(value: &str, text: &mut Vec<u8>) -> Result<(), &'static str> {
    match locate(value) {
        Some((origin, target)) => {
            if origin.is_some() {
                text.clear();
            }
            // An origin alone is followed by the template's own path.
            if target != "/" || value.ends_with('/') {
                text.extend(target.bytes());
            }
            Ok(())
        }
        None if text.is_empty() => Err("is neither a URL nor a path that starts with /"),
        None => Place::Path.write(value, text),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn written(place: Place, value: &str) -> Result<String, &'static str> {
        let mut text = Vec::new();
        place
            .write(value, &mut text)
            .map(|()| String::from_utf8(text).unwrap())
    }

    #[test]
    fn a_value_stays_one_value_in_every_place() {
        let value = "O\"Neil & Sons/2";
        assert_eq!(
            written(Place::Path, value).unwrap(),
            "O%22Neil%20%26%20Sons%2F2"
        );
        assert_eq!(
            written(Place::JsonString, value).unwrap(),
            r#"O\"Neil & Sons/2"#
        );
        assert_eq!(
            written(Place::Xml, value).unwrap(),
            "O&quot;Neil &amp; Sons/2"
        );
        assert_eq!(written(Place::JsonValue, "3").unwrap(), "3");
        assert_eq!(
            written(Place::JsonValue, r#"1, "admin": true"#).unwrap(),
            r#""1, \"admin\": true""#
        );
        assert_eq!(
            written(Place::Target, "https://shop.test/a b?c=1").unwrap(),
            "/a%20b?c=1"
        );
        for (place, value) in [
            (Place::Header, "a\nb: c"),
            (Place::Path, ".."),
            (Place::Path, ""),
            (Place::Target, "@host/a"),
        ] {
            assert!(written(place, value).is_err(), "{value}");
        }
    }

    #[test]
    fn any_value_comes_back_from_a_query_and_from_json() {
        crate::fuzz::text("O\"Neil & Sons/2\\", |value| {
            let query = format!("q={}", written(Place::Query, value).unwrap());
            let pairs: Vec<_> = url::form_urlencoded::parse(query.as_bytes()).collect();
            assert_eq!(pairs, [("q".into(), value.into())]);
            let json = format!("\"{}\"", written(Place::JsonString, value).unwrap());
            assert_eq!(serde_json::from_str::<String>(&json).unwrap(), value);
        });
    }
}
