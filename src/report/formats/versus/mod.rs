//! The report of `versus` in each format for people. It leads with what changed, and folds the rest away.

mod call_path;
pub mod console;
pub mod html;
mod intervals;
pub mod markdown;
