//! The `git` program, asked in ways that neither write to a repository nor fetch.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::text::error::{Error, Result, refuse};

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
        // A hook's variables would lead every call to the one repository, a submodule's too.
        for name in ["GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE"] {
            command.env_remove(name);
        }
        command.envs([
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

    /// Returns the last commit that `reference` and `HEAD` share.
    pub fn merge_base(&self, reference: &str) -> Result<String> {
        let commit = |name: &str| {
            self.text(&[
                "rev-parse",
                "--verify",
                "--quiet",
                &format!("{name}^{{commit}}"),
            ])
        };
        let is_shallow = self
            .text(&["rev-parse", "--is-shallow-repository"])
            .as_deref()
            == Ok("true");
        let branch = reference.strip_prefix("origin/").unwrap_or(reference);
        let deepen = if is_shallow { " --unshallow" } else { "" };
        let fetch = format!("`git fetch{deepen} origin +{branch}:refs/remotes/origin/{branch}`");
        // A CI checkout has the branch only as the remote's.
        let Ok(base) = commit(reference).or_else(|_| commit(&format!("origin/{reference}"))) else {
            let clone = if is_shallow {
                "this shallow clone"
            } else {
                "this repository"
            };
            refuse!(
                "--base: {clone} has no branch, tag or commit {reference}; check the name, or run {fetch}"
            );
        };
        self.text(&["merge-base", &base, "HEAD"]).map_err(|_| {
            Error::Usage(match is_shallow {
                true => format!(
                    "--base: this shallow clone lacks the commit where HEAD left {reference}; run {fetch}"
                ),
                false => format!(
                    "--base: HEAD and {reference} have no commit in common; name a ref of the same history"
                ),
            })
        })
    }

    /// Writes the files of `commit` into `folder`, with those of its submodules, through the scratch file `index`.
    pub fn export(&self, commit: &str, folder: &Path, index: &Path) -> Result<()> {
        let with_index = |words: &[&str]| {
            run(self
                .command()
                .env("GIT_INDEX_FILE", index)
                .env("GIT_WORK_TREE", folder)
                .args(words))
        };
        let _ = std::fs::remove_file(index);
        let made = std::fs::create_dir_all(folder).map_err(|error| error.to_string());
        if let Err(cause) = made
            .and_then(|()| with_index(&["read-tree", commit]))
            .and_then(|_| with_index(&["checkout-index", "--all", "--force"]))
        {
            let place = self.0.display();
            refuse!(
                "--base: {commit:.12} cannot be checked out from {place} ({cause}); if this is a partial or shallow clone, run `git -C {place} fetch --refetch --no-filter origin {commit}`"
            );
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
    let complaint = || {
        String::from_utf8_lossy(&output.stderr)
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" ")
    };
    if output.status.success() {
        Ok(output.stdout)
    } else {
        Err(complaint())
    }
}
