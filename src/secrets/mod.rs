//! Keeps credentials out of everything that Lobster prints or saves.

mod masking;
mod names;

pub use self::masking::MASK;
use std::fmt;
use std::sync::{PoisonError, RwLock};

use self::masking::{Kind, Masker};
pub use self::names::{is_csrf_name, is_secret_name, is_secret_pair};

/// Every secret of the process is listed here, because a site can echo any of them in any text.
static KNOWN: RwLock<Masker> = RwLock::new(Masker::new());

/// A secret has no `Display` and no `Serialize`, and making one has it masked in every output.
#[derive(Clone, PartialEq)]
pub struct Secret(String);

impl Secret {
    /// Makes a secret that a person chose, and that may well be an ordinary word.
    pub fn password(text: &str) -> Secret {
        hide(text, Kind::Password);
        Secret(text.into())
    }

    /// Makes a secret that a program issued. The parts of `Bearer X` and `a=X; b=Y` are masked too.
    pub fn token(text: &str) -> Secret {
        hide(text, Kind::Token);
        let parts = text
            .split(';')
            .filter_map(|part| part.trim().split_once([' ', '=']));
        for (_, part) in parts {
            hide_if_token(part);
        }
        Secret(text.into())
    }

    /// Makes the value of a header, which is masked as far as its name and its looks call for.
    pub fn header(name: &str, text: &str) -> Secret {
        if is_secret_name(name) {
            return Secret::token(text);
        }
        if !is_public_header(name) {
            hide(text, Kind::Setting);
        }
        Secret(text.into())
    }

    /// Makes the value of one cookie, which is masked if it looks like a token.
    pub fn cookie(text: &str) -> Secret {
        hide_if_token(text);
        Secret(text.into())
    }

    /// Returns the text, for sending it to the site.
    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(MASK)
    }
}

/// Reports whether a header's value can go in a report. Any header of the user's own may hold a secret.
pub fn is_public_header(name: &str) -> bool {
    const PUBLIC: &[&str] = &[
        "host",
        "user-agent",
        "content-type",
        "cache-control",
        "connection",
        "pragma",
    ];
    PUBLIC.contains(&name) || name.starts_with("accept")
}

/// Masks a cookie's value from now on, unless it looks like a preference such as `en-GB`.
pub fn hide_if_token(value: &str) {
    if value.len() >= 8 && !value.starts_with('/') && value.contains(|c: char| c.is_ascii_digit()) {
        hide(value, Kind::Token);
    }
}

fn hide(text: &str, kind: Kind) {
    KNOWN
        .write()
        .unwrap_or_else(PoisonError::into_inner)
        .add(text, kind);
}

/// Masks the known secrets in `text`, and the passwords and secret query values of any URLs in it.
pub fn mask(text: &str) -> String {
    KNOWN
        .read()
        .unwrap_or_else(PoisonError::into_inner)
        .mask(text)
}

/// Masks a body or a quote from one, where even a password that is a word and any named field are hidden.
pub fn mask_content(text: &str) -> String {
    KNOWN
        .read()
        .unwrap_or_else(PoisonError::into_inner)
        .mask_content(text)
}

/// Reports whether a URL carries a credential under a telling name.
pub fn holds_credential(url: &str) -> bool {
    url.contains('=') && Masker::new().mask(url) != url
}
