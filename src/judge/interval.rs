//! An interval says how much slower the new build is, from the logarithms of paired ratios.

use super::significance::{critical_z, sign_test};

/// So much of each end is trimmed from a mean, which a few stalls would otherwise decide.
const TRIM: f64 = 0.1;
/// With fewer samples, a mean's own error is too uncertain to build on.
const ENOUGH_FOR_A_MEAN: usize = 40;

/// Each bound is a natural logarithm of a ratio.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub estimate: f64,
    pub high: f64,
}

/// Returns the median, or `None` of nothing.
pub fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    Some(f64::midpoint(*values.get(values.len().checked_sub(1)? / 2)?, values[values.len() / 2]))
}

/// Turns a logarithm of a ratio into a change in percent.
pub fn percent(log: f64) -> f64 {
    100.0 * log.exp_m1()
}

impl Interval {
    /// Each bound is wrong with at most `chance`. `None` means too few samples for that.
    ///
    /// It is the median's interval, which holds for any noise. A change to a minority of the requests, such as
    /// some of a route's URLs, leaves the median alone; a trimmed mean is used when it shows that there is one.
    pub fn of(mut logs: Vec<f64>, chance: f64) -> Option<Interval> {
        logs.sort_by(f64::total_cmp);
        let count = logs.len();
        let is_sure = |outside: usize| sign_test((count - outside) as u64, count as u64) <= chance;
        let guess = (count as f64 - (critical_z(chance) - 1.0) * (count as f64).sqrt()).max(0.0) as usize / 2;
        let outside = (0..=guess.min(count.checked_sub(1)? / 2)).rev().find(|&outside| is_sure(outside))?;
        let of_median = Interval {
            low: logs[outside],
            estimate: median(logs.iter().copied())?,
            high: logs[count - 1 - outside],
        };
        Some(match trimmed_mean(&logs, chance) {
            Some(of_mean) if of_mean.low > of_median.high => of_mean,
            // It has not been shown, and it has not been ruled out either.
            Some(of_mean) if of_mean.low > of_median.estimate => {
                Interval { high: of_mean.high.max(of_median.high), ..of_median }
            }
            _ => of_median,
        })
    }

    /// Moves it by `shift`, and widens it by an error of its own that is `margin` wide.
    pub fn adjusted(self, shift: f64, margin: f64) -> Interval {
        let estimate = self.estimate + shift;
        Interval {
            low: estimate - (self.estimate - self.low).hypot(margin),
            estimate,
            high: estimate + (self.high - self.estimate).hypot(margin),
        }
    }
}

/// Tukey and McLaughlin's interval, of sorted values.
fn trimmed_mean(sorted: &[f64], chance: f64) -> Option<Interval> {
    if sorted.len() < ENOUGH_FOR_A_MEAN {
        return None;
    }
    let count = sorted.len() as f64;
    let cut = (count * TRIM) as usize;
    let kept = &sorted[cut..sorted.len() - cut];
    let estimate = kept.iter().sum::<f64>() / kept.len() as f64;
    let clamped = || sorted.iter().map(|value| value.clamp(kept[0], kept[kept.len() - 1]));
    let centre = clamped().sum::<f64>() / count;
    let deviation = (clamped().map(|value| (value - centre).powi(2)).sum::<f64>() / (count - 1.0)).sqrt();
    let z = critical_z(chance);
    // This is the first correction from the normal distribution towards Student's.
    let t = z + (z.powi(3) + z) / (4.0 * kept.len() as f64);
    let margin = t * deviation / ((1.0 - 2.0 * TRIM) * count.sqrt());
    Some(Interval { low: estimate - margin, estimate, high: estimate + margin })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_misses_the_truth_no_more_often_than_it_says() {
        let mut rng = fastrand::Rng::with_seed(15);
        let mut heavy_tailed = || (std::f64::consts::PI * (rng.f64() - 0.5)).tan() * 0.05;
        let intervals =
            (0..1000).map(|_| Interval::of((0..60).map(|_| heavy_tailed()).collect(), 0.01).unwrap());
        assert!(intervals.filter(|interval| interval.low > 0.0).count() <= 15);
    }

    #[test]
    fn a_handful_of_samples_gives_no_interval() {
        assert_eq!(Interval::of(vec![1.0; 9], 0.001), None);
        assert_eq!(Interval::of(vec![1.0; 10], 0.001).unwrap().low, 1.0);
    }

    #[test]
    fn a_change_to_a_quarter_of_the_requests_shows() {
        let logs = (0..400).map(|n| f64::from(n % 7) / 100.0 + if n % 4 == 0 { 1.5 } else { 0.0 });
        assert!(Interval::of(logs.collect(), 0.001).unwrap().low > 0.1);
    }
}
