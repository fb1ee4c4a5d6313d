//! Other systems get these in place of `linux.rs`. Each says that the figure cannot be known.

/// Does nothing, since only glibc needs it.
pub fn limit_heaps() {}

/// Holds nothing, and so never finds that another process holds the name.
pub fn claim(_: &str) -> bool {
    true
}

/// Returns no quota.
pub fn cpu_quota() -> Option<f64> {
    None
}

/// Returns no figure.
pub fn free_memory() -> Option<u64> {
    None
}

/// Returns no figure.
pub fn process_cpu_time(_: i32) -> Option<std::time::Duration> {
    None
}

/// Does nothing, so only a command's own process group is known.
pub fn adopt_orphans() {}

/// A watch on files, which cannot be had here.
pub enum OpenWatch {}

impl OpenWatch {
    /// Returns no watch.
    pub fn start(_: Vec<std::path::PathBuf>) -> Option<OpenWatch> {
        None
    }

    /// Is never called, since there is no watch.
    pub fn opened(self) -> std::collections::BTreeSet<std::path::PathBuf> {
        match self {}
    }
}
