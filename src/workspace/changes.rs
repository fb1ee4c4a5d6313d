//! The files in which the working tree differs from the base.

use std::path::{Path, PathBuf};

use super::git::Git;
use super::names::{self, Role};
use super::sqlite;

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

    /// Returns the first migration among them.
    pub fn migration(&self) -> Option<&Path> {
        self.all()
            .find(|path| names::role(path) == Some(Role::Migration))
    }
}
