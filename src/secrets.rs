//! Keeps credentials out of everything that Lobster prints or saves.

use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use url::form_urlencoded;

pub const MASK: &str = "REDACTED";
/// A shorter secret, such as `admin`, occurs in innocent URLs; it is masked only as a whole query value.
const SHORTEST_DISTINCT: usize = 6;

#[derive(Clone, Default)]
pub struct Secrets {
    /// Longest first, so that no secret leaves part of a longer one showing.
    spellings: Vec<String>,
}

impl Secrets {
    pub fn add(&mut self, secret: &str) {
        let in_form = form_urlencoded::byte_serialize(secret.as_bytes()).collect();
        let in_path = utf8_percent_encode(secret, NON_ALPHANUMERIC).to_string();
        for spelling in [secret.to_owned(), in_form, in_path] {
            if !spelling.is_empty() && !self.spellings.contains(&spelling) {
                self.spellings.push(spelling);
            }
        }
        self.spellings.sort_by_key(|spelling| std::cmp::Reverse(spelling.len()));
    }

    /// Most cookies are preferences such as `lang=en-GB`, and masking those would garble URLs.
    pub fn add_if_token(&mut self, value: &str) {
        if value.len() >= 8 && !value.starts_with('/') && value.contains(|c: char| c.is_ascii_digit()) {
            self.add(value);
        }
    }

    /// Masks known secrets, and the passwords and secret query values of any URLs in `text`.
    pub fn mask(&self, text: &str) -> String {
        let mut masked: String = text.split_inclusive(' ').map(|word| self.mask_url(word)).collect();
        for secret in self.spellings.iter().filter(|secret| secret.len() >= SHORTEST_DISTINCT) {
            if masked.contains(secret) {
                masked = masked.replace(secret, MASK);
            }
        }
        masked
    }

    fn mask_url(&self, word: &str) -> String {
        let word = mask_userinfo(word);
        let Some(start) = word.find(['?', ';']) else { return word };
        let (path, query) = word.split_at(start + 1);
        let pairs = query.split_inclusive(['&', ';', '?']).map(|pair| {
            let Some((key, rest)) = pair.split_once('=') else { return pair.to_owned() };
            let value = rest.trim_end_matches(['&', ';', '?', ' ', ',', ':', ')', '"']);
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
        let hides_secret = || {
            decoded.split(['?', '&']).any(|pair| pair.split_once('=').is_some_and(|p| is_secret_name(p.0)))
        };
        !value.is_empty()
            && (is_secret_name(key) || self.spellings.iter().any(|s| *s == decoded) || hides_secret())
    }
}

fn mask_userinfo(word: &str) -> String {
    let Some((scheme, rest)) = word.split_once("://") else { return word.into() };
    let authority = rest.split(['/', '?']).next().unwrap_or(rest);
    match authority.rfind('@') {
        Some(at) => format!("{scheme}://{MASK}{}", &rest[at..]),
        None => word.into(),
    }
}

/// Whether a query key, in lower case and without separators, holds a token against request forgery.
pub fn is_csrf_name(name: &str) -> bool {
    const WITHIN: &[&str] = &[
        "csrf",
        "xsrf",
        "wpnonce",
        "sesskey",
        "sectok",
        "authenticitytoken",
        "requesttoken",
        "requestverification",
    ];
    name == "formkey" || WITHIN.iter().any(|part| name.contains(part))
}

/// Whether a query key or header of this name holds a credential.
pub fn is_secret_name(name: &str) -> bool {
    const WITHIN: &[&str] = &[
        "token",
        "secret",
        "password",
        "passwd",
        "apikey",
        "accesskey",
        "privatekey",
        "authkey",
        "signature",
        "credential",
        "sessionid",
        "sessid",
        "authorization",
        "cookie",
        "nonce",
    ];
    const LAST_WORD: &[&str] = &["key", "auth", "sig", "sid", "session", "jwt", "pass", "pwd", "pw", "otp"];
    let name = percent_decode_str(name).decode_utf8_lossy().to_ascii_lowercase();
    let words: Vec<&str> =
        name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|w| !w.is_empty()).collect();
    let joined = words.concat();
    WITHIN.iter().any(|part| joined.contains(part))
        || is_csrf_name(&joined)
        || words.last().is_some_and(|word| LAST_WORD.contains(word))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn secret_query_values_are_masked_and_others_kept() {
        let masked =
            Secrets::default().mask("see http://u:p@h/a;jsessionid=9?api_key=1&author=b&X-Token=2, then");
        assert_eq!(
            masked,
            "see http://REDACTED@h/a;jsessionid=REDACTED?api_key=REDACTED&author=b&X-Token=REDACTED, then"
        );
    }

    #[test]
    fn csrf_tokens_are_masked_under_any_framework_s_name() {
        for key in ["sectok", "_xsrf", "sesskey", "form_key", "csrf"] {
            assert_eq!(Secrets::default().mask(&format!("/a?{key}=c1")), format!("/a?{key}=REDACTED"));
        }
    }

    #[test]
    fn a_secret_inside_a_nested_url_is_masked() {
        assert_eq!(Secrets::default().mask("/login?next=%2Fa%3Ftoken%3D1&b=2"), "/login?next=REDACTED&b=2");
    }

    #[test]
    fn a_known_secret_is_masked_wherever_the_site_echoes_it() {
        let mut secrets = Secrets::default();
        secrets.add("s3cr3t/+x");
        secrets.add("admin");
        assert_eq!(
            secrets.mask("/admin/s3cr3t%2F%2Bx?u=admin s3cr3t/+x"),
            "/admin/REDACTED?u=REDACTED REDACTED"
        );
    }
}
