//! Sends requests to two real builds, and reads what each one cost.

mod duet;
mod links;
mod new_routes;
mod newcomers;
mod sampling;
mod side;
mod traced_side;
mod tracer;
mod traces;
mod url_count;
mod writes;

pub use self::duet::Duet;
pub use self::newcomers::{Newcomer, add_new_routes, add_overlooked_routes};
pub use self::sampling::{Counted, Counts, Sampling, new_record};
pub use self::side::{Running, Side};
pub use self::traced_side::TracedSide;
pub use self::tracer::Tracer;
pub use self::traces::{RouteTrace, Traces};
