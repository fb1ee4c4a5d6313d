//! What the spelling of one URL says of its work, before any other URL or any answer is known.

use std::borrow::Cow;

use super::likeness::is_word;
use super::path::{is_hash, is_program_page, is_script, is_tool, label, slug_of};
use super::query::{self, Role};
use crate::text::fingerprint::fingerprint;

/// A hash of this length is a commit's or a file's, and what follows it is a name.
const LONG_HASH: usize = 32;

/// A path and a query, parsed.
pub struct Shape<'a> {
    pub path: &'a str,
    pub pairs: Vec<Pair<'a>>,
}

/// One pair of a query.
#[derive(PartialEq)]
pub struct Pair<'a> {
    pub key: &'a str,
    pub value: &'a str,
    pub role: Role,
}

/// How much of a URL's spelling tells its family from others.
#[derive(Clone, Copy, PartialEq)]
pub enum Grain {
    Usual,
    /// The filters of a page are one family.
    Filters,
    /// The last segment is a name that counts.
    Names,
}

impl<'a> Shape<'a> {
    /// Parses a path with its query.
    pub fn of(target: &'a str) -> Shape<'a> {
        let (path, pairs) = query::split(target);
        let pair = |(key, value)| Pair {
            key,
            value,
            role: query::role(key, value),
        };
        Shape {
            path,
            pairs: pairs.into_iter().map(pair).collect(),
        }
    }

    /// Returns what it shares with the URLs that look like the same work.
    pub fn family(&self, grain: Grain) -> u64 {
        let mut keys = self.keys(grain != Grain::Filters);
        keys.extend(self.flag().map(Cow::from));
        let mut segments = Vec::new();
        for segment in self.segments() {
            if is_long_hash(segment) {
                return fingerprint(segments);
            }
            segments.push(label(segment));
            if is_program_page(segment) || is_tool(segment) {
                return fingerprint((segments, keys));
            }
        }
        let is_paged = self.has(Role::Paging);
        // The pages of each list are a family of their own, since each list may be the only way to its items.
        let keeps_its_name =
            is_script(self.path) || grain == Grain::Names || is_paged && grain == Grain::Filters;
        if !keeps_its_name && let Some(last) = segments.last_mut() {
            *last = slug_of(last).into();
        }
        fingerprint((segments, keys, is_paged))
    }

    /// Returns what it shares with the URLs that differ in nothing but their ids.
    pub fn pattern(&self) -> u64 {
        let pairs = self.pairs.iter().flat_map(|pair| [pair.key, pair.value]);
        fingerprint(Vec::from_iter(self.path.split('/').chain(pairs).map(label)))
    }

    /// Returns what it shares with the URLs that the same form makes.
    pub fn form(&self) -> u64 {
        fingerprint((Vec::from_iter(self.segments().map(label)), self.keys(true)))
    }

    /// Returns its last segment, if that may be the name of a handler.
    pub fn handler_word(&self) -> Option<&'a str> {
        let has_handler = self.has(Role::Handler) || self.has(Role::LikelyHandler);
        self.segments()
            .last()
            .filter(|last| !has_handler && !last.is_empty() && is_word(last))
    }

    /// Returns the keys that may be filters, or may pick a handler.
    pub fn other_keys(&self) -> impl Iterator<Item = &'a str> {
        self.pairs
            .iter()
            .filter(|pair| pair.role == Role::Other)
            .map(|pair| pair.key)
    }

    /// Returns the word that ends its query without a value, as in `?user=ann&rights=`. It may pick the handler.
    pub fn flag(&self) -> Option<&'a str> {
        let last = self.pairs.last()?;
        (last.value.is_empty() && last.role == Role::Other && is_word(last.key)).then_some(last.key)
    }

    /// Reports whether a query or a hash picks a view of a thing. One key of a front controller picks the page itself.
    pub fn is_view(&self) -> bool {
        self.segments().any(is_long_hash)
            || self.pairs.len() > usize::from(query::is_front_controller(self.path))
    }

    /// Reports whether it has no query and names no program.
    pub fn is_plain_path(&self) -> bool {
        self.pairs.is_empty() && !self.segments().any(is_program_page)
    }

    /// Reports whether any key has `role`.
    pub fn has(&self, role: Role) -> bool {
        self.pairs.iter().any(|pair| pair.role == role)
    }

    fn segments(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.path.trim_end_matches('/').split('/')
    }

    fn keys(&self, has_filters: bool) -> Vec<Cow<'a, str>> {
        let mut keys: Vec<Cow<str>> = Vec::new();
        for &Pair { key, value, role } in &self.pairs {
            match role {
                Role::Handler | Role::LikelyHandler => {
                    keys.push(query::handler_text(key, value).into())
                }
                Role::Subject => keys.push(key.into()),
                Role::Other if has_filters => keys.push(key.into()),
                _ => {}
            }
        }
        keys.sort();
        keys.dedup();
        keys
    }
}

fn is_long_hash(segment: &str) -> bool {
    segment.len() >= LONG_HASH && is_hash(segment)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_family_holds_the_things_of_one_handler() {
        let are_kin =
            |a, b| Shape::of(a).family(Grain::Filters) == Shape::of(b).family(Grain::Filters);
        assert!(are_kin("/+history/Home", "/+history/Help/Syntax"));
        assert!(are_kin("/k?colour=red", "/k?size=2"));
        assert!(!are_kin("/+history/Home", "/+meta/Home"));
        assert!(!are_kin(
            "/tool?user=ann&rights=",
            "/tool?user=ann&processes="
        ));
    }

    #[test]
    fn a_key_names_a_record_only_if_it_ends_in_an_id() {
        assert!(
            ["id", "stop_id", "postId", "userid"]
                .into_iter()
                .all(query::is_id_key)
        );
        assert!(
            !["paid", "is_valid", "identity"]
                .into_iter()
                .any(query::is_id_key)
        );
    }
}
