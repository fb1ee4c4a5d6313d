//! A relay between the app and its database, which counts the statements that pass.

mod framer;
mod ledger;
mod mysql;
mod postgres;
mod relay;
mod statement;

pub use self::relay::Relay;
