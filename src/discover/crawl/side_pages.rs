//! Side pages are those that visitors do not come for. A few of each family are opened, and more only
//! while they lead to other pages.
//!
//! | evidence | known from |
//! | --- | --- |
//! | linked only with `rel=nofollow` | the link |
//! | announced only as a feed or by a `Link` header on HTML, or by such a twin, and not HTML itself | the link and the answer |
//! | a known page with keys added that sort or filter | the URL |
//! | a known page's path with the extension of a data format, linked from HTML | the URL |
//! | not HTML, and first linked from an HTML side page, as a history's feed is | the link and the answer |
//! | a query of several keys and no record's id, linked only from side pages, as a preview is | the link |
//! | `noindex`, or a canonical URL that is the same page with fewer keys | the answer |

use std::collections::HashMap;

use url::{Position, Url};

use crate::discover::visit::Page;
use crate::extract::links::LinkKind;
use crate::extract::page_kind::Media;
use crate::plan::routes::path::{is_program_page, is_script, label, slug_of, split_extension};
use crate::plan::routes::query::{self, Role};
use crate::text::fingerprint::fingerprint;

/// So many of a family are opened at a time, and so many of a route are kept.
pub const FEW: usize = 5;
/// A family that only the answers can mark needs more proof, since a few `noindex` pages may lead a real section.
const FEW_UNMARKED: usize = 20;

/// What a side page links to is most often another view of itself, and needs less.
const FEW_FROM_SIDE: usize = 2;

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
}

/// When a URL is opened.
#[derive(Debug, PartialEq)]
pub enum Turn {
    Now,
    /// After the others of its family have shown what it is.
    Later,
    Never,
}

#[derive(Default)]
struct Family {
    opened: usize,
    in_wave: usize,
    has_main_page: bool,
    has_side_page: bool,
    /// One of the last few led to a new page.
    leads_on: bool,
}

/// What the crawl has learnt of the site's side pages.
#[derive(Default)]
pub struct SidePages {
    /// The URLs that no plain link has led to so far.
    marks: HashMap<u64, Mark>,
    families: HashMap<u64, Family>,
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

    /// Begins a wave of requests.
    pub fn begin_wave(&mut self) {
        self.families
            .values_mut()
            .for_each(|family| family.in_wave = 0);
    }

    /// Says when a URL of this family is opened.
    pub fn turn(
        &mut self,
        family: u64,
        target: &str,
        mark: Option<Mark>,
        is_from_side: bool,
    ) -> Turn {
        let family = self.families.entry(family).or_default();
        let is_plain_path =
            mark.is_none() && !target.contains('?') && !target.split('/').any(is_program_page);
        let batch = if is_plain_path {
            FEW_UNMARKED
        } else if is_from_side {
            FEW_FROM_SIDE
        } else {
            FEW
        };
        if family.in_wave == 0 && std::mem::take(&mut family.leads_on) {
            family.opened = 0;
        }
        // Redirects and errors are no evidence, so a family that has given nothing else is opened whole.
        if family.in_wave == 0 && family.opened >= batch && !family.has_side_page && mark.is_none()
        {
            family.has_main_page = true;
        }
        if family.has_main_page || family.opened < batch {
            family.opened += 1;
            family.in_wave += 1;
            Turn::Now
        } else if family.in_wave > 0 {
            Turn::Later
        } else {
            Turn::Never
        }
    }

    /// Reports whether a page's own answer makes it a side page.
    pub fn says_side(&self, target: &str, page: &Page) -> bool {
        let is_variant_of = |canonical: &Url| {
            is_plainer(
                &canonical[Position::BeforePath..Position::AfterQuery],
                target,
            )
        };
        page.facts.is_noindex && !self.ignores_noindex
            || page.facts.canonical.as_ref().is_some_and(is_variant_of)
            || page.is_sign_in && target.contains('?')
    }

    /// Notes what a URL of this family turned out to be.
    pub fn note_answer(&mut self, family: u64, is_side: bool) {
        let family = self.families.entry(family).or_default();
        family.has_main_page |= !is_side;
        family.has_side_page |= is_side;
    }

    /// Notes that a page of `family` has the first plain link to `target`.
    pub fn note_find(&mut self, family: u64, target: &str) {
        let is_main = match self.families.get(&family_of(target, None)) {
            Some(known) => known.has_main_page,
            None => !target.contains('?') && !target.split('/').any(is_program_page),
        };
        self.families.entry(family).or_default().leads_on |= is_main;
    }
}

fn has_keys_but_no_id(target: &str) -> bool {
    let pairs = query::split(target).1;
    pairs.len() > 1
        && !pairs
            .iter()
            .any(|(key, _)| key.to_lowercase().ends_with("id"))
}

/// Reports whether a marked URL is a side page, now that its answer is known.
pub fn mark_holds(mark: Option<Mark>, media: Option<Media>) -> bool {
    mark.is_some_and(|mark| mark != Mark::Twin || media != Some(Media::Html))
}

