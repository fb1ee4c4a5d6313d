//! How the calls of two builds differ, whatever their kind.

use crate::judge::route_verdict::DifferenceKind as Kind;
use crate::stats::{CallKind, Calls, newly_repeats};
use crate::text::notation::{count, counted, shorten};
use crate::versus::both::Both;
use crate::versus::rule::Shown;

/// A result must grow by this many rows, besides doubling.
const LEAST_ROWS: u64 = 5;

/// The words and the kinds of difference of one kind of call.
struct Terms {
    one: &'static str,
    several: &'static str,
    count_changed: Kind,
    repeated: Kind,
    text_of: fn(&str) -> String,
}

fn terms(kind: CallKind) -> Terms {
    match kind {
        CallKind::Statement => Terms {
            one: "query",
            several: "queries",
            count_changed: Kind::Queries,
            repeated: Kind::RepeatedQuery,
            text_of: statement_text,
        },
    }
}

/// Returns the differences between the calls of one kind that one request made on each build.
pub fn differences(calls: Both<&Calls>) -> Vec<Shown> {
    let terms = terms(calls.new.kind);
    let totals = calls.map(Calls::calls);
    let mut shown = Vec::from_iter(more_rows(calls, &terms));
    if totals.old != totals.new {
        let noun = if totals.old == 1 {
            terms.one
        } else {
            terms.several
        };
        let direction = if totals.new > totals.old {
            "more"
        } else {
            "less"
        };
        let text = format!("{} {noun} became {}.", count(totals.old), count(totals.new));
        shown.push(Shown::new(terms.count_changed, direction, text).with_figures(totals));
    }
    // A call that was only reworded repeats no more than it did.
    if totals.new > totals.old {
        for name in calls.new.by_name.keys() {
            let times = calls.map(|calls| calls.of(name).calls);
            if newly_repeats(times.old as f64, times.new as f64) {
                let text = format!(
                    "This one now runs {} times: {}",
                    count(times.new),
                    (terms.text_of)(name)
                );
                shown.push(Shown::new(terms.repeated, name, text).with_figures(times));
            }
        }
    }
    shown
}

fn more_rows(calls: Both<&Calls>, terms: &Terms) -> Option<Shown> {
    let Both { old, new } = calls;
    let has_doubled = |before: u64, after: u64| after >= 2 * before && after - before >= LEAST_ROWS;
    // A statement that lost its limit reads differently, so it is held against the rows that the others lost.
    let lost_rows: u64 = old
        .by_name
        .iter()
        .map(|(name, used)| used.rows.saturating_sub(new.of(name).rows))
        .sum();
    let grown = new.by_name.iter().filter(|(name, used)| {
        let before = old.by_name.get(*name).map_or(lost_rows, |used| used.rows);
        used.calls == 1 && before > 0 && has_doubled(before, used.rows)
    });
    // A page's other queries may return far more rows than the one that lost its limit.
    let culprit = grown.max_by_key(|(name, used)| (!old.by_name.contains_key(*name), used.rows));

    let rows = calls.map(Calls::rows);
    if culprit.is_none() && !has_doubled(rows.old, rows.new) {
        return None;
    }
    let mut text = format!("{} became {}.", counted(rows.old, "row"), count(rows.new));
    if let Some((name, used)) = culprit {
        text += &format!(
            " This {} returns {}: {}",
            terms.one,
            count(used.rows),
            (terms.text_of)(name)
        );
    }
    Some(Shown::new(Kind::Rows, "", text).with_figures(rows))
}

/// Returns the milliseconds of each call that both builds made equally often.
pub fn call_times(calls: Both<&[Calls]>) -> Vec<(String, Both<f64>)> {
    let mut times = Vec::new();
    for (old, new) in calls.old.iter().zip(calls.new) {
        for name in old.by_name.keys() {
            let used = Both {
                old: old.of(name),
                new: new.of(name),
            };
            if used.old.calls == used.new.calls {
                times.push((
                    name.to_string(),
                    used.map(|used| used.time.as_secs_f64() * 1e3),
                ));
            }
        }
    }
    times
}

/// Returns a statement as a sentence can hold it. A long list of columns says least, and goes first.
pub fn statement_text(sql: &str) -> String {
    const LONGEST: usize = 160;
    let lower = sql.to_ascii_lowercase();
    let is_long_select = sql.len() > LONGEST && lower.starts_with("select ");
    match lower
        .find(" from ")
        .filter(|&from| is_long_select && from > 30)
    {
        Some(from) => shorten(&format!("{} …{}", &sql[..6], &sql[from..]), LONGEST),
        None => shorten(sql, LONGEST),
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    /// Each statement comes with its calls and its rows.
    fn kinds(old: &[(&str, u64, u64)], new: &[(&str, u64, u64)]) -> Vec<Kind> {
        let calls = Both { old, new }.map(|statements| {
            let mut calls = Calls::default();
            for &(sql, count, rows) in statements {
                calls.record(&sql.into(), false, count, rows, Duration::ZERO);
            }
            calls
        });
        differences(calls.as_ref())
            .iter()
            .map(|shown| shown.difference.kind)
            .collect()
    }

    #[test]
    fn a_statement_for_each_row_repeats_and_a_reworded_one_does_not() {
        let old = [("a", 1, 20), ("b", 6, 90)];
        assert_eq!(
            kinds(&old, &[("a", 1, 20), ("b", 6, 90), ("c", 5, 5)]),
            [Kind::Queries, Kind::RepeatedQuery]
        );
        assert_eq!(kinds(&old, &[("a", 1, 20), ("b, reworded", 6, 90)]), []);
    }

    #[test]
    fn a_lost_limit_shows_beside_statements_with_more_rows() {
        let old = [("a", 1, 10), ("their tags", 1, 20), ("options", 1, 116)];
        let new = [
            ("a, no limit", 1, 27),
            ("their tags", 1, 39),
            ("options", 1, 116),
        ];
        assert_eq!(kinds(&old, &new), [Kind::Rows]);
    }
}
