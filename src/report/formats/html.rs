//! The HTML report is one file that loads nothing.

use super::markup::escape;
use super::plots;
use crate::report::sections;
use crate::report::table::{Cell, Column, Table, Tone};
use crate::saved::Report;
use crate::settings::record::quoted;
use crate::text::notation::{count, figure, millis, percent};

const TEMPLATE: &str = include_str!("../../../templates/report.html");
const STYLE: &str = include_str!("../../../templates/report.css");
const SCRIPT: &str = include_str!("../../../templates/report.js");
/// The style sheet hides the rows past this many until they are asked for.
const ROWS_SHOWN: usize = 25;
const MISSES_SHOWN: usize = 3;

/// The parts of the page that depend on the kind of report.
#[derive(Default)]
pub struct Parts {
    pub outline: String,
    /// A line for each of the first targets that were missed.
    pub missed: Vec<String>,
    pub advice: Vec<String>,
    pub tiles: String,
    pub body: String,
}

/// Returns the parts of a load's page.
pub fn parts_of_load(report: &Report) -> Parts {
    let missed = report
        .verdict
        .checks
        .iter()
        .filter(|check| !check.passed)
        .take(MISSES_SHOWN);
    Parts {
        outline: sections::outline(report),
        missed: missed
            .map(|check| format!("{}: {}", check.subject, check.description))
            .collect(),
        advice: sections::advice(report),
        tiles: tiles(report),
        body: body(report),
    }
}

/// Fills the template.
pub fn page(report: &Report, parts: Parts) -> String {
    let outcome = if report.verdict.checks.is_empty() {
        "DRY RUN"
    } else {
        sections::outcome(report).word()
    };
    let values = [
        ("style", STYLE.into()),
        ("script", SCRIPT.into()),
        ("class", outcome.to_lowercase().replace(' ', "-")),
        ("outcome", outcome.into()),
        (
            "conclusion",
            escape(&sentence(&sections::conclusion(report))),
        ),
        ("site", escape(&report.plan.base_url)),
        ("outline", escape(&parts.outline)),
        (
            "started",
            report
                .measured
                .started_at
                .strftime("%Y-%m-%d %H:%M UTC")
                .to_string(),
        ),
        ("version", escape(&report.tool_version)),
        ("next", next_steps(report, &parts)),
        ("tiles", parts.tiles),
        ("sections", parts.body),
    ];
    // In one pass, so that nothing in a value is ever taken for a placeholder.
    let mut parts = TEMPLATE.split("{{");
    let mut page = parts.next().unwrap_or_default().to_owned();
    for (name, rest) in parts.filter_map(|part| part.split_once("}}")) {
        page.extend(
            values
                .iter()
                .filter(|value| value.0 == name)
                .map(|value| value.1.as_str())
                .chain([rest]),
        );
    }
    page
}

