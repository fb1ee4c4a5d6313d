//! Holds the one way in which Lobster takes a lock.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// Locks the mutex even after another thread's panic, since what was measured is still worth reporting.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
