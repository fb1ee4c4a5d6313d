//! Says how two builds differ and why, from evidence alone.

mod answers;
mod calls;
mod causes;
mod layout;
mod newcomers;
mod row;
mod scans;
mod shape;
mod summary;

pub use self::calls::{call_times, statement_text};
pub use self::causes::{Unexplained, more_work, unexplained};
pub use self::layout::Layout;
pub use self::scans::new_scans;
pub use self::summary::{Circumstances, verdict};
use super::rule::Shown;
use crate::extract::page_kind::Media;
use crate::stats::{Both, Calls};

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
    shown.append(&mut call_differences(calls, sizes));
    shown
}

/// Returns the differences that one pair shows in its calls of each kind.
pub fn call_differences(calls: Both<&[Calls]>, sizes: Option<Both<u64>>) -> Vec<Shown> {
    let kinds = calls.old.iter().zip(calls.new);
    kinds
        .flat_map(|(old, new)| calls::differences(Both { old, new }, sizes))
        .collect()
}
