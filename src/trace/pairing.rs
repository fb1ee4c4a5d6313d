//! The functions of two profiles, paired by file and name so that moved lines and new versions do not part them.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::code::Code;
use super::files::{Files, is_in_package};
use super::profile::Profile;
use super::recording::Function;

/// The index of each build in an array of two.
pub const OLD: usize = 0;
pub const NEW: usize = 1;

/// What the change did to a function.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Status {
    /// It is the language's own and the same in both builds, and so never to blame.
    Runtime,
    Same,
    /// Its file differs between the builds, in ways that are not known function by function.
    InChangedFile,
    Edited,
}

/// One function in both builds.
#[derive(Clone, Debug)]
pub struct Paired {
    pub name: String,
    pub file: String,
    /// In the new build, if that has it.
    pub line: u32,
    pub status: Status,
    pub is_own: bool,
    pub calls: [f64; 2],
}

/// One path of calls in one build.
#[derive(Clone, Copy)]
pub struct Step {
    pub parent: Option<usize>,
    pub function: usize,
    pub own_ms: f64,
}

/// Two profiles, with one list of functions.
#[derive(Default)]
pub struct Pairing {
    pub functions: Vec<Paired>,
    pub trees: [Vec<Step>; 2],
}

impl Pairing {
    /// Pairs the old build's profile and the new one's. `code` is what git knows of the change, if anything.
    pub fn of(profiles: [&Profile; 2], files: [&Files; 2], code: Option<&Code>) -> Pairing {
        let paths = profiles.map(paths_of);
        let new_paths: BTreeMap<String, &Path> = paths[NEW]
            .iter()
            .map(|&path| (files[NEW].name(path), path))
            .collect();
        let successors: HashMap<&Path, &Path> = paths[OLD]
            .iter()
            .filter_map(|&old| {
                Some((
                    old,
                    successor(&files[OLD].name(old), old, &new_paths, code.is_none())?,
                ))
            })
            .collect();
        let is_known = |new: &Path| code.is_some() && !is_in_package(new);
        let differing: BTreeSet<&Path> = successors
            .iter()
            .filter(|(old, new)| !is_known(new) && differ(old, new))
            .map(|(_, &new)| new)
            .collect();

        let mut pairing = Pairing::default();
        let mut by_key: HashMap<(PathBuf, String, u32), usize> = HashMap::new();
        for build in [NEW, OLD] {
            let mut numbers: HashMap<&Arc<Function>, usize> = HashMap::new();
            let mut functions = Vec::from_iter(profiles[build].functions());
            // Functions that share a name share an entry, which is then the first one's in every run.
            functions.sort_by_key(|function| function.line);
            for function in functions {
                if numbers.contains_key(function) {
                    continue;
                }
                let in_new = if build == OLD {
                    as_in_new_build(function, &successors, code)
                } else {
                    (**function).clone()
                };
                let line = if in_new.name.is_empty() {
                    in_new.line
                } else {
                    0
                };
                let number = *by_key
                    .entry((in_new.file.clone(), in_new.name.clone(), line))
                    .or_insert(pairing.functions.len());
                if number == pairing.functions.len() {
                    pairing.functions.push(unchanged(function, files[build]));
                }
                let paired = &mut pairing.functions[number];
                paired.calls[build] += profiles[build].calls.get(function).unwrap_or(&0.0);
                let status = status(
                    function,
                    profiles[NEW],
                    code,
                    differing.contains(&*function.file),
                );
                if build == NEW && status > paired.status {
                    (paired.status, paired.line) = (status, function.line);
                }
                numbers.insert(function, number);
            }
            let steps = profiles[build].nodes.iter().map(|node| Step {
                parent: node.parent,
                function: numbers[&node.function],
                own_ms: node.own_ms,
            });
            pairing.trees[build] = steps.collect();
        }
        pairing
    }
}

fn paths_of(profile: &Profile) -> BTreeSet<&Path> {
    profile
        .functions()
        .map(|function| function.file.as_path())
        .collect()
}

/// Returns the new build's version of the file `old`, whose name is `name`.
///
/// Two builds that git did not make may stand in any two folders, so there it is the file whose path ends most alike.
fn successor<'a>(
    name: &str,
    old: &Path,
    new_paths: &BTreeMap<String, &'a Path>,
    may_have_moved: bool,
) -> Option<&'a Path> {
    if let Some(&same) = new_paths.get(name) {
        return Some(same);
    }
    let shared_end = |new: &&Path| {
        old.iter()
            .rev()
            .zip(new.iter().rev())
            .take_while(|(one, other)| one == other)
            .count()
    };
    let own = new_paths
        .values()
        .copied()
        .filter(|new| may_have_moved && !is_in_package(new) && !is_in_package(old));
    own.filter(|new| shared_end(new) > 0).max_by_key(shared_end)
}

fn differ(old: &Path, new: &Path) -> bool {
    old != new && fs::read(old).ok() != fs::read(new).ok()
}

/// Returns a function of the old build with the file and the line that it has in the new.
fn as_in_new_build(
    function: &Function,
    successors: &HashMap<&Path, &Path>,
    code: Option<&Code>,
) -> Function {
    let file = successors
        .get(&*function.file)
        .map_or(function.file.clone(), |&new| new.into());
    let edited = code.and_then(|code| code.files.get(&file));
    let line = edited
        .and_then(|edited| edited.edit.moved(function.line))
        .unwrap_or(function.line);
    Function {
        file,
        line,
        ..function.clone()
    }
}

fn unchanged(function: &Function, files: &Files) -> Paired {
    // Where the language is installed tells the reader nothing.
    let file = match function.file.file_name() {
        Some(name) if function.is_runtime && function.file.is_absolute() => {
            name.to_string_lossy().into()
        }
        _ => files.name(&function.file),
    };
    Paired {
        name: function.name.clone(),
        file,
        line: function.line,
        status: if function.is_runtime {
            Status::Runtime
        } else {
            Status::Same
        },
        is_own: !function.is_runtime && !is_in_package(&function.file),
        calls: [0.0; 2],
    }
}

fn status(
    function: &Function,
    profile: &Profile,
    code: Option<&Code>,
    is_in_differing_file: bool,
) -> Status {
    let Some(file) = code.and_then(|code| code.files.get(&function.file)) else {
        return match (function.is_runtime, is_in_differing_file) {
            (_, true) => Status::InChangedFile,
            (true, false) => Status::Runtime,
            (false, false) => Status::Same,
        };
    };
    let Some(parts) = &file.parts else {
        return if function.name.is_empty() {
            Status::Same
        } else {
            Status::Edited
        };
    };
    let is_edited = if function.name.is_empty() {
        // A handler may be a block in a function that ran once, when the app started.
        let has_run = |first: u32| {
            profile
                .calls
                .keys()
                .any(|own| own.line == first && !own.name.is_empty() && own.file == function.file)
        };
        let mut holders = parts
            .functions
            .iter()
            .filter(|span| (span.first..=span.last).contains(&function.line));
        parts.blocks.contains(&function.line) && !holders.any(|span| has_run(span.first))
    } else {
        parts
            .functions
            .iter()
            .any(|span| span.first == function.line && !span.name.is_empty())
    };
    match (is_edited, parts.has_top_level) {
        (true, _) => Status::Edited,
        (false, true) => Status::InChangedFile,
        (false, false) => Status::Same,
    }
}
