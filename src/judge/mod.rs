//! `Measurements` become a `Verdict`. Everything here is a pure function.

mod baseline;
pub mod capacity;
mod caveats;
mod check;
mod comparison;
mod interval;
mod machine;
mod pairing;
mod route_verdict;
mod run;
mod significance;
mod steps;
mod targets;
mod verdict;
pub mod versus;

pub use self::capacity::Capacity;
pub use self::check::{Check, Subject};
pub use self::comparison::{Change, Comparison, Finding, PairingFacts};
pub use self::run::Run;
pub use self::targets::{in_unit, throughput_warning};
pub use self::verdict::Verdict;

#[cfg(test)]
pub mod sample;
