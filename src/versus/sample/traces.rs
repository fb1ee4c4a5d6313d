//! What the traced starts have shown of each route.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::Arc;

use super::sampling::Counts;
use crate::database::counterparts;
use crate::judge::changed_code::{ChangedCode, Place};
use crate::stats::{Both, CallKind, Count};
use crate::trace::{Blame, Code, Files, Function, Recording};
use crate::versus::rule::Likeness;

/// What the probes showed of one route.
#[derive(Default)]
pub struct RouteTrace {
    /// Whether each URL that was traced makes the same calls on both builds. `None` before the first.
    is_same: Option<bool>,
    /// The functions that it ran in files that changed.
    functions: HashSet<Function>,
    /// The line of the new build that makes each statement or round trip, and how often.
    callers: BTreeMap<Arc<str>, (String, u64)>,
    /// `None` unless its calls were timed.
    pub blame: Option<Blame>,
}

/// All that tracing has found.
#[derive(Default)]
pub struct Traces {
    pub(super) files: Both<Files>,
    /// `None` unless git made the builds, and they differ.
    pub(super) code: Option<Code>,
    pub(super) routes: BTreeMap<usize, RouteTrace>,
    /// The calls of each kind that each URL makes.
    calls: Both<BTreeMap<(CallKind, usize), Count>>,
    has_worked: Both<bool>,
    pub(super) has_failing_routes: bool,
    /// The routes that work, and failed with the probe.
    pub failed: BTreeSet<usize>,
    /// The routes of which no URL was traced, for lack of time.
    pub untraced: BTreeSet<usize>,
    /// The further URLs that there was no time for.
    pub untraced_urls: usize,
    /// The slower routes whose cause there was no time to seek.
    pub unexplained: BTreeSet<usize>,
}

impl RouteTrace {
    /// Returns the line that makes the statement or the round trip `name` at least half of so many `times`.
    pub fn caller(&self, name: &str, times: u64) -> Option<&str> {
        // A driver may have reworded what the app handed it.
        let known = self.callers.keys().map(|name| &**name).collect();
        let alike = counterparts(&known, &BTreeSet::from([name])).remove(name)?;
        let (line, calls) = alike
            .into_iter()
            .map(|name| &self.callers[name])
            .max_by_key(|(_, calls)| *calls)?;
        (2 * calls >= times).then_some(line)
    }
}

impl Traces {
    /// Makes the traces of two builds, of which nothing is known yet.
    pub fn new(files: Both<Files>, code: Option<Code>) -> Traces {
        Traces {
            files,
            code,
            ..Traces::default()
        }
    }

    /// Returns what was found of `route`.
    pub fn of(&self, route: usize) -> Option<&RouteTrace> {
        self.routes.get(&route)
    }

    /// Returns the calls of one `kind` that each URL makes.
    pub fn counts(&self, kind: CallKind) -> Both<Counts> {
        self.calls.as_ref().map(|calls| {
            let own = calls.iter().filter(|(key, _)| key.0 == kind);
            own.map(|(key, count)| (key.1, count.calls())).collect()
        })
    }

    /// Lists the changed functions. None is said to be unreached if a route was not traced.
    pub fn changed_code(&self) -> ChangedCode {
        let mut changed = self.code.as_ref().map(Code::summary).unwrap_or_default();
        if !self.has_every_route() {
            changed.unreached.clear();
        }
        changed
    }

    /// Lists the changed functions that `route` runs.
    pub fn changed_functions(&self, route: usize) -> Vec<Place> {
        let found = self.code.as_ref().zip(self.of(route));
        found
            .map(|(code, trace)| code.holders(&trace.functions))
            .unwrap_or_default()
    }

    fn has_every_route(&self) -> bool {
        !self.has_failing_routes && self.failed.is_empty() && self.untraced.is_empty()
    }

    /// Reports whether a probe of each build has counted any call.
    pub(super) fn has_calls(&self) -> bool {
        self.has_worked.old && self.has_worked.new
    }

    pub(super) fn is_same(&self, route: usize) -> bool {
        self.of(route)
            .is_some_and(|trace| trace.is_same == Some(true))
    }

    /// Returns how sure it is that `route` does the same on both builds.
    pub(super) fn likeness(&self, route: usize) -> Likeness {
        let Some((code, trace)) = self.code.as_ref().zip(self.of(route)) else {
            return Likeness::Unknown;
        };
        if trace.functions.iter().any(|own| code.touches(own)) {
            Likeness::Changed
        } else if !self.is_same(route) || code.has_unseen_changes() {
            Likeness::Unknown
        } else if code.has_all_run() {
            Likeness::Sure
        } else {
            Likeness::Likely
        }
    }

    /// Reports whether another URL of `route` may repeat a call, or reach a changed function that none has.
    pub(super) fn wants_more_of(&self, route: usize) -> bool {
        let has_unreached = self
            .code
            .as_ref()
            .is_some_and(|code| !code.summary().unreached.is_empty());
        let may_differ = !self.is_same(route) || !self.changed_functions(route).is_empty();
        // Only git can tell that a route whose first URL is the same has no branch that changed.
        let is_unknown = self.code.as_ref().is_none_or(Code::has_unseen_changes);
        let has_calls = self.calls.new.values().any(Count::has_calls);
        !self.failed.contains(&route) && (has_unreached || has_calls && (may_differ || is_unknown))
    }

    pub(super) fn note_functions(&mut self, route: usize, recording: &Recording) {
        let Some(code) = &mut self.code else { return };
        let functions = || recording.calls.iter().map(|(function, _)| &**function);
        code.note(functions());
        let in_changed_files = functions().filter(|function| code.has_file_of(function));
        self.routes
            .entry(route)
            .or_default()
            .functions
            .extend(in_changed_files.cloned());
    }

    pub(super) fn note_calls(&mut self, route: usize, url: usize, recordings: Both<&Recording>) {
        for ((by_url, has_worked), recording) in self
            .calls
            .as_mut()
            .zip(self.has_worked.as_mut())
            .zip(recordings)
        {
            *has_worked |= recording.work() > 0;
            for calls in [&recording.statements, &recording.round_trips] {
                by_url.entry((calls.kind, url)).or_default().add(calls);
            }
        }
        let callers = &mut self.routes.entry(route).or_default().callers;
        for (name, caller) in &recordings.new.callers {
            if callers
                .get(name)
                .is_none_or(|(_, calls)| *calls <= caller.calls)
            {
                let line = format!("{}:{}", self.files.new.name(&caller.file), caller.line);
                callers.insert(name.clone(), (line, caller.calls));
            }
        }
    }

    pub(super) fn note_sameness(&mut self, route: usize, is_same: bool) {
        let known = &mut self.routes.entry(route).or_default().is_same;
        *known = Some(is_same && known.unwrap_or(true));
    }

    pub(super) fn note_failure(&mut self, route: usize, is_the_probes: bool) {
        self.note_sameness(route, false);
        if is_the_probes {
            self.failed.insert(route);
        }
    }

    pub(super) fn note_no_time(&mut self, route: usize, is_first_url: bool) {
        if is_first_url {
            self.untraced.insert(route);
        } else {
            self.untraced_urls += 1;
        }
    }
}
