//! The pacer hands out turns to send. It reads no clock: every time is an offset from the start of the load.

use std::num::NonZeroU32;
use std::time::Duration;

use ratelimit_meter::clock::FakeRelativeClock;
use ratelimit_meter::{DirectRateLimiter, LeakyBucket, NonConformance};

use super::schedule::Schedule;
use crate::http::Backoff;
use crate::settings::{Load, Pace};

/// How far behind its time a request may still be sent.
const CATCH_UP: Duration = Duration::from_secs(2);

/// A reserved turn. Each worker sleeps until its own, so a turn wakes one thread and no more.
#[derive(Clone, Copy, Debug)]
pub struct Turn {
    pub due: Duration,
    /// Not part of the warm-up.
    pub is_measured: bool,
}

/// The token bucket, on a clock that ticks once for each request due. On that clock the rate is
/// always one a second, so it follows any schedule.
///
/// A ratelimit_meter bucket starts full, which would open with a burst. This one holds one token,
/// and the allowance for catching up comes from asking it as of two seconds ago.
struct Bucket(DirectRateLimiter<LeakyBucket<Duration>, FakeRelativeClock>);

impl Bucket {
    /// Takes the first token left from number `earliest` on, and returns its number.
    fn take(&mut self, earliest: u64) -> u64 {
        let mut at = Duration::from_secs(earliest);
        while let Err(too_early) = self.0.check_at(at) {
            at = too_early.earliest_possible();
        }
        at.as_secs()
    }
}

struct Paced {
    warmup: Schedule,
    measured: Schedule,
    bucket: Bucket,
}

/// When each request is due, and reads no clock itself.
pub struct Pacer {
    paced: Option<Paced>,
    warmup: Duration,
    /// `Duration::MAX` when the count alone ends the load.
    end: Duration,
    /// Measured requests not yet reserved.
    budget: u64,
    /// One more than the highest measured number reserved.
    reached: u64,
    backoff: Backoff,
    paused: Duration,
}

impl Pacer {
    /// Makes a pacer whose first request is due at once.
    pub fn new(load: &Load) -> Pacer {
        // Stages start from 0, which would warm nothing.
        let warm_pace = match &load.pace {
            Pace::Stages(stages) => Pace::Steady(
                stages
                    .iter()
                    .map(|stage| stage.rate)
                    .find(|&rate| rate > 0.0)
                    .unwrap_or(1.0),
            ),
            pace => pace.clone(),
        };
        let schedules =
            Schedule::new(&warm_pace, load.shard).zip(Schedule::new(&load.pace, load.shard));
        let bucket = Bucket(DirectRateLimiter::per_second(NonZeroU32::MIN));
        Pacer {
            paced: schedules.map(|(warmup, measured)| Paced {
                warmup,
                measured,
                bucket,
            }),
            warmup: load.warmup,
            end: load
                .duration
                .map_or(Duration::MAX, |duration| load.warmup + duration),
            budget: load
                .requests
                .map_or(u64::MAX, |requests| load.shard.share(requests)),
            reached: 0,
            backoff: Backoff::default(),
            paused: Duration::ZERO,
        }
    }

    /// `None` when no turn is left. A turn that is not yet due must be confirmed when it is.
    pub fn reserve(&mut self, now: Duration) -> Option<Turn> {
        if now >= self.end || self.budget == 0 {
            return None;
        }
        let turn = match &mut self.paced {
            None => {
                let due = now.max(self.backoff.until());
                Turn {
                    due,
                    is_measured: due >= self.warmup,
                }
            }
            Some(paced) => {
                let backlog_from = if now >= self.warmup {
                    self.warmup
                } else {
                    Duration::ZERO
                };
                let earliest = now
                    .saturating_sub(CATCH_UP)
                    .max(self.backoff.until())
                    .max(backlog_from);
                let warm_count = paced.warmup.due_before(self.warmup);
                let first = paced.warmup.due_before(earliest.min(self.warmup))
                    + paced
                        .measured
                        .due_before(earliest.saturating_sub(self.warmup));
                let number = paced.bucket.take(first);
                match number.checked_sub(warm_count) {
                    None => Turn {
                        due: paced.warmup.due(number)?.max(earliest),
                        is_measured: false,
                    },
                    Some(number) => {
                        self.reached = number + 1;
                        Turn {
                            due: (self.warmup + paced.measured.due(number)?).max(earliest),
                            is_measured: true,
                        }
                    }
                }
            }
        };
        (turn.due < self.end).then(|| {
            self.budget -= u64::from(turn.is_measured);
            turn
        })
    }

    /// Reports whether a turn still holds after the wait for it. If not, it is missed.
    pub fn confirm(&mut self, turn: Turn, now: Duration) -> bool {
        let holds = now < self.end && turn.due >= self.backoff.until();
        self.budget += u64::from(!holds && turn.is_measured);
        holds
    }

