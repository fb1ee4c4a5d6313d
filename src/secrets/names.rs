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
/// A `project_key` or the like is taken for a credential when its value is this long and has a digit.
const RANDOM_KEY_LENGTH: usize = 16;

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
    let is_random_key = || {
        let words = words(name);
        let is_random =
            value.len() >= RANDOM_KEY_LENGTH && value.contains(|c: char| c.is_ascii_digit());
        is_random && words.last().is_some_and(|word| word == "key") && !is_harmless(&words)
    };
    !value.is_empty() && (is_secret_name(name) || is_random_key())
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
}
