//! Copies of the database, made on its own server by its own client programs.
//!
//! The original is only ever read. Each copy is made and dropped by a supervisor, which outlives Lobster.

mod copy;
mod engine;
mod mysql;
mod postgres;
mod questions;

use std::fs;
use std::path::Path;

pub use self::copy::Copy;
pub use self::engine::Engine;
use self::engine::Job;
use super::progress::Progress;
use crate::settings::{Database, Protocol};
use crate::text::error::{Error, Result};

/// Finds the programs for `database`, and checks that they can sign in.
pub fn engine(database: &Database) -> Result<Box<dyn Engine + '_>> {
    Ok(match database.protocol {
        Protocol::Postgres => Box::new(postgres::Postgres::new(database)?),
        Protocol::Mysql => Box::new(mysql::Mysql::new(database)?),
    })
}

/// Makes a copy for each of `sides`, all of one moment. The dump is kept in `scratch` meanwhile.
pub fn make<'a>(
    engine: &dyn Engine,
    sides: &[Option<&str>],
    scratch: &Path,
    progress: &'a dyn Progress,
) -> Result<Vec<Copy<'a>>> {
    let run = fastrand::u64(..) >> 16;
    let names: Vec<String> = sides
        .iter()
        .map(|side| format!("lobster_{run:012x}_{}", side.unwrap_or("app")))
        .collect();
    let folder = scratch.join("dump");
    fs::create_dir(&folder)
        .map_err(|error| Error::CannotTest(format!("cannot make {}: {error}", folder.display())))?;
    let job = Job::begin(engine.original(), &folder, progress);
    let copies = engine.copy(&names, &job);
    if copies.is_ok() {
        let _ = fs::remove_dir_all(&folder);
    }
    copies
}
