//! The one table of families, which says when a URL is opened. A family is the URLs that look like the same work.
//!
//! A family of side pages is opened a few at a time, for as long as it leads to new pages. Any other is opened in
//! batches, for as long as a batch brings news.
//!
//! | news | why |
//! | --- | --- |
//! | a feature that no page of the site has had | another handler may be behind it |
//! | the first link to another family | it leads to other work |
//! | an error or a broken link | others may fail too |
//! | a static file, or an answer too plain to tell | nothing is known of the others |
//!
//! `versus` crawls twice, and has no time to compare a hundred slow pages of one route. So once its crawl has taken
//! long, it opens only a few of the URLs that differ in nothing but their ids.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::side_pages::Mark;
use crate::extract::sketch::Sketch;
use crate::plan::routes::shape::{Grain, Shape};
use crate::text::fingerprint::fingerprint;

/// So many side pages of a family are opened at a time, and so many of a route are kept.
pub const FEW: usize = 5;
/// A family that only the answers can mark needs more proof, since a few `noindex` pages may lead a real section.
const FEW_UNMARKED: usize = 20;
/// What a side page links to is most often another view of itself, and needs less.
const FEW_FROM_SIDE: usize = 2;
/// So many side pages of a family are opened for a word or a key that none before them had.
const MOST_VARIETIES: usize = 24;

/// So many of a family are always opened. Views of a thing, which a query or a hash picks, multiply far faster.
const FIRST_PAGES: usize = 100;
const FIRST_VIEWS: usize = 12;
/// After that, a family is known well once so many in a row have brought no news.
const BATCH: usize = 8;
/// A page with fewer features has no layout, and is no app's.
const FEWEST_FEATURES: usize = 10;

/// Whether the crawl is short of time.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Haste {
    #[default]
    Never,
    NotYet,
    Now,
}

/// When a URL is opened.
#[derive(Debug, PartialEq)]
pub enum Turn {
    Now,
    /// After the others of its family have shown what it is.
    Later,
    Never,
}

/// All that the table needs to know of one URL.
#[derive(Clone, Copy, Default)]
pub struct Member {
    pub family: u64,
    pattern: u64,
    /// The word and the keys in which it may differ from its siblings as one handler does from another.
    variety: u64,
    has_handler_word: bool,
    is_view: bool,
    is_plain_path: bool,
    is_marked: bool,
}

impl Member {
    /// Places a URL that has `mark`.
    pub fn of(shape: &Shape, mark: Option<Mark>) -> Member {
        let grain = match mark {
            Some(Mark::Variant) => Grain::Filters,
            Some(Mark::Twin) => Grain::Names,
            _ => Grain::Usual,
        };
        let word = shape.handler_word().filter(|_| mark != Some(Mark::Tool));
        Member {
            family: fingerprint((shape.family(grain), mark)),
            pattern: shape.pattern(),
            variety: fingerprint((word, shape.other_keys().last())),
            has_handler_word: word.is_some() && mark != Some(Mark::Variant),
            is_view: shape.is_view(),
            is_plain_path: shape.is_plain_path(),
            is_marked: mark.is_some(),
        }
    }
}

#[derive(Default)]
struct Family {
    opened: usize,
    in_wave: usize,
    /// The answers since the last that brought news.
    quiet: usize,
    is_opaque: bool,
    /// Those opened since it last led to a new page.
    fruitless: usize,
    /// One of the last few led to a new page.
    leads_on: bool,
    has_main_page: bool,
    has_side_page: bool,
    varieties: Vec<u64>,
}

/// What the crawl has seen of each family.
#[derive(Default)]
pub struct Families {
    families: HashMap<u64, Family>,
    haste: Haste,
    /// How many URLs of each pattern were opened. Only a crawl that may come into haste counts them.
    patterns: HashMap<u64, usize>,
    features: HashSet<u32>,
    /// Each different list of features once, since most pages of a site share theirs.
    sketches: HashSet<Arc<[u32]>>,
}

impl Families {
    /// Begins a wave of requests.
    pub fn begin_wave(&mut self, haste: Haste) {
        self.haste = haste;
        for family in self.families.values_mut() {
            family.in_wave = 0;
        }
    }

