//! Masking replaces secrets in a text, and leaves alone the words of a URL that only resemble one.

use std::sync::LazyLock;

use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use regex::bytes::{Captures, Regex};
use url::form_urlencoded;

use super::names::is_secret_pair;
use crate::text::pattern::builtin;

/// A shorter secret would match in almost any text.
const SHORTEST: usize = 4;

/// How likely it is to be in a URL by chance.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Token,
    Password,
    /// The value of a header of the user's own, which may be a key, a tenant or a version.
    Setting,
}

struct Spelling {
    text: String,
    /// It is no word of a path or a host, so it is masked wherever it stands.
    is_distinct: bool,
    /// It is masked as the whole value of any query key.
    is_masked_as_value: bool,
}

/// A masker knows a set of secrets, in each spelling that a URL can give them.
pub struct Masker {
    /// Longest first, so that no secret leaves part of a longer one showing.
    spellings: Vec<Spelling>,
}

impl Masker {
    /// Makes a masker that goes by names alone.
    pub const fn new() -> Masker {
        Masker {
            spellings: Vec::new(),
        }
    }

    /// Adds a secret.
    pub fn add(&mut self, secret: &str, kind: Kind) {
        let has_digit = secret.contains(|c: char| c.is_ascii_digit());
        let has_symbol = secret.contains(|c: char| !c.is_alphanumeric() && !"-_. ".contains(c));
        let is_distinct = match kind {
            Kind::Token => secret.len() >= 6 && (has_digit || has_symbol) || secret.len() >= 16,
            Kind::Password => secret.len() >= 6 && has_symbol || secret.len() >= 16 && has_digit,
            Kind::Setting => secret.len() >= 12 && has_digit || secret.len() >= 20 && !has_symbol,
        };
        let is_masked_as_value = match kind {
            Kind::Token => secret.len() >= SHORTEST,
            Kind::Password => secret.len() >= 6 && has_digit || secret.len() >= 12,
            Kind::Setting => secret.len() >= 8 && has_digit && secret.contains(char::is_alphabetic),
        };
        let in_form = form_urlencoded::byte_serialize(secret.as_bytes()).collect();
        let in_path = utf8_percent_encode(secret, NON_ALPHANUMERIC).to_string();
        for text in [secret.to_owned(), in_form, in_path] {
            match self.spellings.iter_mut().find(|known| known.text == text) {
                Some(known) => {
                    known.is_distinct |= is_distinct;
                    known.is_masked_as_value |= is_masked_as_value;
                }
                None => self.spellings.push(Spelling {
                    text,
                    is_distinct,
                    is_masked_as_value,
                }),
            }
        }
        self.spellings
            .sort_by_key(|spelling| std::cmp::Reverse(spelling.text.len()));
    }

    /// Masks a URL, a route or a message.
    pub fn mask(&self, text: &str) -> String {
        let masked = match text.contains(['@', '=']) {
            true => text
                .split_inclusive(' ')
                .map(|word| self.mask_url(word))
                .collect(),
            false => text.to_owned(),
        };
        let distinct = self
            .spellings
            .iter()
            .filter(|spelling| spelling.is_distinct);
        distinct.fold(masked, |text, spelling| {
            replace_outside_hosts(text, &spelling.text)
        })
    }

