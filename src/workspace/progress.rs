//! The way in which long steps say how far they are.

use crate::text::warning::Warning;

/// Shows what is being done before the builds start, and after they end.
pub trait Progress {
    /// Says that a step begins.
    fn begin(&self, step: &str);
    /// Says how far the step has come. `describe` is called only when its line is due.
    fn update(&self, describe: &dyn Fn() -> String);
    /// Gives a warning at once.
    fn warning(&self, warning: Warning);
}
