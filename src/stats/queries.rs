//! What requests asked of the database.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::calls::Calls;
use crate::plan::Plan;

/// A report lists this many statements of a route.
const LISTED: usize = 30;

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

impl RouteQueries {
    /// Returns the means of each route of `plan`, from what each of its requests asked.
    pub fn by_route(plan: &Plan, asked: &BTreeMap<usize, Calls>) -> BTreeMap<usize, RouteQueries> {
        let of_route = |route: usize| {
            let own = asked
                .iter()
                .filter(|(request, _)| plan.requests[**request].route == route);
            Some((route, RouteQueries::mean(own.map(|(_, queries)| queries))?))
        };
        (0..plan.routes.len()).filter_map(of_route).collect()
    }

    /// Returns the texts of its statements.
    pub fn texts(&self) -> BTreeSet<&str> {
        self.statements
            .iter()
            .map(|statement| &*statement.sql)
            .collect()
    }

    /// Returns the means of `requests`, or `None` if there are none.
    fn mean<'a>(requests: impl IntoIterator<Item = &'a Calls>) -> Option<RouteQueries> {
        let mut sums: BTreeMap<&str, StatementUse> = BTreeMap::new();
        let mut count = 0.0;
        for request in requests {
            count += 1.0;
            for (sql, used) in &request.by_name {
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
