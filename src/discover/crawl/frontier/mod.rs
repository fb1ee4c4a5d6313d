//! The frontier is the crawl's memory: what is known of each URL, and what to fetch next. It sends nothing.
//!
//! The crawl goes level by level, and each level in waves: its links, their redirects, and then the links
//! that waited for their family. Outcomes are taken in the order of the jobs, so the plan does not depend on
//! thread timing.

mod guessing;
mod outcomes;

use std::collections::{HashMap, HashSet};
use std::time::Instant;

use super::access::Barrier;
use super::families::{Haste, Member, Turn};
use super::job::Job;
use super::quota::allot;
use super::results::Results;
use super::side_pages::{self, Mark};
use crate::discover::safety::{self, Scope};
use crate::extract::page_kind::{Media, is_sign_in_url};
use crate::extract::robots::Robots;
use crate::http::{Cutoff, MAX_REDIRECTS};
use crate::os::interrupt;
use crate::plan::routes::shape::Shape;
use crate::plan::{Reason, target_of};
use crate::settings::Discovery;
use crate::text::fingerprint::fingerprint;

/// So many side pages that were never opened are remembered, in case a plain link leads to one later.
const MOST_UNOPENED: usize = 20_000;

enum Known {
    Queued,
    InFlight,
    /// Planned, or fetched and then left out.
    Settled,
    /// `is_planned` is false while only redirects have led to it.
    SignInPage {
        is_planned: bool,
    },
    Refused(u16, Media),
    /// Only a guess has led to it, and it was no page.
    WrongGuess,
    Redirect(Box<(String, bool)>),
}

/// A frontier decides, and the crawler's threads fetch.
pub struct Frontier<'a> {
    settings: &'a Discovery,
    pub scope: Scope<'a>,
    pub robots: Robots,
    pub results: Results,
    /// The fingerprints of the targets that an earlier plan has, which are opened however many are like them.
    pub planned_before: HashSet<u64>,
    began: Instant,
    cutoff: Cutoff,
    /// By the fingerprint of each URL.
    known: HashMap<u64, Known>,
    depth: u32,
    next_level: Vec<Job>,
    redirected: Vec<Job>,
    /// The rest of this level.
    waiting: Vec<Job>,
    /// Links taken up so far.
    spent: usize,
}

