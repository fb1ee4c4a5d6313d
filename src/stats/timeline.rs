//! The run over time, in a bounded number of points. A request belongs to the time it was sent.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::histogram::Histogram;

/// Points are joined past this number, so that a long run takes no more memory.
pub const MAX_POINTS: usize = 600;

/// The requests that were sent in one interval.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Point {
    pub requests: u64,
    pub failures: u64,
    /// The requests that were due; 0 at an unlimited rate.
    pub planned: u64,
    pub latency: Histogram,
}

impl Default for Point {
    fn default() -> Point {
        Point {
            requests: 0,
            failures: 0,
            planned: 0,
            latency: Histogram::coarse(),
        }
    }
}

impl Point {
    /// Adds another point without loss.
    pub fn merge(&mut self, other: &Point) {
        self.requests += other.requests;
        self.failures += other.failures;
        self.planned += other.planned;
        self.latency.merge(&other.latency);
    }
}

/// The run cut into equal intervals.
#[derive(Clone, Debug, PartialEq)]
pub struct Timeline {
    /// Doubles whenever the points would be too many.
    pub interval: Duration,
    pub points: Vec<Point>,
}

impl Timeline {
    /// Makes an empty timeline.
    pub fn new(interval: Duration) -> Timeline {
        Timeline {
            interval,
            points: Vec::new(),
        }
    }

    /// Returns the point that holds a time, and grows to reach it.
    pub fn at(&mut self, offset: Duration) -> &mut Point {
        let mut index = (offset.as_nanos() as u64 / self.interval.as_nanos() as u64) as usize;
        while index >= MAX_POINTS {
            self.coarsen();
            index /= 2;
        }
        if index >= self.points.len() {
            self.points.resize_with(index + 1, Point::default);
        }
        &mut self.points[index]
    }

    /// Adds a timeline that began `offset` later, to the nearest point.
    pub fn merge(&mut self, other: &Timeline, offset: Duration) {
        while self.interval < other.interval {
            self.coarsen();
        }
        for (index, point) in other.points.iter().enumerate() {
            self.at(offset + other.interval * index as u32 + other.interval / 2)
                .merge(point);
        }
    }

    /// Returns the latencies of both ends of the run, if each has enough samples to show a trend.
    pub fn first_and_last_third(&self) -> Option<(Histogram, Histogram)> {
        let third = self.points.len() / 3;
        let early = sum(&self.points[..third]).latency;
        let late = self.recent(third).latency;
        (early.count().min(late.count()) >= 20).then_some((early, late))
    }

    /// The last `count` points, taken together.
    pub fn recent(&self, count: usize) -> Point {
        sum(&self.points[self.points.len().saturating_sub(count)..])
    }

    fn coarsen(&mut self) {
        self.points = self.points.chunks(2).map(sum).collect();
        self.interval *= 2;
    }
}

fn sum(points: &[Point]) -> Point {
    let mut total = Point::default();
    for point in points {
        total.merge(point);
    }
    total
}
