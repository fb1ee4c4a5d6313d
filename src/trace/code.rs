//! The code that a change touched, and which of it the traced requests ran.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::fs;
use std::path::{Path, PathBuf};

use super::edit::{Edit, Parts, Span};
use super::files::is_in_package;
use super::probes::Probes;
use super::recording::Function;
use super::runtime::Runtime;
use crate::judge::changed_code::{ChangedCode, Place};

/// A larger file is generated, and is not compared.
const LARGEST_FILE: u64 = 2 << 20;
/// What runs from such a folder was made from sources, which only a source map leads back to.
const BUILD_FOLDERS: [&str; 7] = [
    "dist",
    "build",
    "out",
    ".next",
    ".nuxt",
    ".output",
    ".svelte-kit",
];
const WHOLE_FILE: &str = "(the whole file)";

/// What a changed file is to the app.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FileKind {
    Source,
    /// Code that the app runs reads it, so what it changes shows in that code's calls.
    Template,
    /// A test, a document or a log, which matters only if a request runs it.
    Aside,
    /// Settings, a migration or a list of packages, which may slow any route without one more call.
    Other,
}

/// A file in which the builds differ.
pub struct ChangedFile {
    /// Its path within each build's tree.
    pub path: PathBuf,
    pub kind: FileKind,
}

/// All that git knows of a change.
pub struct Change {
    pub old_top: PathBuf,
    pub new_top: PathBuf,
    pub files: Vec<ChangedFile>,
}

/// One file whose code changed.
pub(super) struct EditedFile {
    name: String,
    kind: FileKind,
    pub(super) edit: Edit,
    /// `None` if no probe could list its functions.
    pub(super) parts: Option<Parts>,
    /// The first lines of those of its functions that ran.
    ran: BTreeSet<u32>,
}

/// The changed code of the new build.
#[derive(Default)]
pub struct Code {
    /// By their full paths in the new build.
    pub(super) files: BTreeMap<PathBuf, EditedFile>,
    has_other_changes: bool,
    /// The runtimes that ran code of the app's own.
    runtimes: BTreeSet<Runtime>,
    runs_built_code: bool,
    top: PathBuf,
}

impl Code {
    /// Compares the two versions of each changed file.
    pub fn of(change: &Change) -> Code {
        let mut code = Code {
            top: change.new_top.clone(),
            ..Code::default()
        };
        for ChangedFile { path, kind } in &change.files {
            let (old, new) = (change.old_top.join(path), change.new_top.join(path));
            let Some((old_text, new_text)) = read(&old)
                .zip(read(&new))
                .filter(|_| *kind != FileKind::Other)
            else {
                code.has_other_changes |= matches!(kind, FileKind::Source | FileKind::Other);
                continue;
            };
            let edit = Edit::between(&old_text, &new_text, Runtime::of_source(path));
            // No request can reach a file that is gone, and what called it has changed too.
            if !edit.is_empty() && new.exists() {
                let name = path.to_string_lossy().into();
                code.files.insert(
                    new,
                    EditedFile {
                        name,
                        kind: *kind,
                        edit,
                        parts: None,
                        ran: BTreeSet::new(),
                    },
                );
            }
        }
        code
    }

