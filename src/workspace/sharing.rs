//! The reasons why two builds could not show a change, each from what they were seen to share.

use std::collections::{BTreeSet, HashMap};
use std::net::SocketAddr;
use std::ops::Range;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use super::checkout::Checkout;
use super::footprint::Footprint;
use super::names::{self, Role};
use super::place::{Place, is_same_server};
use super::{packages, sqlite};
use crate::server::{self, Process};
use crate::settings::{Server, ServiceUrl};
use crate::stats::Both;
use crate::text::caveat::Caveat;

/// What a server is for.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Service {
    Redis,
    Memcached,
    Database,
}

/// Each service with its usual port, the schemes of its URLs, and the names of its programs.
const SERVICES: [(Service, u16, &str, &str); 6] = [
    (
        Service::Redis,
        6379,
        "redis rediss valkey valkeys",
        "redis-server valkey-server",
    ),
    (
        Service::Memcached,
        11211,
        "memcache memcached pymemcache pylibmc",
        "memcached",
    ),
    (
        Service::Database,
        5432,
        "postgres postgresql pgsql postgis",
        "postgres pgbouncer",
    ),
    (
        Service::Database,
        3306,
        "mysql mysql2 mariadb trilogy",
        "mysqld mariadbd",
    ),
    (Service::Database, 1433, "sqlserver mssql", "sqlservr"),
    (Service::Database, 27017, "mongodb", "mongod"),
];
/// The libraries through which an app may reach a database server on a Unix socket, where no peer can be seen.
const DATABASE_LIBRARIES: &str = "libpq*.so* libmariadb*.so* libmysqlclient*.so*";

/// Two builds, and all that is known of them.
pub struct Comparison<'a> {
    pub server: &'a Server,
    pub checkout: Option<&'a Checkout>,
    /// When the new build's set-up ran.
    pub last_setup: Option<Range<SystemTime>>,
    pub places: &'a Both<Place>,
    pub footprints: &'a Both<Footprint>,
}

