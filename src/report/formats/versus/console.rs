//! The summary of `versus` on the console.

use crate::judge::Comparison;
use crate::report::formats::console::{draw, lines, wrap};
use crate::report::sections::versus::{self, Finding};
use crate::report::table::Tone;
use crate::report::terminal::Style;
use crate::saved::Report;
use crate::settings::Verbosity;

const MOST_FINDINGS: usize = 20;

/// Returns the blocks that come before the caveats and the verdict.
pub fn blocks(
    report: &Report,
    comparison: &Comparison,
    verbosity: Verbosity,
    style: Style,
) -> Vec<String> {
    if verbosity == Verbosity::Quiet {
        return Vec::new();
    }
    let findings = versus::findings(comparison);
    let mut changed: String = findings
        .iter()
        .take(MOST_FINDINGS)
        .map(|own| finding(own, style))
        .collect();
    if findings.len() > MOST_FINDINGS {
        changed += &format!("and {} more\n", findings.len() - MOST_FINDINGS);
    }
    let facts = [
        versus::summary(comparison),
        versus::facts(report, comparison),
    ];
    let mut blocks = vec![changed, lines(facts.concat(), style)];
    if verbosity == Verbosity::Verbose {
        blocks.push(draw(versus::routes(comparison), style));
    }
    blocks
}

fn finding(finding: &Finding, style: Style) -> String {
    let subject = style.paint(&finding.subject, Tone::Strong);
    let mut text = format!(
        "{subject} {}:\n",
        style.paint(&finding.verdict, finding.tone)
    );
    for line in finding.evidence.lines() {
        text += &format!("  {}\n", wrap(line, 2, style));
    }
    for line in &finding.output {
        text += &format!(
            "  {} {}\n",
            style.paint("|", Tone::Faint),
            style.paint(line, Tone::Plain)
        );
    }
    text
}
