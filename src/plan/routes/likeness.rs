//! Which siblings are one kind of work, from what their spelling proposes and how their answers are built.
//!
//! Siblings are the values that stand at one place of a URL: a segment of its path, or a key of its query.
//!
//! | spelling proposes | evidence in the answers | result |
//! | --- | --- | --- |
//! | apart | three are built alike, or two whose names are not words | joined |
//! | apart | sections whose pages of the same name are built alike, but for one in five | joined, as above |
//! | together | some that are built alike have features that no other has | split off, together |
//! | together | a word's answer has features that no other has, or most words' answers differ | the word keeps its name |
//! | together | most are phrases, each with an answer of its own that is unlike the usual one | those keep their names |
//! | either | too few features to tell | as proposed |

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use crate::extract::sketch::Sketch;

/// Two answers with fewer features between them are too plain to tell.
const FEWEST_FEATURES: usize = 2;
/// The share of their features that two answers have in common when they are built alike. A word is more likely
/// to name a handler, and handlers share much of a section's layout, so words need more.
const ALIKE: f64 = 0.7;
const ALIKE_WORDS: f64 = 0.9;
/// Pages of one template have at least this much in common with the usual one, whatever their content.
const AKIN: f64 = 0.5;
/// One feature of its own may come from a page's content, as the class `category-travel` does.
const OWN_FEATURES: usize = 2;
/// Of so many pages that two sections both have, one may differ by its content, as an empty list does from a full one.
const PAGES_FOR_ONE_ODD: usize = 5;
/// Each sibling is compared with this many kinds at most, and by this many pages, which keeps the time linear.
const MOST_KINDS: usize = 64;
const MOST_PAGES: usize = 32;

/// The sorted features of an answer without the site's layout, or `None` if it has no sketch.
pub type Part = Option<Arc<[u32]>>;

/// One value, with the answers that it leads to.
pub struct Sibling<'a> {
    pub name: &'a str,
    /// Whether its spelling puts it among many of a kind.
    pub is_proposed: bool,
    /// The usual features of its answers, by the rest of their URL. Only answers with the same rest are compared.
    pub answers: BTreeMap<String, Vec<u32>>,
}

/// Returns each sketch without the layout, which is what most of the site's different sketches have.
pub fn own_parts(sketches: &[Option<&Sketch>]) -> Vec<Part> {
    let mut parts: HashMap<&[u32], Arc<[u32]>> = HashMap::new();
    // Pages have one layout, and JSON its own envelope.
    for is_json in [false, true] {
        let alike = sketches
            .iter()
            .flatten()
            .filter(|sketch| sketch.is_json == is_json);
        let distinct: HashSet<&[u32]> = alike.map(|sketch| &*sketch.features).collect();
        let counts = count(distinct.iter().copied());
        let own = |features: &[u32]| {
            features
                .iter()
                .copied()
                .filter(|one| 2 * counts[one] <= distinct.len())
                .collect()
        };
        parts.extend(distinct.iter().map(|&all| (all, own(all))));
    }
    sketches
        .iter()
        .map(|sketch| Some(parts[&*(*sketch)?.features].clone()))
        .collect()
}

fn count<'a>(parts: impl Iterator<Item = &'a [u32]>) -> HashMap<u32, usize> {
    let mut counts = HashMap::new();
    for &feature in parts.flatten() {
        *counts.entry(feature).or_default() += 1;
    }
    counts
}

/// Returns the features that most of `parts` have.
pub fn usual(parts: &[&[u32]]) -> Vec<u32> {
    let counts = count(parts.iter().copied()).into_iter();
    let mut usual: Vec<u32> = counts
        .filter(|&(_, count)| 2 * count > parts.len())
        .map(|pair| pair.0)
        .collect();
    usual.sort_unstable();
    usual
}

/// Returns the share of their features that two answers have in common, or `None` if they are too plain to tell.
pub fn likeness(left: &[u32], right: &[u32]) -> Option<f64> {
    let shared = left
        .iter()
        .filter(|feature| right.binary_search(feature).is_ok())
        .count();
    let all = left.len() + right.len() - shared;
    (all >= FEWEST_FEATURES).then(|| shared as f64 / all as f64)
}

/// Reports whether two answers are built alike, going by the standard for words or by that for other names.
pub fn are_alike(left: &[u32], right: &[u32], are_words: bool) -> bool {
    likeness(left, right) >= Some(if are_words { ALIKE_WORDS } else { ALIKE })
}

/// Reports whether `answer` is another kind of page than `usual`. A list that a filter has emptied only lacks features.
pub fn is_other_kind(answer: &[u32], usual: &[u32]) -> bool {
    let own = answer
        .iter()
        .filter(|feature| usual.binary_search(feature).is_err())
        .count();
    own >= OWN_FEATURES
        && 2 * own > answer.len()
        && likeness(answer, usual).is_some_and(|likeness| likeness < AKIN)
}

