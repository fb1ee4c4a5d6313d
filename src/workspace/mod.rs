//! Where a build runs: its checkout, its copies of the data, and what two builds share all the same.

mod changes;
mod checkout;
mod copies;
mod footprint;
mod git;
mod names;
mod packages;
mod place;
mod preparation;
mod progress;
mod redirection;
mod redis;
mod scratch;
mod setup;
mod sharing;
mod sqlite;
mod tree;
mod watch;

pub use self::checkout::Checkout;
pub use self::footprint::Footprint;
pub use self::place::Place;
pub use self::preparation::Workspace;
pub use self::progress::Progress;
pub use self::scratch::Scratch;
pub use self::watch::{Opened, Watch};
