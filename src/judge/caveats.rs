//! The rules that say when the load that was measured covers less than it seems.

use super::Run;
use crate::text::caveat::Caveat;
use crate::text::warning;

/// A run that sent this much less than was due did not test its rate.
const MISSED_SHARE: f64 = 0.05;

/// Returns the plan's caveats, and then the load's.
pub fn of(run: Run) -> Vec<String> {
    let measured = run.measured;
    let requests = measured.requests();
    let mut caveats = Vec::new();
    let due = requests + measured.missed;
    if measured.missed > 1 && measured.missed as f64 >= MISSED_SHARE * due as f64 {
        caveats.push(Caveat::NotSent {
            missed: measured.missed,
            due,
        });
    }
    if let Some(content) = &measured.content {
        if content.redirects > 0 {
            caveats.push(Caveat::Redirects {
                redirects: content.redirects,
                requests,
            });
        }
        if content.sign_in_pages * 2 > content.bodies_read {
            caveats.push(Caveat::OnlySignIn);
        }
    }
    // `versus` gives each route a verdict of its own.
    if !run.is_paired {
        caveats.extend(unreached_routes(run));
    }
    for (flow, name) in run.plan.flows.iter().enumerate() {
        if requests > 0 && measured.flow(flow).passes == 0 {
            caveats.push(Caveat::NoWholePass { flow: name.clone() });
        }
    }
    [run.plan.caveats.clone(), warning::texts(&caveats)].concat()
}

/// A file's rare requests and a site's side pages are meant to be rare, and one shard is not the whole.
fn unreached_routes(run: Run) -> Option<Caveat> {
    if run.measured.requests() == 0 || run.settings.shard.is_some_and(|shard| shard.count > 1) {
        return None;
    }
    let main = run
        .plan
        .requests
        .iter()
        .filter(|request| request.crawled.is_some() && !request.is_side);
    let mut routes: Vec<usize> = main
        .map(|request| request.route)
        .filter(|&route| run.measured.routes[route].requests == 0)
        .collect();
    routes.sort_unstable();
    routes.dedup();
    Some(Caveat::UnreachedRoutes {
        routes: routes.len(),
        first: run.plan.routes[*routes.first()?].clone(),
    })
}
