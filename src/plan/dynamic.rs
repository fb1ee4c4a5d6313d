//! A dynamic value, such as `{{$guid}}`, is made afresh each time that it is used.

use jiff::{SignedDuration, Timestamp};

const LETTERS: &str = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";
const LETTERS_AND_DIGITS: &str = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789";
const LONGEST_RANDOM_TEXT: i64 = 65_536;
const UNITS: [(&str, i64); 8] = [
    ("ms", 1),
    ("s", 1000),
    ("m", 60_000),
    ("h", 3_600_000),
    ("d", DAY),
    ("w", 7 * DAY),
    ("M", 30 * DAY),
    ("y", 365 * DAY),
];
const DAY: i64 = 86_400_000;
const KNOWN: &str = "Lobster has $guid, $randomInt MIN MAX, $timestamp, $isoTimestamp, $datetime iso8601 or rfc1123, \
    $random.uuid, .integer, .alphabetic, .alphanumeric, .hexadecimal and .email, $processEnv NAME and $dotenv NAME";

/// The kinds of dynamic value, as the editors' REST clients have them.
#[derive(Clone, Debug, PartialEq)]
pub enum Dynamic {
    Guid,
    /// The upper bound is not reached.
    Integer(i64, i64),
    Text {
        alphabet: &'static str,
        length: usize,
    },
    Email,
    Time {
        format: &'static str,
        offset: SignedDuration,
    },
}

impl Dynamic {
    /// Reads what stands between the braces.
    pub fn parse(text: &str) -> Result<Dynamic, String> {
        const ISO: &str = "%Y-%m-%dT%H:%M:%S%.3fZ";
        let words: Vec<&str> = text
            .split([' ', '(', ')', ','])
            .filter(|word| !word.is_empty())
            .collect();
        let number = |word: &str| word.parse::<i64>().ok();
        let random_text = |alphabet, length| {
            let length =
                number(length).filter(|length| (1..=LONGEST_RANDOM_TEXT).contains(length))?;
            Some(Dynamic::Text {
                alphabet,
                length: length as usize,
            })
        };
        let time = |format, rest: &[&str]| {
            Some(Dynamic::Time {
                format,
                offset: offset(rest)?,
            })
        };
        let parsed = match words[..] {
            ["$guid" | "$uuid" | "$random.uuid" | "$randomUUID"] => Some(Dynamic::Guid),
            ["$randomInt" | "$random.integer"] => Some(Dynamic::Integer(0, 1000)),
            ["$randomInt" | "$random.integer", low, high] => number(low)
                .zip(number(high))
                .filter(|(low, high)| low < high)
                .map(|(low, high)| Dynamic::Integer(low, high)),
            ["$random.alphabetic", length] => random_text(LETTERS, length),
            ["$random.alphanumeric", length] => random_text(LETTERS_AND_DIGITS, length),
            ["$random.hexadecimal", length] => random_text("0123456789abcdef", length),
            [
                "$randomFirstName" | "$randomLastName" | "$randomFullName" | "$randomUserName"
                | "$randomWord" | "$randomLoremWord",
            ] => random_text(LETTERS, "10"),
            ["$randomPassword"] => random_text(LETTERS_AND_DIGITS, "15"),
            ["$randomAlphaNumeric"] => random_text(LETTERS_AND_DIGITS, "1"),
            ["$random.email" | "$randomEmail" | "$randomExampleEmail"] => Some(Dynamic::Email),
            ["$timestamp", ref rest @ ..] => time("%s", rest),
            ["$isoTimestamp"] => time(ISO, &[]),
            ["$datetime" | "$localDatetime", "iso8601", ref rest @ ..] => time(ISO, rest),
            ["$datetime" | "$localDatetime", "rfc1123", ref rest @ ..] => {
                time("%a, %d %b %Y %H:%M:%S GMT", rest)
            }
            _ => None,
        };
        parsed.ok_or_else(|| format!("cannot be made; {KNOWN}"))
    }

    /// Makes one value.
    pub fn make(&self) -> String {
        match *self {
            Dynamic::Guid => {
                let mut bytes = fastrand::u128(..).to_be_bytes();
                // These bits mark it as a random UUID.
                bytes[6] = bytes[6] & 0x0f | 0x40;
                bytes[8] = bytes[8] & 0x3f | 0x80;
                let hex = format!("{:032x}", u128::from_be_bytes(bytes));
                [
                    &hex[..8],
                    &hex[8..12],
                    &hex[12..16],
                    &hex[16..20],
                    &hex[20..],
                ]
                .join("-")
            }
            Dynamic::Integer(low, high) => fastrand::i64(low..high).to_string(),
            Dynamic::Text { alphabet, length } => (0..length)
                .map(|_| char::from(alphabet.as_bytes()[fastrand::usize(..alphabet.len())]))
                .collect(),
            // The domain is reserved, so a site that sends mail reaches nobody.
            Dynamic::Email => format!("u{:x}@example.com", fastrand::u64(..)),
            Dynamic::Time { format, offset } => {
                let now = Timestamp::now();
                now.saturating_add(offset)
                    .unwrap_or(now)
                    .strftime(format)
                    .to_string()
            }
        }
    }
}

fn offset(words: &[&str]) -> Option<SignedDuration> {
    let [count, unit] = words else {
        return words.is_empty().then_some(SignedDuration::ZERO);
    };
    let millis = UNITS.iter().find(|known| known.0 == *unit)?.1;
    Some(SignedDuration::from_millis(
        count.parse::<i64>().ok()?.checked_mul(millis)?,
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_has_its_form() {
        for (text, form) in [
            (
                "$guid",
                "[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}",
            ),
            ("$randomInt 7 8", "7"),
            ("$random.integer(-3, -2)", "-3"),
            ("$random.hexadecimal(5)", "[0-9a-f]{5}"),
            ("$timestamp -1 d", r"\d{10}"),
            ("$isoTimestamp", r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z"),
            (
                "$datetime rfc1123 1 y",
                r"\w{3}, \d\d \w{3} \d{4} \d\d:\d\d:\d\d GMT",
            ),
        ] {
            let made = Dynamic::parse(text).unwrap().make();
            assert!(
                crate::text::pattern::builtin(&format!("^{form}$")).is_match(made.as_bytes()),
                "{text}: {made}"
            );
        }
        for text in [
            "$randomInt 5 5",
            "$timestamp 1 eon",
            "$aadToken",
            "$random.alphabetic(0)",
        ] {
            assert!(Dynamic::parse(text).is_err(), "{text}");
        }
    }

    #[test]
    fn no_text_causes_a_panic() {
        for sample in [
            "$randomInt 1 100",
            "$datetime iso8601 9000 y",
            "$timestamp -3 M",
        ] {
            crate::fuzz::text(sample, |text| {
                drop(Dynamic::parse(text).map(|dynamic| dynamic.make()))
            });
        }
    }
}
