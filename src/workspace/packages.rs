//! Where each build takes its packages from.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::{env, fs};

use super::footprint::Footprint;
use super::names::{self, Packages};
use crate::server::Process;

/// Returns the folders from which a build takes the packages that `file` in its tree at `top` lists, or `None`
/// if that cannot be seen.
pub fn homes(
    packages: Packages,
    file: &Path,
    top: &Path,
    footprint: &Footprint,
) -> Option<BTreeSet<PathBuf>> {
    match packages {
        Packages::Python => python_homes(footprint),
        Packages::Folder(name) => {
            let mut beside_or_above = file
                .ancestors()
                .skip(1)
                .map(|folder| top.join(folder).join(name));
            beside_or_above
                .find_map(|home| fs::canonicalize(home).ok())
                .map(|home| BTreeSet::from([home]))
        }
    }
}

/// Returns the Python environments and folders of packages that a build runs on, if it runs Python.
pub fn python_homes(footprint: &Footprint) -> Option<BTreeSet<PathBuf>> {
    let is_python = |process: &&Process| {
        let mut code = process.mapped.iter().chain([&process.program]);
        code.any(|file| names::matches(file, "python* pypy* libpython*"))
    };
    let pythons: Vec<&Process> = footprint.processes.iter().filter(is_python).collect();
    let homes = pythons.iter().flat_map(|process| homes_of(process));
    (!pythons.is_empty()).then(|| {
        homes
            .filter_map(|home| fs::canonicalize(home).ok())
            .collect()
    })
}

fn homes_of(process: &Process) -> Vec<PathBuf> {
    let folders_in = |variable: &str| {
        let list = process
            .variables
            .get(variable)
            .map(String::as_str)
            .unwrap_or_default();
        env::split_paths(list)
            .map(|folder| process.folder.join(folder))
            .collect::<Vec<_>>()
    };
    // The program in a virtualenv is a link, so only the name by which it was called shows the virtualenv.
    let called = process.arguments.first().filter(|name| !name.contains('/'));
    let on_path = called.and_then(|name| {
        folders_in("PATH")
            .into_iter()
            .map(|folder| folder.join(name))
            .find(|file| file.is_file())
    });
    let is_home = |folder: &&Path| {
        names::is_python_environment(folder)
            || names::matches(folder, "site-packages dist-packages")
    };
    let files = process.code_files().into_iter().chain(on_path);
    let mut homes: Vec<PathBuf> = files
        .filter_map(|file| file.ancestors().find(is_home).map(Into::into))
        .collect();
    homes.extend(
        folders_in("PYTHONPATH")
            .into_iter()
            .filter(|folder| has_distributions(folder)),
    );
    homes
}

/// `pip install --target` makes such a folder.
fn has_distributions(folder: &Path) -> bool {
    fs::read_dir(folder)
        .into_iter()
        .flatten()
        .flatten()
        .any(|entry| names::matches(&entry.path(), "*.dist-info"))
}

/// Returns the folder that an install into the Python environment or folder `home` changes.
pub fn site_packages(home: &Path) -> PathBuf {
    let versions = fs::read_dir(home.join("lib"))
        .into_iter()
        .flatten()
        .flatten();
    let mut folders = versions.map(|version| version.path().join("site-packages"));
    folders
        .find(|folder| folder.is_dir())
        .unwrap_or(home.into())
}
