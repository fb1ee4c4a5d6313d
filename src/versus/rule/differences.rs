//! The differences between the answers and the calls of two builds that stand.
//!
//! Each URL's first pair may raise a difference. It stands only if the next pairs of that URL all show it
//! too, so what varies from one answer to the next is no difference.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::constants::CONFIRMATIONS;
use crate::judge::route_verdict::{Difference, DifferenceKind};
use crate::settings::Metric;
use crate::stats::Both;

/// A difference that one pair shows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Shown {
    /// What tells it from others of its kind, such as a field's path.
    pub about: String,
    pub difference: Difference,
    /// The metric by which it makes its route slower, if it does.
    pub gate: Option<Metric>,
}

impl Shown {
    /// Makes a difference without figures.
    pub fn new(kind: DifferenceKind, about: &str, text: String) -> Shown {
        Shown {
            about: about.into(),
            difference: Difference {
                kind,
                text,
                before: None,
                after: None,
            },
            gate: None,
        }
    }

    /// Adds its figure on each build.
    pub fn with_figures(mut self, figures: Both<u64>) -> Shown {
        self.difference.before = Some(figures.old as f64);
        self.difference.after = Some(figures.new as f64);
        self
    }

    /// Has it make its route slower.
    pub fn with_gate(self, metric: Metric) -> Shown {
        Shown {
            gate: Some(metric),
            ..self
        }
    }

    fn find_among<'a>(&self, others: &'a [Shown]) -> Option<&'a Shown> {
        others.iter().find(|other| {
            other.difference.kind == self.difference.kind && other.about == self.about
        })
    }

    /// Returns what both it and an `earlier` pair show. A job's stray calls only ever add to the figures.
    fn in_common(self, earlier: &Shown) -> Shown {
        let figures = |shown: &Shown| {
            shown.difference.before.unwrap_or(0.0) + shown.difference.after.unwrap_or(0.0)
        };
        let gate = self.gate.and(earlier.gate);
        let least = if figures(earlier) < figures(&self) {
            earlier.clone()
        } else {
            self
        };
        Shown { gate, ..least }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Raised {
    pairs_in_a_row: usize,
    shown: Vec<Shown>,
}

/// The differences of one route.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Differences {
    examined: BTreeSet<usize>,
    raised: BTreeMap<usize, Raised>,
    confirmed: Vec<Shown>,
}

impl Differences {
    /// Reports whether the next pair of `url` is to be compared.
    pub fn wants(&self, url: usize) -> bool {
        !self.examined.contains(&url) || self.raised.contains_key(&url)
    }

    /// Takes what a pair of `url` showed.
    pub fn add(&mut self, url: usize, mut shown: Vec<Shown>) {
        if !self.wants(url) {
            return;
        }
        self.examined.insert(url);
        let mut pairs_in_a_row = 1;
        if let Some(earlier) = self.raised.remove(&url) {
            let in_common = |own: Shown| {
                own.find_among(&earlier.shown)
                    .map(|earlier| own.in_common(earlier))
            };
            shown = shown.into_iter().filter_map(in_common).collect();
            pairs_in_a_row += earlier.pairs_in_a_row;
        }
        // Another URL may show the same difference by enough to fail.
        shown.retain(|own| {
            own.find_among(&self.confirmed)
                .is_none_or(|known| known.gate < own.gate)
        });
        if pairs_in_a_row == CONFIRMATIONS {
            self.confirmed
                .retain(|known| known.find_among(&shown).is_none());
            self.confirmed.append(&mut shown);
        } else if !shown.is_empty() {
            self.raised.insert(
                url,
                Raised {
                    pairs_in_a_row,
                    shown,
                },
            );
        }
    }

    /// Returns the URL whose differences are nearest to being confirmed.
    pub fn unconfirmed(&self) -> Option<usize> {
        let nearest = self
            .raised
            .iter()
            .max_by_key(|(_, raised)| raised.pairs_in_a_row);
        nearest.map(|(&url, _)| url)
    }

    /// Returns the metric by which a difference that stands makes the route slower, if one does.
    pub fn gate(&self) -> Option<Metric> {
        self.confirmed.iter().filter_map(|shown| shown.gate).min()
    }

    /// Takes differences that were confirmed on other starts.
    pub fn adopt(&mut self, confirmed: impl IntoIterator<Item = Shown>) {
        for shown in confirmed {
            if shown
                .find_among(&self.confirmed)
                .is_none_or(|known| known.gate < shown.gate)
            {
                self.confirmed
                    .retain(|known| known.find_among(std::slice::from_ref(&shown)).is_none());
                self.confirmed.push(shown);
            }
        }
    }

    /// Returns the differences that stand.
    pub fn confirmed(&self) -> impl Iterator<Item = &Shown> {
        self.confirmed.iter()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn confirmed(is_shown: impl Fn(usize) -> bool) -> usize {
        let shown = Shown::new(DifferenceKind::Size, "", String::new());
        let mut differences = Differences::default();
        for pair in 0..20 {
            differences.add(0, Vec::from_iter(is_shown(pair).then(|| shown.clone())));
        }
        differences.confirmed().count()
    }

    #[test]
    fn a_difference_stands_only_if_every_pair_shows_it() {
        assert_eq!(confirmed(|_| true), 1);
        assert_eq!(confirmed(|pair| pair != 4), 0);
    }
}
