//! The steps of a comparison that send requests: count, screen and confirm.

use std::time::Duration;

use super::builds::{Builds, Progress, Purpose};
use super::record::{Record, Sweep};
use super::rule::{
    self, Evidence, Need, PARTS_OF_A_RUN, ROUND_PAIRS, Round, Sample, Standard, Suspicion, TimeLeft,
};
use crate::stats::Both;

/// What follows the samples of one start.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Next {
    Restart,
    /// A start with probes, and then one without if any route needs it.
    Trace,
    Done,
}

/// A comparison under way, which lasts from one start of the builds to the next.
pub struct Course {
    pub record: Record,
    /// How many starts have been sampled.
    pub starts: usize,
    /// Whether the calls are yet to be counted, which follows the first start.
    pub awaits_trace: bool,
    /// Whether the answers of the open routes are yet to be compared, which the next start does first.
    awaits_count: bool,
    duration: Duration,
    /// The least time for which each start is warmed up.
    least_warm_up: Duration,
    random: fastrand::Rng,
}

/// A round under way.
struct Suspect {
    route: usize,
    suspicion: Suspicion,
    round: Round,
    sent: usize,
}

impl Course {
    /// Makes a comparison that takes at most `duration`.
    pub fn new(
        record: Record,
        duration: Duration,
        least_warm_up: Duration,
        random: fastrand::Rng,
    ) -> Course {
        Course {
            record,
            starts: 0,
            awaits_trace: false,
            awaits_count: true,
            duration,
            least_warm_up,
            random,
        }
    }

    /// Samples one start of the builds, until a fresh start is needed or the comparison is over.
    pub fn run_start(&mut self, builds: &mut impl Builds) -> Next {
        self.starts += 1;
        let mut is_warm = false;
        if self.awaits_count {
            self.awaits_count = false;
            self.count(builds);
            is_warm = true;
        } else {
            self.use_fresh_start(builds);
        }
        if self.awaits_trace {
            self.screen(builds, &mut is_warm);
            self.awaits_trace = false;
            return Next::Trace;
        }
        while !builds.time_left().is_zero() {
            if self.suspects(builds).is_empty() {
                self.screen(builds, &mut is_warm);
            }
            let has_suspects = !self.suspects(builds).is_empty();
            let wants_start = has_suspects || !self.wanting_first_answers(builds).is_empty();
            if wants_start && self.can_restart(builds) {
                return Next::Restart;
            }
            if !has_suspects {
                break;
            }
            self.confirm(builds);
        }
        self.standard(builds);
        Next::Done
    }

    /// Closes the routes that were compared so far, and begins anew for others, which take at most `duration`.
    pub fn begin_writes(&mut self, duration: Duration) {
        for route in &mut self.record.routes {
            route.is_closed = !route.is_unsent();
        }
        self.awaits_count = true;
        self.duration = duration;
    }

    /// Reports whether no route needs another sample.
    pub fn needs_nothing(&self) -> bool {
        let standard = self.record.standard();
        let is_done = |route| {
            rule::need(route, &standard) == Need::Nothing
                && !rule::wants_first_answer(route, &standard)
        };
        standard.time_left == TimeLeft::None || self.record.routes.iter().all(is_done)
    }

    /// Ends the comparison with the samples that it has.
    pub fn stop(&mut self) {
        self.record.time_left = TimeLeft::None;
    }

    /// Takes the samples that a start was made for: first answers, the screen of the routes that run
    /// changed code, and a round of each suspect.
    fn use_fresh_start(&mut self, builds: &mut impl Builds) {
        let has_ample_time = self.standard(builds).time_left == TimeLeft::Ample;
        let samples = self.samples_of_changed_routes(builds);
        let is_any_route_waiting = !samples.is_empty() || !self.suspects(builds).is_empty();
        if has_ample_time || !is_any_route_waiting {
            self.take_first_answers(builds);
        }
        let routes_to_warm = if self.least_warm_up.is_zero() {
            samples.iter().map(|&(route, _)| route).collect()
        } else {
            self.working_routes()
        };
        self.warm_up(builds, &routes_to_warm);
        self.screen_changed_routes(builds);
        self.confirm(builds);
    }

