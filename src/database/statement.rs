//! Statements without their values.
//!
//! Comments are dropped. The name of a temporary table, and the end of a name from six digits or eight hex digits
//! on, become `?` as values do.

use std::sync::{Arc, LazyLock};

use regex::bytes::Regex;

use super::lexer::{Class, Token, find_outside_brackets, is_in_word};
use crate::stats::UNREAD;
use crate::text::notation::shorten;
use crate::text::pattern::builtin;

/// A longer statement loses its list of columns, and then its middle.
const LONGEST: usize = 4000;
/// Verbs that manage a session or a transaction, and ask the database for no data.
const HOUSEKEEPING: &str = "begin start commit end rollback abort savepoint release set reset deallocate discard use listen unlisten close";
const WRITES: &str = "insert update delete merge replace truncate create alter drop load";
/// Functions that drivers call with values while they set a connection up.
const DRIVER_FUNCTIONS: &str =
    "set_config current_setting cast convert_tz to_regtype sqlite_compileoption_used";
/// The parts of PostgreSQL's catalog that drivers and frameworks read. An app's own names may begin with `pg_` too.
const CATALOG: &str = "pg_catalog pg_am pg_attrdef pg_attribute pg_class pg_collation pg_constraint pg_database pg_enum \
    pg_extension pg_index pg_namespace pg_proc pg_range pg_roles pg_settings pg_tables pg_timezone_names pg_type";
/// A time, a counter or a random number in a name. Years and the words that hex digits spell are shorter.
static FRESH_PART: LazyLock<Regex> = LazyLock::new(|| builtin(r"\d{6,}|(?i:[0-9a-f]{8,})"));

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
    /// Whether it only fetches more rows of one that was counted.
    pub is_continued: bool,
}

impl Statement {
    /// Returns a stand-in for a statement whose text was not kept.
    pub fn unknown() -> Statement {
        Statement {
            sql: UNREAD.into(),
            kind: Kind::Read,
            is_continued: false,
        }
    }

    /// Returns one that is answered, and never counted.
    pub fn housekeeping() -> Statement {
        Statement {
            kind: Kind::Housekeeping,
            ..Statement::unknown()
        }
    }

    /// Makes the statement of `tokens`. A name that `is_temporary` is folded like a value.
    pub fn of(tokens: &[Token], is_temporary: impl Fn(&Token) -> bool) -> Statement {
        let mut sql = without_values(tokens, &is_temporary);
        if sql.len() > LONGEST
            && tokens[0].is("select")
            && let Some(from) = find_outside_brackets(tokens, "from")
        {
            sql = format!(
                "{} … {}",
                &sql[..6],
                without_values(&tokens[from..], &is_temporary)
            );
        }
        if sql.len() > LONGEST {
            sql = shorten(&sql, LONGEST);
        }
        Statement {
            sql: sql.into(),
            kind: kind(tokens),
            is_continued: false,
        }
    }

    /// Returns it as one that fetches more of its rows.
    pub fn continued(self) -> Statement {
        Statement {
            is_continued: true,
            ..self
        }
    }
}

fn kind(tokens: &[Token]) -> Kind {
    let Some(verb) = tokens.iter().find(|token| token.class == Class::Word) else {
        return Kind::Read;
    };
    let has = |words| tokens.iter().any(|token| token.is_among(words));
    let has_pair = |first, second| {
        tokens
            .windows(2)
            .any(|pair| pair[0].is_among(first) && pair[1].is(second))
    };
    let changes =
        || has_pair("insert", "into") || has_pair("delete", "from") || has_pair("( )", "update");
    // An app may keep its queries in stored functions, which it calls with values and without a table.
    let calls_a_function = || {
        tokens
            .windows(2)
            .any(|pair| pair[0].is("(") && pair[1].class == Class::Value)
            && !has(DRIVER_FUNCTIONS)
    };
    let is_about_the_server = || !has("from") && !calls_a_function() || has(CATALOG);
    if verb.is_among(HOUSEKEEPING) {
        Kind::Housekeeping
    } else if verb.is_among(WRITES)
        || verb.is("with") && changes()
        || verb.is("copy") && has_pair("from", "stdin")
    {
        Kind::Write
    } else if verb.is("show") || verb.is("select") && is_about_the_server() {
        Kind::Introspection
    } else {
        Kind::Read
    }
}

fn without_values(tokens: &[Token], is_temporary: impl Fn(&Token) -> bool) -> String {
    let mut sql = Vec::new();
    let mut before: Option<&Token> = None;
    for token in tokens {
        if before.is_some_and(|before| before.end() < token.start) {
            sql.push(b' ');
        }
        // Rows that differ only in what they leave empty are still one list of values.
        let is_empty_value =
            token.is_among("null default") && before.is_some_and(|before| before.is_among("( , ="));
        match token.class {
            Class::Value => add_value(&mut sql),
            _ if is_empty_value => add_value(&mut sql),
            Class::Word | Class::QuotedName if is_temporary(token) => sql.extend(b"temporary_?"),
            Class::Word | Class::QuotedName => add_name(&mut sql, token),
            _ => sql.extend(token.text),
        }
        if token.is(")") {
            fold_rows(&mut sql);
        }
        before = Some(token);
    }
    String::from_utf8_lossy(&sql).into()
}

/// Adds a name, with `?` for an end that is made afresh at each use.
fn add_name(sql: &mut Vec<u8>, name: &Token) {
    let has_digits = |part: &[u8]| part.iter().any(u8::is_ascii_digit);
    let fresh = has_digits(name.text).then(|| {
        FRESH_PART
            .find_iter(name.text)
            .find(|part| has_digits(part.as_bytes()))
    });
    let Some(fresh) = fresh.flatten() else {
        return sql.extend(name.text);
    };
    sql.extend(&name.text[..fresh.start()]);
    sql.push(b'?');
    if name.class == Class::QuotedName {
        sql.push(name.text[0]);
    }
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

    use crate::database::lexer::{self, Dialect};

    const POSTGRES: Dialect = Dialect {
        is_sqlite: false,
        is_mysql: false,
        has_escapes: false,
        has_ansi_quotes: false,
    };
    const MYSQL: Dialect = Dialect::MYSQL;

    fn read(text: &[u8], dialect: Dialect) -> Vec<Statement> {
        lexer::statements(&lexer::tokens(text, dialect))
            .map(|tokens| Statement::of(tokens, |_| false))
            .collect()
    }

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
                "insert into t values (1, NULL), (default, 'a') returning b is not null",
                POSTGRES,
                "insert into t values (?) returning b is not null",
            ),
            (
                "select t0_r1 from tmp_1734567890 join \"s_9f86d081_884c\" on wp_2_posts.facade = 1",
                POSTGRES,
                "select t0_r1 from tmp_? join \"s_?\" on wp_2_posts.facade = ?",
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
            b"select get_order(7); select pg_rank from pg_search_documents; select oid from pg_catalog.pg_type; select set_config('TimeZone', 'UTC', false); select version(); select 1";
        let kinds: Vec<Kind> = read(text, Dialect::default())
            .iter()
            .map(|statement| statement.kind)
            .collect();
        assert_eq!(
            kinds,
            [
                Kind::Read,
                Kind::Read,
                Kind::Introspection,
                Kind::Introspection,
                Kind::Introspection,
                Kind::Introspection
            ]
        );
    }
}
