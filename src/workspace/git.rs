//! The `git` program, asked in ways that neither write to a repository nor fetch.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use super::names;
use crate::server::App;
use crate::text::error::{Error, Result, refuse};
use crate::text::notation::one_line;

/// A hook has these set, and they would lead every call of git to the one repository, wherever it runs.
pub const REPOSITORY_VARIABLES: [&str; 6] = [
    "GIT_DIR",
    "GIT_WORK_TREE",
    "GIT_INDEX_FILE",
    "GIT_COMMON_DIR",
    "GIT_OBJECT_DIRECTORY",
    "GIT_PREFIX",
];

/// The commit that the working tree is compared with.
pub struct Base {
    pub commit: String,
    /// The ref that was used.
    pub reference: String,
    /// The local branch that the user named, if its upstream was used in its place.
    pub lagging: Option<String>,
}

/// A folder within a repository.
pub struct Git(pub PathBuf);

impl Git {
    /// Returns the repository around the working folder, as its top folder.
    pub fn here() -> Result<Git> {
        if Command::new("git")
            .arg("--version")
            .stdout(Stdio::null())
            .status()
            .is_err()
        {
            refuse!(
                "--base needs the git program, which is not on PATH; install it, or use --start-old and --start-new"
            );
        }
        match Git(".".into()).text(&["rev-parse", "--show-toplevel"]) {
            Ok(top) => Ok(Git(top.into())),
            Err(cause) => refuse!("--base must run inside a git repository, and git says: {cause}"),
        }
    }

    fn command(&self) -> Command {
        let mut command = Command::new("git");
        for name in REPOSITORY_VARIABLES {
            command.env_remove(name);
        }
        command.envs([
            ("LC_MESSAGES", "C"),
            ("GIT_OPTIONAL_LOCKS", "0"),
            ("GIT_NO_LAZY_FETCH", "1"),
            ("GIT_LFS_SKIP_SMUDGE", "1"),
        ]);
        let settings = [
            "protocol.allow=never",
            "core.sparseCheckout=false",
            "core.splitIndex=false",
            "core.fsmonitor=false",
            "core.hooksPath=/dev/null",
            "diff.autoRefreshIndex=false",
        ];
        command
            .current_dir(&self.0)
            .args(settings.iter().flat_map(|setting| ["-c", setting]));
        command
    }

    /// Runs git, and returns its one line of output or its complaint.
    pub fn text(&self, words: &[&str]) -> std::result::Result<String, String> {
        run(self.command().args(words))
            .map(|out| String::from_utf8_lossy(&out).trim_end_matches('\n').into())
    }

    /// Runs git with `-z`, and returns the entries that it lists.
    pub fn list(&self, verb: &str, words: &[&str]) -> Vec<PathBuf> {
        let listed = run(self.command().args([verb, "-z"]).args(words)).unwrap_or_default();
        listed
            .split(|&byte| byte == 0)
            .filter(|entry| !entry.is_empty())
            .map(|entry| OsStr::from_bytes(entry).into())
            .collect()
    }

    /// Lists the ignored files, and the folders that are ignored whole.
    pub fn ignored(&self) -> Vec<PathBuf> {
        self.list(
            "ls-files",
            &["--others", "--ignored", "--exclude-standard", "--directory"],
        )
    }

    /// Lists the files that are neither tracked nor ignored, apart from installed packages.
    pub fn untracked(&self) -> Vec<PathBuf> {
        let mut is_installed = HashMap::new();
        let mut files = self.list("ls-files", &["--others", "--exclude-standard"]);
        files.retain(|file| {
            let mut folders = file
                .ancestors()
                .filter(|folder| !folder.as_os_str().is_empty());
            !folders.any(|folder| {
                *is_installed
                    .entry(folder.to_owned())
                    .or_insert_with(|| names::is_installed(&self.0.join(folder)))
            })
        });
        files
    }

    /// Lists the files of the working tree that are not ignored, with those of its submodules.
    pub fn working_files(&self) -> Vec<PathBuf> {
        let mut files = Vec::new();
        for entry in [self.list("ls-files", &["--cached"]), self.untracked()].concat() {
            let inner = self.0.join(&entry);
            if !inner.is_symlink() && inner.join(".git").exists() {
                files.extend(
                    Git(inner)
                        .working_files()
                        .iter()
                        .map(|file| entry.join(file)),
                );
            } else {
                files.push(entry);
            }
        }
        files
    }

    /// Finds the last commit that `reference` and `HEAD` share.
    pub fn base(&self, reference: &str) -> Result<Base> {
        // A CI checkout has the branch only as the remote's.
        let candidates = [reference.into(), format!("origin/{reference}")];
        let Some(found) = candidates.into_iter().find(|name| self.has_commit(name)) else {
            let clone = if self.is_shallow() {
                "this shallow clone"
            } else {
                "this repository"
            };
            let fetch = self
                .fetch_command(reference)
                .map(|fetch| format!(", or run `{fetch}`"))
                .unwrap_or_default();
            refuse!(
                "--base: {clone} has no branch, tag or commit {reference}; check the name{fetch}"
            );
        };
        let Ok(commit) = self.text(&["merge-base", &found, "HEAD"]) else {
            match self.fetch_command(reference).filter(|_| self.is_shallow()) {
                Some(fetch) => refuse!(
                    "--base: this shallow clone lacks the commit where HEAD left {reference}; run `{fetch}`"
                ),
                None => refuse!(
                    "--base: HEAD and {reference} have no commit in common; name a ref of the same history"
                ),
            }
        };
        Ok(self.base_of_upstream(reference, &commit).unwrap_or(Base {
            commit,
            reference: found,
            lagging: None,
        }))
    }

