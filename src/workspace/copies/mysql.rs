//! MySQL and MariaDB are copied with their dump program and their client.
//!
//! A trigger, a routine or a default may name the database that it is in, and in the copy it would then write
//! to the original. So the definitions are dumped apart from the rows, and those names are changed.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::client::{ask, program};
use super::copy::{Copy, Statements};
use super::engine::{Engine, Job};
use crate::database::mentions;
use crate::settings::{Database, Protocol};
use crate::text::error::{Error, Result};
use crate::text::pattern::builtin;

const PACKAGE: &str = "the server's client programs (mariadb-client or mysql-client)";
const FACTS: &str = "select version(), @@character_set_database, @@collation_database";
const TABLES: &str = "select table_name from information_schema.tables where table_schema = database() and table_type = 'BASE TABLE'";
/// The parts of a dump, each with its options. Triggers come after the rows, which must not set them off.
/// Events are left out, since they would run while the builds are timed.
const PARTS: [(&str, &[&str]); 3] = [
    ("tables", &["--no-data", "--skip-triggers", "--routines"]),
    ("rows", &["--no-create-info", "--skip-triggers"]),
    ("triggers", &["--no-data", "--no-create-info", "--triggers"]),
];

/// A MySQL or MariaDB server, as the user of `--database` sees it.
pub struct Mysql<'a> {
    database: &'a Database,
    client: PathBuf,
    dump: PathBuf,
    /// The character set and the collation, as `CREATE DATABASE` takes them.
    locale: String,
}

impl<'a> Mysql<'a> {
    /// Finds the programs, and asks the server what the copy must be like.
    pub fn new(database: &'a Database) -> Result<Mysql<'a>> {
        let mut server = Mysql {
            database,
            client: program(&["mysql", "mariadb"], PACKAGE)?,
            dump: program(&["mysqldump", "mariadb-dump"], PACKAGE)?,
            locale: String::new(),
        };
        let facts = ask(server.asking(), FACTS)?.concat();
        if let [version, characters, collation] = facts.split('\t').collect::<Vec<_>>()[..] {
            server.locale = format!("character set {characters} collate {collation}");
            // Each server is read best by its own programs.
            if version.contains("MariaDB") {
                server.client = program(&["mariadb", "mysql"], PACKAGE)?;
                server.dump = program(&["mariadb-dump", "mysqldump"], PACKAGE)?;
            }
        }
        Ok(server)
    }

    /// Adds to `command` all that a client program needs to connect.
    fn connect(&self, command: &mut Command) {
        let Database {
            host,
            port,
            user,
            password,
            ..
        } = self.database;
        // An option file could have the dump switch to the original, or the client go on after an error.
        command.args([
            "--no-defaults",
            "--protocol=tcp",
            &format!("--host={host}"),
            &format!("--port={port}"),
        ]);
        command.args(["--default-character-set=utf8mb4", "--max-allowed-packet=1G"]);
        command.args(user.iter().map(|user| format!("--user={user}")));
        if let Some(password) = password {
            command.env("MYSQL_PWD", password.expose());
        }
    }

    /// Returns the command that takes a statement as its last argument.
    fn asking(&self) -> Command {
        let mut client = Command::new(&self.client);
        self.connect(&mut client);
        client.args([
            "--connect-timeout=10",
            "--batch",
            "--raw",
            "--skip-column-names",
        ]);
        client.args([&format!("--database={}", self.original()), "--execute"]);
        client
    }

    fn create<'b>(&self, name: &str, job: &Job<'b, '_>) -> Result<Copy<'b>> {
        let statements = Statements {
            client: self.asking(),
            create: format!("create database {name} {}", self.locale),
            drop: format!("set lock_wait_timeout = 5; drop database if exists {name}"),
            grant: "have an administrator run: GRANT ALL ON `lobster\\_%`.* TO that user",
        };
        Copy::create(name, statements, job.progress, || job.show("writing"))
    }

    fn dump(&self, options: &[&str], file: &Path) -> Command {
        let mut dump = Command::new(&self.dump);
        self.connect(&mut dump);
        dump.args([
            "--single-transaction",
            "--no-tablespaces",
            "--hex-blob",
            "--skip-comments",
            "--skip-add-locks",
        ]);
        // Only MySQL's program has these, and `loose` lets MariaDB's pass over them.
        dump.args(["--loose-set-gtid-purged=OFF", "--loose-column-statistics=0"]);
        dump.args(options)
            .arg(format!("--result-file={}", file.display()))
            .args(["--", self.original()]);
        dump
    }

    /// Writes the definitions for the copy `name`, and returns the command that makes it.
    fn restore(&self, name: &str, analysis: &str, folder: &Path) -> std::io::Result<Command> {
        let for_copy = |part: &str| {
            fs::read(folder.join(part)).map(|dump| moved(&dump, self.original(), name))
        };
        let (before, after) = (
            folder.join(format!("{name}.before")),
            folder.join(format!("{name}.after")),
        );
        fs::write(&before, for_copy("tables")?)?;
        fs::write(&after, for_copy("triggers")? + analysis)?;
        let mut restore = Command::new("/bin/sh");
        restore
            .args([
                "-c",
                r#"cat "$BEFORE" "$ROWS" "$AFTER" | "$@" > /dev/null"#,
                "sh",
            ])
            .arg(&self.client);
        restore.envs([
            ("BEFORE", before),
            ("ROWS", folder.join("rows")),
            ("AFTER", after),
        ]);
        self.connect(&mut restore);
        restore.arg(format!("--database={name}"));
        Ok(restore)
    }
}

impl Engine for Mysql<'_> {
    fn original(&self) -> &str {
        self.database.name.as_deref().unwrap_or_default()
    }

    fn copy<'a>(&self, names: &[String], job: &Job<'a, '_>) -> Result<Vec<Copy<'a>>> {
        let copies = names
            .iter()
            .map(|name| self.create(name, job))
            .collect::<Result<_>>()?;
        let dumps = PARTS.map(|(part, options)| self.dump(options, &job.folder.join(part)));
        job.run("reading", &dumps, "its user must be able to read all of it")?;
        let tables = ask(self.asking(), TABLES)?;
        let analysis: String = tables
            .iter()
            .map(|table| format!("analyze table `{}`;\n", table.replace('`', "``")))
            .collect();
        let restores = names
            .iter()
            .map(|name| self.restore(name, &analysis, job.folder));
        let restores: Vec<Command> = restores.collect::<std::io::Result<_>>().map_err(|error| {
            Error::CannotTest(format!("cannot write the database's definitions: {error}"))
        })?;
        job.run(
            "writing",
            &restores,
            "its user must be able to create all that it holds, triggers and routines too",
        )?;
        Ok(copies)
    }
}

/// Returns definitions that name `copy` where they named `original`, and that belong to whoever makes them.
fn moved(definitions: &[u8], original: &str, copy: &str) -> String {
    let definer = builtin("DEFINER=`[^`]*`(@`[^`]*`)?");
    let mut text = String::from_utf8_lossy(&definer.replace_all(definitions, b"")).into_owned();
    for place in mentions(&text, original, Protocol::Mysql).into_iter().rev() {
        text.replace_range(place, copy);
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_trigger_of_the_copy_writes_to_the_copy() {
        let dumped = "/*!50017 DEFINER=`root`@`%`*/ trigger t after insert on shop.a for each row insert into `shop`.shop values (1)";
        assert_eq!(
            moved(dumped.as_bytes(), "shop", "copy"),
            "/*!50017 */ trigger t after insert on copy.a for each row insert into `copy`.shop values (1)"
        );
    }
}
