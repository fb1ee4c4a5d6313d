//! Sends each request to two builds back to back, one in flight, so that both meet the same noise.

use std::time::{Duration, Instant};

use super::sampling::Sampling;
use super::side::{Reading, Side};
use crate::http::{Fault, FaultKind};
use crate::os::{interrupt, sync::lock};
use crate::secrets;
use crate::server::{App, Processes};
use crate::stats::{Both, Calls};
use crate::text::notation::{counted, shorten, some_of};
use crate::versus::builds::{Attempt, Builds, Observation, Progress, Purpose, Turn};
use crate::versus::explain;
use crate::versus::rule::{Failure, Manner, Pair, STALL};

/// The servers' processes and memory are read this often, since a scan takes as long as several pairs.
const RESCAN_EVERY: Duration = Duration::from_millis(400);
/// The pause after a 429 that names none, and the longest that one may ask for.
const USUAL_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// A line of an app's output is cut to this length.
const LONGEST_LINE: usize = 300;

/// One start of two builds.
pub struct Duet<'a, 'plan> {
    pub(super) sampling: &'a mut Sampling<'plan>,
    pub(super) sides: Both<Side<'a>>,
    restart_time: Option<Duration>,
    show: &'a dyn Fn(&str),
    last_rescan: Option<Instant>,
}

impl<'a, 'plan> Duet<'a, 'plan> {
    /// Makes a duet. `show` is given a line of progress now and then.
    pub fn new(
        sampling: &'a mut Sampling<'plan>,
        sides: Both<Side<'a>>,
        restart_time: Option<Duration>,
        show: &'a dyn Fn(&str),
    ) -> Self {
        Duet {
            sampling,
            sides,
            restart_time,
            show,
            last_rescan: None,
        }
    }

    /// Notes what the builds hold at the end of this start.
    pub fn finish(mut self) {
        self.read_servers();
        self.sampling.is_first_start = false;
        for measured in self.sampling.measured.as_mut() {
            measured.window = self.sampling.began.elapsed();
        }
    }

    /// Takes in new workers, and notes each build's memory. A proxy's figures are not the app's.
    fn read_servers(&mut self) {
        self.last_rescan = Some(Instant::now());
        let Sampling {
            plan,
            measured,
            memory_mb,
            proxy_warning,
            ..
        } = &mut *self.sampling;
        for ((side, measured), memory_mb) in self
            .sides
            .as_ref()
            .zip(measured.as_mut())
            .zip(memory_mb.as_mut())
        {
            side.rescan();
            let Some(mut processes) = side.running.processes.map(lock) else {
                continue;
            };
            if processes.may_be_proxy && measured.requests() == 0 {
                continue;
            }
            let quick_ms = measured.total().first_byte.quantile(0.25);
            let cpu_ms = measured
                .route_cpu_ms(plan)
                .into_iter()
                .flatten()
                .reduce(f64::max);
            if let Some(warning) = processes.proxy_warning(quick_ms, cpu_ms) {
                *proxy_warning = Some(warning);
                processes.has_lost_time = true;
                measured.url_cpu.clear();
            } else if let Some(now_mb) = Processes::memory_mb(&processes.pids()) {
                *memory_mb = Some(memory_mb.map_or(now_mb, |most| most.max(now_mb)));
            }
        }
    }

    /// Sends one request, or a whole pass of its flow, with the same row of data on both builds.
    pub(super) fn play(&mut self, turn: Turn) -> Vec<Observation> {
        let opening = self.sampling.plan.opening_of(turn.url);
        let row = if self.sides.old.workload.uses_data(opening) {
            self.sampling.rows.take()
        } else {
            None
        };
        for side in self.sides.as_mut() {
            side.sender.begin(side.workload, opening, row);
        }
        let mut observations = vec![self.send_pair(opening, turn)];
        while let Some(next) = self
            .sides
            .as_ref()
            .map(|side| side.sender.next_step())
            .transpose()
            && !interrupt::requested()
        {
            observations.push(self.send_pair(next.old, turn));
        }
        observations
    }

