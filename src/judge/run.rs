//! One run, as far as judging needs it.

use super::steps::Capacity;
use crate::plan::Plan;
use crate::settings::Record;
use crate::stats::Measurements;

/// One run, as far as judging needs it.
#[derive(Clone, Copy)]
pub struct Run<'a> {
    pub settings: &'a Record,
    pub plan: &'a Plan,
    pub measured: &'a Measurements,
    /// Whether it is the new build's side of `versus`.
    pub is_paired: bool,
    /// Of a saved search.
    pub capacity: Option<&'a Capacity>,
}
