//! The paths of a timed recording that are no part of its requests.
//!
//! A recording holds all that the app's threads did, such as a supervisor's loop that wakes each second. Where the
//! path of a request begins differs too: a server's handler of a connection is on it only if that handler began after
//! the recording did.

use std::collections::HashSet;
use std::sync::Arc;

use super::recording::{Function, Node, Recording};

/// What a request does begins with a function that is called at least this often for each request.
const LEAST_CALLS: f64 = 0.5;

/// Returns for each of `recordings` the paths of its `requests`, which then begin alike in all of them.
pub fn without_background(recordings: &[Recording], requests: usize) -> Vec<Vec<Node>> {
    let usual = recordings
        .iter()
        .map(|recording| called_for_most(recording, requests))
        .reduce(|all, own| &all & &own)
        .unwrap_or_default();
    recordings
        .iter()
        .map(|recording| from_usual_functions(&recording.nodes, &usual))
        .collect()
}

fn called_for_most(recording: &Recording, requests: usize) -> HashSet<Arc<Function>> {
    let mut calls = recording.calls_per_request(requests);
    calls.retain(|_, calls| *calls >= LEAST_CALLS);
    calls.into_keys().collect()
}

/// Keeps the trees whose root is `usual`. The largest tree holds the requests, so it loses only its unusual callers.
fn from_usual_functions(nodes: &[Node], usual: &HashSet<Arc<Function>>) -> Vec<Node> {
    let mut roots: Vec<usize> = Vec::new();
    let mut sizes = vec![0; nodes.len()];
    for (index, node) in nodes.iter().enumerate() {
        let root = node.parent.map_or(index, |parent| roots[parent]);
        roots.push(root);
        sizes[root] += 1;
    }
    let largest = (0..nodes.len()).max_by_key(|&root| sizes[root]);

    let mut kept = Vec::new();
    // The place of each node among those that are kept.
    let mut places: Vec<Option<usize>> = Vec::new();
    for (node, root) in nodes.iter().zip(roots) {
        let parent = node.parent.and_then(|parent| places[parent]);
        let may_be_root = node.parent.is_none() || Some(root) == largest;
        if parent.is_some() || may_be_root && usual.contains(&node.function) {
            places.push(Some(kept.len()));
            kept.push(Node {
                parent,
                ..node.clone()
            });
        } else {
            places.push(None);
        }
    }
    kept
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each path comes after that of its caller, with the calls of its last function.
    fn recording(paths: &[(&str, u64)]) -> Recording {
        let mut recording = Recording::default();
        for &(path, calls) in paths {
            let (callers, name) = path.rsplit_once(' ').unwrap_or(("", path));
            let function = Arc::new(Function {
                name: name.into(),
                ..Function::default()
            });
            recording.calls.push((function.clone(), calls));
            recording.nodes.push(Node {
                parent: paths.iter().position(|other| other.0 == callers),
                function,
                own_ms: 1.0,
            });
        }
        recording
    }

    fn kept_paths(recordings: &[Recording], requests: usize) -> Vec<Vec<String>> {
        let paths_of = |nodes: Vec<Node>| {
            let mut paths: Vec<String> = Vec::new();
            for Node {
                parent, function, ..
            } in nodes
            {
                paths.push(match parent {
                    Some(parent) => format!("{} {}", paths[parent], function.name),
                    None => function.name.clone(),
                });
            }
            paths
        };
        let kept = without_background(recordings, requests);
        kept.into_iter().map(paths_of).collect()
    }

    #[test]
    fn a_loop_that_wakes_now_and_then_is_no_part_of_a_request() {
        let paths = [
            ("tick", 1),
            ("tick sleep", 1),
            ("handle", 10),
            ("handle sleep", 10),
            ("handle fill_cache", 1),
            ("log", 10),
        ];
        assert_eq!(
            kept_paths(&[recording(&paths)], 10),
            [["handle", "handle sleep", "handle fill_cache", "log"]]
        );
    }

    #[test]
    fn requests_that_several_workers_share_are_kept() {
        let workers = recording(&[("handle", 7), ("handle", 7), ("handle", 6)]);
        assert_eq!(kept_paths(&[workers], 20), [["handle"; 3]]);
    }

    #[test]
    fn requests_are_kept_whether_or_not_the_handler_of_their_connection_was_seen() {
        let bare = |calls| recording(&[("handle", calls), ("handle view", calls)]);
        let within = |calls| {
            recording(&[
                ("serve", 1),
                ("serve handle", calls),
                ("serve handle view", calls),
            ])
        };
        let request = ["handle", "handle view"];
        assert_eq!(kept_paths(&[bare(1), within(1)], 1), [request, request]);
        assert_eq!(kept_paths(&[within(20), within(20)], 20), [request; 2]);
    }
}
