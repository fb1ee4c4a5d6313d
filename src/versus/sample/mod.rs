//! Sends requests to two real builds, and reads what each one cost.

mod duet;
mod links;
mod sampling;
mod side;

pub use self::duet::Duet;
pub use self::sampling::{Sampling, new_record};
pub use self::side::{Running, Side};
