//! The Markdown report of `versus`, which is meant as a comment on a pull request.

use crate::judge::Comparison;
use crate::report::formats::markdown::{caveats, escape, heading, labelled, list, table};
use crate::report::sections::versus::{self, Finding};
use crate::saved::Report;
use crate::text::notation::printable;
use crate::text::pattern;

const MOST_FINDINGS: usize = 10;
const MOST_ROWS: usize = 200;

/// Writes the report.
pub fn render(report: &Report, comparison: &Comparison) -> String {
    let findings = versus::findings(comparison);
    let mut changed: String = findings.iter().take(MOST_FINDINGS).map(finding).collect();
    if findings.len() > MOST_FINDINGS {
        changed += &format!("\nand {} more\n", findings.len() - MOST_FINDINGS);
    }
    let details = [
        labelled(versus::facts(report, comparison)),
        table(versus::routes(comparison).top(MOST_ROWS)),
        table(versus::database(report, comparison).top(MOST_ROWS)),
        list("Warnings", report.all_warnings()),
    ];
    let blocks = [
        heading(report),
        changed,
        caveats(report),
        labelled(versus::summary(comparison)),
        format!(
            "<details><summary>Every route</summary>\n\n{}\n</details>\n",
            joined(&details)
        ),
    ];
    without_ports(&joined(&blocks))
}

fn finding(finding: &Finding) -> String {
    let evidence: Vec<String> = finding.evidence.lines().map(escape).collect();
    let mut text = format!(
        "1. **{} {}:** {}\n",
        escape(&finding.subject),
        finding.verdict,
        evidence.join("<br>")
    );
    if !finding.output.is_empty() {
        // Unlike a fence, an indented block cannot be closed by what is in it.
        text.push('\n');
        for line in &finding.output {
            text += &format!("       {}\n", printable(line));
        }
        text.push('\n');
    }
    text
}

fn joined(blocks: &[String]) -> String {
    let filled: Vec<&str> = blocks
        .iter()
        .map(String::as_str)
        .filter(|block| !block.is_empty())
        .collect();
    filled.join("\n")
}

/// A port on a runner's loopback means nothing to a reader, and would change the comment with every run.
fn without_ports(text: &str) -> String {
    let address = pattern::builtin(r"(localhost|127\.0\.0\.1|\[::1\\?\]):[0-9]+");
    String::from_utf8_lossy(&address.replace_all(text.as_bytes(), b"$1")).into_owned()
}