    /// Notes an answer other than 429 to a request that left at `sent`.
    pub fn note_served(&mut self, sent: Duration) {
        self.backoff.served(sent);
    }

    /// Notes a 429, which pauses the whole pool.
    pub fn note_429(&mut self, sent: Duration, now: Duration, retry_after: Option<Duration>) {
        let from = self.backoff.until().max(now).max(self.warmup);
        self.backoff.refused(sent, now, retry_after);
        self.paused += self.backoff.until().min(self.end).saturating_sub(from);
    }

    /// Returns the time at which the present pause ends.
    pub fn paused_until(&self) -> Duration {
        self.backoff.until()
    }

    /// Begins with the pause that an earlier load was left in.
    pub fn pause_until(&mut self, time: Duration) {
        self.backoff
            .refused(Duration::ZERO, Duration::ZERO, Some(time));
    }

    /// Ends the load early.
    pub fn stop(&mut self, now: Duration) {
        self.end = self.end.min(now);
    }

    /// Returns the time after which no request starts.
    pub fn end(&self) -> Duration {
        self.end
    }

    /// Returns the time spent in pauses.
    pub fn paused(&self) -> Duration {
        self.paused
    }

    /// Returns the schedule of the measured load.
    pub fn schedule(&self) -> Option<&Schedule> {
        self.paced.as_ref().map(|paced| &paced.measured)
    }

    /// Returns how many measured turns had come up when the last was reserved.
    pub fn reached(&self) -> u64 {
        self.reached
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn seconds(value: f64) -> Duration {
        Duration::from_secs_f64(value)
    }

    /// One worker on a fake clock: when it sent each measured request. `answer` gives when it is free again.
    fn send_times(
        load: &Load,
        mut answer: impl FnMut(&mut Pacer, Duration) -> Duration,
    ) -> Vec<f64> {
        let mut pacer = Pacer::new(load);
        let mut now = Duration::ZERO;
        let mut times = Vec::new();
        while let Some(turn) = pacer.reserve(now) {
            now = now.max(turn.due);
            if pacer.confirm(turn, now) {
                times.extend(turn.is_measured.then_some(now.as_secs_f64()));
                now = answer(&mut pacer, now);
            }
        }
        times
    }

    #[test]
    fn requests_are_evenly_spaced_from_time_zero_at_any_rate() {
        for (rate, duration, count) in [
            (0.1, 100.0, 10),
            (0.4, 3.0, 2),
            (7.0, 3.0, 21),
            (1000.0, 3.0, 3000),
            (20_000.0, 2.0, 40_000),
        ] {
            let times = send_times(&Load::of(Pace::Steady(rate), duration), |_, now| now);
            assert_eq!(times.len(), count, "rate {rate}");
            assert!(
                times
                    .iter()
                    .enumerate()
                    .all(|(n, time)| (time - n as f64 / rate).abs() < 1e-6),
                "rate {rate}"
            );
        }
    }

    #[test]
    fn after_a_stall_two_seconds_are_caught_up_and_the_rest_is_missed() {
        let stall = |_: &mut Pacer, now| {
            if now == seconds(1.0) {
                seconds(6.0)
            } else {
                now
            }
        };
        let times = send_times(&Load::of(Pace::Steady(10.0), 10.0), stall);
        assert_eq!(
            (
                times.iter().filter(|&&time| time == 6.0).count(),
                times.len()
            ),
            (21, 71)
        );
    }

    #[test]
    fn nothing_is_caught_up_after_a_429() {
        let times = send_times(&Load::of(Pace::Steady(10.0), 3.0), |pacer, now| {
            if now.is_zero() {
                pacer.note_429(now, now, Some(seconds(1.95)));
            }
            now
        });
        assert_eq!((&times[..3], times.len()), (&[0.0, 2.0, 2.1][..], 11));
    }

    #[test]
    fn a_turn_reserved_before_a_429_is_given_back() {
        let mut pacer = Pacer::new(&Load {
            requests: Some(2),
            ..Load::of(Pace::Steady(10.0), 9.0)
        });
        let turns = [(); 3].map(|()| pacer.reserve(Duration::ZERO));
        pacer.note_429(Duration::ZERO, seconds(0.05), None);
        assert!(turns[2].is_none() && !pacer.confirm(turns[1].unwrap(), seconds(0.1)));
        assert_eq!(pacer.reserve(seconds(0.1)).unwrap().due, seconds(1.1));
    }

    #[test]
    fn the_warm_up_is_outside_both_the_duration_and_the_count() {
        let load = Load {
            warmup: seconds(1.25),
            requests: Some(3),
            ..Load::of(Pace::Steady(2.0), 9.0)
        };
        assert_eq!(send_times(&load, |_, now| now), [1.25, 1.75, 2.25]);
        let load = Load {
            warmup: seconds(1.0),
            ..Load::of(Pace::Unlimited, 1.0)
        };
        assert_eq!(send_times(&load, |_, now| now + seconds(0.5)), [1.0, 1.5]);
    }
}
