//! How the answers and the queries of two builds differ.
//!
//! Each URL's first pair may raise a difference. It stands only if the next pairs of that URL all show it too, so
//! what varies from one answer to the next is no difference.

use std::collections::{BTreeMap, BTreeSet};

use super::shape::{Loss, Shape};
use crate::extract::page_kind::Media;
use crate::judge::route_verdict::{Difference, DifferenceKind as Kind};
use crate::stats::{Queries, newly_repeats};
use crate::text::notation::{bytes, count, counted, shorten};

/// Something that shows in one pair of four by chance does so this many times in a row once in 4,000.
const CONFIRMATIONS: usize = 6;
const MOST_KEPT: usize = 20;
/// A body must change by this many bytes, and a result by this many rows, besides doubling or halving.
const LEAST_BYTES: usize = 1024;
const LEAST_ROWS: u64 = 5;

/// What one build gave for one request.
#[derive(Default)]
pub struct Observed {
    pub content: Option<(Media, Vec<u8>)>,
    pub queries: Option<Queries>,
}

/// Differences by their kind and by what they are about.
type Found = BTreeMap<(Kind, String), Difference>;

/// The differences of one route.
#[derive(Clone, Debug, Default)]
pub struct Differences {
    examined: BTreeSet<usize>,
    /// For each URL, how many pairs in a row have shown these.
    raised: BTreeMap<usize, (usize, Found)>,
    confirmed: Found,
}

impl Differences {
    /// Reports whether the next pair of `url` is to be compared.
    pub fn wants(&self, url: usize) -> bool {
        !self.examined.contains(&url) || self.is_raised(url)
    }

    /// Reports whether `url` has raised a difference that is not yet confirmed.
    pub fn is_raised(&self, url: usize) -> bool {
        self.raised.contains_key(&url)
    }

    /// Compares a pair of `url` that was wanted.
    pub fn add(&mut self, url: usize, old: &Observed, new: &Observed) {
        let mut found = compare(old, new);
        let mut pairs = 1;
        if let Some((earlier, raised)) = self.raised.remove(&url) {
            found.retain(|key, _| raised.contains_key(key));
            pairs += earlier;
        }
        self.examined.insert(url);
        if pairs == CONFIRMATIONS {
            self.confirmed.append(&mut found);
        }
        self.raised.insert(url, (pairs, found));
        let has_room = self.confirmed.len() < MOST_KEPT;
        self.raised.retain(|_, (_, found)| {
            has_room && found.keys().any(|key| !self.confirmed.contains_key(key))
        });
    }

    /// Returns the URL whose differences are nearest to being confirmed.
    pub fn unconfirmed(&self) -> Option<usize> {
        self.raised
            .iter()
            .max_by_key(|(_, (pairs, _))| pairs)
            .map(|(&url, _)| url)
    }

    /// Returns the differences that stand.
    pub fn confirmed(&self) -> Vec<Difference> {
        let mut all: Vec<Difference> = self.confirmed.values().take(MOST_KEPT).cloned().collect();
        let growth = |own: &Difference| own.after.unwrap_or(0.0) - own.before.unwrap_or(0.0);
        all.sort_by(|a, b| a.kind.cmp(&b.kind).then(growth(b).total_cmp(&growth(a))));
        all
    }
}

/// Returns a statement as a sentence can hold it. A long list of columns says least, and goes first.
pub fn statement_text(sql: &str) -> String {
    const LONGEST: usize = 160;
    let lower = sql.to_ascii_lowercase();
    match lower
        .find(" from ")
        .filter(|&from| sql.len() > LONGEST && lower.starts_with("select ") && from > 30)
    {
        Some(from) => shorten(&format!("{} …{}", &sql[..6], &sql[from..]), LONGEST),
        None => shorten(sql, LONGEST),
    }
}

fn compare(old: &Observed, new: &Observed) -> Found {
    let mut found = Found::new();
    let mut add = |kind, about: &str, text, figures: Option<[u64; 2]>| {
        let [before, after] = figures.map_or([None; 2], |figures| {
            figures.map(|figure| Some(figure as f64))
        });
        found.insert(
            (kind, about.into()),
            Difference {
                kind,
                text,
                before,
                after,
            },
        );
    };
    if let Some(((media, before), (_, after))) = old.content.as_ref().zip(new.content.as_ref()) {
        compare_bodies(*media, before, after, &mut add);
    }
    if let Some((old, new)) = old.queries.as_ref().zip(new.queries.as_ref()) {
        compare_queries(old, new, &mut add);
    }
    found
}

/// Takes a difference: its kind, what it is about, its text, and its figures before and after.
type Add<'a> = &'a mut dyn FnMut(Kind, &str, String, Option<[u64; 2]>);

fn way(before: u64, after: u64) -> &'static str {
    if after > before { "more" } else { "less" }
}

