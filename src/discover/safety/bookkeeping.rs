//! The writes that merely looking at a page may cause, which are no change to the site.
//!
//! | evidence | example |
//! | --- | --- |
//! | the table is named for sessions, caches, logs or visits | `insert into page_views …` |
//! | an `UPDATE` sets only columns that count or date visits | `update post set views = views + ?` |

use std::sync::LazyLock;

use regex::bytes::Regex;

use crate::database::Outline;
use crate::text::notation::words;
use crate::text::pattern;

const TABLES: &str =
    "session cache log visit hit view pageview stat statistic analytic metric counter";
const COLUMNS: &str =
    "view viewed viewcount pageview hit visit visited seen last accessed impression download";
/// A column of one of these names says nothing of what was changed.
const NEUTRAL_COLUMNS: [&str; 5] = ["count", "counter", "n", "updated_at", "updated_on"];

/// Returns the table that the write `sql` changes, unless it only keeps the books.
pub fn changed_table(sql: &str) -> Option<String> {
    static ASSIGNED: LazyLock<Regex> = LazyLock::new(|| {
        pattern::builtin(r#"(?i)(?:\bset\s|,)\s*(?:[^\s,]+\.)?["`]?(\w+)["`]?\s*="#)
    });
    let outline = Outline::of(sql);
    let table = outline.tables.into_iter().next()?.name;
    let is_counter = |found: regex::bytes::Captures| {
        let column = String::from_utf8_lossy(&found[1]);
        has_word_of(&column, COLUMNS) || NEUTRAL_COLUMNS.contains(&&*column)
    };
    let mut assigned = ASSIGNED.captures_iter(sql.as_bytes()).peekable();
    let only_counts =
        outline.verb == "update" && assigned.peek().is_some() && assigned.all(is_counter);
    (!only_counts && !has_word_of(&table, TABLES)).then_some(table)
}

fn has_word_of(name: &str, list: &str) -> bool {
    let is_listed = |word: &String| {
        let singular = word.strip_suffix('s').unwrap_or(word);
        list.split(' ').any(|listed| listed == singular)
    };
    words(name).iter().any(is_listed)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_change_is_told_from_bookkeeping() {
        for (sql, table) in [
            ("UPDATE ticket SET owner_id = ? WHERE id = ?", "ticket"),
            (
                "update post set votes = votes + ?, views = views + ?",
                "post",
            ),
            ("update post set views = ?,owner = ?", "post"),
            ("INSERT INTO `blog` (title) VALUES (?)", "blog"),
            ("delete from note where id = ?", "note"),
        ] {
            assert_eq!(changed_table(sql).as_deref(), Some(table), "{sql}");
        }
        for sql in [
            r#"UPDATE "item" SET "num_views" = ("item"."num_views" + ?) WHERE "item"."id" = ?"#,
            "update users set last_seen = ?, updated_at = ? where id = ?",
            "insert into page_views (path) values (?)",
            "update django_session set session_data = ?",
        ] {
            assert_eq!(changed_table(sql), None, "{sql}");
        }
    }
}
