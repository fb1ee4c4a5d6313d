//! The rules that tell what a GraphQL request does, without a parser for the whole language.

use std::sync::LazyLock;

use regex::bytes::Regex;
use serde_json::Value;

use crate::text::pattern;

/// What a GraphQL request is.
#[derive(Debug, PartialEq)]
pub struct Operation {
    /// Its own name, or else that of its first field.
    pub name: String,
    /// Its document has no mutation and no subscription.
    pub only_reads: bool,
}

/// Reads a JSON body with a `query`, and gives `None` for any other body.
pub fn operation(body: &[u8]) -> Option<Operation> {
    static TOKEN: LazyLock<Regex> = LazyLock::new(|| {
        pattern::builtin(r#"(?s)""".*?"""|"(?:[^"\\]|\\.)*"|#[^\r\n]*|[$@]?\w+|[{}()]"#)
    });
    memchr::memmem::find(body, b"\"query\"")?;
    let request: Value = serde_json::from_slice(body).ok()?;
    let tokens = TOKEN
        .find_iter(request["query"].as_str()?.as_bytes())
        .map(|token| token.as_bytes());
    let mut depth = 0_usize;
    let mut keyword = None;
    let mut name = None;
    let mut only_reads = true;
    let mut has_selection = false;
    for token in tokens.filter(|token| !matches!(token[0], b'"' | b'#' | b'$' | b'@')) {
        match token {
            b"{" | b"(" => {
                has_selection |= token == b"{";
                depth += 1;
            }
            b"}" | b")" => {
                depth = depth.checked_sub(1)?;
                keyword = if depth == 0 && token == b"}" {
                    None
                } else {
                    keyword
                };
            }
            b"query" | b"fragment" if depth == 0 && keyword.is_none() => keyword = Some(token),
            // The word counts wherever it stands outside the braces, so that no trick of syntax hides a write.
            b"mutation" | b"subscription" if depth == 0 => {
                (only_reads, keyword) = (false, Some(token))
            }
            _ if depth == 0 && keyword.is_none() => return None,
            _ if keyword != Some(b"fragment") => name = name.or(Some(token)),
            _ => {}
        }
    }
    let given = request["operationName"]
        .as_str()
        .filter(|name| !name.is_empty());
    let name = given
        .map(Into::into)
        .or(name.map(|name| String::from_utf8_lossy(name).into_owned()))?;
    (has_selection && depth == 0).then_some(Operation { name, only_reads })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(query: &str) -> Option<(String, bool)> {
        operation(serde_json::json!({"query": query}).to_string().as_bytes())
            .map(|found| (found.name, found.only_reads))
    }

    #[test]
    fn a_read_is_told_from_a_write_and_from_a_search() {
        for (query, name, only_reads) in [
            ("{ pots { id } }", "pots", true),
            (
                "# mutation\nquery Pots($n: String = \"mutation {\") { mutation }",
                "Pots",
                true,
            ),
            ("fragment F on Pot { id } query Lids { ...F }", "Lids", true),
            ("mutation { pay }", "pay", false),
            ("query A { a } mutation B { b }", "A", false),
            ("query A { a }\n#\rmutation B { b }", "A", false),
            ("subscription News { n }", "News", false),
        ] {
            assert_eq!(read(query), Some((name.into(), only_reads)), "{query}");
        }
        for query in ["red kettles", "DELETE WHERE { ?a ?b ?c }", "query", "{ a"] {
            assert_eq!(read(query), None, "{query}");
        }
    }
}
