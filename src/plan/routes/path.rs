//! A path's template has placeholders for the segments that name a thing, as in `/products/{id}`.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet, HashSet};

use super::likeness::{self, Part, Sibling};

/// A file with one of these extensions is a program, and so a kind of work of its own.
const SCRIPTS: &[&str] = &[
    ".php", ".asp", ".aspx", ".ashx", ".jsp", ".do", ".action", ".cgi", ".pl", ".cfm",
];
/// In a wiki's namespace of one of these names, each page is a program.
const PROGRAM_NAMESPACES: &[&str] = &[
    "Special",
    "Spezial",
    "Sp%C3%A9cial",
    "Especial",
    "Speciale",
    "Speciaal",
    "Specjalna",
];
const MARKS: [&str; 6] = ["+", "%2B", "%2b", "@@", "%40%40", "!"];
/// An id may have one of these before it too.
const ID_MARKS: [&str; 6] = ["@", "~", ":", "$", "%40", "%23"];
/// So many scripts in one folder were generated, and are pages after all.
const MANY_SCRIPTS: usize = 120;
/// Siblings become `{slug}` from this many on, or from `MANY_WORDS` when they are single words,
/// as an API's resources are, or from `MANY_TOP_LEVEL` right under the root.
const MANY_SLUGS: usize = 10;
const MANY_WORDS: usize = 20;
const MANY_TOP_LEVEL: usize = 25;
const DEEPEST: usize = 32;

/// A folder with fewer pages than this is not taken for a tree of files.
const FEWEST_IN_TREE: usize = 5;

/// Returns the template of each target's path by its spelling alone, without its query.
pub fn path_templates<'a>(targets: impl Iterator<Item = &'a str>) -> Vec<String> {
    templates(targets, &[], &mut Vec::new())
}

/// Returns the template of each target's path. `parts` are those of the first targets.
pub fn templates<'a>(
    targets: impl Iterator<Item = &'a str>,
    parts: &[Part],
    reasons: &mut Vec<String>,
) -> Vec<String> {
    let paths: Vec<Rest> = targets
        .map(|target| target.split('?').next().unwrap_or_default())
        .enumerate()
        .collect();
    let mut namer = Namer {
        pages: paths.iter().map(|path| path.1).collect(),
        names: vec![String::new(); paths.len()],
        parts,
        reasons,
    };
    namer.name_level(paths, 0, false);
    namer.names
}

/// A URL's index, and what is left of its path: empty, or from a slash on.
type Rest<'a> = (usize, &'a str);

type Children<'a> = BTreeMap<Cow<'a, str>, Vec<Rest<'a>>>;

struct Namer<'a> {
    /// Every path.
    pages: HashSet<&'a str>,
    names: Vec<String>,
    parts: &'a [Part],
    reasons: &'a mut Vec<String>,
}

