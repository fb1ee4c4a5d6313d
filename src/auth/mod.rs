//! Gets the credentials that a site hands out: a session from a form, or a token.

pub mod form;
pub mod renewal;
pub mod token;
