//! The requests to two builds that were started with probes. None of them is timed for a verdict.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use super::sampling::Sampling;
use super::traced_side::{Order, Traced, TracedSide};
use super::traces::Traces;
use super::url_count::UrlCount;
use crate::os::interrupt;
use crate::stats::Both;
use crate::trace::{self, Mode, Pairing, Profile, Recording};
use crate::versus::explain::{self, Unexplained};
use crate::versus::record::Record;
use crate::versus::rule::{ENOUGH_URLS, REPEATS, ROUND_PAIRS, SCREEN_PAIRS};

/// The waits after the first answers of all routes add up to about the first time. Each is within the other two.
const ALL_SETTLING: Duration = Duration::from_secs(1);
const SHORTEST_SETTLE: Duration = Duration::from_millis(10);
const LONGEST_SETTLE: Duration = Duration::from_millis(100);
/// Node samples its stack, so one timed recording holds requests for about so long.
const RECORDING_MS: f64 = 60.0;
const MOST_REQUESTS: usize = 20;
/// So many slower routes are explained however long that takes, and none gets more than its share among them.
const FEWEST_EXPLAINED: usize = 3;

/// One start of two builds with probes.
pub struct Tracer<'a, 'plan> {
    sampling: &'a Sampling<'plan>,
    sides: Both<TracedSide<'a>>,
    traces: &'a mut Traces,
    settle: Duration,
    until: Instant,
}

impl<'a, 'plan> Tracer<'a, 'plan> {
    /// Makes a tracer that begins no URL once `time` has passed.
    pub fn new(
        sampling: &'a Sampling<'plan>,
        sides: Both<TracedSide<'a>>,
        traces: &'a mut Traces,
        time: Duration,
    ) -> Self {
        let settle = ALL_SETTLING.div_f64(sampling.plan.routes.len().max(1) as f64);
        Tracer {
            sampling,
            sides,
            traces,
            settle: settle.clamp(SHORTEST_SETTLE, LONGEST_SETTLE),
            until: Instant::now() + time,
        }
    }

    /// Counts the calls of every route, and adds to `record` what they show. Returns whether both builds had probes.
    pub fn count(mut self, record: &mut Record) -> bool {
        let mut urls: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
        for (route, evidence) in record.routes.iter().enumerate() {
            // A request that fails on the new build may hang it, or end it.
            if evidence.failures.lean_to_new() {
                self.traces.has_failing_routes = true;
            } else if !evidence.is_hopeless() && !evidence.is_closed {
                let mut own = Vec::from_iter(evidence.urls.iter().copied().take(ENOUGH_URLS));
                own.sort_by_key(|&url| Some(url) != evidence.working_url());
                urls.insert(route, own);
            }
        }
        for (&route, newcomer) in &self.sampling.newcomers {
            if newcomer.failure.is_some() {
                self.traces.has_failing_routes = true;
            } else if self.traces.of(route).is_none() {
                urls.insert(route, newcomer.urls.clone());
            }
        }
        for turn in 0..ENOUGH_URLS {
            for (opening, mut due) in self.passes(&urls, turn) {
                due.retain(|&(route, _)| turn == 0 || self.traces.wants_more_of(route));
                if due.is_empty() {
                    continue;
                }
                if self.is_late() {
                    for (route, _) in due {
                        self.traces.note_no_time(route, turn == 0);
                    }
                    continue;
                }
                let begin =
                    |(route, url)| UrlCount::new(url, route, turn == 0, record.routes.get(route));
                let counts = due.into_iter().map(begin).collect();
                self.count_pass(opening, counts, record);
                if self
                    .sides
                    .as_ref()
                    .into_iter()
                    .any(|side| !side.probes.has_answered())
                {
                    return false;
                }
            }
            if turn == 0 {
                self.outline();
            }
        }
        self.outline();
        if !self.traces.has_calls() {
            return false;
        }
        for (route, evidence) in record.routes.iter_mut().enumerate() {
            if !evidence.is_closed {
                evidence.likeness = self.traces.likeness(route);
            }
        }
        true
    }

    fn outline(&mut self) {
        if let Some(code) = &mut self.traces.code {
            code.outline(self.sides.new.probes);
        }
    }

    fn is_late(&self) -> bool {
        Instant::now() >= self.until || interrupt::requested()
    }

    /// Returns URL number `turn` of each route with that route, by the request that opens its pass.
    fn passes(
        &self,
        urls: &BTreeMap<usize, Vec<usize>>,
        turn: usize,
    ) -> BTreeMap<usize, Vec<(usize, usize)>> {
        let mut passes: BTreeMap<usize, Vec<_>> = BTreeMap::new();
        for (&route, own) in urls {
            if let Some(&url) = own.get(turn) {
                let opening = self.sampling.plan.opening_of(url);
                passes.entry(opening).or_default().push((route, url));
            }
        }
        passes
    }

