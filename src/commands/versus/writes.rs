//! What the report says of the writes that were compared, and of those that were not.

use std::collections::{BTreeMap, BTreeSet};

use crate::plan::{Plan, Untested};
use crate::stats::Both;
use crate::text::caveat::Caveat;
use crate::versus::Record;

/// Adds the writes to the coverage of the old plan, and returns the caveat for those that went untested.
pub fn account(
    plans: &mut Both<Plan>,
    record: &Record,
    refusals: &BTreeMap<usize, String>,
) -> Option<Caveat> {
    let Both { old, new } = plans;
    let mut untested = Vec::new();
    let mut tested = 0;
    for route in deferred_routes(old) {
        let name = &old.routes[route];
        if record.routes[route].is_unsent() {
            let reason = refusals
                .get(&route)
                .map_or("the run ended first", String::as_str);
            untested.push(Untested {
                operation: name.clone(),
                reason: reason.into(),
            });
        } else if ["POST /", "PUT /", "PATCH /"]
            .iter()
            .any(|start| name.starts_with(start))
        {
            tested += 1;
        }
    }
    for name in deferred_routes(new)
        .into_iter()
        .map(|route| &new.routes[route])
    {
        if !old.routes.contains(name) {
            untested.push(Untested {
                operation: name.clone(),
                reason: "only the new build has it".into(),
            });
        }
    }
    if let Some(coverage) = &mut old.coverage {
        // The writes that could not be filled in follow the reads in the list.
        let untested_reads = coverage.operations - coverage.tested;
        coverage.tested_writes = tested;
        untested.extend(coverage.untested.drain(untested_reads..));
        coverage.untested.extend_from_slice(&untested);
    }
    let first = untested.first()?.clone();
    Some(Caveat::UntestedWrites {
        untested: untested.len(),
        first: first.operation,
        reason: first.reason,
    })
}

fn deferred_routes(plan: &Plan) -> BTreeSet<usize> {
    let deferred = plan.requests.iter().filter(|request| request.is_deferred);
    deferred.map(|request| request.route).collect()
}
