//! What HTML and XML have in common.

use crate::text::notation;

/// Escapes a text, for an element and for a quoted attribute alike.
pub fn escape(text: &str) -> String {
    quick_xml::escape::escape(notation::printable(text)).into_owned()
}
