//! The warnings for what a file's own client would do, and Lobster does not.

use std::collections::BTreeMap;

use super::draft::{Draft, SourceFile};
use super::script::Unread;
use crate::text::notation::shorten;
use crate::text::warning::Warning;

/// Returns the warnings for the drafts that are sent, and for the variables whose stores are `assumed` to be made.
pub fn warnings(
    file: &SourceFile,
    sent: &[&Draft],
    assumed: &BTreeMap<&str, usize>,
) -> Vec<Warning> {
    let mut warnings = Vec::new();
    for (name, &line) in assumed {
        warnings.push(Warning::AssumedStore {
            place: file.place(line),
            name: shorten(name, 40),
        });
    }
    // The reader of a `.http` file has warned of each script by its line.
    if !file.is_collection {
        return warnings;
    }
    let mut drafts_by_kind: BTreeMap<Unread, Vec<usize>> = BTreeMap::new();
    for draft in sent {
        for &kind in draft.scripts().flat_map(|script| &script.unread) {
            drafts_by_kind.entry(kind).or_default().push(draft.url.line);
        }
    }
    for (kind, mut lines) in drafts_by_kind {
        lines.dedup();
        let (place, requests) = (file.place(lines[0]), lines.len());
        let what = match kind {
            Unread::Assertion => {
                warnings.push(Warning::UnreadTest { place, requests });
                continue;
            }
            Unread::OwnRequest => "sends a request of its own",
            Unread::HeaderOrBody => "changes the request's headers or body",
            Unread::ComputedStore => {
                "runs code from a text, or changes variables that it does not name"
            }
        };
        warnings.push(Warning::UnreadScript {
            place,
            what,
            requests,
        });
    }
    warnings
}
