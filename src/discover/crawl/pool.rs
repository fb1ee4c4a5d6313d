//! The threads that fetch what the frontier asks for.

use std::collections::BTreeMap;
use std::thread;

use crossbeam_channel::{Receiver, Sender};
use url::Url;

use super::frontier::Frontier;
use super::job::Job;
use super::write_watch::WriteWatch;
use crate::discover::visit::{Outcome, Visitor};
use crate::discover::{Context, Progress};
use crate::extract::guess::Guess;
use crate::http::Client;
use crate::plan::{Reason, target_of};
use crate::text::error::{Error, Result};
use crate::text::warning::Warning;

/// The pool may run this far ahead of the oldest unfinished job, whose successors wait in memory.
const LOOKAHEAD: usize = 512;
/// Those may hold this many links between them, at about 150 bytes each.
const MAX_HELD_LINKS: usize = 100_000;
/// A page that is closed for good looks like a lost session, so signing in may fail a few times before it is needed.
const SIGN_IN_TRIES: usize = 3;

/// Fetches wave after wave, until the frontier has no more. `first` has a connection already.
pub fn run(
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
        database,
    } = *context;
    let mut watch = database
        .filter(|_| !settings.discovery.follow_action_links)
        .map(WriteWatch::new);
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
                    for (index, mut job) in queue {
                        let outcome = fetch(&mut visitor, origin, &mut job);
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
            let mut wave = frontier.next_wave();
            if wave.is_empty() && (tries_left == 0 || !frontier.may_have_lost_session(explained)) {
                return Ok(());
            }
            let watched =
                Vec::from_iter(wave.extract_if(.., |job| watch.is_some() && job.may_write));
            run_wave(
                wave,
                &jobs,
                &outcomes,
                frontier,
                progress,
                2 * settings.discovery.crawlers,
            );
            if let Some(watch) = &mut watch {
                warnings.extend(run_watched(watched, &jobs, &outcomes, frontier, watch));
            }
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

/// What htmx asks for is first tried as a page, which holds more if the site has it.
fn fetch(visitor: &mut Visitor, origin: &str, job: &mut Job) -> Outcome {
    let outcome = visitor.open(origin, job.request(), job.accepts_html);
    if job.guess == Some(Guess::Htmx) && !job.is_for_htmx && outcome.is_error() {
        job.is_for_htmx = true;
        return fetch(visitor, origin, job);
    }
    outcome
}

/// Fetches one job at a time, so that what is written meanwhile is that job's. Warns of each that writes.
fn run_watched(
    wave: Vec<Job>,
    jobs: &Sender<(usize, Job)>,
    outcomes: &Receiver<(usize, Job, Outcome)>,
    frontier: &mut Frontier,
    watch: &mut WriteWatch,
) -> Vec<Warning> {
    let mut warnings = Vec::new();
    watch.note_plain_pages();
    for job in wave {
        if watch.forbids(&job) {
            frontier.leave_out(&job, Reason::Writes);
            continue;
        }
        let Some((_, job, outcome)) = jobs.send((0, job)).ok().and_then(|()| outcomes.recv().ok())
        else {
            break;
        };
        match watch.check(&job) {
            Some(write) => {
                frontier.leave_out_write(&job, &write.siblings);
                warnings.push(Warning::WritingUrl {
                    url: target_of(job.link()).into(),
                    table: write.table,
                });
            }
            None => frontier.settle(job, outcome),
        }
    }
    warnings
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
