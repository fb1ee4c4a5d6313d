//! MySQL and MariaDB are copied with their dump program and their client.
//!
//! A trigger, a routine or a default may name the database that it is in, and in the copy it would then write
//! to the original. So the definitions are dumped apart from the rows, and those names are changed.

use std::fs;
use std::path::Path;
use std::process::Command;

use super::copy::{Copy, Statements};
use super::engine::{Engine, Job};
use super::questions::{ask, missing};
use crate::database::{Client, mentions};
use crate::settings::{Database, Protocol};
use crate::text::error::{Error, Result};
use crate::text::pattern::builtin;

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
    client: Client<'a>,
    dump: Client<'a>,
    /// The character set and the collation, as `CREATE DATABASE` takes them.
    locale: String,
    is_mariadb: bool,
}

impl<'a> Mysql<'a> {
    /// Finds the programs, and asks the server what the copy must be like.
    pub fn new(database: &'a Database) -> Result<Mysql<'a>> {
        let mut server = Mysql {
            database,
            client: Client::find(database, &["mysql", "mariadb"]).map_err(missing)?,
            dump: Client::find(database, &["mysqldump", "mariadb-dump"]).map_err(missing)?,
            locale: String::new(),
            is_mariadb: false,
        };
        let facts = ask(server.asking(), FACTS)?.concat();
        if let [version, characters, collation] = facts.split('\t').collect::<Vec<_>>()[..] {
            server.locale = format!("character set {characters} collate {collation}");
            server.is_mariadb = version.contains("MariaDB");
            // Each server is read best by its own programs.
            if server.is_mariadb {
                server.client = Client::find(database, &["mariadb", "mysql"]).map_err(missing)?;
                server.dump =
                    Client::find(database, &["mariadb-dump", "mysqldump"]).map_err(missing)?;
            }
        }
        Ok(server)
    }

    fn asking(&self) -> Command {
        self.client.asking(self.original())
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
        let mut dump = self.dump.connected(self.original());
        dump.args([
            "--single-transaction",
            "--no-tablespaces",
            "--hex-blob",
            "--skip-comments",
            "--skip-add-locks",
        ]);
        if !self.is_mariadb {
            // The program may be MariaDB's all the same, and `loose` lets it pass over these.
            dump.args(["--loose-set-gtid-purged=OFF", "--loose-column-statistics=0"]);
        }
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
        let client = self.client.session(name);
        let mut restore = Command::new("/bin/sh");
        restore.args([
            "-c",
            r#"cat "$BEFORE" "$ROWS" "$AFTER" | "$@" > /dev/null"#,
            "sh",
        ]);
        restore.arg(client.get_program()).args(client.get_args());
        restore.envs(
            client
                .get_envs()
                .filter_map(|(name, value)| Some((name, value?))),
        );
        restore.envs([
            ("BEFORE", before),
            ("ROWS", folder.join("rows")),
            ("AFTER", after),
        ]);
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
