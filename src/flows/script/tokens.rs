//! JavaScript as a tree of tokens. Any text gives one, since a script that cannot be read must not stop a file.

use std::mem::take;

/// Brackets below this depth make no groups, which bounds the recursion of all that reads them.
const MAX_DEPTH: usize = 32;
/// The value of a longer string is not kept.
const LONGEST_STRING: usize = 16 * 1024;
/// Longest first, so that `===` is not read as `=` and `==`.
const OPERATORS: [&str; 11] = [
    "===", "!==", "==", "!=", "<=", ">=", "=>", "&&", "||", "??", "+=",
];

/// A piece of a script. Comments and spaces give none.
#[derive(Clone, Debug, PartialEq)]
pub enum Token {
    /// A number, or names joined by dots, as in `pm.response.code`. After a group it may start with a dot.
    Word(String),
    /// The value of a string literal.
    Text(String),
    Operator(String),
    /// An opening bracket, and all that stands between it and its pair.
    Group(char, Vec<Token>),
    /// A semicolon, or a line break that ends a statement.
    End,
    /// A regular expression, or a string whose value is not known.
    Opaque,
}

impl Token {
    /// Reports whether it is this word or operator.
    pub fn is(&self, text: &str) -> bool {
        matches!(self, Token::Word(own) | Token::Operator(own) if own == text)
    }

    fn ends_value(&self) -> bool {
        !matches!(self, Token::Operator(_) | Token::End)
    }
}

#[derive(Default)]
struct Tree {
    /// The groups that are open, each with the tokens before it.
    open: Vec<(char, Vec<Token>)>,
    tokens: Vec<Token>,
    /// The open brackets below `MAX_DEPTH`.
    too_deep: usize,
    follows_line_break: bool,
}

/// Returns the tokens of `code`.
pub fn read(code: &str) -> Vec<Token> {
    let mut tree = Tree::default();
    let mut rest = code;
    while let Some(first) = rest.chars().next() {
        let length = tree.add(first, rest);
        rest = &rest[length..];
    }
    while !tree.open.is_empty() {
        tree.close();
    }
    tree.tokens
}

impl Tree {
    /// Adds the token with which `code` starts, and returns its length.
    fn add(&mut self, first: char, code: &str) -> usize {
        match first {
            '\n' => self.follows_line_break = true,
            _ if first.is_whitespace() => {}
            '/' if code.starts_with("//") => return code.find('\n').unwrap_or(code.len()),
            '/' if code.starts_with("/*") => {
                return code[2..].find("*/").map_or(code.len(), |end| end + 4);
            }
            '/' if !self.tokens.last().is_some_and(Token::ends_value) => {
                self.push(Token::Opaque);
                return regex_length(code);
            }
            '"' | '\'' | '`' => {
                let (token, length) = string(first, code);
                self.push(token);
                return length;
            }
            '?' if code.starts_with("?.") => {}
            '(' | '[' | '{' => self.open(first),
            ')' | ']' | '}' => self.close(),
            ';' => self.push(Token::End),
            _ if is_in_word(first) => {
                let length = code.find(|c| !is_in_word(c)).unwrap_or(code.len());
                self.add_word(&code[..length]);
                return length;
            }
            _ => {
                let known = OPERATORS.iter().find(|own| code.starts_with(*own));
                let length = known.map_or(first.len_utf8(), |own| own.len());
                self.push(Token::Operator(code[..length].into()));
                return length;
            }
        }
        first.len_utf8()
    }

    fn add_word(&mut self, word: &str) {
        match self.tokens.last_mut() {
            Some(Token::Word(last)) if word.starts_with('.') || last.ends_with('.') => {
                last.push_str(word);
                self.follows_line_break = false;
            }
            _ => self.push(Token::Word(word.into())),
        }
    }

    /// A line break ends a statement where a name follows a value.
    fn push(&mut self, token: Token) {
        let is_name = matches!(&token, Token::Word(word) if !word.starts_with('.'));
        if take(&mut self.follows_line_break)
            && is_name
            && self.tokens.last().is_some_and(Token::ends_value)
        {
            self.tokens.push(Token::End);
        }
        self.tokens.push(token);
    }

    fn open(&mut self, bracket: char) {
        self.follows_line_break = false;
        if self.open.len() == MAX_DEPTH {
            self.too_deep += 1;
            self.tokens.push(Token::Opaque);
        } else {
            self.open.push((bracket, take(&mut self.tokens)));
        }
    }

    fn close(&mut self) {
        self.follows_line_break = false;
        if self.too_deep > 0 {
            self.too_deep -= 1;
        } else if let Some((bracket, before)) = self.open.pop() {
            let inner = std::mem::replace(&mut self.tokens, before);
            self.tokens.push(Token::Group(bracket, inner));
        }
    }
}

fn is_in_word(c: char) -> bool {
    c.is_alphanumeric() || matches!(c, '_' | '$' | '.')
}

/// Returns the string at the start of `code` and its length. Only a template can span lines.
fn string(quote: char, code: &str) -> (Token, usize) {
    let mut text = String::new();
    let mut is_known = true;
    let mut chars = code.char_indices().skip(1);
    while let Some((at, c)) = chars.next() {
        match c {
            '\\' => match chars.next() {
                Some((_, escaped)) if escaped.is_ascii_punctuation() => text.push(escaped),
                _ => is_known = false,
            },
            _ if c == quote && is_known && at <= LONGEST_STRING => {
                return (Token::Text(text), at + 1);
            }
            _ if c == quote => return (Token::Opaque, at + 1),
            '\n' if quote != '`' => return (Token::Opaque, at),
            '$' if quote == '`' && code[at..].starts_with("${") => is_known = false,
            _ => text.push(c),
        }
    }
    (Token::Opaque, code.len())
}

fn regex_length(code: &str) -> usize {
    let mut is_in_class = false;
    let mut chars = code.char_indices().skip(1);
    while let Some((at, c)) = chars.next() {
        match c {
            '\\' => drop(chars.next()),
            '[' | ']' => is_in_class = c == '[',
            '/' if !is_in_class => return at + 1,
            '\n' => return at,
            _ => {}
        }
    }
    code.len()
}
