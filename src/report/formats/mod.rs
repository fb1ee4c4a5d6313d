//! Each format draws the sections in its own way, and escapes their text.

mod chart;
pub mod console;
pub mod html;
mod intervals;
pub mod junit;
pub mod markdown;
mod plots;

use crate::text::notation;

/// For HTML and XML, in text and in quoted attributes alike.
fn escape(text: &str) -> String {
    quick_xml::escape::escape(notation::printable(text)).into_owned()
}
