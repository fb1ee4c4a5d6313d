//! HTML is tokenized here as a browser does it, into a stream of the tags that a caller asks for.

use std::borrow::Cow;
use std::convert::Infallible;

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use html5gum::{Emitter, State, Tokenizer};
use memchr::{memchr, memmem};
use url::Url;

use super::html_reader::Unread;

/// A page made of one tag with millions of attributes must not cost more than its own size.
const MAX_ATTRIBUTES: usize = 256;
const META_WITHIN: usize = 4096;

/// An element's start, with its attributes.
#[derive(Default)]
pub struct Tag {
    pub name: Vec<u8>,
    /// The names and values, one after another. A page has thousands, so they share one buffer.
    text: Vec<u8>,
    /// Where each attribute's name begins, where its value begins, and where that ends.
    attributes: Vec<[usize; 3]>,
}

impl Tag {
    /// Returns the first attribute of that name, as a browser does.
    pub fn attribute(&self, name: &str) -> Option<&str> {
        let [_, value, end] = self
            .attributes
            .iter()
            .find(|&&[start, value, _]| &self.text[start..value] == name.as_bytes())?;
        str::from_utf8(&self.text[*value..*end]).ok()
    }

    /// Returns the name and the value of each attribute.
    pub fn attributes(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        let parts =
            |&[start, value, end]: &[usize; 3]| (&self.text[start..value], &self.text[value..end]);
        self.attributes.iter().map(parts)
    }

    /// Reports whether the attribute has `word` among its space-separated words, in any case.
    pub fn has_word(&self, name: &str, word: &str) -> bool {
        self.attribute(name).is_some_and(|value| {
            value
                .split_ascii_whitespace()
                .any(|own| own.eq_ignore_ascii_case(word))
        })
    }
}

