//! What the crawl of the new build shows of the old one's requests.

use std::collections::HashSet;

use crate::plan::{Plan, Request, target_of};

/// Requests of the old build, by their index in its plan.
#[derive(Default)]
pub struct Links {
    /// Those that the new build's crawl did not come upon.
    pub unlinked: HashSet<usize>,
    /// Those that failed in that crawl, or were broken links.
    pub broken: HashSet<usize>,
}

impl Links {
    /// Holds the plans of two builds against each other. Plans that no crawl made show nothing.
    pub fn of(old: &Plan, new: &Plan) -> Links {
        let Some(broken_links) = &new.broken_links else {
            return Links::default();
        };
        let (failed, sound): (Vec<&Request>, Vec<&Request>) = new
            .requests
            .iter()
            .partition(|request| request.crawl_fault().is_some());
        let sound: HashSet<&str> = sound.iter().map(|request| &*request.target).collect();
        let mut broken: HashSet<&str> = failed.iter().map(|request| &*request.target).collect();
        broken.extend(broken_links.iter().map(|link| target_of(&link.url)));
        let (broken, unlinked) = (0..old.requests.len())
            .filter(|&index| !sound.contains(&*old.requests[index].target))
            .partition(|&index| broken.contains(&*old.requests[index].target));
        Links { unlinked, broken }
    }
}