/// Reports whether a name is spelled as a handler's is: one or two words in lower case.
pub fn is_word(name: &str) -> bool {
    is_phrase(name)
        && name
            .trim_start_matches(['_', '-'])
            .split(['-', '_'])
            .count()
            <= 2
}

/// Reports whether a name is any number of words in lower case, as an article's is, or a report's.
fn is_phrase(name: &str) -> bool {
    name.bytes()
        .all(|byte| byte.is_ascii_lowercase() || matches!(byte, b'-' | b'_'))
}

impl<'a> Sibling<'a> {
    /// Makes a sibling from the rest of each URL under it and that URL's part.
    pub fn new(
        name: &'a str,
        is_proposed: bool,
        pages: impl Iterator<Item = (String, &'a [u32])>,
    ) -> Sibling<'a> {
        let mut by_rest: BTreeMap<String, Vec<&[u32]>> = BTreeMap::new();
        for (rest, part) in pages {
            by_rest.entry(rest).or_default().push(part);
        }
        let answers = by_rest
            .into_iter()
            .take(MOST_PAGES)
            .map(|(rest, parts)| (rest, usual(&parts)));
        Sibling {
            name,
            is_proposed,
            answers: answers.collect(),
        }
    }

    /// Reports whether its answers are built as `other`'s are.
    pub fn is_like(&self, other: &Sibling) -> bool {
        let both = self
            .answers
            .iter()
            .filter_map(|(rest, own)| likeness(own, other.answers.get(rest)?));
        let mut likenesses: Vec<f64> = both.collect();
        // Two sections may each have a page of one name, and be nothing alike in the others.
        let is_mostly_compared =
            2 * likenesses.len() >= self.answers.len().min(other.answers.len());
        likenesses.sort_by(|a, b| b.total_cmp(a));
        likenesses.truncate(likenesses.len() - likenesses.len() / PAGES_FOR_ONE_ODD);
        let least = if is_word(self.name) || is_word(other.name) {
            ALIKE_WORDS
        } else {
            ALIKE
        };
        is_mostly_compared && likenesses.iter().sum::<f64>() / likenesses.len() as f64 >= least
    }

    fn features(&self) -> Vec<u32> {
        Vec::from_iter(
            self.answers
                .values()
                .flatten()
                .copied()
                .collect::<HashSet<_>>(),
        )
    }
}

/// Returns the sets of siblings that are one kind of work, largest first. Those in no set keep their names.
pub fn group(siblings: &[Sibling]) -> Vec<Vec<usize>> {
    let features: Vec<Vec<u32>> = siblings.iter().map(Sibling::features).collect();
    let everywhere = count(features.iter().map(Vec::as_slice));
    let is_distinct = |kind: &[usize]| {
        let within = count(kind.iter().map(|&member| &features[member][..]));
        let is_own = |&(feature, &count): &(&u32, &usize)| {
            2 * count > kind.len() && everywhere[feature] == count
        };
        within.iter().filter(is_own).count() >= OWN_FEATURES
    };
    let are_words = |kind: &[usize]| kind.iter().any(|&member| is_word(siblings[member].name));
    let is_set = |kind: &[usize]| kind.len() >= if are_words(kind) { 3 } else { 2 };
    let kinds = kinds(siblings);
    let has_answers = |kind: &[usize]| !siblings[kind[0]].answers.is_empty();
    let usual = usual(
        &features
            .iter()
            .filter(|own| !own.is_empty())
            .map(Vec::as_slice)
            .collect::<Vec<_>>(),
    );
    let is_unusual = |kind: &[usize]| {
        let mut own = features[kind[0]].clone();
        own.sort_unstable();
        likeness(&own, &usual).is_some_and(|likeness| likeness < AKIN)
    };
    let words: Vec<_> = kinds
        .iter()
        .filter(|kind| are_words(kind) && has_answers(kind))
        .collect();
    let apart = words
        .iter()
        .filter(|kind| !is_set(kind) && (is_distinct(kind) || is_unusual(kind)))
        .count();
    let words_are_handlers = apart > 1 && 2 * apart > words.len();
    let stands_alone = |kind: &[usize]| {
        kind.len() == 1
            && is_phrase(siblings[kind[0]].name)
            && is_distinct(kind)
            && is_unusual(kind)
    };
    let phrases_are_handlers = siblings.len() <= MOST_KINDS
        && 2 * kinds.iter().filter(|kind| stands_alone(kind)).count() > siblings.len();
    let mut proposed = Vec::new();
    let mut sets = Vec::new();
    for kind in &kinds {
        let (together, apart): (Vec<usize>, Vec<usize>) =
            kind.iter().partition(|&&one| siblings[one].is_proposed);

        match is_set(kind) {
            true if together.is_empty() || kind.len() > 2 && is_distinct(kind) => {
                sets.push(kind.clone())
            }
            true => proposed.extend(together.into_iter().chain(apart)),
            false if are_words(kind) && (words_are_handlers || is_distinct(kind)) => {}
            false if phrases_are_handlers && stands_alone(kind) => {}
            false => proposed.extend(together),
        }
    }
    // A few stragglers are pages with unusual content, and belong to the largest set that spelling put them in.
    let is_theirs = |set: &&mut Vec<usize>| {
        let names = Vec::from_iter(set.iter().map(|&member| siblings[member].name));
        siblings[set[0]].is_proposed
            && set.len() > proposed.len()
            && numbered_stem(&names).is_none()
    };
    match sets
        .iter_mut()
        .filter(is_theirs)
        .max_by_key(|set| set.len())
    {
        Some(largest) => largest.append(&mut proposed),
        None => sets.push(proposed),
    }
    sets.retain(|set| set.len() > 1);
    for set in &mut sets {
        set.sort_unstable();
    }
    sets.sort_by_key(|set| (std::cmp::Reverse(set.len()), set[0]));
    sets
}