/// One piece of a page, in the order of its source.
#[derive(Clone, Copy)]
pub enum Event<'a> {
    Start(&'a Tag),
    End(&'a [u8]),
    Text(&'a [u8]),
    /// The text of the title, which is no part of what the page shows.
    Title(&'a [u8]),
    /// A piece of an inline script.
    Script(&'a [u8]),
    /// The start of an element inside a `template`, which a browser shows only once a script has copied it.
    Inert(&'a Tag),
}

/// An HTML page, ready to be walked.
pub struct Document<'a> {
    text: Cow<'a, str>,
    pub encoding: &'static Encoding,
    is_xml: bool,
}

impl<'a> Document<'a> {
    /// The encoding comes from the BOM, the header, a `meta` tag, or else the bytes themselves.
    pub fn decode(content: &'a [u8], content_type: &str) -> Document<'a> {
        // A browser starts again when it meets a late `meta` tag, which matters only if the bytes are not UTF-8.
        let guess = || {
            if str::from_utf8(content).is_ok() {
                UTF_8
            } else {
                meta_charset(content).unwrap_or(WINDOWS_1252)
            }
        };
        let early = || meta_charset(&content[..content.len().min(META_WITHIN)]);
        let declared = charset(content_type).or_else(early).unwrap_or_else(guess);
        let (text, encoding, _) = declared.decode(content);
        Document {
            text,
            encoding: encoding.output_encoding(),
            is_xml: content_type.contains("xhtml"),
        }
    }

    /// Reports the text, and the `wanted` tags.
    pub fn walk(&self, wanted: &dyn Fn(&[u8]) -> bool, visit: &mut dyn FnMut(Event)) {
        let walker = Walker {
            wanted,
            visit,
            state: WalkState {
                foreign: self.is_xml.into(),
                ..WalkState::default()
            },
        };
        let Ok(()) = Tokenizer::new_with_emitter(Unread::new(&self.text), walker).finish();
    }
}

/// A browser writes the path in UTF-8, and the query in the page's own encoding.
pub fn resolve(base: &Url, reference: &str, encoding: &'static Encoding) -> Option<Url> {
    let encode: &dyn Fn(&str) -> Cow<[u8]> = &|text| encoding.encode(text).0;
    Url::options()
        .base_url(Some(base))
        .encoding_override((encoding != UTF_8).then_some(encode))
        .parse(reference)
        .ok()
}

fn charset(content_type: &str) -> Option<&'static Encoding> {
    let lower = content_type.to_ascii_lowercase();
    let value = lower
        .split_once("charset")?
        .1
        .trim_start()
        .strip_prefix('=')?;
    Encoding::for_label(
        value
            .split(';')
            .next()?
            .trim_matches([' ', '"', '\''])
            .as_bytes(),
    )
}

fn meta_charset(content: &[u8]) -> Option<&'static Encoding> {
    // No tag after the last mention can name an encoding, and searching is much cheaper than tokenizing.
    let mention = memmem::find_iter(&content.to_ascii_lowercase(), b"charset").last()?;
    let tag_end = mention + memchr(b'>', &content[mention..]).unwrap_or(0);
    let next_tag = memchr(b'<', &content[tag_end..]).map(|offset| tag_end + offset);
    let text = String::from_utf8_lossy(&content[..next_tag.unwrap_or(content.len())]);
    let mut found = None;
    Document {
        text,
        encoding: UTF_8,
        is_xml: false,
    }
    .walk(&|name| name == b"meta", &mut |event| {
        if let Event::Start(tag) = event {
            let named = tag
                .attribute("charset")
                .and_then(|label| Encoding::for_label(label.as_bytes()));
            found = found.or(named);
            if tag.has_word("http-equiv", "content-type") {
                found = found.or_else(|| charset(tag.attribute("content")?));
            }
        }
    });
    // Bytes in which the tag could be read are not UTF-16, whatever it says.
    found.map(Encoding::output_encoding)
}

/// Not generic, because each copy of the tokenizer would add 100 KB to the binary.
struct Walker<'a> {
    wanted: &'a dyn Fn(&[u8]) -> bool,
    visit: &'a mut dyn FnMut(Event),
    state: WalkState,
}

#[derive(Default)]
struct WalkState {
    tag: Tag,
    is_end: bool,
    is_self_closing: bool,
    keeps_attribute: bool,
    /// The element whose raw text is being read.
    raw: Vec<u8>,
    templates: usize,
    /// Open `svg` and `math` elements, in which `<style/>` closes itself.
    foreign: usize,
}

impl WalkState {
    fn begin_tag(&mut self, is_end: bool) {
        self.tag.name.clear();
        self.tag.attributes.clear();
        self.tag.text.clear();
        (self.is_end, self.is_self_closing) = (is_end, false);
    }

    /// Adds to the last attribute, whose bounds from number `first` on move with it.
    fn extend_attribute(&mut self, part: &[u8], first: usize) {
        if self.keeps_attribute
            && let Some(bounds) = self.tag.attributes.last_mut()
        {
            self.tag.text.extend(part);
            bounds[first..].fill(self.tag.text.len());
        }
    }

    /// What the tree builder would tell the tokenizer. `noscript` is markup: Lobster runs no scripts.
    fn after_tag(&mut self) -> Option<State> {
        let step = |depth: usize| {
            if self.is_end {
                depth.saturating_sub(1)
            } else {
                depth + 1
            }
        };
        match &self.tag.name[..] {
            b"template" => self.templates = step(self.templates),
            b"svg" | b"math" if !self.is_self_closing => self.foreign = step(self.foreign),
            _ => {}
        }
        let next = match &self.tag.name[..] {
            _ if self.is_end || self.is_self_closing && self.foreign > 0 => None,
            b"textarea" | b"title" => Some(State::RcData),
            b"script" => Some(State::ScriptData),
            b"style" | b"iframe" | b"xmp" | b"noembed" | b"noframes" => Some(State::RawText),
            b"plaintext" => Some(State::PlainText),
            _ => None,
        };
        self.raw.clear();
        if next.is_some() {
            self.raw.extend(&self.tag.name);
        }
        next
    }
}

impl Emitter for Walker<'_> {
    type Token = Infallible;

    fn init_start_tag(&mut self) {
        self.state.begin_tag(false);
    }

    fn init_end_tag(&mut self) {
        self.state.begin_tag(true);
    }

    fn push_tag_name(&mut self, part: &[u8]) {
        self.state.tag.name.extend(part);
    }

    fn set_self_closing(&mut self) {
        self.state.is_self_closing = true;
    }

    fn init_attribute(&mut self) {
        let tag = &mut self.state.tag;
        self.state.keeps_attribute =
            (self.wanted)(&tag.name) && tag.attributes.len() < MAX_ATTRIBUTES;
        if self.state.keeps_attribute {
            tag.attributes.push([tag.text.len(); 3]);
        }
    }

    fn push_attribute_name(&mut self, part: &[u8]) {
        self.state.extend_attribute(part, 1);
    }

    fn push_attribute_value(&mut self, part: &[u8]) {
        self.state.extend_attribute(part, 2);
    }

    fn emit_current_tag(&mut self) -> Option<State> {
        let WalkState {
            tag,
            is_end,
            templates,
            ..
        } = &self.state;
        match (*templates, *is_end) {
            _ if !(self.wanted)(&tag.name) => {}
            (0, true) => (self.visit)(Event::End(&tag.name)),
            (0, false) => (self.visit)(Event::Start(tag)),
            (_, false) => (self.visit)(Event::Inert(tag)),
            (_, true) => {}
        }
        self.state.after_tag()
    }

    fn emit_string(&mut self, text: &[u8]) {
        match &self.state.raw[..] {
            _ if self.state.templates > 0 => {}
            b"" | b"textarea" => (self.visit)(Event::Text(text)),
            b"title" => (self.visit)(Event::Title(text)),
            b"script" => (self.visit)(Event::Script(text)),
            _ => {}
        }
    }

    fn current_is_appropriate_end_tag_token(&mut self) -> bool {
        self.state.is_end && !self.state.raw.is_empty() && self.state.tag.name == self.state.raw
    }

    fn should_emit_errors(&mut self) -> bool {
        false
    }

    fn pop_token(&mut self) -> Option<Infallible> {
        None
    }

    // Comments, doctypes and parse errors hold no links.
    fn set_last_start_tag(&mut self, _: Option<&[u8]>) {}
    fn emit_eof(&mut self) {}
    fn emit_error(&mut self, _: html5gum::Error) {}
    fn init_comment(&mut self) {}
    fn push_comment(&mut self, _: &[u8]) {}
    fn emit_current_comment(&mut self) {}
    fn init_doctype(&mut self) {}
    fn push_doctype_name(&mut self, _: &[u8]) {}
    fn set_force_quirks(&mut self) {}
    fn set_doctype_public_identifier(&mut self, _: &[u8]) {}
    fn set_doctype_system_identifier(&mut self, _: &[u8]) {}
    fn push_doctype_public_identifier(&mut self, _: &[u8]) {}
    fn push_doctype_system_identifier(&mut self, _: &[u8]) {}
    fn emit_current_doctype(&mut self) {}
}
