//! The crawl's memory: what is known of each URL, and what to fetch next. It sends nothing.
//!
//! The crawl goes level by level, and each level in waves: its links, then their redirects.
//! Outcomes are taken in the order of the jobs, so the plan does not depend on thread timing.

use std::collections::HashMap;
use std::sync::Arc;

use super::findings::Findings;
use super::page::{Outcome, Page};
use super::quota::allot;
use crate::discover::safety::{self, Scope};
use crate::extract::links::{Link, LinkKind};
use crate::extract::robots::Robots;
use crate::fingerprint::fingerprint;
use crate::http::{Cutoff, MAX_REDIRECTS};
use crate::interrupt;
use crate::plan::target_of;
use crate::plan::{BrokenLink, Crawled, Plan, Request};
use crate::plan::{Reason, SkipList};
use crate::settings::Discovery;
use crate::warning::Warning;

/// A link on its way to a final URL.
pub struct Job {
    pub url: String,
    found_on: Option<Arc<str>>,
    /// Rare, so boxed: a level may hold 100,000 jobs.
    chain: Option<Box<Chain>>,
    route: Option<Box<str>>,
    is_asset: bool,
}

struct Chain {
    link: String,
    status: u16,
    hops: u8,
    /// Once a cookie has been set, a URL that redirected before may answer differently.
    has_cookie: bool,
}

enum Known {
    Queued,
    InFlight,
    /// Planned, or fetched and then left out.
    Settled,
    Broken(u16),
    Redirect(Box<(String, bool)>),
}

pub struct Frontier<'a> {
    settings: &'a Discovery,
    pub scope: Scope<'a>,
    pub robots: Robots,
    pub skipped: SkipList,
    cutoff: Cutoff,
    known: HashMap<u64, Known>,
    depth: u32,
    next_level: Vec<Job>,
    redirected: Vec<Job>,
    /// Links taken up so far.
    spent: usize,
    pages: Vec<Request>,
    broken: Vec<BrokenLink>,
    findings: Findings,
}

impl Job {
    pub fn new(url: String, found_on: Option<Arc<str>>, route: Option<String>) -> Job {
        Job { url, found_on, chain: None, route: route.map(Into::into), is_asset: false }
    }
}