    /// Notes that a request ran `functions` on the new build.
    pub fn note<'a>(&mut self, functions: impl Iterator<Item = &'a Function>) {
        let mut own_files = HashSet::new();
        for function in functions.filter(|function| !function.is_runtime) {
            if let Some(file) = self.files.get_mut(&function.file) {
                file.ran.insert(function.line);
            }
            own_files.insert(&function.file);
        }
        for file in own_files.into_iter().filter(|file| !is_in_package(file)) {
            self.runtimes.extend(Runtime::of_source(file));
            let mut folders = file.strip_prefix(&self.top).into_iter().flatten();
            self.runs_built_code |=
                folders.any(|folder| BUILD_FOLDERS.iter().any(|name| folder == *name));
        }
    }

    /// Asks the new build's probes for the functions of each file. Node knows only those of the code that it has run.
    pub fn outline(&mut self, probes: &mut Probes) {
        for (path, file) in self.files.iter_mut().filter(|(_, file)| file.matters()) {
            if let Some(outline) = probes.outline(path) {
                file.parts = Some(file.edit.parts(&outline));
            }
        }
    }

    /// Reports whether `function` is in a file whose code changed.
    pub fn has_file_of(&self, function: &Function) -> bool {
        self.files.contains_key(&function.file)
    }

    /// Reports whether `function` changed, is within one that did, or is in a file whose top level did.
    pub fn touches(&self, function: &Function) -> bool {
        self.files
            .get(&function.file)
            .is_some_and(|file| match &file.parts {
                Some(parts) => {
                    parts.has_top_level
                        || parts
                            .functions
                            .iter()
                            .any(|span| is_within(function.line, span))
                }
                None => true,
            })
    }

    /// Reports whether something changed that may slow a route which runs none of the changed code.
    pub fn has_unseen_changes(&self) -> bool {
        let is_unseen = |(path, file): (&PathBuf, &EditedFile)| {
            let has_top_level = file.parts.as_ref().is_some_and(|parts| parts.has_top_level);
            file.kind == FileKind::Source
                && file.ran.is_empty()
                && (has_top_level || !self.can_see(path, file))
        };
        self.has_other_changes || self.files.iter().any(is_unseen)
    }

    /// Reports whether every changed line is in a function that a request ran.
    pub fn has_all_run(&self) -> bool {
        let has_top_level =
            |file: &EditedFile| file.parts.as_ref().is_some_and(|parts| parts.has_top_level);
        !self.files.values().any(has_top_level) && self.summary().unreached.is_empty()
    }

    /// Lists the changed functions by whether a request ran them.
    pub fn summary(&self) -> ChangedCode {
        let mut summary = ChangedCode::default();
        for (_, file) in self
            .files
            .iter()
            .filter(|(path, file)| file.matters() && self.can_see(path, file))
        {
            for span in file.functions() {
                let has_run = file.ran.iter().any(|&line| is_within(line, &span));
                let list = if has_run {
                    &mut summary.reached
                } else {
                    &mut summary.unreached
                };
                list.push(Place::new(&span.name, &file.name, span.first));
            }
        }
        summary
    }

    /// Lists the changed functions that hold one of `functions`.
    pub fn holders(&self, functions: &HashSet<Function>) -> Vec<Place> {
        let mut places = Vec::new();
        for (path, file) in &self.files {
            let has_run = |span: &Span| {
                functions
                    .iter()
                    .any(|own| own.file == *path && is_within(own.line, span))
            };
            let spans = file.functions().into_iter().filter(has_run);
            places.extend(spans.map(|span| Place::new(&span.name, &file.name, span.first)));
        }
        places
    }

    /// Reports whether a probe would have seen the code of `file` run.
    fn can_see(&self, path: &Path, file: &EditedFile) -> bool {
        let is_traced = |runtime| {
            self.runtimes.contains(&runtime) && !(runtime == Runtime::Node && self.runs_built_code)
        };
        file.parts.is_some()
            || !file.ran.is_empty()
            || Runtime::of_source(path).is_some_and(is_traced)
    }
}

impl EditedFile {
    fn matters(&self) -> bool {
        self.kind == FileKind::Source || !self.ran.is_empty()
    }

    fn functions(&self) -> Vec<Span> {
        match &self.parts {
            Some(parts) => parts.functions.clone(),
            None => vec![Span {
                name: WHOLE_FILE.into(),
                first: 1,
                last: u32::MAX,
            }],
        }
    }
}

/// A template's function may begin on line 0.
fn is_within(line: u32, span: &Span) -> bool {
    (span.first..=span.last).contains(&line.max(1))
}

/// Returns the text of a file, which is empty if there is none, or `None` if it is too large or no plain file.
fn read(path: &Path) -> Option<String> {
    let Ok(facts) = fs::metadata(path) else {
        return Some(String::new());
    };
    let bytes = (facts.is_file() && facts.len() <= LARGEST_FILE).then(|| fs::read(path).ok())??;
    Some(String::from_utf8_lossy(&bytes).into())
}
