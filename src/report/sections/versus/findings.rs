//! What `versus` found, in a sentence for each route that changed, or for all that changed alike.

use crate::judge::Comparison;
use crate::judge::changed_code::{Cause, PathStep};
use crate::judge::route_verdict::{Difference, DifferenceKind, Outcome, RouteVerdict};
use crate::judge::significance::median;
use crate::report::table::Tone;
use crate::settings::Metric;
use crate::text::notation::{change, counted, millis, some_of};

/// A route's further differences are in the JSON.
const MOST_DIFFERENCES: usize = 4;
/// Fewer routes are each told of, however alike.
const FEWEST_TOGETHER: usize = 3;
/// A change to a layout or to middleware moves these on every route.
const COUNTS: [DifferenceKind; 4] = [
    DifferenceKind::Queries,
    DifferenceKind::Rows,
    DifferenceKind::Calls,
    DifferenceKind::Size,
];

/// What changed in one route, or in several alike.
pub struct Finding {
    pub subject: String,
    /// Words such as `is slower`, which follow the subject.
    pub verdict: String,
    pub tone: Tone,
    pub evidence: String,
    /// What the app printed.
    pub output: Vec<String>,
    /// The path of calls that grew, and the cause on it.
    pub call_path: Vec<PathStep>,
    pub cause: Option<Cause>,
}

/// Returns the findings, the worst first.
pub fn findings(comparison: &Comparison) -> Vec<Finding> {
    let mut changed: Vec<&RouteVerdict> = comparison
        .routes
        .iter()
        .filter(|row| has_changed(row))
        .collect();
    changed.sort_by_key(|row| {
        (
            row.verdict > Outcome::Slower,
            row.is_accepted,
            !has_lost(row),
        )
    });
    let compared = comparison
        .routes
        .iter()
        .filter(|row| row.verdict != Outcome::New)
        .count();
    let moves = [Outcome::Slower, Outcome::Faster]
        .map(|verdict| moved_together(&changed, verdict, compared));

    let mut findings = Vec::new();
    while let Some(&first) = changed.first() {
        let told = if let Some(moved) = moves.iter().find(|moved| moved.contains(&first)) {
            findings.push(shared_move(moved, compared));
            moved.clone()
        } else {
            let mut alike = changed.clone();
            alike.retain(|row| is_alike(row, first));
            if alike.len() < FEWEST_TOGETHER {
                alike = vec![first];
            }
            findings.push(finding(&alike));
            alike
        };
        changed.retain(|row| !told.contains(row));
    }
    findings
}

/// Reports whether a route has a finding, and is not merely counted.
pub(super) fn has_changed(row: &RouteVerdict) -> bool {
    !matches!(
        row.verdict,
        Outcome::Unchanged | Outcome::Undecided | Outcome::New
    ) || !row.differences.is_empty()
}

fn has_lost(row: &RouteVerdict) -> bool {
    row.differences.iter().any(Difference::is_loss)
}

/// Returns the routes that share one cost or saving, if most routes do.
fn moved_together<'a>(
    changed: &[&'a RouteVerdict],
    verdict: Outcome,
    compared: usize,
) -> Vec<&'a RouteVerdict> {
    let is_by_time =
        |row: &RouteVerdict| matches!(row.metric, Some(Metric::P50 | Metric::ServerCpu));
    let mut moved = changed.to_vec();
    moved.retain(|row| {
        row.verdict == verdict && is_by_time(row) && row.slow_url.is_none() && !row.is_accepted
    });
    if 2 * moved.len() <= compared {
        return Vec::new();
    }
    // A shared cost is about the same time on each route, or about the same share of it.
    let usual_ms = median(moved.iter().map(|row| added_ms(row).abs())).unwrap_or_default();
    let usual_percent = median(moved.iter().map(|row| percent(row).abs())).unwrap_or_default();
    let stands_out = |row: &RouteVerdict| {
        added_ms(row).abs() > 2.0 * usual_ms && percent(row).abs() > 2.0 * usual_percent
    };
    let shared_kinds = shared_kinds(&moved);
    let is_plain = |row: &RouteVerdict| {
        row.differences
            .iter()
            .all(|own| !own.is_loss() && shared_kinds.contains(&own.kind))
    };
    moved.retain(|row| !stands_out(row) && is_plain(row));
    // A route with a cause of its own is told of by itself.
    let cause = |row: &RouteVerdict| row.causes.first().map(|cause| cause.place.clone());
    let sharing = |row: &RouteVerdict| {
        moved
            .iter()
            .filter(|other| cause(other) == cause(row))
            .count()
    };
    let usual = moved
        .iter()
        .filter(|row| cause(row).is_some())
        .max_by_key(|row| sharing(row))
        .and_then(|row| cause(row));
    moved.retain(|row| cause(row).is_none() || cause(row) == usual);
    if moved.len() < FEWEST_TOGETHER {
        Vec::new()
    } else {
        moved
    }
}

