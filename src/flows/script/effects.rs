//! The effects that a script can have on a flow.

use std::collections::BTreeSet;

use crate::plan::Condition;

/// The most stores and jumps of one script.
pub const MAX_EFFECTS: usize = 1000;
/// Past this many conditions around a call, it is not known when the call is made.
const MAX_CONDITIONS: usize = 16;

/// The effects of one script, each kind in the script's order.
#[derive(Debug, Default, PartialEq)]
pub struct Script {
    pub stores: Vec<Store>,
    pub jumps: Vec<Jump>,
    /// For each assertion of the status that is always made, the statuses that it allows.
    pub statuses: Vec<Vec<u16>>,
    pub unread: BTreeSet<Unread>,
    /// Why the request cannot be sent as its client would send it.
    pub obstacle: Option<&'static str>,
}

/// One variable that a script sets.
#[derive(Clone, Debug, PartialEq)]
pub struct Store {
    pub name: String,
    pub scope: Scope,
    /// It is `None` if the variable is unset.
    pub value: Option<Stored>,
    pub guard: Guard,
}

/// Postman's scopes, of which each hides the variables of those before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub enum Scope {
    #[default]
    Global,
    Collection,
    Environment,
    Local,
}

/// What a variable is set to.
#[derive(Clone, Debug, PartialEq)]
pub enum Stored {
    /// A part of the answer, as written after `step.response.`.
    Part(String),
    Text(String),
    /// Something that only running the script would give.
    Computed,
}

/// A call that changes which request is sent next.
#[derive(Clone, Debug, PartialEq)]
pub struct Jump {
    pub to: Next,
    pub guard: Guard,
}

/// Where a jump leads.
#[derive(Clone, Debug, PartialEq)]
pub enum Next {
    /// The script's own request is not sent.
    Skip,
    End,
    /// The request with this name or id.
    Request(String),
    Computed,
}

/// Says when a call is made.
#[derive(Clone, Debug, PartialEq)]
pub enum Guard {
    Always,
    /// The answer meets all of these.
    When(Vec<Condition>),
    /// Only running the script would tell.
    Unknown,
}

/// What a script does that Lobster leaves undone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Unread {
    Assertion,
    OwnRequest,
    HeaderOrBody,
    ComputedStore,
}

impl Guard {
    /// Returns the guard of a call that also needs `condition`, which is `None` if it is unknown.
    pub(super) fn and(&self, condition: Option<Condition>) -> Guard {
        match (self, condition) {
            (Guard::Always, Some(condition)) => Guard::When(vec![condition]),
            (Guard::When(others), Some(condition)) if others.len() < MAX_CONDITIONS => {
                Guard::When([&others[..], &[condition]].concat())
            }
            _ => Guard::Unknown,
        }
    }

    /// Reports whether the call is made after an answer with this status, if the status alone tells.
    pub fn holds_for(&self, status: u16) -> Option<bool> {
        match self {
            Guard::Always => Some(true),
            Guard::When(conditions) => Condition::all_hold_for(conditions, status),
            Guard::Unknown => None,
        }
    }
}
