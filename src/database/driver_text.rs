//! A statement as an app hands it to a driver, which is how a probe sees those on SQLite.

use std::sync::{Arc, LazyLock};

use regex::bytes::Regex;

use super::lexer::{self, Class, Dialect, Token, is_in_word};
use super::statement::{Kind, Statement};
use crate::text::pattern::builtin;

/// The parameters that drivers of Python fill in themselves.
static PARAMETER: LazyLock<Regex> = LazyLock::new(|| builtin(r"%(\(\w+\))?s\b"));

/// Returns `text` without its values and whether it writes, or `None` if it asks for no data.
pub fn read_from_driver(text: &str) -> Option<(Arc<str>, bool)> {
    let text = PARAMETER.replace_all(text.as_bytes(), b"?");
    let mut tokens = lexer::tokens(&text, Dialect::SQLITE);
    mark_quoted_values(&mut tokens);
    let own = lexer::statements(&tokens)
        .next()
        .filter(|own| !own[0].is("pragma"))?;
    let Statement { sql, kind, .. } = Statement::of(own, |_| false);
    matches!(kind, Kind::Read | Kind::Write).then_some((sql, kind == Kind::Write))
}

/// SQLite takes a text in double quotes for a value if no column has that name. Here its place must tell.
fn mark_quoted_values(tokens: &mut [Token]) {
    let mut is_in_list = false;
    for index in 1..tokens.len() {
        let (before, token) = (tokens[index - 1], tokens[index]);
        is_in_list = before.is_among("in values") || is_in_list && token.class != Class::Word;
        let [b'"', inside @ ..] = token.text else {
            continue;
        };
        let is_qualified = before.is(".") || tokens.get(index + 1).is_some_and(|next| next.is("."));
        let could_be_name = inside.iter().all(|byte| is_in_word(byte) || *byte == b'"');
        let is_compared = before.is_among("= < > like glob match is between and or then else |")
            && !is_column(tokens, index);
        if !is_qualified && (is_in_list || is_compared || !could_be_name) {
            tokens[index].class = Class::Value;
        }
    }
}

/// Reports whether the token at `index` begins a condition, and so is compared with what follows it.
fn is_column(tokens: &[Token], index: usize) -> bool {
    tokens
        .get(index + 1)
        .is_some_and(|next| next.is_among("= < > ! like glob match is in not between"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> String {
        read_from_driver(text).map_or("none".into(), |(sql, _)| sql.to_string())
    }

    #[test]
    fn values_go_and_names_stay() {
        for (text, wanted) in [
            (
                r#"select "a" from "t" where "t"."b" = "u"."b" and "c" = 'x\'"#,
                r#"select "a" from "t" where "t"."b" = "u"."b" and "c" = ?"#,
            ),
            (
                r#"select "ida@example.test" from t where a = "Ida" and b in ("x", "y")"#,
                "select ? from t where a = ? and b in (?)",
            ),
            (
                r#"insert into t ("a") values ("Ida") --secret"#,
                r#"insert into t ("a") values (?)"#,
            ),
            (
                "select `a` from t where a = $name and b = ?12 and c = %(c)s",
                "select `a` from t where a = ? and b = ? and c = ?",
            ),
        ] {
            assert_eq!(read(text), wanted);
        }
    }

    #[test]
    fn what_asks_for_no_data_is_left_out() {
        for text in [
            "PRAGMA key = 'secret'",
            "BEGIN",
            "select sqlite_version()",
            " ; ",
        ] {
            assert_eq!(read(text), "none");
        }
    }

    #[test]
    fn no_text_gets_out_of_its_quotes_or_causes_a_panic() {
        crate::fuzz::text(
            "select \"a\" from `t` where b in ('c\\', %s, $d); -- e",
            |text| {
                read(text);
                let quoted = text.replace('\'', "''");
                assert_eq!(
                    read(&format!("select a from t where b = '{quoted}'")),
                    "select a from t where b = ?"
                );
            },
        );
    }
}
