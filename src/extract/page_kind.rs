//! The rules that tell what kind of answer a body is: its media type, a sign-in page, or a stub of a page.

use std::sync::LazyLock;

use memchr::memmem;
use percent_encoding::percent_decode_str;
use regex::bytes::Regex;
use serde::{Deserialize, Serialize};

use super::html::{Document, Event};
use crate::text::notation::words;
use crate::text::pattern;

/// Words for signing in, with separators removed, in a URL or a heading.
const SIGN_IN_WORDS: &[&str] = &[
    "login",
    "signin",
    "logon",
    "userlogin",
    "wplogin",
    "sso",
    "authorize",
    "authenticate",
    "anmelden",
    "anmeldung",
    "connexion",
    "inloggen",
    "accedi",
    "entrar",
    "iniciarsesion",
];
/// A page with one password field and less text than this is there for that field, whatever its heading.
const SIGN_IN_TEXT: usize = 400;
/// A stub is smaller than this, and smaller than a quarter of the page that it stands in for.
const LARGEST_STUB: u64 = 2048;

/// A media type is grouped here by what a client would do with it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Media {
    Html,
    Json,
    Xml,
    Text,
    /// An image, a font, a download, a script or a style sheet.
    Asset,
    Unstated,
}

impl Media {
    /// Groups the value of a `Content-Type` header.
    pub fn of(content_type: &[u8]) -> Media {
        let name = content_type
            .split(|&byte| byte == b';')
            .next()
            .unwrap_or_default()
            .trim_ascii();
        let ends = |end: &str| {
            name.len() >= end.len()
                && name[name.len() - end.len()..].eq_ignore_ascii_case(end.as_bytes())
        };
        match () {
            () if name.is_empty() => Media::Unstated,
            () if ends("/html") || ends("/xhtml+xml") => Media::Html,
            () if ends("json") => Media::Json,
            () if ends("xml") && !ends("svg+xml") => Media::Xml,
            () if ends("/plain") => Media::Text,
            () => Media::Asset,
        }
    }

    /// Returns the name for a message.
    pub fn name(self) -> &'static str {
        match self {
            Media::Html => "HTML",
            Media::Json => "JSON",
            Media::Xml => "XML",
            Media::Text => "plain text",
            Media::Asset => "a file",
            Media::Unstated => "no media type",
        }
    }
}

/// The little that is kept of a page, to know later whether an answer is still that page.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Outline {
    /// After decompression.
    pub size: u64,
    /// A hash of the title's letters, or 0 without a title.
    title: u32,
    /// It has `</html>`.
    is_closed: bool,
    pub has_password: bool,
}

impl Outline {
    /// Outlines a page.
    pub fn of(page: &[u8]) -> Outline {
        Outline {
            size: page.len() as u64,
            title: title_hash(page),
            is_closed: is_closed(page),
            has_password: has_password(page),
        }
    }

    /// Reports whether `page` is a stub in its place. A list that has emptied keeps its title, and is none.
    pub fn has_shrunk_to(&self, page: &[u8]) -> bool {
        let size = page.len() as u64;
        if page.trim_ascii().is_empty() {
            return self.title != 0 || self.size >= LARGEST_STUB / 4;
        }
        let is_small = size < LARGEST_STUB && size * 4 < self.size && self.size >= LARGEST_STUB / 4;
        // Without a title to go by, a fragment that is still markup may be an empty list.
        is_small
            && (title_hash(page) != self.title
                || self.title == 0 && !page.trim_ascii().starts_with(b"<"))
    }

    /// Reports whether `page` lacks the end that this one had, as when a script dies with its errors hidden.
    pub fn is_cut_off_in(&self, page: &[u8]) -> bool {
        self.is_closed && !is_closed(page)
    }
}

fn is_closed(page: &[u8]) -> bool {
    memmem::rfind(page, b"</html>").is_some()
}

/// FNV-1a, because a saved plan must mean the same to every release. Digits are left out, as in `Inbox (3)`.
fn title_hash(page: &[u8]) -> u32 {
    let Some(start) = memmem::find(page, b"<title") else {
        return 0;
    };
    let title = page[start + 1..]
        .iter()
        .skip_while(|&&byte| byte != b'>')
        .take_while(|&&byte| byte != b'<');
    let letters = title.filter(|byte| byte.is_ascii_alphabetic() || !byte.is_ascii());
    letters.fold(0x811c_9dc5, |hash, &byte| {
        (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193)
    })
}

