//! Groups URLs into routes such as `/products/{id}`. A name depends on the set of URLs and never on
//! their order, because targets and baselines refer to it.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

pub const MAX_ROUTES: usize = 200;
pub const OTHER: &str = "(other)";
/// Siblings become `{slug}` from this many on, or from `MANY_WORDS` when they are single words,
/// as an API's resources are, or from `MANY_TOP_LEVEL` right under the root.
const MANY_SLUGS: usize = 10;
const MANY_WORDS: usize = 20;
const MANY_TOP_LEVEL: usize = 25;
const DEEPEST: usize = 32;

pub struct Subject<'a> {
    pub method: &'a str,
    pub target: &'a str,
    pub named: Option<&'a str>,
}

/// The route of each subject, and how many routes went into `OTHER`.
pub fn assign(subjects: &[Subject]) -> (Vec<String>, usize) {
    let mut names = path_templates(subjects.iter().map(|subject| subject.target));
    for (name, subject) in names.iter_mut().zip(subjects) {
        match subject.named {
            Some(named) => *name = named.into(),
            None if subject.method == "GET" => *name += &query_template(subject.target),
            None => *name = format!("{} {name}{}", subject.method, query_template(subject.target)),
        }
    }
    let mut sizes: HashMap<&str, usize> = HashMap::new();
    names.iter().for_each(|name| *sizes.entry(name).or_default() += 1);
    if sizes.len() <= MAX_ROUTES {
        return (names, 0);
    }
    let mut ranked: Vec<_> = sizes.into_iter().filter(|(name, _)| *name != OTHER).collect();
    ranked.sort_by_key(|&(name, size)| (Reverse(size), name.matches(['/', '?', '&']).count(), name));
    let overflow = ranked.len() - (MAX_ROUTES - 1);
    let kept: HashSet<String> = ranked[..MAX_ROUTES - 1].iter().map(|(name, _)| name.to_string()).collect();
    (names.into_iter().map(|name| if kept.contains(&name) { name } else { OTHER.into() }).collect(), overflow)
}

/// The template of each target's path, without its query.
pub fn path_templates<'a>(targets: impl Iterator<Item = &'a str>) -> Vec<String> {
    let paths: Vec<Rest> =
        targets.map(|target| target.split('?').next().unwrap_or_default()).enumerate().collect();
    let mut names = vec![String::new(); paths.len()];
    name_level(paths, 0, &mut names);
    names
}

/// A URL's index, and what is left of its path: empty, or from a slash on.
type Rest<'a> = (usize, &'a str);

fn name_level(paths: Vec<Rest>, depth: usize, names: &mut [String]) {
    let mut children: BTreeMap<Cow<str>, Vec<Rest>> = BTreeMap::new();
    for (index, path) in paths {
        if let Some(path) = path.strip_prefix('/') {
            let (segment, rest) = path.split_at(path.find('/').unwrap_or(path.len()));
            let (label, rest) = if depth < DEEPEST { (label(segment), rest) } else { ("{path}".into(), "") };
            children.entry(label).or_default().push((index, rest));
        }
    }
    for label in slugs(&children, depth == 0) {
        let members = children.remove(label.as_str()).unwrap_or_default();
        children.entry(format!("{{slug}}{}", split_extension(&label).1).into()).or_default().extend(members);
    }
    for (label, members) in children {
        members.iter().for_each(|&(index, _)| names[index].extend(["/", &label]));
        name_level(members, depth + 1, names);
    }
}

/// The labels that are members of a large set, and not pages or sections in their own right.
fn slugs(children: &BTreeMap<Cow<str>, Vec<Rest>>, is_top_level: bool) -> Vec<String> {
    let mut by_extension: BTreeMap<&str, Vec<(&str, bool, bool)>> = BTreeMap::new();
    for (label, members) in children.iter().filter(|(label, _)| !label.is_empty() && !label.contains('{')) {
        let (stem, extension) = split_extension(label);
        let is_word = stem.bytes().all(|byte| byte.is_ascii_alphabetic());
        let is_section = members.iter().any(|(_, rest)| rest.len() > 1);
        by_extension.entry(extension).or_default().push((label, is_word, is_section));
    }
    let mut slugs = Vec::new();
    for siblings in by_extension.into_values() {
        let words = siblings.iter().filter(|sibling| sibling.1).count();
        let sections = siblings.iter().filter(|sibling| sibling.2).count();
        let many = match is_top_level {
            true => MANY_TOP_LEVEL,
            false if words * 2 > siblings.len() => MANY_WORDS,
            false => MANY_SLUGS,
        };
        let stands_alone = |is_word: bool, is_section: bool| match is_top_level {
            true => is_word && words < many || is_section && sections < many,
            false => is_word && is_section && sections * 2 < siblings.len(),
        };
        let members: Vec<_> =
            siblings.iter().filter(|&&(_, is_word, is_section)| !stands_alone(is_word, is_section)).collect();
        if members.len() >= many {
            slugs.extend(members.iter().map(|member| member.0.to_owned()));
        }
    }
    slugs
}

