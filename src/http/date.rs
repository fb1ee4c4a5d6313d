//! Dates in headers are read here, as Unix seconds.

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::Offset;

const MONTHS: [&str; 12] = [
    "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec",
];

/// Returns the present time in seconds since 1970.
pub fn now() -> i64 {
    Timestamp::now().as_second()
}

/// Parses by the lenient method of RFC 6265 section 5.1.1, which also reads all three HTTP date formats.
pub fn parse(text: &str) -> Option<i64> {
    let mut time = None;
    let mut day = None;
    let mut month = None;
    let mut year = None;
    for token in text
        .to_ascii_lowercase()
        .split(|c: char| !c.is_ascii_alphanumeric() && c != ':')
    {
        let numbers: Option<Vec<i8>> = token.split(':').map(|part| part.parse().ok()).collect();
        match numbers.as_deref() {
            Some(&[hour, minute, second]) => time = time.or(Some((hour, minute, second))),
            Some(&[number]) if day.is_none() && token.len() <= 2 => day = Some(number),
            _ if token.starts_with(|c: char| c.is_ascii_digit()) => {
                year = year.or(token.parse::<i16>().ok())
            }
            _ => month = month.or(MONTHS.iter().position(|name| token.starts_with(name))),
        }
    }
    let year = match year? {
        short @ 0..70 => short + 2000,
        short @ 70..100 => short + 1900,
        // The last days of 9999, which servers use for "never", are past the end of a timestamp.
        full => full.min(9998),
    };
    let (hour, minute, second) = time?;
    let civil = DateTime::new(year, month? as i8 + 1, day?, hour, minute, second, 0).ok()?;
    Some(Offset::UTC.to_timestamp(civil).ok()?.as_second())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_format_that_servers_send_is_read() {
        for text in [
            "Tue, 14 Nov 2023 22:13:20 GMT",
            "Tuesday, 14-Nov-23 22:13:20 GMT",
            "Tue, 14-Nov-2023 22:13:20 GMT",
            "Tue Nov 14 22:13:20 2023",
        ] {
            assert_eq!(parse(text), Some(1_700_000_000), "{text}");
        }
        assert_eq!(parse("31 Feb 2023 00:00:00"), None);
    }
}
