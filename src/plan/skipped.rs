//! Records what was found and left out, and why.

use std::collections::{BTreeMap, HashSet};

use serde::{Deserialize, Serialize};

use crate::text::fingerprint::fingerprint;
use crate::text::notation::shorten;
use crate::text::warning::Warning;

const LISTED_PER_REASON: u64 = 200;
/// Past this many, a URL that is met twice may be counted twice.
const REMEMBERED: usize = 100_000;

/// Why a URL was left out of the load.
#[derive(Clone, Copy, Debug, PartialEq, Hash)]
pub enum Reason {
    OtherOrigin,
    Robots,
    ActionLink,
    Excluded,
    NotIncluded,
    TooDeep,
    MaxUrls,
    CrawlTimeout,
    Interrupted,
    RedirectsToSkipped,
    Trap,
    LongUrl,
    InvalidUrl,
    Stream,
    LargeBody,
    Sitemap,
    Method,
    Unsuccessful,
    Credential,
    Unfilled,
    SidePage,
    Closed,
    ForScripts,
    KnownWell,
    WrongGuess,
    ManyGuesses,
    Writes,
    ByScript,
}

impl Reason {
    /// Scripts read these in the JSON report, so they do not change.
    pub fn text(self) -> &'static str {
        match self {
            Reason::OtherOrigin => "other origin",
            Reason::Robots => "disallowed by robots.txt",
            Reason::ActionLink => "action link",
            Reason::Excluded => "matches --exclude",
            Reason::NotIncluded => "matches no --include",
            Reason::TooDeep => "beyond --max-depth",
            Reason::MaxUrls => "over --max-urls",
            Reason::CrawlTimeout => "past --crawl-timeout",
            Reason::Interrupted => "crawl interrupted",
            Reason::RedirectsToSkipped => "redirects to a skipped URL",
            Reason::Trap => "repeating or endless path",
            Reason::LongUrl => "URL too long",
            Reason::InvalidUrl => "invalid URL",
            Reason::Stream => "event stream",
            Reason::LargeBody => "body over 10 MiB",
            Reason::Sitemap => "sitemap not read",
            Reason::Method => "not GET or HEAD",
            Reason::Unsuccessful => "did not succeed when recorded",
            Reason::Credential => "URL holds a credential",
            Reason::Unfilled => "cannot be filled in",
            Reason::SidePage => "side page",
            Reason::KnownWell => "more of a known route",
            Reason::WrongGuess => "a guess that did not answer",
            Reason::ManyGuesses => "past the limit of guesses",
            Reason::Writes => "writes to the database",
            Reason::ByScript => "skipped by a script",
            Reason::Closed => "closed to this user",
            Reason::ForScripts => "meant for scripts",
        }
    }

    /// The caps, each with what to do about it.
    const REMEDIES: [(Reason, &str); 6] = [
        (Reason::ManyGuesses, "list the ones that matter with --from"),
        (
            Reason::KnownWell,
            "the others of each kind brought nothing new; --all-pages opens them all",
        ),
        (Reason::TooDeep, "raise --max-depth to go further"),
        (
            Reason::MaxUrls,
            "raise --max-urls, or narrow the run with --include or --exclude",
        ),
        (
            Reason::CrawlTimeout,
            "raise --crawl-timeout or --crawl-rate",
        ),
        (
            Reason::SidePage,
            "a few of each kind are kept, and more led to no new page; --all-side-pages keeps them all",
        ),
    ];
}

/// One URL that was left out, with its reason.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SkippedUrl {
    pub url: String,
    pub reason: String,
}

/// Holds a sample of the URLs that were left out, and the totals.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Skipped {
    /// The first few of each reason.
    pub listed: Vec<SkippedUrl>,
    pub totals: BTreeMap<String, u64>,
}

/// Builds `Skipped`, counting each URL once.
#[derive(Default)]
pub struct SkipList {
    skipped: Skipped,
    seen: HashSet<u64>,
}

impl SkipList {
    /// Notes a URL that was left out.
    pub fn add(&mut self, url: &str, reason: Reason) {
        self.add_with_detail(url, reason, "");
    }

    /// Notes a URL that was left out, with more to say than the reason.
    pub fn add_with_detail(&mut self, url: &str, reason: Reason, detail: &str) {
        let key = fingerprint((url, reason, detail));
        if self.seen.contains(&key) {
            return;
        }
        if self.seen.len() < REMEMBERED {
            self.seen.insert(key);
        }
        let total = self.skipped.totals.entry(reason.text().into()).or_default();
        *total += 1;
        if *total <= LISTED_PER_REASON {
            let separator = if detail.is_empty() { "" } else { ": " };
            let reason = format!("{}{separator}{}", reason.text(), shorten(detail, 300));
            self.skipped.listed.push(SkippedUrl {
                url: url.chars().take(2000).collect(),
                reason,
            });
        }
    }

    /// Takes in another list.
    pub fn extend(&mut self, other: SkipList) {
        self.skipped.listed.extend(other.skipped.listed);
        for (reason, total) in other.skipped.totals {
            *self.skipped.totals.entry(reason).or_default() += total;
        }
    }

    /// Counts the URLs that were left out for `reason`.
    pub fn total(&self, reason: Reason) -> u64 {
        self.skipped.totals.get(reason.text()).copied().unwrap_or(0)
    }

    /// Paths are put on `origin`, and each cap that bit gives a warning.
    pub fn finish(mut self, origin: &str, warnings: &mut Vec<Warning>) -> Skipped {
        for (reason, remedy) in Reason::REMEDIES {
            if let total @ 1.. = self.total(reason) {
                warnings.push(Warning::Cap {
                    urls: total,
                    reason: reason.text(),
                    remedy,
                });
            }
        }
        for entry in self
            .skipped
            .listed
            .iter_mut()
            .filter(|entry| entry.url.starts_with('/'))
        {
            entry.url.insert_str(0, origin);
        }
        self.skipped
    }

    /// Writes `3 action link, 1 other origin`, for a message that says why nothing is left.
    pub fn summary(&self) -> String {
        let parts: Vec<_> = self
            .skipped
            .totals
            .iter()
            .map(|(reason, total)| format!("{reason} ({total})"))
            .collect();
        let detailed = self
            .skipped
            .listed
            .iter()
            .filter(|entry| entry.reason.contains(": "));
        // A write is skipped by design, so any other reason says more.
        let example = detailed.min_by_key(|entry| entry.reason.starts_with(Reason::Method.text()));
        parts.join(", ")
            + &example
                .map(|entry| format!("; for one, {} {}", entry.url, entry.reason))
                .unwrap_or_default()
    }
}
