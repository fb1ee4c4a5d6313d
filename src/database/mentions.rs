//! The places where SQL names a database, by which a statement on a copy could still reach the original.

use std::ops::Range;

use crate::settings::Protocol;

/// After these words a name is a database's.
const BEFORE_A_DATABASE: [&str; 3] = ["database", "database if exists", "database if not exists"];
/// In MySQL it is after these too.
const BEFORE_A_MYSQL_DATABASE: [&str; 3] = ["use", "schema", "schema if exists"];
/// After these words `name.other` is an object in a MySQL database. Elsewhere it may be a table's column.
const BEFORE_AN_OBJECT: [&str; 21] = [
    "from",
    "join",
    "into",
    "update",
    "update ignore",
    "insert",
    "replace",
    "table",
    "truncate",
    "exists",
    "references",
    "view",
    "trigger",
    "call",
    "nextval",
    "lastval",
    "setval",
    "value for",
    "insert on",
    "update on",
    "delete on",
];
/// These end in one of those words, and come before a column all the same.
const BEFORE_A_COLUMN: [&str; 7] = [
    "key update",
    "distinct from",
    "extract * from",
    "substring * from",
    "leading * from",
    "trailing * from",
    "both * from",
];
const LONGEST_PHRASE: usize = 4;

/// Returns where `sql` names the database `name`, without any quotes around it.
pub fn mentions(sql: &str, name: &str, protocol: Protocol) -> Vec<Range<usize>> {
    let lower = sql.to_ascii_lowercase();
    let mut places = Vec::new();
    for (start, found) in lower.match_indices(&name.to_ascii_lowercase()) {
        let end = start + found.len();
        let (before, after) = (&lower[..start], &lower[end..]);
        if before.ends_with(is_in_word) || after.starts_with(is_in_word) {
            continue;
        }
        let before = before.trim_end_matches(is_quote);
        if !before.ends_with('.')
            && is_database(before, after.trim_start_matches(is_quote), protocol)
        {
            places.push(start..end);
        }
    }
    places
}

fn is_database(before: &str, after: &str, protocol: Protocol) -> bool {
    let is_mysql = protocol == Protocol::Mysql;
    let Some(object) = after.strip_prefix('.') else {
        return ends_with_any(before, &BEFORE_A_DATABASE)
            || is_mysql && ends_with_any(before, &BEFORE_A_MYSQL_DATABASE);
    };
    let has_three_parts = object
        .trim_start_matches(|c| is_in_word(c) || is_quote(c))
        .starts_with('.');
    let is_object =
        ends_with_any(before, &BEFORE_AN_OBJECT) && !ends_with_any(before, &BEFORE_A_COLUMN);
    // PostgreSQL cannot reach into another database, so there the first part is a schema.
    is_mysql && (has_three_parts || is_object)
}

/// Reports whether the last words of `text` are one of `phrases`, in which `*` stands for any word.
fn ends_with_any(text: &str, phrases: &[&str]) -> bool {
    let words = text
        .rsplit(|c: char| c.is_whitespace() || matches!(c, '(' | ';'))
        .filter(|word| !word.is_empty());
    let last_words: Vec<&str> = words.take(LONGEST_PHRASE).collect();
    phrases.iter().any(|phrase| {
        let mut wanted = phrase.rsplit(' ').enumerate();
        wanted.all(|(index, word)| {
            last_words
                .get(index)
                .is_some_and(|&found| word == "*" || found == word)
        })
    })
}

fn is_in_word(letter: char) -> bool {
    letter.is_alphanumeric() || matches!(letter, '_' | '$')
}

fn is_quote(letter: char) -> bool {
    matches!(letter, '`' | '"')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_database_is_told_from_a_table_of_the_same_name() {
        for (sql, in_mysql, in_postgres) in [
            ("USE `shop`", 1, 0),
            ("drop database if exists \"shop\"", 1, 1),
            ("insert into shop.job select * from `shop`.`book`", 2, 0),
            ("select `shop`.`book`.`id` from book", 1, 0),
            ("create trigger shop.t before insert on shop.book", 2, 0),
            ("id int default nextval(`shop`.`ids`)", 1, 0),
            ("select shop.id from shop join a on shop.id = a.shop", 0, 0),
            ("select extract(year from shop.day) from shop", 0, 0),
            (
                "insert into shop values (?) on duplicate key update shop.n = ?",
                0,
                0,
            ),
            ("select * from workshop.a, shop_2.b; use shops", 0, 0),
        ] {
            let count = |protocol| mentions(sql, "shop", protocol).len();
            assert_eq!(
                (count(Protocol::Mysql), count(Protocol::Postgres)),
                (in_mysql, in_postgres),
                "{sql}"
            );
        }
    }
}
