//! A section is something that the reports for people say, as lines or as a table. Each format picks from these.

mod advice;
mod failures;
mod figures;
mod gates;
mod queries;
mod verdict;
pub mod versus;

pub use self::advice::advice;
pub use self::failures::*;
pub use self::figures::*;
pub use self::gates::*;
pub use self::queries::*;
pub use self::verdict::*;
use super::table::Column::Name;
use super::table::Table;
use crate::saved::Report;
use crate::text::notation::counted;

/// A route with fewer requests than this may rank among the slowest by chance.
const FEW_REQUESTS: f64 = 5.0;

fn list(items: impl ExactSizeIterator<Item = String>) -> String {
    const MOST: usize = 12;
    let more = (items.len() > MOST).then(|| format!("and {} more", items.len() - MOST));
    items.take(MOST).chain(more).collect::<Vec<_>>().join(", ")
}

/// Returns the details that the short formats show, each cut to `rows` rows.
pub fn highlights(report: &Report, rows: usize) -> Vec<Table> {
    let mut slowest = Table {
        title: "Slowest routes",
        ..routes(report)
    }
    .without("URLs");
    slowest.columns[0] = Name("Slowest routes");
    slowest.rows.retain(|row| row[1].value > Some(0.0));
    for row in slowest
        .rows
        .iter_mut()
        .filter(|row| row[1].value < Some(FEW_REQUESTS))
    {
        row[0].text = format!(
            "{} (only {})",
            row[0].text,
            counted(row[1].value.unwrap_or(0.0) as u64, "request")
        );
    }
    let details = [
        flows(report),
        slowest,
        database(report),
        errors(report),
        always_failing(report),
        untested(report),
        broken_links(report),
    ]
    .map(|table| table.top(rows));
    let tables = std::iter::once(latency(report))
        .chain(details)
        .chain([comparison(report, true).top(3 * rows), steps(report)]);
    tables.filter(|table| !table.rows.is_empty()).collect()
}
