//! What one build was seen to use, from its start to the end of its first samples.

use std::collections::BTreeSet;
use std::net::SocketAddr;
use std::path::PathBuf;

use super::place::Place;
use crate::server::{App, ClosedConnections, Process};

/// The evidence about one build.
pub struct Footprint {
    pub(super) processes: Vec<Process>,
    /// The addresses that it was seen to be connected to.
    pub(super) peers: BTreeSet<SocketAddr>,
    /// The ends of the connections that any process closed while it was asked.
    pub(super) likely_peers: BTreeSet<SocketAddr>,
    /// `Place::data_fingerprint` once it was up, if a migration has changed.
    pub(super) data: Option<u64>,
    /// Whether it was watched, and opened no file of its own tree.
    pub(super) ignores_its_tree: bool,
    has_new_migration: bool,
    closed_before: ClosedConnections,
}

impl Footprint {
    pub(super) fn begin(has_new_migration: bool) -> Footprint {
        Footprint {
            processes: Vec::new(),
            peers: BTreeSet::new(),
            likely_peers: BTreeSet::new(),
            data: None,
            ignores_its_tree: false,
            has_new_migration,
            closed_before: ClosedConnections::now(),
        }
    }

    /// Notes the build's data, once it is up and before any sign-in has written to it.
    pub fn note_start(&mut self, place: &Place) {
        if self.has_new_migration {
            self.data = place.data_fingerprint();
        }
    }

    /// Notes what the build uses, once it alone has been asked since this footprint began.
    pub fn note_discovery(&mut self, app: &App) {
        self.processes = app.processes();
        self.likely_peers = self.closed_before.ends_since();
        self.note_connections(app);
    }

    /// Notes the connections that the build has open.
    pub fn note_connections(&mut self, app: &App) {
        self.peers.append(&mut app.peers());
    }

    /// Lists the files that its processes were seen to use.
    pub(super) fn files(&self) -> BTreeSet<PathBuf> {
        self.processes.iter().flat_map(Process::files).collect()
    }
}
