//! The settings that say how much load to send, and for how long.

use std::fmt;
use std::time::Duration;

use jiff::Timestamp;

use crate::cli::flags::{Command, Options};
use crate::cli::raw::{Parsed, RawValue, Slot};
use crate::cli::values::{duration, positive_duration, rate, wanted, whole};
use crate::text::error::{Result, refuse};

/// Each worker is a thread, so their number has a limit.
pub const MAX_WORKERS: usize = 10_000;
const MAX_STAGES: usize = 1000;

/// How the rate runs over time.
#[derive(Clone, Debug, PartialEq)]
pub enum Pace {
    Unlimited,
    Steady(f64),
    Stages(Vec<Stage>),
}

/// A linear ramp from the rate before to `rate`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stage {
    pub length: Duration,
    pub rate: f64,
}

/// One machine's share of a run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shard {
    /// From 1.
    pub number: u64,
    pub count: u64,
}

/// The whole run's load; a shard sends its share of it.
#[derive(Clone, Debug)]
pub struct Load {
    pub pace: Pace,
    /// `None` when the count of requests alone ends the load.
    pub duration: Option<Duration>,
    pub requests: Option<u64>,
    pub warmup: Duration,
    pub concurrency: Option<usize>,
    pub respect_429: bool,
    pub shard: Shard,
    pub start_at: Option<Timestamp>,
}

/// The bounds of `lobster capacity`.
pub struct Search {
    pub first_rate: f64,
    pub max_rate: f64,
    pub step: Duration,
}

impl Load {
    /// Reads the flags of the load.
    pub(super) fn read(options: &Options) -> Result<Load> {
        let requests = options
            .requests
            .one(|text| whole(text, 1..=1_000_000_000_000))?;
        let (pace, duration) = match stages_in_force(options)? {
            Some(stages) => {
                let total = stages.iter().map(|stage| stage.length).sum();
                (Pace::Stages(stages), Some(total))
            }
            None => {
                let rate = options.rate.value(rate)?;
                let is_timed = requests.is_none() || options.duration.chosen().is_some();
                let pace = if rate == 0.0 {
                    Pace::Unlimited
                } else {
                    Pace::Steady(rate)
                };
                (
                    pace,
                    is_timed.then_some(options.duration.value(positive_duration)?),
                )
            }
        };
        Ok(Load {
            pace,
            duration,
            requests,
            warmup: options.warmup.one(self::duration)?.unwrap_or_default(),
            concurrency: options
                .concurrency
                .one(|text| whole(text, 1..=MAX_WORKERS as u64))?
                .map(|n| n as usize),
            respect_429: options.respect_429.is_on()?,
            shard: options.shard.one(Shard::parse)?.unwrap_or(Shard::WHOLE),
            start_at: options.start_at.one(timestamp)?,
        })
    }

    /// Returns how long a crawl may take before it finds more URLs than pairs could be sent for in the duration.
    pub(super) fn crawl_patience(&self) -> Duration {
        (self.duration.unwrap_or_default() / 12).max(Duration::from_secs(10))
    }

    /// Counts the workers of this shard.
    pub fn workers(&self) -> usize {
        let peak = match &self.pace {
            Pace::Unlimited => 0.0,
            Pace::Steady(rate) => *rate,
            Pace::Stages(stages) => stages.iter().map(|stage| stage.rate).fold(0.0, f64::max),
        };
        self.concurrency
            .unwrap_or(((peak / self.shard.count as f64).ceil() as usize).clamp(5, 256))
    }
}

impl Search {
    /// Reads the flags of a capacity search.
    pub(super) fn read(options: &Options, command: Command) -> Result<Search> {
        let max_rate = options.max_rate.value(rate)?;
        let mut first_rate = options.rate.value(rate)?;
        if options.rate.chosen().is_none() {
            first_rate = first_rate.min(max_rate);
        }
        if command == Command::Capacity && (first_rate == 0.0 || first_rate > max_rate) {
            refuse!(
                "the search starts at --rate, which must be above 0 and at most --max-rate ({max_rate})"
            );
        }
        let step = options.step_duration.value(positive_duration)?;
        Ok(Search {
            first_rate,
            max_rate,
            step,
        })
    }
}

impl Shard {
    /// The shard that sends everything.
    pub const WHOLE: Shard = Shard {
        number: 1,
        count: 1,
    };

    /// Parses `I/N`.
    pub fn parse(text: &str) -> Parsed<Shard> {
        let part = |text| whole(text, 1..=10_000).ok();
        match text
            .split_once('/')
            .and_then(|(number, count)| part(number).zip(part(count)))
        {
            Some((number, count)) if number <= count => Ok(Shard { number, count }),
            _ => wanted(
                text,
                "a shard; write I/N with I from 1 to N, as in 2/3, and N at most 10,000",
            ),
        }
    }

    /// Returns how many of the first `total` requests are this shard's.
    pub fn share(self, total: u64) -> u64 {
        total.saturating_add(self.count - self.number) / self.count
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}/{}", self.number, self.count)
    }
}

/// Stages set both rate and duration. A flag beats the file; within one of them it is a conflict.
fn stages_in_force(options: &Options) -> Result<Option<Vec<Stage>>> {
    let Some(raw) = options.stages.last() else {
        return Ok(None);
    };
    let stages = raw.parse(stages)?;
    let rivals: Vec<&RawValue> = options
        .rate
        .last()
        .into_iter()
        .chain(options.duration.last())
        .collect();
    if let Some(rival) = rivals.iter().find(|rival| rival.layer == raw.layer) {
        return Err(raw.refuse(&format!(
            "stages set the rate and the duration, so leave out {}",
            rival.place
        )));
    }
    Ok(rivals
        .iter()
        .all(|rival| rival.layer < raw.layer)
        .then_some(stages))
}

fn stages(text: &str) -> Parsed<Vec<Stage>> {
    let stage = |part: &str| match part.split_once(':') {
        Some((length, to)) => Ok(Stage {
            length: duration(length)?,
            rate: rate(to)?,
        }),
        None => wanted(part, "a stage; write TIME:RATE, as in 30s:10,1m:200"),
    };
    let stages = text.split(',').map(stage).collect::<Parsed<Vec<_>>>()?;
    let mut from = 0.0;
    let mut sends = |stage: &Stage| {
        std::mem::replace(&mut from, stage.rate) + stage.rate > 0.0 && !stage.length.is_zero()
    };
    match stages.iter().any(&mut sends) {
        _ if stages.len() > MAX_STAGES => Err(format!(
            "there are more stages than the limit of {MAX_STAGES}"
        )),
        false => Err("these stages send nothing; give one a time and a rate above 0".into()),
        true => Ok(stages),
    }
}

fn timestamp(text: &str) -> Parsed<Timestamp> {
    text.trim().parse().or_else(|_| {
        wanted(
            text,
            "an RFC 3339 time with a zone, such as 2030-01-31T09:00:00Z",
        )
    })
}

#[cfg(test)]
impl Load {
    /// Makes a load for a test.
    pub fn of(pace: Pace, seconds: f64) -> Load {
        Load {
            pace,
            duration: Some(Duration::from_secs_f64(seconds)),
            ..super::Settings::of("localhost").load
        }
    }
}
