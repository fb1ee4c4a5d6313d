//! Two builds: checking one out, sending both the same requests, and deciding what differs.

mod checkout;
mod decide;
mod differences;
mod duet;
mod git;
mod links;
mod measure;
mod pairs;
mod rounds;
mod shape;
mod side;
#[cfg(test)]
mod simulation;
mod verdict;

pub use self::checkout::Checkout;
pub use self::differences::statement_text;
pub use self::duet::Duet;
pub use self::links::Links;
pub use self::rounds::{Next, Rounds};
pub use self::side::Side;
pub use self::verdict::verdict;
