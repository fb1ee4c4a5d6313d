//! The plans of PostgreSQL.
//!
//! A kind of step that is turned off is taken only where nothing else will do. So with all but bitmap scans and
//! nested loops off, a table that is still read whole has no index for its conditions, whatever its size.

use std::collections::HashSet;
use std::process::Command;

use serde::Deserialize;

use super::script::Script;
use super::search::{self, Access, FullScan, Indexes, Purpose};
use crate::database::example::Example;
use crate::database::outline::{Column, Condition, Outline};
use crate::text::notation::hex_digits;

const SETTINGS: &str = "set client_encoding = 'UTF8'; set default_transaction_read_only = on; set statement_timeout = '3s';
    set plan_cache_mode = force_generic_plan; set jit = off; set max_parallel_workers_per_gather = 0;
    set enable_seqscan = off; set enable_hashjoin = off; set enable_mergejoin = off; set enable_material = off;";
const FOR_SEARCHES: &str =
    "set enable_indexscan = off; set enable_indexonlyscan = off; set enable_sort = on;";
const FOR_SORTS: &str =
    "set enable_indexscan = on; set enable_indexonlyscan = on; set enable_sort = off;";
const INDEXES: &str = "select relname || chr(9) || pg_get_indexdef(indexrelid, 1, true) from pg_index \
    join pg_class on pg_class.oid = indrelid where indisvalid;";
/// Asks for the B-trees whose first column is a plain one. Any other index serves what the planner uses it for.
const PLAIN_INDEXES: &str = "select relname from pg_index \
    join pg_class on pg_class.oid = indexrelid where indkey[0] <> 0 and relam = (select oid from pg_am where amname = 'btree');";

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Explained {
    plan: Node,
}

/// One step of a plan, as `EXPLAIN (FORMAT JSON, VERBOSE)` writes it.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
struct Node {
    #[serde(rename = "Node Type")]
    kind: String,
    #[serde(rename = "Parent Relationship")]
    relationship: String,
    #[serde(rename = "Join Type")]
    join: String,
    #[serde(rename = "Relation Name")]
    table: String,
    schema: String,
    alias: String,
    #[serde(rename = "Index Name")]
    index: String,
    #[serde(rename = "Index Cond")]
    index_condition: String,
    filter: String,
    #[serde(rename = "Join Filter")]
    join_filter: String,
    #[serde(rename = "Sort Key")]
    sort_key: Vec<String>,
    plans: Vec<Node>,
}

/// The indexes of a database, by their tables and by their own names.
struct Catalog {
    by_table: Indexes,
    plain_names: HashSet<String>,
}

/// Returns the full scans of each statement, or `None` for one that could not be planned.
pub fn full_scans(
    session: Command,
    statements: &[(&str, Example)],
) -> Result<Vec<Option<Vec<FullScan>>>, String> {
    let mut script = Script::default();
    script.add(SETTINGS);
    script.ask("indexes", INDEXES);
    script.ask("plain indexes", PLAIN_INDEXES);
    for (number, (_, example)) in statements.iter().enumerate() {
        ask_for_plans(&mut script, number, example);
    }
    let answers = script.run(session)?;
    let catalog = Catalog {
        by_table: Indexes::read(answers.to("indexes")),
        plain_names: answers
            .to("plain indexes")
            .lines()
            .map(String::from)
            .collect(),
    };
    let scans_of = |number| {
        scans(
            answers.to(&format!("search {number}")),
            answers.to(&format!("sort {number}")),
            &catalog,
        )
    };
    Ok((0..statements.len()).map(scans_of).collect())
}

fn ask_for_plans(script: &mut Script, number: usize, example: &Example) {
    // Without a semicolon the text cannot be more than the one statement that is prepared, however it is read.
    if example.text.contains(';') {
        return;
    }
    // No part of hex digits can be taken for a command of the client.
    let digits = hex_digits(&example.text);
    let type_name = |&oid: &u32| {
        if oid == 0 {
            "'unknown'".into()
        } else {
            format!("{oid}::regtype")
        }
    };
    let types: Vec<String> = example.types.iter().map(type_name).collect();
    let types = if types.is_empty() {
        "''".into()
    } else {
        format!("'(' || concat_ws(',', {}) || ')'", types.join(","))
    };
    let prepare = format!(
        "select 'prepare asked ' || {types} || ' as ' || convert_from(decode('{digits}', 'hex'), 'UTF8') \\gexec"
    );
    let explain = "select 'explain (format json, verbose) execute asked' || coalesce((select '(' || string_agg('null', ',') || ')' \
        from unnest(parameter_types)), '') from pg_prepared_statements where name = 'asked' \\gexec";
    for (question, settings) in [("search", FOR_SEARCHES), ("sort", FOR_SORTS)] {
        script.ask(
            &format!("{question} {number}"),
            &format!("{settings}\n{prepare}\n{explain}\ndeallocate all;"),
        );
    }
}

fn scans(for_searches: &str, for_sorts: &str, catalog: &Catalog) -> Option<Vec<FullScan>> {
    let plan = |text| {
        serde_json::from_str::<[Explained; 1]>(text)
            .ok()
            .map(|[explained]| explained.plan)
    };
    let searches = search::searches(&accesses(&plan(for_searches)?, catalog), &catalog.by_table);
    if !searches.is_empty() {
        return Some(searches);
    }
    Some(Vec::from_iter(sort(&plan(for_sorts)?, false, catalog)))
}

