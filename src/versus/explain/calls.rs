//! How the calls of two builds differ, whatever their kind.

use std::collections::{BTreeMap, BTreeSet};

use crate::database::counterparts;
use crate::judge::route_verdict::{Difference, DifferenceKind as Kind};
use crate::settings::Metric;
use crate::stats::{Both, CallKind, Calls, Use, is_stand_in, newly_repeats};
use crate::text::notation::{count, counted, shorten};
use crate::versus::rule::{CallTime, PairCalls, Shown};
use crate::versus::sample::RouteTrace;

/// A result must grow by this many rows, besides doubling.
const LEAST_ROWS: u64 = 5;
/// So many more rows make a route slower, unless its answer has grown with them.
const UNSHOWN_ROWS: u64 = 100;
/// A row that is shown takes at least so many bytes, or a small answer grows by this share.
const BYTES_OF_A_ROW: u64 = 4;
const SAME_SIZE: f64 = 1.25;

/// The words and the kinds of difference of one kind of call.
struct Terms {
    one: &'static str,
    several: &'static str,
    count_changed: Kind,
    repeated: Kind,
    gate: Metric,
    /// Says that a name is now called so many times, by a line of the app if that is known.
    repeat_text: fn(Option<&str>, &str, &str) -> String,
}

fn terms(kind: CallKind) -> Terms {
    match kind {
        CallKind::Statement => Terms {
            one: "query",
            several: "queries",
            count_changed: Kind::Queries,
            repeated: Kind::RepeatedQuery,
            gate: Metric::RepeatedQuery,
            repeat_text: |caller, sql, times| match caller {
                Some(caller) => format!(
                    "{caller} now runs this {times} times: {}",
                    statement_text(sql)
                ),
                None => format!("This one now runs {times} times: {}", statement_text(sql)),
            },
        },
        CallKind::RoundTrip => Terms {
            one: "round trip to another service",
            several: "round trips to other services",
            count_changed: Kind::Calls,
            repeated: Kind::RepeatedCall,
            gate: Metric::RepeatedCall,
            repeat_text: |caller, address, times| {
                format!(
                    "{} now calls {address} {times} times.",
                    caller.unwrap_or("It")
                )
            },
        },
    }
}

/// Returns the differences between the calls of one kind that one request made on each build.
///
/// `sizes` are those of its answers, if they are known.
pub fn differences(calls: Both<&Calls>, sizes: Option<Both<u64>>) -> Vec<Shown> {
    let terms = terms(calls.new.kind);
    let totals = calls.map(Calls::calls);
    let mut shown = Vec::from_iter(more_rows(calls, sizes, &terms));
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
    // A change that makes fewer calls in all has not made the route worse.
    if totals.new > totals.old {
        shown.append(&mut repeats(calls.new, calls));
    }
    shown
}

/// Returns the calls of one `request` that are now made for each row. `builds` has all that they are held against.
pub fn repeats(request: &Calls, builds: Both<&Calls>) -> Vec<Shown> {
    let terms = terms(request.kind);
    let mut shown = Vec::new();
    for (name, before) in earlier_uses(builds) {
        let times = Both {
            old: before.calls,
            new: request.of(name).calls,
        };
        if newly_repeats(name, times.old as f64, times.new as f64) {
            let text = (terms.repeat_text)(None, name, &count(times.new));
            shown.push(
                Shown::new(terms.repeated, name, text)
                    .with_figures(times)
                    .with_gate(terms.gate),
            );
        }
    }
    shown
}

/// Returns the difference of `shown`, with the line that makes a repeated call if `trace` has it.
pub fn with_caller(shown: &Shown, trace: Option<&RouteTrace>) -> Difference {
    let mut difference = shown.difference.clone();
    let times = difference.after.unwrap_or_default() as u64;
    for terms in [CallKind::Statement, CallKind::RoundTrip].map(terms) {
        if terms.repeated == difference.kind {
            let caller = trace.and_then(|trace| trace.caller(&shown.about, times));
            difference.text = (terms.repeat_text)(caller, &shown.about, &count(times));
        }
    }
    difference
}

/// Returns each name that the new build calls, with the old build's use of all that it takes the place of.
fn earlier_uses(calls: Both<&Calls>) -> Vec<(&str, Use)> {
    let sum = |names: Vec<&str>| {
        let mut sum = Use::default();
        for used in names.into_iter().map(|name| calls.old.of(name)) {
            sum.calls += used.calls;
            sum.rows += used.rows;
            sum.time += used.time;
        }
        sum
    };
    let Both { old, new } = calls.map(Calls::names);
    let found = match calls.new.kind {
        CallKind::Statement => counterparts(&old, &new),
        CallKind::RoundTrip => same_services(&old, &new),
    };
    found
        .into_iter()
        .map(|(name, earlier)| (name, sum(earlier)))
        .collect()
}

/// Each build may have a service at an address of its own, so a new address takes the place of all that are gone.
fn same_services<'a>(
    old: &BTreeSet<&'a str>,
    new: &BTreeSet<&'a str>,
) -> BTreeMap<&'a str, Vec<&'a str>> {
    let gone: Vec<&str> = old.difference(new).copied().collect();
    let earlier = |address| {
        if old.contains(address) {
            vec![address]
        } else {
            gone.clone()
        }
    };
    new.iter()
        .map(|&address| (address, earlier(address)))
        .collect()
}

