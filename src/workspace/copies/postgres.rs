//! PostgreSQL is copied with `pg_dump` and `psql`.
//!
//! The server can clone a database, but only while nobody uses it. So the first copy comes from a dump, and
//! the second is a clone of the first.

use std::path::{Path, PathBuf};
use std::process::Command;

use super::client::{ask, program};
use super::copy::{Copy, Statements};
use super::engine::{Engine, Job};
use crate::settings::Database;
use crate::text::error::Result;

const PACKAGE: &str = "PostgreSQL's client programs (postgresql-client)";
/// Asks whether the user is a superuser, and for the words that create a database like this one. The JSON
/// holds the columns that only some versions have.
const FACTS: &str = "select current_setting('is_superuser') || ' ' \
    || format('encoding %L lc_collate %L lc_ctype %L', pg_encoding_to_char(encoding), datcollate, datctype) \
    || case facts ->> 'datlocprovider' \
         when 'i' then format(' locale_provider icu icu_locale %L', coalesce(facts ->> 'datlocale', facts ->> 'daticulocale')) \
         when 'b' then format(' locale_provider builtin builtin_locale %L', facts ->> 'datlocale') \
         when 'c' then ' locale_provider libc' else '' end \
    from pg_database own, to_jsonb(own) facts where datname = current_database()";
/// Asks for the names of the settings, such as `search_path`, that this database gives this user.
const SETTINGS: &str = "select distinct quote_ident(split_part(setting, '=', 1)) from pg_db_role_setting, unnest(setconfig) setting \
    where setdatabase = (select oid from pg_database where datname = current_database()) \
    and setrole in (0, (select oid from pg_roles where rolname = session_user))";

/// A PostgreSQL server, as the user of `--database` sees it.
pub struct Postgres<'a> {
    database: &'a Database,
    psql: PathBuf,
    pg_dump: PathBuf,
    is_superuser: bool,
    /// The encoding and the locale, as `CREATE DATABASE` takes them.
    locale: String,
}

impl<'a> Postgres<'a> {
    /// Finds the programs, and asks the server what the copy must be like.
    pub fn new(database: &'a Database) -> Result<Postgres<'a>> {
        let mut server = Postgres {
            database,
            psql: program(&["psql"], PACKAGE)?,
            pg_dump: program(&["pg_dump"], PACKAGE)?,
            is_superuser: false,
            locale: String::new(),
        };
        let facts = ask(server.client(server.original()), FACTS)?.concat();
        let (is_superuser, locale) = facts.split_once(' ').unwrap_or_default();
        (server.is_superuser, server.locale) = (is_superuser == "on", locale.into());
        Ok(server)
    }

    /// Returns `program` with all that it needs to connect to the database `name`.
    fn connected(&self, program: &Path, name: &str) -> Command {
        let Database {
            host,
            port,
            user,
            password,
            ..
        } = self.database;
        let quoted =
            |value: &str| format!("'{}'", value.replace('\\', "\\\\").replace('\'', "\\'"));
        let user = user
            .as_deref()
            .map(|user| format!(" user={}", quoted(user)))
            .unwrap_or_default();
        let mut command = Command::new(program);
        command.arg(format!(
            "--dbname=host={} port={port} dbname={} connect_timeout=10{user}",
            quoted(host),
            quoted(name)
        ));
        // The first would lead to another server, and the cure of an error is chosen by its English words.
        command
            .arg("--no-password")
            .env_remove("PGHOSTADDR")
            .env("LC_MESSAGES", "C");
        if let Some(password) = password {
            command.env("PGPASSWORD", password.expose());
        }
        command
    }

    fn psql(&self, name: &str) -> Command {
        let mut psql = self.connected(&self.psql, name);
        psql.args([
            "--no-psqlrc",
            "--quiet",
            "--no-align",
            "--tuples-only",
            "--set=ON_ERROR_STOP=1",
        ]);
        psql
    }

    /// Returns the command that takes a statement as its last argument.
    fn client(&self, name: &str) -> Command {
        let mut client = self.psql(name);
        client.arg("--command");
        client
    }

    fn create<'b>(&self, name: &str, how: &str, job: &Job<'b, '_>) -> Result<Copy<'b>> {
        let user = self.database.user.as_deref().unwrap_or("NAME");
        let statements = Statements {
            client: self.client(self.original()),
            create: format!("create database {name} {how}"),
            // `WITH (FORCE)` would end the connection of anyone who is looking at the copy.
            drop: format!("drop database if exists {name}"),
            grant: &format!("have a superuser run `ALTER ROLE \"{user}\" CREATEDB`"),
        };
        let copy = Copy::create(name, statements, job.progress, || job.show("writing"))?;
        // A statement whose client is gone would keep the copy from being dropped. Before version 14 this fails.
        let _ = ask(
            self.client(self.original()),
            &format!("alter database {name} set client_connection_check_interval = 1000"),
        );
        Ok(copy)
    }

    fn dump(&self, file: &Path) -> Command {
        let mut dump = self.connected(&self.pg_dump, self.original());
        dump.arg("--file")
            .arg(file)
            .args(["--no-sync", "--lock-wait-timeout=60s"]);
        // A subscription would take the original's place at its publisher.
        dump.args([
            "--no-subscriptions",
            "--no-publications",
            "--no-comments",
            "--no-tablespaces",
        ]);
        if !self.is_superuser {
            dump.args(["--no-owner", "--no-privileges"]);
        }
        dump
    }

    fn restore(&self, file: &Path, name: &str) -> Command {
        // A pooler can lead every name to one database.
        let check = format!(
            "do $$ begin if current_database() <> '{name}' then raise 'this is not the copy'; end if; end $$"
        );
        let mut restore = self.psql(name);
        restore.args([
            "--output=/dev/null",
            "--command",
            &check,
            "--command",
            "set synchronous_commit = off",
        ]);
        restore.arg("--file").arg(file);
        // The planner needs statistics, and autovacuum would otherwise run while the builds are timed.
        restore.args([
            "--command",
            "set client_min_messages = error",
            "--command",
            "vacuum analyze",
        ]);
        restore
    }

    /// A connection to the original has its settings, so they need not be parsed.
    fn copy_settings(&self, names: &[String]) -> Result<()> {
        for setting in ask(self.client(self.original()), SETTINGS)? {
            for name in names {
                // One that only a superuser may set is left at the server's default.
                let _ = ask(
                    self.client(self.original()),
                    &format!("alter database {name} set {setting} from current"),
                );
            }
        }
        Ok(())
    }
}

impl Engine for Postgres<'_> {
    fn original(&self) -> &str {
        self.database.name.as_deref().unwrap_or_default()
    }

    fn copy<'a>(&self, names: &[String], job: &Job<'a, '_>) -> Result<Vec<Copy<'a>>> {
        let Some((first, others)) = names.split_first() else {
            return Ok(Vec::new());
        };
        let mut copies =
            vec![self.create(first, &format!("template template0 {}", self.locale), job)?];
        let file = job.folder.join("all.sql");
        job.run(
            "reading",
            &[self.dump(&file)],
            "its user must be able to read all of it, with a pg_dump as new as the server",
        )?;
        job.run(
            "writing",
            &[self.restore(&file, first)],
            "its user must be able to create all that it holds, extensions too",
        )?;
        for name in others {
            copies.push(self.create(name, &format!("template {first}"), job)?);
        }
        self.copy_settings(names)?;
        Ok(copies)
    }
}