    fn send_pair(&mut self, url: usize, turn: Turn) -> Observation {
        let sent = Instant::now();
        let is_compared = turn.compared.contains(&url);
        let is_surveyed = turn.purpose == Purpose::Survey;
        let marks = self.output_marks();
        let Sampling { sampler, began, .. } = &*self.sampling;
        let mut readings = in_order(self.sides.as_mut(), turn.is_old_first, |side| {
            side.sender.keeps_content = is_compared || is_surveyed;
            side.send(url, sampler, *began)
        });

        let is_counted = is_compared || !self.sampling.has_counted(url);
        let (calls, has_all_calls) = self.await_calls(url, &readings, is_counted);

        let refusal = readings
            .as_ref()
            .into_iter()
            .filter_map(|reading| reading.exchange.refusal)
            .max();
        let pause = refusal.map(|asked| asked.unwrap_or(USUAL_PAUSE).min(LONGEST_PAUSE));
        interrupt::sleep_until(sent + pause.unwrap_or_default().max(self.sampling.gap));
        if pause.is_some() || interrupt::requested() {
            return Observation::bare(url, Attempt::Void);
        }

        let mut observation = Observation::bare(url, self.attempt(url, &readings, marks));
        let contents = readings
            .as_mut()
            .map(|reading| reading.exchange.content.take());
        let sizes =
            contents
                .as_ref()
                .zip(readings.as_ref())
                .map(|(content, reading)| match content {
                    Some((_, body)) => Some(body.len() as u64),
                    None => reading.exchange.body_length,
                });
        let has_worked = matches!(observation.attempt, Attempt::Worked(_));
        if is_surveyed && let Some((media, body)) = &contents.old {
            self.sampling.layout.learn(*media, body);
        }
        if has_worked {
            let calls = calls.as_ref().map(Vec::as_slice);
            observation.call_times = explain::call_times(calls);
            if is_compared {
                observation.differences =
                    explain::differences(contents, sizes.transpose(), calls, &self.sampling.layout);
            }
            if turn.purpose != Purpose::Survey && has_all_calls {
                self.sampling.note_statements(url, calls);
            }
        }
        // Pairs that dwell on one URL, or meet a cold process, would distort the route's own figures.
        let is_counting = turn.purpose == Purpose::Repeat && is_compared;
        if turn.purpose == Purpose::Screen || is_counting || !has_worked {
            self.measure(url, readings, sent);
        }
        observation
    }

    /// Waits for what a request has set off. Returns its calls, and whether none should still be to come.
    pub(super) fn await_calls(
        &mut self,
        url: usize,
        readings: &Both<Reading>,
        is_counted: bool,
    ) -> (Both<Vec<Calls>>, bool) {
        if self.sides.new.running.call_readers.is_empty() {
            return (Both::default(), true);
        }
        let route = self.sampling.plan.requests[url].route;
        let wait = self.sampling.aftermath.wait(route, is_counted);
        interrupt::sleep_until(Instant::now() + wait.time);
        let calls = self.sides.as_ref().map(Side::take_calls);
        let lags = self
            .sides
            .as_ref()
            .zip(readings.as_ref())
            .map(|(side, reading)| side.lag(reading.settled));
        self.sampling
            .aftermath
            .note(route, url, wait, lags.old.max(lags.new));
        (calls, wait.sees_all)
    }

    fn attempt(&self, url: usize, readings: &Both<Reading>, marks: Both<u64>) -> Attempt {
        let Both { old, new } = readings.as_ref().map(|reading| &reading.exchange);
        if old.fault.is_none() && new.fault.is_none() {
            return Attempt::Worked(Pair {
                url,
                latency_ms: readings.as_ref().map(|reading| millis(reading.own_time)),
                cpu_ms: readings
                    .as_ref()
                    .map(|reading| reading.cpu.map(millis))
                    .transpose(),
            });
        }
        if old.fault.is_none()
            && matches!(new.status, Some(404 | 410))
            && self.sampling.unlinked.contains(&url)
        {
            return Attempt::Gone;
        }
        let faults = Both { old, new }.map(|exchange| exchange.fault.clone());
        let mut failures = self.failures(url, faults, marks);
        let is_hang = new
            .fault
            .as_ref()
            .is_some_and(|fault| fault.kind == FaultKind::Timeout)
            && new.latency > old.latency.mul_f64(STALL);
        if let Some(failure) = failures
            .new
            .as_mut()
            .filter(|failure| is_hang && failure.manner == Manner::Error)
        {
            failure.manner = Manner::Hang;
        }
        Attempt::Failed(failures)
    }

    fn burst(&mut self, turn: Turn) -> Observation {
        let sent = Instant::now();
        let Turn {
            url, is_old_first, ..
        } = turn;
        let marks = self.output_marks();
        let Sampling {
            sampler,
            burst_size,
            gap,
            ..
        } = &*self.sampling;
        let times = in_order(self.sides.as_mut(), is_old_first, |side| {
            side.burst(url, *burst_size, sampler)
        });
        interrupt::sleep_until(sent + *gap * *burst_size as u32);
        let is_local = |time: &Result<Duration, Fault>| matches!(time, Err(fault) if fault.kind == FaultKind::Local);
        if interrupt::requested() || is_local(&times.old) || is_local(&times.new) {
            return Observation::bare(url, Attempt::Void);
        }
        if let Both {
            old: Ok(old),
            new: Ok(new),
        } = times
        {
            let pair = Pair {
                url,
                latency_ms: Both { old, new }.map(millis),
                cpu_ms: None,
            };
            return Observation::bare(url, Attempt::Worked(pair));
        }
        let mut failures = self.failures(url, times.map(Result::err), marks);
        if let Some(failure) = failures
            .new
            .as_mut()
            .filter(|failure| failure.manner == Manner::Error)
        {
            failure.manner = Manner::Burst;
            failure.cause += &format!(", with {burst_size} requests at once");
        }
        Observation::bare(url, Attempt::Failed(failures))
    }

