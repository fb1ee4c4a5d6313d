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

    let mut blocks = vec![
        format!(
            "## {mark} Lobster {}\n",
            escape(&sections::headline(report))
        ),
        report
            .verdict
            .caveats
            .iter()
            .map(|caveat| format!("> ⚠️ **Caveat:** {}\n", escape(caveat)))
            .collect::<Vec<_>>()
            .join(">\n"),
    ];
    let facts = |facts: Vec<(&str, String)>| {
        facts
            .iter()
            .map(|(label, text)| format!("- **{label}:** {}\n", escape(text)))
            .collect::<String>()
    };
    let site = format!(
        "{}: {}\n",
        escape(&report.plan.base_url),
        escape(&sections::outline(report))
    );
    let figures = facts([sections::facts(report), sections::findings(report)].concat());
    let warnings = list("Warnings", report.all_warnings());
    if sections::is_versus(report) {
        blocks.insert(1, changes(report));
        let tables =
            [sections::versus(report), sections::database(report)].map(|all| table(all.top(200)));
        let rest = [
            site,
            figures,
            facts(sections::query_findings(report)),
            tables.join("\n"),
            warnings,
        ]
        .join("\n");
        blocks.extend([
            facts(sections::unchanged(report)),
            format!("<details><summary>Every route</summary>\n\n{rest}\n</details>\n"),
        ]);
    } else {
        blocks.extend([site, figures, table(sections::targets(report).top(100))]);
        blocks.extend(sections::highlights(report, ROWS).into_iter().map(table));
        blocks.extend([list("Advice", sections::advice(report).iter()), warnings]);
    }
    blocks.retain(|block| !block.is_empty());
    blocks.join("\n")
}

fn changes(report: &Report) -> String {
    let changes = sections::changes(report);
    let one = |change: &sections::Sentence| {
        let evidence: Vec<String> = change.evidence.lines().map(escape).collect();
        format!(
            "1. **{} {}:** {}\n",
            escape(&change.route),
            change.verdict,
            evidence.join("<br>")
        )
    };
    let more = (changes.len() > ROWS).then(|| format!("\nand {} more\n", changes.len() - ROWS));
    changes.iter().take(ROWS).map(one).chain(more).collect()
}

fn list<'a>(title: &str, items: impl Iterator<Item = &'a String>) -> String {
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

fn table(table: Table) -> String {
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
fn escape(text: &str) -> String {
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
