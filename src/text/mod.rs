//! Reading files as people save them, and writing figures, errors, warnings and caveats.

pub mod caveat;
pub mod dotenv;
pub mod error;
pub mod fingerprint;
pub mod input;
pub mod notation;
pub mod pattern;
pub mod spreadsheet;
pub mod warning;
