//! What a file or a folder is, by the name that its tools give it.

use std::path::Path;

use crate::trace::FileKind;

/// Where the packages that a file of dependencies lists are installed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Packages {
    /// In whichever Python environment runs the app.
    Python,
    /// In this folder, beside the file or above it.
    Folder(&'static str),
}

/// What a file is to the app.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Dependencies(Packages),
    Migration,
    Source,
}

/// Each role with the ends of the paths that have it, in lower case. `*` stands for any part of a name, and a
/// last `/` for all that is in a folder.
///
/// Go, Rust, Java and .NET are not here, because their build tools take each tree's own versions.
const ROLES: [(Role, &str); 6] = [
    (
        Role::Dependencies(Packages::Python),
        "*requirements*.txt *requirements*.in constraints*.txt requirements/*.txt pyproject.toml setup.py setup.cfg \
         pipfile pipfile.lock poetry.lock pdm.lock uv.lock pylock*.toml environment.yml environment.yaml",
    ),
    (
        Role::Dependencies(Packages::Folder("node_modules")),
        "package.json package-lock.json npm-shrinkwrap.json yarn.lock pnpm-lock.yaml bun.lock bun.lockb",
    ),
    (
        Role::Dependencies(Packages::Folder("vendor")),
        "composer.json composer.lock",
    ),
    (
        Role::Dependencies(Packages::Folder("vendor/bundle")),
        "gemfile gemfile.lock gems.rb gems.locked",
    ),
    (
        Role::Migration,
        "migrations/ db/migrate/ db/*_migrate/ alembic/versions/ db/migration/ db/changelog/ drizzle/ \
         db/schema.rb db/structure.sql schema.prisma schema.sql",
    ),
    (
        Role::Source,
        "*.py *.rb *.ru *.erb *.js *.mjs *.cjs *.jsx *.ts *.mts *.tsx *.vue *.svelte *.php *.go *.rs *.java *.kt *.cs *.ex",
    ),
];
/// These have no role, wherever they are.
const ASIDE: &str = "test/ tests/ spec/ __tests__/ test_*.py *_test.py tests.py conftest.py *.test.* *.spec.* *_test.rb *_spec.rb \
                     doc/ docs/ examples/ .github/ __pycache__/ migrations/__init__.py versions/__init__.py \
                     readme* changelog* license* *.md *.log .keep .gitkeep .gitignore";
/// The app's code reads these, and no runtime does.
const TEMPLATES: &str = "*.html *.jinja *.jinja2 *.j2 *.hbs *.ejs *.pug *.njk *.mustache *.liquid *.haml *.slim \
                         *.builder *.jbuilder *.css";
/// Folders that tools fill, and can fill again.
const INSTALLED: &str = "node_modules site-packages __pycache__ .tox .git .*cache";
/// These are such folders too, unless git tracks them.
const OFTEN_INSTALLED: &str = "vendor .venv venv target .next .gradle";

/// Returns the role of the file at `path` within its repository.
pub fn role(path: &Path) -> Option<Role> {
    if matches(path, ASIDE) {
        return None;
    }
    ROLES
        .iter()
        .find(|(_, patterns)| matches(path, patterns))
        .map(|(role, _)| *role)
}

/// Returns what a change of the file at `path` is to a traced app.
pub fn file_kind(path: &Path) -> FileKind {
    match role(path) {
        Some(Role::Source) => FileKind::Source,
        None if matches(path, ASIDE) => FileKind::Aside,
        None if matches(path, TEMPLATES) => FileKind::Template,
        _ => FileKind::Other,
    }
}

/// Reports whether `folder` holds what a tool has installed or cached.
pub fn is_installed(folder: &Path) -> bool {
    matches(folder, INSTALLED) || is_python_environment(folder)
}

/// Reports whether `folder` is likely to.
pub fn may_be_installed(folder: &Path) -> bool {
    is_installed(folder) || matches(folder, OFTEN_INSTALLED)
}

/// Reports whether `folder` is a virtualenv or a conda environment.
pub fn is_python_environment(folder: &Path) -> bool {
    folder.join("pyvenv.cfg").is_file() || folder.join("conda-meta").is_dir()
}

/// Reports whether `path` is a file such as `.env` or `.env.local`.
pub fn is_env_file(path: &Path) -> bool {
    matches(path, ".env*") && path.is_file()
}

/// Reports whether `path` is such a file, or another from which an app may take the URL of its database.
pub fn holds_settings(path: &Path) -> bool {
    matches(
        path,
        ".env* *.env *.ini *.cfg *.conf *.toml *.yml *.yaml *.properties",
    ) && path.is_file()
}

/// Reports whether `path` ends as one of `patterns` does.
pub fn matches(path: &Path, patterns: &str) -> bool {
    let path = path.to_string_lossy().to_lowercase();
    let parts: Vec<&str> = path.trim_end_matches('/').split('/').collect();
    let (_, folders) = parts.split_last().unwrap_or((&"", &[]));
    patterns.split_whitespace().any(|pattern| {
        let wanted: Vec<&str> = pattern.trim_end_matches('/').split('/').collect();
        let fit = |found: &[&str]| {
            found
                .iter()
                .zip(&wanted)
                .all(|(name, wanted)| fits(name, wanted))
        };
        if pattern.ends_with('/') {
            folders.windows(wanted.len()).any(fit)
        } else {
            parts.windows(wanted.len()).next_back().is_some_and(fit)
        }
    })
}

fn fits(name: &str, pattern: &str) -> bool {
    let Some((start, rest)) = pattern.split_once('*') else {
        return name == pattern;
    };
    name.strip_prefix(start).is_some_and(|after| {
        (0..=after.len())
            .filter_map(|at| after.get(at..))
            .any(|end| fits(end, rest))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn all_have(role_wanted: Option<Role>, paths: &str) {
        for path in paths.split_whitespace() {
            assert_eq!(role(Path::new(path)), role_wanted, "{path}");
        }
    }

    #[test]
    fn the_files_of_common_tools_have_their_roles() {
        let python =
            "requirements.txt api/prod-requirements.txt requirements/base.txt Pipfile.lock uv.lock";
        all_have(Some(Role::Dependencies(Packages::Python)), python);
        all_have(
            Some(Role::Dependencies(Packages::Folder("node_modules"))),
            "web/package.json yarn.lock",
        );
        let migrations = "polls/migrations/0002_index.py db/migrate/20260101_add.rb db/queue_migrate/1.rb alembic/versions/a1.py \
                          prisma/migrations/1/migration.sql src/main/resources/db/migration/V2__a.sql Data/Migrations/Init.cs";
        all_have(Some(Role::Migration), migrations);
        all_have(
            Some(Role::Source),
            "app/migrate/view.py api/versions/v2.py app/page.tsx shop/__init__.py shop/contest_view.py",
        );
    }

    #[test]
    fn a_log_is_no_setting() {
        let kind = |path: &str| file_kind(Path::new(path));
        assert_eq!(kind("log/production.log"), FileKind::Aside);
        assert_eq!(kind("config/log.yml"), FileKind::Other);
        assert_eq!(kind("app/log/views.py"), FileKind::Source);
    }

    #[test]
    fn files_that_only_look_like_them_have_none() {
        all_have(
            None,
            "docs/requirements.txt tests/migrations/1.py polls/migrations/__init__.py migrations/README migrations \
             requirements.md mypackage.json go.mod report.html shop/test_views.py web/cart.test.ts",
        );
    }
}