impl<'a> Frontier<'a> {
    pub fn new(settings: &'a Discovery, scope: Scope<'a>, robots: Robots, cutoff: Cutoff) -> Frontier<'a> {
        Frontier {
            settings,
            scope,
            robots,
            skipped: SkipList::default(),
            cutoff,
            known: HashMap::new(),
            depth: 0,
            next_level: Vec::new(),
            redirected: Vec::new(),
            spent: 1,
            pages: Vec::new(),
            broken: Vec::new(),
            findings: Findings::default(),
        }
    }

    pub fn found(&self) -> usize {
        self.pages.len()
    }

    pub fn queued(&self) -> usize {
        self.next_level.len()
    }

    /// Notes a redirect that was followed outside the waves, as the start URL's are.
    pub fn note_redirect(&mut self, from: &str, to: &str, sets_cookie: bool) {
        self.known.insert(fingerprint(from), Known::Redirect(Box::new((to.into(), sets_cookie))));
    }

    /// An API often has no page at its root, and nothing links there.
    pub fn excuse_start(&mut self) {
        self.broken.retain(|link| link.found_on.is_some());
    }

    /// Queues a URL of this site for the next level, unless it is known or ruled out.
    pub fn offer(&mut self, job: Job) {
        let key = fingerprint(&job.url);
        if self.known.contains_key(&key) {
            return;
        }
        if let Some(reason) = self.refusal(&job.url) {
            return self.skipped.add(&job.url, reason);
        }
        self.known.insert(key, Known::Queued);
        self.next_level.push(job);
        // A trap can offer millions of links in one level.
        if self.next_level.len() > 2 * self.settings.max_urls + 1000 {
            let queued = std::mem::take(&mut self.next_level);
            self.next_level = self.select(queued);
        }
    }

    /// The next jobs to fetch; none when the crawl is done.
    pub fn next_wave(&mut self) -> Vec<Job> {
        let redirected = std::mem::take(&mut self.redirected);
        let wave: Vec<Job> = redirected.into_iter().filter_map(|job| self.advance(job)).collect();
        if !wave.is_empty() {
            return wave;
        }
        let mut queued = std::mem::take(&mut self.next_level);
        queued.retain(|job| matches!(self.known.get(&fingerprint(&job.url)), Some(Known::Queued)));
        let level = self.select(queued);
        self.known.extend(level.iter().map(|job| (fingerprint(&job.url), Known::InFlight)));
        self.depth += 1;
        self.spent += level.len();
        level
    }

    pub fn settle(&mut self, mut job: Job, outcome: Outcome) {
        match outcome {
            Outcome::Page(page) => self.add_page(job, page),
            Outcome::Failed(_) => self.add_page(job, Page::default()),
            Outcome::Broken(status) => {
                self.known.insert(fingerprint(&job.url), Known::Broken(status));
                self.add_broken(job, status);
            }
            Outcome::Skipped(reason) => self.leave_out(&job, reason),
            Outcome::Stopped => self.leave_out(&job, why_stopped()),
            Outcome::Redirect { to, status, sets_cookie } => {
                let to = self.scope.own(&to).unwrap_or_else(|| to.into());
                self.note_redirect(&job.url, &to, sets_cookie);
                let from = std::mem::replace(&mut job.url, to);
                let chain = job.chain.get_or_insert(Box::new(Chain {
                    link: from,
                    status,
                    hops: 0,
                    has_cookie: false,
                }));
                chain.hops += 1;
                chain.has_cookie |= sets_cookie;
                self.redirected.push(job);
            }
        }
    }

    pub fn into_plan(mut self, warnings: &mut Vec<Warning>) -> Plan {
        // The start URL is always fetched for its links, but --exclude keeps it out of the load.
        let is_excluded = |found: &mut Request| {
            safety::filtered(self.settings, found.target.as_str()) == Some(Reason::Excluded)
        };
        self.pages
            .extract_if(..self.pages.len().min(1), is_excluded)
            .for_each(|found| self.skipped.add(&found.target, Reason::Excluded));
        let targets: Vec<&str> = self.pages.iter().map(|found| found.target.as_str()).collect();
        let mut kept = allot(&targets, self.settings.max_urls).into_iter();
        for found in self.pages.extract_if(.., |_| kept.next() == Some(false)) {
            self.skipped.add(&found.target, Reason::MaxUrls);
        }
        warnings.extend(self.findings.warnings());
        let skipped = self.skipped.finish(self.scope.origin(), warnings);
        drop(self.known);
        Plan {
            skipped,
            broken_links: Some(self.broken),
            ..Plan::new(self.scope.origin(), self.pages, warnings)
        }
    }

    pub fn refusal(&self, url: &str) -> Option<Reason> {
        let Some(target) = url.strip_prefix(self.scope.origin()).filter(|target| target.starts_with('/'))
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
        let mut kept = vec![true; queued.len()];
        if budget > 0 && self.pages.len() + queued.len() > max_urls {
            let urls = self.pages.iter().map(|found| &found.target).chain(queued.iter().map(|job| &job.url));
            kept = allot(&urls.map(|url| target_of(url)).collect::<Vec<_>>(), max_urls)
                .split_off(self.pages.len());
        }
        let mut kept = kept.into_iter();
        let is_over = |_: &mut Job| {
            let fits = kept.next() == Some(true) && budget > 0;
            budget -= usize::from(fits);
            !fits
        };
        queued.extract_if(.., is_over).for_each(|job| self.leave_out(&job, reason));
        queued
    }

    /// Takes a redirected job as far as what is known allows, and returns it if it needs a request.
    fn advance(&mut self, mut job: Job) -> Option<Job> {
        loop {
            let key = fingerprint(&job.url);
            let chain = job.chain.as_mut()?;
            match self.known.get(&key) {
                _ if chain.hops > MAX_REDIRECTS => {
                    let status = chain.status;
                    self.add_broken(job, status);
                }
                Some(Known::Redirect(known)) if !known.1 && !chain.has_cookie => {
                    job.url.clone_from(&known.0);
                    chain.hops += 1;
                    continue;
                }
                Some(Known::Redirect(_)) => return Some(job),
                Some(Known::Settled) => {}
                Some(&Known::Broken(status)) => self.add_broken(job, status),
                // Another job of this wave is on its way there.
                Some(Known::InFlight) => self.redirected.push(job),
                None | Some(Known::Queued) => match self.refusal(&job.url) {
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

    fn add_page(&mut self, job: Job, page: Page) {
        if matches!(self.known.insert(fingerprint(&job.url), Known::Settled), Some(Known::Settled)) {
            return;
        }
        let url: Arc<str> = job.url.as_str().into();
        self.findings.note(&url, &page, job.is_asset);
        let mut found =
            Request { name: job.route.map(Into::into), ..Request::new("GET", target_of(&job.url)) };
        found.crawled = Some(Crawled { depth: self.depth, ..page.crawled });
        self.pages.push(found);
        if self.settings.follow_links {
            page.findings.links.into_iter().for_each(|link| self.follow(link, &url));
        }
    }

    fn follow(&mut self, link: Link, found_on: &Arc<str>) {
        match self.scope.own(&link.url) {
            None => self.skipped.add(link.url.as_str(), Reason::OtherOrigin),
            Some(url) if link.kind == LinkKind::Action && !self.settings.follow_action_links => {
                // Rails deletes a record at the URL that shows it, and another link may show it.
                if !self.known.contains_key(&fingerprint(&url)) {
                    self.skipped.add(&url, Reason::ActionLink);
                }
            }
            Some(url) => self.offer(Job {
                is_asset: link.kind == LinkKind::Asset,
                ..Job::new(url, Some(found_on.clone()), None)
            }),
        }
    }

    fn add_broken(&mut self, job: Job, status_code: u16) {
        let url = job.chain.map_or(job.url, |chain| chain.link);
        self.broken.push(BrokenLink { url, status_code, found_on: job.found_on.map(|url| url.to_string()) });
    }

    fn leave_out(&mut self, job: &Job, reason: Reason) {
        let key = fingerprint(&job.url);
        match reason {
            // Links that were never fetched are forgotten, which keeps a trap from filling the memory.
            Reason::MaxUrls | Reason::TooDeep => self.known.remove(&key),
            _ if self.known.contains_key(&key) => self.known.insert(key, Known::Settled),
            _ => None,
        };
        self.skipped.add(&job.url, reason);
        if let Some(chain) = &job.chain {
            self.skipped.add(&chain.link, Reason::RedirectsToSkipped);
        }
    }
}

fn why_stopped() -> Reason {
    if interrupt::requested() { Reason::Interrupted } else { Reason::CrawlTimeout }
}

#[cfg(test)]
mod tests {
    use std::time::{Duration, Instant};

    use super::*;
    use crate::settings::Settings;

    #[test]
    fn past_the_cutoff_no_link_is_matched_against_robots_txt() {
        let settings = Settings::of("localhost");
        for (seconds_left, reason) in [(3600, Reason::Robots), (0, Reason::CrawlTimeout)] {
            let scope = Scope::new(&"http://localhost".parse().unwrap(), &settings);
            let robots = Robots::parse(b"User-agent: *\nDisallow: /a", "Lobster");
            let cutoff = Cutoff(Instant::now() + Duration::from_secs(seconds_left));
            let frontier = Frontier::new(&settings.discovery, scope, robots, cutoff);
            assert_eq!(frontier.refusal("http://localhost/a"), Some(reason));
        }
    }
}
