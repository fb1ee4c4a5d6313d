//! The frontier takes in each answer here: as a page whose links it follows, a closed page or a broken link.

use std::sync::Arc;

use super::{Frontier, Known, why_stopped};
use crate::discover::crawl::access::Barrier;
use crate::discover::crawl::families::Member;
use crate::discover::crawl::job::{Chain, Job};
use crate::discover::crawl::side_pages::{self, Mark};
use crate::discover::safety;
use crate::discover::visit::{Outcome, Page};
use crate::extract::links::{Link, LinkKind};
use crate::extract::page_kind::Media;
use crate::plan::routes::shape::Shape;
use crate::plan::{BrokenLink, Crawled, Reason, Request, target_of};
use crate::text::fingerprint::fingerprint;

/// So many scripts are remembered, to be read for the calls that they make.
const MOST_SCRIPTS: usize = 1000;
/// So many edit forms are compared.
const MOST_EDIT_FORMS: usize = 30;

impl Frontier<'_> {
    /// Takes in what a job's URL turned out to be.
    pub fn settle(&mut self, mut job: Job, outcome: Outcome) {
        if job.guess.is_some()
            && let Some(cause) = self.why_wrong(&job, &outcome)
        {
            return self.drop_guess(job, &cause);
        }
        match outcome {
            Outcome::Page(page) if page.is_sign_in && self.is_turned_away(&job) => {
                self.known.insert(
                    fingerprint(&job.url),
                    Known::SignInPage { is_planned: false },
                );
                self.add_closed(job, Barrier::SignInPage);
            }
            Outcome::Page(page) => self.add_page(job, *page),
            Outcome::Failed(fault) => {
                let crawled = Crawled {
                    fault: Some(fault.message.into()),
                    accepts_html: job.accepts_html,
                    ..Crawled::default()
                };
                self.add_page(
                    job,
                    Page {
                        crawled,
                        ..Page::default()
                    },
                );
            }
            Outcome::Refused { status, media, .. } => {
                self.results.families.note_news(job.member());
                self.known
                    .insert(fingerprint(&job.url), Known::Refused(status, media));
                self.add_refused(job, status, media);
            }
            Outcome::Skipped(reason) => self.leave_out(&job, reason),
            Outcome::Stopped => self.leave_out(&job, why_stopped()),
            Outcome::Redirect {
                to,
                status,
                sets_cookie,
            } => {
                let to = self.scope.own(&to).unwrap_or_else(|| to.into());
                self.note_redirect(&job.url, &to, sets_cookie);
                let link = std::mem::replace(&mut job.url, to);
                let chain = job.chain.get_or_insert(Box::new(Chain {
                    link,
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

    fn add_page(&mut self, job: Job, page: Page) {
        self.add_request(job.request(), job, page);
    }

    /// Leaves out a job that has changed the site's data, and the URLs like it that were planned before.
    pub fn leave_out_write(&mut self, job: &Job, siblings: &[String]) {
        self.leave_out(job, Reason::Writes);
        self.results
            .drop_pages(Reason::Writes, |page| siblings.contains(&page.target));
    }

    /// Plans a request whose answer was `page`, and follows that page's links.
    pub fn add_request(&mut self, request: Request, job: Job, mut page: Page) {
        let state = if page.is_sign_in {
            Known::SignInPage { is_planned: true }
        } else {
            Known::Settled
        };
        if request.method == "GET"
            && matches!(
                self.known.insert(fingerprint(&job.url), state),
                Some(Known::Settled)
            )
        {
            return;
        }
        let results = &mut self.results;
        let is_start = job.found_on.is_none();
        let member = job.member();
        results.families.note_page(
            member,
            &request.target,
            page.media == Some(Media::Html),
            page.crawled.sketch.as_mut(),
        );
        if page.crawled.fault.is_some() {
            results.families.note_news(member);
        }
        if is_start {
            results
                .side_pages
                .note_start(&page, |url| self.scope.own(url).is_some());
        } else if page.crawled.fault.is_none() && !page.is_sign_in && !job.is_asset {
            *if page.media == Some(Media::Json) {
                &mut results.access.open_data
            } else {
                &mut results.access.open_pages
            } += 1;
        }
        let room = MOST_SCRIPTS.saturating_sub(results.scripts.len());
        results.scripts.extend(
            page.facts
                .scripts
                .iter()
                .filter_map(|url| self.scope.own(url))
                .take(room),
        );
        results.findings.note(&job.url, &page, job.is_asset);
        let is_marked = side_pages::mark_holds(job.mark, page.media);
        let is_data_of_side = job.is_from_side
            && job.accepts_html
            && page.media.is_some_and(|media| media != Media::Html);
        let says_side =
            is_data_of_side || !is_start && results.side_pages.says_side(&request.target, &page);
        results.families.note_side(member, is_marked || says_side);
        // A link's mark is looked up again at the end, since a plain link may yet lead here.
        let is_side = says_side
            || is_marked
                && (matches!(job.mark, Some(Mark::Variant | Mark::Tool)) || job.chain.is_some());
        let target: Arc<str> = request.target.as_str().into();
        let crawled = Crawled {
            depth: self.depth,
            found_on: job.found_on,
            guess: job.guess,
            ..page.crawled
        };
        results.pages.push(Request {
            is_side,
            crawled: Some(crawled),
            ..request
        });
        if !self.settings.follow_links {
            return;
        }
        let is_html = page.media != Some(Media::Json);
        for link in page.facts.links {
            let is_of_twin =
                is_marked && job.mark == Some(Mark::Twin) && link.kind == LinkKind::Page;
            let link = Link {
                kind: if is_of_twin {
                    LinkKind::Twin
                } else {
                    link.kind
                },
                ..link
            };
            let Some(found) = self.follow(link, &target, is_html, is_marked || says_side) else {
                continue;
            };
            let found = Member::of(&Shape::of(target_of(&found)), None);
            self.results.families.note_find(member, found);
        }
    }

    /// Returns the URL if the link is a plain one, and the first to it.
    fn follow(
        &mut self,
        link: Link,
        found_on: &Arc<str>,
        is_on_html: bool,
        is_from_side: bool,
    ) -> Option<String> {
        if let LinkKind::Guess(source) = link.kind {
            let job = Job {
                is_from_side,
                ..Job::new(self.scope.own(&link.url)?, Some(found_on.clone()))
            };
            self.guess(job, source, link.label.as_deref().unwrap_or_default());
            return None;
        }
        let Some(url) = self.scope.own(&link.url) else {
            self.results
                .skipped
                .add(link.url.as_str(), Reason::OtherOrigin);
            return None;
        };
        let key = fingerprint(&url);
        let target = target_of(&url);
        if self.settings.writes && matches!(link.kind, LinkKind::Page | LinkKind::Nofollow) {
            self.note_edit_form(target);
        }
        let is_labelled = || {
            self.settings.is_signed_in
                && link
                    .label
                    .as_ref()
                    .is_some_and(|label| safety::is_action_label(label, target))
        };
        let reason = match link.kind {
            _ if self.settings.follow_action_links => None,
            LinkKind::Action => Some(Reason::ActionLink),
            LinkKind::Remote => Some(Reason::ForScripts),
            _ => is_labelled().then_some(Reason::ActionLink),
        };
        if let Some(reason) = reason {
            self.results.guesses.bar(key);
            let is_guess = self.results.guesses.source(&url).is_some();
            // Rails deletes a record at the URL that shows it, so only a URL with a query is barred to other links.
            let is_barred = reason == Reason::ActionLink
                && link.kind != LinkKind::Action
                && target.contains('?');
            match self.known.get(&key) {
                None | Some(Known::Queued) if is_barred || is_guess => {
                    drop(self.known.insert(key, Known::Settled))
                }
                None => {}
                Some(_) => return None,
            }
            self.results.skipped.add(&url, reason);
            return None;
        }
        let is_asset = link.kind == LinkKind::Asset;
        let accepts_html = is_on_html && !is_asset && link.kind != LinkKind::Twin;
        let is_new = self.offer(Job {
            is_asset,
            is_from_side,
            accepts_html,
            ..Job::new(url.clone(), Some(found_on.clone()))
        });
        self.results
            .side_pages
            .note_link(target, link.kind, is_new, is_from_side);
        (is_new && link.kind == LinkKind::Page).then_some(url)
    }

    /// Keeps `target` for the comparison of writes, if only being an edit form keeps it from the crawl.
    fn note_edit_form(&mut self, target: &str) {
        let is_edit_form = safety::refused(self.settings, target) == Some(Reason::ActionLink)
            && !safety::is_action(target, false)
            && safety::filtered(self.settings, target).is_none();
        let forms = &mut self.results.edit_forms;
        if is_edit_form && forms.len() < MOST_EDIT_FORMS && self.robots.allows(target) {
            let kind = Shape::of(target).form();
            if forms.iter().all(|form| form.0 != kind) {
                forms.push((kind, target.into()));
            }
        }
    }

    /// Notes an answer of 4xx as a closed page or a broken link.
    pub(super) fn add_refused(&mut self, job: Job, status_code: u16, media: Media) {
        if job.guess.is_some() {
            return self.drop_guess(job, &Barrier::Status(status_code, media).text());
        }
        let is_closed = status_code == 401
            || status_code == 403 && (self.settings.is_signed_in || media == Media::Json);
        let is_in_twin = job.is_from_side
            && job
                .found_on
                .as_deref()
                .and_then(|page| self.results.side_pages.link_mark(page))
                == Some(Mark::Twin);
        if job.mark == Some(Mark::Twin) && (media != Media::Html || is_in_twin) {
            // No visitor clicks on a twin or on what it names, and it may need a key that pages do not.
            return self.results.skipped.add(
                job.link(),
                if is_closed {
                    Reason::Closed
                } else {
                    Reason::ForScripts
                },
            );
        }
        if is_closed && job.found_on.is_some() {
            return self.add_closed(job, Barrier::Status(status_code, media));
        }
        let Job { url, found_on, .. } = job.into_link();
        let found_on = found_on.map(|page| format!("{}{page}", self.scope.origin()));
        self.results.broken.push(BrokenLink {
            url,
            status_code,
            found_on,
        });
    }

    /// Notes a page that turned this user away.
    pub(super) fn add_closed(&mut self, job: Job, barrier: Barrier) {
        if job.guess.is_some() {
            return self.drop_guess(job, &barrier.text());
        }
        if job.mark.is_some() && !self.settings.is_signed_in {
            return self.results.skipped.add_with_detail(
                job.link(),
                Reason::Closed,
                &barrier.text(),
            );
        }
        self.results
            .families
            .note_side(job.member(), job.mark.is_some());
        self.results.access.closed.push((job.into_link(), barrier));
    }
}
