//! A condition is what a script asks of an answer before it stores a value.

use std::ops::RangeInclusive;

use super::part::{Part, Reply};

/// An assertion that allows more statuses than this is no list of them.
const MAX_LISTED: usize = 10;

/// A question about an answer.
#[derive(Clone, Debug, PartialEq)]
pub enum Condition {
    Status(RangeInclusive<u16>),
    Exists(Part),
    /// The part exists, and is not empty, `false` or 0.
    IsTruthy(Part),
    Equals(Part, String),
    Not(Box<Condition>),
    All(Vec<Condition>),
}

impl Condition {
    /// Returns the condition that one of `conditions` holds.
    pub fn any(conditions: Vec<Condition>) -> Condition {
        Condition::All(conditions.into_iter().map(Condition::negated).collect()).negated()
    }

    /// Returns the condition that the status is one of `statuses`.
    pub fn status_among(statuses: &[u16]) -> Condition {
        let each = statuses.iter().map(|&one| Condition::Status(one..=one));
        Condition::any(each.collect())
    }

    /// Returns the opposite.
    pub fn negated(self) -> Condition {
        match self {
            Condition::Not(inner) => *inner,
            other => Condition::Not(other.into()),
        }
    }

    /// Reports whether `reply` meets it.
    pub fn holds(&self, reply: &Reply) -> bool {
        match self {
            Condition::Status(range) => range.contains(&reply.head.status),
            Condition::Exists(part) => reply.get(part).is_some(),
            Condition::IsTruthy(part) => reply
                .get(part)
                .is_some_and(|value| !matches!(&*value, "" | "false" | "0")),
            Condition::Equals(part, text) => reply.get(part).is_some_and(|value| value == *text),
            Condition::Not(inner) => !inner.holds(reply),
            Condition::All(all) => all.iter().all(|one| one.holds(reply)),
        }
    }

    /// Reports whether an answer with this status meets all of `conditions`, if the status alone tells.
    pub fn all_hold_for(conditions: &[Condition], status: u16) -> Option<bool> {
        let mut all_hold = Some(true);
        for condition in conditions {
            match condition.holds_for(status) {
                Some(true) => {}
                Some(false) => return Some(false),
                None => all_hold = None,
            }
        }
        all_hold
    }

    fn holds_for(&self, status: u16) -> Option<bool> {
        match self {
            Condition::Status(range) => Some(range.contains(&status)),
            Condition::Not(inner) => inner.holds_for(status).map(|holds| !holds),
            Condition::All(all) => Condition::all_hold_for(all, status),
            _ => None,
        }
    }

    /// Returns the statuses that meet it, if it asks for nothing else and they are few.
    pub fn few_statuses(&self) -> Option<Vec<u16>> {
        let mut statuses = Vec::new();
        for status in 100..600 {
            if self.holds_for(status)? {
                statuses.push(status);
            }
        }
        (statuses.len() <= MAX_LISTED).then_some(statuses)
    }

    /// Reports whether the answer's body must be kept for it.
    pub fn reads_body(&self) -> bool {
        match self {
            Condition::Status(_) => false,
            Condition::Exists(part) | Condition::IsTruthy(part) | Condition::Equals(part, _) => {
                part.is_in_body()
            }
            Condition::Not(inner) => inner.reads_body(),
            Condition::All(all) => all.iter().any(Condition::reads_body),
        }
    }
}
