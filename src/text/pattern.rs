//! Regular expressions work on bytes here, so that `\d`, `\w` and `(?i)` need no Unicode tables.

use regex::bytes::{Regex, RegexBuilder};

/// Compiles one of Lobster's own expressions, each of which a test runs.
pub fn builtin(text: &str) -> Regex {
    parse(text).expect("a built-in expression is valid")
}

/// Compiles an expression that the user wrote, or says what is wrong with it.
pub fn parse(text: &str) -> Result<Regex, String> {
    RegexBuilder::new(text)
        .unicode(false)
        .build()
        .map_err(|error| {
            let report = error.to_string();
            let cause = report
                .lines()
                .last()
                .unwrap_or_default()
                .trim_start_matches("error: ");
            format!("{text:?} is not a regular expression: {cause}")
        })
}