impl Comparison<'_> {
    /// Returns a caveat for each reason.
    pub fn caveats(&self) -> Vec<Caveat> {
        let services = self.shared_services();
        let mut caveats = Vec::new();
        if let Some(checkout) = self.checkout {
            if checkout.changes.are_none() {
                caveats.push(Caveat::SameCode {
                    reference: checkout.base.reference.clone(),
                });
            }
            caveats.extend(checkout.shared_file(&self.footprints.old));
            caveats.extend(
                self.shared_packages(checkout)
                    .or_else(|| self.shared_install(checkout)),
            );
            let shares_a_server = services
                .iter()
                .any(|(service, _)| *service == Service::Database);
            caveats.extend(self.unseen_migration(checkout, shares_a_server));
        }
        caveats.extend(self.other_shared_database());
        for (service, address) in services {
            match service {
                Service::Redis => caveats.push(Caveat::SharedRedis { address }),
                Service::Memcached => caveats.push(Caveat::SharedMemcached { address }),
                Service::Database => {}
            }
        }
        caveats
    }

    /// Lists the known servers that both builds have connected to.
    fn shared_services(&self) -> Vec<(Service, SocketAddr)> {
        let footprints = self.footprints.as_ref();
        let surely_shared = in_both(footprints.map(|footprint| footprint.peers.clone()));
        let likely_shared =
            in_both(footprints.map(|footprint| &footprint.peers | &footprint.likely_peers));
        let programs = if surely_shared.is_empty() {
            HashMap::new()
        } else {
            server::listening_programs()
        };
        let urls = self.urls();
        let mut services = Vec::new();
        for address in likely_shared {
            let port = address.port();
            // A connection that may be another program's counts only if the app could know its address.
            let program = programs
                .get(&port)
                .filter(|_| address.ip().is_loopback() && surely_shared.contains(&address));
            let known = SERVICES.iter().find(|(_, usual_port, schemes, names)| {
                port == *usual_port
                    || urls
                        .iter()
                        .any(|url| url.port == Some(port) && is_among(&url.scheme, schemes))
                    || program.is_some_and(|program| is_among(program, names))
            });
            services.extend(known.map(|known| (known.0, address)));
        }
        services
    }

    fn urls(&self) -> Vec<ServiceUrl<'_>> {
        self.server
            .environment
            .values()
            .filter_map(|value| ServiceUrl::parse(value).ok())
            .collect()
    }

    fn shared_packages(&self, checkout: &Checkout) -> Option<Caveat> {
        let is_shared = |file: &&Path| {
            let Some(Role::Dependencies(packages)) = names::role(file) else {
                return false;
            };
            let builds = checkout.tops.as_ref().zip(self.footprints.as_ref());
            let homes =
                builds.map(|(top, footprint)| packages::homes(packages, file, top, footprint));
            match homes.transpose() {
                Some(homes) => homes.old == homes.new,
                // Without a set-up, nothing has installed the base's versions.
                None => self.last_setup.is_none(),
            }
        };
        let file = checkout.changes.all().find(is_shared)?;
        Some(Caveat::SharedPackages {
            file: file.display().to_string(),
        })
    }

    /// Finds a place that both builds run from, and that holds only what was installed last.
    fn shared_install(&self, checkout: &Checkout) -> Option<Caveat> {
        let code = self.footprints.as_ref().map(|footprint| {
            let homes = packages::python_homes(footprint).unwrap_or_default();
            let files = footprint.processes.iter().flat_map(Process::code_files);
            files
                .chain(homes.iter().map(|home| packages::site_packages(home)))
                .collect::<BTreeSet<PathBuf>>()
        });
        let was_installed = |path: &&PathBuf| {
            let setup = self.last_setup.as_ref().zip(changed_at(path));
            !path.starts_with(&checkout.tops.new)
                && setup.is_some_and(|(setup, time)| setup.contains(&time))
        };
        if let Some(place) = code.old.intersection(&code.new).find(was_installed) {
            return Some(Caveat::SharedInstall {
                place: place.display().to_string(),
            });
        }
        let commands = self.footprints.as_ref().map(commands);
        let are_alike = commands.old == commands.new && code.old == code.new;
        (self.footprints.old.ignores_its_tree && are_alike).then_some(Caveat::TreeUnread)
    }

    fn unseen_migration(&self, checkout: &Checkout, shares_a_server: bool) -> Option<Caveat> {
        let file = checkout.changes.migration()?.display().to_string();
        if self.shares_a_database(shares_a_server) {
            return Some(Caveat::SharedSchema { file });
        }
        let data = self
            .footprints
            .as_ref()
            .map(|footprint| footprint.data)
            .transpose()?;
        (data.old == data.new).then_some(Caveat::NotMigrated { file })
    }

    fn shares_a_database(&self, shares_a_server: bool) -> bool {
        if let Some(asked) = self.databases_asked_for() {
            return !self.server.isolate && asked.old == asked.new;
        }
        let files = self.footprints.as_ref().map(Footprint::files);
        let shared_files: Vec<&PathBuf> = files.old.intersection(&files.new).collect();
        if shares_a_server || shared_files.iter().any(|file| sqlite::is_database(file)) {
            return true;
        }
        let database_schemes = || {
            SERVICES
                .iter()
                .filter(|known| known.0 == Service::Database)
                .map(|known| known.2)
        };
        let has_url = self
            .urls()
            .iter()
            .any(|url| database_schemes().any(|schemes| is_among(&url.scheme, schemes)));
        let has_library = shared_files
            .iter()
            .any(|file| names::matches(file, DATABASE_LIBRARIES));
        (has_url || has_library) && self.places.old.sqlite_files().is_empty()
    }

    /// Finds a database beside the copies that both isolated builds use.
    fn other_shared_database(&self) -> Option<Caveat> {
        let asked = self.databases_asked_for().filter(|_| self.server.isolate)?;
        let name = asked.old.intersection(&asked.new).next()?.clone();
        Some(Caveat::OtherDatabase { name })
    }

    fn databases_asked_for(&self) -> Option<Both<BTreeSet<String>>> {
        let relays = self
            .places
            .as_ref()
            .map(|place| place.relay.as_ref())
            .transpose()?;
        Some(relays.map(|relay| relay.databases()))
    }
}

fn in_both(addresses: Both<BTreeSet<SocketAddr>>) -> BTreeSet<SocketAddr> {
    let Both { mut old, new } = addresses;
    old.retain(|&one| new.iter().any(|&other| is_same_server(one, other)));
    old
}

fn is_among(name: &str, names: &str) -> bool {
    names.split(' ').any(|known| known == name)
}

/// Returns a build's command lines without their digits, since each build has its own ports.
fn commands(footprint: &Footprint) -> BTreeSet<String> {
    let lines = footprint
        .processes
        .iter()
        .map(|process| process.arguments.join(" "));
    lines
        .map(|line| line.replace(|c: char| c.is_ascii_digit(), ""))
        .collect()
}

/// Installers keep a file's time of modification, but cannot set this one.
fn changed_at(path: &Path) -> Option<SystemTime> {
    let facts = path.metadata().ok()?;
    // The kernel stamps files by a clock that lags by up to one tick.
    let since_epoch = Duration::new(
        facts.ctime().try_into().ok()?,
        facts.ctime_nsec().try_into().ok()?,
    );
    Some(SystemTime::UNIX_EPOCH + since_epoch + Duration::from_millis(10))
}
