//! The steps that make the builds' places, in their order.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::checkout::Checkout;
use super::copies::{self, Copy, Engine};
use super::footprint::Footprint;
use super::place::Place;
use super::progress::Progress;
use super::redirection::Redirection;
use super::redis::{self, OwnRedis};
use super::scratch::Scratch;
use super::setup::Setup;
use super::sharing::Comparison;
use super::sqlite;
use super::tree::Tree;
use crate::database::{self, Relay};
use crate::os::interrupt;
use crate::settings::{Database, Destination, Redis, Server};
use crate::stats::Both;
use crate::text::caveat::Caveat;
use crate::text::error::{Error, Result, refuse};

/// All that was made for the builds. Dropping it takes that away, in the order of the fields.
pub struct Workspace<'a> {
    server: &'a Server,
    progress: &'a dyn Progress,
    setups: Vec<Setup>,
    redis_servers: Vec<OwnRedis>,
    copies: Vec<Copy<'a>>,
    pub checkout: Option<Checkout>,
    scratch: Option<Scratch>,
}

impl<'a> Workspace<'a> {
    /// Makes the place of the only build.
    pub fn for_one(
        server: &'a Server,
        progress: &'a dyn Progress,
    ) -> Result<(Workspace<'a>, Place)> {
        let mut place = Place::default();
        Ok((
            Workspace::prepare(server, progress, &mut [&mut place])?,
            place,
        ))
    }

    /// Makes the places of the two builds of `versus`.
    pub fn for_both(
        server: &'a Server,
        progress: &'a dyn Progress,
    ) -> Result<(Workspace<'a>, Both<Place>)> {
        let mut places = Both::NAMES.map(|side| Place {
            side: Some(side),
            ..Place::default()
        });
        // The old build goes first, so that anything which two set-ups share is left as the new one's.
        Ok((
            Workspace::prepare(server, progress, &mut [&mut places.old, &mut places.new])?,
            places,
        ))
    }

