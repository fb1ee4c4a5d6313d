//! PostgreSQL is copied with `pg_dump` and `psql`.
//!
//! The server can clone a database, but only while nobody uses it. So the first copy comes from a dump, and
//! the second is a clone of the first.

use std::path::Path;
use std::process::Command;

use super::copy::{Copy, Statements};
use super::engine::{Engine, Job};
use super::questions::{ask, missing};
use crate::database::Client;
use crate::settings::Database;
use crate::text::error::Result;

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
    psql: Client<'a>,
    pg_dump: Client<'a>,
    is_superuser: bool,
    /// The encoding and the locale, as `CREATE DATABASE` takes them.
    locale: String,
}

impl<'a> Postgres<'a> {
    /// Finds the programs, and asks the server what the copy must be like.
    pub fn new(database: &'a Database) -> Result<Postgres<'a>> {
        let mut server = Postgres {
            database,
            psql: Client::for_statements(database).map_err(missing)?,
            pg_dump: Client::find(database, &["pg_dump"]).map_err(missing)?,
            is_superuser: false,
            locale: String::new(),
        };
        let facts = ask(server.asking(), FACTS)?.concat();
        let (is_superuser, locale) = facts.split_once(' ').unwrap_or_default();
        (server.is_superuser, server.locale) = (is_superuser == "on", locale.into());
        Ok(server)
    }

    fn asking(&self) -> Command {
        self.psql.asking(self.original())
    }

    fn create<'b>(&self, name: &str, how: &str, job: &Job<'b, '_>) -> Result<Copy<'b>> {
        let user = self.database.user.as_deref().unwrap_or("NAME");
        let statements = Statements {
            client: self.asking(),
            create: format!("create database {name} {how}"),
            // `WITH (FORCE)` would end the connection of anyone who is looking at the copy.
            drop: format!("drop database if exists {name}"),
            grant: &format!("have a superuser run `ALTER ROLE \"{user}\" CREATEDB`"),
        };
        let copy = Copy::create(name, statements, job.progress, || job.show("writing"))?;
        // A statement whose client is gone would keep the copy from being dropped. Before version 14 this fails.
        let _ = ask(
            self.asking(),
            &format!("alter database {name} set client_connection_check_interval = 1000"),
        );
        Ok(copy)
    }

    fn dump(&self, file: &Path) -> Command {
        let mut dump = self.pg_dump.connected(self.original());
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
        let mut restore = self.psql.session(name);
        restore.arg("--set=ON_ERROR_STOP=1");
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
        for setting in ask(self.asking(), SETTINGS)? {
            for name in names {
                // One that only a superuser may set is left at the server's default.
                let _ = ask(
                    self.asking(),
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