    /// Masks a body, in which no word has a meaning that masking could change.
    pub fn mask_content(&self, text: &str) -> String {
        static FIELD: LazyLock<Regex> = LazyLock::new(|| {
            builtin(
                r#"([\w.\[\]%-]+)("\s*:\s*"|=)((?:Bearer |Basic )?(?:\\.|[^"&\s\\])+)|"([\w.-]+)"\s*:\s*(\d+)"#,
            )
        });
        static QUOTED: LazyLock<Regex> =
            LazyLock::new(|| builtin(r#""([\w.-]+)"(\s*:\s*")((?:\\.|[^"\\])*)"#));
        let hide = |found: &Captures| {
            let whole = &found[0];
            let name = found
                .get(1)
                .or(found.get(4))
                .map_or(&[][..], |name| name.as_bytes());
            let value = found
                .get(3)
                .or(found.get(5))
                .map_or(&[][..], |value| value.as_bytes());
            if !value.starts_with(b"{{")
                && is_secret_pair(
                    &String::from_utf8_lossy(name),
                    &String::from_utf8_lossy(value),
                )
            {
                [&whole[..whole.len() - value.len()], MASK.as_bytes()].concat()
            } else {
                whole.to_vec()
            }
        };
        let unquoted = QUOTED.replace_all(text.as_bytes(), hide);
        let masked = String::from_utf8_lossy(&FIELD.replace_all(&unquoted, hide)).into_owned();
        let known = self
            .spellings
            .iter()
            .filter(|spelling| spelling.text.len() >= SHORTEST);
        self.mask(&known.fold(masked, |text, spelling| text.replace(&spelling.text, MASK)))
    }

    fn mask_url(&self, word: &str) -> String {
        let word = mask_userinfo(word);
        let Some(start) = word.find(['?', ';', '#']) else {
            return word;
        };
        let (path, query) = word.split_at(start + 1);
        let pairs = query.split_inclusive(['&', ';', '?', '#']).map(|pair| {
            let Some((key, rest)) = pair.split_once('=') else {
                return pair.to_owned();
            };
            let value = rest.trim_end_matches(['&', ';', '?', '#', ' ', ',', ':', ')', '"']);
            if self.is_secret_value(key, value) {
                format!("{key}={MASK}{}", &rest[value.len()..])
            } else {
                pair.to_owned()
            }
        });
        std::iter::once(path.to_owned()).chain(pairs).collect()
    }

    fn is_secret_value(&self, key: &str, value: &str) -> bool {
        let decoded = percent_decode_str(value).decode_utf8_lossy();
        // A value such as `next=%2Fhome%3Ftoken%3D1` is a URL with secrets of its own.
        let mut nested = decoded
            .split(['?', '&', '#'])
            .filter_map(|pair| pair.split_once('='));
        let is_placeholder = value.starts_with("{{") && value.ends_with("}}");
        !is_placeholder
            && (is_secret_pair(key, value)
                || self
                    .spellings
                    .iter()
                    .any(|known| known.is_masked_as_value && known.text == decoded)
                || nested.any(|(key, value)| is_secret_pair(key, value)))
    }
}

/// A host was typed or is public, and masking one would move a saved plan to another site.
fn replace_outside_hosts(text: String, secret: &str) -> String {
    let mut masked = String::new();
    let mut copied = 0;
    for (at, _) in text.match_indices(secret) {
        let is_in_host = text[..at]
            .rsplit_once("://")
            .is_some_and(|(_, after)| !after.contains(['/', '?', '#', ' ']));
        if !is_in_host {
            masked.extend([&text[copied..at], MASK]);
            copied = at + secret.len();
        }
    }
    if copied == 0 {
        text
    } else {
        masked + &text[copied..]
    }
}

fn mask_userinfo(word: &str) -> String {
    let Some((scheme, rest)) = word.split_once("://") else {
        return word.into();
    };
    let authority = rest.split(['/', '?']).next().unwrap_or(rest);
    match authority.rfind('@') {
        Some(at) => format!("{scheme}://{MASK}{}", &rest[at..]),
        None => word.into(),
    }
}

/// The word that stands where a secret stood.
pub const MASK: &str = "REDACTED";

#[cfg(test)]
mod tests {
    use super::*;

    fn knowing(secret: &str, kind: Kind) -> Masker {
        let mut masker = Masker::new();
        masker.add(secret, kind);
        masker
    }

    #[test]
    fn secret_query_values_are_masked_and_others_kept() {
        for (text, masked) in [
            (
                "see http://u:p@h/a;jsessionid=9?api_key=1&author=b&X-Token=2, then",
                "see http://REDACTED@h/a;jsessionid=REDACTED?api_key=REDACTED&author=b&X-Token=REDACTED, then",
            ),
            (
                "/login?next=%2Fa%3Ftoken%3D1&b=2",
                "/login?next=REDACTED&b=2",
            ),
            (
                "/back?a=1#access_token=x&state=2",
                "/back?a=1#access_token=REDACTED&state=2",
            ),
            (
                "/a?sectok=c1&sort_key=name",
                "/a?sectok=REDACTED&sort_key=name",
            ),
        ] {
            assert_eq!(Masker::new().mask(text), masked);
        }
    }

    #[test]
    fn a_known_secret_is_masked_wherever_the_site_echoes_it() {
        let masked = knowing("s3cr3t/+x", Kind::Password).mask("/a/s3cr3t%2F%2Bx s3cr3t/+x");
        assert_eq!(masked, "/a/REDACTED REDACTED");
        assert_eq!(
            knowing("own-4711", Kind::Setting).mask("/in?bypass=own-4711"),
            "/in?bypass=REDACTED"
        );
    }

    #[test]
    fn a_password_that_is_a_word_changes_no_url_and_is_still_masked_in_content() {
        for word in ["pantry", "order-history", "shop2024"] {
            let url = format!("http://{word}.test/{word}/1");
            assert_eq!(knowing(word, Kind::Password).mask(&url), url);
            assert_eq!(
                knowing(word, Kind::Password).mask_content(&format!("bad {word}!")),
                "bad REDACTED!"
            );
        }
        assert_eq!(
            knowing("shop-4711", Kind::Token).mask("http://shop-4711/shop-4711"),
            "http://shop-4711/REDACTED"
        );
    }

    #[test]
    fn the_named_fields_of_a_body_are_masked() {
        for (body, masked) in [
            (
                r#"{"user": "ann", "password": "a \"b\" c", "otp": 1234}"#,
                r#"{"user": "ann", "password": "REDACTED", "otp": REDACTED}"#,
            ),
            ("pwd=x%20y&user=ann", "pwd=REDACTED&user=ann"),
        ] {
            assert_eq!(Masker::new().mask_content(body), masked);
        }
    }

    #[test]
    fn no_text_around_a_token_keeps_it_from_being_masked() {
        let masker = knowing("t0ken-4711-x", Kind::Token);
        crate::fuzz::text("http://u:p@h/a;b=1?c=%2F%3Ft%3D1#d=\"e\": 2", |text| {
            let text = format!("{text} t0ken-4711-x");
            assert!(
                !masker.mask(&text).contains("t0ken")
                    && !masker.mask_content(&text).contains("t0ken"),
                "{text}"
            );
        });
    }
}
