//! A query's keys say what work a URL is: some pick the handler, and some only sort, filter or page.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use percent_encoding::percent_decode_str;

use super::likeness::{self, Sibling};
use super::path::{is_identifier, is_program_page, is_script, label};
use crate::text::notation::words;

/// The value of one of these picks the handler, whatever it is.
const HANDLERS: &[&str] = &[
    "action",
    "act",
    "do",
    "op",
    "cmd",
    "command",
    "task",
    "method",
    "func",
    "controller",
    "handler",
    "module",
    "route",
    "restroute",
    "posttype",
    "taxonomy",
    "feed",
];
/// The value of one of these picks the handler if it is in lower case and the key has few values.
const LIKELY_HANDLERS: &[&str] = &[
    "a", "r", "mod", "mode", "view", "option", "tab", "page", "screen", "format",
];
const FEW_VALUES: usize = 16;
/// A key that has one of these words sorts or filters, or only says where the visitor came from.
const VIEW_WORDS: &[&str] = &[
    "sort",
    "sortby",
    "sorting",
    "order",
    "orderby",
    "ordering",
    "dir",
    "direction",
    "asc",
    "desc",
    "o",
    "facet",
    "facets",
    "filter",
    "filters",
    "hide",
    "utm",
    "ref",
    "redirect",
    "return",
    "returnto",
    "returntoquery",
];
const PAGING: &[&str] = &[
    "page",
    "paged",
    "pg",
    "pagenumber",
    "pagenum",
    "pagesize",
    "pagelimit",
    "pageoffset",
    "perpage",
    "offset",
    "limit",
    "start",
    "skip",
    "cursor",
    "after",
    "before",
    "next",
    "nextpagetoken",
    "pagetoken",
];
/// Keys that make other work of a page: a search, and then one record or an old version.
const SEARCHES: &[&str] = &[
    "q", "s", "query", "search", "term", "keyword", "keywords", "sql",
];
const RECORDS: &[&str] = &["id", "diff", "rev", "oldid"];
/// Words that only end as the name of an id does.
const NO_IDS: &[&str] = &[
    "paid", "unpaid", "prepaid", "valid", "invalid", "void", "avoid", "grid", "hybrid", "android",
    "solid", "liquid", "fluid", "rapid", "said",
];

/// What one key does.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Handler,
    LikelyHandler,
    View,
    Paging,
    Subject,
    /// A filter if the page is also there without it.
    Other,
}

/// Splits a target into its path and its pairs. A `;` separates pairs too, if a key follows it.
pub fn split(target: &str) -> (&str, Vec<(&str, &str)>) {
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    let mut pairs = Vec::new();
    for part in query.split('&') {
        let is_several = part
            .split(';')
            .all(|pair| pair.is_empty() || pair.contains('='));
        let pieces = part
            .split(|c| c == ';' && is_several)
            .filter(|pair| !pair.is_empty());
        pairs.extend(pieces.map(|pair| pair.split_once('=').unwrap_or((pair, ""))));
    }
    (path, pairs)
}

/// Says what a key does, from its name and its value.
pub fn role(key: &str, value: &str) -> Role {
    let words = words(&percent_decode_str(key).decode_utf8_lossy());
    let joined = words.concat();
    let is_among = |list: &[&str]| list.contains(&joined.as_str());
    let is_name = value.starts_with(|c: char| c.is_ascii_alphabetic() || c == '/' || c == '%')
        && !is_identifier(value);
    if is_name && is_among(HANDLERS) || key == "title" && is_program_page(value) {
        Role::Handler
    } else if is_name && is_among(LIKELY_HANDLERS) {
        if value.starts_with(|c: char| c.is_ascii_uppercase()) {
            Role::Other
        } else {
            Role::LikelyHandler
        }
    } else if is_among(SEARCHES) || is_among(RECORDS) {
        Role::Subject
    } else if is_among(PAGING) {
        Role::Paging
    } else if key.contains("__")
        || !is_id_key(key) && words.iter().any(|word| VIEW_WORDS.contains(&word.as_str()))
    {
        Role::View
    } else {
        Role::Other
    }
}

/// Reports whether a key names a record, as `id`, `stop_id`, `postId` and `userid` do, and `paid` does not.
pub fn is_id_key(key: &str) -> bool {
    let is_id = |word: &String| word.ends_with("id") && !NO_IDS.contains(&word.as_str());
    words(key).last().is_some_and(is_id)
}

/// Returns `key=value` for a handler, with placeholders if the value is a path.
pub fn handler_text(key: &str, value: &str) -> String {
    let value = value
        .replace("%2F", "/")
        .replace("%2f", "/")
        .replace("%3A", ":");
    if is_program_page(&value) {
        return format!("{key}={}", value.split('/').next().unwrap_or_default());
    }
    format!(
        "{key}={}",
        value.split('/').map(label).collect::<Vec<_>>().join("/")
    )
}

