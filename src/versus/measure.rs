//! The estimate of each route's change in one measure, from its pairs.
//!
//! The logarithm of a pair's ratio is taken as the sum of the route's true change, an offset that all routes share
//! for as long as one start of the builds runs, a smaller one of the route's own, and the noise of the moment.

use std::f64::consts::FRAC_PI_2;

use super::pairs::Pair;
use crate::judge::rule::{Estimate, median};

/// So much of each end is pulled in, since stalls and collections of garbage would otherwise decide a mean.
const WINSORIZED: f64 = 0.2;
/// Until starts show otherwise, they are taken to differ by this much, and this belief counts as so many starts.
const START_SPREAD: f64 = 0.03;
const START_BELIEF: f64 = 4.0;
/// No number of pairs shows a route in one start more exactly than this.
const ROUTE_SPREAD: f64 = 0.01;
/// With one start, a shift that all routes share is put down to the process up to this size.
const PROCESS_SHIFT: f64 = 0.086;
/// With fewer routes there are no others to tell such a shift by.
const ENOUGH_ROUTES: usize = 3;
/// The other routes' noise counts as so many pairs of a route's own, so that a few lucky ones prove nothing.
const NOISE_BELIEF: f64 = 6.0;
/// Fewer pairs say nothing of their noise, which is then taken to be large unless other routes show it.
const FEWEST_FOR_NOISE: usize = 3;
const UNKNOWN_NOISE: f64 = 0.2;
/// The first half of a start's pairs is left out if the second differs by this much, and by two standard errors.
const DRIFT: f64 = 0.03;
const FEWEST_FOR_DRIFT: usize = 8;

/// Picks one measure from a pair.
pub type Pick = fn(&Pair) -> Option<[f32; 2]>;

/// The change of one route or URL.
#[derive(Clone, Copy, Debug)]
pub struct Measure {
    pub estimate: Estimate,
    /// The change less that of the usual route, if there are enough routes.
    pub beside_others: Option<Estimate>,
    /// The old build's median.
    pub old_ms: f64,
    pub pairs: usize,
    /// The most pairs that one start has had, and by how many standard errors their ratio fell, as in a warm-up.
    pub longest_start: usize,
    pub fall: f64,
    /// Whether most of the error comes from the starts, so that only more of them can lessen it.
    pub wants_starts: bool,
}

impl Measure {
    /// Returns the new build's time. It follows from the ratio, since the medians of two noisy columns need not
    /// agree with it.
    pub fn new_ms(&self) -> f64 {
        self.old_ms * self.estimate.change.exp()
    }
}

#[derive(Clone, Copy)]
struct Sample {
    start: usize,
    log: f64,
    old_ms: f64,
    is_on_one_core: bool,
}

/// What all routes together show of one measure's noise.
pub struct Noise {
    pick: Pick,
    offsets: Vec<f64>,
    /// The variance between starts, and its degrees of freedom.
    between_starts: (f64, f64),
    /// The cores of a shared machine can differ in speed by a third, so pairs from two cores may count for less.
    weight_of_two_cores: f64,
    usual_variance: Option<f64>,
    /// The median of the routes' changes, and their number.
    usual_change: Option<(f64, usize)>,
    /// The change that was put down to the process.
    pub shift: f64,
}

