//! Request headers from the user.

use super::given::Parsed;
use super::values::is_token;
use crate::input::trim;

const MAX_VALUE: usize = 64 * 1024;

#[derive(Clone, Debug, PartialEq)]
pub struct Header {
    /// Lower case.
    pub name: String,
    pub value: String,
}

impl Header {
    /// No message repeats the text, which may be a credential.
    pub fn parse(text: &str) -> Parsed<Header> {
        let Some((name, value)) = text.split_once(':').filter(|(name, _)| is_token(trim(name))) else {
            return Err("a header is written 'Name: value', with no spaces in the name".into());
        };
        let name = trim(name).to_ascii_lowercase();
        if name == "content-length" || name == "transfer-encoding" {
            return Err(format!("the {name} header follows from the body; leave it out"));
        }
        Header::new(&name, value)
    }

    pub fn new(name: &str, value: &str) -> Parsed<Header> {
        let value = value.trim_matches([' ', '\t']);
        if value.contains(|c: char| c.is_control() && c != '\t') {
            return Err(format!("the {name} header holds a line break or control character; remove it"));
        }
        if !value.is_ascii() && matches!(name, "host" | "authorization") {
            return Err(format!("the {name} header must be ASCII"));
        }
        if value.len() > MAX_VALUE {
            return Err(format!("the {name} header is over the limit of 64 KiB"));
        }
        Ok(Header { name: name.into(), value: value.into() })
    }

    /// Whether the value can go in a report. Any header of the user's own may hold a secret.
    pub fn is_public(&self) -> bool {
        const PUBLIC: &[&str] =
            &["host", "user-agent", "content-type", "cache-control", "connection", "pragma"];
        PUBLIC.contains(&self.name.as_str()) || self.name.starts_with("accept")
    }
}

/// Puts `headers` in `list`, in place of those with the same names.
pub fn replace(list: &mut Vec<Header>, headers: Vec<Header>) {
    list.retain(|old| headers.iter().all(|new| new.name != old.name));
    list.extend(headers);
}