    /// Sends the pass that begins with `opening` until all of `counts` are known.
    fn count_pass(&mut self, opening: usize, mut counts: Vec<UrlCount>, record: &mut Record) {
        while !interrupt::requested() {
            let mut open = Vec::from_iter(counts.iter_mut().filter(|count| count.wants_more()));
            if open.is_empty() {
                break;
            }
            let urls = Vec::from_iter(open.iter().map(|count| count.url));
            let mut traced = self.send_to_both(self.order(opening, &urls, Mode::Count, 1));
            for count in &mut open {
                let own = traced.as_mut().map(|traced| traced.remove(&count.url));
                count.add(own.map(Option::unwrap_or_default), self.traces);
            }
        }
        for count in counts {
            count.conclude(&mut record.routes, self.traces);
        }
    }

    /// Times the calls of each of `routes`, and finds the functions to blame.
    pub fn explain(mut self, routes: &[Unexplained], record: &mut Record) {
        for (index, route) in routes.iter().enumerate() {
            if index >= FEWEST_EXPLAINED && self.is_late() {
                self.traces.unexplained.insert(route.index);
                continue;
            }
            let time_left = self.until.saturating_duration_since(Instant::now());
            let share = time_left / (routes.len() - index).min(FEWEST_EXPLAINED) as u32;
            let Some((recordings, requests)) = self.time(route, share) else {
                continue;
            };
            for (old, new) in recordings.old.iter().zip(&recordings.new) {
                let statements = Both { old, new }
                    .map(|recording| [recording.statements.divided_by(requests as u32)]);
                if !self.sampling.has_counted(route.url) {
                    record.routes[route.index].calls.add(explain::call_times(
                        statements.as_ref().map(|calls| &calls[..]),
                    ));
                }
            }
            let profiles =
                recordings.map(|recordings| Profile::of(&recordings, requests, route.is_tail));
            let Traces { files, code, .. } = &*self.traces;
            let pairing = Pairing::of(profiles.as_ref(), files.as_ref(), code.as_ref());
            self.traces.routes.entry(route.index).or_default().blame = Some(trace::blame(
                &pairing,
                profiles.new.shown_of(route.added_ms),
            ));
        }
    }

    /// Returns several timed recordings of the route's URL on each build, and the requests in each.
    ///
    /// It takes only the fewest that will do once its `share` of the time is used.
    fn time(
        &mut self,
        route: &Unexplained,
        share: Duration,
    ) -> Option<(Both<Vec<Recording>>, usize)> {
        let began = Instant::now();
        let (opening, urls) = (self.sampling.plan.opening_of(route.url), [route.url]);
        let is_step = self.sampling.plan.requests[route.url].step.is_some();
        let wanted = (RECORDING_MS / (route.latency_ms + route.added_ms)) as usize;
        let least = if route.is_tail {
            SCREEN_PAIRS.div_ceil(ROUND_PAIRS)
        } else {
            1
        };
        let is_repeated = !is_step && !self.sides.new.takes_row(opening);
        let requests = if is_repeated {
            wanted.clamp(least, MOST_REQUESTS)
        } else {
            1
        };
        // Each of several workers may be cold.
        for _ in 0..ROUND_PAIRS.div_ceil(requests) {
            self.send_to_both(self.order(opening, &urls, Mode::Off, requests));
            if began.elapsed() > share / 4 {
                break;
            }
        }
        let mut recordings = Both::<Vec<Recording>>::default();
        for turn in 0..ROUND_PAIRS {
            if turn >= REPEATS && began.elapsed() > share {
                break;
            }
            let order = self.order(opening, &urls, Mode::Time, requests);
            // One at a time, so that neither waits for the other's core.
            for (side, recordings) in self.sides.as_mut().zip(recordings.as_mut()) {
                let traced = side.trace(order).remove(&route.url)?;
                if !traced.has_worked || interrupt::requested() {
                    return None;
                }
                recordings.push(traced.recording);
            }
        }
        Some((recordings, requests))
    }

    fn order<'u>(
        &self,
        opening: usize,
        urls: &'u [usize],
        mode: Mode,
        requests: usize,
    ) -> Order<'u> {
        let row = if self.sides.old.takes_row(opening) {
            self.sampling.rows.take()
        } else {
            None
        };
        let settle = if mode == Mode::Count {
            self.settle
        } else {
            SHORTEST_SETTLE
        };
        Order {
            opening,
            urls,
            row,
            mode,
            requests,
            gap: self.sampling.gap,
            settle,
        }
    }

    /// Counts have no noise, so both builds are asked at once. Two writes could get in each other's way.
    fn send_to_both(&mut self, order: Order) -> Both<BTreeMap<usize, Traced>> {
        let request = &self.sampling.plan.requests[order.opening];
        let sides = self.sides.as_mut();
        if !request.is_safe_to_repeat() || request.step.is_some() {
            return sides.map(|side| side.trace(order));
        }
        sides
            .map_at_once(|side| side.trace(order))
            .map(Option::unwrap_or_default)
    }
}
