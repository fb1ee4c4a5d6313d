//! The Markdown report is short enough for a pull-request comment.

use crate::report::sections::{self, Outcome};
use crate::report::table::{Column, Table, Tone};
use crate::saved::Report;
use crate::text::notation::{count, printable, shorten};

const ROWS: usize = 10;
const LONGEST_CELL: usize = 160;

/// Writes the report as Markdown for a pull request or a job summary.
pub fn render(report: &Report) -> String {
    let mark = match sections::outcome(report) {
        Outcome::Pass => "✅",
        Outcome::Fail => "❌",
        Outcome::Undecided | Outcome::Interrupted => "⚠️",
    };
    let facts = sections::facts(report).into_iter().chain(sections::findings(report));
    let mut blocks = vec![
        format!("## {mark} Lobster {}\n", escape(&sections::headline(report))),
        report
            .verdict
            .caveats
            .iter()
            .map(|caveat| format!("> ⚠️ **Caveat:** {}\n", escape(caveat)))
            .collect::<Vec<_>>()
            .join(">\n"),
        format!("{}: {}\n", escape(&report.plan.base_url), escape(&sections::outline(report))),
        facts.map(|(label, text)| format!("- **{label}:** {}\n", escape(&text))).collect(),
        if sections::is_versus(report) { String::new() } else { table(sections::targets(report).top(100)) },
    ];
    blocks.extend(sections::highlights(report, ROWS).into_iter().map(table));
    blocks.extend([list("Advice", sections::advice(report).iter()), list("Warnings", report.all_warnings())]);
    blocks.retain(|block| !block.is_empty());
    blocks.join("\n")
}

fn list<'a>(title: &str, items: impl Iterator<Item = &'a String>) -> String {
    let items: String =
        items.take(2 * ROWS).map(|item| format!("- {}\n", escape(&shorten(item, 600)))).collect();
    if items.is_empty() { items } else { format!("### {title}\n\n{items}") }
}

fn table(table: Table) -> String {
    if table.rows.is_empty() {
        return String::new();
    }
    let line = |cells: Vec<String>| format!("| {} |\n", cells.join(" | "));
    let mut text = format!("### {}\n\n", table.title);
    text += &line(table.columns.iter().map(|column| column.heading().into()).collect());
    text += &line(
        table
            .columns
            .iter()
            .map(|column| if matches!(column, Column::Figure(_)) { "--:" } else { ":--" }.into())
            .collect(),
    );
    for row in &table.rows {
        let cells = row.iter().map(|cell| (escape(&shorten(&cell.text, LONGEST_CELL)), cell.tone));
        text += &line(
            cells.map(|(text, tone)| if tone == Tone::Bad { format!("**{text}**") } else { text }).collect(),
        );
    }
    if table.omitted > 0 {
        text += &format!("\nand {} more\n", count(table.omitted as u64));
    }
    text
}

fn escape(text: &str) -> String {
    let characters: Vec<char> = printable(text).chars().collect();
    let is_alphanumeric = |index: usize| characters.get(index).is_some_and(|c| c.is_alphanumeric());
    let escaped = characters.iter().enumerate().map(|(index, &c)| match c {
        '<' => "&lt;".into(),
        '>' => "&gt;".into(),
        '&' => "&amp;".into(),
        // With a zero-width space after it, a site's `@name` notifies nobody.
        '@' => "@&#8203;".into(),
        // Inside a word an underscore is no emphasis, and target names stay easy to search for.
        '_' if index > 0 && is_alphanumeric(index - 1) && is_alphanumeric(index + 1) => "_".into(),
        '\\' | '`' | '*' | '_' | '[' | ']' | '|' | '~' | '#' | '$' | '!' => format!("\\{c}"),
        _ => c.to_string(),
    });
    escaped.collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_sites_text_cannot_become_markup() {
        assert_eq!(
            super::escape("a_b|_c_ ![x](y) <b>\n@me"),
            "a_b\\|\\_c\\_ \\!\\[x\\](y) &lt;b&gt;\u{fffd}@&#8203;me"
        );
    }
}