/// Reports whether every page of a site may be behind this path, so that its bare form is just one of them.
pub fn is_front_controller(path: &str) -> bool {
    path == "/"
        || is_script(path)
            && path
                .rsplit('/')
                .next()
                .is_some_and(|name| name.starts_with("index."))
}

/// Returns the `?…` of each route name, for the targets that share one path template.
///
/// `parts` has the own part of each target's answer. `place` is the path's template, for `reasons`.
pub fn templates(
    targets: &[&str],
    parts: &[Option<&[u32]>],
    place: &str,
    reasons: &mut Vec<String>,
) -> Vec<String> {
    let queries: Vec<_> = targets.iter().map(|target| split(target)).collect();
    let mut keys: BTreeMap<&str, Values> = BTreeMap::new();
    for ((_, pairs), part) in queries.iter().zip(parts) {
        for &(key, value) in pairs {
            keys.entry(key)
                .or_default()
                .entry(value)
                .or_default()
                .extend(*part);
        }
    }
    let pieces: HashMap<_, _> = keys
        .iter()
        .flat_map(|(key, values)| pieces(key, values, place, reasons))
        .collect();
    let path = queries.first().map_or("", |query| query.0);
    let mut shapes: Vec<Keys> = queries
        .iter()
        .map(|(_, pairs)| Keys::of(pairs, &pieces))
        .collect();
    // An export has the filters of the list that it was made from, and no answer to compare.
    for shape in shapes
        .iter_mut()
        .filter(|_| !is_script(path) && !is_front_controller(path))
    {
        if shape.fixed.iter().any(|part| part.starts_with("format=")) {
            shape.optional.clear();
        }
    }
    let bases = bases(&shapes, parts, path);
    let joined = join_alike(&bases, parts, place, reasons);
    bases
        .iter()
        .map(|base| joined.get(base).unwrap_or(base).name())
        .collect()
}

/// The values of one key, each with the own parts of its answers.
type Values<'a> = BTreeMap<&'a str, Vec<&'a [u32]>>;

/// What one pair adds to a route's name.
enum Piece {
    /// A key with its value, which picks the work.
    Handler(String),
    Subject,
    Optional,
}

fn pieces<'a>(
    key: &'a str,
    values: &Values<'a>,
    place: &str,
    reasons: &mut Vec<String>,
) -> Vec<((&'a str, &'a str), Piece)> {
    let spelled = |value: &str| match role(key, value) {
        Role::Handler => Some(Piece::Handler(handler_text(key, value))),
        Role::LikelyHandler if values.len() <= FEW_VALUES || value.contains(['/', '%']) => {
            Some(Piece::Handler(handler_text(key, value)))
        }
        Role::Subject | Role::LikelyHandler => Some(Piece::Subject),
        Role::Other => Some(Piece::Optional),
        Role::View | Role::Paging => None,
    };
    let mut pieces: BTreeMap<&str, Piece> = values
        .keys()
        .filter_map(|&value| Some((value, spelled(value)?)))
        .collect();
    let may_pick = |value: &str, piece: &Piece| {
        matches!(piece, Piece::Handler(_))
            || !value.is_empty() && likeness::is_word(value) && !SEARCHES.contains(&key)
    };
    let sibling = |(&value, piece): (&&'a str, &Piece)| {
        let pages = values[value].iter().map(|&part| (String::new(), part));
        Sibling::new(value, !matches!(piece, Piece::Handler(_)), pages)
    };
    let siblings: Vec<Sibling> = pieces
        .iter()
        .filter(|(value, piece)| may_pick(value, piece))
        .map(sibling)
        .collect();
    // A key that holds names of all kinds has a few words among them by chance.
    if siblings.len() > 1 && 2 * siblings.len() > values.len() {
        let sets = likeness::group(&siblings);
        reasons.extend(likeness::explain(
            &format!("{place}?{key}"),
            &siblings,
            &sets,
        ));
        for (index, sibling) in siblings.iter().enumerate() {
            let piece = match sets
                .iter()
                .position(|set| set.binary_search(&index).is_ok())
            {
                Some(0) if sibling.is_proposed => continue,
                Some(0) => Piece::Subject,
                Some(rank) => Piece::Handler(format!(
                    "{key}={}",
                    likeness::named_after(siblings[sets[rank][0]].name)
                )),
                None => Piece::Handler(handler_text(key, sibling.name)),
            };
            pieces.insert(sibling.name, piece);
        }
    }
    pieces
        .into_iter()
        .map(|(value, piece)| ((key, value), piece))
        .collect()
}