/// Reports whether a page shows a password field.
pub fn has_password(page: &[u8]) -> bool {
    static WORD: LazyLock<memmem::Finder> = LazyLock::new(|| memmem::Finder::new("password"));
    static FIELD: LazyLock<Regex> =
        LazyLock::new(|| pattern::builtin(r#"(?i)type\s*=\s*["']?password"#));
    // Tokenizing costs a hundred times as much as searching.
    WORD.find(page).is_some() && FIELD.is_match(page) && Prompt::of(page).passwords > 0
}

/// Reports whether a page is there to sign in on. One with a sign-in box beside its content is not.
pub fn is_sign_in_page(page: &[u8], target: &str) -> bool {
    if !has_password(page) {
        return false;
    }
    let prompt = Prompt::of(page);
    let heading = words(&prompt.heading);
    let says_so = heading.iter().any(|word| is_sign_in_word(word))
        || heading
            .windows(2)
            .any(|pair| is_sign_in_word(&pair.concat()));
    let is_bare = prompt.passwords == 1 && prompt.text < SIGN_IN_TEXT && prompt.links < 4;
    is_sign_in_url(target) || prompt.passwords == 1 && says_so || is_bare
}

/// Reports whether a URL's path, or the handler that its query picks, is named for signing in.
pub fn is_sign_in_url(url: &str) -> bool {
    let url = percent_decode_str(url).decode_utf8_lossy();
    let (path, query) = url.split_once('?').unwrap_or((&url, ""));
    let handlers = query
        .split(['&', ';'])
        .filter_map(|pair| pair.split_once('='));
    let handlers = handlers.filter(|(key, _)| {
        matches!(
            *key,
            "do" | "action" | "title" | "route" | "r" | "mode" | "page" | "view"
        )
    });
    let names = std::iter::once(path).chain(handlers.map(|(_, value)| value));
    let is_named = names
        .flat_map(|name| name.split(['/', ':', '.']))
        .any(|part| is_sign_in_word(&words(part).concat()));
    is_named || path.ends_with("session/new") || path.ends_with("sessions/new")
}

fn is_sign_in_word(word: &str) -> bool {
    SIGN_IN_WORDS.contains(&word)
}

#[derive(Default)]
struct Prompt {
    passwords: usize,
    links: usize,
    text: usize,
    /// The title and the main headings.
    heading: String,
}

impl Prompt {
    fn of(page: &[u8]) -> Prompt {
        let mut prompt = Prompt::default();
        let mut in_heading = false;
        let wanted = |name: &[u8]| matches!(name, b"input" | b"a" | b"title" | b"h1");
        Document::decode(page, "text/html").walk(&wanted, &mut |event| match event {
            Event::Start(tag) if tag.name == b"input" => {
                prompt.passwords += usize::from(tag.has_word("type", "password"))
            }
            Event::Start(tag) if tag.name == b"a" => prompt.links += 1,
            Event::Start(_) => {
                in_heading = true;
                prompt.heading.push(' ');
            }
            Event::End(_) => in_heading = false,
            Event::Text(text) | Event::Title(text) if in_heading && prompt.heading.len() < 500 => {
                prompt.heading += &String::from_utf8_lossy(text)
            }
            Event::Text(text) | Event::Title(text) => prompt.text += text.trim_ascii().len(),
            Event::Script(_) | Event::Inert(_) => {}
        });
        prompt
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sign_in_page_is_told_from_a_page_with_a_password_field() {
        let form = "<form><input name=u><input type=password name=p></form>";
        let text = "<p>Kettles boil water.</p>".repeat(50);
        let is_sign_in = |page: String| is_sign_in_page(page.as_bytes(), "/a");
        assert!(
            is_sign_in(form.into())
                && is_sign_in(format!("<title>Log in | Shop</title>{form}{text}"))
        );
        assert!(!is_sign_in(format!("<title>Kettles</title>{form}{text}")));
        assert!(!is_sign_in(format!(
            "<title>New password</title>{form}{form}"
        )));
        assert!(!is_sign_in(format!(
            "<title>Log in</title><script>'{form}'</script>"
        )));
    }

    #[test]
    fn a_sign_in_url_is_told_from_one_that_mentions_it() {
        for url in "/login /users/sign_in /wp-login.php?a /Account/LogOn /w?title=Special%3AUserLogin /session/new /?do=login".split(' ') {
            assert!(is_sign_in_url(url), "{url}");
        }
        for url in "/ /blog/why-login-matters /search?q=login /authors /home?from=/login /design-in-practice"
            .split(' ')
        {
            assert!(!is_sign_in_url(url), "{url}");
        }
    }

    #[test]
    fn a_stub_is_told_from_a_list_that_has_emptied() {
        let page = Outline::of(
            format!("<title>Inbox (90)</title>{}</html>", "<li>Mail".repeat(900)).as_bytes(),
        );
        for stub in [
            "",
            "Try again later",
            "<title>Maintenance</title>Back soon</html>",
        ] {
            assert!(page.has_shrunk_to(stub.as_bytes()), "{stub}");
        }
        assert!(
            !page.has_shrunk_to(b"<title>Inbox (0)</title></html>")
                && !page.is_cut_off_in(b"</html>\n<!-- 3 ms -->")
        );
        assert!(page.is_cut_off_in(b"<title>Inbox (90)</title><li>Mail"));
    }
}
