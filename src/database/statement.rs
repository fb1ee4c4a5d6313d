//! Statements without their values.

use std::sync::Arc;

use crate::text::notation::shorten;

/// A longer statement is kept as its start and its end.
const LONGEST: usize = 4000;
/// Verbs that manage a session or a transaction, and ask the database for no data.
const HOUSEKEEPING: &str = "begin start commit end rollback abort savepoint release set reset deallocate discard use listen unlisten close";
const WRITES: &str = "insert update delete merge replace truncate create alter drop load";
/// Functions that drivers call with values while they set a connection up.
const DRIVER_FUNCTIONS: &str = "set_config current_setting cast convert_tz to_regtype";

/// How a server reads quotes and comments.
#[derive(Clone, Copy, Default)]
pub struct Dialect {
    pub is_mysql: bool,
    /// Whether a backslash escapes the next character of an ordinary string.
    pub has_escapes: bool,
}

/// What a statement does.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Read,
    Write,
    /// It asks about the server, as a driver does when it connects.
    Introspection,
    Housekeeping,
}

/// One statement, with `?` for each value and each list of values.
#[derive(Clone, Debug, PartialEq)]
pub struct Statement {
    pub sql: Arc<str>,
    pub kind: Kind,
}

impl Statement {
    /// Returns a stand-in for a statement whose text was not kept.
    pub fn unknown() -> Statement {
        Statement {
            sql: "(a statement that was not read)".into(),
            kind: Kind::Read,
        }
    }

    fn new(sql: &str) -> Statement {
        let lower = sql.to_ascii_lowercase();
        let words = || {
            lower
                .split(|c: char| !c.is_ascii_alphanumeric() && c != '_')
                .filter(|word| !word.is_empty())
        };
        let verb = words().next().unwrap_or_default();
        let is_among = |list: &str| list.split(' ').any(|known| known == verb);
        let changes = || {
            ["insert into ", "delete from ", "(update ", ") update "]
                .iter()
                .any(|part| lower.contains(part))
        };
        // An app may keep its queries in stored functions, which it calls with values and without a table.
        let calls_a_function = || {
            let is_of_a_driver = |word| DRIVER_FUNCTIONS.split(' ').any(|known| known == word);
            lower.contains("(?") && !words().any(is_of_a_driver)
        };
        let is_about_the_server = || {
            !words().any(|word| word == "from") && !calls_a_function()
                || words().any(|word| word.starts_with("pg_"))
        };
        let kind = match verb {
            _ if is_among(HOUSEKEEPING) => Kind::Housekeeping,
            _ if is_among(WRITES) => Kind::Write,
            "with" if changes() => Kind::Write,
            "copy" if lower.contains("from stdin") => Kind::Write,
            "show" => Kind::Introspection,
            "select" if is_about_the_server() => Kind::Introspection,
            _ => Kind::Read,
        };
        Statement {
            sql: if sql.len() > LONGEST {
                shorten(sql, LONGEST).into()
            } else {
                sql.into()
            },
            kind,
        }
    }
}

/// Splits a text into its statements, and takes out their values and comments. A text that was cut off is safe too.
pub fn read(text: &[u8], dialect: Dialect) -> Vec<Statement> {
    let mut statements = Vec::new();
    let mut sql = Vec::with_capacity(text.len());
    let mut finish = |sql: &mut Vec<u8>| {
        statements.extend(
            (!sql.is_empty()).then(|| Statement::new(String::from_utf8_lossy(sql).trim_end())),
        );
        sql.clear();
    };
    let mut rest = text;
    while !rest.is_empty() {
        let (token, length) = next_token(rest, dialect);
        let (piece, after) = rest.split_at(length.min(rest.len()));
        match token {
            Token::Space if sql.last().is_none_or(|&last| last == b' ') => {}
            Token::Space => sql.push(b' '),
            Token::Value => add_value(&mut sql),
            Token::Text if piece == b";" => finish(&mut sql),
            Token::Text => {
                sql.extend(piece);
                if piece == b")" {
                    fold_rows(&mut sql);
                }
            }
        }
        rest = after;
    }
    finish(&mut sql);
    statements
}

enum Token {
    Space,
    Value,
    Text,
}

fn is_in_word(byte: &u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'$' | 0x80..)
}

