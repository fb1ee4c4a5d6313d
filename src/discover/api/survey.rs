//! A survey is what exploring an API gives: the reads that work, and the reason for each that does not.

use std::collections::HashSet;

use super::probe::{Miss, Read};
use super::writes::unique_texts;
use crate::plan::{Coverage, Plan, Reason, Request, SkipList, Untested};
use crate::text::caveat::Caveat;
use crate::text::error::{Error, Result};
use crate::text::warning::SIGN_IN;

/// A survey has one entry for each read operation.
#[derive(Default)]
pub struct Survey {
    pub reads: Vec<Read>,
    entries: Vec<Entry>,
    /// The POST, PUT and PATCH operations.
    pub(super) write_count: usize,
    /// With `--writes`, the route of each with the ways to call it, or why there is none.
    pub(super) writes: Vec<(String, std::result::Result<Vec<Request>, String>)>,
}

struct Entry {
    operation: String,
    is_secured: bool,
    /// The identities of its requests, or why it has none.
    outcome: std::result::Result<Vec<u64>, Gap>,
}

/// The reason that an operation is not loaded.
#[derive(Clone)]
pub enum Gap {
    Missed(Miss),
    Unfilled(String),
}

impl Gap {
    fn is_closed(&self) -> bool {
        matches!(
            self,
            Gap::Missed(Miss::Refused(401 | 403) | Miss::Skipped(Reason::Closed))
        )
    }

    fn text(&self) -> String {
        match self {
            Gap::Missed(miss) => miss.text(),
            Gap::Unfilled(cause) => cause.clone(),
        }
    }
}

impl Survey {
    /// Notes what became of an operation. One that is an action is no read, and is only listed as skipped.
    pub fn add(
        &mut self,
        operation: &str,
        is_secured: bool,
        outcome: std::result::Result<Vec<Read>, Gap>,
        skipped: &mut SkipList,
    ) {
        match &outcome {
            Ok(_) => {}
            Err(Gap::Missed(Miss::Skipped(Reason::ActionLink))) => {
                return skipped.add(operation, Reason::ActionLink);
            }
            Err(Gap::Missed(Miss::Skipped(reason))) => skipped.add(operation, *reason),
            Err(gap) if gap.is_closed() => {
                skipped.add_with_detail(operation, Reason::Closed, &gap.text())
            }
            Err(gap) => skipped.add_with_detail(operation, Reason::Unfilled, &gap.text()),
        }
        let outcome = outcome.map(|reads| {
            let identities = reads.iter().map(|read| read.request.identity()).collect();
            self.reads.extend(reads);
            identities
        });
        self.entries.push(Entry {
            operation: operation.into(),
            is_secured,
            outcome,
        });
    }

    /// Lists the routes of its operations.
    pub fn routes(&self) -> Vec<&str> {
        self.entries.iter().map(|entry| &*entry.operation).collect()
    }

    /// Takes in the survey of another description.
    pub fn extend(&mut self, other: Survey) {
        self.reads.extend(other.reads);
        self.entries.extend(other.entries);
        self.write_count += other.write_count;
        self.writes.extend(other.writes);
    }

    /// Fails if the credentials opened nothing that needs them, or if there are none and all needs them.
    pub fn check_access(&self, is_signed_in: bool) -> Result<()> {
        let closed: Vec<&Entry> = self
            .entries
            .iter()
            .filter(|entry| entry.outcome.as_ref().is_err_and(Gap::is_closed))
            .collect();
        let Some(Entry {
            operation,
            outcome: Err(gap),
            ..
        }) = closed.first()
        else {
            return Ok(());
        };
        let open: Vec<&Entry> = self
            .entries
            .iter()
            .filter(|entry| entry.outcome.is_ok())
            .collect();
        let is_unknown =
            |entry: &&&Entry| !matches!(entry.outcome, Err(Gap::Missed(Miss::Refused(403))));
        let unknown = closed.iter().filter(is_unknown).count();
        let are_refused = match closed.iter().any(|entry| entry.is_secured) {
            true => unknown > 0 && !open.iter().any(|entry| entry.is_secured),
            false => unknown > open.len(),
        };
        let what = format!("{operation} {}", gap.text());
        if is_signed_in && (are_refused || open.is_empty()) {
            Err(Error::CannotTest(format!(
                "the credentials were refused: {what}; they may have expired, or need another --auth-scheme or a --token-url"
            )))
        } else if open.is_empty() {
            Err(Error::CannotTest(format!("{what}; {SIGN_IN}")))
        } else {
            Ok(())
        }
    }

    /// Gives the plan its writes and its coverage, and a caveat for the reads that the user did not choose to leave out.
    pub fn cover(&self, plan: &mut Plan) {
        if self.entries.is_empty() && self.write_count == 0 {
            return;
        }
        let planned: HashSet<u64> = plan
            .requests
            .iter()
            .map(|request| request.identity())
            .collect();
        let mut untested = Vec::new();
        let mut unchosen = Vec::new();
        for entry in &self.entries {
            let gap = match &entry.outcome {
                Ok(identities) if identities.iter().any(|identity| planned.contains(identity)) => {
                    continue;
                }
                Ok(_) => &Gap::Missed(Miss::Skipped(Reason::MaxUrls)),
                Err(gap) => gap,
            };
            if !matches!(
                gap,
                Gap::Missed(Miss::Skipped(Reason::Excluded | Reason::NotIncluded))
            ) {
                unchosen.push((entry.operation.clone(), gap.text()));
            }
            untested.push(Untested {
                operation: entry.operation.clone(),
                reason: gap.text(),
            });
        }
        let operations = self.entries.len();
        if let Some((first, reason)) = unchosen.first().cloned() {
            plan.caveats.push(
                Caveat::UntestedReads {
                    untested: unchosen.len(),
                    operations,
                    first,
                    reason,
                }
                .to_string(),
            );
        }
        let tested = operations - untested.len();
        untested.extend(self.defer_writes(plan));
        plan.coverage = Some(Coverage {
            operations,
            tested,
            untested,
            writes: self.write_count,
            tested_writes: 0,
        });
    }

    /// Adds the writes to `plan`, and returns those that cannot be called.
    fn defer_writes(&self, plan: &mut Plan) -> Vec<Untested> {
        let mut untested = Vec::new();
        for (route, requests) in &self.writes {
            match requests {
                Ok(requests) => plan.defer(route, requests.clone()),
                Err(reason) => untested.push(Untested {
                    operation: route.clone(),
                    reason: reason.clone(),
                }),
            }
        }
        if !self.writes.is_empty() {
            plan.data.get_or_insert_with(|| unique_texts().into());
        }
        untested
    }
}
