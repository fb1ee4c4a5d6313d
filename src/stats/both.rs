//! One thing of each build.

use std::thread;

use serde::{Deserialize, Serialize};

/// The old build's and the new build's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Both<T> {
    pub old: T,
    pub new: T,
}

impl Both<&'static str> {
    /// The word for each build.
    pub const NAMES: Self = Both {
        old: "old",
        new: "new",
    };
}

impl<T> Both<T> {
    /// Applies `change` to the old build's and then to the new build's.
    pub fn map<U>(self, mut change: impl FnMut(T) -> U) -> Both<U> {
        Both {
            old: change(self.old),
            new: change(self.new),
        }
    }

    /// Applies `change` to both at the same time. The old build's is `None` if no thread could be started for it.
    pub fn map_at_once<U: Send>(self, change: impl Fn(T) -> U + Sync) -> Both<Option<U>>
    where
        T: Send,
    {
        let Both { old, new } = self;
        thread::scope(|threads| {
            let old = thread::Builder::new().spawn_scoped(threads, || change(old));
            let new = Some(change(new));
            let old = old.ok().and_then(|thread| thread.join().ok());
            Both { old, new }
        })
    }

    /// Pairs each build's with the same build's of `other`.
    pub fn zip<U>(self, other: Both<U>) -> Both<(T, U)> {
        Both {
            old: (self.old, other.old),
            new: (self.new, other.new),
        }
    }

    /// Borrows each.
    pub fn as_ref(&self) -> Both<&T> {
        Both {
            old: &self.old,
            new: &self.new,
        }
    }

    /// Borrows each mutably.
    pub fn as_mut(&mut self) -> Both<&mut T> {
        Both {
            old: &mut self.old,
            new: &mut self.new,
        }
    }

    /// Returns them with old and new exchanged.
    pub fn swapped(self) -> Both<T> {
        Both {
            old: self.new,
            new: self.old,
        }
    }
}

impl<T> Both<Option<T>> {
    /// Returns both, if each build has one.
    pub fn transpose(self) -> Option<Both<T>> {
        Some(Both {
            old: self.old?,
            new: self.new?,
        })
    }
}

impl<T, E> Both<Result<T, E>> {
    /// Returns both, or the first error.
    pub fn transpose(self) -> Result<Both<T>, E> {
        Ok(Both {
            old: self.old?,
            new: self.new?,
        })
    }
}

impl<T> IntoIterator for Both<T> {
    type Item = T;
    type IntoIter = std::array::IntoIter<T, 2>;

    fn into_iter(self) -> Self::IntoIter {
        [self.old, self.new].into_iter()
    }
}
