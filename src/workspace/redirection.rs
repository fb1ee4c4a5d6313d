//! The values that lead an isolated build to its own data in place of the user's.

use std::path::PathBuf;

use super::sqlite;
use crate::cli::Environment;
use crate::settings::{Database, Destination, Redis};
use crate::text::dotenv::Entry;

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
    pub fn variables(&self, environment: &Environment) -> Vec<(String, String)> {
        let mut variables: Environment = environment
            .iter()
            .filter_map(|(name, value)| Some((name.clone(), self.moved(value)?)))
            .collect();
        if let Some((database, destination)) = &self.database {
            variables.extend(database.variables_for(destination));
        }
        variables.into_iter().collect()
    }

    /// Returns the value that an entry of a `.env` file must have in place of its own.
    pub fn value_in_file(&self, entry: &Entry, environment: &Environment) -> Option<String> {
        let set = self
            .variables(environment)
            .into_iter()
            .find(|(name, _)| *name == entry.name);
        set.map(|(_, value)| value)
            .or_else(|| self.moved(&entry.expand(environment)))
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