/// Puts each sibling with the first one that it is like.
fn kinds(siblings: &[Sibling]) -> Vec<Vec<usize>> {
    let mut kinds: Vec<Vec<usize>> = Vec::new();
    for (index, sibling) in siblings.iter().enumerate() {
        let candidates = if sibling.answers.is_empty() {
            0
        } else {
            MOST_KINDS
        };
        match kinds
            .iter()
            .take(candidates)
            .position(|kind| sibling.is_like(&siblings[kind[0]]))
        {
            Some(mut place) => {
                kinds[place].push(index);
                // The large kinds move to the front, where they are always among those compared.
                while place > 0 && kinds[place].len() > kinds[place - 1].len() {
                    kinds.swap(place, place - 1);
                    place -= 1;
                }
            }
            None => {
                kinds.push(vec![index]);
                let last = kinds.len() - 1;
                let weakest = last.min(MOST_KINDS - 1);
                if candidates > 0 && kinds[weakest].len() == 1 {
                    kinds.swap(weakest, last);
                }
            }
        }
    }
    kinds
}

/// Returns the placeholder of set number `rank` among `sets`, as in `{slug}`, `ticket{id}` or `{like-apple}`.
pub fn placeholder(names: &[&str], rank: usize, sets: usize) -> String {
    match (numbered_stem(names), rank) {
        (Some(stem), _) if sets > 1 => format!("{stem}{{id}}"),
        (_, 0) => "{slug}".into(),
        _ => named_after(names[0].split('.').next().unwrap_or_default()),
    }
}

/// Returns `ticket` if each of `names` is that word and a number.
fn numbered_stem<'a>(names: &[&'a str]) -> Option<&'a str> {
    let stem_of = |name: &'a str| name.trim_end_matches(|c: char| c.is_ascii_digit());
    let stem = stem_of(names.first()?);
    names
        .iter()
        .all(|name| stem_of(name) == stem && name.len() > stem.len())
        .then_some(stem)
}

/// Returns the placeholder of a set that `member` is in.
pub fn named_after(member: &str) -> String {
    format!(
        "{{like-{}}}",
        member
            .replace("%2F", "/")
            .replace(['/', ':', '}'], " ")
            .trim()
            .replace(' ', "-")
    )
}

/// Says how the answers changed what spelling proposed at `place`, if they did.
pub fn explain(place: &str, siblings: &[Sibling], sets: &[Vec<usize>]) -> Vec<String> {
    let names = |members: &mut dyn Iterator<Item = usize>| {
        crate::text::notation::some_of(
            &members
                .map(|member| siblings[member].name)
                .collect::<Vec<_>>(),
        )
    };
    let mut reasons = Vec::new();
    for set in sets
        .iter()
        .filter(|set| set.iter().any(|&member| !siblings[member].is_proposed))
    {
        reasons.push(format!(
            "{place}: joined {}, whose answers are built alike",
            names(&mut set.iter().copied())
        ));
    }
    let main = sets
        .iter()
        .find(|set| set.iter().any(|&member| siblings[member].is_proposed));
    let is_split = |&member: &usize| {
        siblings[member].is_proposed && main.is_none_or(|main| main.binary_search(&member).is_err())
    };
    let split = names(&mut (0..siblings.len()).filter(is_split));
    if !split.is_empty() {
        reasons.push(format!(
            "{place}: split off {split}, whose answers are built differently"
        ));
    }
    reasons
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Reports whether two sections are alike if `odd` of their `pages` have nothing in common.
    fn are_sections_alike(pages: u32, odd: u32) -> bool {
        let section = |name, own: [u32; 2]| Sibling {
            name,
            is_proposed: false,
            answers: (0..pages)
                .map(|page| {
                    (
                        page.to_string(),
                        if page < odd { own } else { [1, 2] }.into(),
                    )
                })
                .collect(),
        };
        section("orchard", [3, 4]).is_like(&section("quarry", [5, 6]))
    }

    #[test]
    fn one_odd_page_in_five_does_not_part_two_sections() {
        assert!(are_sections_alike(5, 1));
        assert!(are_sections_alike(10, 2));
        assert!(!are_sections_alike(4, 1));
        assert!(!are_sections_alike(5, 2));
    }
}