/// Returns for each shape the plainest one that it only adds optional keys to, unless they make another kind of page.
fn bases<'a>(shapes: &'a [Keys], parts: &[Option<&[u32]>], path: &str) -> Vec<&'a Keys> {
    let mut answers: BTreeMap<&Keys, Vec<&[u32]>> = BTreeMap::new();
    for (shape, part) in shapes.iter().zip(parts) {
        if let Some(part) = part {
            answers.entry(shape).or_default().push(part);
        }
    }
    let usual: BTreeMap<&Keys, Vec<u32>> = answers
        .into_iter()
        .map(|(shape, parts)| (shape, likeness::usual(&parts)))
        .collect();
    let is_other_kind = |shape: &Keys, base: &Keys| {
        usual
            .get(shape)
            .zip(usual.get(base))
            .is_some_and(|(own, base)| likeness::is_other_kind(own, base))
    };
    let mut distinct: Vec<&Keys> = BTreeSet::from_iter(shapes).into_iter().collect();
    distinct.sort_by_key(|shape| shape.optional.len());
    distinct.truncate(1000);
    let base = |shape: &'a Keys| {
        let is_base = |base: &&&Keys| {
            let is_bare = base.fixed.is_empty() && base.optional.is_empty();
            let names_a_record =
                shape.optional.len() == 1 && shape.optional.iter().all(|key| is_id_key(key));
            base.fixed == shape.fixed
                && base.optional.is_subset(&shape.optional)
                && !(is_bare && (is_front_controller(path) || names_a_record))
                && !is_other_kind(shape, base)
        };
        distinct.iter().find(is_base).map_or(shape, |base| *base)
    };
    shapes.iter().map(base).collect()
}

/// Maps a shape to a plainer one with the same handlers, where their answers are built alike.
fn join_alike<'a>(
    shapes: &[&'a Keys],
    parts: &[Option<&[u32]>],
    place: &str,
    reasons: &mut Vec<String>,
) -> BTreeMap<&'a Keys, &'a Keys> {
    const MOST_COMPARED: usize = 200;
    let mut answers: BTreeMap<(usize, &Keys), Vec<&[u32]>> = BTreeMap::new();
    for (shape, part) in shapes
        .iter()
        .zip(parts)
        .filter_map(|(&shape, part)| Some((shape, (*part)?)))
    {
        answers
            .entry((shape.fixed.len() + shape.optional.len(), shape))
            .or_default()
            .push(part);
    }
    let mut plainest: Vec<(&Keys, Vec<u32>)> = Vec::new();
    let mut joined = BTreeMap::new();
    for ((_, shape), parts) in answers.into_iter().take(MOST_COMPARED) {
        let usual = likeness::usual(&parts);
        let is_same_work = |(other, its): &&(&Keys, Vec<u32>)| {
            other.work().eq(shape.work()) && likeness::are_alike(its, &usual, false)
        };
        match plainest.iter().find(is_same_work) {
            Some(&(other, _)) => {
                reasons.push(format!(
                    "{place}{}: joined {}, whose answers are built alike",
                    other.name(),
                    shape.name()
                ));
                joined.insert(shape, other);
            }
            None => plainest.push((shape, usual)),
        }
    }
    joined
}

#[derive(Default, PartialEq, Eq, PartialOrd, Ord)]
struct Keys {
    /// The handlers with their values, and the subjects.
    fixed: BTreeSet<String>,
    optional: BTreeSet<String>,
}

impl Keys {
    fn of(pairs: &[(&str, &str)], pieces: &HashMap<(&str, &str), Piece>) -> Keys {
        let mut shape = Keys::default();
        let is_search = pairs
            .iter()
            .any(|(key, value)| SEARCHES.contains(key) && !value.is_empty());
        for &(key, value) in pairs {
            match pieces.get(&(key, value)) {
                // A form also sends the fields that were left empty.
                Some(Piece::Optional) if is_search && value.is_empty() => false,
                Some(Piece::Handler(text)) => shape.fixed.insert(text.clone()),
                Some(Piece::Subject) => shape.fixed.insert(key.into()),
                Some(Piece::Optional) => shape
                    .optional
                    .insert(if is_identifier(key) { "{id}" } else { key }.into()),
                None => false,
            };
        }
        shape
    }

    /// Returns the parts that make other work of a page, even if its answer looks the same.
    fn work(&self) -> impl Iterator<Item = &String> {
        self.fixed
            .iter()
            .filter(|part| part.contains('=') || SEARCHES.contains(&part.as_str()))
    }

    fn name(&self) -> String {
        let parts: BTreeSet<&str> = self
            .fixed
            .iter()
            .chain(&self.optional)
            .map(String::as_str)
            .collect();
        if parts.is_empty() {
            String::new()
        } else {
            format!("?{}", Vec::from_iter(parts).join("&"))
        }
    }
}
