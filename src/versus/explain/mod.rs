//! Says how two builds differ and why, from evidence alone.

mod answers;
mod calls;
mod layout;
mod newcomers;
mod row;
mod scans;
mod shape;
mod summary;

pub use self::calls::{call_times, statement_text};
pub use self::layout::Layout;
pub use self::scans::new_scans;
pub use self::summary::{Circumstances, verdict};
use super::both::Both;
use super::rule::Shown;
use crate::extract::page_kind::Media;
use crate::stats::Calls;

/// Returns the differences that one pair shows in its bodies and in its calls of each kind.
pub fn differences(
    contents: Both<Option<(Media, Vec<u8>)>>,
    sizes: Option<Both<u64>>,
    calls: Both<&[Calls]>,
    layout: &Layout,
) -> Vec<Shown> {
    let mut shown = Vec::new();
    if let Some(Both {
        old: (media, old),
        new: (_, new),
    }) = contents.transpose()
    {
        shown.append(&mut answers::differences(
            media,
            Both {
                old: &old,
                new: &new,
            },
            layout,
        ));
    }
    for (old, new) in calls.old.iter().zip(calls.new) {
        shown.append(&mut calls::differences(Both { old, new }, sizes));
    }
    shown
}
