//! The values that lead an isolated build to its own data in place of the user's.

use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use regex::bytes::{Captures, Regex};

use super::{names, sqlite};
use crate::cli::Environment;
use crate::settings::{Database, Destination, Redis};
use crate::text::dotenv::{self, Entry};
use crate::text::pattern::builtin;

static URL: LazyLock<Regex> = LazyLock::new(|| builtin(r#"(?:jdbc:|r2dbc:)?[\w+]+://[^\s"'`,}]+"#));

/// Each source of data, with what one build has in its place.
#[derive(Default)]
pub struct Redirection<'a> {
    pub database: Option<(&'a Database, Destination)>,
    /// Each with the port of the build's own.
    pub redis: Vec<(Redis, u16)>,
    pub sqlite: Vec<(&'a str, PathBuf)>,
}

impl Redirection<'_> {
    /// Returns the variables to set for an app that would otherwise see `environment`.
    pub fn variables(&self, environment: &Environment) -> Environment {
        let mut variables: Environment = environment
            .iter()
            .filter_map(|(name, value)| Some((name.clone(), self.moved(value)?)))
            .collect();
        if let Some((database, destination)) = &self.database {
            variables.extend(database.variables_for(destination));
        }
        variables
    }

    /// Returns the `text` of a file of settings as it leads to the build's own data.
    ///
    /// Some apps let such a file beat their environment, and Alembic reads nothing else.
    pub fn rewritten(&self, file: &Path, text: &str, environment: &Environment) -> String {
        if names::is_env_file(file) {
            let variables = self.variables(environment);
            let new_value = |entry: &Entry| {
                variables
                    .get(&entry.name)
                    .cloned()
                    .or_else(|| self.moved(&entry.expand(environment)))
            };
            return dotenv::rewrite(text, new_value);
        }
        let moved = |found: &Captures| {
            let url = String::from_utf8_lossy(&found[0]);
            self.moved(&url).unwrap_or(url.into())
        };
        String::from_utf8_lossy(&URL.replace_all(text.as_bytes(), moved)).into()
    }

    fn moved(&self, value: &str) -> Option<String> {
        let to_database = || {
            self.database
                .as_ref()
                .and_then(|(database, destination)| database.moved(value, destination))
        };
        let to_redis = || {
            self.redis
                .iter()
                .find_map(|(shared, port)| shared.moved(value, *port))
        };
        let to_sqlite = || {
            let named = sqlite::absolute_path_in(value)?;
            let (original, copy) = self
                .sqlite
                .iter()
                .find(|(original, _)| *original == named)?;
            Some(value.replacen(original, &copy.to_string_lossy(), 1))
        };
        to_database().or_else(to_redis).or_else(to_sqlite)
    }
}