    fn screen_changed_routes(&mut self, builds: &mut impl Builds) {
        let mut samples = self.samples_of_changed_routes(builds);
        while !samples.is_empty() && !builds.time_left().is_zero() {
            builds.note_progress(Progress::Screening {
                open: samples.len(),
                suspects: &[],
            });
            self.take_samples(builds, samples);
            samples = self.samples_of_changed_routes(builds);
        }
    }

    fn samples_of_changed_routes(&mut self, builds: &impl Builds) -> Vec<(usize, Sample)> {
        let standard = self.standard(builds);
        rule::samples_of_changed_routes(&self.record.routes, &standard)
    }

    /// Compares the answers and the calls of each route's first URL, which also warms the builds up.
    fn count(&mut self, builds: &mut impl Builds) {
        builds.note_progress(Progress::Counting);
        let routes: Vec<usize> = (0..self.record.routes.len()).collect();
        let until = self.end_of_warm_up(builds);
        let survey = self.sweep(builds, &routes, Purpose::Survey, until);
        self.sweep_until_warm(builds, &self.working_routes(), Some(survey), until);
    }

    fn warm_up(&mut self, builds: &mut impl Builds, routes: &[usize]) {
        let until = self.end_of_warm_up(builds);
        self.sweep_until_warm(builds, routes, None, until);
    }

    /// Returns the time left at which a warm-up that begins now must end.
    fn end_of_warm_up(&self, builds: &impl Builds) -> Duration {
        builds
            .time_left()
            .saturating_sub(self.least_warm_up.max(self.part_of_the_run() / 2))
    }

    /// Sends sweeps that do not count, until neither build is faster than in the sweep before.
    fn sweep_until_warm(
        &mut self,
        builds: &mut impl Builds,
        routes: &[usize],
        mut before_ms: Option<Both<f64>>,
        until: Duration,
    ) {
        let least_until = builds.time_left().saturating_sub(self.least_warm_up);
        while builds.time_left() > until && !routes.is_empty() {
            builds.note_progress(Progress::Counting);
            let total_ms = self.sweep(builds, routes, Purpose::WarmUp, until);
            let is_warm = before_ms.is_some_and(|before_ms| rule::is_warm(before_ms, total_ms));
            if is_warm && builds.time_left() <= least_until {
                return;
            }
            before_ms = Some(total_ms);
        }
    }

    /// Sends the first URL of each route, and returns the milliseconds that all took on each build.
    fn sweep(
        &mut self,
        builds: &mut impl Builds,
        routes: &[usize],
        purpose: Purpose,
        until: Duration,
    ) -> Both<f64> {
        let mut total_ms = Both::default();
        let mut sweep = Sweep::default();
        let standard = self.standard(builds);
        for &route in routes {
            let evidence = &self.record.routes[route];
            let Some(&url) = evidence.urls.first() else {
                continue;
            };
            if builds.time_left() <= until
                || evidence.is_closed
                || evidence.failures.convict(&standard)
            {
                continue;
            }
            if let Some(pair) = self.record.take(builds, &mut sweep, url, purpose) {
                total_ms.old += pair.latency_ms.old;
                total_ms.new += pair.latency_ms.new;
            }
        }
        total_ms
    }

