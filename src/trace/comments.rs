//! The lines of a source file without their comments, so that a changed comment is no changed code.

use super::runtime::Runtime;

/// A line that holds code.
#[derive(Clone, Debug, PartialEq)]
pub struct Line {
    /// It counts from 1.
    pub number: u32,
    pub indent: usize,
    pub code: String,
}

/// Returns the lines of `text` that hold code. A docstring of Python is a comment too.
pub fn code_lines(text: &str, runtime: Option<Runtime>) -> Vec<Line> {
    let text = text.trim_start_matches('\u{feff}');
    let code = runtime.map_or(text.into(), |runtime| without_comments(text, runtime));
    let mut lines = Vec::new();
    for (number, line) in (1..).zip(code.lines()) {
        let code = line.trim();
        if !code.is_empty() {
            lines.push(Line {
                number,
                indent: line.len() - line.trim_start().len(),
                code: code.into(),
            });
        }
    }
    lines
}

/// Leaves only the line breaks of each comment.
fn without_comments(mut text: &str, runtime: Runtime) -> String {
    let mut code = String::new();
    while let Some(first) = text.chars().next() {
        let (length, is_comment) =
            next_piece(text, &code, runtime).unwrap_or((first.len_utf8(), false));
        let (piece, rest) = text.split_at(length);
        if is_comment {
            code.extend(piece.matches('\n'));
        } else {
            code += piece;
        }
        text = rest;
    }
    code
}

/// Returns the length of the comment or the string that `text` starts with, and whether it is a comment.
fn next_piece(text: &str, before: &str, runtime: Runtime) -> Option<(usize, bool)> {
    let line = || text.find('\n').unwrap_or(text.len());
    let follows_space = before.chars().next_back().is_none_or(char::is_whitespace);
    match (runtime, text.as_bytes()) {
        (Runtime::Python, [b'"', b'"', b'"', ..] | [b'\'', b'\'', b'\'', ..]) => {
            Some((quoted(text, &text[..3])?, is_before_docstring(before)))
        }
        (Runtime::Python, [b'#', ..]) => Some((line(), true)),
        (Runtime::Ruby, [b'#', rest @ ..]) if follows_space && !rest.starts_with(b"{") => {
            Some((line(), true))
        }
        (Runtime::Node, [b'/', b'/', ..]) if follows_space => Some((line(), true)),
        (Runtime::Node, [b'/', b'*', ..]) if follows_space => {
            Some((text[2..].find("*/")? + 4, true))
        }
        (Runtime::Node, [b'`', ..]) => Some((quoted(text, "`")?, false)),
        // A quote that its line does not close is more likely in a pattern or in prose.
        (_, [b'"' | b'\'', ..]) => Some((quoted(&text[..line()], &text[..1])?, false)),
        _ => None,
    }
}

/// Reports whether what follows `code` is the first statement of a file, a class or a function.
fn is_before_docstring(code: &str) -> bool {
    let (earlier, own_line) = code.rsplit_once('\n').unwrap_or(("", code));
    let earlier = earlier.trim_end();
    let head = earlier.rsplit('\n').next().unwrap_or_default().trim_start();
    let is_head = ["def ", "async def ", "class ", ")"]
        .iter()
        .any(|word| head.starts_with(word));
    own_line.trim().is_empty() && (earlier.is_empty() || is_head && head.ends_with(':'))
}

/// Returns the length of the string at the start of `text`, if `quote` closes it.
fn quoted(text: &str, quote: &str) -> Option<usize> {
    let mut at = quote.len();
    loop {
        let rest = text.as_bytes().get(at..).filter(|rest| !rest.is_empty())?;
        if rest.starts_with(quote.as_bytes()) {
            return Some(at + quote.len());
        }
        at += if rest[0] == b'\\' { 2 } else { 1 };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn code(runtime: Runtime, text: &str) -> String {
        let lines = code_lines(text, Some(runtime));
        Vec::from_iter(
            lines
                .iter()
                .map(|line| format!("{} {}", line.number, line.code)),
        )
        .join("|")
    }

    #[test]
    fn comments_and_docstrings_go_and_the_lines_keep_their_numbers() {
        assert_eq!(
            code(
                Runtime::Python,
                "\u{feff}\"\"\"Days.\"\"\"\r\ndef f():  # it's\r\n    '''One\n    day.'''\n    g()"
            ),
            "2 def f():|5 g()"
        );
        assert_eq!(
            code(Runtime::Node, "/* a\n b */ f(); // it's\n// g()\nh()"),
            "2 f();|4 h()"
        );
        assert_eq!(code(Runtime::Ruby, "# it's\nf # g\n"), "2 f");
    }

    #[test]
    fn what_only_looks_like_a_comment_stays() {
        for (runtime, line) in [
            (Runtime::Python, "f('a # b', \"\\\" # c\")"),
            (Runtime::Python, "SQL = '''select # a'''"),
            (Runtime::Node, "f(`a // b`, 'c /* d', /e\\//, /'/)"),
            (Runtime::Ruby, "%(a #{b} c#d)"),
        ] {
            assert_eq!(code(runtime, line), format!("1 {line}"));
        }
        assert_eq!(code(Runtime::Python, "f(\n'''a''')"), "1 f(|2 '''a''')");
    }

    #[test]
    fn no_text_causes_a_panic_or_moves_a_line() {
        crate::fuzz::text(
            "def f():\n  \'\'\'é\'\'\' # a\n/* b */ `c\\é` \"d\" // e\n",
            |text| {
                for runtime in Runtime::ALL {
                    assert_eq!(
                        without_comments(text, runtime).matches('\n').count(),
                        text.matches('\n').count()
                    );
                }
            },
        );
    }
}
