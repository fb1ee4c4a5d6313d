//! The size of a change and its uncertainty, from paired times.

use super::constants::{FEWEST_PAIRS, INTERVAL_TAIL, TRIM};
use crate::judge::significance::critical_t;
use crate::stats::Both;

/// A change, as the natural logarithm of new over old.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    pub change: f64,
    pub std_err: f64,
    pub degrees_of_freedom: f64,
    /// The geometric means of the pairs that the change rests on, so that their ratio is the change.
    pub times_ms: Both<f64>,
    pub pairs: usize,
}

impl Estimate {
    /// Returns the trimmed mean of the pairs' changes, or `None` for too few pairs.
    ///
    /// Its standard error is Tukey and McLaughlin's, from the winsorized changes.
    pub fn of(times_ms: impl IntoIterator<Item = Both<f64>>) -> Option<Estimate> {
        let change_of = |times: &Both<f64>| (times.new / times.old).ln();
        let mut sorted: Vec<(f64, Both<f64>)> = times_ms
            .into_iter()
            .map(|times| (change_of(&times), times))
            .filter(|(change, _)| change.is_finite())
            .collect();
        if sorted.len() < FEWEST_PAIRS {
            return None;
        }
        sorted.sort_by(|a, b| a.0.total_cmp(&b.0));

        let trimmed = (sorted.len() as f64 * TRIM) as usize;
        let kept = &sorted[trimmed..sorted.len() - trimmed];
        let (lowest, highest) = (kept.first()?.0, kept.last()?.0);
        let winsorized = sorted
            .iter()
            .map(|(change, _)| change.clamp(lowest, highest));
        let degrees_of_freedom = kept.len() as f64 - 1.0;
        let variance = sum_of_squares(winsorized) / degrees_of_freedom;
        Some(Estimate {
            change: mean(kept.iter().map(|(change, _)| *change)),
            std_err: (variance / kept.len() as f64).sqrt(),
            degrees_of_freedom,
            times_ms: geometric_means(kept.iter().map(|(_, times)| *times)),
            pairs: sorted.len(),
        })
    }

    /// Joins the estimates of several rounds, which count alike.
    ///
    /// `start_variance` is the part of the error that more pairs cannot lessen. Rounds that disagree by
    /// more than is expected of them set the error themselves.
    pub fn of_rounds(rounds: &[Estimate], start_variance: f64) -> Option<Estimate> {
        if rounds.is_empty() {
            return None;
        }
        let count = rounds.len() as f64;
        let changes = rounds.iter().map(|round| round.change);
        let sampling_variance = mean(rounds.iter().map(|round| round.std_err.powi(2))) / count;
        let expected_variance = sampling_variance + start_variance;
        let observed_variance = sum_of_squares(changes.clone()) / (count - 1.0).max(1.0) / count;
        // By Welch and Satterthwaite, the part of the variance that is taken as known adds degrees of freedom.
        let of_pairs: f64 = rounds.iter().map(|round| round.degrees_of_freedom).sum();
        let sampled_share = (sampling_variance / expected_variance).max(0.1);
        Some(Estimate {
            change: mean(changes),
            std_err: expected_variance.max(observed_variance).sqrt(),
            degrees_of_freedom: of_pairs / sampled_share.powi(2),
            times_ms: geometric_means(rounds.iter().map(|round| round.times_ms)),
            pairs: rounds.iter().map(|round| round.pairs).sum(),
        })
    }

    /// Returns the lower end of the interval.
    pub fn low(&self) -> f64 {
        self.change - self.margin(INTERVAL_TAIL)
    }

    /// Returns the upper end of the interval.
    pub fn high(&self) -> f64 {
        self.change + self.margin(INTERVAL_TAIL)
    }

    /// Runs Student's one-sided test that the change is above `null`, at the level `alpha`.
    pub fn is_above(&self, null: f64, alpha: f64) -> bool {
        self.change - null > self.margin(alpha)
    }

    /// Runs the same test that the change is below `null`.
    pub fn is_below(&self, null: f64, alpha: f64) -> bool {
        null - self.change > self.margin(alpha)
    }

    /// Returns the milliseconds that the new build takes more.
    pub fn added_ms(&self) -> f64 {
        self.times_ms.new - self.times_ms.old
    }

    fn margin(&self, alpha: f64) -> f64 {
        critical_t(alpha, self.degrees_of_freedom) * self.std_err
    }
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.sum::<f64>() / count
}

fn sum_of_squares(values: impl ExactSizeIterator<Item = f64> + Clone) -> f64 {
    let centre = mean(values.clone());
    values.map(|value| (value - centre).powi(2)).sum()
}

fn geometric_means(times: impl ExactSizeIterator<Item = Both<f64>> + Clone) -> Both<f64> {
    Both {
        old: mean(times.clone().map(|times| times.old.ln())).exp(),
        new: mean(times.map(|times| times.new.ln())).exp(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of_changes(changes: &[f64]) -> Option<Estimate> {
        Estimate::of(changes.iter().map(|change| Both {
            old: 10.0,
            new: 10.0 * change.exp(),
        }))
    }

    #[test]
    fn a_stall_moves_neither_the_mean_nor_its_error() {
        // Winsorized, these are 0.2, 0.2, 0.3, 0.4 and 0.4, whose squares about 0.3 add up to 0.04.
        let estimate = of_changes(&[0.1, 0.2, 0.3, 0.4, 5.0]).unwrap();
        assert!((estimate.change - 0.3).abs() < 1e-9);
        assert!((estimate.std_err - (0.04_f64 / 2.0 / 3.0).sqrt()).abs() < 1e-9);
        assert!((estimate.times_ms.new - 10.0 * 0.3_f64.exp()).abs() < 1e-9);
    }

    #[test]
    fn too_few_pairs_and_times_of_zero_give_no_estimate() {
        assert_eq!(of_changes(&[0.1; 3]), None);
        assert_eq!(Estimate::of([Both { old: 0.0, new: 1.0 }; 9]), None);
    }

    #[test]
    fn rounds_that_disagree_widen_the_interval() {
        let joined = |first, second| {
            let rounds = [first, second].map(|change| of_changes(&[change; 9]).unwrap());
            Estimate::of_rounds(&rounds, 0.0001).unwrap()
        };
        assert!((joined(0.2, 0.2).std_err - 0.01).abs() < 1e-9);
        assert!((joined(0.0, 0.4).std_err - 0.2).abs() < 1e-9);
    }
}
