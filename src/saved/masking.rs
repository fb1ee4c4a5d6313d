//! A report is masked in its JSON form, so that a new field is covered without being listed anywhere.

use std::io;

use super::Report;
use super::format::Document;
use crate::secrets;
use crate::text::error::{Error, Result};

/// Fields that hold Lobster's own digits, in which a secret such as `123456` can occur by chance.
const OWN_DIGITS: [&str; 4] = ["counts", "started_at", "timestamp", "start_at"];

impl Report {
    /// Masks every text. It is done before judging, so that a verdict names routes as saved runs do.
    pub fn masked(self) -> Result<Report> {
        let broken = |cause: String| {
            Error::CannotTest(format!(
                "the report cannot be masked, which is a bug: {cause}"
            ))
        };
        // Most reports hold no secret, and can be searched for one without being held in memory twice.
        if serde_json::to_writer_pretty(Search::default(), &Document::new(&self)).is_ok() {
            return Ok(self);
        }
        let json = serde_json::to_string(&Document::new(&self))
            .map_err(|error| broken(error.to_string()))?;
        let Some(masked) = mask_strings(&json) else {
            return Ok(self);
        };
        drop((self, json));
        let document: Document =
            serde_json::from_str(&masked).map_err(|error| broken(error.to_string()))?;
        document.into_report().map_err(broken)
    }
}

/// A sink for indented JSON that fails at the first line with something to mask.
#[derive(Default)]
struct Search {
    line: Vec<u8>,
}

impl io::Write for Search {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if !bytes.ends_with(b"\n") {
            self.line.extend(bytes);
        } else if mask_strings(&String::from_utf8_lossy(&std::mem::take(&mut self.line))).is_some()
        {
            return Err(io::ErrorKind::InvalidData.into());
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Masks every string of a JSON text, or returns `None` if there is nothing to mask.
pub fn mask_strings(json: &str) -> Option<String> {
    let mut masked = String::new();
    let mut copied = 0;
    let mut position = 0;
    let mut previous = String::new();
    while let Some(start) = json[position..].find('"').map(|offset| position + offset) {
        let mut literal = serde_json::Deserializer::from_str(&json[start..]).into_iter::<String>();
        let text = literal.next()?.ok()?;
        position = start + literal.byte_offset();
        let is_own =
            OWN_DIGITS.contains(&previous.as_str()) && json[..start].trim_end().ends_with("\":");
        let safe = if is_own {
            text.clone()
        } else {
            secrets::mask(&text)
        };
        if safe != text {
            masked.extend([
                &json[copied..start],
                &serde_json::Value::from(safe).to_string(),
            ]);
            copied = position;
        }
        previous = text;
    }
    (copied > 0).then(|| masked + &json[copied..])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_field_is_masked_and_a_histogram_is_not() {
        secrets::Secret::token("86420975");
        let json = r#"{"new_field":["a \"86420975\""],"counts":"86420975,1"}"#;
        assert_eq!(
            mask_strings(json).unwrap(),
            r#"{"new_field":["a \"REDACTED\""],"counts":"86420975,1"}"#
        );
        assert_eq!(mask_strings(r#"{"a":"b"}"#), None);
    }
}
