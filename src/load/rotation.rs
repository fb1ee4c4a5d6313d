//! The order of requests: round-robin, or in proportion to their weights and evenly mixed.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::{Mutex, PoisonError};

use crossbeam_channel::{Receiver, Sender};

const BATCH: usize = 256;
/// The time in which a request of weight 1 comes up once.
const CYCLE: u128 = 1 << 80;

/// A channel of plan indices. The worker that finds it empty refills it, because a feeder thread
/// would cost a thread switch for every few requests.
pub struct Rotation {
    queue: Receiver<usize>,
    refill: Sender<usize>,
    strides: Mutex<Strides>,
}

/// Stride scheduling: each request comes up at its own steady interval.
struct Strides {
    /// The next time, the index and the interval.
    upcoming: BinaryHeap<Reverse<(u128, usize, u128)>>,
}

impl Rotation {
    /// Begins at index `first`.
    pub fn new(weights: impl ExactSizeIterator<Item = u64>, first: usize) -> Rotation {
        let count = weights.len();
        let upcoming = weights.enumerate().map(|(index, weight)| {
            let stride = CYCLE / u128::from(weight.max(1));
            // Staggered, so that thousands of requests of one weight do not come up together.
            Reverse((stride / count as u128 * ((index + count - first) % count) as u128, index, stride))
        });
        let (refill, queue) = crossbeam_channel::bounded(BATCH);
        Rotation { queue, refill, strides: Mutex::new(Strides { upcoming: upcoming.collect() }) }
    }

    /// `None` for an empty plan.
    pub fn next(&self) -> Option<usize> {
        self.queue.try_recv().ok().or_else(|| {
            let mut strides = self.strides.lock().unwrap_or_else(PoisonError::into_inner);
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
        let Reverse((time, index, stride)) = &mut *self.upcoming.peek_mut()?;
        *time += *stride;
        Some(*index)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn order(weights: &[u64], first: usize, count: usize) -> Vec<usize> {
        let rotation = Rotation::new(weights.iter().copied(), first);
        (0..count).map_while(|_| rotation.next()).collect()
    }

    #[test]
    fn equal_weights_go_round_in_order_across_refills() {
        assert!(order(&[1; 7], 2, 2000).into_iter().eq((2..2002).map(|n| n % 7)));
    }

    #[test]
    fn any_stretch_has_the_proportions_of_the_weights() {
        let weights: Vec<u64> = std::iter::once(9000).chain([1; 1000]).collect();
        for stretch in order(&weights, 0, 20_000).chunks(100) {
            assert!((89..=91).contains(&stretch.iter().filter(|&&index| index == 0).count()));
        }
    }
}
