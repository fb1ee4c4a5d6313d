//! The URLs that only guesses lead to, and the limits on them.

use std::collections::{HashMap, HashSet};

use super::families::FEW;
use crate::extract::guess::Guess;
use crate::plan::Reason;
use crate::plan::routes::shape::{Grain, Shape};
use crate::text::fingerprint::fingerprint;
use crate::text::warning::Warning;

/// So many guesses are tried in one family, and in one crawl.
const MOST_OF_A_FAMILY: usize = 50;
const MOST_GUESSES: usize = 1000;

/// The guesses of one crawl.
#[derive(Default)]
pub struct Guesses {
    /// By the fingerprint of each URL, until a link leads there too.
    sources: HashMap<u64, Guess>,
    /// The URLs that a link has shown to be an action, or to be meant for scripts.
    barred: HashSet<u64>,
    by_pattern: HashMap<u64, usize>,
    by_family: HashMap<u64, usize>,
    admitted: usize,
    /// The URLs that gave a server's error or wrong content.
    pub failed: Vec<String>,
}

impl Guesses {
    /// Takes in a guess that is not yet known, or says which limit it is past.
    pub fn admit(&mut self, url: &str, shape: &Shape, source: Guess) -> Result<(), Reason> {
        let (pattern, most) = if source == Guess::Form {
            (shape.form(), 1)
        } else {
            (shape.pattern(), FEW)
        };
        if self.admitted >= MOST_GUESSES {
            return Err(Reason::ManyGuesses);
        }
        if self.by_pattern.get(&pattern) >= Some(&most) {
            return Err(Reason::KnownWell);
        }
        let of_family = self
            .by_family
            .entry(shape.family(Grain::Usual))
            .or_default();
        if *of_family >= MOST_OF_A_FAMILY {
            return Err(Reason::ManyGuesses);
        }
        *of_family += 1;
        *self.by_pattern.entry(pattern).or_default() += 1;
        self.admitted += 1;
        self.sources.insert(fingerprint(url), source);
        Ok(())
    }

    /// Returns where `url` was guessed, unless a link leads to it.
    pub fn source(&self, url: &str) -> Option<Guess> {
        self.sources.get(&fingerprint(url)).copied()
    }

    /// Notes that a link leads to the URL with the fingerprint `key`.
    pub fn confirm(&mut self, key: u64) {
        self.sources.remove(&key);
    }

    /// Notes that a link has shown the URL with the fingerprint `key` to be no page.
    pub fn bar(&mut self, key: u64) {
        self.barred.insert(key);
    }

    /// Reports whether a link has shown `url` to be no page.
    pub fn is_barred(&self, url: &str) -> bool {
        self.barred.contains(&fingerprint(url))
    }

    /// Warns of the guesses that failed.
    pub fn warning(&self) -> Option<Warning> {
        Some(Warning::FailedGuess {
            first: self.failed.first()?.clone(),
            urls: self.failed.len(),
        })
    }
}
