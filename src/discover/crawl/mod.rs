//! The crawl: the start URL, then a pool of threads that fetch what the frontier asks for.

mod findings;
mod frontier;
mod page;
mod quota;
mod seeds;
mod start;

use self::frontier::{Frontier, Job};
use self::page::Outcome;
use self::start::Start;
use super::safety::Scope;
use super::{Discovered, Progress};
use crate::error::{Error, Result};
use crate::http::{Client, Fetcher, Site};
use crate::interrupt;
use crate::settings::Settings;
use crossbeam_channel::{Receiver, Sender};
use std::collections::BTreeMap;
use std::thread;
use url::Url;

/// How far the pool may run ahead of the oldest unfinished job, whose successors wait in memory.
const LOOKAHEAD: usize = 512;
/// And how many links those may hold between them, at about 150 bytes each.
const MAX_HELD_LINKS: usize = 100_000;

pub fn crawl<'a>(
    settings: &'a Settings,
    site: &Site,
    fetcher: &Fetcher,
    scope: Scope<'a>,
    url: &Url,
    progress: Progress,
) -> Result<Discovered> {
    let mut warnings = Vec::new();
    let mut client = Client::new(site);
    let Start { mut frontier, failure } =
        start::visit(settings, fetcher, &mut client, scope, url, &mut warnings)?;
    if settings.discovery.follow_links && settings.discovery.max_depth > 0 {
        if settings.discovery.sitemaps {
            seeds::from_sitemaps(&mut frontier, fetcher, &mut client, &mut warnings);
        }
        if frontier.queued() == 0 {
            seeds::from_openapi(&mut frontier, fetcher, &mut client, settings, &mut warnings);
        }
    }
    run_pool(&mut frontier, fetcher, site, client, settings, progress)?;
    let why_empty =
        failure.unwrap_or_else(|| format!("every URL was skipped: {}", frontier.skipped.summary()));
    let plan = frontier.into_plan(&mut warnings);
    if plan.requests.is_empty() && !interrupt::requested() {
        return Err(Error::CannotTest(format!("nothing to load: {why_empty}")));
    }
    Ok(Discovered { plan, warnings })
}

fn run_pool(
    frontier: &mut Frontier,
    fetcher: &Fetcher,
    site: &Site,
    first: Client,
    settings: &Settings,
    progress: Progress,
) -> Result<()> {
    let (jobs, queue) = crossbeam_channel::unbounded::<(usize, Job)>();
    let (done, outcomes) = crossbeam_channel::unbounded();
    thread::scope(|threads| {
        let clients = std::iter::once(first).chain(std::iter::repeat_with(|| Client::new(site)));
        let spawn = |mut client: Client| {
            let (queue, done) = (queue.clone(), done.clone());
            thread::Builder::new().name("crawler".into()).spawn_scoped(threads, move || {
                for (index, job) in queue {
                    let outcome = page::visit(fetcher, &mut client, &job.url, &settings.discovery);
                    let _ = done.send((index, job, outcome));
                }
            })
        };
        if clients.take(settings.discovery.crawlers).map(spawn).filter(|spawned| spawned.is_ok()).count() == 0
        {
            return Err(Error::CannotTest(
                "Lobster cannot start a thread; raise `ulimit -u` or `ulimit -v`".into(),
            ));
        }
        drop(done);
        let jobs = jobs;
        loop {
            let wave = frontier.next_wave();
            if wave.is_empty() {
                return Ok(());
            }
            run_wave(wave, &jobs, &outcomes, frontier, progress, 2 * settings.discovery.crawlers);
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
    let (mut early, mut in_flight, mut held_links) = (BTreeMap::new(), 0, 0);
    for index in 0..size {
        while !early.contains_key(&index) {
            let has_room = in_flight + early.len() < LOOKAHEAD && held_links < MAX_HELD_LINKS;
            if (in_flight == 0 || has_room && in_flight < most_in_flight)
                && let Some(job) = unsent.next()
            {
                in_flight += usize::from(jobs.send(job).is_ok());
                continue;
            }
            let Ok((finished, job, outcome)) = outcomes.recv() else { return };
            in_flight -= 1;
            held_links += outcome.links();
            early.insert(finished, (job, outcome));
        }
        if let Some((job, outcome)) = early.remove(&index) {
            held_links -= outcome.links();
            frontier.settle(job, outcome);
        }
        progress(frontier.found(), size - index - 1 + frontier.queued());
    }
}
