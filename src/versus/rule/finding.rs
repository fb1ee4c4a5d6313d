//! An estimate held against its limit, and the choice between latency and CPU time.

use super::constants::FLOOR_MS;
use super::estimate::Estimate;
use super::pair::Pair;
use crate::settings::Metric;
use crate::stats::Both;

/// The change in one metric, and the most that may pass.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Finding {
    pub metric: Metric,
    pub estimate: Estimate,
    pub limit: f64,
}

impl Finding {
    /// Holds `estimate` against a rise to `ratio` times or by `floor_ms`, whichever is more.
    pub fn new(metric: Metric, estimate: Estimate, ratio: f64, floor_ms: f64) -> Finding {
        let limit = ratio.max(1.0 + floor_ms / estimate.times_ms.old).ln();
        Finding {
            metric,
            estimate,
            limit,
        }
    }

    /// Reports whether the change is more likely past the limit than not.
    pub fn is_over(&self) -> bool {
        self.estimate.change > self.limit
    }

    /// Reports whether its whole interval is past the limit.
    pub fn is_surely_over(&self) -> bool {
        self.estimate.low() > self.limit
    }

    /// Reports whether the change is past the limit in the other direction, at the level `alpha`.
    pub fn is_faster(&self, alpha: f64) -> bool {
        self.estimate.is_below(-self.limit, alpha)
    }
}

/// Picks one measure from a pair.
pub type Measure = fn(&Pair) -> Option<Both<f64>>;

/// Returns the latencies of a pair.
pub fn latency(pair: &Pair) -> Option<Both<f64>> {
    Some(pair.latency_ms)
}

/// The two measures of a route's single requests.
#[derive(Clone, Copy)]
pub struct Times {
    latency: Finding,
    cpu: Option<Finding>,
}

impl Times {
    /// Holds each measure, as `estimate` gives it, against the ratio `tolerance`.
    pub fn of(estimate: impl Fn(Measure) -> Option<Estimate>, tolerance: f64) -> Option<Times> {
        let finding = |metric, measure| {
            Some(Finding::new(
                metric,
                estimate(measure)?,
                tolerance,
                FLOOR_MS,
            ))
        };
        Some(Times {
            latency: finding(Metric::P50, latency)?,
            cpu: finding(Metric::ServerCpu, |pair| pair.cpu_ms),
        })
    }

    /// Returns the finding of each measure.
    pub fn findings(&self) -> impl Iterator<Item = Finding> + use<> {
        std::iter::once(self.latency).chain(self.cpu)
    }

    /// Returns the finding that may clear the route. CPU time is the steadier, but says nothing of waiting.
    pub fn main(&self) -> Finding {
        let whole = self.latency.estimate.times_ms;
        let is_most_of_the_time = |cpu: &Finding| {
            let part = cpu.estimate.times_ms;
            2.0 * part.old > whole.old && 2.0 * part.new > whole.new
        };
        self.cpu.filter(is_most_of_the_time).unwrap_or(self.latency)
    }

    /// Returns the finding that tells best what changed: CPU time, unless most of the rise is waiting.
    pub fn leading(&self) -> Finding {
        if let Some(cpu) = self.cpu.filter(Finding::is_over) {
            let is_most_of_the_rise =
                2.0 * cpu.estimate.added_ms() > self.latency.estimate.added_ms();
            if is_most_of_the_rise || !self.latency.is_over() {
                return cpu;
            }
        }
        if self.latency.is_over() {
            self.latency
        } else {
            self.main()
        }
    }

    /// Reports whether the route is shown to be within the tolerance.
    pub fn are_within(&self) -> bool {
        let main = self.main();
        main.estimate.high() <= main.limit && !self.leading().is_over()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each argument is a build's latency and CPU time.
    fn times(old: (f64, f64), new: (f64, f64)) -> Times {
        let pair = Pair {
            url: 0,
            latency_ms: Both {
                old: old.0,
                new: new.0,
            },
            cpu_ms: Some(Both {
                old: old.1,
                new: new.1,
            }),
        };
        Times::of(|measure| Estimate::of([measure(&pair)?; 9]), 1.1).unwrap()
    }

    #[test]
    fn the_metric_is_the_one_that_holds_most_of_the_rise() {
        assert_eq!(
            times((10.0, 9.0), (13.0, 12.0)).leading().metric,
            Metric::ServerCpu
        );
        assert_eq!(
            times((10.0, 1.0), (20.0, 1.5)).leading().metric,
            Metric::P50
        );
        assert_eq!(
            times((100.0, 4.0), (102.0, 6.0)).leading().metric,
            Metric::ServerCpu
        );
    }

    #[test]
    fn equal_cpu_time_does_not_clear_a_route_that_waits_longer() {
        assert!(times((10.0, 9.0), (10.5, 9.0)).are_within());
        assert!(!times((10.0, 9.0), (13.0, 9.0)).are_within());
    }

    #[test]
    fn a_change_under_the_floor_is_none() {
        assert!(times((0.1, 0.05), (0.15, 0.1)).are_within());
    }
}
