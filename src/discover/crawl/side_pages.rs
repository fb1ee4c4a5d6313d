//! Side pages are those that visitors do not come for.
//!
//! | evidence | known from |
//! | --- | --- |
//! | linked only with `rel=nofollow` | the link |
//! | announced only as a feed or by a `Link` header on HTML, or by such a twin, and not HTML itself | the link and the answer |
//! | a known page with keys added that sort or filter | the URL |
//! | a known page's path with the extension of a data format, linked from HTML | the URL |
//! | a known page's path behind a marked segment, as in `/+history/Home` | the URL |
//! | not HTML, and first linked from an HTML side page, as a history's feed is | the link and the answer |
//! | a query of several keys and no record's id, linked only from side pages, as a preview is | the link |
//! | `noindex`, or a canonical URL that is the same page with fewer keys | the answer |

use std::collections::HashMap;

use url::{Position, Url};

use crate::discover::visit::Page;
use crate::extract::links::LinkKind;
use crate::extract::page_kind::Media;
use crate::plan::routes::path::{around_tool, is_program_page, is_script, split_extension};
use crate::plan::routes::query::{self, Role};
use crate::plan::routes::shape::Shape;
use crate::text::fingerprint::fingerprint;

/// A page's path with one of these added is the same page for programs.
const DATA_EXTENSIONS: [&str; 8] = [
    ".json", ".csv", ".tsv", ".xml", ".rss", ".atom", ".yaml", ".xlsx",
];

/// What is known against a URL before it is opened.
#[derive(Clone, Copy, Debug, PartialEq, Hash)]
pub enum Mark {
    Nofollow,
    /// A query that only side pages link.
    View,
    Twin,
    Variant,
    /// A tool's view of a known page.
    Tool,
}

/// What the crawl has learnt of the site's side pages.
#[derive(Default)]
pub struct SidePages {
    /// The URLs that no plain link has led to so far.
    marks: HashMap<u64, Mark>,
    /// The start page has the mark too, as on a staging site, so it means nothing.
    ignores_noindex: bool,
    ignores_nofollow: bool,
}

impl SidePages {
    /// Notes which marks the whole site has.
    pub fn note_start(&mut self, page: &Page, is_own: impl Fn(&Url) -> bool) {
        self.ignores_noindex = page.facts.is_noindex;
        self.ignores_nofollow = page
            .facts
            .links
            .iter()
            .all(|link| link.kind != LinkKind::Page || !is_own(&link.url))
            && page
                .facts
                .links
                .iter()
                .any(|link| link.kind == LinkKind::Nofollow);
    }

    /// Notes a link. `is_new` says that no earlier one led to its URL.
    pub fn note_link(&mut self, target: &str, kind: LinkKind, is_new: bool, is_from_side: bool) {
        let mark = match kind {
            LinkKind::Nofollow if !self.ignores_nofollow => Mark::Nofollow,
            LinkKind::Twin => Mark::Twin,
            // A history both announces its feed and links it, which brings no visitor there.
            _ if is_from_side && self.link_mark(target) == Some(Mark::Twin) => return,
            _ if is_from_side && has_keys_but_no_id(target) => Mark::View,
            _ => {
                self.marks.remove(&fingerprint(target));
                return;
            }
        };
        if is_new {
            self.marks.insert(fingerprint(target), mark);
        }
    }

    /// Returns the mark of a URL that only marked links lead to.
    pub fn link_mark(&self, target: &str) -> Option<Mark> {
        self.marks.get(&fingerprint(target)).copied()
    }

    /// Reports whether a page's own answer makes it a side page.
    pub fn says_side(&self, target: &str, page: &Page) -> bool {
        let is_variant_of = |canonical: &Url| {
            is_plainer(
                &canonical[Position::BeforePath..Position::AfterQuery],
                &Shape::of(target),
            )
        };
        page.facts.is_noindex && !self.ignores_noindex
            || page.facts.canonical.as_ref().is_some_and(is_variant_of)
            || page.is_sign_in && target.contains('?')
    }
}

fn has_keys_but_no_id(target: &str) -> bool {
    let pairs = query::split(target).1;
    pairs.len() > 1 && !pairs.iter().any(|(key, _)| query::is_id_key(key))
}