/// Returns the kind and the length of what `text` starts with.
fn next_token(text: &[u8], dialect: Dialect) -> (Token, usize) {
    let run = |from: usize, fits: &dyn Fn(&u8) -> bool| {
        from + text[from..].iter().take_while(|byte| fits(byte)).count()
    };
    let line = || (Token::Space, run(0, &|&byte| byte != b'\n'));
    match text {
        [b'\'', ..] => (Token::Value, quoted(text, dialect.has_escapes)),
        [b'"', ..] if dialect.is_mysql => (Token::Value, quoted(text, dialect.has_escapes)),
        [b'"' | b'`', ..] if dialect.is_mysql || text[0] == b'"' => {
            (Token::Text, quoted(text, false))
        }
        [b'e' | b'E', b'\'', ..] if !dialect.is_mysql => {
            (Token::Value, 1 + quoted(&text[1..], true))
        }
        [b'x' | b'X' | b'b' | b'B' | b'n' | b'N', b'\'', ..] => {
            (Token::Value, 1 + quoted(&text[1..], dialect.has_escapes))
        }
        [b'#', ..] if dialect.is_mysql => line(),
        [b'-', b'-', after @ ..]
            if !dialect.is_mysql || after.first().is_none_or(|&next| next <= b' ') =>
        {
            line()
        }
        [b'/', b'*', ..] => (Token::Space, comment(text, !dialect.is_mysql)),
        [b'$', b'0'..=b'9', ..] if !dialect.is_mysql => (Token::Value, run(1, &u8::is_ascii_digit)),
        [b'$', ..] if !dialect.is_mysql => {
            let tag = &text[..text
                .len()
                .min(run(1, &|byte| *byte != b'$' && is_in_word(byte)) + 1)];
            let end = memchr::memmem::find(&text[tag.len()..], tag);
            (
                Token::Value,
                end.map_or(text.len(), |end| end + 2 * tag.len()),
            )
        }
        [b'?', ..] => (Token::Value, 1),
        [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => {
            let is_in_number = |byte: &u8| is_in_word(byte) || *byte == b'.';
            let end = run(0, &is_in_number);
            let has_exponent =
                matches!(text[end - 1..], [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..]);
            (
                Token::Value,
                if has_exponent {
                    run(end + 1, &is_in_number)
                } else {
                    end
                },
            )
        }
        [first, ..] if is_in_word(first) => {
            let word = &text[..run(0, &is_in_word)];
            let is_value =
                word.eq_ignore_ascii_case(b"true") || word.eq_ignore_ascii_case(b"false");
            (
                if is_value { Token::Value } else { Token::Text },
                word.len(),
            )
        }
        [..=b' ', ..] => (Token::Space, 1),
        _ => (Token::Text, 1),
    }
}

/// Returns the length of the quoted text at the start, in which a doubled quote stands for one.
fn quoted(text: &[u8], has_escapes: bool) -> usize {
    let mut at = 1;
    while let Some(&byte) = text.get(at) {
        at += match byte {
            b'\\' if has_escapes => 2,
            _ if byte != text[0] => 1,
            _ if text.get(at + 1) == Some(&byte) => 2,
            _ => return at + 1,
        };
    }
    text.len()
}

fn comment(text: &[u8], nests: bool) -> usize {
    let (mut at, mut depth) = (2, 1);
    while depth > 0 && at < text.len() {
        (at, depth) = match text[at..] {
            [b'*', b'/', ..] => (at + 2, depth - 1),
            [b'/', b'*', ..] if nests => (at + 2, depth + 1),
            _ => (at + 1, depth),
        };
    }
    at
}

/// Adds a `?`, unless it goes on a list of values, and drops the sign of a negative number.
fn add_value(sql: &mut Vec<u8>) {
    if sql
        .strip_suffix(b"-")
        .and_then(|before| before.trim_ascii_end().last())
        .is_some_and(|last| b"(,=<>[".contains(last))
    {
        sql.pop();
    }
    let item = sql
        .trim_ascii_end()
        .strip_suffix(b",")
        .map(<[u8]>::trim_ascii_end);
    // Drivers cast each value of a list, as in `?::uuid, ?::uuid`.
    let bare = item.map(|item| {
        let before = &item[..item.len()
            - item
                .iter()
                .rev()
                .take_while(|byte| is_in_word(byte))
                .count()];
        before.strip_suffix(b"::").unwrap_or(item)
    });
    match bare.filter(|bare| bare.ends_with(b"?")).map(<[u8]>::len) {
        Some(length) => sql.truncate(length),
        None => sql.push(b'?'),
    }
}

/// Drops the brackets just closed if they repeat those before them, as the rows of an `INSERT` do.
fn fold_rows(sql: &mut Vec<u8>) {
    const LONGEST_ROW: usize = 400;
    let Some(length) = sql
        .iter()
        .rev()
        .take(LONGEST_ROW)
        .position(|&byte| byte == b'(')
    else {
        return;
    };
    let (before, row) = sql.split_at(sql.len() - length - 1);
    let earlier = before
        .trim_ascii_end()
        .strip_suffix(b",")
        .map(<[u8]>::trim_ascii_end);
    if let Some(earlier) = earlier.filter(|earlier| earlier.ends_with(row) && row.contains(&b'?')) {
        sql.truncate(earlier.len());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const POSTGRES: Dialect = Dialect {
        is_mysql: false,
        has_escapes: false,
    };
    const MYSQL: Dialect = Dialect {
        is_mysql: true,
        has_escapes: true,
    };

    fn sql(text: &str, dialect: Dialect) -> String {
        read(text.as_bytes(), dialect)
            .iter()
            .map(|statement| &*statement.sql)
            .collect::<Vec<_>>()
            .join(" | ")
    }

    #[test]
    fn values_lists_and_comments_go_and_names_stay() {
        for (text, dialect, wanted) in [
            (
                "select \"a1\" from t2\n where b = 'it''s' and c = -1.5e-3",
                POSTGRES,
                "select \"a1\" from t2 where b = ? and c = ?",
            ),
            (
                r"select 'a\' as x, E'b\'c' as y, $q$d$$e$q$ as z",
                POSTGRES,
                "select ? as x, ? as y, ? as z",
            ),
            (
                "select /* a /* b */ c */ x -- d\nfrom t where y in ($1, $2,3); commit;",
                POSTGRES,
                "select x from t where y in (?) | commit",
            ),
            (
                "select a-1 from t where u in ('a'::uuid, 'b'::uuid) and v = true",
                POSTGRES,
                "select a-? from t where u in (?::uuid) and v = ?",
            ),
            (
                r#"insert into `t` values (1, "a\"b", x'ff'), (0x1f, 'c;', ?) # d"#,
                MYSQL,
                "insert into `t` values (?)",
            ),
            (
                "select a--1 from t where b = 'cut off",
                MYSQL,
                "select a--? from t where b = ?",
            ),
        ] {
            assert_eq!(sql(text, dialect), wanted);
        }
    }

    #[test]
    fn a_statement_is_known_by_its_verb() {
        let texts = "BEGIN; (select a from t); select @@version; with x as (delete from t) select 1; UPDATE t set a = 1";
        let kinds: Vec<Kind> = read(texts.as_bytes(), POSTGRES)
            .iter()
            .map(|statement| statement.kind)
            .collect();
        assert_eq!(
            kinds,
            [
                Kind::Housekeeping,
                Kind::Read,
                Kind::Introspection,
                Kind::Write,
                Kind::Write
            ]
        );
    }

    #[test]
    fn no_text_gets_out_of_its_quotes_or_causes_a_panic() {
        crate::fuzz::text("a'b\\\"c $$ /* -- \n#;", |value| {
            let doubled = value.replace('\'', "''");
            let escaped = value.replace('\\', r"\\").replace('\'', r"\'");
            assert_eq!(
                sql(
                    &format!("x '{doubled}' y E'{escaped}' z $tag${value}$tag$"),
                    POSTGRES
                ),
                "x ? y ? z ?"
            );
            assert_eq!(sql(&format!("x '{escaped}' y"), MYSQL), "x ? y");
            drop((sql(value, POSTGRES), sql(value, MYSQL)));
        });
    }

    #[test]
    fn a_stored_function_is_a_read_and_a_drivers_question_is_not() {
        let text =
            b"select get_order(7); select set_config('TimeZone', 'UTC', false); select version(); select 1";
        let kinds: Vec<Kind> = read(text, Dialect::default())
            .iter()
            .map(|statement| statement.kind)
            .collect();
        assert_eq!(
            kinds,
            [
                Kind::Read,
                Kind::Introspection,
                Kind::Introspection,
                Kind::Introspection
            ]
        );
    }
}
