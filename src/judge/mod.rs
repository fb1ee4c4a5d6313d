//! `Measurements` become a `Verdict`. Everything here is a pure function.

mod baseline;
pub mod capacity;
mod caveats;
pub mod changed_code;
mod check;
mod comparison;
mod cpu;
mod machine;
mod pairing;
mod queries;
pub mod route_verdict;
mod run;
pub mod significance;
mod steps;
mod targets;
mod verdict;

pub use self::capacity::Capacity;
pub use self::check::{Check, Subject};
pub use self::comparison::{BuildFacts, Builds, Change, Comparison, Finding, PairingFacts};
pub use self::run::Run;
pub use self::targets::{in_unit, most_queries, throughput_warning};
pub use self::verdict::Verdict;

#[cfg(test)]
pub mod sample;