/// Returns the kinds of difference that belong to a shared move: more work, and the counts that changed on most `moved` routes.
fn shared_kinds(moved: &[&RouteVerdict]) -> Vec<DifferenceKind> {
    let mut kinds = vec![DifferenceKind::Work];
    for kind in COUNTS {
        let has_kind = |row: &&&RouteVerdict| row.differences.iter().any(|own| own.kind == kind);
        if 2 * moved.iter().filter(has_kind).count() > moved.len() {
            kinds.push(kind);
        }
    }
    kinds
}

fn added_ms(row: &RouteVerdict) -> f64 {
    row.new_ms.unwrap_or_default() - row.old_ms.unwrap_or_default()
}

fn percent(row: &RouteVerdict) -> f64 {
    row.change_percent.unwrap_or_default()
}

fn shared_move(moved: &[&RouteVerdict], compared: usize) -> Finding {
    let (_, predicate, tone) = words(moved[0]);
    let usual_ms = median(moved.iter().map(|row| added_ms(row))).unwrap_or_default();
    let usual_percent = median(moved.iter().map(|row| percent(row))).unwrap_or_default();
    let direction = if usual_ms > 0.0 { "more" } else { "less" };
    let explained = moved
        .iter()
        .find(|row| !row.causes.is_empty())
        .unwrap_or(&moved[0]);
    let counts = explained
        .differences
        .iter()
        .filter(|own| COUNTS.contains(&own.kind));
    let mut sentences: Vec<&str> = counts.map(|own| &*own.text).collect();
    sentences.extend(explained.explanation.as_deref());
    let example = (!sentences.is_empty())
        .then(|| format!("\nOf {}: {}", explained.route, sentences.join("\n")));
    Finding {
        call_path: explained.call_path.clone(),
        cause: explained.causes.first().cloned(),
        subject: format!("{} of {}", moved.len(), counted(compared, "route")),
        verdict: format!("are {predicate}"),
        tone,
        evidence: format!(
            "They moved together, and the median route takes {} {direction} ({}). They are {}.{}",
            millis(usual_ms.abs()),
            change(usual_percent),
            names(moved),
            example.unwrap_or_default()
        ),
        output: Vec::new(),
    }
}

/// Reports whether one sentence tells of both routes, as when a statement of the layout repeats.
fn is_alike(row: &RouteVerdict, other: &RouteVerdict) -> bool {
    let repeat = |row: &RouteVerdict| {
        let repeated = row.differences.iter().find(|own| own.kind.is_repeat());
        repeated.map(|own| own.text.clone())
    };
    let has_same_repeat = repeat(row).is_some() && repeat(row) == repeat(other);
    words(row) == words(other) && (has_same_repeat || evidence(row) == evidence(other))
}

fn finding(alike: &[&RouteVerdict]) -> Finding {
    let first = alike[0];
    let (verb, predicate, tone) = words(first);
    let mut finding = Finding {
        subject: first.route.clone(),
        verdict: format!("{} {predicate}", verb.singular),
        tone,
        evidence: evidence(first),
        call_path: first.call_path.clone(),
        cause: first.causes.first().cloned(),
        output: if first.verdict == Outcome::Failing {
            first.output.clone()
        } else {
            Vec::new()
        },
    };
    if alike.len() > 1 {
        finding.subject = counted(alike.len(), "route");
        finding.verdict = format!("{} {predicate}", verb.plural);
        finding.evidence = format!(
            "They are {}. Of the first: {}",
            names(alike),
            finding.evidence
        );
    }
    finding
}

fn names(rows: &[&RouteVerdict]) -> String {
    some_of(&rows.iter().map(|row| &row.route).collect::<Vec<_>>())
}

#[derive(PartialEq)]
struct Verb {
    singular: &'static str,
    plural: &'static str,
}

fn words(row: &RouteVerdict) -> (Verb, &'static str, Tone) {
    let verb = |singular, plural| Verb { singular, plural };
    let be = verb("is", "are");
    match row.verdict {
        Outcome::Failing => (be, "failing", Tone::Bad),
        Outcome::Slower if row.is_accepted => (be, "slower, and accepted", Tone::Warn),
        Outcome::Slower => (be, "slower", Tone::Bad),
        Outcome::Gone => (be, "gone", Tone::Warn),
        Outcome::Faster if has_lost(row) => (be, "faster, but with less in the answer", Tone::Warn),
        Outcome::Faster => (be, "faster", Tone::Good),
        _ if has_lost(row) => (verb("answers", "answer"), "with less", Tone::Warn),
        _ => (verb("has", "have"), "changed", Tone::Plain),
    }
}

