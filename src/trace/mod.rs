//! The probes that Python, Node and Ruby load, the calls that they count, and what those show of a change.

mod background;
mod cause;
mod code;
mod comments;
mod edit;
mod files;
mod pairing;
mod probes;
mod profile;
mod recording;
mod runtime;
mod work;

pub use self::cause::{Blame, blame};
pub use self::code::{Change, ChangedFile, Code, FileKind};
pub use self::files::Files;
pub use self::pairing::Pairing;
pub use self::probes::{Mode, Probes};
pub use self::profile::Profile;
pub use self::recording::{Function, Recording};
pub use self::runtime::Runtime;
pub use self::work::Work;