    /// Returns the base of the upstream of `branch`, if that is ahead and would not lead further back than `own_base`.
    fn base_of_upstream(&self, branch: &str, own_base: &str) -> Option<Base> {
        let is_ancestor = |one: &str, other: &str| {
            self.text(&["merge-base", "--is-ancestor", one, other])
                .is_ok()
        };
        self.text(&["show-ref", "--verify", &format!("refs/heads/{branch}")])
            .ok()?;
        let upstream = self
            .text(&[
                "rev-parse",
                "--abbrev-ref",
                &format!("{branch}@{{upstream}}"),
            ])
            .ok()?;
        let commit = self.text(&["merge-base", &upstream, "HEAD"]).ok()?;
        let is_behind = !is_ancestor(&upstream, branch) && is_ancestor(own_base, &commit);
        is_behind.then(|| Base {
            commit,
            reference: upstream,
            lagging: Some(branch.into()),
        })
    }

    fn has_commit(&self, name: &str) -> bool {
        self.text(&[
            "rev-parse",
            "--verify",
            "--quiet",
            &format!("{name}^{{commit}}"),
        ])
        .is_ok()
    }

    fn is_shallow(&self) -> bool {
        self.text(&["rev-parse", "--is-shallow-repository"])
            .as_deref()
            == Ok("true")
    }

    /// Returns the command that fetches what `reference` needs, if fetching could help.
    fn fetch_command(&self, reference: &str) -> Option<String> {
        let remotes = self.text(&["remote"]).unwrap_or_default();
        // What follows these marks is a way back from a commit, and no part of its name.
        let name = reference.split(['~', '^']).next()?.split("@{").next()?;
        let (remote, name) = match name.split_once('/') {
            Some((remote, branch))
                if remote == "origin" || remotes.lines().any(|known| known == remote) =>
            {
                (remote, branch)
            }
            _ => ("origin", name),
        };
        let deepen = if self.is_shallow() {
            " --unshallow"
        } else {
            ""
        };
        let is_hash = name.len() >= 7 && name.bytes().all(|byte| byte.is_ascii_hexdigit());
        let wanted = match name {
            "HEAD" | "@" | "" if !self.is_shallow() => return None,
            "HEAD" | "@" | "" => String::new(),
            // Only a whole hash can be asked for.
            _ if is_hash && name.len() < 40 => String::new(),
            _ if is_hash => format!(" {name}"),
            _ => format!(" +{name}:refs/remotes/{remote}/{name}"),
        };
        Some(format!("git fetch{deepen} {remote}{wanted}"))
    }

    /// Writes the files of `commit` into `folder`, with those of its submodules, through the scratch file `index`.
    pub fn export(&self, commit: &str, folder: &Path, index: &Path) -> Result<()> {
        let _ = fs::remove_file(index);
        fs::create_dir_all(folder).map_err(|error| {
            Error::CannotTest(format!("cannot make {}: {error}", folder.display()))
        })?;
        for words in [
            &["read-tree", commit][..],
            &["checkout-index", "--all", "--force"],
        ] {
            // Under a supervisor, git cannot go on writing into a folder that is being removed.
            let mut command = self.command();
            command
                .env("GIT_INDEX_FILE", index)
                .env("GIT_WORK_TREE", folder)
                .args(words);
            let git = App::start(&command, "git")?;
            if !git.wait(|| Ok(()))?.success() {
                let (place, cause) = (self.0.display(), one_line(&git.last_lines().join(" ")));
                refuse!(
                    "--base: {commit:.12} cannot be checked out from {place} ({cause}); if this is a partial or shallow clone, run `git -C {place} fetch --refetch --no-filter origin {commit}`"
                );
            }
        }
        for entry in self.list("ls-tree", &["-r", commit]) {
            let entry = entry.to_string_lossy();
            let Some((pinned, path)) = entry
                .strip_prefix("160000 commit ")
                .and_then(|rest| rest.split_once('\t'))
            else {
                continue;
            };
            // A submodule that the working tree does without is one that the base can do without.
            if self.0.join(path).join(".git").exists() {
                Git(self.0.join(path)).export(pinned, &folder.join(path), index)?;
            }
        }
        Ok(())
    }
}

fn run(command: &mut Command) -> std::result::Result<Vec<u8>, String> {
    let output = command
        .stdin(Stdio::null())
        .output()
        .map_err(|error| error.to_string())?;
    if output.status.success() {
        Ok(output.stdout)
    } else {
        Err(one_line(&String::from_utf8_lossy(&output.stderr)))
    }
}