    fn prepare(
        server: &'a Server,
        progress: &'a dyn Progress,
        places: &mut [&mut Place],
    ) -> Result<Workspace<'a>> {
        let mut workspace = Workspace {
            server,
            progress,
            setups: Vec::new(),
            redis_servers: Vec::new(),
            copies: Vec::new(),
            checkout: None,
            scratch: None,
        };
        if server.isolate || server.base.is_some() {
            // From here on there is something to take away before Lobster ends.
            interrupt::defer();
            let scratch = Scratch::new()?;
            let made = workspace.make(&scratch, places);
            let scratch = workspace.scratch.insert(scratch);
            made.map_err(|error| scratch.explain(error))?;
            workspace.set_up(places)?;
        }
        // A set-up may have started the database.
        if let Some(database) = server.database.as_ref().filter(|_| !server.isolate) {
            for place in places {
                let destination = open_relay(database, place)?;
                place.variables = database.variables_for(&destination);
            }
        }
        Ok(workspace)
    }

    /// Makes the trees and the copies, after every check that can be made without them.
    fn make(&mut self, scratch: &Scratch, places: &mut [&mut Place]) -> Result<()> {
        let server = self.server;
        let engine = if server.isolate {
            self.check_isolation_is_possible()?
        } else {
            None
        };
        if let Some(base) = &server.base {
            self.checkout = Some(Checkout::plan(&base.reference, server.isolate, scratch)?);
        }
        if let Some(engine) = engine {
            let sides: Vec<_> = places.iter().map(|place| place.side).collect();
            self.copies = copies::make(&*engine, &sides, &scratch.folder, self.progress)?;
            for (place, copy) in places.iter_mut().zip(&self.copies) {
                place.copy = Some(copy.name.clone());
            }
        }
        if let Some(checkout) = &mut self.checkout {
            checkout.write(scratch)?;
            for (place, top) in places.iter_mut().zip(checkout.tops.clone()) {
                place.folder = Some(top.join(&checkout.subfolder).components().collect());
                place.top = Some(top);
            }
        }
        for place in places {
            if server.isolate {
                self.isolate(place, scratch)?;
            } else if let Some(database) = &server.database {
                place.variables = database.variables_for(&database.itself());
            }
        }
        Ok(())
    }

    /// Returns the engine that will copy the database, if there is one.
    fn check_isolation_is_possible(&self) -> Result<Option<Box<dyn Engine + 'a>>> {
        let server = self.server;
        if !Redis::all_in(&server.environment).is_empty() {
            redis::program()?;
        } else if server.database.is_none()
            && server.base.is_none()
            && self.outside_sqlite_files().is_empty()
        {
            refuse!(
                "--isolate has nothing to copy; name the database with --database, or use `lobster versus --base REF`"
            );
        }
        let Some(database) = &server.database else {
            return Ok(None);
        };
        database::reach(database)?;
        copies::engine(database).map(Some)
    }

    /// Lists the SQLite files that variables name by their absolute paths, which no copied tree would change.
    fn outside_sqlite_files(&self) -> BTreeSet<&'a str> {
        self.server
            .environment
            .values()
            .filter_map(|value| sqlite::absolute_path_in(value))
            .collect()
    }

    /// Gives `place` its own servers and files, and the variables that lead to them and to its copy.
    fn isolate(&mut self, place: &mut Place, scratch: &Scratch) -> Result<()> {
        let server = self.server;
        let mut redirection = Redirection::default();
        if let Some(database) = &server.database {
            redirection.database = Some((database, open_relay(database, place)?));
        }
        for shared in Redis::all_in(&server.environment) {
            let own = OwnRedis::start(&scratch.folder)?;
            redirection.redis.push((shared, own.port));
            self.redis_servers.push(own);
        }
        for (number, original) in self.outside_sqlite_files().into_iter().enumerate() {
            let copy = scratch
                .folder
                .join(format!("{}-{number}.sqlite3", place.side.unwrap_or("own")));
            sqlite::copy(Path::new(original), &copy)
                .map_err(|error| Error::CannotTest(format!("cannot copy {original}: {error}")))?;
            redirection.sqlite.push((original, copy.clone()));
            place.sqlite_copies.push(copy);
        }
        place.variables = Vec::from_iter(redirection.variables(&server.environment));
        if let Some(top) = &place.top {
            Tree(top.clone()).rewrite_settings(|file, text| {
                redirection.rewritten(file, text, &server.environment)
            })?;
        }
        Ok(())
    }

    fn set_up(&mut self, places: &mut [&mut Place]) -> Result<()> {
        let (Some(base), Some(checkout)) = (&self.server.base, &self.checkout) else {
            return Ok(());
        };
        let lacking = |top: &Option<PathBuf>| checkout.lacking(top.as_deref()?);
        for place in places {
            place.lacking = lacking(&place.top);
            if let Some(line) = &base.setup {
                self.setups.push(Setup::run(line, place, self.progress)?);
                place.lacking = lacking(&place.top);
            }
        }
        Ok(())
    }

    /// Begins the footprint of a build that is about to start.
    pub fn footprint(&self) -> Footprint {
        Footprint::begin(
            self.checkout
                .as_ref()
                .is_some_and(|checkout| checkout.changes.migration().is_some()),
        )
    }

    /// Returns a caveat for each reason why the two builds could not show a change.
    pub fn caveats(&self, places: &Both<Place>, footprints: &Both<Footprint>) -> Vec<Caveat> {
        let comparison = Comparison {
            server: self.server,
            checkout: self.checkout.as_ref(),
            last_setup: self.setups.last().map(|setup| setup.time.clone()),
            places,
            footprints,
        };
        comparison.caveats()
    }
}

/// Gives `place` a relay to the database, and returns where that is.
fn open_relay(database: &Database, place: &mut Place) -> Result<Destination> {
    let relay = Relay::start(database, place.copy.is_some())?;
    let destination = Destination {
        host: "127.0.0.1".into(),
        port: relay.port,
        copy: place.copy.clone(),
    };
    place.relay = Some(Arc::new(relay));
    Ok(destination)
}
