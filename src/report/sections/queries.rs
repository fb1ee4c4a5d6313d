//! What each route asks of the database.

use std::collections::HashSet;

use crate::report::table::Column::{Figure, Name, Text};
use crate::report::table::{Cell, Table, Tone};
use crate::saved::Report;
use crate::stats::{StatementUse, newly_repeats};
use crate::text::notation::{counted, figure};
use crate::versus::statement_text;

/// Lists the queries, rows and database time of one request of each route, most queries first.
pub fn database(report: &Report) -> Table {
    let rows = report.measured.queries.iter().map(|(&route, own)| {
        let counts =
            [own.queries, own.rows, own.writes].map(|count| Cell::figure(Some(count), figure));
        [Cell::text(&report.plan.routes[route])]
            .into_iter()
            .chain(counts)
            .chain([Cell::millis(Some(own.time_ms))])
            .collect()
    });
    let columns = [
        Name("Database, a request"),
        Figure("Queries"),
        Figure("Rows"),
        Figure("Writes"),
        Figure("Time"),
    ];
    Table::new("Database", &columns, rows).descending(&[1, 2])
}

fn is_repeated(statement: &StatementUse) -> bool {
    newly_repeats(&statement.sql, 0.0, statement.most_calls)
}

fn each_statement(report: &Report) -> impl Iterator<Item = (&String, &StatementUse)> {
    let routes = report
        .measured
        .queries
        .iter()
        .map(|(&route, own)| (&report.plan.routes[route], own));
    routes.flat_map(|(route, own)| {
        own.statements
            .iter()
            .map(move |statement| (route, statement))
    })
}

/// Lists the statements of each route.
pub fn statements(report: &Report) -> Table {
    let rows = each_statement(report).map(|(route, statement)| {
        let tone = if is_repeated(statement) {
            Tone::Warn
        } else {
            Tone::Plain
        };
        vec![
            Cell::text(route),
            Cell::figure(Some(statement.calls), figure).toned(tone),
            Cell::figure(Some(statement.rows), figure),
            Cell::millis(Some(statement.time_ms)),
            Cell::text(statement_text(&statement.sql)),
        ]
    });
    Table::new(
        "Statements",
        &[
            Name("Route"),
            Figure("Calls"),
            Figure("Rows"),
            Figure("Time"),
            Text("Statement"),
        ],
        rows,
    )
    .descending(&[1, 3])
}

/// Names the statements that repeat most within a request, and the GETs that write, as labelled lines.
pub fn query_findings(report: &Report) -> Vec<(&'static str, String)> {
    const SHOWN: usize = 3;
    let is_get =
        |route: &str| {
            report.plan.requests.iter().any(|request| {
                report.plan.routes[request.route] == route && request.method == "GET"
            })
        };
    let mut repeated: Vec<_> = each_statement(report)
        .filter(|(_, own)| is_repeated(own))
        .collect();
    let mut writes: Vec<_> = each_statement(report)
        .filter(|(route, own)| own.is_write && is_get(route))
        .collect();
    repeated.dedup_by_key(|found| found.0);
    writes.dedup_by_key(|found| found.0);
    repeated.sort_by(|a, b| b.1.most_calls.total_cmp(&a.1.most_calls));
    let lines = |label, all: &[(&String, &StatementUse)], says: fn(&StatementUse) -> String| {
        // A statement of the layout or the session is in every route, and is told once.
        let mut told = HashSet::new();
        let found: Vec<_> = all
            .iter()
            .filter(|(_, own)| told.insert(&own.sql))
            .collect();
        let lines = found.iter().take(SHOWN).map(|(route, own)| {
            let others = match all.iter().filter(|other| other.1.sql == own.sql).count() - 1 {
                0 => String::new(),
                others => format!(", like {}", counted(others, "other route")),
            };
            format!(
                "{route} {}{others}: {}",
                says(own),
                statement_text(&own.sql)
            )
        });
        let more = (found.len() > SHOWN).then(|| {
            format!(
                "and {} more, in the HTML and JSON reports",
                found.len() - SHOWN
            )
        });
        lines
            .chain(more)
            .map(|line| (label, line))
            .collect::<Vec<_>>()
    };
    [
        lines("Repeated", &repeated, |own| {
            format!("runs this {} times", figure(own.most_calls))
        }),
        lines("Writes", &writes, |_| "is a GET that writes".into()),
    ]
    .concat()
}