    /// Adds to each fault what its app has printed since its mark, and whether the app has ended.
    pub(super) fn failures(
        &self,
        url: usize,
        faults: Both<Option<Fault>>,
        marks: Both<u64>,
    ) -> Both<Option<Failure>> {
        let is_on_one_build = faults.old.is_some() != faults.new.is_some();
        faults
            .zip(self.apps())
            .zip(marks)
            .map(|((fault, app), mark)| {
                let mut failure = Failure {
                    url,
                    manner: Manner::Error,
                    cause: fault?.message,
                    output: Vec::new(),
                };
                if let Some(app) = app.filter(|_| is_on_one_build) {
                    let safe = |line: &String| {
                        shorten(
                            &secrets::mask_content(line).replace('\t', "  "),
                            LONGEST_LINE,
                        )
                    };
                    failure.output = app.await_lines_since(mark).iter().map(safe).collect();
                    if let Some(status) = app.status() {
                        failure.manner = Manner::Crash;
                        failure.cause = format!("the app ended ({status})");
                    }
                }
                Some(failure)
            })
    }

    pub(super) fn measure(&mut self, url: usize, readings: Both<Reading>, sent: Instant) {
        let Sampling {
            plan,
            began,
            measured,
            ..
        } = &mut *self.sampling;
        for (measured, Reading { exchange, cpu, .. }) in measured.as_mut().zip(readings) {
            if let Some(cpu) = cpu.filter(|_| exchange.fault.is_none()) {
                measured.url_cpu.entry(url).or_default().record(cpu);
            }
            measured.window = began.elapsed();
            measured.record(exchange.into_sample(
                url,
                plan.requests[url].route,
                sent - *began,
                Duration::ZERO,
            ));
        }
    }

    fn apps(&self) -> Both<Option<&'a App>> {
        self.sides.as_ref().map(|side| side.running.app)
    }

    pub(super) fn output_marks(&self) -> Both<u64> {
        self.apps().map(|app| app.map_or(0, App::output_mark))
    }
}

impl Builds for Duet<'_, '_> {
    fn send(&mut self, turn: Turn) -> Vec<Observation> {
        if turn.purpose == Purpose::Burst {
            vec![self.burst(turn)]
        } else {
            self.play(turn)
        }
    }

    fn time_left(&self) -> Duration {
        let has_ended = self
            .apps()
            .into_iter()
            .flatten()
            .any(|app| app.status().is_some());
        if has_ended || interrupt::requested() {
            return Duration::ZERO;
        }
        self.sampling.end.saturating_duration_since(Instant::now())
    }

    fn restart_time(&self) -> Option<Duration> {
        self.restart_time
    }

    fn is_behind_proxy(&self) -> bool {
        self.sampling.proxy_warning.is_some()
    }

    fn note_progress(&mut self, progress: Progress) {
        if self
            .last_rescan
            .is_none_or(|last| last.elapsed() >= RESCAN_EVERY)
        {
            self.read_servers();
        }
        let named = |routes: &[usize]| {
            let names: Vec<&String> = routes
                .iter()
                .map(|&route| &self.sampling.plan.routes[route])
                .collect();
            some_of(&names)
        };
        let step = match progress {
            Progress::Counting => "Counting and warming up".into(),
            Progress::Screening { open, suspects: [] } => {
                format!("Screening {}", counted(open, "route"))
            }
            Progress::Screening { open, suspects } => {
                format!(
                    "Screening {}; suspected: {}",
                    counted(open, "route"),
                    named(suspects)
                )
            }
            Progress::Confirming { suspects } => format!("Confirming {}", named(suspects)),
        };
        (self.show)(&format!(
            "{step}; {}s left at most",
            self.time_left().as_secs()
        ));
    }
}

/// Calls `send` for each build, in the order that is asked for.
fn in_order<S, T>(sides: Both<S>, is_old_first: bool, send: impl FnMut(S) -> T) -> Both<T> {
    if is_old_first {
        sides.map(send)
    } else {
        sides.swapped().map(send).swapped()
    }
}

/// Returns `time` in milliseconds.
pub(super) fn millis(time: Duration) -> f64 {
    time.as_secs_f64() * 1e3
}
