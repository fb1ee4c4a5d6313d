//! Where one build spent the time of a request, from several recordings of it.

use std::collections::HashMap;
use std::sync::Arc;

use super::background::without_background;
use super::recording::{Function, Node, Recording};
use crate::judge::significance::median;

/// The calls and the times of one request.
#[derive(Default)]
pub struct Profile {
    pub(super) calls: HashMap<Arc<Function>, f64>,
    pub(super) nodes: Vec<Node>,
    sampled_share: Option<f64>,
}

impl Profile {
    /// Merges `recordings`, each of so many `requests`.
    ///
    /// A profile `keeps_stalls` if rare long times are what is sought.
    pub fn of(recordings: &[Recording], requests: usize, keeps_stalls: bool) -> Profile {
        let shares = recordings.iter().filter_map(|own| own.sampled_share);
        let mut profile = Profile {
            sampled_share: median(shares),
            ..Profile::default()
        };
        let is_sampled = profile.sampled_share.is_some();
        let trees = if is_sampled || keeps_stalls {
            Vec::from_iter(recordings.iter().map(|own| own.nodes.clone()))
        } else {
            without_background(recordings, requests)
        };
        let mut known = HashMap::new();
        // The time of each path in each recording.
        let mut times_ms: Vec<Vec<f64>> = Vec::new();
        for (turn, tree) in trees.iter().enumerate() {
            let mut merged: Vec<usize> = Vec::new();
            for node in tree {
                let parent = node.parent.map(|parent| merged[parent]);
                let index = *known
                    .entry((parent, node.function.clone()))
                    .or_insert(profile.nodes.len());
                if index == profile.nodes.len() {
                    profile.nodes.push(Node {
                        parent,
                        function: node.function.clone(),
                        own_ms: 0.0,
                    });
                    times_ms.push(vec![0.0; recordings.len()]);
                }
                times_ms[index][turn] += node.own_ms;
                merged.push(index);
            }
        }
        for (node, times_ms) in profile.nodes.iter_mut().zip(times_ms) {
            node.own_ms = usual_ms(times_ms, is_sampled, keeps_stalls) / requests as f64;
        }
        // A cold worker and a timer only add calls.
        let warmest = recordings.iter().min_by_key(|recording| recording.work());
        if let Some(warmest) = warmest {
            profile.calls = warmest.calls_per_request(requests);
        }
        profile
    }

    /// Returns how much of `time_ms` it would show. A sampler that waits for a core takes fewer samples.
    pub fn shown_of(&self, time_ms: f64) -> f64 {
        time_ms * self.sampled_share.unwrap_or(1.0).clamp(0.0, 1.0)
    }

    /// Lists the functions that it has, some of them more than once.
    pub(super) fn functions(&self) -> impl Iterator<Item = &Arc<Function>> {
        self.calls
            .keys()
            .chain(self.nodes.iter().map(|node| &node.function))
    }
}

/// A wait for a core or a collection of garbage lands on a few paths of each recording, which a median ignores.
/// Samples miss most paths in most recordings, so of those only the longest is left out.
fn usual_ms(times_ms: Vec<f64>, is_sampled: bool, keeps_stalls: bool) -> f64 {
    let (count, sum_ms) = (times_ms.len() as f64, times_ms.iter().sum::<f64>());
    if keeps_stalls || times_ms.len() < 2 {
        sum_ms / count
    } else if is_sampled {
        (sum_ms - times_ms.into_iter().fold(0.0, f64::max)) / (count - 1.0)
    } else {
        median(times_ms).unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stalls_are_left_out_unless_they_are_sought_and_rare_samples_stay() {
        let stalled = vec![1.0, 30.0, 1.0, 12.0, 1.0];
        assert_eq!(usual_ms(stalled.clone(), false, false), 1.0);
        assert_eq!(usual_ms(stalled, false, true), 9.0);
        assert_eq!(usual_ms(vec![0.0, 9.0, 0.0, 1.0, 0.0], true, false), 0.25);
    }
}
