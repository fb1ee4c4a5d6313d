//! What a request's script would do. No script is run: its calls are read, with the conditions around them.

mod effects;
mod expression;
mod reader;
mod statements;
mod tokens;

pub use self::effects::{Guard, Jump, Next, Scope, Script, Store, Stored, Unread};
pub use self::reader::read;

#[cfg(test)]
mod tests;
