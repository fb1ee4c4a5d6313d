//! The parsers for single values. Each error says what is wanted.

use std::ops::RangeInclusive;
use std::time::Duration;

use url::Url;

use crate::text::input::trim;
use crate::text::notation::{count, shorten};

const LONGEST: Duration = Duration::from_secs(366 * 24 * 3600);
/// The methods that are known by name, in any case.
pub const METHODS: [&str; 7] = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"];
/// A longer URL is refused, as most servers would refuse it.
pub const MAX_URL_LENGTH: usize = 8192;

/// Refuses `text` by saying what was wanted in its place.
pub fn wanted<T>(text: &str, what: &str) -> Parsed<T> {
    Err(format!("{:?} is not {what}", shorten(text, 80)))
}

/// Parses the spellings of Go's `ParseBool`, and the words people use.
pub fn switch(text: &str) -> Parsed<bool> {
    match trim(text).to_ascii_lowercase().as_str() {
        "true" | "t" | "1" | "yes" | "on" => Ok(true),
        "false" | "f" | "0" | "no" | "off" => Ok(false),
        _ => wanted(text, "true or false"),
    }
}

/// Parses a number within `range`.
pub fn number(text: &str, range: RangeInclusive<f64>) -> Parsed<f64> {
    match trim(text).parse() {
        Ok(value) if range.contains(&value) => Ok(value + 0.0),
        _ => wanted(
            text,
            &format!(
                "a number from {} to {}",
                range.start(),
                count(*range.end() as u64)
            ),
        ),
    }
}

/// Parses a whole number, and also `8.0` and `1e4`, as programs write them into JSON.
pub fn whole(text: &str, range: RangeInclusive<u64>) -> Parsed<u64> {
    match number(text, *range.start() as f64..=*range.end() as f64) {
        Ok(value) if value.fract() == 0.0 => Ok(value as u64),
        _ => wanted(
            text,
            &format!(
                "a whole number from {} to {}",
                range.start(),
                count(*range.end())
            ),
        ),
    }
}

/// Parses a number of requests a second.
pub fn rate(text: &str) -> Parsed<f64> {
    match number(text, 0.0..=1e7)? {
        rate if rate > 0.0 && rate < 0.001 => wanted(text, "0 or a rate of at least 0.001"),
        rate => Ok(rate),
    }
}

/// Parses a time such as `500ms`, `1m30s` or bare seconds.
pub fn duration(text: &str) -> Parsed<Duration> {
    let parsed =
        seconds(&trim(text).to_lowercase()).and_then(|s| Duration::try_from_secs_f64(s).ok());
    match parsed {
        Some(duration) if duration <= LONGEST => Ok(duration),
        Some(_) => wanted(text, "within the limit of one year"),
        None => wanted(text, "a duration; write it like 500ms, 30s, 1m30s or 1.5h"),
    }
}

/// Parses a time that must be longer than zero.
pub fn positive_duration(text: &str) -> Parsed<Duration> {
    match duration(text)? {
        short if short < Duration::from_millis(1) => wanted(text, "a duration of at least 1ms"),
        duration => Ok(duration),
    }
}

fn seconds(text: &str) -> Option<f64> {
    let is_numeric = |c: char| c.is_ascii_digit() || c == '.';
    if text.chars().all(is_numeric) {
        return text.parse().ok();
    }
    let mut total = 0.0;
    let mut rest = text;
    while !rest.is_empty() {
        let (amount, after) = rest.split_at(rest.find(|c| !is_numeric(c))?);
        let (unit, after) = after.split_at(after.find(is_numeric).unwrap_or(after.len()));
        let unit = match unit.trim() {
            "ns" => 1e-9,
            "us" | "µs" | "μs" => 1e-6,
            "ms" => 1e-3,
            "s" => 1.0,
            "m" => 60.0,
            "h" => 3600.0,
            _ => return None,
        };
        total += amount.parse::<f64>().ok()? * unit;
        rest = after;
    }
    Some(total)
}

