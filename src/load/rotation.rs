//! A rotation is the order of requests: round-robin, or in proportion to their weights and evenly mixed.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::sync::Mutex;

use crossbeam_channel::{Receiver, Sender};

use crate::settings::Shard;
use crate::sync::lock;

const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;
const BATCH: usize = 256;
/// The time in which a request of weight 1 comes up once.
const CYCLE: u128 = 1 << 80;

/// This is a channel of plan indices. The worker that finds it empty refills it, because a feeder thread
/// would cost a thread switch for every few requests.
pub struct Rotation {
    queue: Receiver<usize>,
    refill: Sender<usize>,
    strides: Mutex<Strides>,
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

impl Rotation {
    /// The first `opening` requests go first, and a request of weight 0 never comes up.
    pub fn new(weights: &[u64], opening: usize, shard: Shard) -> Rotation {
        let mut by_weight: BTreeMap<Reverse<u64>, Vec<usize>> = BTreeMap::new();
        for (index, &weight) in weights.iter().enumerate().filter(|(_, weight)| **weight > 0) {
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
            strides
                .upcoming
                .push(Reverse(((stride as f64 * phase) as u128 + stride * opened as u128, number)));
            strides.groups.push(Group { next: (opened + skipped) % members.len(), members, stride });
        }
        let (refill, queue) = crossbeam_channel::bounded(BATCH);
        Rotation { queue, refill, strides: Mutex::new(strides) }
    }

    /// Returns `None` for an empty plan.
    pub fn next(&self) -> Option<usize> {
        self.queue.try_recv().ok().or_else(|| {
            let mut strides = lock(&self.strides);
            self.queue.try_recv().ok().or_else(|| {
                let own = strides.next();
                // Only the holder of the lock sends, and the channel was empty, so there is room.
                strides.by_ref().take(BATCH).for_each(|index| _ = self.refill.send(index));
                own
            })
        })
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
        let rotation = Rotation::new(weights, opening, Shard::WHOLE);
        (0..count).map_while(|_| rotation.next()).collect()
    }

    #[test]
    fn equal_weights_go_round_in_order_across_refills() {
        assert!(order(&[1; 7], 2, 2000).into_iter().eq((0..2000).map(|n| n % 7)));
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
        let sent = order(&weights, 0, 300).into_iter().filter(|&index| index >= 1000).count() as f64 / 300.0;
        assert!((sent / rare - 1.0).abs() < 0.1, "{sent} for {rare}");
    }

    #[test]
    fn the_opening_goes_first_and_counts_towards_its_share() {
        assert_eq!(order(&[1, 50], 2, 51).iter().filter(|&&index| index == 0).count(), 1);
        assert_eq!(order(&[1, 50], 2, 2), [0, 1]);
    }
}
