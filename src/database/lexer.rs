//! The tokens of SQL, as far as they tell values from all else. A text that was cut off is safe too.
//!
//! A value must stay hidden in a text that is cut off, is not UTF-8, or is read by the connection's own rules for
//! quotes, and no crate does that. `sqlparser` takes only whole UTF-8 text, `sql_lexer` always reads a backslash as
//! an escape, and `sqlformat` keeps its tokenizer private.

use std::borrow::Cow;

/// How a server reads quotes and comments.
#[derive(Clone, Copy, Default)]
pub struct Dialect {
    pub is_mysql: bool,
    pub is_sqlite: bool,
    /// Whether a backslash escapes the next character of an ordinary string.
    pub has_escapes: bool,
    /// Whether MySQL reads double quotes as those of a name.
    pub has_ansi_quotes: bool,
}

impl Dialect {
    /// MySQL in its usual mode.
    pub const MYSQL: Dialect = Dialect {
        is_mysql: true,
        is_sqlite: false,
        has_escapes: true,
        has_ansi_quotes: false,
    };
    /// SQLite, which has no modes.
    pub const SQLITE: Dialect = Dialect {
        is_mysql: false,
        is_sqlite: true,
        has_escapes: false,
        has_ansi_quotes: false,
    };
}

/// What a token is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Class {
    /// White space or a comment.
    Space,
    /// A literal or a parameter.
    Value,
    /// A keyword or a bare name.
    Word,
    QuotedName,
    Symbol,
}

/// One token that is not a space.
#[derive(Clone, Copy, Debug)]
pub struct Token<'a> {
    pub class: Class,
    pub text: &'a [u8],
    /// Where it begins in the whole text.
    pub start: usize,
}

impl Token<'_> {
    /// Reports whether it is the keyword or the symbol `word`.
    pub fn is(&self, word: &str) -> bool {
        self.class != Class::Value && self.text.eq_ignore_ascii_case(word.as_bytes())
    }

    /// Reports whether it is one of `words`, which have spaces between them.
    pub fn is_among(&self, words: &str) -> bool {
        words.split(' ').any(|word| self.is(word))
    }

    /// Returns the name that it is, without quotes, and in lower case if it had none.
    pub fn name(&self) -> Option<Cow<'_, str>> {
        match (self.class, self.text) {
            (Class::Word, word) => Some(String::from_utf8_lossy(word).to_ascii_lowercase().into()),
            (Class::QuotedName, [_, name @ .., _]) => Some(String::from_utf8_lossy(name)),
            _ => None,
        }
    }

    /// Returns where it ends in the whole text.
    pub fn end(&self) -> usize {
        self.start + self.text.len()
    }
}

/// Returns the tokens of `text`.
pub fn tokens(text: &[u8], dialect: Dialect) -> Vec<Token<'_>> {
    let mut tokens = Vec::new();
    let mut start = 0;
    while start < text.len() {
        let (class, length) = next_token(&text[start..], dialect);
        let end = text.len().min(start + length);
        if class != Class::Space {
            tokens.push(Token {
                class,
                text: &text[start..end],
                start,
            });
        }
        start = end;
    }
    tokens
}

/// Splits tokens into statements.
pub fn statements<'a, 'b>(tokens: &'a [Token<'b>]) -> impl Iterator<Item = &'a [Token<'b>]> {
    tokens
        .split(|token| token.is(";"))
        .filter(|statement| !statement.is_empty())
}

/// Returns the place of the first `word` outside all brackets.
pub fn find_outside_brackets(tokens: &[Token], word: &str) -> Option<usize> {
    let mut depth = 0;
    tokens.iter().position(|token| {
        depth += i32::from(token.is("(")) - i32::from(token.is(")"));
        depth == 0 && token.is(word)
    })
}

/// Reports whether `byte` can be part of a bare name.
pub fn is_in_word(byte: &u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'$' | 0x80..)
}

/// Returns the class and the length of what `text` starts with.
fn next_token(text: &[u8], dialect: Dialect) -> (Class, usize) {
    let run = |from: usize, fits: &dyn Fn(&u8) -> bool| {
        from + text[from..].iter().take_while(|byte| fits(byte)).count()
    };
    let line = || (Class::Space, run(0, &|&byte| byte != b'\n'));
    match text {
        [b'\'', ..] => (Class::Value, quoted(text, dialect.has_escapes)),
        [b'"', ..] if dialect.is_mysql && !dialect.has_ansi_quotes => {
            (Class::Value, quoted(text, dialect.has_escapes))
        }
        [b'"' | b'`', ..] if dialect.is_mysql || dialect.is_sqlite || text[0] == b'"' => {
            (Class::QuotedName, quoted(text, false))
        }
        [b'e' | b'E', b'\'', ..] if !dialect.is_mysql => {
            (Class::Value, 1 + quoted(&text[1..], true))
        }
        [b'x' | b'X' | b'b' | b'B' | b'n' | b'N', b'\'', ..] => {
            (Class::Value, 1 + quoted(&text[1..], dialect.has_escapes))
        }
        [b'#', ..] if dialect.is_mysql => line(),
        [b'-', b'-', after @ ..]
            if !dialect.is_mysql || after.first().is_none_or(|&next| next <= b' ') =>
        {
            line()
        }
        [b'/', b'*', ..] => (Class::Space, comment(text, !dialect.is_mysql)),
        [b'$' | b'?', ..] if dialect.is_sqlite => (Class::Value, run(1, &is_in_word)),
        [b'$', b'0'..=b'9', ..] if !dialect.is_mysql => (Class::Value, run(1, &u8::is_ascii_digit)),
        [b'$', ..] if !dialect.is_mysql => {
            let tag = &text[..text
                .len()
                .min(run(1, &|byte| *byte != b'$' && is_in_word(byte)) + 1)];
            let end = memchr::memmem::find(&text[tag.len()..], tag);
            (
                Class::Value,
                end.map_or(text.len(), |end| end + 2 * tag.len()),
            )
        }
        [b'?', ..] => (Class::Value, 1),
        [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => {
            let is_in_number = |byte: &u8| is_in_word(byte) || *byte == b'.';
            let end = run(0, &is_in_number);
            let has_exponent =
                matches!(text[end - 1..], [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..]);
            (
                Class::Value,
                if has_exponent {
                    run(end + 1, &is_in_number)
                } else {
                    end
                },
            )
        }
        [first, ..] if is_in_word(first) => {
            let word = &text[..run(0, &is_in_word)];
            let is_value =
                word.eq_ignore_ascii_case(b"true") || word.eq_ignore_ascii_case(b"false");
            (
                if is_value { Class::Value } else { Class::Word },
                word.len(),
            )
        }
        [..=b' ', ..] => (Class::Space, 1),
        _ => (Class::Symbol, 1),
    }
}

/// Returns the length of the quoted text at the start, in which a doubled quote stands for one.
fn quoted(text: &[u8], has_escapes: bool) -> usize {
    let mut at = 1;
    while let Some(&byte) = text.get(at) {
        at += match byte {
            b'\\' if has_escapes => 2,
            _ if byte != text[0] => 1,
            _ if text.get(at + 1) == Some(&byte) => 2,
            _ => return at + 1,
        };
    }
    text.len()
}

fn comment(text: &[u8], nests: bool) -> usize {
    let (mut at, mut depth) = (2, 1);
    while depth > 0 && at < text.len() {
        (at, depth) = match text[at..] {
            [b'*', b'/', ..] => (at + 2, depth - 1),
            [b'/', b'*', ..] if nests => (at + 2, depth + 1),
            _ => (at + 1, depth),
        };
    }
    at
}
