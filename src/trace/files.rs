//! The name of a file, which is the same in both builds wherever each has it.

use std::path::{Path, PathBuf};

/// The folders that hold installed packages.
const PACKAGES: [&str; 6] = [
    "site-packages",
    "dist-packages",
    "node_modules",
    "gems",
    "vendor_ruby",
    "site_ruby",
];

/// The files of one build.
#[derive(Clone, Debug, Default)]
pub struct Files {
    /// The top of its tree, or else the folder in which its command runs.
    pub top: PathBuf,
}

impl Files {
    /// Returns the path of `file` within its package's folder of packages, or else within the build.
    pub fn name(&self, file: &Path) -> String {
        let own = || {
            file.strip_prefix(&self.top)
                .unwrap_or(file)
                .to_string_lossy()
                .into()
        };
        within_packages(file).unwrap_or_else(own)
    }
}

/// Reports whether `file` is part of an installed package, or of the language's own library.
pub fn is_in_package(file: &Path) -> bool {
    within_packages(file).is_some()
}

/// Reports whether `folder`, which lies in `parent`, is the library of one version of Python or Ruby.
fn is_library(parent: &str, folder: &str) -> bool {
    let version = match parent {
        "lib" | "lib64" => folder.strip_prefix("python"),
        "ruby" => Some(folder),
        _ => None,
    };
    version.is_some_and(|version| {
        version.starts_with(|c: char| c.is_ascii_digit()) && version.contains('.')
    })
}

fn within_packages(file: &Path) -> Option<String> {
    let parts: Vec<_> = file.iter().map(|part| part.to_string_lossy()).collect();
    let holds_packages = |&at: &usize| {
        PACKAGES.contains(&&*parts[at]) || at > 0 && is_library(&parts[at - 1], &parts[at])
    };
    let folder = (0..parts.len()).rfind(holds_packages)?;
    let mut within: Vec<&str> = parts[folder + 1..].iter().map(|part| &**part).collect();
    if let ("gems", Some(gem)) = (&*parts[folder], within.first_mut()) {
        *gem = without_version(gem);
    }
    Some(within.join("/"))
}

/// Returns `net-http` of `net-http-0.4.1`.
fn without_version(gem: &str) -> &str {
    let is_before_digit =
        |at: &usize| gem[at + 1..].starts_with(|next: char| next.is_ascii_digit());
    let version = gem
        .match_indices('-')
        .map(|(at, _)| at)
        .find(is_before_digit);
    &gem[..version.unwrap_or(gem.len())]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_has_neither_the_builds_folder_nor_a_version() {
        let files = Files {
            top: "/tmp/base".into(),
        };
        for (file, name) in [
            ("/tmp/base/shop/views.py", "shop/views.py"),
            (
                "/tmp/base/.venv/lib/python3.11/site-packages/django/db/utils.py",
                "django/db/utils.py",
            ),
            (
                "/tmp/base/node_modules/.pnpm/qs@6.1.0/node_modules/qs/lib/parse.js",
                "qs/lib/parse.js",
            ),
            (
                "/var/lib/gems/3.1.0/gems/net-http-0.4.1-x86_64-linux/lib/net/http.rb",
                "net-http/lib/net/http.rb",
            ),
            ("/tmp/base/.runtime/lib/ruby/2.7.0/ostruct.rb", "ostruct.rb"),
            ("/usr/lib/python3.11/json/encoder.py", "json/encoder.py"),
            ("/tmp/base/lib/python/tools.py", "lib/python/tools.py"),
            ("/opt/shared/util.py", "/opt/shared/util.py"),
        ] {
            assert_eq!(files.name(Path::new(file)), name);
        }
    }
}
