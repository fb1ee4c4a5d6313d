//! The sections of the HTML report of `versus`.

use super::{call_path, intervals};
use crate::judge::Comparison;
use crate::report::formats::html::{class, labelled, list, section, table};
use crate::report::formats::markup::escape;
use crate::report::sections::versus::{self, Finding};
use crate::report::sections::{errors, query_findings, statements};
use crate::saved::Report;

/// Returns all that follows the verdict.
pub fn body(report: &Report, comparison: &Comparison) -> String {
    let mut findings: String = versus::findings(comparison).iter().map(finding).collect();
    if !findings.is_empty() {
        findings = format!(r#"<ol class="changes">{findings}</ol>"#);
    }
    let queries = [
        labelled(&query_findings(report)),
        table(versus::database(report, comparison)),
        table(statements(report)),
    ];
    [
        section("What changed", &findings),
        section("Summary", &labelled(&versus::summary(comparison))),
        folded(
            "Every route",
            intervals::render(comparison) + &table(versus::routes(comparison)),
        ),
        folded("Queries", queries.concat()),
        folded("Errors on the new build", table(errors(report))),
        folded("Warnings", list(report.all_warnings())),
    ]
    .concat()
}

fn finding(finding: &Finding) -> String {
    let evidence: Vec<String> = finding.evidence.lines().map(escape).collect();
    let output: Vec<String> = finding.output.iter().map(|line| escape(line)).collect();
    let output = if output.is_empty() {
        String::new()
    } else {
        format!("<pre>{}</pre>", output.join("\n"))
    };
    format!(
        r#"<li><code>{}</code> <b class="{}">{}</b><p>{}</p>{}{output}</li>"#,
        escape(&finding.subject),
        class(finding.tone).trim(),
        finding.verdict,
        evidence.join("<br>"),
        call_path::render(&finding.call_path, finding.cause.as_ref())
    )
}

fn folded(title: &str, content: String) -> String {
    if content.is_empty() {
        return content;
    }
    format!("<details><summary>{title}</summary>{content}</details>\n")
}
