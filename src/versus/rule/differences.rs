//! The differences between the answers and the calls of two builds that stand.
//!
//! Each URL's first pair may raise a difference. It stands only if the next pairs of that URL all show it
//! too, so what varies from one answer to the next is no difference.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::constants::CONFIRMATIONS;
use crate::judge::route_verdict::{Difference, DifferenceKind};
use crate::versus::both::Both;

/// A difference that one pair shows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Shown {
    /// What tells it from others of its kind, such as a field's path.
    pub about: String,
    pub difference: Difference,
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
        }
    }

    /// Adds its figure on each build.
    pub fn with_figures(mut self, figures: Both<u64>) -> Shown {
        self.difference.before = Some(figures.old as f64);
        self.difference.after = Some(figures.new as f64);
        self
    }

    fn is_among(&self, others: &[Shown]) -> bool {
        others
            .iter()
            .any(|other| other.difference.kind == self.difference.kind && other.about == self.about)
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
            shown.retain(|own| own.is_among(&earlier.shown));
            pairs_in_a_row += earlier.pairs_in_a_row;
        }
        shown.retain(|own| !own.is_among(&self.confirmed));
        if pairs_in_a_row == CONFIRMATIONS {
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

    /// Returns the differences that stand.
    pub fn confirmed(&self) -> impl Iterator<Item = &Difference> {
        self.confirmed.iter().map(|shown| &shown.difference)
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
