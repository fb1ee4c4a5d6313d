//! All that one build is given to run in.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::Command;
use std::sync::Arc;

use super::git::REPOSITORY_VARIABLES;
use super::{sqlite, tree};
use crate::database::Relay;
use crate::os::OpenWatch;
use crate::server::App;
use crate::settings::Database;
use crate::stats::CallReader;
use crate::text::error::{Error, Result};
use crate::text::fingerprint::fingerprint;

/// The folder, the variables and the relay of one build. They last over all its starts.
#[derive(Clone, Default)]
pub struct Place {
    /// `old` or `new`, for a build of `versus`.
    pub(super) side: Option<&'static str>,
    /// With `--base`, the top of its tree, and the folder in it where its commands run.
    pub(super) top: Option<PathBuf>,
    pub(super) folder: Option<PathBuf>,
    pub(super) variables: Vec<(String, String)>,
    pub relay: Option<Arc<Relay>>,
    /// The name of its copy of the database.
    pub(super) copy: Option<String>,
    /// The SQLite files outside its tree that it has copies of.
    pub(super) sqlite_copies: Vec<PathBuf>,
    /// Says which ignored entries its tree lacks.
    pub(super) lacking: Option<String>,
}

/// A watch on one build's copies of the data.
pub struct DataWatch<'a> {
    place: &'a Place,
    sqlite: Option<OpenWatch>,
}

impl DataWatch<'_> {
    /// Reports whether the build has asked its copy of the database, or without one has opened a SQLite file of its own.
    pub fn has_seen_use(self) -> bool {
        match (&self.place.relay, &self.place.copy) {
            (Some(relay), Some(copy)) => {
                relay.has_seen_queries() && relay.databases().contains(copy)
            }
            _ => self.sqlite.is_some_and(|watch| !watch.opened().is_empty()),
        }
    }
}

impl Place {
    /// Has `command` run in this place.
    pub fn enter<'a>(&self, command: &'a mut Command) -> &'a Command {
        if let Some(folder) = &self.folder {
            command.current_dir(folder).env("PWD", folder);
            for name in REPOSITORY_VARIABLES {
                command.env_remove(name);
            }
        }
        if let Some(side) = self.side {
            command.env("LOBSTER_BUILD", side);
        }
        command.envs(self.variables.iter().cloned())
    }

    /// Returns it with further `variables`.
    pub fn with(&self, variables: Vec<(String, String)>) -> Place {
        Place {
            variables: [self.variables.clone(), variables].concat(),
            ..self.clone()
        }
    }

    /// Returns what messages call the build.
    pub fn name(&self) -> String {
        self.side
            .map_or("app".into(), |side| format!("{side} build"))
    }

    /// Returns the name of the database that the build uses in place of `database`, or else that one's.
    pub fn database_name(&self, database: &Database) -> Option<String> {
        let asked = self
            .relay
            .as_deref()
            .map(Relay::databases)
            .unwrap_or_default();
        let named = self.copy.clone().or(database.name.clone());
        match named {
            Some(name) if asked.is_empty() || asked.contains(&name) => Some(name),
            _ => asked.first().cloned(),
        }
    }

    /// Fails if `app` has a copy of the database, and makes for the original all the same.
    pub fn check_isolation(&self, app: &App) -> Result<()> {
        let Some(relay) = self.relay.as_ref().filter(|_| self.copy.is_some()) else {
            return Ok(());
        };
        relay.check_isolation()?;
        let server = relay.behind();
        if app
            .peers()
            .into_iter()
            .any(|peer| is_same_server(peer, server))
        {
            return Err(Error::CannotTest(format!(
                "the {} connected straight to the database at {server}, where nothing keeps it from the original, and \
                 was stopped; have it take its address from DATABASE_URL, or from DB_HOST, DB_PORT and DB_NAME",
                self.name()
            )));
        }
        Ok(())
    }

    /// Begins to watch whether the build uses its own data.
    pub fn watch_data(&self) -> DataWatch<'_> {
        DataWatch {
            place: self,
            sqlite: OpenWatch::start(self.sqlite_files()),
        }
    }

    /// Adds to the error of a build that failed what its tree lacks.
    pub fn explain(&self, error: Error) -> Error {
        let name = match (self.side, &self.top) {
            (Some("old"), Some(_)) => "base".into(),
            _ if self.lacking.is_some() => self.name(),
            _ => return error,
        };
        let lacks = self
            .lacking
            .as_ref()
            .map(|lacking| format!(" ({lacking})"))
            .unwrap_or_default();
        let explained = |message| format!("the {name} failed{lacks}: {message}");
        match error {
            Error::WithOutput { message, output } => Error::WithOutput {
                message: explained(message),
                output,
            },
            Error::CannotTest(message) => Error::CannotTest(explained(message)),
            Error::Usage(_) => error,
        }
    }

    /// Lists the SQLite files that are the build's own.
    pub(super) fn sqlite_files(&self) -> Vec<PathBuf> {
        let mut files = self.top.as_deref().map(tree::search).unwrap_or_default();
        files.retain(|path| !path.is_symlink() && sqlite::is_database(path));
        [files, self.sqlite_copies.clone()].concat()
    }

    /// Returns a fingerprint that differs between two builds if one has changed its own data in a way that the
    /// other has not. Returns `None` if the build has no data of its own that can be seen.
    pub(super) fn data_fingerprint(&self) -> Option<u64> {
        if let Some(relay) = &self.relay {
            let calls = relay.take().by_name.into_iter();
            let writes: Vec<_> = calls
                .filter(|(_, used)| used.is_write)
                .map(|(sql, used)| (sql, used.calls))
                .collect();
            return self.copy.as_ref().map(|_| fingerprint(writes));
        }
        let files = self.sqlite_files();
        (!files.is_empty()).then(|| sqlite::fingerprint(&files))
    }
}

/// Reports whether two addresses lead to one server, as `127.0.0.1` and `::1` do.
pub fn is_same_server(one: SocketAddr, other: SocketAddr) -> bool {
    one.port() == other.port()
        && (one.ip() == other.ip() || one.ip().is_loopback() && other.ip().is_loopback())
}
