//! A relay between the app and its database, which counts the statements that pass.

mod client;
mod framer;
mod guard;
mod ledger;
mod mentions;
mod mysql;
mod postgres;
mod relay;
mod statement;

pub use self::client::Client;
pub use self::mentions::mentions;
pub use self::relay::{Relay, reach};
