//! Other systems get these in place of `linux.rs`. Each says that the figure cannot be known.

/// Does nothing, since only glibc needs it.
pub fn limit_heaps() {}

/// Gives no quota.
pub fn cpu_quota() -> Option<f64> {
    None
}

/// Gives no figure.
pub fn free_memory() -> Option<u64> {
    None
}
