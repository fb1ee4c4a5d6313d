//! A guess is a URL that a page names outside its links, and that a browser may well ask for.
//!
//! | place | what counts | what does not |
//! | --- | --- | --- |
//! | `hx-get`, and the `src` of a frame that a script fills | any URL | one on an element that also writes or asks first |
//! | a link in a `template` | any URL | one with a placeholder |
//! | a `data-` attribute | a whole path, or JSON with such strings | a file, or one on an element that writes |
//! | an inline script or JSON | a string that is a whole path | a part that is joined to others, a file, one beside a writing method |
//! | a form | one that is sent by GET, with its defaults | one with a password, a file or a longer text |

use std::sync::LazyLock;

use regex::bytes::{Captures, Regex};

use super::form::{Field, Form, Role};
use super::html::Tag;
use super::script::{self, CONTEXT};
use crate::text::notation::words;
use crate::text::pattern;

const LONGEST_PATH: usize = 2000;
const SHORTEST_WORD: usize = 4;
/// Elements whose `src` a script fetches.
const FRAMES: [&[u8]; 2] = [b"turbo-frame", b"include-fragment"];
/// With one of these attributes, which may have `data-` before it, an element does more than read.
const WRITING: [&[u8]; 5] = [
    b"hx-post",
    b"hx-put",
    b"hx-patch",
    b"hx-delete",
    b"hx-confirm",
];
/// A text field is for searching if its name has one of these words.
const SEARCHES: [&str; 9] = [
    "q", "s", "query", "search", "term", "terms", "keyword", "keywords", "find",
];

/// Where a guess comes from.
#[derive(Clone, Copy, Debug, PartialEq, Hash)]
pub enum Guess {
    Htmx,
    Frame,
    Template,
    Data,
    Script,
    Form,
    SignIn,
}

impl Guess {
    /// Returns the words for a message.
    pub fn text(self) -> &'static str {
        match self {
            Guess::Htmx => "an hx-get",
            Guess::Frame => "a frame",
            Guess::Template => "a template",
            Guess::Data => "a data attribute",
            Guess::Script => "an inline script or JSON",
            Guess::Form => "a form",
            Guess::SignIn => "the sign-in",
        }
    }
}

/// One guess, as the page writes it.
pub struct Guessed {
    pub reference: String,
    pub source: Guess,
    /// The key, attribute, function or button that the page has it under.
    pub name: String,
}

impl Guessed {
    fn new(reference: &[u8], source: Guess, name: &[u8]) -> Option<Guessed> {
        let reference = str::from_utf8(reference).ok()?.trim().split('#').next()?;
        let has_placeholder = reference.contains(['{', '}', '<', '>', '*'])
            || ["%7B", "/:", "/__", "/$", "/[", "%s"]
                .iter()
                .any(|mark| reference.contains(mark));
        let is_wanted = (1..=LONGEST_PATH).contains(&reference.len())
            && !has_placeholder
            && !script::is_file(reference);
        is_wanted.then(|| Guessed {
            reference: reference.into(),
            source,
            name: String::from_utf8_lossy(name).into(),
        })
    }
}

/// Returns the guesses among the attributes of an element.
pub fn in_tag(tag: &Tag) -> Vec<Guessed> {
    let mut guesses = Vec::new();
    for (name, value) in tag.attributes() {
        let data = name.strip_prefix(b"data-");
        let bare = data.unwrap_or(name);
        if WRITING.contains(&bare)
            || name.ends_with(b"method") && !value.eq_ignore_ascii_case(b"get")
        {
            return Vec::new();
        } else if bare == b"hx-get" {
            guesses.extend(Guessed::new(value, Guess::Htmx, b""));
        } else if name == b"src" && FRAMES.contains(&&tag.name[..]) {
            guesses.extend(Guessed::new(value, Guess::Frame, b""));
        } else if data.is_some() && is_whole(value) {
            guesses.extend(Guessed::new(value, Guess::Data, name));
        } else if data.is_some() && matches!(value.first(), Some(b'{' | b'[')) {
            guesses.extend(in_code(value, Guess::Data));
        }
    }
    guesses
}

/// Returns the guesses of an element inside a `template`.
pub fn in_template(tag: &Tag) -> Vec<Guessed> {
    let link = tag.attribute("href").filter(|_| tag.name == b"a");
    let mut guesses = in_tag(tag);
    guesses.extend(link.and_then(|link| Guessed::new(link.as_bytes(), Guess::Template, b"")));
    guesses
}

