//! `.env` files, in the syntax that the dotenv libraries of Node, Python, Ruby and PHP have in common.
//!
//! Each library has extras of its own, so a line that is no assignment is passed over.
//!
//! `dotenvy` refuses such lines, and does not say where a value stands.

use std::collections::HashMap;
use std::ops::Range;
use std::path::Path;
use std::sync::LazyLock;

use regex::bytes::{Captures, Regex};

use super::error::Result;
use super::input::{Input, MIB};
use super::pattern::builtin;

static ASSIGNMENT: LazyLock<Regex> = LazyLock::new(|| {
    builtin(concat!(
        r"(?m)^[ \t]*(?:export[ \t]+)?(?<name>[\w.-]+)[ \t]*=[ \t]*",
        r#"(?<value>"(?:\\(?s:.)|[^"\\])*"|'[^']*'|`[^`]*`|[^\r\n]*)"#
    ))
});
static REFERENCE: LazyLock<Regex> =
    LazyLock::new(|| builtin(r"\\\$|\$\{(?<braced>\w+)(?::?-(?<default>[^}]*))?\}|\$(?<bare>\w+)"));

/// One assignment.
pub struct Entry {
    pub name: String,
    /// Without its quotes, and with references to other variables as they stand.
    pub value: String,
    /// Whether single quotes keep references from being filled.
    is_literal: bool,
    /// Where the value stands in the text, quotes included.
    pub place: Range<usize>,
}

/// Returns the text of a `.env` file.
pub fn read(path: &Path) -> Result<String> {
    Input::open(path)?.into_text(MIB)
}

/// Returns the assignments of `text`, in order.
pub fn entries(text: &str) -> Vec<Entry> {
    let mut entries = Vec::new();
    for found in ASSIGNMENT.captures_iter(text.as_bytes()) {
        let Some(place) = found.name("value").map(|value| value.range()) else {
            continue;
        };
        let (written, value) = read_value(&text[place.clone()]);
        entries.push(Entry {
            name: String::from_utf8_lossy(&found["name"]).into(),
            value,
            is_literal: written.starts_with('\''),
            place: place.start..place.start + written.len(),
        });
    }
    entries
}

/// Returns the part of `rest` that is the value and no comment, and what it stands for.
fn read_value(rest: &str) -> (&str, String) {
    let within = |quote| rest.strip_prefix(quote)?.strip_suffix(quote);
    if let Some(value) = within('"') {
        return (rest, unescape(value));
    }
    if let Some(value) = within('\'').or(within('`')) {
        return (rest, value.into());
    }
    let is_comment = |&at: &usize| at == 0 || rest[..at].ends_with([' ', '\t']);
    let end = rest.match_indices('#').map(|(at, _)| at).find(is_comment);
    let written = rest[..end.unwrap_or(rest.len())].trim_end();
    (written, written.into())
}

fn unescape(value: &str) -> String {
    let mut plain = String::new();
    let mut letters = value.chars();
    while let Some(letter) = letters.next() {
        if letter != '\\' {
            plain.push(letter);
            continue;
        }
        match letters.next() {
            Some('n') => plain.push('\n'),
            Some(escaped @ ('"' | '\\')) => plain.push(escaped),
            other => plain.extend(['\\'].into_iter().chain(other)),
        }
    }
    plain
}

impl Entry {
    /// Returns the value with each reference filled from `variables`.
    ///
    /// A bare `$word` that names no variable stays, since it is most often part of a password.
    pub fn expand(&self, variables: &HashMap<String, String>) -> String {
        if self.is_literal {
            return self.value.clone();
        }
        let fill = |found: &Captures| {
            let group = |name| str::from_utf8(found.name(name)?.as_bytes()).ok();
            let known = |name| variables.get(name).filter(|value| !value.is_empty());
            match (group("braced"), group("bare")) {
                (Some(name), _) => known(name)
                    .map(String::as_str)
                    .or(group("default"))
                    .unwrap_or_default()
                    .into(),
                (_, Some(name)) => known(name).cloned().unwrap_or(format!("${name}")),
                _ => String::from("$"),
            }
        };
        String::from_utf8_lossy(&REFERENCE.replace_all(self.value.as_bytes(), fill)).into()
    }
}

/// Returns `text` with a new value for each entry that `change` gives one for.
pub fn rewrite(text: &str, change: impl Fn(&Entry) -> Option<String>) -> String {
    let mut rewritten = text.to_owned();
    for entry in entries(text).iter().rev() {
        if let Some(value) = change(entry) {
            rewritten.replace_range(entry.place.clone(), &quote(&value));
        }
    }
    rewritten
}

/// Some readers, such as `docker --env-file`, keep quotes, so a value gets them only if it needs them.
fn quote(value: &str) -> String {
    let is_plain = |letter: char| letter.is_alphanumeric() || "_-+.,:/@%=?".contains(letter);
    if value.chars().all(is_plain) {
        value.into()
    } else if value.contains('\'') {
        format!("\"{}\"", value.replace('\\', "\\\\").replace('"', "\\\""))
    } else {
        format!("'{value}'")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn last_value(text: &str) -> String {
        let known = HashMap::from([("HOST".into(), "db".into())]);
        entries(text).last().unwrap().expand(&known)
    }

    #[test]
    fn values_are_read_as_dotenv_libraries_read_them() {
        for (text, value) in [
            ("A=b", "b"),
            ("  export A = b c  # note\r\n", "b c"),
            ("A=p#ss", "p#ss"),
            ("A= # nothing", ""),
            ("A=\"b # c\" # note", "b # c"),
            ("A='$HOST \\n'", "$HOST \\n"),
            ("A=\"one\nB=\\\"two\\\"\\n\"", "one\nB=\"two\"\n"),
            ("A=b\n# A=c\nnot an assignment", "b"),
            (
                "A=${HOST}:${PORT:-5}/$HOST/pa$word/\\$HOST",
                "db:5/db/pa$word/$HOST",
            ),
            ("A=`é`", "é"),
        ] {
            assert_eq!(last_value(text), value, "{text}");
        }
    }

    #[test]
    fn a_rewritten_value_reads_back_and_the_rest_stays() {
        let text = "# é\nexport A=\"x\" # note\nB=2\n";
        let with = |value: &str| rewrite(text, |entry| (entry.name == "A").then(|| value.into()));
        assert_eq!(with("y"), "# é\nexport A=y # note\nB=2\n");
        for value in ["a&b=$c #d", "it's \"x\""] {
            assert_eq!(entries(&with(value))[0].value, value);
        }
        crate::fuzz::text(text, |text| assert_eq!(rewrite(text, |_| None), text));
    }
}