impl Noise {
    /// Learns the noise from the pairs of every route.
    pub fn of(routes: &[Vec<&Pair>], pick: Pick) -> Noise {
        let samples: Vec<Vec<Sample>> = routes
            .iter()
            .map(|pairs| settled(&samples_of(pairs, pick)))
            .collect();
        let centres: Vec<Option<f64>> = samples
            .iter()
            .map(|route| median(route.iter().map(|sample| sample.log)))
            .collect();
        let centred = samples
            .iter()
            .zip(&centres)
            .filter(|(route, _)| route.len() > 1);
        let residuals: Vec<Sample> = centred
            .flat_map(|(route, centre)| {
                route.iter().map(|one| Sample {
                    log: one.log - centre.unwrap_or(0.0),
                    ..*one
                })
            })
            .collect();
        let starts = samples
            .iter()
            .flatten()
            .map(|sample| sample.start + 1)
            .max()
            .unwrap_or(1);
        let mut by_start = vec![Vec::new(); starts];
        residuals
            .iter()
            .for_each(|sample| by_start[sample.start].push(sample.log));
        let medians: Vec<Option<f64>> = by_start.into_iter().map(median).collect();
        let seen = medians.iter().flatten().count().max(1) as f64;
        let mean = medians.iter().flatten().sum::<f64>() / seen;
        let offsets: Vec<f64> = medians
            .iter()
            .map(|own| own.map_or(0.0, |own| own - mean))
            .collect();
        let freedom = START_BELIEF + seen - 1.0;
        let squares = START_BELIEF * START_SPREAD.powi(2)
            + offsets.iter().map(|offset| offset * offset).sum::<f64>();
        let spread = |is_on_one_core: bool| {
            let own: Vec<f64> = residuals
                .iter()
                .filter(|one| one.is_on_one_core == is_on_one_core)
                .map(|one| (one.log - offsets[one.start]).abs())
                .collect();
            (own.len() >= 20).then(|| own.iter().sum::<f64>() / own.len() as f64)
        };
        let ratio = spread(true)
            .zip(spread(false))
            .map(|(one, two)| (one / two).powi(2))
            .filter(|ratio| ratio.is_finite());
        let mut noise = Noise {
            pick,
            offsets,
            between_starts: (squares / freedom, freedom),
            weight_of_two_cores: ratio.map_or(1.0, |ratio| ratio.clamp(0.1, 1.0)),
            usual_variance: None,
            usual_change: median(centres.iter().flatten().copied())
                .map(|change| (change, centres.iter().flatten().count()))
                .filter(|&(_, routes)| routes >= ENOUGH_ROUTES),
            shift: 0.0,
        };
        noise.usual_variance = median(
            samples
                .iter()
                .filter(|route| route.len() >= FEWEST_FOR_NOISE)
                .map(|route| noise.summary(route).variance),
        );
        // One start is one sample of how processes differ, and only the other routes can show it.
        if let Some((shift, _)) = noise.usual_change.filter(|_| starts == 1) {
            noise.shift = if shift.abs() <= PROCESS_SHIFT {
                shift
            } else {
                0.0
            };
            noise.between_starts.0 = 0.0;
        }
        noise
    }

    /// Estimates the change that `pairs` show.
    pub fn measure(&self, pairs: &[&Pair]) -> Option<Measure> {
        let all = samples_of(pairs, self.pick);
        let longest = all
            .chunk_by(|a, b| a.start == b.start)
            .max_by_key(|start| start.len())?;
        let samples = settled(&all);
        let old_ms = median(samples.iter().map(|sample| sample.old_ms))?;
        let Summary {
            mean,
            variance,
            weight,
            start_means,
        } = self.summary(&samples);
        let own_freedom = samples.len() as f64 - 1.0;
        let alone = if samples.len() < FEWEST_FOR_NOISE {
            variance.max(UNKNOWN_NOISE.powi(2))
        } else {
            variance
        };
        let (usual, belief) = self
            .usual_variance
            .map_or((alone, 1.0), |usual| (usual, NOISE_BELIEF));
        let blended = (own_freedom * variance + belief * usual) / (own_freedom + belief).max(1.0);
        let sampling = variance.max(blended) / weight;
        let starts = start_means.len() as f64;
        let apart = start_means
            .iter()
            .map(|(own, share)| share * (own - mean).powi(2))
            .sum::<f64>()
            / (starts - 1.0).max(1.0);
        let of_route = (ROUTE_SPREAD.powi(2) / starts).max(apart - sampling);
        let (between, start_freedom) = self.between_starts;
        let estimate = |change: f64, of_starts: f64| {
            // Welch and Satterthwaite's degrees of freedom, in which the least spread of a route is taken as known.
            let total = sampling + of_starts;
            let unsure = of_starts - ROUTE_SPREAD.powi(2) / starts;
            let freedom = total.powi(2)
                / (sampling.powi(2) / (own_freedom + belief).max(1.0)
                    + unsure.powi(2) / start_freedom);
            Estimate {
                change,
                error: total.sqrt(),
                freedom: freedom.min(1000.0),
            }
        };
        let beside_others = self.usual_change.map(|(usual, routes)| {
            // The median of the others has an error too, which is that of a mean times the root of π/2.
            let own = estimate(mean - usual, of_route);
            Estimate {
                error: own.error * (1.0 + FRAC_PI_2 / routes as f64).sqrt(),
                ..own
            }
        });
        let of_starts = between / starts + of_route;
        Some(Measure {
            estimate: estimate(mean - self.shift, of_starts),
            beside_others,
            old_ms,
            pairs: samples.len(),
            longest_start: longest.len(),
            fall: -drift(longest),
            wants_starts: of_starts > sampling,
        })
    }

