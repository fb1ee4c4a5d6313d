//! The layout of a site is what most of its pages have. The rest of a page is its own part.

use std::collections::HashMap;

use crate::extract::html::{Document, Event};
use crate::extract::page_kind::Media;

/// A page of prose has few elements, so every run of this many words counts as one.
const WORDS_OF_AN_ELEMENT: u64 = 10;
const MOST_KINDS: usize = 2000;

/// How many elements a page has of each kind. A kind is a tag's name with its classes.
type Census = HashMap<Vec<u8>, u64>;

/// One page of each route of the old build.
#[derive(Default)]
pub struct Layout {
    pages: Vec<Census>,
}

impl Layout {
    /// Takes in an answer, if it is a page.
    pub fn learn(&mut self, media: Media, body: &[u8]) {
        if media == Media::Html {
            self.pages.push(census(body));
        }
    }

    /// Counts the elements that `page` has beyond the layout.
    pub fn own_elements(&self, page: &[u8]) -> u64 {
        census(page)
            .iter()
            .map(|(kind, count)| count.saturating_sub(self.elements_of(kind)))
            .sum()
    }

    /// Returns the number of such elements that two pages in three have at least.
    fn elements_of(&self, kind: &[u8]) -> u64 {
        // One page alone does not show which part of it is the layout.
        if self.pages.len() < 2 {
            return 0;
        }
        let mut counts: Vec<u64> = self
            .pages
            .iter()
            .map(|page| page.get(kind).copied().unwrap_or(0))
            .collect();
        counts.sort_unstable();
        counts[counts.len() / 3]
    }
}

fn census(page: &[u8]) -> Census {
    let mut census = Census::new();
    let mut words = 0;
    Document::decode(page, "text/html").walk(&|_| true, &mut |event| match event {
        Event::Start(tag) => {
            // `post-12` and `post-13` come from one template.
            let classes = tag
                .attribute("class")
                .unwrap_or_default()
                .bytes()
                .filter(|byte| !byte.is_ascii_digit());
            let kind: Vec<u8> = tag
                .name
                .iter()
                .copied()
                .chain([b'.'])
                .chain(classes)
                .collect();
            if census.len() < MOST_KINDS || census.contains_key(&kind) {
                *census.entry(kind).or_default() += 1;
            }
        }
        Event::Text(text) => {
            words += text
                .split(u8::is_ascii_whitespace)
                .filter(|word| !word.is_empty())
                .count() as u64;
        }
        Event::End(_) | Event::Title(_) => {}
        Event::Script(_) | Event::Inert(_) => {}
    });
    census.insert(b"#text".into(), words / WORDS_OF_AN_ELEMENT);
    census
}

#[cfg(test)]
mod tests {
    use super::*;

    fn within_layout(own: &str) -> Vec<u8> {
        format!(
            "<div class=menu>{}</div><div>{own}</div>",
            "<a class=entry>x</a>".repeat(100)
        )
        .into()
    }

    #[test]
    fn the_own_part_of_a_page_is_what_most_others_lack() {
        let table = within_layout(&"<tr class=order-7><td>".repeat(15));
        let mut layout = Layout::default();
        for page in [
            &table,
            &within_layout("<h2>"),
            &within_layout("<dl>"),
            &b"<p>No layout".to_vec(),
        ] {
            layout.learn(Media::Html, page);
        }
        assert_eq!(layout.own_elements(&table), 30);
        assert_eq!(layout.own_elements(&within_layout("<p>Sorry")), 1);
        assert_eq!(
            layout.own_elements(&within_layout(&"word ".repeat(200))),
            20
        );
    }
}