fn accesses(plan: &Node, catalog: &Catalog) -> Vec<Access> {
    let mut nodes = Vec::new();
    plan.flatten(false, &mut nodes);
    let expressions = nodes
        .iter()
        .flat_map(|(node, _)| [&node.index_condition, &node.filter, &node.join_filter]);
    let conditions: Vec<_> = expressions
        .flat_map(|expression| Outline::conditions_of(expression))
        .collect();
    let is_a_scan = |node: &Node| {
        node.kind.ends_with("Scan") && !node.table.is_empty() && node.schema != "pg_catalog"
    };
    let mut accesses = Vec::new();
    for &(node, is_dependent) in nodes.iter().filter(|(node, _)| is_a_scan(node)) {
        let alias = node.alias.to_lowercase();
        let is_own = |qualifier: Option<&str>| qualifier.is_none_or(|qualifier| qualifier == alias);
        let mut access = Access {
            table: node.table.clone(),
            is_dependent,
            ..Access::default()
        };
        for mut condition in conditions.iter().cloned() {
            // What is not qualified is a word of the plan's own, such as the rest of a type's name.
            condition
                .columns
                .retain(|column| column.qualifier.is_some());
            access.add(&condition, is_own);
        }
        let mut by_index = Access::default();
        for condition in node
            .index_steps()
            .iter()
            .flat_map(|step| step.served(&node.table, catalog))
        {
            by_index.add(&condition, is_own);
        }
        access.is_read_whole =
            by_index.searched.is_empty() && by_index.joined.is_empty() && node.kind != "Tid Scan";
        // A table that is reached through a join shows its own conditions only as a filter.
        let could_be_found =
            !access.is_read_whole && catalog.by_table.begin_with(&node.table, &access.searched);
        access.is_found_by_index = !by_index.searched.is_empty() || could_be_found;
        accesses.push(access);
    }
    accesses
}

/// Returns the table that is sorted whole below a limit.
fn sort(node: &Node, is_limited: bool, catalog: &Catalog) -> Option<FullScan> {
    if node.kind != "Sort" || !is_limited {
        let is_limited = node.kind == "Limit" || is_limited && node.kind != "Aggregate";
        return node
            .plans
            .iter()
            .find_map(|below| sort(below, is_limited, catalog));
    }
    let mut below = Vec::new();
    node.flatten(false, &mut below);
    // No index could have the order of what a query has computed from many rows.
    let computes = below.iter().any(|(node, is_dependent)| {
        !is_dependent && matches!(&*node.kind, "Aggregate" | "WindowAgg")
    });
    if computes
        || accesses(node, catalog)
            .iter()
            .any(|access| access.is_found_by_index && !access.is_dependent)
    {
        return None;
    }
    let keys = node
        .sort_key
        .iter()
        .flat_map(|key| Outline::conditions_of(key))
        .flat_map(|key| key.columns);
    let keys: Vec<Column> = keys.filter(|column| column.qualifier.is_some()).collect();
    let alias = keys.first()?.qualifier.clone();
    let (sorted, _) = below
        .iter()
        .find(|(node, _)| !node.table.is_empty() && Some(node.alias.to_lowercase()) == alias)?;
    let columns = keys
        .into_iter()
        .filter(|column| column.qualifier == alias)
        .map(|column| column.name)
        .collect();
    Some(FullScan {
        table: sorted.table.clone(),
        columns,
        purpose: Purpose::Sort,
    })
}

impl Node {
    /// Lists it and all below it, each with whether it is only read for the rows of another table.
    fn flatten<'a>(&'a self, is_dependent: bool, nodes: &mut Vec<(&'a Node, bool)>) {
        nodes.push((self, is_dependent));
        for below in &self.plans {
            let is_optional =
                below.relationship == "Inner" && matches!(&*self.join, "Left" | "Anti");
            below.flatten(
                is_dependent || is_optional || below.relationship == "SubPlan",
                nodes,
            );
        }
    }

    /// Lists the steps of a scan that search an index.
    fn index_steps(&self) -> Vec<&Node> {
        let bitmaps = self
            .plans
            .iter()
            .filter(|below| below.kind.starts_with("Bitmap") && below.table.is_empty());
        bitmaps.flat_map(Node::index_steps).chain([self]).collect()
    }

    /// Returns the conditions of this step, unless they lack the first column of its index and of every other.
    fn served(&self, table: &str, catalog: &Catalog) -> Vec<Condition> {
        let conditions = Outline::conditions_of(&self.index_condition);
        let columns = || {
            conditions
                .iter()
                .flat_map(|condition| &condition.columns)
                .map(|column| &column.name)
        };
        let is_plain = catalog.plain_names.contains(&self.index);
        if is_plain && !catalog.by_table.begin_with(table, columns()) {
            return Vec::new();
        }
        conditions
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_damaged_plan_causes_no_panic() {
        let plan = r#"[{"Plan": {"Node Type": "Seq Scan", "Relation Name": "book", "Alias": "b", "Filter": "(b.shelf = $1)"}}]"#;
        let catalog = Catalog {
            by_table: Indexes::read(""),
            plain_names: HashSet::new(),
        };
        assert_eq!(scans(plan, plan, &catalog).unwrap()[0].columns, ["shelf"]);
        crate::fuzz::text(plan, |text| drop(scans(text, text, &catalog)));
    }
}
