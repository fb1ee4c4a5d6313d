//! The tests that say how likely a difference between two samples is to be chance. Both tests are one-sided and
//! assume nothing about the shape of the distributions.

use std::collections::BTreeMap;

use crate::stats::Histogram;

/// Some of a sample: `hits` of `total`.
#[derive(Clone, Copy)]
pub struct Share {
    pub hits: u64,
    pub total: u64,
}

/// Runs the Mann-Whitney test that `after` is slower. Samples in one bucket count as ties.
pub fn shift(before: &Histogram, after: &Histogram) -> f64 {
    let mut buckets: BTreeMap<u64, (f64, f64)> = BTreeMap::new();
    for (top, count) in before.buckets() {
        buckets.entry(top).or_default().0 = count as f64;
    }
    for (top, count) in after.buckets() {
        buckets.entry(top).or_default().1 = count as f64;
    }
    let mut faster_before = 0.0;
    let mut wins = 0.0;
    for (old, new) in buckets.into_values() {
        wins += new * (faster_before + old / 2.0);
        faster_before += old;
    }
    let m = before.count() as f64;
    let n = after.count() as f64;
    // Leaving out the correction for ties overstates the spread, which errs towards "chance".
    upper_tail((wins - m * n / 2.0 - 0.5) / (m * n * (m + n + 1.0) / 12.0).sqrt())
}

/// Runs Fisher's exact test that the share of hits is higher in `after`.
pub fn increase(before: Share, after: Share) -> f64 {
    let hits = (before.hits + after.hits) as f64;
    let total = (before.total + after.total) as f64;
    let drawn = after.total as f64;
    let mut count = after.hits as f64;
    if count * total <= hits * drawn {
        return 1.0;
    }
    let mut term = (ln_choose(hits, count) + ln_choose(total - hits, drawn - count)
        - ln_choose(total, drawn))
    .exp();
    let mut sum = 0.0;
    // Past the mean the terms only shrink, so the sum may stop once they no longer matter.
    while term > sum * 1e-6 {
        sum += term;
        term *= (hits - count) * (drawn - count)
            / ((count + 1.0) * (total - hits - drawn + count + 1.0));
        count += 1.0;
    }
    sum.min(1.0)
}

/// Returns the chance of at least `heads` in `tosses` of a fair coin.
pub fn sign_test(heads: u64, tosses: u64) -> f64 {
    let term = |heads: u64| {
        (ln_choose(tosses as f64, heads as f64) - tosses as f64 * std::f64::consts::LN_2).exp()
    };
    if 2 * heads <= tosses {
        1.0
    } else {
        (heads..=tosses)
            .map(term)
            .take_while(|&term| term > 1e-18)
            .sum::<f64>()
            .min(1.0)
    }
}

/// Returns the z that a standard normal exceeds with this small chance.
pub fn critical_z(chance: f64) -> f64 {
    let halve = |(low, high): (f64, f64), _| match f64::midpoint(low, high) {
        middle if upper_tail(middle) <= chance => (low, middle),
        middle => (middle, high),
    };
    (0..10).fold((1.0, 10.0), halve).1
}

/// Returns the same for Student's t, by Wallace's approximation.
pub fn critical_t(chance: f64, freedom: f64) -> f64 {
    let freedom = freedom.max(2.0);
    let z = critical_z(chance) * (8.0 * freedom + 3.0) / (8.0 * freedom + 1.0);
    (freedom * (z * z / freedom).exp_m1()).sqrt()
}

fn ln_choose(n: f64, k: f64) -> f64 {
    ln_factorial(n) - ln_factorial(k) - ln_factorial(n - k)
}

/// Stirling's series, which is within 0.03% from 2 on.
fn ln_factorial(n: f64) -> f64 {
    if n < 2.0 {
        0.0
    } else {
        n * n.ln() - n + (std::f64::consts::TAU * n).ln() / 2.0 + 1.0 / (12.0 * n)
    }
}

/// Returns P(Z > z) for a standard normal, by Laplace's continued fraction. Below 1 it is simply "likely".
pub fn upper_tail(z: f64) -> f64 {
    if z.is_nan() || z < 1.0 {
        return 1.0;
    }
    let fraction = (1..=60).rev().fold(z, |rest, k| z + f64::from(k) / rest);
    (-z * z / 2.0).exp() / std::f64::consts::TAU.sqrt() / fraction
}

/// Returns the median, or `None` of nothing.
pub fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    let lower = values.get(values.len().checked_sub(1)? / 2)?;
    Some(f64::midpoint(*lower, values[values.len() / 2]))
}

/// Turns the logarithm of a ratio into a change in percent.
pub fn percent(log: f64) -> f64 {
    100.0 * log.exp_m1()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tails_match_known_values() {
        let close = |actual: f64, wanted: f64| (actual / wanted - 1.0).abs() < 0.005;
        assert!(close(upper_tail(1.96), 0.025) && close(upper_tail(3.719), 1e-4));
        // Of the 70 ways to draw four from eight, 17 hold three or more of a given four.
        assert!(close(
            increase(Share { hits: 1, total: 4 }, Share { hits: 3, total: 4 }),
            17.0 / 70.0
        ));
        assert!(close(
            increase(
                Share { hits: 0, total: 10 },
                Share {
                    hits: 10,
                    total: 10
                }
            ),
            1.0 / 184_756.0
        ));
    }

    #[test]
    fn critical_values_of_t_match_the_tables() {
        for (chance, freedom, wanted) in [
            (0.01, 5.0, 3.365),
            (0.01, 30.0, 2.457),
            (0.0005, 10.0, 4.587),
        ] {
            assert!(
                (critical_t(chance, freedom) / wanted - 1.0).abs() < 0.03,
                "{freedom}"
            );
        }
    }
}
