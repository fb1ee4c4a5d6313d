//! The one rule by which a change is held against a tolerance. Changes are natural logarithms of ratios.

use super::significance::critical_t;

/// The chance of calling anything worse in a run of two builds that do not differ.
const FALSE_ALARMS: f64 = 0.01;
/// The chance, at one look, of putting a change on the wrong side of the tolerance. It is not shared among the
/// routes, since only one that is near the tolerance can be misplaced.
const MISPLACED: f64 = 0.01;

/// An estimate of a change.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    pub change: f64,
    pub error: f64,
    /// The degrees of freedom that the standard error rests on.
    pub freedom: f64,
}

/// What the samples so far show.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shown {
    Worse,
    /// It looks worse by more than the tolerance, and more samples may show that it is.
    Suspect,
    Open,
    Within,
    Better,
}

/// One judging of the samples so far.
#[derive(Clone, Copy)]
pub struct Look {
    /// The part of the run's chance of a false alarm that each test may use.
    pub chance: f64,
    /// Whether no more samples will come.
    pub is_last: bool,
}

impl Look {
    /// Returns look `number`, from 1, which makes so many `tests`.
    ///
    /// Look `k` gets a `1/(k(k+1))` part of the chance, so all of them together stay within it however many there are.
    pub fn numbered(number: u32, tests: usize, is_last: bool) -> Look {
        let looks = f64::from(number) * f64::from(number + 1);
        Look {
            chance: FALSE_ALARMS / looks / tests.max(1) as f64,
            is_last,
        }
    }

    /// Returns the one look at two runs that are over.
    pub fn only(tests: usize) -> Look {
        Look {
            chance: FALSE_ALARMS / tests.max(1) as f64,
            is_last: true,
        }
    }
}

impl Estimate {
    /// Returns the bounds that the change is held to.
    pub fn bounds(self) -> [f64; 2] {
        let margin = critical_t(MISPLACED, self.freedom) * self.error;
        [self.change - margin, self.change + margin]
    }

    /// Holds the change against `limit`.
    ///
    /// `beside_others` is the same change less that of the usual route. It is free of all that the routes share,
    /// and so can show far sooner that the change is no chance. It says nothing of the change's size.
    pub fn judge(self, beside_others: Option<Estimate>, limit: f64, look: Look) -> Shown {
        let [low, high] = self.bounds();
        let ways = || beside_others.into_iter().chain([self]);
        let chance = look.chance / ways().count() as f64;
        let is_beyond_chance =
            ways().any(|way| way.change > critical_t(chance, way.freedom) * way.error);
        match () {
            // With no samples to come, a sure change that is more likely past the limit than not must not pass.
            () if is_beyond_chance && (low > limit || look.is_last && self.change > limit) => {
                Shown::Worse
            }
            () if self.change > limit && self.change > self.error => Shown::Suspect,
            () if high > limit => Shown::Open,
            () if high < -limit => Shown::Better,
            () => Shown::Within,
        }
    }
}

/// Returns the median, or `None` of nothing.
pub fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    Some(f64::midpoint(
        *values.get(values.len().checked_sub(1)? / 2)?,
        values[values.len() / 2],
    ))
}

/// Turns the logarithm of a ratio into a change in percent.
pub fn percent(log: f64) -> f64 {
    100.0 * log.exp_m1()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_change_is_worse_only_beyond_chance_and_past_the_limit() {
        let shown = |change, error, is_last| {
            Estimate {
                change,
                error,
                freedom: 50.0,
            }
            .judge(None, 0.1, Look::numbered(3, 20, is_last))
        };
        assert_eq!(shown(0.25, 0.03, false), Shown::Worse);
        assert_eq!(shown(0.25, 0.1, true), Shown::Suspect);
        assert_eq!(
            [shown(0.11, 0.01, false), shown(0.11, 0.01, true)],
            [Shown::Suspect, Shown::Worse]
        );
        assert_eq!(
            [shown(0.0, 0.1, true), shown(0.05, 0.01, false)],
            [Shown::Open, Shown::Within]
        );
        assert_eq!(shown(-0.3, 0.05, false), Shown::Better);
    }

    #[test]
    fn the_other_routes_can_show_that_a_change_is_no_chance_but_not_that_it_is_large() {
        let look = Look::numbered(15, 100, false);
        let judge = |change, beside| {
            Estimate {
                change,
                error: 0.027,
                freedom: 7.0,
            }
            .judge(beside, 0.1, look)
        };
        let beside = Some(Estimate {
            change: 0.2,
            error: 0.015,
            freedom: 60.0,
        });
        assert_eq!(
            [judge(0.22, None), judge(0.22, beside)],
            [Shown::Suspect, Shown::Worse]
        );
        assert_eq!(judge(0.0, beside), Shown::Within);
    }
}