/// Reports whether a marked URL is a side page, now that its answer is known.
pub fn mark_holds(mark: Option<Mark>, media: Option<Media>) -> bool {
    mark.is_some_and(|mark| mark != Mark::Twin || media != Some(Media::Html))
}

/// Reports whether a URL only sorts or filters a page that `is_known` has, or the one that links to it.
pub fn is_variant(shape: &Shape, found_on: Option<&str>, is_known: impl Fn(&str) -> bool) -> bool {
    let Shape { path, pairs } = shape;
    if shape.has(Role::View) {
        let is_on_same_path = found_on.is_some_and(|page| page.split('?').next() == Some(path));
        let kept = pairs
            .iter()
            .filter(|pair| !matches!(pair.role, Role::View | Role::Paging));
        let kept: Vec<String> = kept
            .map(|pair| format!("{}={}", pair.key, pair.value))
            .collect();
        return is_on_same_path && !query::is_front_controller(path)
            || is_known(format!("{path}?{}", kept.join("&")).trim_end_matches('?'));
    }
    let names_a_record = pairs.len() == 1 && shape.other_keys().any(query::is_id_key);
    let only_filters = pairs
        .iter()
        .all(|pair| matches!(pair.role, Role::Other | Role::Paging));
    shape.has(Role::Other)
        && !names_a_record
        && shape.flag().is_none()
        && (only_filters && !query::is_front_controller(path) && !is_script(path) && is_known(path)
            || found_on.is_some_and(|page| page.contains('?') && is_plainer(page, shape)))
}

/// Reports whether `path` is that of a page which `is_known` has, behind a tool such as `/+history`.
pub fn is_tool_of_a_page(path: &str, is_known: impl Fn(&str) -> bool) -> bool {
    around_tool(path)
        .is_some_and(|(before, after)| !after.is_empty() && is_known(&format!("{before}{after}")))
}

/// Reports whether `target` is a page that `is_known` has, in a data format.
pub fn is_export(target: &str, is_known: impl Fn(&str) -> bool) -> bool {
    let (page, extension) = split_extension(query::split(target).0);
    DATA_EXTENSIONS.contains(&extension) && is_known(page)
}

/// Returns the name of the wiki's program that a URL runs, such as `Special:Search`.
pub fn program_of(target: &str) -> Option<&str> {
    target
        .split(['/', '?', '&', '='])
        .find(|name| is_program_page(name))
}

/// Reports whether `plain` is `shape` with fewer pairs, none of which picks other work.
fn is_plainer(plain: &str, shape: &Shape) -> bool {
    let few = Shape::of(plain);
    let mut added = shape
        .pairs
        .iter()
        .filter(|pair| !few.pairs.contains(pair))
        .map(|pair| pair.role);
    few.path == shape.path
        && few.pairs.len() < shape.pairs.len()
        && few.pairs.iter().all(|pair| shape.pairs.contains(pair))
        && !(few.pairs.is_empty() && query::is_front_controller(few.path))
        && added
            .clone()
            .all(|role| matches!(role, Role::View | Role::Paging | Role::Other))
        && added.any(|role| role != Role::Paging)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_variant_needs_a_plainer_page_beside_it() {
        let is_variant = |target, found_on| {
            is_variant(&Shape::of(target), found_on, |known| {
                ["/", "/k", "/?cat=1"].contains(&known)
            })
        };
        for target in [
            "/k?sort=a",
            "/k?colour=red&page=2",
            "/k?size__gt=1",
            "/?cat=1&orderby=date",
        ] {
            assert!(is_variant(target, None), "{target}");
        }
        for target in [
            "/k?page=2",
            "/k?q=a",
            "/k?stop_id=1",
            "/?p=7",
            "/item/1?utm_source=home",
            "/other?colour=red",
        ] {
            assert!(!is_variant(target, Some("/")), "{target}");
        }
        assert!(
            is_variant("/s?q=a&colour=red", Some("/s?q=a"))
                && !is_variant("/w.php?id=a&do=diff", Some("/w.php?id=a"))
        );
    }

    #[test]
    fn an_export_is_a_known_page_with_the_extension_of_a_data_format() {
        let is_export = |target| is_export(target, |known| known == "/books");
        assert!(is_export("/books.json") && is_export("/books.csv?size=max"));
        assert!(!is_export("/books.html") && !is_export("/authors.json") && !is_export("/books/1"));
    }
}