impl Namer<'_> {
    fn name_level(&mut self, paths: Vec<Rest>, depth: usize, is_under_program: bool) {
        let Some(place) = paths
            .first()
            .map(|&(index, _)| format!("{}/", self.names[index]))
        else {
            return;
        };
        let is_tree = depth > 0 && self.is_tree(&paths);
        if is_tree {
            self.reasons.push(format!(
                "{place}: joined all below it, whose answers are built alike at every depth"
            ));
        }
        let mut children = Children::new();
        for (index, path) in paths {
            if let Some(path) = path.strip_prefix('/') {
                let (segment, rest) = path.split_at(path.find('/').unwrap_or(path.len()));
                let is_free_form =
                    depth == DEEPEST || (is_under_program || is_tree) && !path.is_empty();
                let (label, rest) = if is_free_form {
                    ("{path}".into(), "")
                } else {
                    (label(segment), rest)
                };
                children.entry(label).or_default().push((index, rest));
            }
        }
        for (label, placeholder) in self.placeholders(&children, &place, depth == 0) {
            let members = children.remove(label.as_str()).unwrap_or_default();
            children
                .entry(placeholder.into())
                .or_default()
                .extend(members);
        }
        for (label, members) in children {
            for &(index, _) in &members {
                self.names[index].extend(["/", &label]);
            }
            let takes_any_name =
                is_program_page(&label) || is_tool(&label) && self.are_pages(&members);
            self.name_level(members, depth + 1, takes_any_name);
        }
    }

    /// Reports whether what follows a tool is mostly a page's own path. Earlier releases did not ask, so spelling alone does not.
    fn are_pages(&self, members: &[Rest]) -> bool {
        let below = || members.iter().filter(|(_, rest)| rest.len() > 1);
        let is_page = |(_, rest): &&Rest| self.pages.contains(rest);
        !self.parts.is_empty() && 3 * below().filter(is_page).count() >= below().count()
    }

    fn part(&self, index: usize) -> Option<&[u32]> {
        self.parts.get(index)?.as_deref()
    }

    /// Reports whether one handler seems to serve every depth below a place, as a browser of files does.
    fn is_tree(&self, paths: &[Rest]) -> bool {
        let below = || paths.iter().filter(|(_, rest)| rest.len() > 1);
        let depths: BTreeSet<usize> = below()
            .map(|(_, rest)| rest.trim_end_matches('/').matches('/').count())
            .collect();
        let has_id = |rest: &str| rest.split('/').any(is_identifier);
        if self.parts.is_empty() || below().any(|(_, rest)| has_id(rest)) {
            return false;
        }
        let parts: Vec<&[u32]> = below().filter_map(|&(index, _)| self.part(index)).collect();
        let is_file = |rest: &&str| {
            !is_script(rest) && !matches!(split_extension(rest).1, "" | ".html" | ".htm")
        };
        let files = below().map(|&(_, rest)| rest).filter(is_file);
        let extensions: BTreeSet<&str> =
            files.clone().map(|rest| split_extension(rest).1).collect();
        let are_files = extensions.len() > 2 && 2 * files.count() > below().count();
        let usual = likeness::usual(&parts);
        let alike = parts
            .iter()
            .filter(|part| likeness::are_alike(part, &usual, !are_files))
            .count();
        // Files of many types that are sent as they are have no sketches to disagree.
        let enough = if are_files {
            below().count()
        } else {
            parts.len()
        } >= FEWEST_IN_TREE;
        (are_files || depths.len() > 1) && enough && 5 * alike >= 4 * parts.len()
    }

    fn sibling<'a>(&'a self, label: &'a str, is_proposed: bool, members: &[Rest]) -> Sibling<'a> {
        let shape = |rest: &str| {
            rest.split('/')
                .map(self::label)
                .collect::<Vec<_>>()
                .join("/")
        };
        Sibling::new(
            label,
            is_proposed,
            members
                .iter()
                .filter_map(|&(index, rest)| self.part(index).map(|part| (shape(rest), part))),
        )
    }

    /// Returns the labels that give way to a placeholder, each with its own.
    fn placeholders(
        &mut self,
        children: &Children,
        place: &str,
        is_top_level: bool,
    ) -> Vec<(String, String)> {
        let proposed: BTreeSet<String> = slugs(children, is_top_level).into_iter().collect();
        let mut by_form: BTreeMap<String, Vec<Sibling>> = BTreeMap::new();
        let numbered = children
            .get("{id}")
            .map(|members| self.sibling("{id}", false, members));
        let mut placeholders = Vec::new();
        let mut reasons = Vec::new();
        let is_answered = !self.parts.is_empty();
        for (label, members) in children
            .iter()
            .filter(|(label, _)| !label.is_empty() && !label.contains('{'))
        {
            if is_answered && is_tool(label) {
                continue;
            }
            // `/issue1` is a thing of the list `/issue`, whatever else stands beside them.
            let stem = label.trim_end_matches(|c: char| c.is_ascii_digit());
            if is_answered && !stem.is_empty() && stem != label && children.contains_key(stem) {
                placeholders.push((label.to_string(), format!("{stem}{{id}}")));
                continue;
            }
            let is_proposed = proposed.contains(&**label);
            // A program, and a word that ids follow, name a kind of work whatever template they share.
            let has_ids = || {
                members
                    .iter()
                    .any(|(_, rest)| rest.split('/').nth(1).is_some_and(is_identifier))
            };
            if !is_proposed
                && (is_script(label)
                    || is_program_page(label)
                    || likeness::is_word(label) && has_ids())
            {
                continue;
            }
            let sibling = self.sibling(label, is_proposed, members);
            // A thing may have a name beside its number, as a commit has its branch's.
            if !is_proposed
                && numbered
                    .as_ref()
                    .is_some_and(|numbered| sibling.is_like(numbered))
            {
                reasons.push(format!(
                    "{place}: joined {label} with {{id}}, whose answers are built alike"
                ));
                placeholders.push((label.to_string(), "{id}".into()));
            } else {
                by_form.entry(slug_of(label)).or_default().push(sibling);
            }
        }
        for (form, siblings) in by_form {
            let sets = likeness::group(&siblings);
            reasons.extend(likeness::explain(place, &siblings, &sets));
            for (rank, set) in sets.iter().enumerate() {
                let names: Vec<&str> = set.iter().map(|&member| siblings[member].name).collect();
                let placeholder =
                    form.replace("{slug}", &likeness::placeholder(&names, rank, sets.len()));
                placeholders.extend(
                    names
                        .iter()
                        .map(|&name| (name.to_owned(), placeholder.clone())),
                );
            }
        }
        self.reasons.append(&mut reasons);
        placeholders
    }
}

