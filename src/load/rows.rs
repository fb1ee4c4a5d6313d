//! The rows of `--data` are dealt out in order, and each shard has its own.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::plan::Plan;
use crate::settings::Shard;

/// Rows are shared by the trial and all the workers, so that none is used twice before the others.
pub struct Rows {
    /// How many are this shard's.
    own: u64,
    all: u64,
    shard: Shard,
    is_once: bool,
    taken: AtomicU64,
}

impl Rows {
    /// Makes the rows of one shard. `is_once` is `--data-once`.
    pub fn new(plan: &Plan, shard: Shard, is_once: bool) -> Rows {
        let all = plan.data.as_ref().map_or(0, |data| data.rows() as u64);
        Rows {
            own: shard.share(all),
            all,
            shard,
            is_once,
            taken: AtomicU64::new(0),
        }
    }

    /// Returns the next row, or `None` when each may be used once and all are.
    pub fn take(&self) -> Option<usize> {
        let number = self.taken.fetch_add(1, Relaxed);
        if self.is_once && number >= self.own {
            return None;
        }
        // With fewer rows than shards, some shards must share one.
        ((number % self.own.max(1) * self.shard.count + self.shard.number - 1)
            .checked_rem(self.all))
        .map(|row| row as usize)
    }

    /// Reports whether no row is left to take.
    pub fn are_used_up(&self) -> bool {
        self.is_once && self.taken.load(Relaxed) >= self.own
    }
}
