//! The crawl visits the start URL, and then a pool of threads fetches what the frontier asks for.

mod access;
mod apis;
mod familiarity;
mod findings;
mod frontier;
mod job;
mod quota;
mod results;
mod seeds;
mod side_pages;
mod start;

use std::collections::BTreeMap;
use std::thread;

use crossbeam_channel::{Receiver, Sender};
use url::Url;

use self::frontier::Frontier;
use self::job::Job;
use self::start::Start;
use super::safety::Scope;
use super::{Context, Discovered, Progress};
use crate::discover::visit::{Outcome, Visitor};
use crate::http::Client;
use crate::os::interrupt;
use crate::plan::routes::Naming;
use crate::plan::{Reason, target_of};
use crate::text::error::{Error, Result};
use crate::text::fingerprint::fingerprint;
use crate::text::warning::Warning;

/// The pool may run this far ahead of the oldest unfinished job, whose successors wait in memory.
const LOOKAHEAD: usize = 512;
/// Those may hold this many links between them, at about 150 bytes each.
const MAX_HELD_LINKS: usize = 100_000;
/// A page that is closed for good looks like a lost session, so signing in may fail a few times before it is needed.
const SIGN_IN_TRIES: usize = 3;

/// Finds the site's pages, from `url` on.
pub fn crawl<'a>(
    context: &'a Context<'a>,
    scope: Scope<'a>,
    url: &Url,
    naming: Naming,
) -> Result<Discovered> {
    let Context {
        settings,
        site,
        fetcher,
        ..
    } = *context;
    let mut warnings = Vec::new();
    let mut visitor = Visitor {
        settings,
        fetcher,
        client: Client::new(site),
        keeps_bodies: true,
    };
    let Start {
        mut frontier,
        failure,
        refusal,
        entrance,
    } = start::visit(&mut visitor, scope, url, &mut warnings)?;
    let earlier = naming
        .baseline
        .iter()
        .flat_map(|baseline| baseline.requests);
    frontier.planned_before = earlier
        .map(|request| fingerprint(request.target.as_str()))
        .collect();
    let goes_further = settings.discovery.follow_links && settings.discovery.max_depth > 0;
    let mut api = None;
    if goes_further {
        if settings.discovery.sitemaps && refusal.is_none() {
            seeds::from_sitemaps(&mut frontier, fetcher, &mut visitor.client, &mut warnings);
        }
        api = apis::from_description(
            context,
            &mut frontier,
            &mut visitor,
            &entrance,
            &mut warnings,
        )?;
    }
    if let (Some(error), None) = (refusal, &api) {
        return Err(error);
    }
    let client = std::mem::replace(&mut visitor.client, Client::new(site));
    run_pool(&mut frontier, context, url, client, &mut warnings)?;
    if goes_further && api.is_none() {
        apis::from_scripts(&mut frontier, &mut visitor, &entrance, &mut warnings);
    }
    let skipped = &frontier.results.skipped;
    let remedy = if skipped.total(Reason::Robots) > 0 {
        format!("; {}", start::IGNORE_ROBOTS)
    } else {
        String::new()
    };
    let failure = if api.is_some() { None } else { failure };
    let why_empty = failure
        .unwrap_or_else(|| format!("every URL was skipped: {}", skipped.summary()))
        + &remedy;
    let Frontier { results, scope, .. } = frontier;
    let mut plan = results.into_plan(&settings.discovery, scope.origin(), naming, &mut warnings)?;
    if plan.requests.is_empty() && !interrupt::requested() {
        return Err(Error::CannotTest(format!("nothing to load: {why_empty}")));
    }
    let security = api.map(|api| {
        api.survey.cover(&mut plan);
        api.security
    });
    Ok(Discovered {
        plan,
        warnings,
        security: security.unwrap_or_default(),
    })
}

fn run_pool(
    frontier: &mut Frontier,
    context: &Context,
    start: &Url,
    first: Client,
    warnings: &mut Vec<Warning>,
) -> Result<()> {
    let Context {
        settings,
        site,
        fetcher,
        progress,
    } = *context;
    let origin = &frontier.scope.origin().to_owned();
    let (jobs, queue) = crossbeam_channel::unbounded::<(usize, Job)>();
    let (done, outcomes) = crossbeam_channel::unbounded();
    thread::scope(|threads| {
        let clients = std::iter::once(first).chain(std::iter::repeat_with(|| Client::new(site)));
        let spawn = |client: Client| {
            let queue = queue.clone();
            let done = done.clone();
            thread::Builder::new()
                .name("crawler".into())
                .spawn_scoped(threads, move || {
                    let mut visitor = Visitor {
                        settings,
                        fetcher,
                        client,
                        keeps_bodies: false,
                    };
                    for (index, job) in queue {
                        let outcome = visitor.get(origin, target_of(&job.url), job.accepts_html);
                        let _ = done.send((index, job, outcome));
                    }
                })
        };
        if clients
            .take(settings.discovery.crawlers)
            .flat_map(spawn)
            .count()
            == 0
        {
            return Err(Error::no_thread());
        }
        drop(done);
        let jobs = jobs;
        let mut tries_left = if settings.credentials.login.is_some() {
            SIGN_IN_TRIES
        } else {
            0
        };
        let mut explained = 0;
        loop {
            let wave = frontier.next_wave();
            if wave.is_empty() && (tries_left == 0 || !frontier.may_have_lost_session(explained)) {
                return Ok(());
            }
            run_wave(
                wave,
                &jobs,
                &outcomes,
                frontier,
                progress,
                2 * settings.discovery.crawlers,
            );
            if tries_left > 0 && frontier.may_have_lost_session(explained) {
                tries_left -= 1;
                explained = frontier.results.access.closed.len();
                if context.submit_form(start, &mut frontier.scope).is_ok() {
                    tries_left = 0;
                    warnings.push(Warning::SignedInAgain);
                    frontier.retry_closed();
                }
            }
        }
    })
}

fn run_wave(
    wave: Vec<Job>,
    jobs: &Sender<(usize, Job)>,
    outcomes: &Receiver<(usize, Job, Outcome)>,
    frontier: &mut Frontier,
    progress: Progress,
    most_in_flight: usize,
) {
    let size = wave.len();
    let mut unsent = wave.into_iter().enumerate();
    let mut early = BTreeMap::new();
    let mut in_flight = 0;
    let mut held_links = 0;
    for index in 0..size {
        while !early.contains_key(&index) {
            let has_room = in_flight + early.len() < LOOKAHEAD && held_links < MAX_HELD_LINKS;
            if (in_flight == 0 || has_room && in_flight < most_in_flight)
                && let Some(job) = unsent.next()
            {
                in_flight += usize::from(jobs.send(job).is_ok());
                continue;
            }
            let Ok((finished, job, outcome)) = outcomes.recv() else {
                return;
            };
            in_flight -= 1;
            held_links += outcome.links();
            early.insert(finished, (job, outcome));
        }
        if let Some((job, outcome)) = early.remove(&index) {
            held_links -= outcome.links();
            frontier.settle(job, outcome);
        }
        progress(
            frontier.results.pages.len(),
            size - index - 1 + frontier.queued(),
        );
    }
}