fn label(segment: &str) -> Cow<'_, str> {
    let segment = segment.split(';').next().unwrap_or(segment);
    let (stem, extension) = split_extension(segment);
    if is_date(stem) {
        return format!("{{date}}{extension}").into();
    }
    if is_identifier(stem) {
        return format!("{{id}}{extension}").into();
    }
    // A build's fingerprint, as in `app.3f9a8c12.js`.
    match stem.rsplit(['.', '-', '_']).next().filter(|last| !extension.is_empty() && is_hash(last)) {
        Some(hash) => format!("{}{{id}}{extension}", &stem[..stem.len() - hash.len()]).into(),
        None => segment.into(),
    }
}

fn split_extension(segment: &str) -> (&str, &str) {
    let is_extension = |text: &str| {
        text.len() <= 5
            && text.starts_with(|c: char| c.is_ascii_alphabetic())
            && text.bytes().all(|b| b.is_ascii_alphanumeric())
    };
    segment
        .rfind('.')
        .filter(|&dot| dot > 0 && is_extension(&segment[dot + 1..]))
        .map_or((segment, ""), |dot| segment.split_at(dot))
}

/// A number, a UUID, a hash or a random token.
pub fn is_identifier(text: &str) -> bool {
    let digits = text.bytes().filter(u8::is_ascii_digit).count();
    let is_uuid = text.split('-').map(str::len).eq([8, 4, 4, 4, 12])
        && text.bytes().all(|b| b.is_ascii_hexdigit() || b == b'-');
    let is_token = text.len() >= 20 && digits >= 3 && text.bytes().all(|byte| byte.is_ascii_alphanumeric());
    (digits > 0 && digits == text.len()) || is_uuid || is_hash(text) || is_token
}

fn is_hash(text: &str) -> bool {
    let has_digit = text.bytes().any(|byte| byte.is_ascii_digit());
    text.bytes().all(|byte| byte.is_ascii_hexdigit()) && (text.len() >= 7 && has_digit || text.len() >= 12)
}

fn is_date(text: &str) -> bool {
    let lengths = || text.split('-').map(str::len);
    text.bytes().all(|byte| byte.is_ascii_digit() || byte == b'-')
        && (lengths().eq([4, 2, 2]) || lengths().eq([4, 2]))
}

/// `?page&q`: the keys alone, sorted.
fn query_template(target: &str) -> String {
    let query = target.split_once('?').map_or("", |(_, query)| query);
    let keys = query.split('&').filter_map(|pair| pair.split('=').next()).filter(|key| !key.is_empty());
    let keys: BTreeSet<&str> = keys.map(|key| if is_identifier(key) { "{id}" } else { key }).collect();
    if keys.is_empty() { String::new() } else { format!("?{}", Vec::from_iter(keys).join("&")) }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn names(targets: &[String]) -> Vec<String> {
        assign(
            &targets.iter().map(|target| Subject { method: "GET", target, named: None }).collect::<Vec<_>>(),
        )
        .0
    }

    fn routes(fixed: &str, many: impl Fn(usize) -> String) -> Vec<String> {
        let targets: Vec<String> =
            fixed.split_whitespace().map(String::from).chain((0..40).map(many)).collect();
        BTreeSet::from_iter(names(&targets)).into_iter().collect()
    }

    #[test]
    fn identifiers_dates_and_queries_become_templates() {
        let fixed = "/o/7e57d004-2b97-0e7a-b45f-5387367791cd /c/9fceb02 /log/2024-05-01.html /s?q=a&page=2 /s?page=1&q= \
                     /app.3f9a8c12.js /v2/3.11/ /a /a/";
        let wanted =
            "/a /a/ /app.{id}.js /c/{id} /log/{date}.html /o/{id} /p/{id}/reviews /s?page&q /v2/3.11/";
        assert_eq!(routes(fixed, |n| format!("/p/{n}/reviews")).join(" "), wanted);
    }

    #[test]
    fn large_sets_of_siblings_collapse_while_pages_and_sections_stay() {
        assert_eq!(
            routes("/ /about /blog/ /blog/tags/x", |n| format!("/blog/post-{n}")),
            ["/", "/about", "/blog/", "/blog/tags/x", "/blog/{slug}"]
        );
        assert_eq!(
            routes("/about /my-shop/1", |n| format!("/post-{n}")),
            ["/about", "/my-shop/{id}", "/{slug}"]
        );
        assert_eq!(routes("", |n| format!("/u/name{n}/posts")), ["/u/{slug}/posts"]);
    }

    #[test]
    fn names_do_not_depend_on_order_and_stay_within_the_limit() {
        for seed in 0..30 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let variety = rng.u8(2..26);
            let mut segment = || match rng.u8(..4) {
                0 => rng.u16(..).to_string(),
                1 => format!("{}-x.html", rng.char('a'..='z')),
                _ => char::from(b'a' + rng.u8(..variety)).into(),
            };
            let mut targets: Vec<String> =
                (0..600).map(|n| (0..=n % 4).map(|_| format!("/{}", segment())).collect()).collect();
            let before: BTreeMap<_, _> = targets.clone().into_iter().zip(names(&targets)).collect();
            rng.shuffle(&mut targets);
            assert_eq!(before, targets.clone().into_iter().zip(names(&targets)).collect(), "seed {seed}");
            assert!(before.values().collect::<BTreeSet<_>>().len() <= MAX_ROUTES);
        }
    }
}
