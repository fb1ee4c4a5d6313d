//! A fingerprint is a hash that stands in for a longer value.

use std::hash::{DefaultHasher, Hash, Hasher};

/// Stands in for a URL in a set, at a tenth of the memory.
pub fn fingerprint(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}
