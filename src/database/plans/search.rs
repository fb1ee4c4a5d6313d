//! The rule that finds full scans, from how a plan reaches each table of a statement.

use std::collections::{BTreeSet, HashSet};

use crate::database::outline::Condition;

/// What a table is read whole for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Purpose {
    Search,
    /// To sort it, and keep a few rows.
    Sort,
}

/// A table that is read whole because no index has these columns.
#[derive(Clone, Debug, PartialEq)]
pub struct FullScan {
    pub table: String,
    pub columns: Vec<String>,
    pub purpose: Purpose,
}

/// The first column of each index, with its table. Only that column lets an index be searched.
pub struct Indexes(HashSet<(String, String)>);

impl Indexes {
    /// Reads lines that each have a table, a tab, and a column or an expression.
    pub fn read(lines: &str) -> Indexes {
        let pairs = lines.lines().filter_map(|line| line.split_once('\t'));
        Indexes(
            pairs
                .map(|(table, column)| {
                    (
                        table.to_lowercase(),
                        column.trim_matches('"').to_lowercase(),
                    )
                })
                .collect(),
        )
    }

    /// Reports whether an index of `table` begins with one of `columns`.
    pub fn begin_with<'a>(
        &self,
        table: &str,
        columns: impl IntoIterator<Item = &'a String>,
    ) -> bool {
        columns
            .into_iter()
            .any(|column| self.0.contains(&(table.to_lowercase(), column.clone())))
    }
}

/// How a plan reaches one table.
#[derive(Debug, Default)]
pub struct Access {
    pub table: String,
    /// Its columns that are compared with values.
    pub searched: BTreeSet<String>,
    /// Its columns that are compared with those of other tables.
    pub joined: BTreeSet<String>,
    /// Whether an index finds its rows from values, so that the plan can start from them.
    pub is_found_by_index: bool,
    pub is_read_whole: bool,
    /// Whether it is only read for the rows of another table, as in an outer join or a subquery.
    pub is_dependent: bool,
}

impl Access {
    /// Takes in the columns of a condition that `is_own`, by their qualifiers.
    pub fn add(&mut self, condition: &Condition, is_own: impl Fn(Option<&str>) -> bool) {
        let (own, others): (Vec<_>, Vec<_>) = condition
            .columns
            .iter()
            .partition(|column| is_own(column.qualifier.as_deref()));
        let names = own.into_iter().map(|column| column.name.clone());
        if !others.is_empty() {
            self.joined.extend(names);
        } else if condition.has_value {
            self.searched.extend(names);
        }
    }

    fn scan(&self, columns: &BTreeSet<String>) -> FullScan {
        FullScan {
            table: self.table.clone(),
            columns: Vec::from_iter(columns.clone()),
            purpose: Purpose::Search,
        }
    }
}

/// Returns the tables that a statement searches without an index. One that it reads whole on purpose is none.
pub fn searches(accesses: &[Access], indexes: &Indexes) -> Vec<FullScan> {
    let has_a_start = accesses
        .iter()
        .any(|access| access.is_found_by_index && !access.is_dependent);
    let mut scans = Vec::new();
    for access in accesses
        .iter()
        .filter(|access| access.is_read_whole && !access.is_found_by_index)
    {
        let is_wanted_for_some_rows = has_a_start || access.is_dependent;
        let scan = if is_wanted_for_some_rows && indexes.begin_with(&access.table, &access.joined) {
            // With more rows the planner would come through that index.
            None
        } else if is_wanted_for_some_rows && !access.joined.is_empty() {
            Some(access.scan(&access.joined))
        } else if !access.searched.is_empty() {
            Some(access.scan(&access.searched))
        } else {
            // A plan must start somewhere, and may as well start beside the table that has the condition.
            let searched = accesses
                .iter()
                .find(|other| !other.is_dependent && !other.searched.is_empty());
            searched
                .filter(|_| !is_wanted_for_some_rows && !access.joined.is_empty())
                .map(|other| other.scan(&other.searched))
        };
        scans.extend(scan.filter(|scan| !scans.contains(scan)));
    }
    scans
}