/// Returns the strings of a script or of JSON that are whole paths.
pub fn in_code(code: &[u8], source: Guess) -> Vec<Guessed> {
    static STRING: LazyLock<Regex> = LazyLock::new(|| {
        pattern::builtin(r#"["'`]((?:\\*/|\\u002[fF]|https?:)(?:[^"'`\s\\]|\\+[/u])+)\\*["'`]"#)
    });
    let mut guesses = Vec::new();
    for found in STRING.find_iter(code) {
        let text = unescaped(&code[found.start() + 1..found.end() - 1]);
        let before = &code[found.start().saturating_sub(CONTEXT)..found.start()];
        let after = &code[found.end()..code.len().min(found.end() + CONTEXT)];
        if is_whole(&text) && !is_part(before, after) && !script::is_written_to(before, after) {
            guesses.extend(Guessed::new(&text, source, last_name(before)));
        }
    }
    guesses
}

/// Returns what a form asks for with its defaults, and with `word` in its field for searching.
pub fn of_form(mut form: Form, word: &str) -> Option<Guessed> {
    let is_get = form.method.as_deref().is_none_or(|method| method == "GET");
    let mut action = form
        .action
        .clone()
        .filter(|_| is_get && !form.is_for_writing)?;
    let button = form.button.take().unwrap_or_default();
    let says_search = |text: &str| {
        words(text)
            .iter()
            .any(|word| SEARCHES.contains(&word.as_str()))
    };
    let is_search_form = says_search(action.path()) || says_search(&button);
    let is_search = |field: &&mut Field| {
        field.role == Role::Search
            || field.role == Role::Text && (is_search_form || says_search(&field.name))
    };
    if let Some(field) = form
        .fields
        .iter_mut()
        .find(is_search)
        .filter(|field| field.value.is_empty())
    {
        field.value = word.into();
    }
    action.set_query(Some(form.query().as_str()).filter(|query| !query.is_empty()));
    Guessed::new(action.as_str().as_bytes(), Guess::Form, button.as_bytes())
}

/// Returns the first word of `text` that is worth searching for.
pub fn word_of(text: &str) -> Option<&str> {
    text.split(|c: char| !c.is_alphabetic())
        .find(|word| word.chars().count() >= SHORTEST_WORD)
}

fn is_whole(text: &[u8]) -> bool {
    let is_path = matches!(text, [b'/', second, ..] if *second != b'/');
    let is_url = text.starts_with(b"http://") || text.starts_with(b"https://");
    (is_path || is_url) && !text.iter().any(u8::is_ascii_whitespace)
}

/// Reports whether the code around a string makes another of it, or it is an attribute within a string of markup.
fn is_part(before: &[u8], after: &[u8]) -> bool {
    static OPEN_TAG: LazyLock<Regex> =
        LazyLock::new(|| pattern::builtin(r"<[a-zA-Z]+\s[^<>;]*=\\?$"));
    if OPEN_TAG.is_match(before) {
        return true;
    }
    let joins = [&b"+"[..], b".replace(", b".concat("];
    let before = before.trim_ascii_end();
    before.ends_with(b"+")
        || before.ends_with(b"+=")
        || joins
            .iter()
            .any(|join| after.trim_ascii_start().starts_with(join))
}

/// Returns the key, the variable or the function that `before` ends with.
fn last_name(before: &[u8]) -> &[u8] {
    let is_name = |byte: &u8| byte.is_ascii_alphanumeric() || b"_-".contains(byte);
    let end = before
        .iter()
        .rposition(|byte| !b" \"'\\:=(".contains(byte))
        .map_or(0, |last| last + 1);
    before[..end]
        .rsplit(|byte| !is_name(byte))
        .next()
        .unwrap_or_default()
}

/// JSON may escape a slash, and a template engine any sign.
fn unescaped(text: &[u8]) -> Vec<u8> {
    static ESCAPE: LazyLock<Regex> =
        LazyLock::new(|| pattern::builtin(r"\\+(?:u([0-9a-fA-F]{4}))?"));
    let letter = |escape: &Captures| {
        let code = escape.get(1).and_then(|digits| {
            u32::from_str_radix(str::from_utf8(digits.as_bytes()).ok()?, 16).ok()
        });
        code.and_then(char::from_u32)
            .map(String::from)
            .unwrap_or_default()
    };
    ESCAPE.replace_all(text, letter).into_owned()
}
