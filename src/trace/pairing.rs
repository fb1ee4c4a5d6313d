//! The functions of two profiles, paired by file and name so that moved lines and new versions do not part them.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::code::Code;
use super::files::{Files, is_in_package};
use super::profile::Profile;
use super::recording::Function;
use crate::stats::Both;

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
    pub calls: Both<f64>,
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
    pub trees: Both<Vec<Step>>,
}

impl Pairing {
    /// Pairs the old build's profile and the new one's. `code` is what git knows of the change, if anything.
    pub fn of(profiles: Both<&Profile>, files: Both<&Files>, code: Option<&Code>) -> Pairing {
        let successors = successors(profiles, files, code.is_none());
        let is_known = |new: &Path| code.is_some() && !is_in_package(new);
        let differing: BTreeSet<&Path> = successors
            .iter()
            .filter(|(old, new)| !is_known(new) && differ(old, new))
            .map(|(_, &new)| new)
            .collect();

        // The new build comes first, so that a function is shown where that build has it.
        let mut list = FunctionList::default();
        let mut numbers: Both<Numbers> = Both::default();
        for function in distinct_functions(profiles.new) {
            let number = list.number_of((**function).clone(), || unchanged(function, files.new));
            numbers.new.insert(function, number);
            let paired = &mut list.functions[number];
            paired.calls.new += profiles.new.calls.get(function).unwrap_or(&0.0);
            let is_in_differing_file = differing.contains(&*function.file);
            let status = status(function, profiles.new, code, is_in_differing_file);
            if status > paired.status {
                paired.status = status;
                paired.line = function.line;
            }
        }
        for function in distinct_functions(profiles.old) {
            let in_new = as_in_new_build(function, &successors, code);
            let number = list.number_of(in_new, || unchanged(function, files.old));
            numbers.old.insert(function, number);
            list.functions[number].calls.old += profiles.old.calls.get(function).unwrap_or(&0.0);
        }
        Pairing {
            functions: list.functions,
            trees: profiles
                .zip(numbers)
                .map(|(profile, numbers)| tree(profile, &numbers)),
        }
    }
}

/// The place of each function of one build in the list of both.
type Numbers<'a> = HashMap<&'a Arc<Function>, usize>;

#[derive(Default)]
struct FunctionList {
    functions: Vec<Paired>,
    /// Each is found by its file and its name. Only a function without a name goes by its line too.
    numbers: HashMap<(PathBuf, String, Option<u32>), usize>,
}

impl FunctionList {
    /// Returns the number of `function`, and first lists it as `entry` if it is not yet known.
    fn number_of(&mut self, function: Function, entry: impl FnOnce() -> Paired) -> usize {
        let line = function.name.is_empty().then_some(function.line);
        let key = (function.file, function.name, line);
        *self.numbers.entry(key).or_insert_with(|| {
            self.functions.push(entry());
            self.functions.len() - 1
        })
    }
}

/// Returns the functions in the order of their lines, so that those which share a name have the first one's entry in every run.
fn distinct_functions(profile: &Profile) -> Vec<&Arc<Function>> {
    let mut seen = HashSet::new();
    let mut functions = Vec::from_iter(
        profile
            .functions()
            .filter(|&function| seen.insert(function)),
    );
    functions.sort_by_key(|function| function.line);
    functions
}

fn tree(profile: &Profile, numbers: &Numbers) -> Vec<Step> {
    let steps = profile.nodes.iter().map(|node| Step {
        parent: node.parent,
        function: numbers[&node.function],
        own_ms: node.own_ms,
    });
    steps.collect()
}

/// Returns the new build's version of each file of the old build that has one.
fn successors<'a>(
    profiles: Both<&'a Profile>,
    files: Both<&Files>,
    may_have_moved: bool,
) -> HashMap<&'a Path, &'a Path> {
    let paths = profiles.map(paths_of);
    let named = paths.new.iter().map(|&path| (files.new.name(path), path));
    let new_paths = BTreeMap::from_iter(named);
    let mut successors = HashMap::new();
    for old in paths.old {
        if let Some(new) = successor(&files.old.name(old), old, &new_paths, may_have_moved) {
            successors.insert(old, new);
        }
    }
    successors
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
        calls: Both::default(),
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
