//! The rules that say why a run did not send the rate that was planned.

use super::Measurements;
use crate::settings::MAX_WORKERS;
use crate::text::warning::Shortfall;

/// A generator that shares its cores with the site cannot get much more than this.
pub const CPU_BOUND: f64 = 0.5;

impl Measurements {
    /// Reports whether Lobster's own CPU may have held the load back.
    pub fn is_cpu_bound(&self) -> bool {
        self.generator.cpu_share >= CPU_BOUND
    }

    /// `None` when the rate was reached, to within 1%.
    pub fn shortfall(&self) -> Option<Shortfall> {
        let rate = self.planned_rate?;
        let seconds = self.window.as_secs_f64();
        let sent = self.requests() as f64;
        if rate * seconds - sent < (0.01 * rate * seconds).max(1.5) {
            return None;
        }
        let generator = &self.generator;
        let seconds_each =
            generator.busy_share * generator.workers as f64 * seconds / sent.max(1.0);
        let workers = generator.workers;
        let needed = ((1.25 * rate * seconds_each).ceil() as u64)
            .max(workers + 1)
            .min(MAX_WORKERS as u64);
        Some(match () {
            () if generator.paused_seconds > 0.0 => Shortfall::Throttled {
                seconds: generator.paused_seconds,
            },
            () if self.is_cpu_bound() => Shortfall::Cpu {
                cpu_share: generator.cpu_share,
            },
            () if generator.busy_share < 0.8 => Shortfall::Stall,
            () if seconds_each > 1.0 || self.latency_climb().is_some() => {
                Shortfall::SlowSite { workers, needed }
            }
            () => Shortfall::Workers { workers, needed },
        })
    }

    /// Returns the median latency of the first and the last third, if it rose by half and by 5 ms or more.
    pub fn latency_climb(&self) -> Option<(f64, f64)> {
        let (early, late) = self.timeline.first_and_last_third()?;
        let early = early.quantile(0.5)?;
        let late = late.quantile(0.5)?;
        (late > 1.5 * early && late - early >= 5.0).then_some((early, late))
    }
}
