//! The tables that a route now reads whole, and did not before.

use std::collections::{BTreeMap, BTreeSet};

use super::calls::statement_text;
use crate::database::counterparts;
use crate::database::plans::{FullScan, Purpose};
use crate::judge::route_verdict::{Difference, DifferenceKind};
use crate::stats::Both;

/// The full scans of each statement that could be planned.
pub type Scans<'a> = BTreeMap<&'a str, Vec<FullScan>>;

/// Returns a difference for each scan among a route's new `statements` that its old ones did not make.
pub fn new_scans(statements: Both<&BTreeSet<&str>>, scans: Both<&Scans>) -> Vec<Difference> {
    let old_scans: Vec<&FullScan> = statements
        .old
        .iter()
        .filter_map(|sql| scans.old.get(sql))
        .flatten()
        .collect();
    let mut told: Vec<&FullScan> = Vec::new();
    let mut differences = Vec::new();
    for (sql, earlier) in counterparts(statements.old, statements.new) {
        for scan in scans.new.get(sql).into_iter().flatten() {
            // What could not be planned on the old build may have been no better there.
            let read_it_whole = |old_sql| {
                scans
                    .old
                    .get(old_sql)
                    .is_none_or(|own| own.iter().any(|own| own.table == scan.table))
            };
            if earlier.iter().any(read_it_whole)
                || old_scans.contains(&scan)
                || told.contains(&scan)
            {
                continue;
            }
            told.push(scan);
            let verb = if scan.purpose == Purpose::Sort {
                "sorts"
            } else {
                "searches"
            };
            let (table, columns) = (&scan.table, scan.columns.join(", "));
            let text = format!(
                "It now {verb} the table {table} by {columns}, which no index serves: {}",
                statement_text(sql)
            );
            differences.push(Difference {
                kind: DifferenceKind::FullScan,
                text,
                before: None,
                after: None,
            });
        }
    }
    differences
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each statement comes with the column that it searches without an index, if any.
    fn count(old: &[(&str, &str)], new: &[(&str, &str)]) -> usize {
        let builds = Both { old, new };
        let scan = |column: &str| FullScan {
            table: "book".into(),
            columns: vec![column.into()],
            purpose: Purpose::Search,
        };
        let scans_of = |column: &str| Vec::from_iter((!column.is_empty()).then(|| scan(column)));
        let scans = builds.map(|own| {
            own.iter()
                .map(|&(sql, column)| (sql, scans_of(column)))
                .collect()
        });
        let statements = builds.map(|own| own.iter().map(|own| own.0).collect());
        new_scans(statements.as_ref(), scans.as_ref()).len()
    }

    #[test]
    fn a_lost_index_and_a_new_search_are_told_and_a_scan_that_was_there_is_not() {
        let (by_a, by_b) = (
            "select x from book where a = ?",
            "select x from book where b = ?",
        );
        assert_eq!(count(&[(by_a, "")], &[(by_a, "a")]), 1);
        assert_eq!(count(&[(by_a, "a")], &[(by_a, "a"), (by_b, "b")]), 1);
        assert_eq!(count(&[(by_a, "a")], &[(by_b, "b")]), 0);
        assert_eq!(
            count(
                &[(by_a, "a")],
                &[(by_a, "a"), ("select y from book where a = ?", "a")]
            ),
            0
        );
    }
}