    /// Says when a URL is opened, by how well its family is known.
    pub fn turn_by_news(&mut self, member: Member) -> Turn {
        let family = self.families.entry(member.family).or_default();
        let first = if member.is_view {
            FIRST_VIEWS
        } else {
            FIRST_PAGES
        };
        match () {
            () if family.is_opaque => Turn::Now,
            () if self.haste == Haste::Now && self.patterns.get(&member.pattern) >= Some(&FEW) => {
                Turn::Never
            }
            // A wave cannot be called back when the haste begins.
            () if self.haste == Haste::NotYet && family.in_wave >= FIRST_VIEWS => Turn::Later,
            () if family.opened < first => Turn::Now,
            () if family.quiet + family.in_wave < BATCH => Turn::Now,
            () if family.in_wave > 0 => Turn::Later,
            () => Turn::Never,
        }
    }

    /// Says when a URL is opened, by whether its family is one of side pages.
    pub fn turn_by_side(&mut self, member: Member, is_from_side: bool) -> Turn {
        let family = self.family(member);
        let batch = if member.is_plain_path && !member.is_marked {
            FEW_UNMARKED
        } else if is_from_side {
            FEW_FROM_SIDE
        } else {
            FEW
        };
        if family.in_wave == 0 && std::mem::take(&mut family.leads_on) {
            family.fruitless = 0;
        }
        // Redirects and errors are no evidence, so a family that has given nothing else is opened whole.
        if family.in_wave == 0
            && family.fruitless >= batch
            && !family.has_side_page
            && !member.is_marked
        {
            family.has_main_page = true;
        }
        // That a sibling led nowhere says nothing of another handler.
        let may_be_another_handler = family.varieties.len() < MOST_VARIETIES
            && !family.varieties.contains(&member.variety)
            && (member.has_handler_word || family.quiet + family.in_wave < BATCH);
        if family.has_main_page || family.fruitless < batch || may_be_another_handler {
            Turn::Now
        } else if family.in_wave > 0 {
            Turn::Later
        } else {
            Turn::Never
        }
    }

    /// Notes that a URL is in this wave.
    pub fn note_opened(&mut self, member: Member) {
        let family = self.family(member);
        family.opened += 1;
        family.fruitless += 1;
        family.in_wave += 1;
        if family.varieties.len() < MOST_VARIETIES && !family.varieties.contains(&member.variety) {
            family.varieties.push(member.variety);
        }
        if self.haste != Haste::Never {
            *self.patterns.entry(member.pattern).or_default() += 1;
        }
    }

    /// Notes that the page `from` has the first plain link to the URL `to`.
    pub fn note_find(&mut self, from: Member, to: Member) {
        let known = self.families.get(&to.family);
        let is_news = known.is_none();
        let is_main = match known {
            Some(known) if known.opened > 0 => known.has_main_page,
            _ => to.is_plain_path,
        };
        self.family(to);
        self.family(from).leads_on |= is_main;
        if is_news {
            self.note_news(from);
        }
    }

    /// Notes news from a URL other than its sketch.
    pub fn note_news(&mut self, member: Member) {
        self.family(member).quiet = 0;
    }

    /// Notes whether a URL turned out to be a side page.
    pub fn note_side(&mut self, member: Member, is_side: bool) {
        let family = self.family(member);
        family.has_main_page |= !is_side;
        family.has_side_page |= is_side;
    }

    /// Notes the page at `target`, and has its sketch share the features of an earlier one that is the same.
    pub fn note_page(
        &mut self,
        member: Member,
        target: &str,
        is_html: bool,
        sketch: Option<&mut Sketch>,
    ) {
        let family = self.families.entry(member.family).or_default();
        family.quiet += 1;
        let Some(sketch) = sketch else {
            // A view that is no page is a download, and one is like another.
            family.is_opaque |= is_html || !member.is_view;
            return;
        };
        family.is_opaque |= sketch.features.len() < FEWEST_FEATURES || target.ends_with(".html");
        if let Some(same) = self.sketches.get(&sketch.features) {
            sketch.features = same.clone();
            return;
        }
        self.sketches.insert(sketch.features.clone());
        let known = self.features.len();
        self.features.extend(sketch.features.iter());
        if self.features.len() > known {
            family.quiet = 0;
        }
    }

