//! The rules that keep Lobster on the site, and away from requests that change it.

mod action_words;
mod actions;
mod bookkeeping;
mod scope;

pub use self::actions::{is_action, is_action_label, is_destructive, is_doubtful_guess};
pub use self::bookkeeping::changed_table;
pub use self::scope::{Scope, filtered, is_trap, refused};
