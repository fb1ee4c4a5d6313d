//! A query's keys say what work a URL is: some pick the handler, and some only sort, filter or page.

use std::collections::{BTreeSet, HashMap};

use percent_encoding::percent_decode_str;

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
const LIKELY_HANDLERS: &[&str] =
    &["a", "r", "mod", "mode", "view", "option", "tab", "page", "screen", "format"];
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
/// One of these makes other work of a page: a search, one record, or an old version.
const SUBJECTS: &[&str] =
    &["q", "s", "query", "search", "term", "keyword", "keywords", "sql", "id", "diff", "rev", "oldid"];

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
        let is_several = part.split(';').all(|pair| pair.is_empty() || pair.contains('='));
        let pieces = part.split(|c| c == ';' && is_several).filter(|pair| !pair.is_empty());
        pairs.extend(pieces.map(|pair| pair.split_once('=').unwrap_or((pair, ""))));
    }
    (path, pairs)
}

/// Says what a key does, from its name and its value.
pub fn role(key: &str, value: &str) -> Role {
    let words = words(&percent_decode_str(key).decode_utf8_lossy());
    let joined = words.concat();
    let is_among = |list: &[&str]| list.contains(&joined.as_str());
    let is_name =
        value.starts_with(|c: char| c.is_ascii_alphabetic() || c == '/' || c == '%') && !is_identifier(value);
    if is_name && is_among(HANDLERS) || key == "title" && is_program_page(value) {
        Role::Handler
    } else if is_name && is_among(LIKELY_HANDLERS) {
        if value.starts_with(|c: char| c.is_ascii_uppercase()) { Role::Other } else { Role::LikelyHandler }
    } else if is_among(SUBJECTS) {
        Role::Subject
    } else if is_among(PAGING) {
        Role::Paging
    } else if key.contains("__")
        || !joined.ends_with("id") && words.iter().any(|word| VIEW_WORDS.contains(&word.as_str()))
    {
        Role::View
    } else {
        Role::Other
    }
}

/// Returns `key=value` for a handler, with placeholders if the value is a path.
pub fn handler_text(key: &str, value: &str) -> String {
    let value = value.replace("%2F", "/").replace("%2f", "/").replace("%3A", ":");
    if is_program_page(&value) {
        return format!("{key}={}", value.split('/').next().unwrap_or_default());
    }
    format!("{key}={}", value.split('/').map(label).collect::<Vec<_>>().join("/"))
}

/// Reports whether every page of a site may be behind this path, so that its bare form is just one of them.
pub fn is_front_controller(path: &str) -> bool {
    path == "/" || is_script(path) && path.rsplit('/').next().is_some_and(|name| name.starts_with("index."))
}

/// Returns the `?…` of each route name, for the targets that share one path template.
pub fn templates(targets: &[&str]) -> Vec<String> {
    let queries: Vec<_> = targets.iter().map(|target| split(target)).collect();
    let mut values: HashMap<&str, HashMap<&str, usize>> = HashMap::new();
    for &(key, value) in queries.iter().flat_map(|query| &query.1) {
        *values.entry(key).or_default().entry(value).or_default() += 1;
    }
    let path = queries.first().map_or("", |query| query.0);
    let inferred: BTreeSet<&str> = values
        .iter()
        .filter(|(_, seen)| is_script(path) && varies_like_a_handler(seen, targets.len()))
        .map(|(key, _)| *key)
        .collect();
    let shapes: Vec<Shape> = queries.iter().map(|(_, pairs)| Shape::of(pairs, &values, &inferred)).collect();
    let mut distinct: Vec<&Shape> = BTreeSet::from_iter(&shapes).into_iter().collect();
    distinct.sort_by_key(|shape| shape.optional.len());
    distinct.truncate(1000);
    let name = |shape: &Shape| {
        let is_base = |base: &&&Shape| {
            let is_bare = base.fixed.is_empty() && base.optional.is_empty();
            let names_a_record = shape.optional.len() == 1
                && shape.optional.iter().all(|key| key.to_lowercase().ends_with("id"));
            base.fixed == shape.fixed
                && base.optional.is_subset(&shape.optional)
                && !(is_bare && (is_front_controller(path) || names_a_record))
        };
        let base = distinct.iter().find(is_base).map_or(shape, |base| *base);
        let parts: BTreeSet<&str> = base.fixed.iter().chain(&base.optional).map(String::as_str).collect();
        if parts.is_empty() { String::new() } else { format!("?{}", Vec::from_iter(parts).join("&")) }
    };
    shapes.iter().map(name).collect()
}

/// A script's key with an unknown name picks the handler if every URL has it, with a few words that each recur.
fn varies_like_a_handler(seen: &HashMap<&str, usize>, urls: usize) -> bool {
    let is_word =
        |value: &str| value.len() > 2 && value.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_');
    (2..=FEW_VALUES / 2).contains(&seen.len())
        && seen.values().sum::<usize>() == urls
        && seen.iter().all(|(value, &count)| is_word(value) && count >= seen.len().max(5))
}

#[derive(Default, PartialEq, Eq, PartialOrd, Ord)]
struct Shape {
    /// The handlers with their values, and the subjects.
    fixed: BTreeSet<String>,
    optional: BTreeSet<String>,
}

impl Shape {
    fn of(
        pairs: &[(&str, &str)],
        values: &HashMap<&str, HashMap<&str, usize>>,
        inferred: &BTreeSet<&str>,
    ) -> Shape {
        let mut shape = Shape::default();
        for &(key, value) in pairs {
            let has_few_values = values[key].len() <= FEW_VALUES || value.contains(['/', '%']);
            match role(key, value) {
                Role::Handler => shape.fixed.insert(handler_text(key, value)),
                Role::LikelyHandler if has_few_values => shape.fixed.insert(handler_text(key, value)),
                Role::Other if inferred.contains(key) => shape.fixed.insert(handler_text(key, value)),
                Role::Subject | Role::LikelyHandler => shape.fixed.insert(key.into()),
                Role::Other => shape.optional.insert(if is_identifier(key) { "{id}" } else { key }.into()),
                Role::View | Role::Paging => false,
            };
        }
        shape
    }
}