    fn family(&mut self, member: Member) -> &mut Family {
        self.families.entry(member.family).or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn member(target: &str, mark: Option<Mark>) -> Member {
        Member::of(&Shape::of(target), mark)
    }

    /// Sends one wave of marked `targets`, and counts those that are opened.
    fn wave(families: &mut Families, mark: Mark, targets: &[String]) -> usize {
        families.begin_wave(Haste::Never);
        let mut opened = 0;
        for member in targets.iter().map(|target| member(target, Some(mark))) {
            if families.turn_by_side(member, false) == Turn::Now {
                families.note_opened(member);
                opened += 1;
            }
        }
        opened
    }

    #[test]
    fn side_pages_are_opened_for_as_long_as_they_lead_to_new_pages() {
        let mut families = Families::default();
        let sorted = Vec::from_iter((0..9).map(|n| format!("/k?sort={n}")));
        let from = member(&sorted[0], Some(Mark::Variant));
        assert_eq!(wave(&mut families, Mark::Variant, &sorted), FEW);
        families.note_find(from, member("/k/7", None));
        assert_eq!(wave(&mut families, Mark::Variant, &sorted), FEW);
        families.note_find(from, member("/k?sort=b", None));
        assert_eq!(wave(&mut families, Mark::Variant, &sorted), 0);
    }

    #[test]
    fn a_sibling_that_led_nowhere_hides_no_other_tool() {
        let opened = |target: fn(char) -> String| {
            wave(
                &mut Families::default(),
                Mark::Nofollow,
                &Vec::from_iter(('g'..'s').map(target)),
            )
        };
        assert_eq!(opened(|name| format!("/tools/{name}")), 12);
        assert_eq!(opened(|name| format!("/wiki/{name}?action=history")), FEW);
    }

    fn opened(target: impl Fn(u32) -> String, features: impl Fn(u32) -> Option<Vec<u32>>) -> usize {
        opened_in_haste(|_| Haste::Never, target, features)
    }

    /// Crawls 300 URLs of one family in waves, and counts those that are opened. `haste` is given that count so far.
    fn opened_in_haste(
        haste: impl Fn(usize) -> Haste,
        target: impl Fn(u32) -> String,
        features: impl Fn(u32) -> Option<Vec<u32>>,
    ) -> usize {
        let mut known = Families::default();
        let mut waiting: Vec<u32> = (0..300).collect();
        loop {
            known.begin_wave(haste(300 - waiting.len()));
            let is_due = |n: &mut u32| {
                let member = member(&target(*n), None);
                known.turn_by_news(member) == Turn::Now && (known.note_opened(member), true).1
            };
            let wave: Vec<u32> = waiting.extract_if(.., is_due).collect();
            if wave.is_empty() {
                return 300 - waiting.len();
            }
            for n in wave {
                let mut sketch = features(n).map(|features| Sketch {
                    features: features.into(),
                    text: 0,
                    is_json: false,
                });
                known.note_page(member(&target(n), None), &target(n), true, sketch.as_mut());
            }
        }
    }

    #[test]
    fn more_of_the_same_ends_a_family_and_news_or_plain_pages_do_not() {
        let same = |_| Some((0..20).collect());
        assert_eq!(opened(|n| format!("/p/{n}"), same), FIRST_PAGES);
        assert_eq!(opened(|n| format!("/?id={n}"), same), FIRST_PAGES);
        assert_eq!(opened(|n| format!("/?id={n}&a=log"), same), FIRST_VIEWS);
        assert_eq!(opened(|n| format!("/log?id={n}"), same), FIRST_VIEWS);
        assert_eq!(
            opened(|n| format!("/p/{n}"), |n| Some((0..20 + n / 5).collect())),
            300
        );
        assert_eq!(opened(|n| format!("/p/{n}"), |_| Some(vec![1])), 300);
        assert_eq!(opened(|n| format!("/p/{n}"), |_| None), 300);
        assert_eq!(opened(|n| format!("/p/{n}.html"), same), 300);
    }

    #[test]
    fn haste_spares_urls_that_differ_only_in_ids_and_none_that_have_names() {
        let (page, same) = (|n| format!("/p/{n}"), |_| Some((0..20).collect()));
        let after = |pages| {
            move |opened| {
                if opened < pages {
                    Haste::NotYet
                } else {
                    Haste::Now
                }
            }
        };
        assert_eq!(opened_in_haste(after(300), page, same), FIRST_PAGES);
        assert_eq!(opened_in_haste(after(20), page, same), 2 * FIRST_VIEWS);
        assert_eq!(opened_in_haste(after(0), page, same), FEW);
        assert_eq!(
            opened_in_haste(after(0), |n| format!("/p/{n}?tab=t{}", n % 2), same),
            2 * FEW
        );
        assert_eq!(
            opened_in_haste(after(0), |n| format!("/p/tool{n}"), same),
            FIRST_PAGES
        );
    }
}
