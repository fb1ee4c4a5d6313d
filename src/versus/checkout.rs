//! The base commit in a temporary folder, and the signs that its build runs the working tree's code after all.

use std::fs;
use std::io::Write;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::process::Child;

use super::git::Git;
use crate::judge::{BuildFacts, Builds};
use crate::os;
use crate::server::{App, supervisor};
use crate::text::caveat::Caveat;
use crate::text::error::{Error, Result};
use crate::text::notation::some_of;

/// Folders of installed packages, which both builds may share.
const PACKAGES: [&str; 7] = [
    ".venv",
    "venv",
    "env",
    "site-packages",
    "node_modules",
    "vendor",
    ".tox",
];
/// So many changed files are watched, which is well within what the kernel allows a user.
const MOST_WATCHED: usize = 2000;

/// A checkout of the base, which is removed when it is dropped or Lobster ends.
pub struct Checkout {
    repository: Git,
    scratch: PathBuf,
    remover: Child,
    /// The counterpart of the user's working folder.
    pub folder: PathBuf,
    pub builds: Builds,
    /// The working tree's files that differ from the base's.
    changed: Vec<PathBuf>,
    /// The ignored files and folders that the base lacks.
    lacking: Vec<String>,
}

impl Checkout {
    /// Checks out the last commit that `reference` and `HEAD` share.
    pub fn of(reference: &str) -> Result<Checkout> {
        let repository = Git::here()?;
        let base = repository.merge_base(reference)?;
        let failed = |error| {
            Error::CannotTest(format!(
                "cannot make a temporary folder for the base: {error}; set TMPDIR"
            ))
        };
        let scratch = fs::canonicalize(std::env::temp_dir())
            .map_err(failed)?
            .join(format!("lobster-base-{:x}", fastrand::u64(..)));
        fs::DirBuilder::new()
            .mode(0o700)
            .create(&scratch)
            .map_err(failed)?;
        let remover = supervisor::over_folder(&scratch)?.spawn().map_err(failed)?;
        // Tools such as Compose name a project after its folder, and the two builds must not share one.
        let tree = scratch.join("base");
        let own = |commit| BuildFacts {
            commit,
            ..BuildFacts::default()
        };
        let mut builds = Builds {
            old: own(Some(base.clone())),
            new: own(repository.text(&["rev-parse", "HEAD"]).ok()),
        };
        // Unlike `diff`, `status` compares the content of files whose times have changed, and writes no index.
        let uncommitted: Vec<PathBuf> = repository
            .list(
                "status",
                &["--porcelain", "--no-renames", "--untracked-files=no"],
            )
            .iter()
            .filter_map(|entry| Some(entry.to_str()?.get(3..)?.into()))
            .collect();
        builds.new.is_modified = !uncommitted.is_empty();
        let changed = repository
            .list("diff-tree", &["-r", "--name-only", &base, "HEAD"])
            .into_iter()
            .chain(uncommitted);
        let mut checkout = Checkout {
            folder: tree.join(
                Git(".".into())
                    .text(&["rev-parse", "--show-prefix"])
                    .unwrap_or_default(),
            ),
            changed: changed.map(|path| repository.0.join(path)).collect(),
            lacking: Vec::new(),
            repository,
            scratch,
            remover,
            builds,
        };
        checkout
            .repository
            .export(&base, &tree, &checkout.scratch.join("index"))?;
        if !checkout.folder.is_dir() {
            return Err(Error::Usage(format!(
                "--base: {reference} does not have this folder; run Lobster from one that both have"
            )));
        }
        checkout.copy_env_files(&tree);
        Ok(checkout)
    }

    fn copy_env_files(&mut self, tree: &Path) {
        for entry in self.repository.list(
            "ls-files",
            &["--others", "--ignored", "--exclude-standard", "--directory"],
        ) {
            let source = self.repository.0.join(&entry);
            let is_env = entry
                .file_name()
                .is_some_and(|name| name.to_string_lossy().starts_with(".env"))
                && source.is_file();
            if (!is_env || fs::copy(source, tree.join(&entry)).is_err())
                && !entry.ends_with("__pycache__")
            {
                self.lacking.push(entry.display().to_string());
            }
        }
        self.lacking
            .sort_by_key(|entry| (entry.matches('/').count().max(1), entry.starts_with('.')));
    }

    /// Adds to the error of an old build that did not start what its tree lacks.
    pub fn explain(&self, error: Error) -> Error {
        let tree = self.scratch.join("base");
        let lacking: Vec<&String> = self
            .lacking
            .iter()
            .filter(|entry| !tree.join(entry).exists())
            .collect();
        let lacks = match lacking.len() {
            0 => String::new(),
            count => {
                let listed = if count > 8 {
                    [
                        lacking[..5]
                            .iter()
                            .map(|entry| entry.as_str())
                            .collect::<Vec<_>>()
                            .join(", "),
                        some_of(&lacking[5..]),
                    ]
                    .join(", ")
                } else {
                    lacking
                        .iter()
                        .map(|entry| entry.as_str())
                        .collect::<Vec<_>>()
                        .join(", ")
                };
                format!(" (its tree lacks the ignored {listed}; make what it needs with --setup)")
            }
        };
        match error {
            Error::WithOutput { message, output } => Error::WithOutput {
                message: format!("the base failed{lacks}: {message}"),
                output,
            },
            Error::CannotTest(message) => {
                Error::CannotTest(format!("the base failed{lacks}: {message}"))
            }
            usage => usage,
        }
    }

    /// Starts to watch the changed files, and returns the check to make once the old build alone has run.
    pub fn watch(&self) -> impl FnOnce(Option<&App>) -> Result<Option<Caveat>> {
        let sources = self
            .changed
            .iter()
            .filter(|path| path.is_file())
            .take(MOST_WATCHED);
        let first_opened = os::watch_opens(
            sources
                .flat_map(|source| compiled_forms(source).chain([source.clone()]))
                .collect(),
        );
        move |app| {
            let is_ours = |path: &PathBuf| {
                let within = path
                    .strip_prefix(&self.repository.0)
                    .ok()
                    .filter(|_| !path.starts_with(&self.scratch));
                within.is_some_and(|within| {
                    !within
                        .iter()
                        .any(|part| PACKAGES.iter().any(|name| part == *name))
                })
            };
            let folder = app.into_iter().flat_map(App::working_folders).find(is_ours);
            if let Some(path) = first_opened().or(folder) {
                return Err(Error::CannotTest(format!(
                    "the old build uses {}, so the working tree would be compared with itself; use relative paths in --start, and give each tree its own packages with --setup in place of an editable install",
                    path.display()
                )));
            }
            Ok(app
                .into_iter()
                .flat_map(App::files)
                .find(is_ours)
                .map(|file| Caveat::SharedFile {
                    file: file.display().to_string(),
                }))
        }
    }
}

/// Python opens a module's cached bytecode, and not its source.
fn compiled_forms(source: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    let stem = format!(
        "{}.",
        source.file_stem().unwrap_or_default().to_string_lossy()
    );
    let cached = fs::read_dir(source.with_file_name("__pycache__"))
        .into_iter()
        .flatten()
        .flatten();
    cached
        .filter(move |entry| entry.file_name().to_string_lossy().starts_with(&stem))
        .map(|entry| entry.path())
}

impl Drop for Checkout {
    fn drop(&mut self) {
        self.remover
            .stdin
            .iter_mut()
            .for_each(|pipe| _ = pipe.write_all(supervisor::STOP));
        let _ = self.remover.wait();
    }
}
