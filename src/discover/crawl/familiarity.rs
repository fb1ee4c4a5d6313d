//! When the crawl knows a family of URLs so well that more of them would only be more of the same.
//!
//! A family is opened in batches, for as long as a batch brings news.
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

use super::side_pages::{FEW, Turn, family_of};
use crate::extract::sketch::Sketch;
use crate::plan::routes::path::{is_hash, label};
use crate::plan::routes::query;
use crate::text::fingerprint::fingerprint;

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

#[derive(Default)]
struct Family {
    opened: usize,
    in_wave: usize,
    /// The answers since the last that brought news.
    quiet: usize,
    is_opaque: bool,
}

/// What the crawl has seen of each family.
#[derive(Default)]
pub struct Familiarity {
    families: HashMap<u64, Family>,
    haste: Haste,
    /// How many URLs of each pattern were opened. Only a crawl that may come into haste counts them.
    patterns: HashMap<u64, usize>,
    features: HashSet<u32>,
    /// Each different list of features once, since most pages of a site share theirs.
    sketches: HashSet<Arc<[u32]>>,
}

/// Returns the family of `target`, and whether it is one of views. What follows a hash is a file's name.
fn kin(target: &str) -> (u64, bool) {
    let mut segments = target.split('?').next().unwrap_or_default().split('/');
    match segments
        .clone()
        .position(|segment| segment.len() >= 32 && is_hash(segment))
    {
        Some(hash) => (
            fingerprint(segments.by_ref().take(hash).collect::<Vec<_>>()),
            true,
        ),
        None => (family_of(target, None), is_view(target)),
    }
}

/// Reports whether a query picks a view of a page. One key of a front controller, as in `/?p=7`, picks the page itself.
fn is_view(target: &str) -> bool {
    let (path, pairs) = query::split(target);
    pairs.len() > usize::from(query::is_front_controller(path))
}

/// Returns what the URLs share that differ from `target` only in their ids.
fn pattern(target: &str) -> u64 {
    fingerprint(
        target
            .split(['/', '?', '&', ';', '='])
            .map(label)
            .collect::<Vec<_>>(),
    )
}

impl Familiarity {
    /// Begins a wave of requests.
    pub fn begin_wave(&mut self, haste: Haste) {
        self.haste = haste;
        self.families
            .values_mut()
            .for_each(|family| family.in_wave = 0);
    }

    /// Says when `target` is opened.
    pub fn turn(&mut self, target: &str) -> Turn {
        let (key, is_view) = kin(target);
        let family = self.families.entry(key).or_default();
        let first = if is_view { FIRST_VIEWS } else { FIRST_PAGES };
        match () {
            () if family.is_opaque => Turn::Now,
            () if self.haste == Haste::Now && self.patterns.get(&pattern(target)) >= Some(&FEW) => {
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

    /// Notes that `target` is in this wave.
    pub fn note_opened(&mut self, target: &str) {
        let family = self.families.entry(kin(target).0).or_default();
        family.opened += 1;
        family.in_wave += 1;
        if self.haste != Haste::Never {
            *self.patterns.entry(pattern(target)).or_default() += 1;
        }
    }

    /// Notes that `target` is linked, and returns whether it is the first of its family.
    pub fn note_link(&mut self, target: &str) -> bool {
        let known = self.families.len();
        self.families.entry(kin(target).0).or_default();
        self.families.len() > known
    }

    /// Notes news from `target` other than its sketch.
    pub fn note_news(&mut self, target: &str) {
        self.families.entry(kin(target).0).or_default().quiet = 0;
    }

    /// Notes the page at `target`, and has its sketch share the features of an earlier one that is the same.
    pub fn note_page(&mut self, target: &str, is_html: bool, sketch: Option<&mut Sketch>) {
        let (key, is_view) = kin(target);
        let family = self.families.entry(key).or_default();
        family.quiet += 1;
        let Some(sketch) = sketch else {
            // A view that is no page is a download, and one is like another.
            family.is_opaque |= is_html || !is_view;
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
}

#[cfg(test)]
mod tests {
    use super::*;

    fn opened(target: impl Fn(u32) -> String, features: impl Fn(u32) -> Option<Vec<u32>>) -> usize {
        opened_in_haste(|_| Haste::Never, target, features)
    }

    /// Crawls 300 URLs of one family in waves, and counts those that are opened. `haste` is given that count so far.
    fn opened_in_haste(
        haste: impl Fn(usize) -> Haste,
        target: impl Fn(u32) -> String,
        features: impl Fn(u32) -> Option<Vec<u32>>,
    ) -> usize {
        let mut known = Familiarity::default();
        let mut waiting: Vec<u32> = (0..300).collect();
        loop {
            known.begin_wave(haste(300 - waiting.len()));
            let is_due = |n: &mut u32| {
                known.turn(&target(*n)) == Turn::Now && (known.note_opened(&target(*n)), true).1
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
                known.note_page(&target(n), true, sketch.as_mut());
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