    fn summary(&self, samples: &[Sample]) -> Summary {
        let log = |sample: &Sample| sample.log - self.offsets.get(sample.start).unwrap_or(&0.0);
        let weight_of = |sample: &Sample| {
            if sample.is_on_one_core {
                1.0
            } else {
                self.weight_of_two_cores
            }
        };
        let mut sorted: Vec<f64> = samples.iter().map(log).collect();
        sorted.sort_by(f64::total_cmp);
        let count = sorted.len() as f64;
        let cut = (count * WINSORIZED) as usize;
        let pulled_in =
            |sample: &Sample| log(sample).clamp(sorted[cut], sorted[sorted.len() - 1 - cut]);
        let mean_of = |part: &[Sample]| {
            let weight: f64 = part.iter().map(weight_of).sum();
            (
                part.iter()
                    .map(|one| weight_of(one) * pulled_in(one))
                    .sum::<f64>()
                    / weight,
                weight,
            )
        };
        let (mean, weight) = mean_of(samples);
        let squares: f64 = samples
            .iter()
            .map(|one| weight_of(one) * (pulled_in(one) - mean).powi(2))
            .sum();
        // Pulling the ends in hides some of the spread, which Yuen's correction gives back.
        let variance = squares / (count - 2.0 * cut as f64 - 1.0).max(1.0) * count
            / (count - 2.0 * cut as f64);
        let by_start = samples.chunk_by(|a, b| a.start == b.start).map(mean_of);
        Summary {
            mean,
            variance,
            weight,
            start_means: by_start.map(|(own, part)| (own, part / weight)).collect(),
        }
    }
}

struct Summary {
    mean: f64,
    /// That of one pair of full weight.
    variance: f64,
    weight: f64,
    /// The mean of each start, and its share of the weight.
    start_means: Vec<(f64, f64)>,
}

fn samples_of(pairs: &[&Pair], pick: Pick) -> Vec<Sample> {
    let sample = |pair: &&Pair| {
        let [old, new] = pick(pair)?.map(f64::from);
        let sample = Sample {
            start: pair.start.into(),
            log: (new / old).ln(),
            old_ms: old,
            is_on_one_core: pair.is_on_one_core,
        };
        sample.log.is_finite().then_some(sample)
    };
    pairs.iter().filter_map(sample).collect()
}

/// Returns the samples from after each start's warm-up.
fn settled(all: &[Sample]) -> Vec<Sample> {
    let mut kept = Vec::with_capacity(all.len());
    for mut start in all.chunk_by(|a, b| a.start == b.start) {
        while drift(start).abs() > 2.0 {
            start = &start[start.len() / 2..];
        }
        kept.extend(start);
    }
    kept
}

/// Returns by how many standard errors the ratio moved from the first half of `samples` to the second, or 0 if
/// it hardly did.
fn drift(samples: &[Sample]) -> f64 {
    let (early, late) = samples.split_at(samples.len() / 2);
    let centre = |half: &[Sample]| median(half.iter().map(|sample| sample.log)).unwrap_or(0.0);
    let drift = centre(late) - centre(early);
    // Steps between neighbours show the noise apart from the drift. Their median is about its standard deviation.
    let noise = median(
        samples
            .windows(2)
            .map(|step| (step[1].log - step[0].log).abs()),
    )
    .unwrap_or(0.0);
    let error = 2.5 * noise / (samples.len() as f64).sqrt();
    if samples.len() < FEWEST_FOR_DRIFT || drift.abs() < DRIFT {
        0.0
    } else {
        drift / error
    }
}
