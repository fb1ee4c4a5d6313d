//! The Markdown report is short enough for a pull-request comment.

use crate::report::sections::{self, Outcome};
use crate::report::table::{Column, Table, Tone};
use crate::saved::Report;
use crate::text::notation::{count, printable, shorten};

const ROWS: usize = 10;
const LONGEST_CELL: usize = 160;

/// Writes the report of a load.
pub fn render(report: &Report) -> String {
    let mut blocks = vec![
        heading(report),
        caveats(report),
        format!(
            "{}: {}\n",
            escape(&report.plan.base_url),
            escape(&sections::outline(report))
        ),
        labelled([sections::facts(report), sections::findings(report)].concat()),
        table(sections::targets(report).top(100)),
    ];
    for highlight in sections::highlights(report, ROWS) {
        blocks.push(table(highlight));
    }
    blocks.push(list("Advice", sections::advice(report).iter()));
    blocks.push(list("Warnings", report.all_warnings()));
    blocks.retain(|block| !block.is_empty());
    blocks.join("\n")
}

/// Writes the verdict as a heading.
pub fn heading(report: &Report) -> String {
    let mark = match sections::outcome(report) {
        Outcome::Pass => "✅",
        Outcome::Fail => "❌",
        Outcome::Undecided | Outcome::Interrupted => "⚠️",
    };
    format!(
        "## {mark} Lobster {}\n",
        escape(&sections::headline(report))
    )
}

/// Writes the caveats as a quotation.
pub fn caveats(report: &Report) -> String {
    let line = |caveat: &String| format!("> ⚠️ **Caveat:** {}\n", escape(caveat));
    report
        .verdict
        .caveats
        .iter()
        .map(line)
        .collect::<Vec<_>>()
        .join(">\n")
}

/// Writes labelled lines as a list.
pub fn labelled(lines: Vec<(&str, String)>) -> String {
    lines
        .iter()
        .map(|(label, text)| format!("- **{label}:** {}\n", escape(text)))
        .collect()
}

/// Writes a titled list, or nothing if it has no items.
pub fn list<'a>(title: &str, items: impl Iterator<Item = &'a String>) -> String {
    let items: String = items
        .take(2 * ROWS)
        .map(|item| format!("- {}\n", escape(&shorten(item, 600))))
        .collect();
    if items.is_empty() {
        items
    } else {
        format!("### {title}\n\n{items}")
    }
}

/// Writes a titled table, or nothing if it has no rows.
pub fn table(table: Table) -> String {
    if table.rows.is_empty() {
        return String::new();
    }
    let line = |cells: Vec<String>| format!("| {} |\n", cells.join(" | "));
    let mut text = format!("### {}\n\n", table.title);
    text += &line(
        table
            .columns
            .iter()
            .map(|column| column.heading().into())
            .collect(),
    );
    text += &line(
        table
            .columns
            .iter()
            .map(|column| {
                if matches!(column, Column::Figure(_)) {
                    "--:"
                } else {
                    ":--"
                }
                .into()
            })
            .collect(),
    );
    for row in &table.rows {
        let cells = row
            .iter()
            .map(|cell| (escape(&shorten(&cell.text, LONGEST_CELL)), cell.tone));
        text += &line(
            cells
                .map(|(text, tone)| {
                    if tone == Tone::Bad {
                        format!("**{text}**")
                    } else {
                        text
                    }
                })
                .collect(),
        );
    }
    if table.omitted > 0 {
        text += &format!("\nand {} more\n", count(table.omitted as u64));
    }
    text
}

/// A bare URL becomes a link as it is written, escapes and all, so one that needs any is set as code.
pub fn escape(text: &str) -> String {
    let word = |word: &str| match escape_word(word) {
        escaped if escaped != word && (word.contains("://") || word.starts_with("www.")) => {
            format!(
                "`{}`",
                printable(word)
                    .replace('`', "%60")
                    .replace('|', "%7C")
                    .replace('<', "%3C")
            )
        }
        escaped => escaped,
    };
    text.split(' ').map(word).collect::<Vec<_>>().join(" ")
}

fn escape_word(text: &str) -> String {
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
