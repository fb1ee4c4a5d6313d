//! A latency histogram merges, saves and loads without loss.

use std::time::Duration;

use serde::{Deserialize, Serialize};

/// The narrowest bucket, in nanoseconds.
const RESOLUTION: u64 = 32;
/// Longer than any timeout. It bounds the memory that a damaged file can ask for.
const LONGEST: u64 = 1 << 56;
/// More samples than any run can take. It keeps sums over damaged files from overflowing.
pub const MAX_COUNT: u64 = 1 << 44;

/// A histogram counts latencies in buckets, and keeps their sum and extremes exactly.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(into = "Saved", try_from = "Saved")]
pub struct Histogram {
    buckets: hdrhistogram::Histogram<u64>,
    /// Nanoseconds, and exact.
    sum: u128,
    min: u64,
    max: u64,
}

impl Histogram {
    /// Buckets at most 0.8% wide.
    pub fn fine() -> Histogram {
        Histogram::with_digits(2)
    }

    /// Buckets at most 6.3% wide, at an eighth of the memory.
    pub fn coarse() -> Histogram {
        Histogram::with_digits(1)
    }

    fn with_digits(digits: u8) -> Histogram {
        let mut buckets =
            hdrhistogram::Histogram::new_with_bounds(RESOLUTION, 2 * RESOLUTION, digits)
                .expect("the bounds are constant, and valid for 1 or 2 digits");
        buckets.auto(true);
        Histogram {
            buckets,
            sum: 0,
            min: u64::MAX,
            max: 0,
        }
    }

    /// Counts one latency.
    pub fn record(&mut self, latency: Duration) {
        let nanos = latency.as_nanos().min(LONGEST.into()) as u64;
        self.add(nanos, 1);
        self.sum += u128::from(nanos);
        (self.min, self.max) = (self.min.min(nanos), self.max.max(nanos));
    }

    fn add(&mut self, nanos: u64, count: u64) {
        // Fails only past the range of a growing histogram, which `LONGEST` is well within.
        let _ = self.buckets.record_n(nanos, count);
    }

    /// Adds another histogram without loss.
    pub fn merge(&mut self, other: &Histogram) {
        for (nanos, count) in other.buckets() {
            self.add(nanos, count);
        }
        self.sum = self.sum.saturating_add(other.sum);
        (self.min, self.max) = (self.min.min(other.min), self.max.max(other.max));
    }

    /// Returns the number of latencies.
    pub fn count(&self) -> u64 {
        self.buckets.len()
    }

    /// The buckets in use, in order: the top of each in nanoseconds, and its count.
    pub fn buckets(&self) -> impl Iterator<Item = (u64, u64)> {
        self.buckets
            .iter_recorded()
            .map(|bucket| (bucket.value_iterated_to(), bucket.count_at_value()))
    }

    /// Returns a quantile in milliseconds, by nearest rank. It is the top of a bucket, so it never flatters the site.
    pub fn quantile(&self, quantile: f64) -> Option<f64> {
        // The epsilon keeps 0.95 * 100, which is a hair over 95, from becoming rank 96.
        let rank = (quantile * self.count() as f64 - 1e-9).ceil() as u64;
        let mut seen = 0;
        let (top, _) = self.buckets().find(|(_, count)| {
            seen += count;
            seen >= rank
        })?;
        Some(millis(top.min(self.max)))
    }

    /// Returns the shortest latency in milliseconds.
    pub fn min(&self) -> Option<f64> {
        (self.count() > 0).then(|| millis(self.min))
    }

    /// Returns the longest latency in milliseconds.
    pub fn max(&self) -> Option<f64> {
        (self.count() > 0).then(|| millis(self.max))
    }

    /// Returns the mean latency in milliseconds.
    pub fn mean(&self) -> Option<f64> {
        Some(millis(self.sum.checked_div(self.count().into())? as u64))
    }

    /// Returns the sum of the latencies.
    pub fn total_millis(&self) -> f64 {
        self.sum as f64 / 1e6
    }

    /// Counts the latencies over a limit.
    pub fn count_above(&self, limit_millis: f64) -> u64 {
        self.buckets()
            .filter(|&(top, _)| millis(top.min(self.max)) > limit_millis)
            .map(|(_, count)| count)
            .sum()
    }
}

