//! The database's own client programs. A password reaches them through their environment, which other users
//! cannot read.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::server;
use crate::settings::{Database, Protocol};

/// A client program, and the database that it signs in to.
pub struct Client<'a> {
    database: &'a Database,
    program: PathBuf,
}

impl<'a> Client<'a> {
    /// Finds the first of `names` that is installed, or says what is missing.
    pub fn find(database: &'a Database, names: &[&str]) -> Result<Client<'a>, String> {
        let package = match database.protocol {
            Protocol::Postgres => "postgresql-client",
            Protocol::Mysql => "mariadb-client or mysql-client",
        };
        match names.iter().copied().find_map(server::find_program) {
            Some(program) => Ok(Client { database, program }),
            None => Err(format!(
                "there is no {} on PATH; install {package}",
                names.join(" or ")
            )),
        }
    }

    /// Finds the program that takes statements.
    pub fn for_statements(database: &'a Database) -> Result<Client<'a>, String> {
        match database.protocol {
            Protocol::Postgres => Client::find(database, &["psql"]),
            Protocol::Mysql => Client::find(database, &["mysql", "mariadb"]),
        }
    }

    /// Returns the program with all that it needs to connect. MySQL's programs differ in how they take a
    /// database, and so are not given `name`.
    pub fn connected(&self, name: &str) -> Command {
        match self.database.protocol {
            Protocol::Postgres => postgres(&self.program, self.database, name),
            Protocol::Mysql => mysql(&self.program, self.database),
        }
    }

    /// Returns the command that runs the statements of its input in the database `name`, and prints each row as
    /// a plain line.
    pub fn session(&self, name: &str) -> Command {
        let mut command = self.connected(name);
        match self.database.protocol {
            Protocol::Postgres => {
                command.args(["--no-psqlrc", "--quiet", "--no-align", "--tuples-only"])
            }
            Protocol::Mysql => command
                .args([
                    "--connect-timeout=10",
                    "--batch",
                    "--raw",
                    "--skip-column-names",
                ])
                .arg(format!("--database={name}")),
        };
        command
    }

    /// Returns the same command as it takes one statement as its last argument.
    pub fn asking(&self, name: &str) -> Command {
        let mut command = self.session(name);
        command.arg(match self.database.protocol {
            Protocol::Postgres => "--command",
            Protocol::Mysql => "--execute",
        });
        command
    }
}

fn postgres(program: &Path, database: &Database, name: &str) -> Command {
    let quoted = |value: &str| format!("'{}'", value.replace('\\', "\\\\").replace('\'', "\\'"));
    let (host, port, name) = (quoted(&database.host), database.port, quoted(name));
    let user = database
        .user
        .as_deref()
        .map(|user| format!(" user={}", quoted(user)))
        .unwrap_or_default();
    let mut command = Command::new(program);
    command
        .arg(format!(
            "--dbname=host={host} port={port} dbname={name} connect_timeout=10{user}"
        ))
        .arg("--no-password");
    // The first would lead to another server, and the cure of an error is chosen by its English words.
    command.env_remove("PGHOSTADDR").env("LC_MESSAGES", "C");
    if let Some(password) = &database.password {
        command.env("PGPASSWORD", password.expose());
    }
    command
}

fn mysql(program: &Path, database: &Database) -> Command {
    let mut command = Command::new(program);
    // An option file could have a dump switch to the original, or the client go on after an error.
    command.args([
        "--no-defaults",
        "--protocol=tcp",
        "--default-character-set=utf8mb4",
        "--max-allowed-packet=1G",
    ]);
    command.args([
        format!("--host={}", database.host),
        format!("--port={}", database.port),
    ]);
    if let Some(user) = &database.user {
        command.arg(format!("--user={user}"));
    }
    if let Some(password) = &database.password {
        command.env("MYSQL_PWD", password.expose());
    }
    command
}
