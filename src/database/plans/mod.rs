//! Whether an index can serve a statement, asked of the database in a way that does not depend on how many rows
//! it has. The statement itself is never run.

mod mysql;
mod postgres;
mod script;
mod search;

use std::collections::BTreeMap;

pub use self::search::{FullScan, Purpose};
use super::client::Client;
use super::example::Example;
use super::outline::Outline;
use crate::settings::{Database, Protocol};

/// Returns the full scans of each statement that the database `name` could plan, or says why it planned none.
pub fn full_scans<'a>(
    database: &Database,
    name: &str,
    statements: &[(&'a str, Example)],
) -> Result<BTreeMap<&'a str, Vec<FullScan>>, String> {
    let may_scan = |(sql, _): &(&str, Example)| {
        let outline = Outline::of(sql);
        !outline.conditions.is_empty() || !outline.order.is_empty()
    };
    let (statements, plain): (Vec<_>, Vec<_>) = statements.iter().cloned().partition(may_scan);
    let mut found: BTreeMap<&str, Vec<FullScan>> = plain
        .into_iter()
        .map(|(sql, _)| (sql, Vec::new()))
        .collect();
    if statements.is_empty() {
        return Ok(found);
    }
    let session = Client::for_statements(database)?.session(name);
    let scans = match database.protocol {
        Protocol::Postgres => postgres::full_scans(session, &statements)?,
        Protocol::Mysql => mysql::full_scans(session, &statements)?,
    };
    found.extend(
        statements
            .iter()
            .zip(scans)
            .filter_map(|((sql, _), scans)| Some((*sql, scans?))),
    );
    Ok(found)
}
