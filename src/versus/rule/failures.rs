//! The requests of a route that failed, and whether the new build is to blame.

use serde::{Deserialize, Serialize};

use super::constants::REPEATS;
use super::standard::{Standard, TimeLeft};
use crate::judge::significance::sign_test;
use crate::stats::Both;

/// The way in which a build failed.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Manner {
    Error,
    /// It gave no answer in several times the other build's latency.
    Hang,
    /// Its command ended.
    Crash,
    /// It failed with several requests at once.
    Burst,
}

/// A request that failed on one build and worked on the other.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Failure {
    pub url: usize,
    pub manner: Manner,
    pub cause: String,
    /// What the app printed meanwhile, masked.
    pub output: Vec<String>,
}

/// The failures of one route.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Failures {
    /// The pairs in which only that build failed.
    pub alone: Both<u64>,
    pub on_both: u64,
    pub on_neither: u64,
    pub last: Both<Option<Failure>>,
    /// The latest pairs in a row in which only the new build failed.
    in_a_row: usize,
    most_in_a_row: usize,
}

impl Failures {
    /// Counts a pair in which both builds worked.
    pub fn add_success(&mut self) {
        self.on_neither += 1;
        self.in_a_row = 0;
    }

    /// Counts a pair in which at least one build failed.
    pub fn add(&mut self, failed: Both<Option<Failure>>) {
        match (failed.old, failed.new) {
            (None, Some(failure)) => {
                self.alone.new += 1;
                self.in_a_row += 1;
                self.most_in_a_row = self.most_in_a_row.max(self.in_a_row);
                self.last.new = Some(failure);
                return;
            }
            (Some(failure), None) => {
                self.alone.old += 1;
                self.last.old = Some(failure);
            }
            _ => self.on_both += 1,
        }
        self.in_a_row = 0;
    }

    /// Reports whether the route works on the old build, and fails or hangs on the new.
    pub fn convict(&self, standard: &Standard) -> bool {
        let Some(failure) = &self.last.new else {
            return false;
        };
        let needed_in_a_row = match failure.manner {
            Manner::Crash => return true,
            // Each hang takes a whole timeout.
            Manner::Hang if standard.time_left == TimeLeft::None && self.in_a_row > 0 => 1,
            Manner::Hang => REPEATS - 1,
            Manner::Error | Manner::Burst => REPEATS,
        };
        let old_always_works = self.alone.old + self.on_both == 0;
        if old_always_works && self.most_in_a_row >= needed_in_a_row {
            return true;
        }
        sign_test(self.alone.new, self.alone.new + self.alone.old) <= standard.failure_alpha()
    }

    /// Returns the failure that is to be tried again at once.
    pub fn to_repeat(&self, standard: &Standard) -> Option<&Failure> {
        let is_open = self.in_a_row > 0 && !self.convict(standard);
        self.last.new.as_ref().filter(|_| is_open)
    }

    /// Reports whether the new build has failed more often than the old.
    pub fn lean_to_new(&self) -> bool {
        self.alone.new > self.alone.old
    }
}
