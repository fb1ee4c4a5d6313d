//! Where one build spent the time of a request, from several recordings of it.

use std::collections::HashMap;
use std::sync::Arc;

use super::recording::{Function, Node, Recording};

/// The calls and the times of one request.
#[derive(Default)]
pub struct Profile {
    pub(super) calls: HashMap<Arc<Function>, f64>,
    pub(super) nodes: Vec<Node>,
}

impl Profile {
    /// Merges `recordings`, each of so many `requests`.
    ///
    /// A wait for a core or a collection of garbage lands on one path in one recording. So each path's longest time is
    /// left out, unless the profile `keeps_stalls` because such rare times are what is sought.
    pub fn of(recordings: &[Recording], requests: usize, keeps_stalls: bool) -> Profile {
        let mut profile = Profile::default();
        let mut known = HashMap::new();
        let mut longest_ms: Vec<f64> = Vec::new();
        for recording in recordings {
            let mut merged: Vec<usize> = Vec::new();
            for node in &recording.nodes {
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
                    longest_ms.push(0.0);
                }
                profile.nodes[index].own_ms += node.own_ms;
                longest_ms[index] = longest_ms[index].max(node.own_ms);
                merged.push(index);
            }
        }
        let trims = !keeps_stalls && recordings.len() > 1;
        let kept = ((recordings.len() - usize::from(trims)) * requests) as f64;
        for (node, longest_ms) in profile.nodes.iter_mut().zip(longest_ms) {
            node.own_ms = (node.own_ms - if trims { longest_ms } else { 0.0 }) / kept;
        }
        // A cold worker and a timer only add calls.
        let warmest = recordings.iter().min_by_key(|recording| recording.work());
        for (function, calls) in warmest.into_iter().flat_map(|recording| &recording.calls) {
            *profile.calls.entry(function.clone()).or_default() += *calls as f64 / requests as f64;
        }
        profile
    }

    /// Lists the functions that it has, some of them more than once.
    pub(super) fn functions(&self) -> impl Iterator<Item = &Arc<Function>> {
        self.calls
            .keys()
            .chain(self.nodes.iter().map(|node| &node.function))
    }
}
