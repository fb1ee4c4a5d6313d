//! A schedule says when each request is due, as a pure function of its number.

use std::time::Duration;

use crate::settings::{Pace, Shard};

/// Absorbs rounding, so that 3 s at 0.1 a millisecond is 300 requests and not 301.
const EPSILON: f64 = 1e-6;

/// One shard's requests, numbered from 0. The whole run's request `n` is shard `n % count`'s.
pub struct Schedule {
    ramps: Vec<Ramp>,
    shard: Shard,
}

/// Times are in seconds.
struct Ramp {
    start: f64,
    length: f64,
    rate: f64,
    slope: f64,
    /// The requests due before `start`.
    before: f64,
}

impl Ramp {
    fn due_within(&self, seconds: f64) -> f64 {
        let seconds = seconds.clamp(0.0, self.length);
        seconds * (self.rate + self.slope * seconds / 2.0)
    }
}

impl Schedule {
    /// Returns `None` for an unlimited pace. A steady one has no end.
    pub fn new(pace: &Pace, shard: Shard) -> Option<Schedule> {
        let mut ramps = Vec::new();
        match pace {
            Pace::Unlimited => return None,
            &Pace::Steady(rate) => ramps.push(Ramp {
                start: 0.0,
                length: 1e12,
                rate,
                slope: 0.0,
                before: 0.0,
            }),
            Pace::Stages(stages) => {
                let mut start = 0.0;
                let mut rate = 0.0;
                let mut before = 0.0;
                for stage in stages {
                    let length = stage.length.as_secs_f64();
                    if length > 0.0 {
                        let ramp = Ramp {
                            start,
                            length,
                            rate,
                            slope: (stage.rate - rate) / length,
                            before,
                        };
                        (start, before) = (start + length, before + ramp.due_within(length));
                        ramps.push(ramp);
                    }
                    rate = stage.rate;
                }
            }
        }
        Some(Schedule { ramps, shard })
    }

    /// Returns `None` past the last stage.
    pub fn due(&self, number: u64) -> Option<Duration> {
        let number = number as f64 * self.shard.count as f64 + (self.shard.number - 1) as f64;
        let ramp = self.ramps.get(self.ramps.partition_point(|ramp| {
            ramp.before + ramp.due_within(ramp.length) <= number + EPSILON
        }))?;
        let count = (number - ramp.before).max(0.0);
        // The root of rate·t + slope·t²/2 = count, in the form that stays exact as the slope nears 0.
        let divisor = ramp.rate
            + (ramp.rate * ramp.rate + 2.0 * ramp.slope * count)
                .max(0.0)
                .sqrt();
        Duration::try_from_secs_f64(
            ramp.start
                + if count == 0.0 {
                    0.0
                } else {
                    2.0 * count / divisor
                },
        )
        .ok()
    }

    /// Returns how many requests are due strictly before `time`.
    pub fn due_before(&self, time: Duration) -> u64 {
        self.shard
            .share((self.whole_run_due(time) - EPSILON).ceil() as u64)
    }

    /// Returns this shard's mean rate up to `time`.
    pub fn mean_rate(&self, time: Duration) -> f64 {
        let rate = match &self.ramps[..] {
            [steady] if steady.slope == 0.0 => steady.rate,
            _ => self.whole_run_due(time) / time.as_secs_f64().max(EPSILON),
        };
        rate / self.shard.count as f64
    }

    fn whole_run_due(&self, time: Duration) -> f64 {
        let seconds = time.as_secs_f64();
        let current = self.ramps[..self.ramps.partition_point(|ramp| ramp.start <= seconds)].last();
        current.map_or(0.0, |ramp| {
            ramp.before + ramp.due_within(seconds - ramp.start)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::settings::Stage;

    fn stages(stages: &[(u64, f64)]) -> Pace {
        Pace::Stages(
            stages
                .iter()
                .map(|&(seconds, rate)| Stage {
                    length: Duration::from_secs(seconds),
                    rate,
                })
                .collect(),
        )
    }

    fn times(pace: &Pace, shard: Shard) -> Vec<Duration> {
        let schedule = Schedule::new(pace, shard).unwrap();
        (0..).map_while(|number| schedule.due(number)).collect()
    }

    #[test]
    fn a_ramp_sends_the_area_under_it() {
        let times = times(
            &stages(&[
                (2, 100.0),
                (1, 100.0),
                (0, 0.0),
                (5, 0.0),
                (0, 10.0),
                (2, 0.0),
            ]),
            Shard::WHOLE,
        );
        let before = |seconds| times.partition_point(|time| time.as_secs_f64() < seconds - 1e-6);
        assert_eq!(
            [1.0, 2.0, 3.0, 8.0, 10.0].map(before),
            [25, 100, 200, 200, 210]
        );
        assert!(times.is_sorted() && times[0].is_zero());
    }

    #[test]
    fn shards_interleave_into_the_whole_schedule() {
        let pace = stages(&[(2, 70.0), (1, 3.0)]);
        let mut joined: Vec<_> = (1..=3)
            .flat_map(|number| times(&pace, Shard { number, count: 3 }))
            .collect();
        joined.sort();
        assert_eq!(joined, times(&pace, Shard::WHOLE));
    }
}
