//! Which statements of one build stand for which of another. `versus`, `--baseline` and `compare` all ask here.

use std::collections::{BTreeMap, BTreeSet};

use super::outline::Outline;
use crate::stats::{RouteQueries, StatementUse, is_stand_in};

/// Returns, for each statement of `new`, those of `old` that it takes the place of.
///
/// That is the same text if `old` has it. Otherwise it is those that are gone and did the same: with the same verb,
/// tables and conditions, or failing that, with the same verb and first table.
pub fn counterparts<'a, 'b>(
    old: &BTreeSet<&'a str>,
    new: &BTreeSet<&'b str>,
) -> BTreeMap<&'b str, Vec<&'a str>> {
    let mut found: BTreeMap<&str, Vec<&str>> = new
        .iter()
        .map(|&sql| (sql, Vec::from_iter(old.get(sql).copied())))
        .collect();
    let is_unmatched =
        |sql: &str, others: &BTreeSet<&str>| !others.contains(sql) && !is_stand_in(sql);
    let mut gone: Vec<_> = old
        .iter()
        .filter(|sql| is_unmatched(sql, new))
        .map(|&sql| (sql, Outline::of(sql)))
        .collect();
    if gone.is_empty() {
        return found;
    }
    let mut added: Vec<_> = new
        .iter()
        .filter(|sql| is_unmatched(sql, old))
        .map(|&sql| (sql, Outline::of(sql)))
        .collect();
    for is_alike in [does_the_same, has_the_same_subject] {
        let mut taken = BTreeSet::new();
        added.retain(|(sql, outline)| {
            let alike: Vec<&str> = gone
                .iter()
                .filter(|other| is_alike(outline, &other.1))
                .map(|other| other.0)
                .collect();
            let is_still_unmatched = alike.is_empty();
            taken.extend(alike.iter().copied());
            found.insert(sql, alike);
            is_still_unmatched
        });
        gone.retain(|(sql, _)| !taken.contains(sql));
    }
    found
}

/// Returns each statement of `new`, with the sum of `figure` over those of `old` that it takes the place of.
pub fn with_earlier<'a>(
    old: &RouteQueries,
    new: &'a RouteQueries,
    figure: fn(&StatementUse) -> f64,
) -> Vec<(&'a StatementUse, f64)> {
    let earlier = counterparts(&old.texts(), &new.texts());
    let with_sum = |statement: &'a StatementUse| {
        let is_replaced = |own: &&StatementUse| earlier[&*statement.sql].contains(&&*own.sql);
        let replaced = old.statements.iter().filter(is_replaced);
        (statement, replaced.map(figure).sum())
    };
    new.statements.iter().map(with_sum).collect()
}

fn does_the_same(one: &Outline, other: &Outline) -> bool {
    fn tables(outline: &Outline) -> BTreeSet<&str> {
        outline.tables.iter().map(|table| &*table.name).collect()
    }
    one.verb == other.verb
        && tables(one) == tables(other)
        && one.tested_columns() == other.tested_columns()
}

fn has_the_same_subject(one: &Outline, other: &Outline) -> bool {
    let first_tables = one.tables.first().zip(other.tables.first());
    one.verb == other.verb && first_tables.is_some_and(|(one, other)| one.name == other.name)
}

#[cfg(test)]
mod tests {
    use super::*;

    const BY_ID: &str = "select title from book where id = ?";

    fn counterparts_of_first(old: &[&'static str], new: &[&'static str]) -> Vec<&'static str> {
        counterparts(
            &old.iter().copied().collect(),
            &new.iter().copied().collect(),
        )[new[0]]
            .clone()
    }

    #[test]
    fn a_reworded_statement_takes_the_place_of_the_one_that_is_gone() {
        let by_shelf = "select title from book where shelf = ?";
        for reworded in [
            BY_ID,
            "SELECT `b`.`title`, `b`.`views` FROM `book` `b` WHERE `b`.`id` IN (?) LIMIT ?",
        ] {
            assert_eq!(
                counterparts_of_first(&[BY_ID, by_shelf], &[reworded]),
                [BY_ID]
            );
        }
        let joined =
            "select title, name from book join author on author.id = author where book.id = ?";
        assert_eq!(counterparts_of_first(&[BY_ID], &[joined]), [BY_ID]);
    }

    #[test]
    fn a_statement_that_does_something_else_or_comes_in_addition_takes_the_place_of_none() {
        let views = "select views from book where id = ?";
        for new in [
            &["select name from author where id = ?"][..],
            &["delete from book where id = ?"],
            &[views, BY_ID],
            &["select views from book where shelf = ?", views],
        ] {
            assert_eq!(counterparts_of_first(&[BY_ID], new), [""; 0], "{new:?}");
        }
    }
}
