//! The signs that the old build runs other code than the base's.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use super::checkout::Checkout;
use super::footprint::Footprint;
use super::{names, sqlite, tree};
use crate::os::OpenWatch;
use crate::text::caveat::Caveat;
use crate::text::error::{Error, Result};

/// So many changed files are watched, and so many folders, which is well within what the kernel allows a user.
const MOST_WATCHED: usize = 2000;

/// A watch on the new code and on the base's tree, for a time in which only the old build runs.
pub struct Watch {
    new_code: Option<OpenWatch>,
    base: Option<OpenWatch>,
}

/// What any process opened during a watch.
#[derive(Default)]
pub struct Opened {
    /// The changed files of the working tree and of its copy.
    pub new_code: BTreeSet<PathBuf>,
    /// Whether the base's tree was watched whole, and only its data and variables were read.
    is_base_unread: bool,
}

impl Watch {
    /// Starts to watch.
    pub fn start(checkout: &Checkout) -> Watch {
        let tops = checkout.tops_of_new_code();
        let changed = checkout
            .changes
            .all()
            .flat_map(|path| tops.iter().map(move |top| top.join(path)));
        let sources = changed
            .filter(|path| path.is_file() && !is_data(path))
            .take(MOST_WATCHED);
        let files = sources
            .flat_map(|source| [compiled_forms(&source), vec![source]].concat())
            .collect();

        let mut folders = tree::search(&checkout.tops.old);
        folders.retain(|path| path.is_dir() && !path.is_symlink());
        folders.push(checkout.tops.old.clone());
        Watch {
            new_code: OpenWatch::start(files),
            base: Some(folders)
                .filter(|folders| folders.len() <= MOST_WATCHED)
                .and_then(OpenWatch::start),
        }
    }

    /// Ends the watch.
    pub fn end(self) -> Opened {
        Opened {
            new_code: self.new_code.map(OpenWatch::opened).unwrap_or_default(),
            is_base_unread: self
                .base
                .is_some_and(|base| base.opened().iter().all(|path| is_data(path))),
        }
    }
}

impl Checkout {
    fn tops_of_new_code(&self) -> BTreeSet<&Path> {
        BTreeSet::from([&*self.repository.0, &self.tops.new])
    }

    /// Reports whether `path` is of the working tree or its copy, and no installed package.
    fn is_new_code(&self, path: &Path) -> bool {
        let is_within = |top: &Path| {
            path.starts_with(top)
                && !path
                    .ancestors()
                    .take_while(|folder| *folder != top)
                    .any(names::may_be_installed)
        };
        !path.starts_with(&self.tops.old) && self.tops_of_new_code().into_iter().any(is_within)
    }

    /// Notes in the old build's footprint what was `opened` meanwhile. Fails if the build works in the working tree.
    pub fn check_old(&self, footprint: &mut Footprint, opened: &Opened) -> Result<()> {
        let is_of_base = |file: &PathBuf| file.starts_with(&self.tops.old) && !is_data(file);
        footprint.ignores_its_tree =
            opened.is_base_unread && !footprint.files().iter().any(is_of_base);
        let mut folders = footprint.processes.iter().map(|process| &process.folder);
        match folders.find(|folder| self.is_new_code(folder)) {
            Some(folder) => Err(Checkout::runs_new_code(folder)),
            None => Ok(()),
        }
    }

    /// Returns the error of an old build that was shown to use `path`.
    pub fn runs_new_code(path: &Path) -> Error {
        Error::CannotTest(format!(
            "the old build uses {}, so the working tree would be compared with itself; use relative paths in --start, \
             and give each tree its own packages with --setup in place of an editable install",
            path.display()
        ))
    }

    /// Returns the caveat of an old build that uses a file of the working tree, changed or not.
    pub(super) fn shared_file(&self, old: &Footprint) -> Option<Caveat> {
        let file = old
            .files()
            .into_iter()
            .find(|file| self.is_new_code(file))?;
        Some(Caveat::SharedFile {
            file: file.display().to_string(),
        })
    }
}

fn is_data(path: &Path) -> bool {
    names::matches(path, ".env*") || sqlite::is_database(path) || sqlite::is_companion(path)
}

/// Python opens a module's cached bytecode, and not its source.
fn compiled_forms(source: &Path) -> Vec<PathBuf> {
    let stem = format!(
        "{}.",
        source.file_stem().unwrap_or_default().to_string_lossy()
    );
    let cached = fs::read_dir(source.with_file_name("__pycache__"))
        .into_iter()
        .flatten()
        .flatten();
    cached
        .filter(|entry| entry.file_name().to_string_lossy().starts_with(&stem))
        .map(|entry| entry.path())
        .collect()
}
