//! Asks each build's database for the plans of the statements that could have got worse.

use std::collections::{BTreeMap, BTreeSet};

use crate::database::plans;
use crate::judge::route_verdict::Difference;
use crate::plan::Plan;
use crate::settings::Database;
use crate::stats::Both;
use crate::text::warning::Warning;
use crate::versus::{self, Counted, statement_text};
use crate::workspace::Place;

/// The full scans that each route has gained, and what could not be checked.
#[derive(Default)]
pub struct Checked {
    pub by_route: BTreeMap<usize, Vec<Difference>>,
    pub warning: Option<Warning>,
}

/// Checks the statements that were counted.
pub fn check(database: &Database, places: &Both<Place>, plan: &Plan, counted: &Counted) -> Checked {
    let names = places
        .as_ref()
        .map(|place| place.database_name(database).unwrap_or_default());
    let routes = statements_of_routes(plan, counted);
    let mut wanted = Both::<BTreeSet<&str>>::default();
    for Both { old, new } in &routes {
        // On one database the same statement has the same plan.
        if names.old != names.new || !new.is_subset(old) {
            wanted.old.extend(old);
            wanted.new.extend(
                new.iter()
                    .filter(|sql| names.old != names.new || !old.contains(*sql)),
            );
        }
    }
    let scans = wanted.as_ref().zip(names).map(|(wanted, name)| {
        // A plan can depend on the values, so both builds are asked with the same ones.
        let example = |sql| {
            places
                .as_ref()
                .swapped()
                .into_iter()
                .find_map(|place| place.relay.as_ref()?.example(sql))
        };
        let statements: Vec<_> = wanted
            .iter()
            .filter_map(|&sql| Some((sql, example(sql)?)))
            .collect();
        plans::full_scans(database, &name, &statements)
    });
    let scans = match scans.transpose() {
        Ok(scans) => scans,
        Err(cause) => {
            return Checked {
                warning: Some(Warning::NoPlans { cause }),
                ..Checked::default()
            };
        }
    };
    let unplanned: Vec<&str> = wanted
        .new
        .iter()
        .copied()
        .filter(|sql| !scans.new.contains_key(sql) && !wanted.old.contains(sql))
        .collect();
    let new_scans = |(route, statements): (usize, &Both<_>)| {
        (
            route,
            versus::new_scans(statements.as_ref(), scans.as_ref()),
        )
    };
    Checked {
        by_route: routes.iter().enumerate().map(new_scans).collect(),
        warning: unplanned.first().map(|sql| Warning::Unplanned {
            statements: unplanned.len(),
            first: statement_text(sql),
        }),
    }
}

/// A route that only the new build has is held against all of the old one's statements.
fn statements_of_routes<'a>(plan: &Plan, counted: &'a Counted) -> Vec<Both<BTreeSet<&'a str>>> {
    let of_route = |route: usize| {
        let is_new = counted.newcomers.contains_key(&route);
        let takes_all = Both {
            old: is_new,
            new: false,
        };
        counted
            .statements
            .as_ref()
            .zip(takes_all)
            .map(|(counts, takes_all)| {
                let own = counts
                    .iter()
                    .filter(|(url, _)| takes_all || plan.requests[**url].route == route);
                own.flat_map(|(_, calls)| calls.names()).collect()
            })
    };
    (0..plan.routes.len()).map(of_route).collect()
}