fn more_rows(calls: Both<&Calls>, sizes: Option<Both<u64>>, terms: &Terms) -> Option<Shown> {
    let Both { old, new } = calls;
    let has_doubled = |before: u64, after: u64| after >= 2 * before && after - before >= LEAST_ROWS;
    let mut grown = earlier_uses(calls);
    grown.retain(|(name, before)| {
        new.of(name).calls == 1 && has_doubled(before.rows, new.of(name).rows) && !is_stand_in(name)
    });
    // A page's other queries may return far more rows than the one that lost its limit.
    let rank = |&(name, before): &(&str, Use)| {
        (
            before.rows > 0,
            !old.by_name.contains_key(name),
            new.of(name).rows,
        )
    };
    let culprit = grown.into_iter().max_by_key(rank);

    let rows = calls.map(Calls::rows);
    if culprit.is_none_or(|(_, before)| before.rows == 0) && !has_doubled(rows.old, rows.new) {
        return None;
    }
    let added = rows.new.saturating_sub(rows.old);
    let is_same_size = |sizes: Both<u64>| {
        sizes.new < sizes.old + BYTES_OF_A_ROW * added
            && sizes.new as f64 <= SAME_SIZE * sizes.old as f64
    };
    let are_unshown = added >= UNSHOWN_ROWS && sizes.is_some_and(is_same_size);
    let answer = if are_unshown {
        ", for an answer that is hardly larger"
    } else {
        ""
    };
    let mut text = format!(
        "{} became {}{answer}.",
        counted(rows.old, "row"),
        count(rows.new)
    );
    if let Some((name, _)) = culprit {
        text += &format!(
            " This {} returns {}: {}",
            terms.one,
            count(new.of(name).rows),
            statement_text(name)
        );
    }
    let shown = Shown::new(Kind::Rows, "", text).with_figures(rows);
    Some(if are_unshown {
        shown.with_gate(Metric::Rows)
    } else {
        shown
    })
}

/// Returns the times of the calls of one pair.
pub fn call_times(calls: Both<&[Calls]>) -> PairCalls {
    let millis = |used: &Use| used.time.as_secs_f64() * 1e3;
    let total_ms = calls.map(|kinds| {
        kinds
            .iter()
            .flat_map(|calls| calls.by_name.values())
            .map(millis)
            .sum()
    });
    let mut each = Vec::new();
    for (old, new) in calls.old.iter().zip(calls.new) {
        for (name, before) in earlier_uses(Both { old, new })
            .into_iter()
            .filter(|(name, _)| !is_stand_in(name))
        {
            let after = new.of(name);
            let times_ms = Both {
                old: millis(&before),
                new: millis(&after),
            };
            each.push(CallTime {
                name: name.into(),
                times_ms,
                is_the_same: old.of(name).calls == after.calls,
            });
        }
    }
    PairCalls { each, total_ms }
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

    const LIMITED: &str = "select a from t limit ?";
    const UNLIMITED: &str = "select a from t";

    /// Each statement comes with its calls and its rows. The old answer has 1,000 bytes.
    fn found(
        old: &[(&str, u64, u64)],
        new: &[(&str, u64, u64)],
        size: u64,
    ) -> Vec<(Kind, Option<Metric>)> {
        let calls = Both { old, new }.map(|statements| {
            let mut calls = Calls::default();
            for &(sql, count, rows) in statements {
                calls.record(&sql.into(), false, count, rows, Duration::ZERO);
            }
            calls
        });
        let shown = differences(
            calls.as_ref(),
            Some(Both {
                old: 1000,
                new: size,
            }),
        );
        shown
            .iter()
            .map(|shown| (shown.difference.kind, shown.gate))
            .collect()
    }

    #[test]
    fn a_statement_for_each_row_repeats_and_a_reworded_or_unread_one_does_not() {
        let (old, more) = (
            [("select a from t where id = ?", 6, 6)],
            (Kind::Queries, None),
        );
        let repeated = (Kind::RepeatedQuery, Some(Metric::RepeatedQuery));
        assert_eq!(
            found(&old, &[old[0], ("select a from u", 5, 0)], 1000),
            [more, repeated]
        );
        assert_eq!(
            found(
                &old,
                &[("select a, b from t where id = ?", 6, 6), (LIMITED, 1, 1)],
                1000
            ),
            [more]
        );
        assert_eq!(
            found(&old, &[old[0], (crate::stats::UNREAD, 5, 0)], 1000),
            [more]
        );
    }

    #[test]
    fn a_lost_limit_shows_beside_statements_with_more_rows() {
        let options = ("select a from options", 1, 116);
        assert_eq!(
            found(
                &[(LIMITED, 1, 10), options],
                &[(UNLIMITED, 1, 27), options],
                1000
            ),
            [(Kind::Rows, None)]
        );
    }

    #[test]
    fn many_more_rows_fail_unless_they_are_shown() {
        for (rows, size, gate) in [
            (120, 1010, Some(Metric::Rows)),
            (119, 1010, None),
            (120, 6000, None),
        ] {
            assert_eq!(
                found(&[(LIMITED, 1, 20)], &[(UNLIMITED, 1, rows)], size),
                [(Kind::Rows, gate)]
            );
        }
    }
}