fn evidence(row: &RouteVerdict) -> String {
    let mut parts = Vec::from_iter(times(row));
    if let Some(detail) = &row.detail {
        let stop = if detail.ends_with('?') { "" } else { "." };
        parts.push(format!("{detail}{stop}"));
    }
    if row.verdict == Outcome::Gone {
        parts.push("It answers 404, and no page links it.".into());
    }
    let mut differences: Vec<&Difference> = row.differences.iter().collect();
    // One statement for each row is often followed by others, and the first says enough.
    differences.dedup_by(|next, first| next.kind == first.kind && first.kind.is_repeat());
    let mut last_kind = None;
    for Difference { kind, text, .. } in differences.iter().take(MOST_DIFFERENCES) {
        // One URL of a route may make more calls than it did, and another fewer.
        let is_count = matches!(kind, DifferenceKind::Queries | DifferenceKind::Calls);
        if is_count && last_kind == Some(kind) {
            parts.push(format!("For another URL, {text}"));
        } else {
            parts.push(text.clone());
        }
        last_kind = Some(kind);
    }
    if differences.len() > MOST_DIFFERENCES {
        parts.push(format!(
            "The JSON has {}.",
            counted(differences.len() - MOST_DIFFERENCES, "more difference")
        ));
    }
    // A statement has no full stop, so what follows one starts a line of its own.
    let text: String = parts
        .into_iter()
        .map(|part| {
            if part.ends_with('.') {
                part + " "
            } else {
                part + "\n"
            }
        })
        .collect();
    // The cause is what a reader looks for, so it has a line to itself.
    let lines = [
        text.trim_end(),
        row.explanation.as_deref().unwrap_or_default(),
    ];
    lines.join("\n").trim().into()
}

fn times(row: &RouteVerdict) -> Option<String> {
    if !matches!(row.verdict, Outcome::Slower | Outcome::Faster) || row.slow_url.is_some() {
        return None;
    }
    let figures = format!(
        "from {} to {} ({})",
        millis(row.old_ms?),
        millis(row.new_ms?),
        change(row.change_percent?)
    );
    Some(match row.metric {
        Some(Metric::ServerCpu) => format!("Its CPU time went {figures}."),
        Some(Metric::Tail) => format!("Now and then an answer went {figures}."),
        Some(Metric::Concurrent) => format!(
            "A burst of requests went {figures}. Single requests are no slower, so they wait for each other, as \
             for a lock or a pool."
        ),
        _ => format!("Its latency went {figures}."),
    })
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    /// Makes a route that went from 10 ms to 20 ms, with a difference in its queries for each of `texts`.
    fn slower(route: &str, texts: &[&str]) -> RouteVerdict {
        let differences = texts
            .iter()
            .map(|text| json!({"kind": "queries", "text": text}));
        let row = json!({
            "route": route, "verdict": "slower", "metric": Metric::P50, "pairs": 20,
            "old_ms": 10.0, "new_ms": 20.0, "change_percent": 100.0,
            "differences": Vec::from_iter(differences),
        });
        serde_json::from_value(row).unwrap()
    }

    fn findings_of(routes: Vec<RouteVerdict>) -> Vec<Finding> {
        findings(&Comparison {
            routes,
            ..Comparison::default()
        })
    }

    #[test]
    fn a_query_that_every_route_gained_is_told_once() {
        let routes = ["/a", "/b", "/c", "/d"]
            .map(|route| slower(route, &[&format!("{route} runs one more query.")]));
        let found = findings_of(routes.into());
        assert_eq!(found.len(), 1);
        assert_eq!(found[0].evidence.matches("one more query").count(), 1);
    }

    #[test]
    fn a_query_that_one_route_gained_sets_it_apart() {
        let mut routes = Vec::from(["/a", "/b", "/c", "/d"].map(|route| slower(route, &[])));
        routes.push(slower("/e", &["2 queries, was 1.", "5 queries, was 7."]));
        let found = findings_of(routes);
        assert_eq!(found.len(), 2);
        assert_eq!(found[1].subject, "/e");
        assert!(
            found[1]
                .evidence
                .contains("For another URL, 5 queries, was 7.")
        );
    }
}
