//! The names of query keys, headers and fields that hold credentials.

use crate::text::notation::words;
use percent_encoding::percent_decode_str;

/// A name that holds one of these anywhere is a credential's.
const SECRET_PARTS: &[&str] = &[
    "token",
    "secret",
    "password",
    "passwd",
    "apikey",
    "accesskey",
    "privatekey",
    "authkey",
    "licensekey",
    "subscriptionkey",
    "appkey",
    "signature",
    "credential",
    "sessionid",
    "sessid",
    "authorization",
    "cookie",
    "nonce",
];
/// A name that ends in one of these words is a credential's.
const SECRET_ENDINGS: &[&str] = &[
    "auth", "sig", "sid", "session", "jwt", "pass", "pwd", "pw", "otp",
];
/// A token or a key of these kinds is a place in a list or the name of a column.
const HARMLESS_WORDS: &[&str] = &[
    "sort",
    "order",
    "group",
    "filter",
    "page",
    "pagination",
    "next",
    "continuation",
    "type",
];
/// What OAuth, CAS and SAML call the value that signs a visitor in once. A product or a coupon has a `code` too.
const ONE_TIME_NAMES: &[&str] = &[
    "code",
    "authcode",
    "codeverifier",
    "oauthverifier",
    "ticket",
    "samlresponse",
    "samlart",
];
/// A `project_key`, a `code` or the like is taken for a credential only if its value is this long.
const RANDOM_LENGTH: usize = 16;
/// A random value changes between digits and kinds of letters at least this often.
const RANDOM_CHANGES: usize = 4;

/// Reports whether a query key, in lower case and without separators, holds a token against request forgery.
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

/// Reports whether a query key, header or field of this name holds a credential, whatever its value.
pub fn is_secret_name(name: &str) -> bool {
    let words = words(&percent_decode_str(name).decode_utf8_lossy());
    let joined = words.concat();
    let is_named = SECRET_PARTS.iter().any(|part| joined.contains(part))
        || words
            .last()
            .is_some_and(|word| SECRET_ENDINGS.contains(&word.as_str()))
        || matches!(joined.as_str(), "key" | "xkey");
    is_csrf_name(&joined) || is_named && !is_harmless(&words)
}

/// Reports whether `value` is a credential under this name.
pub fn is_secret_pair(name: &str, value: &str) -> bool {
    !value.is_empty() && (is_secret_name(name) || is_random_credential(name, value))
}

/// Reports whether a value is random enough to be a credential, under a name that other things have too.
fn is_random_credential(name: &str, value: &str) -> bool {
    if value.len() < RANDOM_LENGTH {
        return false;
    }
    let words = words(name);
    if ONE_TIME_NAMES.contains(&words.concat().as_str()) {
        return changes_of_kind(value) >= RANDOM_CHANGES;
    }
    value.contains(|c: char| c.is_ascii_digit())
        && words.last().is_some_and(|word| word == "key")
        && !is_harmless(&words)
}

/// Counts the places where a digit, a capital or a small letter follows one of the others, but for a word's start.
fn changes_of_kind(value: &str) -> usize {
    let is_change = |pair: &&[u8]| {
        pair.iter().all(u8::is_ascii_alphanumeric)
            && (pair[0].is_ascii_digit() != pair[1].is_ascii_digit()
                || pair[0].is_ascii_lowercase() && pair[1].is_ascii_uppercase())
    };
    value.as_bytes().windows(2).filter(is_change).count()
}

fn is_harmless(words: &[String]) -> bool {
    words.iter().all(|word| {
        matches!(word.as_str(), "token" | "key") || HARMLESS_WORDS.contains(&word.as_str())
    }) && words
        .iter()
        .any(|word| HARMLESS_WORDS.contains(&word.as_str()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn credentials_are_told_from_keys_that_sort_or_page() {
        for name in
            "api_key X-Token key access_token PHPSESSID sectok form_key x-amz-signature user_pass"
                .split(' ')
        {
            assert!(is_secret_pair(name, "a"), "{name}");
        }
        for name in
            "sort_key sortKey project_key nextPageToken token_type author monkey keyword".split(' ')
        {
            assert!(!is_secret_pair(name, "price"), "{name}");
        }
        assert!(is_secret_pair("project_key", "9f86d081884c7d659a2f"));
    }

    #[test]
    fn a_sign_in_code_is_told_from_a_products() {
        for (name, value) in [
            ("code", "SplxlOBeZQQYbYS6WxSbIA"),
            ("code", "4%2F0AX4XfWh7c2Kq9"),
            ("code", "9f86d081884c7d659a2f"),
            ("ticket", "ST-1856339-aA5Yuvrxzpv8Tau1cYQ7"),
        ] {
            assert!(is_secret_pair(name, value), "{value}");
        }
        for value in [
            "BLUE",
            "978-3-16-148410-0",
            "summer-sale-2026-week-12",
            "Kettle-XL-2026-Blue",
        ] {
            assert!(!is_secret_pair("code", value), "{value}");
        }
    }
}
