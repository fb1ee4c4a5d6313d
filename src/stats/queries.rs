//! What requests asked of the database.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::plan::Plan;

/// A statement that runs this often in one request is most likely run for each row.
pub const REPEATED: f64 = 5.0;
/// Further statements of one request are counted together.
const MOST_STATEMENTS: usize = 1000;
/// A report lists this many statements of a route.
const LISTED: usize = 30;

/// The use of one statement.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Use {
    pub calls: u64,
    pub rows: u64,
    pub time: Duration,
    pub is_write: bool,
}

/// The statements of one request, by their text without values.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Queries(pub BTreeMap<Arc<str>, Use>);

/// The means for one request of a route.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct RouteQueries {
    pub queries: f64,
    pub rows: f64,
    pub writes: f64,
    pub time_ms: f64,
    /// Those that run most often come first.
    pub statements: Vec<StatementUse>,
}

/// The means of one statement, for one request of a route.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct StatementUse {
    pub sql: String,
    pub calls: f64,
    pub rows: f64,
    pub time_ms: f64,
    /// The calls in the request that had most.
    pub most_calls: f64,
    pub is_write: bool,
}

impl Queries {
    /// Counts a statement that has finished.
    pub fn record(
        &mut self,
        sql: &Arc<str>,
        is_write: bool,
        calls: u64,
        rows: u64,
        time: Duration,
    ) {
        let has_room = self.0.len() < MOST_STATEMENTS || self.0.contains_key(sql);
        let used = self
            .0
            .entry(if has_room {
                sql.clone()
            } else {
                "(other statements)".into()
            })
            .or_default();
        *used = Use {
            calls: used.calls + calls,
            rows: used.rows + rows,
            time: used.time + time,
            is_write,
        };
    }

    /// Counts the calls of all statements.
    pub fn calls(&self) -> u64 {
        self.0.values().map(|used| used.calls).sum()
    }

    /// Counts the rows that all statements returned.
    pub fn rows(&self) -> u64 {
        self.0.values().map(|used| used.rows).sum()
    }

    /// Keeps only what another request to the same URL also asked, which leaves out a cold cache or a stray job.
    pub fn keep_common(&mut self, other: &Queries) {
        self.0.retain(|sql, used| {
            let Some(theirs) = other.0.get(sql) else {
                return false;
            };
            if (theirs.calls, theirs.time) < (used.calls, used.time) {
                *used = *theirs;
            }
            true
        });
    }
}

impl RouteQueries {
    /// Returns the means of each route of `plan`, from what each of its requests asked.
    pub fn by_route(
        plan: &Plan,
        asked: &BTreeMap<usize, Queries>,
    ) -> BTreeMap<usize, RouteQueries> {
        let of_route = |route: usize| {
            let own = asked
                .iter()
                .filter(|(request, _)| plan.requests[**request].route == route);
            Some((route, RouteQueries::mean(own.map(|(_, queries)| queries))?))
        };
        (0..plan.routes.len()).filter_map(of_route).collect()
    }

    /// Returns the means of `requests`, or `None` if there are none.
    fn mean<'a>(requests: impl IntoIterator<Item = &'a Queries>) -> Option<RouteQueries> {
        let mut sums: BTreeMap<&str, StatementUse> = BTreeMap::new();
        let mut count = 0.0;
        for request in requests {
            count += 1.0;
            for (sql, used) in &request.0 {
                let sum = sums.entry(sql).or_insert_with(|| StatementUse {
                    sql: sql.to_string(),
                    is_write: used.is_write,
                    ..StatementUse::default()
                });
                sum.calls += used.calls as f64;
                sum.rows += used.rows as f64;
                sum.time_ms += used.time.as_secs_f64() * 1e3;
                sum.most_calls = sum.most_calls.max(used.calls as f64);
            }
        }
        let mean = |of: fn(&StatementUse) -> f64| {
            sums.values().map(of).fold(0.0, |sum, one| sum + one) / count
        };
        let mut means = RouteQueries {
            queries: mean(|sum| sum.calls),
            rows: mean(|sum| sum.rows),
            writes: mean(|sum| if sum.is_write { sum.calls } else { 0.0 }),
            time_ms: mean(|sum| sum.time_ms),
            statements: Vec::new(),
        };
        let each = |sum: StatementUse| StatementUse {
            calls: sum.calls / count,
            rows: sum.rows / count,
            time_ms: sum.time_ms / count,
            ..sum
        };
        means.statements = sums.into_values().map(each).collect();
        means.statements.sort_by(|a, b| {
            b.most_calls
                .total_cmp(&a.most_calls)
                .then(b.is_write.cmp(&a.is_write))
                .then(b.time_ms.total_cmp(&a.time_ms))
        });
        means.statements.truncate(LISTED);
        (count > 0.0).then_some(means)
    }
}

/// Reports whether a statement that ran `before` times in a request now runs for each row.
pub fn newly_repeats(before: f64, after: f64) -> bool {
    after >= REPEATED && after >= 2.0 * before
}