    /// Gives each route the samples that it needs, until none needs more or the suspects can wait no longer.
    fn screen(&mut self, builds: &mut impl Builds, is_warm: &mut bool) {
        for number in 0.. {
            let standard = self.standard(builds);
            let needs = self.needs(builds, &standard);
            let suspects = routes_with(&needs, |need| matches!(need, Need::Round(..)));
            let open = routes_with(&needs, |need| matches!(need, Need::Sample(..)));
            let must_yield = standard.time_left == TimeLeft::Short && !suspects.is_empty();
            if open.is_empty() || must_yield || standard.time_left == TimeLeft::None {
                return;
            }
            if !std::mem::replace(is_warm, true) {
                self.warm_up(builds, &open);
            }
            let due = samples_due(&needs, number);
            if !due.is_empty() {
                builds.note_progress(Progress::Screening {
                    open: open.len(),
                    suspects: &suspects,
                });
            }
            self.take_samples(builds, due);
        }
    }

    /// Returns what each route needs. On a large app, what the counts may make needless waits for them.
    fn needs(&self, builds: &impl Builds, standard: &Standard) -> Vec<Need> {
        let is_rationed =
            self.awaits_trace && builds.time_left() + self.part_of_the_run() < self.duration;
        let need = |route: &Evidence| match rule::need(route, standard) {
            Need::Sample(..)
                if is_rationed
                    && (!route.lacks_first_pairs() || standard.time_left != TimeLeft::Ample) =>
            {
                Need::Nothing
            }
            need => need,
        };
        let routes = &self.record.routes;
        rule::most_pressing(routes, routes.iter().map(need).collect())
    }

    /// Sends one sweep with a sample of each route, in random order.
    fn take_samples(&mut self, builds: &mut impl Builds, mut samples: Vec<(usize, Sample)>) {
        self.random.shuffle(&mut samples);
        let mut sweep = Sweep::default();
        for (route, sample) in samples {
            if builds.time_left().is_zero() {
                return;
            }
            let evidence = &self.record.routes[route];
            let (url, purpose) = match sample {
                Sample::Turn => (evidence.url_of_turn(evidence.turns), Purpose::Screen),
                Sample::Repeat(url) => (Some(url), Purpose::Repeat),
                Sample::Burst => (evidence.working_url(), Purpose::Burst),
            };
            let pair = url.and_then(|url| self.record.take(builds, &mut sweep, url, purpose));
            if sample == Sample::Burst {
                self.record.routes[route].bursts.extend(pair);
            }
        }
    }

    fn take_first_answers(&mut self, builds: &mut impl Builds) {
        let until = builds.time_left().saturating_sub(self.part_of_the_run());
        let mut sweep = Sweep::default();
        for route in self.wanting_first_answers(builds) {
            let Some(url) = self.record.routes[route].working_url() else {
                continue;
            };
            if builds.time_left() <= until {
                break;
            }
            let pair = self
                .record
                .take(builds, &mut sweep, url, Purpose::FirstAnswer);
            self.record.routes[route].first_answers.push(pair);
        }
    }

    /// Gives each suspect one round, with a pair of a control after each sweep of the suspects.
    fn confirm(&mut self, builds: &mut impl Builds) {
        let mut suspects = self.suspects(builds);
        let routes: Vec<usize> = suspects.iter().map(|suspect| suspect.route).collect();
        let standard = self.standard(builds);
        let mut controls = rule::controls(&self.record.routes, &standard)
            .into_iter()
            .cycle();
        let until = builds
            .time_left()
            .saturating_sub(2 * self.part_of_the_run());
        while !suspects.is_empty() {
            builds.note_progress(Progress::Confirming { suspects: &routes });
            self.random.shuffle(&mut suspects);
            let mut sweep = Sweep::default();
            for suspect in &mut suspects {
                if !builds.time_left().is_zero() {
                    self.add_pair(builds, &mut sweep, suspect);
                }
            }
            if let Some(control) = controls.next().filter(|_| !builds.time_left().is_zero())
                && let Some(url) = self.record.routes[control].url_of_turn(0)
                && let Some(pair) = self.record.take(builds, &mut sweep, url, Purpose::Round)
            {
                for suspect in &mut suspects {
                    suspect.round.controls.push(pair);
                }
            }
            let left = builds.time_left();
            let is_over = |suspect: &mut Suspect| {
                let is_cut_short = left.is_zero() || left <= until && suspect.sent >= ROUND_PAIRS;
                let is_failing = self.record.routes[suspect.route]
                    .failures
                    .convict(&standard);
                suspect.round.is_complete() || is_cut_short || is_failing
            };
            let over: Vec<Suspect> = suspects.extract_if(.., is_over).collect();
            for Suspect {
                route,
                suspicion,
                round,
                ..
            } in over
            {
                self.record.routes[route].add_round(suspicion, round);
            }
        }
    }

