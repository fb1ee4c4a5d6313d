//! The trees of `--base`: the base commit in a temporary folder, and with `--isolate` the working tree in another.

use std::fs;
use std::path::{Path, PathBuf};

use super::changes::Changes;
use super::git::{Base, Git};
use super::scratch::Scratch;
use super::tree::{self, Tree};
use super::{names, sqlite};
use crate::judge::{BuildFacts, Builds};
use crate::stats::Both;
use crate::text::error::{Error, Result, refuse};
use crate::text::warning::Warning;
use crate::trace::{Change, FileKind};

/// So many of the entries that a tree lacks are named.
const MOST_NAMED: usize = 8;

/// The trees of both builds.
pub struct Checkout {
    pub(super) repository: Git,
    pub(super) base: Base,
    pub(super) changes: Changes,
    /// The top folders. The new one is the repository's own unless it was copied.
    pub(super) tops: Both<PathBuf>,
    /// The user's working folder within each.
    pub(super) subfolder: PathBuf,
    /// The ignored files and folders that were not copied, likeliest cause of a failure first.
    left_out: Vec<PathBuf>,
}

impl Checkout {
    /// Finds the base of `reference`, and says where its tree will be. Nothing is written yet.
    pub(super) fn plan(reference: &str, isolate: bool, scratch: &Scratch) -> Result<Checkout> {
        let repository = Git::here()?;
        let base = repository.base(reference)?;
        // Tools such as Compose name a project after its folder, and the two builds must not share one.
        let new = if isolate {
            scratch.folder.join("work")
        } else {
            repository.0.clone()
        };
        Ok(Checkout {
            changes: Changes::since(&base.commit, &repository),
            tops: Both {
                old: scratch.folder.join("base"),
                new,
            },
            subfolder: Git(".".into())
                .text(&["rev-parse", "--show-prefix"])
                .unwrap_or_default()
                .into(),
            left_out: Vec::new(),
            repository,
            base,
        })
    }

    /// Writes the temporary trees.
    pub(super) fn write(&mut self, scratch: &Scratch) -> Result<()> {
        let (old, new) = (Tree(self.tops.old.clone()), Tree(self.tops.new.clone()));
        self.repository
            .export(&self.base.commit, &old.0, &scratch.folder.join("index"))?;
        if !old.0.join(&self.subfolder).is_dir() {
            refuse!(
                "--base: {} does not have this folder; run Lobster from one that both have",
                self.base.reference
            );
        }
        let ignored = self.repository.ignored();
        let local = self.local_files(&ignored);
        for path in &local {
            old.copy(&self.repository.0, path)?;
        }
        if self.is_copied() {
            fs::create_dir(&new.0).map_err(|error| {
                Error::CannotTest(format!("cannot copy the working tree: {error}"))
            })?;
            for path in self.repository.working_files() {
                if !local.contains(&path) && !sqlite::is_companion(&self.repository.0.join(&path)) {
                    new.copy(&self.repository.0, &path)?;
                }
            }
            // A development server may have written since, and both builds must start from the same data.
            for path in &local {
                let source = if old.0.join(path).is_symlink() || !old.0.join(path).exists() {
                    &self.repository.0
                } else {
                    &old.0
                };
                new.copy(source, path)?;
            }
        }
        self.left_out = self.likeliest_first(ignored);
        Ok(())
    }

    fn is_copied(&self) -> bool {
        self.tops.new != self.repository.0
    }

    /// Lists the `.env` files and SQLite databases that no commit has as they are.
    fn local_files(&self, ignored: &[PathBuf]) -> Vec<PathBuf> {
        let top = &self.repository.0;
        let mut candidates = Vec::new();
        for entry in ignored
            .iter()
            .chain(&self.changes.untracked)
            .chain(&self.changes.data)
            .map(|entry| top.join(entry))
        {
            if entry.is_dir() && !entry.is_symlink() && !names::may_be_installed(&entry) {
                candidates.extend(
                    tree::search(&entry)
                        .into_iter()
                        .filter(|path| sqlite::is_database(path)),
                );
            } else if names::is_env_file(&entry) || sqlite::is_database(&entry) {
                candidates.push(entry);
            }
        }
        candidates.sort();
        candidates.dedup();
        candidates
            .iter()
            .filter_map(|path| Some(path.strip_prefix(top).ok()?.into()))
            .collect()
    }

    /// An app that lacks its packages says so clearly, and one that lacks a file of settings seldom does.
    fn likeliest_first(&self, mut entries: Vec<PathBuf>) -> Vec<PathBuf> {
        let top = &self.repository.0;
        entries.retain(|entry| {
            !names::matches(entry, "__pycache__ *.pyc *.log .ds_store")
                && !sqlite::is_companion(&top.join(entry))
        });
        entries.sort_by_cached_key(|entry| {
            let path = top.join(entry);
            (
                names::may_be_installed(&path),
                path.is_dir(),
                names::matches(entry, ".*"),
                entry.iter().count(),
            )
        });
        entries
    }

    /// Returns what is known of each build from git.
    pub fn builds(&self) -> Builds {
        Builds {
            old: BuildFacts {
                commit: Some(self.base.commit.clone()),
                ..BuildFacts::default()
            },
            new: BuildFacts {
                commit: self.repository.text(&["rev-parse", "HEAD"]).ok(),
                is_modified: self.changes.has_uncommitted,
                ..BuildFacts::default()
            },
        }
    }

    /// Returns the top folders, without any link in their paths.
    pub fn real_tops(&self) -> Both<PathBuf> {
        self.tops
            .as_ref()
            .map(|top| fs::canonicalize(top).unwrap_or(top.clone()))
    }

    /// Returns the files in which the builds differ, or `None` if it is something else that sets them apart.
    pub fn change(&self) -> Option<Change> {
        let Both { old, new } = self.real_tops();
        let files = self.changes.files();
        (!files.is_empty()).then_some(Change {
            old_top: old,
            new_top: new,
            files,
        })
    }

    /// Names the changed files, tests and documents aside.
    pub fn changed_files(&self) -> Vec<String> {
        let files = self
            .changes
            .files()
            .into_iter()
            .filter(|file| file.kind != FileKind::Aside);
        files.map(|file| file.path.display().to_string()).collect()
    }

    /// Says that an upstream was used in place of the branch that the user named.
    pub fn warning(&self) -> Option<Warning> {
        let branch = self.base.lagging.clone()?;
        Some(Warning::LaggingBase {
            branch,
            upstream: self.base.reference.clone(),
        })
    }

    /// Says which ignored entries the tree at `top` lacks, if any.
    pub(super) fn lacking(&self, top: &Path) -> Option<String> {
        let lacking = self
            .left_out
            .iter()
            .filter(|entry| !top.join(entry).exists());
        let names: Vec<String> = lacking.map(|entry| entry.display().to_string()).collect();
        let (named, others) = names.split_at(names.len().min(MOST_NAMED));
        let more = if others.is_empty() {
            String::new()
        } else {
            format!(" and {} more", others.len())
        };
        (!named.is_empty()).then(|| {
            format!(
                "its tree lacks the ignored {}{more}; make what it needs with --setup",
                named.join(", ")
            )
        })
    }
}
