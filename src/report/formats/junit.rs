//! The JUnit report has a test case for each target.

use super::markup::escape;
use crate::judge::{Check, Subject};
use crate::report::sections;
use crate::saved::{Kind, Report};

/// Writes the report as JUnit XML, with a test case for each check.
pub fn render(report: &Report) -> String {
    let checks = &report.verdict.checks;
    let caveats = &report.verdict.caveats;
    let counts = format!(
        r#"tests="{}" failures="{}" errors="0" time="{:.3}""#,
        checks.len() + caveats.len(),
        checks.len() - report.verdict.met(),
        report.measured.window.as_secs_f64()
    );
    let site = escape(&report.plan.base_url);
    let started = report.measured.started_at.strftime("%Y-%m-%dT%H:%M:%S");
    let cases: String = checks
        .iter()
        .map(|check| case(report, check))
        .chain(caveats.iter().enumerate().map(caveat_case))
        .collect();
    let skipped = caveats.len();
    let facts = match report.kind() {
        Kind::Load => [sections::facts(report), sections::findings(report)].concat(),
        Kind::Versus(comparison) => sections::versus::summary(comparison),
    };
    let facts = facts
        .into_iter()
        .map(|(label, text)| format!("{label}: {text}"));
    format!(
        r#"<?xml version="1.0" encoding="UTF-8"?>
<testsuites name="lobster" {counts}>
  <testsuite name="{site}" {counts} skipped="{skipped}" timestamp="{started}">
{cases}    <system-out>{}</system-out>
    <system-err>{}</system-err>
  </testsuite>
</testsuites>
"#,
        lines(facts),
        lines(report.all_warnings().cloned())
    )
}

fn case(report: &Report, check: &Check) -> String {
    let comparison = if check.subject == Subject::NoRegression {
        report.verdict.comparison.as_ref()
    } else {
        None
    };
    let changes = comparison.into_iter().flat_map(|comparison| {
        let others = comparison
            .changes
            .iter()
            .filter(|change| change.route.is_none() && !comparison.regressions.contains(change));
        let regressions = comparison
            .regressions
            .iter()
            .map(|change| format!("regression: {}", change.describe()));
        regressions.chain(others.map(|change| change.describe()))
    });
    let sentences = comparison
        .into_iter()
        .flat_map(sections::versus::findings)
        .flat_map(|own| {
            let sentence = format!(
                "{} {}: {}",
                own.subject,
                own.verdict,
                own.evidence.replace('\n', " ")
            );
            std::iter::once(sentence).chain(own.output)
        });
    let details = lines(
        std::iter::once(check.description.clone())
            .chain(sentences)
            .chain(changes),
    );
    let result = match check.passed {
        true => format!("<system-out>{details}</system-out>"),
        false => {
            format!(
                r#"<failure type="target" message="{}">{details}</failure>"#,
                escape(&check.description)
            )
        }
    };
    format!(
        "    <testcase classname=\"lobster\" name=\"{}\" time=\"0\">{result}</testcase>\n",
        escape(&check.subject.to_string())
    )
}

/// A caveat is something that was not tested, which JUnit calls skipped.
fn caveat_case((index, caveat): (usize, &String)) -> String {
    format!(
        "    <testcase classname=\"lobster\" name=\"caveat {}\" time=\"0\"><skipped message=\"{}\"/></testcase>\n",
        index + 1,
        escape(caveat)
    )
}

fn lines(texts: impl Iterator<Item = String>) -> String {
    texts
        .map(|text| escape(&text))
        .collect::<Vec<_>>()
        .join("\n")
}
