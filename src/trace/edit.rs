//! The functions that the edit of one file changed.

use std::time::{Duration, Instant};

use serde::Deserialize;
use similar::{Algorithm, DiffTag};

use super::comments::{Line, code_lines};
use super::runtime::Runtime;

/// After this time a diff settles for more changed lines than there are.
const LONGEST_DIFF: Duration = Duration::from_secs(1);

/// The lines of one function.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
pub struct Span {
    /// It is empty for a block or a lambda.
    pub name: String,
    pub first: u32,
    pub last: u32,
}

impl Span {
    /// Reports whether `line` is one of its own. The first and the last of a block are mostly its caller's.
    fn holds(&self, line: u32) -> bool {
        if self.name.is_empty() {
            self.first < line && line < self.last
        } else {
            (self.first..=self.last).contains(&line)
        }
    }
}

/// The lines in which the two versions of a file differ, comments aside.
pub struct Edit {
    lines: Vec<Line>,
    touches: Vec<Touch>,
    /// The old number and the new of each line that stayed.
    kept: Vec<(u32, u32)>,
}

enum Touch {
    Written(u32),
    /// Code with this indent was deleted between two lines of the new version.
    Deleted {
        after: u32,
        before: u32,
        indent: usize,
    },
}

/// The parts of a file that an edit changed.
#[derive(Debug, Default, PartialEq)]
pub struct Parts {
    /// A changed block counts as the named function that holds it, if one does.
    pub functions: Vec<Span>,
    /// The first line of each changed block.
    pub blocks: Vec<u32>,
    /// Whether code outside every function changed, such as a constant.
    pub has_top_level: bool,
}

impl Edit {
    /// Compares the two texts of a file, whose comments are those of `runtime`.
    pub fn between(old: &str, new: &str, runtime: Option<Runtime>) -> Edit {
        let (old, new) = (code_lines(old, runtime), code_lines(new, runtime));
        let is_indent_code = runtime == Some(Runtime::Python);
        let [old_code, new_code] = [&old, &new].map(|lines| {
            Vec::from_iter(
                lines
                    .iter()
                    .map(|line| (is_indent_code.then_some(line.indent), line.code.as_str())),
            )
        });
        let deadline = Some(Instant::now() + LONGEST_DIFF);
        let (mut touches, mut kept) = (Vec::new(), Vec::new());
        for step in similar::capture_diff_slices_deadline(
            Algorithm::Patience,
            &old_code,
            &new_code,
            deadline,
        ) {
            let (gone, written) = (&old[step.old_range()], &new[step.new_range()]);
            if step.tag() == DiffTag::Equal {
                kept.extend(
                    gone.iter()
                        .zip(written)
                        .map(|(old, new)| (old.number, new.number)),
                );
            } else if written.iter().any(says_something) {
                touches.extend(
                    written
                        .iter()
                        .filter(|line| says_something(line))
                        .map(|line| Touch::Written(line.number)),
                );
            } else {
                let (earlier, later) = new.split_at(step.new_range().start);
                let changed = gone
                    .iter()
                    .find(|line| says_something(line))
                    .or(written.first())
                    .or(gone.first());
                touches.push(Touch::Deleted {
                    after: earlier.last().map_or(0, |line| line.number),
                    before: later.first().map_or(u32::MAX, |line| line.number),
                    indent: changed.map_or(0, |line| line.indent),
                });
            }
        }
        Edit {
            lines: new,
            touches,
            kept,
        }
    }

    /// Reports whether only comments and white space changed.
    pub fn is_empty(&self) -> bool {
        self.touches.is_empty()
    }

    /// Returns the new number of line `old`, if it stayed.
    pub fn moved(&self, old: u32) -> Option<u32> {
        let index = self.kept.binary_search_by_key(&old, |&(old, _)| old).ok()?;
        Some(self.kept[index].1)
    }

