//! The plans of MySQL and MariaDB.
//!
//! Their planners read a small table whole although it has an index, so the way that they chose says little.
//! But they also list the indexes that they could have used, and those do not depend on the data.

use std::collections::{BTreeSet, HashMap};
use std::process::Command;

use super::script::Script;
use super::search::{self, Access, FullScan, Indexes, Purpose};
use crate::database::example::Example;
use crate::database::lexer::{self, find_outside_brackets};
use crate::database::outline::{Column, Outline, Table};
use crate::text::notation::hex_digits;

/// The planner may run a stored function or a subquery to learn a value. Each server knows one of the two limits.
const SETTINGS: &str = "set session transaction read only; set lock_wait_timeout = 3;
    set max_statement_time = 3; set max_execution_time = 3000; set explain_format = traditional;";
const INDEXES: &str = "select table_name, column_name, index_name from information_schema.statistics \
    where table_schema = database() and seq_in_index = 1;";
const COLUMNS: &str = "select table_name, column_name from information_schema.columns where table_schema = database();";

/// One row of `EXPLAIN`.
struct Step<'a> {
    /// The number of its `SELECT`.
    select: &'a str,
    is_dependent: bool,
    alias: String,
    /// Such as `ALL` or `ref`.
    way: &'a str,
    possible_keys: Vec<String>,
    extra: &'a str,
}

/// The tables of a database. All names are in lower case.
struct Catalog {
    indexes: Indexes,
    /// The first column of each index, by its table and its name.
    first_columns: HashMap<(String, String), String>,
    columns: BTreeSet<(String, String)>,
}

/// Returns the full scans of each statement, or `None` for one that could not be planned.
pub fn full_scans(
    mut session: Command,
    statements: &[(&str, Example)],
) -> Result<Vec<Option<Vec<FullScan>>>, String> {
    let mut script = Script::default();
    script.add(SETTINGS);
    script.ask("indexes", INDEXES);
    script.ask("columns", COLUMNS);
    for (number, (_, example)) in statements.iter().enumerate() {
        let Some(select) = as_select(example) else {
            continue;
        };
        // A prepared statement is never more than one, and the client takes no hex digit for a command.
        let digits = hex_digits(format!("explain {select}"));
        let mode = match (example.dialect.has_ansi_quotes, example.dialect.has_escapes) {
            (true, true) => "ANSI",
            (true, false) => "ANSI,NO_BACKSLASH_ESCAPES",
            (false, true) => "",
            (false, false) => "NO_BACKSLASH_ESCAPES",
        };
        script.add(&format!(
            "set sql_mode = '{mode}', @asked = _utf8mb4 x'{digits}';"
        ));
        script.ask(
            &number.to_string(),
            "prepare asked from @asked;\nexecute asked;\ndeallocate prepare asked;",
        );
    }
    session.arg("--force");
    let answers = script.run(session)?;
    let catalog = Catalog::read(answers.to("indexes"), answers.to("columns"));
    let scans_of = |(number, (sql, _)): (usize, &(&str, Example))| {
        scans(answers.to(&number.to_string()), &Outline::of(sql), &catalog)
    };
    Ok(statements.iter().enumerate().map(scans_of).collect())
}

/// Returns a statement, or the `SELECT` that finds the rows of a write, whose own plan needs the right to write.
fn as_select(example: &Example) -> Option<String> {
    let text = &example.text;
    let tokens = lexer::tokens(text.as_bytes(), example.dialect);
    let start_of = |word| find_outside_brackets(&tokens, word).map(|at| tokens[at].start);
    let verb = tokens.first()?;
    if verb.is("delete") {
        Some(format!("select 1 {}", text.get(start_of("from")?..)?))
    } else if verb.is("update") {
        let condition = text.get(start_of("where").unwrap_or(text.len())..)?;
        Some(format!(
            "select 1 from {} {condition}",
            text.get(verb.end()..start_of("set")?)?
        ))
    } else {
        // A lock is the right to write too.
        let end = start_of("for").or(start_of("lock")).unwrap_or(text.len());
        verb.is_among("select with (")
            .then(|| text.get(..end).map(String::from))?
    }
}

fn scans(explained: &str, outline: &Outline, catalog: &Catalog) -> Option<Vec<FullScan>> {
    let steps: Vec<Step> = explained.lines().filter_map(Step::read).collect();
    let first = steps.first()?;
    let mut accesses: Vec<Access> = Vec::new();
    for step in &steps {
        let Some(table) = outline
            .tables
            .iter()
            .find(|table| table.alias == step.alias)
        else {
            continue;
        };
        let mut access = catalog.access(table, outline);
        let is_searched_by = |key: &String| {
            catalog
                .first_columns
                .get(&(table.name.clone(), key.clone()))
                .is_some_and(|column| access.searched.contains(column))
        };
        let is_by_value = matches!(
            step.way,
            "const" | "system" | "range" | "index_merge" | "fulltext"
        );
        access.is_found_by_index = is_by_value || step.possible_keys.iter().any(is_searched_by);
        access.is_read_whole =
            matches!(step.way, "ALL" | "index") || step.possible_keys.is_empty() && !is_by_value;
        access.is_dependent = step.is_dependent;
        accesses.push(access);
    }
    let searches = search::searches(&accesses, &catalog.indexes);
    let has_a_start = accesses.iter().any(|access| access.is_found_by_index);
    let is_sorted = steps
        .iter()
        .any(|step| step.select == first.select && step.extra.contains("filesort"));
    if !searches.is_empty() || has_a_start || !is_sorted || !outline.has_limit || outline.has_groups
    {
        return Some(searches);
    }
    Some(Vec::from_iter(catalog.sort(outline)))
}

