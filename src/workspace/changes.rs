//! The files in which the working tree differs from the base.

use std::path::{Path, PathBuf};

use super::git::Git;
use super::names::{self, Role};

/// The changed files, by their paths within the repository.
pub struct Changes {
    /// Those that git tracks, in either.
    pub tracked: Vec<PathBuf>,
    /// Whether some of those changes are not committed.
    pub has_uncommitted: bool,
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
            .filter_map(|entry| Some(entry.to_str()?.get(3..)?.into()));
        let mut tracked = repository.list("diff-tree", &["-r", "--name-only", base, "HEAD"]);
        tracked.extend(uncommitted);
        Changes {
            tracked,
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

    /// Returns the first migration among them.
    pub fn migration(&self) -> Option<&Path> {
        self.all()
            .find(|path| names::role(path) == Some(Role::Migration))
    }
}
