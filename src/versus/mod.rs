//! Two builds: `sample` sends both the same requests, `rule` decides, and `explain` says what differs.
//!
//! `course` takes the steps of the rule against the trait `Builds`, which `sample` implements for real servers and
//! `simulation` for seeded noise. A new kind of call needs a `CallKind`, a `CallReader`, and its words in
//! `explain/calls.rs`.

mod builds;
mod course;
mod explain;
mod record;
mod rule;
mod sample;
#[cfg(test)]
mod simulation;

pub use self::course::{Course, Next};
pub use self::explain::{Circumstances, new_scans, statement_text, unexplained, verdict};
pub use self::record::Record;
pub use self::sample::{
    Counted, Duet, Running, Sampling, Side, TracedSide, Tracer, Traces, add_new_routes,
    add_overlooked_routes, new_record,
};