impl<'a> Step<'a> {
    fn read(line: &'a str) -> Option<Step<'a>> {
        let (select, kind, alias, way, keys, extra) = match line.split('\t').collect::<Vec<_>>()[..]
        {
            // MariaDB's columns, and then MySQL's.
            [select, kind, alias, way, keys, _, _, _, _, extra]
            | [select, kind, alias, _, way, keys, _, _, _, _, _, extra] => {
                (select, kind, alias, way, keys, extra)
            }
            _ => return None,
        };
        let possible_keys = keys
            .split(',')
            .filter(|key| *key != "NULL")
            .map(str::to_lowercase)
            .collect();
        Some(Step {
            select,
            is_dependent: kind.starts_with("DEPENDENT"),
            alias: alias.to_lowercase(),
            way,
            possible_keys,
            extra,
        })
    }
}

impl Catalog {
    fn read(indexes: &str, columns: &str) -> Catalog {
        let (indexes, columns) = (indexes.to_lowercase(), columns.to_lowercase());
        let mut first_columns = HashMap::new();
        let mut by_table = String::new();
        for line in indexes.lines() {
            if let [table, column, name] = line.split('\t').collect::<Vec<_>>()[..] {
                first_columns.insert((table.into(), name.into()), column.into());
                by_table += &format!("{table}\t{column}\n");
            }
        }
        let columns = columns.lines().filter_map(|line| line.split_once('\t'));
        Catalog {
            indexes: Indexes::read(&by_table),
            first_columns,
            columns: columns
                .map(|(table, column)| (table.into(), column.into()))
                .collect(),
        }
    }

    /// Returns `column` with the alias of the first table that has it, or `None` if it is no table's.
    fn qualified(&self, column: &Column, outline: &Outline) -> Option<Column> {
        let is_named = |table: &&Table| {
            column
                .qualifier
                .as_ref()
                .is_none_or(|alias| *alias == table.alias)
        };
        let mut tables = outline.tables.iter().filter(is_named);
        let table = tables.find(|table| {
            self.columns
                .contains(&(table.name.clone(), column.name.clone()))
        })?;
        Some(Column {
            qualifier: Some(table.alias.clone()),
            name: column.name.clone(),
        })
    }

    /// Returns the conditions of one table, with nothing yet of how it is reached.
    fn access(&self, table: &Table, outline: &Outline) -> Access {
        let mut access = Access {
            table: table.name.clone(),
            ..Access::default()
        };
        for mut condition in outline.conditions.iter().cloned() {
            condition.columns = condition
                .columns
                .iter()
                .filter_map(|column| self.qualified(column, outline))
                .collect();
            // A value in the `ON` of an outer join narrows no search.
            condition.has_value &= condition.is_in_where;
            access.add(&condition, |qualifier| qualifier == Some(&table.alias));
        }
        access
    }

    fn sort(&self, outline: &Outline) -> Option<FullScan> {
        let keys: Vec<Column> = outline
            .order
            .iter()
            .filter_map(|column| self.qualified(column, outline))
            .collect();
        let alias = keys.first()?.qualifier.clone()?;
        let table = outline
            .tables
            .iter()
            .find(|table| table.alias == alias)?
            .name
            .clone();
        let own = keys
            .into_iter()
            .filter(|column| column.qualifier.as_ref() == Some(&alias));
        let columns: Vec<String> = own.map(|column| column.name).collect();
        (!self.indexes.begin_with(&table, columns.first())).then_some(FullScan {
            table,
            columns,
            purpose: Purpose::Sort,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::database::lexer::Dialect;

    #[test]
    fn nothing_but_a_select_is_ever_explained() {
        let select = |text: &str| {
            as_select(&Example {
                text: text.into(),
                types: Vec::new(),
                dialect: Dialect::MYSQL,
            })
        };
        let update = "update book b set a = (select 1 from t where c) where shelf = 'é'";
        assert_eq!(
            select(update).unwrap(),
            "select 1 from  book b  where shelf = 'é'"
        );
        assert_eq!(select("analyze select 1"), None);
        crate::fuzz::text(update, |text| {
            assert!(select(text).is_none_or(|select| !select.trim_start().starts_with("update")))
        });
    }

    #[test]
    fn a_damaged_plan_causes_no_panic() {
        let plan = "1\tSIMPLE\tbook\tALL\tNULL\tNULL\tNULL\tNULL\t6\tUsing where";
        let (outline, catalog) = (
            Outline::of("select a from book where shelf = ?"),
            Catalog::read("", "book\tshelf"),
        );
        assert_eq!(
            scans(plan, &outline, &catalog).unwrap()[0].columns,
            ["shelf"]
        );
        crate::fuzz::text(plan, |text| {
            drop(scans(text, &outline, &Catalog::read(text, text)))
        });
    }
}
