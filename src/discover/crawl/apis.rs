//! Adds to a crawl the reads that no link leads to.

use std::sync::Arc;

use super::access::Barrier;
use super::frontier::Frontier;
use super::job::Job;
use crate::discover::Context;
use crate::discover::api::{self, Entrance, Found, Prober, Read};
use crate::discover::visit::Visitor;
use crate::extract::page_kind::Media;
use crate::plan::target_of;
use crate::text::error::Result;
use crate::text::warning::Warning;

/// Plans the operations of the API behind the start URL, if it has one.
pub fn from_description(
    context: &Context,
    frontier: &mut Frontier,
    visitor: &mut Visitor,
    start: &Entrance,
    warnings: &mut Vec<Warning>,
) -> Result<Option<Found>> {
    let has_links =
        !api::is_front_door(&frontier.next_targets()) && !frontier.results.findings.has_shell();
    let mut prober = Prober {
        visitor,
        scope: &frontier.scope,
        robots: &frontier.robots,
    };
    let Some(mut found) = api::find(
        context,
        &mut prober,
        start,
        has_links,
        &mut frontier.results.skipped,
        warnings,
    )?
    else {
        return Ok(None);
    };
    found
        .survey
        .check_access(context.settings.discovery.is_signed_in)?;
    // An API's root need not answer.
    frontier.results.broken.clear();
    if found.replaces_start {
        frontier.forget_start(target_of(&start.url));
    }
    plan(
        frontier,
        std::mem::take(&mut found.survey.reads),
        &found.source,
    );
    Ok(Some(found))
}

/// Plans the requests that the scripts of the pages make.
pub fn from_scripts(
    frontier: &mut Frontier,
    visitor: &mut Visitor,
    start: &Entrance,
    api: Option<&Found>,
    warnings: &mut Vec<Warning>,
) {
    let scripts = Vec::from_iter(std::mem::take(&mut frontier.results.scripts));
    if scripts.is_empty() && !frontier.results.findings.has_shell() {
        return;
    }
    let mut prober = Prober {
        visitor,
        scope: &frontier.scope,
        robots: &frontier.robots,
    };
    let calls = api::find_calls(
        &mut prober,
        &start.body,
        scripts,
        &api.map(|api| api.survey.routes()).unwrap_or_default(),
        &mut frontier.results.skipped,
        warnings,
    );
    for (path, status) in calls.closed {
        let job = Job::new(format!("{}{path}", frontier.scope.origin()), None);
        frontier
            .results
            .access
            .closed
            .push((job, Barrier::Status(status, Media::Json)));
    }
    plan(frontier, calls.reads, target_of(&start.url));
}

fn plan(frontier: &mut Frontier, reads: Vec<Read>, source: &str) {
    let found_on: Arc<str> = source.into();
    for Read { request, mut page } in reads {
        // Its links lead to the same operations, and would give them other names.
        page.facts = Default::default();
        let job = Job::new(
            format!("{}{}", frontier.scope.origin(), request.target),
            Some(found_on.clone()),
        );
        frontier.add_request(request, job, page);
    }
}