/// The labels that are members of a large set, and not pages or sections in their own right.
fn slugs(children: &Children, is_top_level: bool) -> Vec<String> {
    let mut by_form: BTreeMap<String, Vec<(&str, bool, bool)>> = BTreeMap::new();
    for (label, members) in children
        .iter()
        .filter(|(label, _)| !label.is_empty() && !label.contains('{'))
    {
        if is_program_page(label) {
            continue;
        }
        let stem = split_extension(label).0;
        let is_word = stem.bytes().all(|byte| byte.is_ascii_alphabetic());
        let is_section = members.iter().any(|(_, rest)| rest.len() > 1);
        by_form
            .entry(slug_of(label))
            .or_default()
            .push((label, is_word, is_section));
    }
    let mut slugs = Vec::new();
    for (form, siblings) in by_form {
        let words = siblings.iter().filter(|sibling| sibling.1).count();
        let sections = siblings.iter().filter(|sibling| sibling.2).count();
        let many = match is_top_level {
            _ if is_script(&form) => MANY_SCRIPTS,
            // What follows a namespace is a name, as in `Talk:Apple`.
            _ if form.contains(':') => 2,
            true => MANY_TOP_LEVEL,
            false if words * 2 > siblings.len() => MANY_WORDS,
            false => MANY_SLUGS,
        };
        let stands_alone = |is_word: bool, is_section: bool| match is_top_level {
            _ if form.contains(':') => false,
            true => is_word && words < many || is_section && sections < many,
            false => is_word && is_section && sections * 2 < siblings.len(),
        };
        let members: Vec<_> = siblings
            .iter()
            .filter(|&&(_, is_word, is_section)| !stands_alone(is_word, is_section))
            .collect();
        if members.len() >= many {
            slugs.extend(members.iter().map(|member| member.0.to_owned()));
        }
    }
    slugs
}

/// Returns the placeholder that a segment would have among many like it: `{slug}.html` or `Talk:{slug}`.
pub fn slug_of(segment: &str) -> String {
    let is_namespace = |name: &str| {
        name.starts_with(|c: char| c.is_ascii_alphabetic()) && !name.contains(['-', '.'])
    };
    match segment.split_once(':') {
        // After a colon, a space shows a title such as `Alien:_Romulus`.
        Some((namespace, name)) if is_namespace(namespace) && !name.starts_with(['_', '%']) => {
            format!("{namespace}:{{slug}}")
        }
        _ => format!("{{slug}}{}", split_extension(segment).1),
    }
}