fn body(report: &Report) -> String {
    let queries = sections::query_findings(report);
    let findings = labelled(&sections::findings(report)[queries.len()..]);
    let (capacity, comparison) = if report.verdict.capacity.is_some() {
        (&*findings, "")
    } else {
        ("", &*findings)
    };
    let step = if report.verdict.capacity.is_some() {
        "One step over time"
    } else {
        "Over time"
    };
    let whole = |rows: Table| section(rows.title, &table(rows));
    let side_by_side = |parts: [String; 2]| {
        if parts.concat().is_empty() {
            String::new()
        } else {
            format!(r#"<div class="pair">{}</div>"#, parts.concat())
        }
    };
    let notes = section("Warnings", &list(report.all_warnings()));
    [
        side_by_side([whole(sections::targets(report)), notes]),
        section(
            "Capacity",
            &[
                capacity,
                &plots::latency_against_load(report),
                &table(sections::steps(report)),
            ]
            .concat(),
        ),
        section(
            "Against the baseline",
            &[comparison, &table(sections::comparison(report, false))].concat(),
        ),
        whole(sections::errors(report)),
        whole(sections::always_failing(report)),
        section(step, &plots::over_time(report)),
        side_by_side([
            section(
                "Latency",
                &(plots::distribution(report) + &table(sections::latency(report))),
            ),
            whole(sections::statuses(report)),
        ]),
        whole(sections::flows(report)),
        whole(sections::routes(report)),
        section(
            "Database",
            &(labelled(&queries) + &table(sections::database(report))),
        ),
        whole(sections::statements(report)),
        whole(sections::urls(report)),
        whole(sections::untested(report)),
        whole(sections::broken_links(report)),
        whole(sections::slow_requests(report)),
        whole(sections::skipped(report)),
        section(
            "To repeat this run",
            &format!("<pre>{}</pre>", command(report)),
        ),
    ]
    .concat()
}

/// Writes labelled lines.
pub fn labelled(lines: &[(&str, String)]) -> String {
    let items: String = lines
        .iter()
        .map(|(label, text)| format!("<dt>{label}</dt><dd>{}</dd>", escape(text)))
        .collect();
    if items.is_empty() {
        items
    } else {
        format!("<dl>{items}</dl>")
    }
}

/// What was missed, what a pass does not cover and what to do stand right under the verdict.
fn next_steps(report: &Report, parts: &Parts) -> String {
    let missed = parts
        .missed
        .iter()
        .map(|text| ("bad", "Missed", text.clone()));
    let caveats = report
        .verdict
        .caveats
        .iter()
        .map(|caveat| ("warn", "Caveat", sentence(caveat)));
    let advice = parts
        .advice
        .iter()
        .map(|text| ("hint", "Advice", text.clone()));
    let items = missed
        .chain(caveats)
        .chain(advice)
        .map(|(class, label, text)| {
            format!(
                r#"<dt class="{class}">{label}</dt><dd>{}</dd>"#,
                escape(&text)
            )
        });
    let items: String = items.collect();
    if items.is_empty() {
        items
    } else {
        format!(r#"<dl class="next">{items}</dl>"#)
    }
}

fn tiles(report: &Report) -> String {
    let measured = &report.measured;
    let total = report.measured.total();
    if total.requests == 0 {
        return String::new();
    }
    let shown = |value: Option<f64>, write: fn(f64) -> String| value.map_or("-".into(), write);
    let beside = |name: &str, value: Option<f64>| {
        value.map_or("no request succeeded".into(), |value| {
            format!("{name} {}", millis(value))
        })
    };
    let missed = if measured.missed > 0 {
        format!(", {} missed", count(measured.missed))
    } else {
        String::new()
    };
    let tiles = [
        (
            "Requests a second",
            shown(measured.rate(), figure),
            format!("{} sent{missed}", count(total.requests)),
        ),
        (
            "Success",
            shown(total.success_rate(), percent),
            format!("{} failed", count(total.failures)),
        ),
        (
            "Median latency",
            shown(total.latency.quantile(0.5), millis),
            beside("mean", total.latency.mean()),
        ),
        (
            "p95 latency",
            shown(total.latency.quantile(0.95), millis),
            beside("p99", total.latency.quantile(0.99)),
        ),
    ];
    tiles
        .iter()
        .map(|(name, value, detail)| {
            format!(
                "<div><span>{name}</span><b>{}</b><span>{detail}</span></div>",
                escape(value)
            )
        })
        .collect()
}

fn command(report: &Report) -> String {
    let program = if report.verdict.capacity.is_some() {
        "lobster capacity"
    } else {
        "lobster"
    };
    let words = std::iter::once(format!("{program} {}", quoted(&report.plan.base_url)))
        .chain(report.settings.flags());
    words
        .map(|word| escape(&word))
        .collect::<Vec<_>>()
        .join(" \\\n  ")
}

/// Writes a titled section, or nothing if it has no content.
pub fn section(title: &str, content: &str) -> String {
    let id = title.to_lowercase().replace(' ', "-");
    if content.is_empty() {
        String::new()
    } else {
        format!("<section id=\"{id}\"><h2>{title}</h2>{content}</section>\n")
    }
}

/// Writes a list, or nothing if it has no items.
pub fn list<'a>(items: impl Iterator<Item = &'a String>) -> String {
    let items: String = items
        .map(|item| format!("<li>{}</li>", escape(item)))
        .collect();
    if items.is_empty() {
        items
    } else {
        format!("<ul>{items}</ul>")
    }
}

fn sentence(text: &str) -> String {
    text.chars()
        .take(1)
        .flat_map(char::to_uppercase)
        .chain(text.chars().skip(1))
        .collect()
}

/// Writes a table, or nothing if it has no rows.
pub fn table(table: Table) -> String {
    if table.rows.is_empty() {
        return String::new();
    }
    let headings: String = table
        .columns
        .iter()
        .map(|column| format!(r#"<th class="{}">{}</th>"#, kind(*column), column.heading()))
        .collect();
    let mut html = format!(
        r#"<div class="table"><div class="scroll"><table><thead><tr>{headings}</tr></thead><tbody>"#
    );
    for row in &table.rows {
        html += "\n<tr>";
        html.extend(
            row.iter()
                .zip(&table.columns)
                .map(|(content, &column)| cell(content, column)),
        );
    }
    html += "</tbody></table></div>";
    if table.rows.len() > ROWS_SHOWN {
        html += &format!(
            r#"<label class="more"><input type="checkbox"> Show all {} rows</label>"#,
            count(table.rows.len() as u64)
        );
    }
    if table.omitted > 0 {
        html += &format!(
            r#"<p class="note">{} more are counted and not listed.</p>"#,
            count(table.omitted as u64)
        );
    }
    html + "</div>"
}

/// Without end tags, which are optional and would be a fifth of a large report.
fn cell(cell: &Cell, column: Column) -> String {
    let tone = class(cell.tone);
    let value = cell
        .value
        .map(|value| format!(r#" data-v="{value:e}""#))
        .unwrap_or_default();
    format!(
        r#"<td class="{}{tone}"{value}>{}"#,
        kind(column),
        escape(&cell.text)
    )
}

/// Returns the CSS class of a tone, after a space.
pub fn class(tone: Tone) -> &'static str {
    match tone {
        Tone::Good => " good",
        Tone::Bad => " bad",
        Tone::Warn => " warn",
        Tone::Faint => " faint",
        Tone::Plain | Tone::Strong => "",
    }
}

fn kind(column: Column) -> &'static str {
    match column {
        Column::Name(_) => "name",
        Column::Text(_) => "text",
        Column::Figure(_) => "n",
    }
}
