//! What an app's processes use at one moment. Only Linux shows it.

use std::collections::{BTreeSet, HashMap};
use std::net::SocketAddr;
use std::path::PathBuf;

use super::procfs;

/// One process of an app.
#[derive(Clone, Debug, Default)]
pub struct Process {
    pub program: PathBuf,
    pub folder: PathBuf,
    pub arguments: Vec<String>,
    /// As they were when its program began.
    pub variables: HashMap<String, String>,
    /// The files in its memory, such as libraries.
    pub mapped: Vec<PathBuf>,
    pub open: Vec<PathBuf>,
}

impl Process {
    pub(super) fn read(pid: i32) -> Process {
        let variables = procfs::words(pid, "environ");
        Process {
            program: procfs::link(pid, "exe").unwrap_or_default(),
            folder: procfs::link(pid, "cwd").unwrap_or_default(),
            arguments: procfs::words(pid, "cmdline"),
            variables: variables
                .iter()
                .filter_map(|pair| pair.split_once('='))
                .map(|(name, value)| (name.into(), value.into()))
                .collect(),
            mapped: procfs::mapped_files(pid),
            open: procfs::open_files(pid),
        }
    }

    /// Lists the files that may hold its code: its program, those that its arguments name, and its libraries.
    pub fn code_files(&self) -> Vec<PathBuf> {
        let named = self
            .arguments
            .iter()
            .map(|word| self.folder.join(word))
            .filter(|path| path.is_file());
        named
            .chain([self.program.clone()])
            .chain(self.mapped.clone())
            .collect()
    }

    /// Lists every file that it is seen to use.
    pub fn files(&self) -> Vec<PathBuf> {
        [self.code_files(), self.open.clone()].concat()
    }
}

/// The TCP connections of this machine that had been closed at some moment.
///
/// Linux lists such a connection for a minute, without its process. So an app that connects for each request,
/// as PHP does, is known by those that are added while it is asked.
pub struct ClosedConnections(BTreeSet<(SocketAddr, SocketAddr)>);

impl ClosedConnections {
    /// Returns those that are listed now.
    pub fn now() -> ClosedConnections {
        let closed = procfs::tcp_sockets()
            .into_iter()
            .filter(|socket| socket.inode == 0);
        ClosedConnections(closed.map(|socket| (socket.local, socket.remote)).collect())
    }

    /// Returns both ends of each connection that was closed since.
    pub fn ends_since(&self) -> BTreeSet<SocketAddr> {
        let now = ClosedConnections::now();
        now.0
            .difference(&self.0)
            .flat_map(|&(local, remote)| [local, remote])
            .collect()
    }
}

/// Returns the name of the program that listens on each port of this machine, where it may be seen.
pub fn listening_programs() -> HashMap<u16, String> {
    let listeners = procfs::listeners();
    let mut programs = HashMap::new();
    for process in procfs::all() {
        for address in procfs::sockets(process.pid).filter_map(|inode| listeners.get(&inode)) {
            programs.insert(address.port(), process.name.clone());
        }
    }
    programs
}
