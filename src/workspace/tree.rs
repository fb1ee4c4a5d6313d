//! A temporary tree, and the files that are put into it. Nothing is ever written through a link.

use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::{fs, io};

use super::{names, sqlite};
use crate::os::interrupt;
use crate::text::error::{Error, Result};
use crate::text::input::{Input, MIB};

/// A search looks at so many entries of a folder and those within it, nearest first.
const MOST_SEARCHED: usize = 20_000;

/// The top folder of a temporary tree.
pub struct Tree(pub PathBuf);

impl Tree {
    /// Copies the file at `path` within `source` to the same place in this tree.
    pub fn copy(&self, source: &Path, path: &Path) -> Result<()> {
        if interrupt::requested() {
            return Err(Error::CannotTest("the copying was interrupted".into()));
        }
        let source = source.join(path);
        self.clear(path)
            .and_then(|target| target.map_or(Ok(()), |target| copy_file(&source, &target)))
            .map_err(|error| {
                Error::CannotTest(format!("cannot copy {}: {error}", source.display()))
            })
    }

    /// Gives each file of settings the text that `change` returns for its path and its own text.
    pub fn rewrite_settings(&self, change: impl Fn(&Path, &str) -> String) -> Result<()> {
        for file in search(&self.0)
            .into_iter()
            .filter(|path| names::holds_settings(path))
        {
            let Ok(text) = Input::open(&file).and_then(|input| input.into_text(MIB)) else {
                continue;
            };
            let rewritten = change(&file, &text);
            if rewritten != text {
                fs::remove_file(&file)
                    .and_then(|()| fs::write(&file, rewritten))
                    .map_err(|error| {
                        Error::CannotTest(format!("cannot write {}: {error}", file.display()))
                    })?;
            }
        }
        Ok(())
    }

    /// Makes room for a file at `path`. Returns `None` if a folder on the way is a link or a file.
    fn clear(&self, path: &Path) -> io::Result<Option<PathBuf>> {
        let mut folder = self.0.clone();
        for part in path.parent().into_iter().flatten() {
            folder.push(part);
            match fs::symlink_metadata(&folder) {
                Ok(facts) if facts.is_dir() => {}
                Ok(_) => return Ok(None),
                Err(_) => fs::create_dir(&folder)?,
            }
        }
        let target = self.0.join(path);
        let _ = fs::remove_file(&target);
        Ok(Some(target))
    }
}

/// A link stays one, unless the app would write its data through it, or Lobster its variables.
fn copy_file(source: &Path, target: &Path) -> io::Result<()> {
    if sqlite::is_database(source) {
        sqlite::copy(source, target)
    } else if source.is_symlink() && !names::is_env_file(source) {
        symlink(fs::read_link(source)?, target)
    } else if source.is_file() {
        fs::copy(source, target).map(drop)
    } else {
        Ok(())
    }
}

/// Lists what is in `top` and the folders within it, without following links or entering installed packages.
pub fn search(top: &Path) -> Vec<PathBuf> {
    let inside = |folder: &Path| {
        let entries = fs::read_dir(folder).into_iter().flatten().flatten();
        let mut paths: Vec<PathBuf> = entries
            .take(MOST_SEARCHED)
            .map(|entry| entry.path())
            .collect();
        paths.sort();
        paths
    };
    let mut found = inside(top);
    let mut next = 0;
    while let Some(path) = found.get(next).filter(|_| found.len() < MOST_SEARCHED) {
        if path.is_dir() && !path.is_symlink() && !names::may_be_installed(path) {
            found.append(&mut inside(&path.clone()));
        }
        next += 1;
    }
    found
}