    /// Returns the parts that changed, given the functions of the new version.
    pub fn parts(&self, outline: &[Span]) -> Parts {
        let mut parts = Parts::default();
        for touch in &self.touches {
            let mut holders =
                Vec::from_iter(outline.iter().filter(|span| self.is_within(touch, span)));
            holders.sort_by_key(|span| span.last.saturating_sub(span.first));
            let Some(&innermost) = holders.first() else {
                parts.has_top_level = true;
                continue;
            };
            if innermost.name.is_empty() {
                parts.blocks.push(innermost.first);
            }
            let function = holders
                .into_iter()
                .find(|span| !span.name.is_empty())
                .unwrap_or(innermost);
            if !parts.functions.contains(function) {
                parts.functions.push(function.clone());
            }
        }
        parts
    }

    fn is_within(&self, touch: &Touch, span: &Span) -> bool {
        match *touch {
            Touch::Written(line) => span.holds(line),
            // In Python nothing follows the last line of a function, and only the indent shows whose it was.
            Touch::Deleted {
                after,
                before,
                indent,
            } => {
                let is_deeper = || {
                    self.lines
                        .iter()
                        .any(|line| line.number == span.first && line.indent < indent)
                };
                (span.first..=span.last).contains(&after) && (before <= span.last || is_deeper())
            }
        }
    }
}

/// A line that only closes a block could be matched with any other such line.
fn says_something(line: &Line) -> bool {
    line.code != "end" && line.code.contains(char::is_alphanumeric)
}

#[cfg(test)]
mod tests {
    use super::*;

    const OLD: &str = "LIMIT = 3\ndef one():\n    a()\n    b()\ndef two():\n    c()\n";

    /// Returns the names of what changed in a file of Python, with `-` for its top level.
    fn changed(from: &str, to: &str) -> String {
        let new = OLD.replace(from, to);
        let mut outline: Vec<Span> = Vec::new();
        for (number, line) in (1..).zip(new.lines()) {
            if let Some(name) = line.strip_prefix("def ") {
                outline.push(Span {
                    name: name.replace("():", ""),
                    first: number,
                    last: number,
                });
            } else if let Some(span) = outline.last_mut().filter(|_| line.starts_with(' ')) {
                span.last = number;
            }
        }
        let parts = Edit::between(OLD, &new, Some(Runtime::Python)).parts(&outline);
        let names = parts.functions.iter().map(|span| span.name.as_str());
        Vec::from_iter(names.chain(parts.has_top_level.then_some("-"))).join(" ")
    }

    #[test]
    fn a_line_that_is_written_or_deleted_belongs_to_its_function() {
        assert_eq!(changed("c()", "d()"), "two");
        assert_eq!(changed("    a()\n", ""), "one");
        assert_eq!(changed("    b()\n", ""), "one");
        assert_eq!(changed("def two", "def new():\n    d()\ndef two"), "new");
        assert_eq!(changed("3", "30"), "-");
        assert_eq!(changed("def two():\n    c()\n", ""), "-");
    }

    #[test]
    fn a_comment_changes_nothing_and_moves_the_lines() {
        let edit = Edit::between(
            OLD,
            &OLD.replace("def one():", "# One.\n\ndef one():  # First.")
                .replace('\n', "\r\n"),
            Some(Runtime::Python),
        );
        assert!(edit.is_empty());
        assert_eq!([1, 5].map(|line| edit.moved(line)), [Some(1), Some(7)]);
    }

    #[test]
    fn a_changed_block_counts_as_the_function_that_holds_it() {
        let old = "def f\n  each do\n    a\n  end\nend\nget '/' do\n  b\nend\n";
        let span = |name: &str, first, last| Span {
            name: name.into(),
            first,
            last,
        };
        let outline = [span("f", 1, 5), span("", 2, 4), span("", 6, 8)];
        let parts = Edit::between(
            old,
            &old.replace(" a\n", " c\n").replace(" b\n", " d\n"),
            Some(Runtime::Ruby),
        )
        .parts(&outline);
        assert_eq!(
            parts,
            Parts {
                functions: vec![span("f", 1, 5), span("", 6, 8)],
                blocks: vec![2, 6],
                has_top_level: false
            }
        );
    }
}