/// Parses an http or https URL; `localhost:3000` and `:3000` mean `http://localhost:3000`.
pub fn url(text: &str) -> Parsed<Url> {
    let text = trim(text);
    let has_scheme = text
        .split_once("://")
        .is_some_and(|(scheme, _)| !scheme.contains(['/', '?']));
    let full = match text {
        _ if has_scheme => text.to_owned(),
        _ if text.starts_with(':') => format!("http://localhost{text}"),
        // Left to the URL parser, `/a` would be the host `a`, and `3000` the address 0.0.11.184.
        _ if text.starts_with(['/', '\\', '.'])
            || text.bytes().all(|byte| byte.is_ascii_digit()) =>
        {
            return wanted(text, "a URL; name the host too, as in localhost:3000");
        }
        _ => format!("http://{text}"),
    };
    // A URL that does not parse cannot be masked reliably, so what may be a password is left out.
    let shown = text.rsplit('@').next().unwrap_or(text);
    let mut url = Url::parse(&full).or_else(|error| wanted(shown, &format!("a URL: {error}")))?;
    if !matches!(url.scheme(), "http" | "https") {
        return wanted(shown, "an http or https URL");
    }
    if url.as_str().len() > MAX_URL_LENGTH {
        return Err(format!(
            "the URL is over the limit of {MAX_URL_LENGTH} bytes"
        ));
    }
    url.set_fragment(None);
    Ok(url)
}

/// Reports whether `text` is an HTTP token, as methods and header names must be.
pub fn is_token(text: &str) -> bool {
    !text.is_empty()
        && text
            .bytes()
            .all(|b| b.is_ascii_alphanumeric() || b"!#$%&'*+-.^_`|~".contains(&b))
}

/// Parses an HTTP method.
pub fn method(text: &str) -> Parsed<String> {
    let method = trim(text).to_ascii_uppercase();
    let is_word = is_token(&method) && method.bytes().all(|b| b.is_ascii_uppercase() || b == b'-');
    if is_word && method.len() <= 20 && method != "CONNECT" {
        Ok(method)
    } else {
        wanted(text, "an HTTP method")
    }
}

/// The cause alone; the caller knows the place.
pub type Parsed<T> = std::result::Result<T, String>;

/// Parses `NAME=VALUE`. No message repeats the text, which may be a secret.
pub fn assignment(text: &str) -> Parsed<(String, String)> {
    let pair = text
        .split_once('=')
        .filter(|(name, _)| !trim(name).is_empty());
    pair.map(|(name, value)| (trim(name).into(), value.into()))
        .ok_or("write it as NAME=VALUE".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_take_units_fractions_and_bare_seconds() {
        for (text, millis) in [
            ("500ms", 500),
            ("1m30s", 90_000),
            ("1.5h", 5_400_000),
            ("45", 45_000),
            (" 2 s ", 2000),
        ] {
            assert_eq!(duration(text), Ok(Duration::from_millis(millis)));
        }
        for text in [
            "",
            "soon",
            "-1s",
            "1m30",
            "s",
            "1e9h",
            "99999999999h",
            "1..2s",
            "NaN",
        ] {
            assert!(duration(text).is_err(), "{text}");
        }
    }

    #[test]
    fn a_url_needs_no_scheme_but_needs_a_host() {
        assert_eq!(
            url("localhost:3000?to=http://x").unwrap().as_str(),
            "http://localhost:3000/?to=http://x"
        );
        assert_eq!(url(":3000").unwrap().as_str(), "http://localhost:3000/");
        for text in ["", "3000", "/path", "ftp://host", "http://"] {
            assert!(url(text).is_err(), "{text}");
        }
    }

    #[test]
    fn any_text_gives_a_bounded_value_or_a_refusal() {
        crate::fuzz::text("1h2m3.5s", |text| {
            assert!(duration(text).map_or(true, |value| value <= LONGEST))
        });
        crate::fuzz::text("12.5", |text| {
            assert!(rate(text).map_or(true, f64::is_finite))
        });
        crate::fuzz::text("https://u:p@host:1/a?b#c", |text| {
            assert!(url(text).map_or(true, |url| url.has_host()))
        });
    }
}