fn compare_bodies(media: Media, before: &[u8], after: &[u8], add: Add) {
    let shapes = (media == Media::Json)
        .then(|| Shape::of(before).zip(Shape::of(after)))
        .flatten();
    let named = |what: &str, path: &str| {
        if path.is_empty() {
            "The answer".into()
        } else {
            format!("The {what} {}", shorten(path, 80))
        }
    };
    for loss in shapes
        .map(|(before, after)| before.losses(&after))
        .unwrap_or_default()
    {
        match loss {
            Loss::Field(path) => add(
                Kind::FieldGone,
                &path,
                format!("{} is gone.", named("field", &path)),
                None,
            ),
            Loss::List(path) => add(
                Kind::ListEmptied,
                &path,
                format!("{} is now empty.", named("list", &path)),
                None,
            ),
            Loss::Type {
                path,
                before,
                after,
            } => add(
                Kind::FieldType,
                &format!("{path} {after}"),
                format!(
                    "{} was {before}, and is now {after}.",
                    named("field", &path)
                ),
                None,
            ),
        }
    }
    let (least, most) = (before.len().min(after.len()), before.len().max(after.len()));
    let [before, after] = [before.len() as u64, after.len() as u64];
    if most >= 2 * least && most - least >= LEAST_BYTES {
        add(
            Kind::Size,
            way(before, after),
            format!("The body went from {} to {}.", bytes(before), bytes(after)),
            Some([before, after]),
        );
    }
}

fn compare_queries(old: &Queries, new: &Queries, add: Add) {
    let (before, after) = (old.calls(), new.calls());
    if before != after {
        let text = format!(
            "{} {} became {}.",
            count(before),
            if before == 1 { "query" } else { "queries" },
            count(after)
        );
        add(
            Kind::Queries,
            way(before, after),
            text,
            Some([before, after]),
        );
    }
    // A statement that was only reworded repeats no more than it did.
    for (sql, used) in new.0.iter().filter(|_| after > before) {
        let earlier = old.0.get(sql).map_or(0, |used| used.calls);
        if newly_repeats(earlier as f64, used.calls as f64) {
            add(
                Kind::RepeatedQuery,
                sql,
                format!(
                    "This one now runs {} times: {}",
                    count(used.calls),
                    statement_text(sql)
                ),
                Some([earlier, used.calls]),
            );
        }
    }
    // A page's other queries may return far more rows than the one that lost its limit.
    let rows_before = |sql| old.0.get(sql).map_or(0, |used| used.rows);
    let lost: u64 = old
        .0
        .iter()
        .map(|(sql, used)| {
            used.rows
                .saturating_sub(new.0.get(sql).map_or(0, |now| now.rows))
        })
        .sum();
    let has_doubled = |before: u64, after: u64| after >= 2 * before && after - before >= LEAST_ROWS;
    // A statement that lost its limit reads differently, so it is held against the rows that the others lost.
    let grown = new.0.iter().filter(|(sql, used)| {
        let before = if old.0.contains_key(*sql) {
            rows_before(*sql)
        } else {
            lost
        };
        used.calls == 1 && before > 0 && has_doubled(before, used.rows)
    });
    let culprit = grown.max_by_key(|(sql, used)| (!old.0.contains_key(*sql), used.rows));
    let (before, after) = (old.rows(), new.rows());
    if has_doubled(before, after) || culprit.is_some() {
        let which = culprit.map(|(sql, used)| {
            format!(
                " This query returns {}: {}",
                count(used.rows),
                statement_text(sql)
            )
        });
        add(
            Kind::Rows,
            "",
            format!(
                "{} became {}.{}",
                counted(before, "row"),
                count(after),
                which.unwrap_or_default()
            ),
            Some([before, after]),
        );
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    fn asked(statements: &[(&str, u64, u64)]) -> Observed {
        let mut queries = Queries::default();
        statements.iter().for_each(|&(sql, calls, rows)| {
            queries.record(&sql.into(), false, calls, rows, Duration::ZERO)
        });
        Observed {
            queries: Some(queries),
            content: None,
        }
    }

    fn kinds(old: &Observed, new: impl Fn(usize) -> Observed) -> Vec<Kind> {
        let mut differences = Differences::default();
        for pair in 0..20 {
            if differences.wants(0) {
                differences.add(0, old, &new(pair));
            }
        }
        differences
            .confirmed()
            .iter()
            .map(|difference| difference.kind)
            .collect()
    }

    #[test]
    fn a_difference_stands_only_if_every_pair_shows_it() {
        let old = asked(&[("a", 1, 20), ("b", 6, 90)]);
        assert_eq!(
            kinds(&old, |_| asked(&[("a", 1, 20), ("b", 6, 90), ("c", 5, 5)])),
            [Kind::Queries, Kind::RepeatedQuery]
        );
        assert_eq!(
            kinds(&old, |_| asked(&[("a, no limit", 1, 45), ("b", 6, 90)])),
            [Kind::Rows]
        );
        let page = asked(&[("a", 1, 10), ("their tags", 1, 20), ("options", 1, 116)]);
        let unlimited = |_| {
            asked(&[
                ("a, no limit", 1, 27),
                ("their tags", 1, 39),
                ("options", 1, 116),
            ])
        };
        assert_eq!(kinds(&page, unlimited), [Kind::Rows]);
        assert_eq!(
            kinds(&old, |_| asked(&[("a", 1, 20), ("b, reworded", 6, 90)])),
            []
        );
        assert_eq!(
            kinds(&old, |pair| asked(&[
                ("a", 1, 20),
                ("b", if pair < 3 { 60 } else { 6 }, 90)
            ])),
            []
        );
    }
}
