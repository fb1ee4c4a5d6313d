//! What `versus` found, in a sentence for each route that changed.

use crate::judge::BuildFacts;
use crate::judge::route_verdict::{DifferenceKind, Outcome, RouteVerdict};
use crate::report::table::Tone;
use crate::saved::Report;
use crate::settings::Metric;
use crate::text::notation::{change, counted, megabytes, millis, some_of};

/// A route's further differences are in the JSON.
const MOST_DIFFERENCES: usize = 4;

/// What changed in one route.
pub struct Sentence {
    pub route: String,
    /// Words such as `is slower`, which follow the route.
    pub verdict: &'static str,
    pub tone: Tone,
    pub evidence: String,
}

/// Returns a sentence for each route that changed, the worst first.
pub fn changes(report: &Report) -> Vec<Sentence> {
    let rows = report
        .verdict
        .comparison
        .iter()
        .flat_map(|comparison| &comparison.routes);
    let mut changed: Vec<_> = rows.filter(|row| !is_folded(row)).collect();
    changed.sort_by_key(|row| {
        (
            row.verdict > Outcome::Slower,
            !row.differences.iter().any(|own| own.is_loss()),
        )
    });
    changed.into_iter().map(sentence).collect()
}

fn is_folded(row: &RouteVerdict) -> bool {
    matches!(
        row.verdict,
        Outcome::Unchanged | Outcome::Undecided | Outcome::New
    ) && row.differences.is_empty()
}

fn sentence(row: &RouteVerdict) -> Sentence {
    let has_lost = row
        .differences
        .iter()
        .any(|difference| difference.is_loss());
    let (verdict, tone) = match row.verdict {
        Outcome::Failing => ("is failing", Tone::Bad),
        Outcome::Slower => ("is slower", Tone::Bad),
        Outcome::Gone => ("is gone", Tone::Warn),
        Outcome::Faster if has_lost => ("is faster, but answers with less", Tone::Warn),
        Outcome::Faster => ("is faster", Tone::Good),
        _ if has_lost => ("answers with less", Tone::Warn),
        _ => ("has changed", Tone::Plain),
    };
    let measure = match row.metric {
        Some(Metric::ServerCpu) => "Its CPU time",
        Some(Metric::Concurrent) => "As with a new lock or a smaller pool, a burst of requests",
        _ => "Its latency",
    };
    let figures = row
        .old_ms
        .zip(row.new_ms)
        .zip(row.change_percent)
        .filter(|_| matches!(row.verdict, Outcome::Slower | Outcome::Faster));
    let time = figures
        .filter(|_| row.slow_url.is_none())
        .map(|((old, new), percent)| {
            format!(
                "{measure} went from {} to {} ({}).",
                millis(old),
                millis(new),
                change(percent)
            )
        });
    let gone =
        (row.verdict == Outcome::Gone).then(|| "It answers 404, and no page links it.".into());
    let mut differences: Vec<_> = row.differences.iter().collect();
    // One statement for each row is often followed by others, and the first says enough.
    differences.dedup_by(|next, first| {
        next.kind == first.kind && first.kind == DifferenceKind::RepeatedQuery
    });
    let more = differences
        .len()
        .checked_sub(MOST_DIFFERENCES)
        .filter(|&more| more > 0)
        .map(|more| format!("The JSON has {}.", counted(more, "more difference")));
    let texts = differences
        .iter()
        .take(MOST_DIFFERENCES)
        .map(|difference| difference.text.clone());
    let parts = time
        .into_iter()
        .chain(row.detail.iter().map(|detail| format!("{detail}.")))
        .chain(gone)
        .chain(texts)
        .chain(more);
    // A statement has no full stop, so what follows one starts a line of its own.
    let evidence = parts
        .map(|part| {
            if part.ends_with('.') {
                part + " "
            } else {
                part + "\n"
            }
        })
        .collect::<String>();
    Sentence {
        route: row.route.clone(),
        verdict,
        tone,
        evidence: evidence.trim_end().into(),
    }
}

/// Says what to do first, and sums up the routes that have no sentence and the two builds, as labelled lines.
pub fn unchanged(report: &Report) -> Vec<(&'static str, String)> {
    let Some(comparison) = &report.verdict.comparison else {
        return Vec::new();
    };
    let routes = |verdict| -> Vec<&String> {
        comparison
            .routes
            .iter()
            .filter(|row| row.verdict == verdict && is_folded(row))
            .map(|row| &row.route)
            .collect()
    };
    let count = |verdict| {
        Some(routes(verdict).len())
            .filter(|&count| count > 0)
            .map(|count| counted(count, "route"))
    };
    let mut lines = vec![
        (
            "To do",
            comparison
                .routes
                .first()
                .and_then(next_step)
                .map(String::from),
        ),
        ("Unchanged", count(Outcome::Unchanged)),
        ("Undecided", count(Outcome::Undecided)),
        ("New", Some(some_of(&routes(Outcome::New)))),
    ];
    for builds in comparison.builds.iter() {
        lines.extend([
            ("Old build", Some(build(&builds.old))),
            ("New build", Some(build(&builds.new))),
        ]);
    }
    lines
        .into_iter()
        .filter_map(|(label, text)| Some((label, text.filter(|text| !text.is_empty())?)))
        .collect()
}

/// Says what to do about the worst route.
fn next_step(worst: &RouteVerdict) -> Option<&'static str> {
    let has = |kind| {
        worst
            .differences
            .iter()
            .any(|difference| difference.kind == kind)
    };
    Some(match worst.verdict {
        Outcome::Failing => "Request that URL from the new build, and read the error in its log.",
        Outcome::Slower if has(DifferenceKind::RepeatedQuery) && has(DifferenceKind::Rows) => {
            "Look for a lost limit, and load what each row needs in one query."
        }
        Outcome::Slower if has(DifferenceKind::RepeatedQuery) => {
            "Load those rows in one query, with a join or an eager load."
        }
        Outcome::Slower if has(DifferenceKind::Rows) => "Limit the query, or page its result.",
        Outcome::Slower if has(DifferenceKind::QueryTime) => {
            "Read that query's plan, and look for a lost index."
        }
        Outcome::Slower if worst.metric == Some(Metric::Concurrent) => {
            "Look for a lock or a pool that the change touched."
        }
        Outcome::Slower => {
            "Profile the route on the new build, or raise --tolerance if the cost is meant."
        }
        _ => return None,
    })
}

fn build(facts: &BuildFacts) -> String {
    let modified = if facts.is_modified {
        " with uncommitted changes"
    } else {
        ""
    };
    let parts = [
        facts
            .commit
            .as_ref()
            .map(|commit| format!("{commit:.7}{modified}")),
        facts
            .startup_ms
            .map(|time| format!("starts in {}", millis(time))),
        facts
            .memory_mb
            .map(|memory| format!("holds {}", megabytes(memory))),
    ];
    Vec::from_iter(parts.into_iter().flatten()).join(", ")
}
