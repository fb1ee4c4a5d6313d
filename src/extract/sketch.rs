//! How an answer is built, apart from what it says and how much of it there is.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde_json::Value;

use super::html::{Document, Event, Tag};

/// A page with more features keeps those with the lowest hashes, so that two sketches still overlap fairly.
const MOST_FEATURES: usize = 400;
/// Two answers with fewer words may be the same by chance, as two stubs are.
const FEWEST_WORDS: usize = 40;
const DEEPEST_FIELD: usize = 4;
/// Larger JSON gets no sketch, since its tree takes many times its size.
const LARGEST_JSON: usize = 1 << 20;
/// Elements that an author's text is made of. Only their classes tell of the template.
const PROSE: &str = "a b blockquote br code dd del dt em h2 h3 h4 h5 h6 hr i img kbd li ol p pre small span strong \
                     sub sup tbody td th thead tr ul";

/// The features of one answer.
#[derive(Clone, Debug, PartialEq)]
pub struct Sketch {
    /// Sorted hashes of its elements, classes and form fields, or of its JSON's fields.
    pub features: Arc<[u32]>,
    /// A hash that answers share if their text is nearly the same, or 0 if there is too little text to tell.
    pub text: u32,
    pub is_json: bool,
}

impl Sketch {
    /// Sketches the page at `target`.
    pub fn of_html(document: &Document, target: &str) -> Sketch {
        let prose: BTreeSet<&[u8]> = PROSE.split(' ').map(str::as_bytes).collect();
        let mut features = BTreeSet::new();
        let mut text = Text::new(target);
        // The classes within these are those of a highlighter or a drawing.
        let mut quoted = 0_usize;
        let is_quote = |name: &[u8]| matches!(name, b"pre" | b"code" | b"svg");
        document.walk(&|_| true, &mut |event| match event {
            Event::Start(tag) => {
                if quoted == 0 {
                    features
                        .extend((!prose.contains(&tag.name[..])).then(|| hash(b'<', &tag.name)));
                    add_attributes(tag, &mut features);
                }
                quoted += usize::from(is_quote(&tag.name));
            }
            Event::End(name) => quoted = quoted.saturating_sub(is_quote(name).into()),
            Event::Text(words) | Event::Title(words) => text.add(words),
            Event::Script(_) | Event::Inert(_) => {}
        });
        Sketch {
            features: features.into_iter().take(MOST_FEATURES).collect(),
            text: text.finish(),
            is_json: false,
        }
    }

    /// Sketches a JSON answer, if it is valid and not too large.
    pub fn of_json(content: &[u8]) -> Option<Sketch> {
        let value =
            serde_json::from_slice(Some(content).filter(|all| all.len() <= LARGEST_JSON)?).ok()?;
        let mut features = BTreeSet::new();
        add_fields(&value, "", 0, &mut features);
        Some(Sketch {
            features: features.into_iter().take(MOST_FEATURES).collect(),
            text: 0,
            is_json: true,
        })
    }
}

fn add_attributes(tag: &Tag, features: &mut BTreeSet<u32>) {
    let classes = tag
        .attribute("class")
        .unwrap_or_default()
        .split_ascii_whitespace();
    features.extend(classes.map(|class| hash(b'.', class.as_bytes())));
    if matches!(&tag.name[..], b"input" | b"select" | b"textarea") {
        features.extend(
            tag.attribute("name")
                .map(|name| hash(b'=', name.as_bytes())),
        );
    }
}

fn add_fields(value: &Value, path: &str, depth: usize, features: &mut BTreeSet<u32>) {
    match value {
        Value::Array(items) => {
            for item in items.iter().take(10) {
                add_fields(item, path, depth, features);
            }
        }
        Value::Object(fields) if depth < DEEPEST_FIELD => {
            for (name, field) in fields {
                let path = format!("{path}.{name}");
                features.insert(hash(b'$', path.as_bytes()));
                add_fields(field, &path, depth + 1, features);
            }
        }
        _ => {}
    }
}

/// Digits are left out, since `post-12` and `post-13` come from one template.
fn hash(kind: u8, name: &[u8]) -> u32 {
    name.iter()
        .filter(|byte| !byte.is_ascii_digit())
        .fold(mix(FNV_START, &kind), mix)
}

const FNV_START: u32 = 0x811c_9dc5;

fn mix(hash: u32, byte: &u8) -> u32 {
    (hash ^ u32::from(*byte)).wrapping_mul(0x0100_0193)
}

/// A running hash of a page's words, less times, timings and echoes of its own query.
struct Text<'a> {
    echoes: Vec<&'a [u8]>,
    hash: u32,
    words: usize,
}

impl<'a> Text<'a> {
    fn new(target: &'a str) -> Text<'a> {
        let query = target.split_once('?').map_or("", |split| split.1);
        let values = query
            .split(['&', ';'])
            .filter_map(|pair| Some(pair.split_once('=')?.1.as_bytes()));
        let is_name = |value: &&[u8]| value.iter().any(u8::is_ascii_alphabetic);
        Text {
            echoes: values.filter(is_name).take(8).collect(),
            hash: FNV_START,
            words: 0,
        }
    }

    fn add(&mut self, text: &[u8]) {
        for word in text
            .split(u8::is_ascii_whitespace)
            .filter(|word| !word.is_empty())
        {
            let is_time = |run: &[u8]| matches!(run, [b'0'..=b'9', b':' | b'.', b'0'..=b'9']);
            if !word.windows(3).any(is_time) && !self.echoes.contains(&word) {
                self.hash = word.iter().fold(self.hash, mix);
                self.words += 1;
            }
        }
    }

    fn finish(self) -> u32 {
        if self.words < FEWEST_WORDS {
            0
        } else {
            self.hash
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sketch(page: &str, target: &str) -> Sketch {
        Sketch::of_html(&Document::decode(page.as_bytes(), "text/html"), target)
    }

    #[test]
    fn content_and_its_amount_leave_the_features_alone_and_a_template_does_not() {
        let short = sketch("<div class='post post-1'><p>a</div>", "/").features;
        let long = "<div class='post post-22'><ul><li><em>b</em></ul><pre><span class=k>c</span></pre></div>";
        assert_eq!(sketch(&long.repeat(9), "/").features, short);
        assert_ne!(
            sketch("<div class='user post-1'><p>a</div>", "/").features,
            short
        );
        let json = |text: &str| Sketch::of_json(text.as_bytes()).unwrap().features;
        assert_eq!(json(r#"[{"id": 1}]"#), json(r#"[{"id": "a"}, {"id": 3}]"#));
        assert_ne!(json(r#"[{"id": 1}]"#), json(r#"[{"name": 1}]"#));
    }

    #[test]
    fn a_time_or_an_echo_does_not_make_another_text() {
        let text =
            |said: &str, target| sketch(&format!("{}{said}", "word ".repeat(50)), target).text;
        assert_eq!(
            text("ash at 10:15", "/?from=ash"),
            text("elm at 10:16", "/?from=elm")
        );
        assert_ne!(text("Entry 1", "/?p=1"), text("Entry 2", "/?p=2"));
        assert_eq!(sketch("ok", "/").text, 0);
    }
}