    fn add_pair(&mut self, builds: &mut impl Builds, sweep: &mut Sweep, suspect: &mut Suspect) {
        let evidence = &self.record.routes[suspect.route];
        let (url, purpose) = match (suspect.suspicion, evidence.working_url()) {
            (Suspicion::Url(url), _) => (Some(url), Purpose::Round),
            (Suspicion::Burst, Some(url)) => (Some(url), Purpose::Burst),
            // Each round goes on among the URLs where the one before left off.
            _ => (
                evidence.url_of_turn(evidence.pairs() + suspect.sent),
                Purpose::Round,
            ),
        };
        let pair = url.and_then(|url| self.record.take(builds, sweep, url, purpose));
        suspect.round.pairs.extend(pair);
        suspect.sent += 1;
    }

    /// Begins a round for each route that needs one.
    fn suspects(&mut self, builds: &impl Builds) -> Vec<Suspect> {
        let standard = self.standard(builds);
        let mut suspects = Vec::new();
        for (route, evidence) in self.record.routes.iter().enumerate() {
            if let Need::Round(suspicion, wanted) = rule::need(evidence, &standard) {
                let round = Round {
                    start: self.starts - 1,
                    wanted,
                    ..Round::default()
                };
                suspects.push(Suspect {
                    route,
                    suspicion,
                    round,
                    sent: 0,
                });
            }
        }
        suspects
    }

    fn working_routes(&self) -> Vec<usize> {
        let has_worked = |route: &usize| self.record.routes[*route].failures.on_neither > 0;
        (0..self.record.routes.len()).filter(has_worked).collect()
    }

    fn wanting_first_answers(&mut self, builds: &impl Builds) -> Vec<usize> {
        let standard = self.standard(builds);
        let wants =
            |route: &usize| rule::wants_first_answer(&self.record.routes[*route], &standard);
        (0..self.record.routes.len()).filter(wants).collect()
    }

    /// Reports whether a start is quick enough to be worth its time, and leaves as much for its samples.
    fn can_restart(&self, builds: &impl Builds) -> bool {
        let Some(time) = builds.restart_time().map(|time| time + self.least_warm_up) else {
            return false;
        };
        time <= self.part_of_the_run() && builds.time_left() > time + self.part_of_the_run()
    }

    fn part_of_the_run(&self) -> Duration {
        self.duration / PARTS_OF_A_RUN
    }

    /// Reads the clock, and returns the standard that holds now.
    fn standard(&mut self, builds: &impl Builds) -> Standard {
        if builds.is_behind_proxy() {
            self.record.forget_cpu_times();
        }
        let left = builds.time_left();
        self.record.time_left = if left.is_zero() {
            TimeLeft::None
        } else if left < self.duration / 2 {
            TimeLeft::Short
        } else {
            TimeLeft::Ample
        };
        self.record.standard()
    }
}

fn routes_with(needs: &[Need], is_chosen: impl Fn(&Need) -> bool) -> Vec<usize> {
    (0..needs.len())
        .filter(|&route| is_chosen(&needs[route]))
        .collect()
}

/// Returns the routes that have a sample in sweep number `sweep` of the screen, each with its sample.
fn samples_due(needs: &[Need], sweep: usize) -> Vec<(usize, Sample)> {
    let due = |(route, need): (usize, &Need)| Some((route, need.sample_in(sweep)?));
    needs.iter().enumerate().filter_map(due).collect()
}
