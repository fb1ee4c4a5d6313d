//! The start of a body, fit to quote in a message.

use std::sync::LazyLock;

use regex::bytes::Regex;

use crate::secrets;
use crate::text::pattern;

const LONGEST_EXCERPT: usize = 140;

/// Returns the start of what a body says, masked and without its markup.
pub fn excerpt(body: &[u8]) -> String {
    static MARKUP: LazyLock<Regex> = LazyLock::new(|| {
        pattern::builtin(r"(?is)<style.*?</style>|<script.*?</script>|<[a-z/!][^<>]*>")
    });
    let start = &body[..body.len().min(8192)];
    let bare = MARKUP.replace_all(start, &b" "[..]);
    let shown = if bare.trim_ascii().is_empty() {
        start
    } else {
        &bare
    };
    // Masking comes before the cut, which could otherwise leave half a secret.
    let masked = secrets::mask_content(&String::from_utf8_lossy(shown));
    let mut text = masked
        .split_whitespace()
        .collect::<Vec<_>>()
        .join(" ")
        .replace(" :", ":");
    if let Some((end, _)) = text.char_indices().nth(LONGEST_EXCERPT) {
        text.replace_range(end.., "…");
    }
    if text.is_empty() {
        "(nothing)".into()
    } else {
        text
    }
}
