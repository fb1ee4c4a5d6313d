//! The frontier takes in guesses here, and drops those that turn out to be no page.

use super::{Frontier, Known};
use crate::discover::crawl::job::Job;
use crate::discover::safety;
use crate::discover::visit::Outcome;
use crate::extract::guess::Guess;
use crate::extract::page_kind::Media;
use crate::plan::routes::shape::Shape;
use crate::plan::{Reason, target_of};
use crate::secrets;
use crate::text::fingerprint::fingerprint;

impl Frontier<'_> {
    /// Queues a guess for the next level, unless it is known or ruled out. `name` is what the page calls it.
    pub(super) fn guess(&mut self, job: Job, source: Guess, name: &str) {
        if !self.settings.guesses || self.known.contains_key(&fingerprint(&job.url)) {
            return;
        }
        let target = target_of(&job.url);
        let is_doubtful =
            || self.results.guesses.is_barred(&job.url) || safety::is_doubtful_guess(target, name);
        let admitted = match self.refusal(&job.url) {
            Some(reason) => Err(reason),
            None if !self.settings.follow_action_links && is_doubtful() => Err(Reason::ActionLink),
            None if secrets::holds_credential(target) => Err(Reason::Credential),
            None => self
                .results
                .guesses
                .admit(&job.url, &Shape::of(target), source),
        };
        match admitted {
            Ok(()) => self.queue(job),
            // A page may have the same form or widget as a thousand others.
            Err(Reason::KnownWell) => {}
            Err(reason) => self.results.skipped.add(&job.url, reason),
        }
    }

    /// Makes a further start URL of one that the sign-in suggests.
    pub fn also_start_at(&mut self, url: String, form: &str) {
        let key = fingerprint(&url);
        let is_linked = matches!(self.known.get(&key), Some(Known::Queued));
        if !is_linked && self.known.contains_key(&key) || self.refusal(&url).is_some() {
            return;
        }
        if is_linked
            || self
                .results
                .guesses
                .admit(&url, &Shape::of(target_of(&url)), Guess::SignIn)
                .is_ok()
        {
            self.known.insert(key, Known::Queued);
            self.waiting
                .push(Job::new(url, Some(target_of(form).into())));
        }
    }

    /// Says why the answer to a guess is not worth loading, if it is not.
    pub(super) fn why_wrong(&mut self, job: &Job, outcome: &Outcome) -> Option<String> {
        let fault = match outcome {
            Outcome::Failed(fault) => &fault.message,
            Outcome::Page(page) if page.is_sign_in => return Some("it is a sign-in page".into()),
            Outcome::Page(page) if page.facts.is_shell => {
                return Some("it is a JavaScript shell".into());
            }
            Outcome::Page(page) if page.media == Some(Media::Asset) => {
                return Some("it is a file".into());
            }
            Outcome::Page(page) => page.crawled.fault.as_deref()?,
            _ => return None,
        };
        self.results
            .guesses
            .failed
            .push(format!("{} ({fault})", target_of(&job.url)));
        Some(fault.into())
    }

    /// Leaves out a guess for `cause`. A link that leads there after all still has it opened, and judged as a link.
    pub(super) fn drop_guess(&mut self, job: Job, cause: &str) {
        if let Some(known @ Known::InFlight) = self.known.get_mut(&fingerprint(&job.url)) {
            *known = Known::WrongGuess;
        }
        let job = job.into_link();
        let key = fingerprint(&job.url);
        if self.results.guesses.source(&job.url).is_some() {
            self.known.insert(key, Known::WrongGuess);
            self.results
                .skipped
                .add_with_detail(&job.url, Reason::WrongGuess, cause);
        } else {
            self.known.insert(key, Known::Queued);
            self.waiting.push(Job {
                is_for_htmx: false,
                ..job
            });
        }
    }
}
