//! The files in which the working tree differs from the base.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::git::Git;
use super::names::{self, Role};
use super::sqlite;
use crate::trace::{ChangedFile, FileKind};

/// The changed files, by their paths within the repository.
pub struct Changes {
    /// Those that git tracks, in either.
    tracked: Vec<PathBuf>,
    /// Whether some of those changes are not committed.
    pub has_uncommitted: bool,
    /// Tracked SQLite files that no commit since the base has changed, and that have been used since. They are
    /// the developer's data, and no part of the change.
    pub data: Vec<PathBuf>,
    /// New files that git neither tracks nor ignores.
    pub untracked: Vec<PathBuf>,
}

impl Changes {
    /// Finds the changes since the commit `base`.
    pub fn since(base: &str, repository: &Git) -> Changes {
        // Unlike `diff`, `status` compares the content of files whose times have changed, and writes no index.
        let status = repository.list(
            "status",
            &["--porcelain", "--no-renames", "--untracked-files=no"],
        );
        let uncommitted = status
            .iter()
            .filter_map(|entry| Some(PathBuf::from(entry.to_str()?.get(3..)?)));
        let mut tracked = repository.list("diff-tree", &["-r", "--name-only", base, "HEAD"]);
        let (data, mut edited): (Vec<_>, Vec<_>) = uncommitted.partition(|path| {
            !tracked.contains(path) && sqlite::is_database(&repository.0.join(path))
        });
        tracked.append(&mut edited);
        Changes {
            tracked,
            data,
            has_uncommitted: !status.is_empty(),
            untracked: repository.untracked(),
        }
    }

    /// Lists them all.
    pub fn all(&self) -> impl Iterator<Item = &Path> {
        self.tracked
            .iter()
            .chain(&self.untracked)
            .map(PathBuf::as_path)
    }

    /// Reports whether there are none. An untracked file may be a stray one, such as a report, so only code counts.
    pub fn are_none(&self) -> bool {
        self.tracked.is_empty()
            && self
                .untracked
                .iter()
                .all(|path| names::role(path).is_none())
    }

    /// Lists each once, with what it is to the app. An untracked file that is neither code nor a template is left out.
    pub fn files(&self) -> Vec<ChangedFile> {
        let is_stray = |path: &Path| {
            names::role(path).is_none() && names::file_kind(path) != FileKind::Template
        };
        let paths: BTreeSet<&PathBuf> = self
            .tracked
            .iter()
            .chain(self.untracked.iter().filter(|path| !is_stray(path)))
            .collect();
        paths
            .into_iter()
            .map(|path| ChangedFile {
                path: path.clone(),
                kind: names::file_kind(path),
            })
            .collect()
    }

    /// Returns the first migration among them.
    pub fn migration(&self) -> Option<&Path> {
        self.all()
            .find(|path| names::role(path) == Some(Role::Migration))
    }
}
