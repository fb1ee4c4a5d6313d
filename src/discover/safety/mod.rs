//! The rules that keep Lobster on the site, and away from requests that change it.

mod action_words;
mod actions;
mod scope;

pub use self::actions::is_action_label;
pub use self::scope::{Scope, filtered, is_trap, refused};
