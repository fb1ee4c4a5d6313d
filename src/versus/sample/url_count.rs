//! The counts of one URL on two traced builds, which are taken until they are known.

use super::traced_side::Traced;
use super::traces::Traces;
use crate::stats::{Both, Calls};
use crate::trace::{Recording, Work};
use crate::versus::explain;
use crate::versus::rule::{Differences, Evidence};

/// The counts of one URL so far.
pub struct UrlCount {
    pub url: usize,
    route: usize,
    /// Whether it is the first URL of its route.
    is_first: bool,
    /// Whether only the new build has its route.
    is_new: bool,
    has_worked_before: bool,
    /// A route's first answer compiles its templates and fills its caches.
    is_cold: bool,
    /// Whether it has failed, or has nothing to be compared with.
    is_over: bool,
    differences: Differences,
    calls: Both<Vec<u64>>,
    work: Option<Work>,
}

impl UrlCount {
    /// Begins the count of `url`. A route that only the new build has is without `evidence`.
    pub fn new(url: usize, route: usize, is_first: bool, evidence: Option<&Evidence>) -> UrlCount {
        let has_worked = |evidence: &Evidence| evidence.screen.iter().any(|pair| pair.url == url);
        UrlCount {
            url,
            route,
            is_first,
            is_new: evidence.is_none(),
            has_worked_before: evidence.is_none_or(has_worked),
            is_cold: is_first,
            is_over: false,
            differences: Differences::default(),
            calls: Both::default(),
            work: None,
        }
    }

    /// Reports whether its URL is to be sent again.
    pub fn wants_more(&self) -> bool {
        !self.is_over && (self.work.is_none() || self.differences.unconfirmed().is_some())
    }

    /// Takes one request to both builds.
    pub fn add(&mut self, traced: Both<Traced>, traces: &mut Traces) {
        traces.note_functions(self.route, &traced.new.recording);
        if !traced.new.has_worked || !traced.old.has_worked && !self.is_new {
            traces.note_failure(self.route, self.is_first && self.has_worked_before);
            self.is_over = true;
            return;
        }
        let recordings = traced.as_ref().map(|traced| &traced.recording);
        traces.note_calls(self.route, self.url, recordings);
        if std::mem::take(&mut self.is_cold) {
            return;
        }
        if self.is_new {
            self.is_over = true;
            return;
        }
        let sizes = traced.as_ref().map(|traced| traced.size).transpose();
        let calls = recordings.map(calls_of);
        let shown = explain::call_differences(calls.as_ref().map(|calls| &calls[..]), sizes);
        self.differences.add(self.url, shown);
        for (calls, recording) in self.calls.as_mut().zip(recordings) {
            calls.push(recording.work());
        }
        self.work = self.work.or(Work::of(&self.calls.old, &self.calls.new));
        // One URL shows a route's work, and the others are asked for what they reach and repeat.
        if !self.is_first && !traces.is_same(self.route) {
            self.work = Some(Work::Other);
        }
    }

    /// Adds what the counts show to `traces`, and to the evidence of its route among `routes`.
    pub fn conclude(self, routes: &mut [Evidence], traces: &mut Traces) {
        let Some(evidence) = routes.get_mut(self.route).filter(|_| !self.is_over) else {
            return;
        };
        // Another runtime, or a web server in front, has answered a request that made no call.
        let has_calls = self.calls.new.iter().any(|&calls| calls > 0);
        let is_same = self.work == Some(Work::Same)
            && has_calls
            && self.differences.confirmed().next().is_none();
        traces.note_sameness(self.route, is_same);
        evidence
            .differences
            .adopt(self.differences.confirmed().cloned());
        if let Some(Work::More { before, after }) = self.work {
            evidence.differences.adopt([explain::more_work(Both {
                old: before,
                new: after,
            })]);
        }
    }
}

fn calls_of(recording: &Recording) -> [Calls; 2] {
    [recording.statements.clone(), recording.round_trips.clone()]
}
