//! The queries of a run against those of its baseline. A count has no noise, so it needs no test of chance.

use super::Run;
use super::comparison::{Change, Finding};
use crate::database::with_earlier;
use crate::settings::Metric;
use crate::stats::newly_repeats;

/// Returns a change for each route whose queries both runs counted.
pub fn compare(before: Run, after: Run) -> Vec<Change> {
    let of_route = |(&route, new): (&usize, &crate::stats::RouteQueries)| {
        let name = &after.plan.routes[route];
        let old = before
            .measured
            .queries
            .get(&before.plan.routes.iter().position(|own| own == name)?)?;
        let repeats = with_earlier(old, new, |own| own.most_calls)
            .into_iter()
            .any(|(statement, before)| newly_repeats(&statement.sql, before, statement.most_calls));
        let finding = match () {
            () if repeats && new.queries > old.queries => Finding::Regression,
            () if new.queries < old.queries => Finding::Improved,
            () => Finding::Unchanged,
        };
        Some(Change::new(
            Some(name),
            Metric::Queries,
            [Some(old.queries), Some(new.queries)],
            finding,
        ))
    };
    after.measured.queries.iter().filter_map(of_route).collect()
}
