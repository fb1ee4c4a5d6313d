//! A rotation is the order of requests: round-robin, or in proportion to their weights and evenly mixed.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::thread;

use crossbeam_channel::{Receiver, Sender};

use crate::settings::Shard;
use crate::text::error::{Error, Result};

const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;
/// The feeder wakes once for this many requests, since each waking costs a thread switch.
const BATCH: usize = 2048;
/// The time in which a request of weight 1 comes up once.
const CYCLE: u128 = 1 << 80;

/// A channel of plan indices, which one feeder thread fills and the workers drain.
pub struct Rotation {
    /// Each index, and whether it opens a batch. Whoever takes such a one asks for another batch.
    queue: Receiver<(usize, bool)>,
    /// The feeder ends when this is dropped.
    wanted: Sender<()>,
}

/// Stride scheduling: the requests of each weight take turns, and their group comes up at a steady interval.
struct Strides {
    /// Requests that go first, last one first. Their groups have been moved on past them.
    opening: Vec<usize>,
    /// The next time of each group.
    upcoming: BinaryHeap<Reverse<(u128, usize)>>,
    groups: Vec<Group>,
}

struct Group {
    members: Vec<usize>,
    next: usize,
    stride: u128,
}

impl Strides {
    /// The first `opening` requests go first, and a request of weight 0 never comes up.
    fn new(weights: &[u64], opening: usize, shard: Shard) -> Strides {
        let mut by_weight: BTreeMap<Reverse<u64>, Vec<usize>> = BTreeMap::new();
        for (index, &weight) in weights
            .iter()
            .enumerate()
            .filter(|(_, weight)| **weight > 0)
        {
            by_weight.entry(Reverse(weight)).or_default().push(index);
        }
        let opening = if shard.number == 1 { opening } else { 0 };
        let mut strides = Strides {
            opening: (0..opening).rev().collect(),
            upcoming: BinaryHeap::new(),
            groups: Vec::new(),
        };
        for (number, (Reverse(weight), members)) in by_weight.into_iter().enumerate() {
            let stride = (CYCLE / u128::from(weight) / members.len() as u128).max(1);
            let opened = members.partition_point(|&index| index < opening);
            // Shards begin at different places, or they would ask for the same page at the same moment.
            let skipped = (members.len() as u64 * (shard.number - 1) / shard.count) as usize;
            // Evenly spread phases give even a short run the right number of rare requests.
            let phase = ((number as u64 + shard.number) as f64 * GOLDEN_RATIO).fract();
            strides.upcoming.push(Reverse((
                (stride as f64 * phase) as u128 + stride * opened as u128,
                number,
            )));
            strides.groups.push(Group {
                next: (opened + skipped) % members.len(),
                members,
                stride,
            });
        }
        strides
    }
}

impl Rotation {
    /// Starts the feeder. The first `opening` requests go first, and a request of weight 0 never comes up.
    pub fn new(weights: &[u64], opening: usize, shard: Shard) -> Result<Rotation> {
        let mut strides = Strides::new(weights, opening, shard);
        let (feed, queue) = crossbeam_channel::bounded(2 * BATCH);
        let (wanted, requests) = crossbeam_channel::unbounded();
        let feeder = move || {
            for () in std::iter::once(()).chain(requests) {
                for place in 0..BATCH {
                    if strides
                        .next()
                        .is_none_or(|index| feed.send((index, place == 0)).is_err())
                    {
                        return;
                    }
                }
            }
        };
        let started = thread::Builder::new()
            .name("feeder".into())
            .stack_size(64 * 1024)
            .spawn(feeder);
        started
            .map(|_| Rotation { queue, wanted })
            .map_err(|_| Error::no_thread())
    }

    /// Returns the next request, or `None` for an empty plan.
    pub fn next(&self) -> Option<usize> {
        let (index, opens_batch) = self.queue.recv().ok()?;
        if opens_batch {
            let _ = self.wanted.send(());
        }
        Some(index)
    }
}

impl Iterator for Strides {
    type Item = usize;

    fn next(&mut self) -> Option<usize> {
        self.opening.pop().or_else(|| {
            let Reverse((time, number)) = &mut *self.upcoming.peek_mut()?;
            let group = &mut self.groups[*number];
            let index = group.members[group.next];
            group.next = (group.next + 1) % group.members.len();
            *time += group.stride;
            Some(index)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn order(weights: &[u64], opening: usize, count: usize) -> Vec<usize> {
        let rotation = Rotation::new(weights, opening, Shard::WHOLE).unwrap();
        (0..count).map_while(|_| rotation.next()).collect()
    }

    #[test]
    fn equal_weights_go_round_in_order_across_refills() {
        assert!(
            order(&[1; 7], 2, 2000)
                .into_iter()
                .eq((0..2000).map(|n| n % 7))
        );
    }

    #[test]
    fn any_stretch_has_the_proportions_of_the_weights() {
        let weights: Vec<u64> = std::iter::once(9000).chain([1; 1000]).collect();
        for stretch in order(&weights, 0, 20_000).chunks(100) {
            assert!((89..=91).contains(&stretch.iter().filter(|&&index| index == 0).count()));
        }
    }

    #[test]
    fn a_short_run_gives_rare_requests_their_share() {
        let weights: Vec<u64> = (1..=10_000).map(|rank| 20_000 / rank).collect();
        let rare = weights[1000..].iter().sum::<u64>() as f64 / weights.iter().sum::<u64>() as f64;
        let sent = order(&weights, 0, 300)
            .into_iter()
            .filter(|&index| index >= 1000)
            .count() as f64
            / 300.0;
        assert!((sent / rare - 1.0).abs() < 0.1, "{sent} for {rare}");
    }

    #[test]
    fn the_opening_goes_first_and_counts_towards_its_share() {
        assert_eq!(
            order(&[1, 50], 2, 51)
                .iter()
                .filter(|&&index| index == 0)
                .count(),
            1
        );
        assert_eq!(order(&[1, 50], 2, 2), [0, 1]);
    }
}