fn millis(nanos: u64) -> f64 {
    nanos as f64 / 1e6
}

#[derive(Serialize, Deserialize)]
struct Saved {
    digits: u8,
    sum_ns: u128,
    min_ns: Option<u64>,
    max_ns: Option<u64>,
    /// One count a bucket, from the bucket of `min_ns` on, with commas between; a zero is left blank.
    counts: String,
}

impl From<Histogram> for Saved {
    fn from(histogram: Histogram) -> Saved {
        let mut counts = Vec::new();
        let mut nanos = histogram.min;
        while histogram.count() > 0 && nanos <= histogram.max {
            let count = histogram.buckets.count_at(nanos);
            counts.push(if count == 0 {
                String::new()
            } else {
                count.to_string()
            });
            nanos = histogram.buckets.next_non_equivalent(nanos);
        }
        let defined = |nanos| (histogram.count() > 0).then_some(nanos);
        Saved {
            digits: histogram.buckets.sigfig(),
            sum_ns: histogram.sum,
            min_ns: defined(histogram.min),
            max_ns: defined(histogram.max),
            counts: counts.join(","),
        }
    }
}

impl TryFrom<Saved> for Histogram {
    type Error = &'static str;

    fn try_from(saved: Saved) -> Result<Histogram, &'static str> {
        const DAMAGED: &str = "a histogram is damaged";
        let mut histogram = matches!(saved.digits, 1 | 2)
            .then(|| Histogram::with_digits(saved.digits))
            .ok_or(DAMAGED)?;
        let Some((min, max)) = saved.min_ns.zip(saved.max_ns) else {
            return saved.counts.is_empty().then_some(histogram).ok_or(DAMAGED);
        };
        let mut nanos = min;
        for count in saved.counts.split(',') {
            let count = if count.is_empty() {
                0
            } else {
                count.parse().or(Err(DAMAGED))?
            };
            if nanos > max || max > LONGEST || count > MAX_COUNT - histogram.count() {
                return Err(DAMAGED);
            }
            if count > 0 {
                histogram.add(nanos, count);
            }
            nanos = histogram.buckets.next_non_equivalent(nanos);
        }
        (histogram.sum, histogram.min, histogram.max) = (saved.sum_ns, min, max);
        (nanos > max && histogram.count() > 0)
            .then_some(histogram)
            .ok_or(DAMAGED)
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;

    /// From 10 µs to 100 s.
    fn sample(seed: u64) -> (Vec<u64>, Histogram) {
        let mut rng = Rng::with_seed(seed);
        let nanos: Vec<u64> = (0..rng.usize(1..2000))
            .map(|_| 10f64.powf(4.0 + 7.0 * rng.f64()) as u64)
            .collect();
        let mut histogram = Histogram::fine();
        for &nanos in &nanos {
            histogram.record(Duration::from_nanos(nanos));
        }
        (nanos, histogram)
    }

    #[test]
    fn percentiles_are_within_one_percent_and_never_under() {
        for seed in 0..50 {
            let (mut nanos, histogram) = sample(seed);
            nanos.sort();
            for per_mille in [500, 900, 950, 990, 999] {
                let exact = millis(nanos[(nanos.len() * per_mille).div_ceil(1000) - 1]);
                let ratio = histogram.quantile(per_mille as f64 / 1000.0).unwrap() / exact;
                assert!(
                    (1.0..1.01).contains(&ratio),
                    "seed {seed}, {per_mille}: {ratio}"
                );
            }
        }
    }

    #[test]
    fn saving_loses_nothing() {
        for histogram in (0..20)
            .map(|seed| sample(seed).1)
            .chain([Histogram::fine(), Histogram::coarse()])
        {
            let loaded: Histogram =
                serde_json::from_str(&serde_json::to_string(&histogram).unwrap()).unwrap();
            assert_eq!(loaded, histogram);
        }
    }

    #[test]
    fn no_samples_give_no_figures() {
        let empty = Histogram::fine();
        assert_eq!(
            [empty.min(), empty.mean(), empty.quantile(0.5), empty.max()],
            [None; 4]
        );
    }
}
