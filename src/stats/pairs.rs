//! A pair is one request that was sent to two builds back to back.

/// A route stops taking pairs at this many, which bounds the memory and is far more than any decision needs.
pub const MAX_PAIRS: usize = 20_000;

/// Each figure is in milliseconds, the old build's first.
#[derive(Clone, Copy, Debug, Default)]
pub struct Pair {
    /// Which start of the two builds it was measured in, from 0.
    pub start: u16,
    /// Both builds answered from the same core.
    pub is_on_one_core: bool,
    pub latency: [f32; 2],
    pub cpu: Option<[f32; 2]>,
}

/// The pairs of one route.
#[derive(Clone, Debug, Default)]
pub struct PairedRoute {
    /// Those in which both builds succeeded.
    pub pairs: Vec<Pair>,
    pub only_old_failed: u64,
    pub only_new_failed: u64,
    pub both_failed: u64,
    /// Why the new build last failed alone.
    pub failure: Option<String>,
    /// Some of its URLs are yet to be sent.
    pub has_unsent_urls: bool,
    /// Some of its URLs answer 404 on the new build, which no longer links them.
    pub has_gone_urls: bool,
    /// How long the servers waited for a core, for each millisecond that they ran.
    pub stretch: f64,
}
