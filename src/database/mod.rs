//! A relay between the app and its database, the statements that pass it, and their plans.

mod background;
mod client;
mod driver_text;
mod example;
mod framer;
mod guard;
mod ledger;
mod lexer;
mod matching;
mod mentions;
mod mysql;
mod mysql_values;
mod outline;
pub mod plans;
mod postgres;
mod relay;
mod session;
mod statement;

pub use self::client::Client;
pub use self::driver_text::read_from_driver;
pub use self::matching::{counterparts, with_earlier};
pub use self::mentions::mentions;
pub use self::outline::Outline;
pub use self::relay::{Relay, reach};