/// Reports whether a path ends in the name of a program.
pub fn is_script(path: &str) -> bool {
    SCRIPTS.iter().any(|extension| path.ends_with(extension))
}

/// Reports whether a name such as `Special:Search` is that of a program inside a wiki.
pub fn is_program_page(name: &str) -> bool {
    let rest = |namespace: &&str| name.strip_prefix(*namespace);
    PROGRAM_NAMESPACES
        .iter()
        .filter_map(rest)
        .any(|rest| rest.starts_with(':') || rest.starts_with("%3A"))
}

/// Returns `history` for `+history` or `@@history`. A site marks a segment so to tell a tool from a page's name.
pub fn without_mark(segment: &str) -> Option<&str> {
    MARKS.iter().find_map(|mark| segment.strip_prefix(mark))
}

/// Reports whether a segment names a tool, as `+history` does.
pub fn is_tool(segment: &str) -> bool {
    without_mark(segment).is_some_and(|name| !name.is_empty() && likeness::is_word(name))
}

/// Returns what stands before and after the first tool of a path: `/w` and `/Home` for `/w/+history/Home`.
pub fn around_tool(path: &str) -> Option<(&str, &str)> {
    let mut start = 0;
    for segment in path.split('/') {
        if start > 0 && is_tool(segment) {
            return Some((&path[..start - 1], &path[start + segment.len()..]));
        }
        start += segment.len() + 1;
    }
    None
}

/// Returns a segment's placeholder if it is plainly an identifier or a date, or else the segment.
pub fn label(segment: &str) -> Cow<'_, str> {
    let segment = segment.split(';').next().unwrap_or(segment);
    let (stem, extension) = split_extension(segment);
    if is_date(stem) {
        return format!("{{date}}{extension}").into();
    }
    if is_identifier(stem) {
        return format!("{{id}}{extension}").into();
    }
    let bare =
        without_mark(stem).or_else(|| ID_MARKS.iter().find_map(|mark| stem.strip_prefix(mark)));
    if let Some(id) = bare.filter(|bare| is_identifier(bare)) {
        return format!("{}{{id}}{extension}", &stem[..stem.len() - id.len()]).into();
    }
    // A build's fingerprint, as in `app.3f9a8c12.js`.
    match stem
        .rsplit(['.', '-', '_'])
        .next()
        .filter(|last| !extension.is_empty() && is_hash(last))
    {
        Some(hash) => format!("{}{{id}}{extension}", &stem[..stem.len() - hash.len()]).into(),
        None => segment.into(),
    }
}

/// Splits `a.html` into `a` and `.html`.
pub fn split_extension(segment: &str) -> (&str, &str) {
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

/// Reports whether a segment is a number, a UUID, a hash or a random token.
pub fn is_identifier(text: &str) -> bool {
    let digits = text.bytes().filter(u8::is_ascii_digit).count();
    let is_uuid = text.split('-').map(str::len).eq([8, 4, 4, 4, 12])
        && text.bytes().all(|b| b.is_ascii_hexdigit() || b == b'-');
    let unpadded = text.trim_end_matches("%3D").trim_end_matches('=');
    let is_token = text.len() >= 20
        && digits >= 3
        && unpadded.bytes().all(|byte| byte.is_ascii_alphanumeric());
    (digits > 0 && digits == text.len()) || is_uuid || is_hash(text) || is_token
}

/// Reports whether a segment is a hash, as a commit's name is.
pub fn is_hash(text: &str) -> bool {
    let has_digit = text.bytes().any(|byte| byte.is_ascii_digit());
    text.bytes().all(|byte| byte.is_ascii_hexdigit())
        && (text.len() >= 6 && has_digit || text.len() >= 12)
}

fn is_date(text: &str) -> bool {
    let lengths = || text.split('-').map(str::len);
    text.bytes()
        .all(|byte| byte.is_ascii_digit() || byte == b'-')
        && (lengths().eq([4, 2, 2]) || lengths().eq([4, 2]))
}
