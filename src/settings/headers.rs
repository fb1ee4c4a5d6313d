//! Reads request headers from the user.

use crate::cli::raw::Parsed;
use crate::cli::values::is_token;
use crate::secrets::Secret;
use crate::text::input::trim;

const MAX_VALUE: usize = 64 * 1024;

/// A request header that the user gave.
#[derive(Clone, Debug, PartialEq)]
pub struct Header {
    /// Lower case.
    pub name: String,
    pub value: Secret,
}

impl Header {
    /// Parses a header. No message repeats the text, which may be a credential.
    pub fn parse(text: &str) -> Parsed<Header> {
        let (name, value) = text.split_once(':').unwrap_or_default();
        Header::new(&trim(name).to_ascii_lowercase(), value)
    }

    /// Makes a header from a name in lower case, and has its value masked if it may be a secret.
    pub fn new(name: &str, value: &str) -> Parsed<Header> {
        let value = value.trim_matches([' ', '\t']);
        Header::check(name, value)?;
        Ok(Header {
            name: name.into(),
            value: Secret::header(name, value),
        })
    }

    /// Says why a header cannot be sent.
    pub fn check(name: &str, value: &str) -> Parsed<()> {
        if !is_token(name) {
            return Err("a header is written 'Name: value', with no spaces in the name".into());
        }
        if name == "content-length" || name == "transfer-encoding" {
            return Err(format!(
                "the {name} header follows from the body; leave it out"
            ));
        }
        if value.contains(|c: char| c.is_control() && c != '\t') {
            return Err(format!(
                "the {name} header holds a line break or control character; remove it"
            ));
        }
        if !value.is_ascii() && matches!(name, "host" | "authorization") {
            return Err(format!("the {name} header must be ASCII"));
        }
        if value.len() > MAX_VALUE {
            return Err(format!("the {name} header is over the limit of 64 KiB"));
        }
        Ok(())
    }
}

/// Puts `headers` in `list`, in place of those with the same names.
pub fn replace(list: &mut Vec<Header>, headers: Vec<Header>) {
    list.retain(|old| headers.iter().all(|new| new.name != old.name));
    list.extend(headers);
}