/// Reports whether `target` only sorts or filters a page that `is_known` has, or the one that links to it.
pub fn is_variant(target: &str, found_on: Option<&str>, is_known: impl Fn(&str) -> bool) -> bool {
    let (path, pairs) = query::split(target);
    let roles: Vec<Role> = pairs
        .iter()
        .map(|(key, value)| query::role(key, value))
        .collect();
    let others = pairs
        .iter()
        .zip(&roles)
        .filter(|(_, role)| **role == Role::Other)
        .map(|(pair, _)| pair.0);
    let names_a_record =
        pairs.len() == 1 && others.clone().any(|key| key.to_lowercase().ends_with("id"));
    let is_on_same_path = found_on.is_some_and(|page| page.split('?').next() == Some(path));
    if roles.contains(&Role::View) {
        let kept = pairs
            .iter()
            .zip(&roles)
            .filter(|(_, role)| !matches!(role, Role::View | Role::Paging));
        let kept: Vec<String> = kept
            .map(|((key, value), _)| format!("{key}={value}"))
            .collect();
        return is_on_same_path && !query::is_front_controller(path)
            || is_known(format!("{path}?{}", kept.join("&")).trim_end_matches('?'));
    }
    let only_filters = roles
        .iter()
        .all(|role| matches!(role, Role::Other | Role::Paging));
    others.count() > 0
        && !names_a_record
        && (only_filters && !query::is_front_controller(path) && !is_script(path) && is_known(path)
            || found_on.is_some_and(|page| page.contains('?') && is_plainer(page, target)))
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

/// Reports whether `plain` is `target` with fewer pairs, none of which picks other work.
fn is_plainer(plain: &str, target: &str) -> bool {
    let (plain_path, few) = query::split(plain);
    let (path, all) = query::split(target);
    let mut added = all
        .iter()
        .filter(|pair| !few.contains(pair))
        .map(|(key, value)| query::role(key, value));
    plain_path == path
        && few.len() < all.len()
        && few.iter().all(|pair| all.contains(pair))
        && !(few.is_empty() && query::is_front_controller(path))
        && added
            .clone()
            .all(|role| matches!(role, Role::View | Role::Paging | Role::Other))
        && added.any(|role| role != Role::Paging)
}

/// Groups a URL with those that look like the same work. Unlike a route, it does not depend on other URLs.
pub fn family_of(target: &str, mark: Option<Mark>) -> u64 {
    let (path, pairs) = query::split(target);
    let roles = pairs
        .iter()
        .map(|&(key, value)| (query::role(key, value), key, value));
    let is_paged = roles.clone().any(|(role, ..)| role == Role::Paging);
    let mut keys: Vec<String> = Vec::new();
    for (role, key, value) in roles {
        match role {
            Role::Handler | Role::LikelyHandler => keys.push(query::handler_text(key, value)),
            Role::Subject => keys.push(key.into()),
            Role::Other if mark != Some(Mark::Variant) => keys.push(key.into()),
            _ => {}
        }
    }
    keys.sort();
    keys.dedup();
    let mut segments = Vec::new();
    for segment in path.trim_end_matches('/').split('/') {
        segments.push(label(segment));
        if is_program_page(segment) {
            return fingerprint((segments, keys, mark));
        }
    }
    // The pages of each list are a family of their own, since each list may be the only way to its items.
    let keeps_its_name =
        is_script(path) || is_paged && mark == Some(Mark::Variant) || mark == Some(Mark::Twin);
    if !keeps_its_name && let Some(last) = segments.last_mut() {
        *last = slug_of(last).into();
    }
    fingerprint((segments, keys, mark, is_paged))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_variant_needs_a_plainer_page_beside_it() {
        let is_variant = |target, found_on| {
            is_variant(target, found_on, |known| {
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
    fn a_family_is_opened_for_as_long_as_it_leads_to_new_pages() {
        let mut side = SidePages::default();
        let wave = |side: &mut SidePages| {
            side.begin_wave();
            [(); FEW + 1].map(|()| side.turn(1, "/k?sort=a", Some(Mark::Variant), false))
        };
        assert_eq!(wave(&mut side)[FEW - 1..], [Turn::Now, Turn::Later]);
        side.note_find(1, "/k/7");
        assert_eq!(wave(&mut side)[0], Turn::Now);
        side.note_find(1, "/k?sort=b");
        assert_eq!(wave(&mut side)[0], Turn::Never);
    }

    #[test]
    fn an_export_is_a_known_page_with_the_extension_of_a_data_format() {
        let is_export = |target| is_export(target, |known| known == "/books");
        assert!(is_export("/books.json") && is_export("/books.csv?size=max"));
        assert!(!is_export("/books.html") && !is_export("/authors.json") && !is_export("/books/1"));
    }
}
