//! What a report of `versus` says.

mod findings;
mod summary;
mod tables;

pub use self::findings::{Finding, findings};
pub use self::summary::{conclusion, facts, outline, summary};
pub use self::tables::{database, routes};
