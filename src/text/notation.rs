//! Says how figures and foreign text are written for people.

use std::borrow::Cow;
use std::time::Duration;

use percent_encoding::{CONTROLS, percent_encode};

/// Writes a duration as Go does, which the JSON format and the flags share: `2m0s`, `1.5s`, `18.7ms`.
pub fn duration(value: Duration) -> String {
    let seconds = value.as_secs_f64();
    let whole = value.as_secs();
    let rest = || decimal(seconds - (whole - whole % 60) as f64, 3);
    match value.as_nanos() {
        0 => "0s".into(),
        nanos @ 1..1_000 => format!("{nanos}ns"),
        1_000..1_000_000 => format!("{}µs", decimal(seconds * 1e6, 3)),
        1_000_000..1_000_000_000 => format!("{}ms", decimal(seconds * 1e3, 3)),
        _ if whole < 60 => format!("{}s", rest()),
        _ if whole < 3600 => format!("{}m{}s", whole / 60, rest()),
        _ => format!("{}h{}m{}s", whole / 3600, whole / 60 % 60, rest()),
    }
}

/// Bytes as text. If they are not UTF-8, those outside ASCII become `%HH`, so a URL keeps its meaning.
pub fn escaped(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(|_| percent_encode(bytes, CONTROLS).into(), Cow::from)
}

/// Returns two hex digits for each of `bytes`.
pub fn hex_digits(bytes: impl AsRef<[u8]>) -> String {
    let digits = |byte| format!("{byte:02x}");
    bytes.as_ref().iter().map(digits).collect()
}

/// A share from 0 to 1, in whole percent.
pub fn share(value: f64) -> String {
    percent((100.0 * value).round())
}

/// Writes at most `places` decimals, without trailing zeros.
pub fn decimal(value: f64, places: usize) -> String {
    let text = format!("{value:.places$}");
    if places == 0 {
        text
    } else {
        text.trim_end_matches('0').trim_end_matches('.').into()
    }
}

/// Writes a count with commas between thousands.
pub fn count(value: u64) -> String {
    let digits = value.to_string();
    let groups: Vec<_> = digits
        .as_bytes()
        .rchunks(3)
        .rev()
        .map(String::from_utf8_lossy)
        .collect();
    groups.join(",")
}

/// Writes a count with its noun: `1 URL`, `1,200 URLs`.
pub fn counted(value: impl TryInto<u64>, noun: &str) -> String {
    let value = value.try_into().unwrap_or(u64::MAX);
    format!(
        "{} {noun}{}",
        count(value),
        if value == 1 { "" } else { "s" }
    )
}

/// Writes what a program printed in one line.
pub fn one_line(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// Lists the first few names, and counts the rest.
pub fn some_of(names: &[impl AsRef<str>]) -> String {
    const SHOWN: usize = 3;
    let shown = names
        .iter()
        .take(SHOWN)
        .map(AsRef::as_ref)
        .collect::<Vec<_>>()
        .join(", ");
    if names.len() > SHOWN {
        format!("{shown} and {} more", names.len() - SHOWN)
    } else {
        shown
    }
}

/// Writes about three significant digits.
pub fn figure(value: f64) -> String {
    match value {
        99.95.. => count(value.round() as u64),
        9.995.. => decimal(value, 1),
        _ => decimal(value, 2),
    }
}

/// Writes a time that is given in milliseconds.
pub fn millis(value: f64) -> String {
    if value < 10_000.0 {
        format!("{} ms", figure(value))
    } else {
        format!("{} s", figure(value / 1e3))
    }
}

/// Writes a figure that may be negative, as a growth is.
pub fn megabytes(value: f64) -> String {
    format!(
        "{}{} MB",
        if value <= -0.005 { "-" } else { "" },
        figure(value.abs())
    )
}

/// Writes a change with its sign, in whole percent.
pub fn change(percent: f64) -> String {
    format!("{:+.0}%", percent.round() + 0.0)
}

/// Writes a percentage that never rounds to 0 or 100, so that one failure in a million still shows.
pub fn percent(value: f64) -> String {
    match decimal(value, 2).as_str() {
        "100" if value < 100.0 => ">99.99%".into(),
        "0" if value > 0.0 => "<0.01%".into(),
        text => format!("{text}%"),
    }
}

/// Writes a size in the unit that suits it.
pub fn bytes(value: u64) -> String {
    match value {
        ..1024 => format!("{value} B"),
        1024..0x10_0000 => format!("{} KiB", figure(value as f64 / 1024.0)),
        _ => format!("{} MiB", figure(value as f64 / 1_048_576.0)),
    }
}

/// Words the refusal of a file that is larger than `size`.
pub fn over_the_limit(size: u64) -> String {
    format!("over the limit of {}", bytes(size))
}

/// Replaces what could drive a terminal, reorder text or make XML invalid.
pub fn printable(text: &str) -> String {
    let is_unsafe = |c: char| {
        c.is_control()
            || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
    };
    text.replace(is_unsafe, "\u{fffd}")
}

/// Returns at most `width` characters, cut in the middle, where a URL says least.
pub fn shorten(text: &str, width: usize) -> String {
    let length = text.chars().count();
    if length <= width {
        return text.into();
    }
    let tail = width.saturating_sub(1) / 3;
    let head = width.saturating_sub(1) - tail;
    text.chars()
        .take(head)
        .chain(['…'])
        .chain(text.chars().skip(length - tail))
        .collect()
}

/// The known name that `typed` most resembles.
pub fn nearest<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let typed = shorten(&typed.to_lowercase(), 200);
    let likeness = |name: &str| {
        strsim::jaro_winkler(&typed, name) + strsim::normalized_levenshtein(&typed, name)
    };
    known
        .into_iter()
        .map(|name| (likeness(name), name))
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|best| best.1)
}

/// Splits a name into lower-case words, at punctuation and at capitals.
pub fn words(text: &str) -> Vec<String> {
    let mut spaced = String::with_capacity(text.len() + 4);
    let mut after_lower = false;
    for c in text.chars() {
        if c.is_ascii_uppercase() && after_lower {
            spaced.push(' ');
        }
        after_lower = c.is_ascii_lowercase();
        spaced.push(if c.is_alphanumeric() {
            c.to_ascii_lowercase()
        } else {
            ' '
        });
    }
    spaced.split_whitespace().map(String::from).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_read_as_go_writes_them() {
        for (seconds, text) in [
            (120.0, "2m0s"),
            (0.0187, "18.7ms"),
            (1.5, "1.5s"),
            (5400.0, "1h30m0s"),
        ] {
            assert_eq!(duration(Duration::from_secs_f64(seconds)), text);
        }
    }

    #[test]
    fn a_rare_failure_is_not_rounded_away() {
        assert_eq!(
            [percent(99.9999), percent(0.0001), percent(100.0)],
            [">99.99%", "<0.01%", "100%"]
        );
    }

    #[test]
    fn figures_keep_three_digits_and_group_thousands() {
        assert_eq!(
            [
                figure(1234567.0),
                figure(12.34),
                figure(0.456),
                figure(100.0)
            ],
            ["1,234,567", "12.3", "0.46", "100"]
        );
    }

    #[test]
    fn control_codes_are_replaced() {
        assert_eq!(printable("a\x1b[2J\u{9b}b"), "a\u{fffd}[2J\u{fffd}b");
    }
}