impl<'a> Frontier<'a> {
    /// Makes a frontier that knows no URL.
    pub fn new(
        settings: &'a Discovery,
        scope: Scope<'a>,
        robots: Robots,
        cutoff: Cutoff,
    ) -> Frontier<'a> {
        Frontier {
            settings,
            scope,
            robots,
            results: Results::default(),
            planned_before: HashSet::new(),
            began: Instant::now(),
            cutoff,
            known: HashMap::new(),
            depth: 0,
            next_level: Vec::new(),
            redirected: Vec::new(),
            waiting: Vec::new(),
            spent: 1,
        }
    }

    /// Counts the links that wait for a later wave.
    pub fn queued(&self) -> usize {
        self.next_level.len() + self.waiting.len()
    }

    /// Lists the paths and queries that the links of the next level have.
    pub fn next_targets(&self) -> Vec<&str> {
        self.next_level
            .iter()
            .filter(|job| self.results.guesses.source(&job.url).is_none())
            .map(|job| target_of(&job.url))
            .collect()
    }

    /// Notes a redirect that was followed outside the waves, as the start URL's are.
    pub fn note_redirect(&mut self, from: &str, to: &str, sets_cookie: bool) {
        self.known.insert(
            fingerprint(from),
            Known::Redirect(Box::new((to.into(), sets_cookie))),
        );
    }

    /// Queues a URL of this site for the next level, and returns `false` if it is known or ruled out.
    pub fn offer(&mut self, job: Job) -> bool {
        let key = fingerprint(&job.url);
        self.results.guesses.confirm(key);
        if !matches!(
            self.known.get(&key),
            None | Some(Known::WrongGuess | Known::SignInPage { is_planned: false })
        ) {
            return false;
        }
        if let Some(reason) = self.refusal(&job.url) {
            self.results.skipped.add(&job.url, reason);
            return false;
        }
        self.queue(job);
        true
    }

    fn queue(&mut self, job: Job) {
        self.known.insert(fingerprint(&job.url), Known::Queued);
        self.next_level.push(job);
        // A trap can offer millions of links in one level.
        if self.next_level.len() > 2 * self.settings.max_urls + 1000 {
            let queued = std::mem::take(&mut self.next_level);
            self.next_level = self.select(queued);
        }
    }

    /// Takes the start page, whose target is given, out of the plan with its links.
    pub fn forget_start(&mut self, target: &str) {
        self.results = Results {
            skipped: std::mem::take(&mut self.results.skipped),
            ..Results::default()
        };
        self.next_level
            .retain(|job| job.found_on.as_deref() != Some(target));
    }

    /// Returns the next jobs to fetch, and none when the crawl is done.
    pub fn next_wave(&mut self) -> Vec<Job> {
        loop {
            let redirected = std::mem::take(&mut self.redirected);
            let mut wave: Vec<Job> = redirected
                .into_iter()
                .filter_map(|job| self.advance(job))
                .collect();
            if wave.is_empty() {
                wave = self.ration();
            }
            if !wave.is_empty() || self.next_level.is_empty() {
                return wave;
            }
            let mut queued = std::mem::take(&mut self.next_level);
            queued.retain(|job| {
                matches!(self.known.get(&fingerprint(&job.url)), Some(Known::Queued))
            });
            self.waiting = self.select(queued);
            self.depth += 1;
        }
    }

    /// Takes from the rest of the level those jobs whose family has room.
    fn ration(&mut self) -> Vec<Job> {
        let mut wave = Vec::new();
        self.results
            .families
            .begin_wave(match self.settings.patience {
                None => Haste::Never,
                Some(patience) if self.began.elapsed() < patience => Haste::NotYet,
                Some(_) => Haste::Now,
            });
        for mut job in std::mem::take(&mut self.waiting) {
            let key = fingerprint(&job.url);
            if !matches!(self.known.get(&key), Some(Known::Queued)) {
                continue;
            }
            let member = self.classify(&mut job);
            let target = target_of(&job.url);
            let is_owed = self.planned_before.contains(&fingerprint(target));
            let if_owed = |turn| {
                if turn == Turn::Never && is_owed {
                    Turn::Now
                } else {
                    turn
                }
            };
            let familiar = if self.settings.all_pages {
                Turn::Now
            } else {
                if_owed(self.results.families.turn_by_news(member))
            };
            if familiar == Turn::Never {
                self.leave_out(&job, Reason::KnownWell);
                continue;
            }
            let turn = match familiar {
                Turn::Now if self.settings.all_side_pages => Turn::Now,
                Turn::Now => if_owed(self.results.families.turn_by_side(member, job.is_from_side)),
                _ => Turn::Later,
            };
            if turn == Turn::Now {
                self.results.families.note_opened(member);
                self.known.insert(key, Known::InFlight);
                wave.push(job);
            } else if turn == Turn::Later {
                self.waiting.push(job);
            } else if self.results.unopened.len() < MOST_UNOPENED {
                self.known.remove(&key);
                self.results.unopened.push(target.into());
            } else {
                self.leave_out(&job, Reason::SidePage);
            }
        }
        self.spent += wave.len();
        wave
    }

    /// Notes in `job` what the crawl knows of its URL by now, and returns its place among the families.
    fn classify(&self, job: &mut Job) -> Member {
        let target = target_of(&job.url);
        let shape = Shape::of(target);
        let is_known = |plain: &str| {
            self.known
                .contains_key(&fingerprint(format!("{}{plain}", self.scope.origin())))
        };
        let is_variant = || {
            !shape.pairs.is_empty()
                && side_pages::is_variant(&shape, job.found_on.as_deref(), is_known)
                || job.accepts_html && side_pages::is_export(target, is_known)
        };
        job.mark = match self.results.side_pages.link_mark(target) {
            None | Some(Mark::View | Mark::Nofollow)
                if side_pages::is_tool_of_a_page(shape.path, is_known) =>
            {
                Some(Mark::Tool)
            }
            // All the variants of a page are one family, and each set of keys of a view is its own.
            None | Some(Mark::View) if is_variant() => Some(Mark::Variant),
            mark => mark,
        };
        job.guess = self.results.guesses.source(&job.url);
        let extends_its_page = job
            .found_on
            .as_deref()
            .and_then(|page| page.split('?').next())
            == Some(shape.path);
        job.may_write = job.guess.is_some()
            || !shape.pairs.is_empty() && (extends_its_page || is_known(shape.path));
        *job.member.insert(Member::of(&shape, job.mark))
    }

    /// Reports whether pages have turned the crawl away in a way that signing in again could mend.
    pub fn may_have_lost_session(&self, since: usize) -> bool {
        self.redirected.is_empty()
            && self
                .results
                .access
                .closed
                .iter()
                .skip(since)
                .any(|closed| closed.1.may_be_a_lost_session())
    }

    /// Queues the closed pages again, and forgets the redirects that the lost session met.
    pub fn retry_closed(&mut self) {
        self.known
            .retain(|_, known| !matches!(known, Known::Redirect(_) | Known::Refused(401, _)));
        for (job, _) in std::mem::take(&mut self.results.access.closed) {
            self.known.insert(fingerprint(&job.url), Known::Queued);
            self.waiting.push(job);
        }
    }

    /// Reports whether a sign-in page stands in for the page that the job's link asked for.
    fn is_turned_away(&self, job: &Job) -> bool {
        job.found_on.is_some()
            && !is_sign_in_url(target_of(job.link()))
            && (job.chain.is_some() || self.settings.is_signed_in)
    }

    /// Says why a URL may not be requested.
    pub fn refusal(&self, url: &str) -> Option<Reason> {
        let Some(target) = url
            .strip_prefix(self.scope.origin())
            .filter(|target| target.starts_with('/'))
        else {
            return Some(Reason::OtherOrigin);
        };
        safety::refused(self.settings, target)
            .or_else(|| safety::is_trap(target).then_some(Reason::Trap))
            // Thousands of rules against a page of endless links would run on long past the cutoff.
            .or_else(|| self.cutoff.has_come().then(why_stopped))
            .or_else(|| (!self.robots.allows(target)).then_some(Reason::Robots))
    }

    /// The queued jobs that fit the caps. Once the plan is full, a link is still fetched if its part
    /// of the site has less than its share; the surplus is dropped at the end.
    fn select(&mut self, mut queued: Vec<Job>) -> Vec<Job> {
        let max_urls = self.settings.max_urls;
        let (reason, mut budget) = match self.depth < self.settings.max_depth {
            true => (Reason::MaxUrls, (2 * max_urls).saturating_sub(self.spent)),
            false => (Reason::TooDeep, 0),
        };
        let pages = &self.results.pages;
        let mut kept = vec![true; queued.len()];
        if budget > 0 && pages.len() + queued.len() > max_urls {
            let targets = pages
                .iter()
                .map(|page| page.target.as_str())
                .chain(queued.iter().map(|job| target_of(&job.url)));
            kept = allot(&targets.collect::<Vec<_>>(), max_urls).split_off(pages.len());
        }
        let mut kept = kept.into_iter();
        let is_over = |_: &mut Job| {
            let fits = kept.next() == Some(true) && budget > 0;
            budget -= usize::from(fits);
            !fits
        };
        for job in queued.extract_if(.., is_over) {
            self.leave_out(&job, reason);
        }
        queued
    }

    /// Takes a redirected job as far as what is known allows, and returns it if it needs a request.
    fn advance(&mut self, mut job: Job) -> Option<Job> {
        loop {
            let key = fingerprint(&job.url);
            let is_turned_away = self.is_turned_away(&job);
            let chain = job.chain.as_mut()?;
            match self.known.get(&key) {
                _ if chain.hops > MAX_REDIRECTS => {
                    let status = chain.status;
                    self.add_refused(job, status, Media::Unstated);
                }
                Some(Known::Redirect(known)) if !known.1 && !chain.has_cookie => {
                    job.url.clone_from(&known.0);
                    chain.hops += 1;
                    continue;
                }
                Some(Known::Redirect(_)) => return Some(job),
                Some(Known::SignInPage { .. }) if is_turned_away => {
                    self.add_closed(job, Barrier::SignInPage)
                }
                Some(Known::Settled | Known::SignInPage { .. }) => {}
                Some(&Known::Refused(status, media)) => self.add_refused(job, status, media),
                // Another job of this wave is on its way there.
                Some(Known::InFlight) => self.redirected.push(job),
                None | Some(Known::Queued | Known::WrongGuess) => match self.refusal(&job.url) {
                    Some(Reason::OtherOrigin | Reason::Robots)
                        if is_turned_away && is_sign_in_url(target_of(&job.url)) =>
                    {
                        self.add_closed(job, Barrier::SignInPage)
                    }
                    Some(reason) => self.leave_out(&job, reason),
                    None => {
                        self.known.insert(key, Known::InFlight);
                        return Some(job);
                    }
                },
            }
            return None;
        }
    }

    /// Lists a job as skipped.
    pub fn leave_out(&mut self, job: &Job, reason: Reason) {
        let key = fingerprint(&job.url);
        match reason {
            // Links that were never fetched are forgotten, which keeps a trap from filling the memory.
            Reason::MaxUrls | Reason::TooDeep | Reason::SidePage => self.known.remove(&key),
            _ if self.known.contains_key(&key) => self.known.insert(key, Known::Settled),
            _ => None,
        };
        self.results.skipped.add(&job.url, reason);
        if let Some(chain) = &job.chain {
            self.results
                .skipped
                .add(&chain.link, Reason::RedirectsToSkipped);
        }
    }
}

fn why_stopped() -> Reason {
    if interrupt::requested() {
        Reason::Interrupted
    } else {
        Reason::CrawlTimeout
    }
}

#[cfg(test)]
mod tests {
    use std::time::{Duration, Instant};

    use super::*;

    #[test]
    fn past_the_cutoff_no_link_is_matched_against_robots_txt() {
        let settings = crate::settings::Settings::of("localhost").site;
        for (seconds_left, reason) in [(3600, Reason::Robots), (0, Reason::CrawlTimeout)] {
            let scope = Scope::new(&"http://localhost".parse().unwrap(), &settings);
            let robots = Robots::parse(b"User-agent: *\nDisallow: /a", "Lobster");
            let cutoff = Cutoff(Instant::now() + Duration::from_secs(seconds_left));
            let frontier = Frontier::new(&settings.discovery, scope, robots, cutoff);
            assert_eq!(frontier.refusal("http://localhost/a"), Some(reason));
        }
    }
}
