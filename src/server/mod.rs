//! The server is the app under test as processes: this module starts it, stops it and reads its clocks.

mod app;
mod busy_period;
mod footprint;
mod meter;
mod port;
mod processes;
mod procfs;
mod ready;
pub mod supervisor;

pub use self::app::{App, find_program, shell};
pub use self::footprint::{ClosedConnections, Process, listening_programs};
pub use self::meter::{Meter, SETTLE};
pub use self::port::free_port;
pub use self::processes::Processes;
pub use self::procfs::own_wait;
pub use self::ready::{await_answer, await_port};
