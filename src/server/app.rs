//! An app is a command that Lobster started, in a process group of its own, and ends when it is dropped.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use super::procfs::{self, Stat};
use crate::os;
use crate::os::interrupt;
use crate::os::sync::lock;
use crate::text::error::{Error, Result};
use crate::text::input;

/// An app gets this long to end by itself before it is killed.
const GRACE: Duration = Duration::from_secs(5);
const KEPT_OUTPUT: usize = 4096;
const SHOWN_LINES: usize = 12;
/// A child that leaves the group and loses its parent, as a daemon does, is still known by this variable.
const MARKER: &str = "LOBSTER_APP";

/// An app is running from `start` until it is dropped.
pub struct App {
    child: Child,
    /// The flag that named the command.
    flag: &'static str,
    marker: String,
    output: Arc<Mutex<VecDeque<u8>>>,
}

/// Finds a loopback port that nothing listens on.
pub fn free_port() -> Result<u16> {
    let address = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).and_then(|listener| listener.local_addr());
    address
        .map(|address| address.port())
        .map_err(|error| Error::CannotTest(format!("no loopback port is free: {error}")))
}

impl App {
    /// Runs the command with `PORT` set.
    pub fn start(mut command: Command, flag: &'static str, port: u16) -> Result<App> {
        let failed = |error: io::Error| Error::CannotTest(format!("cannot run the {flag} command: {error}"));
        let (mut reader, writer) = io::pipe().map_err(failed)?;
        let id = format!("{}-{port}-{}", std::process::id(), jiff::Timestamp::now().as_nanosecond());
        command.env("PORT", port.to_string()).env(MARKER, &id).process_group(0);
        command.stdin(Stdio::null()).stdout(writer.try_clone().map_err(failed)?).stderr(writer);
        os::end_with_parent(&mut command);
        // The list is locked first, so that no signal can come between the start and the entry.
        let mut groups = interrupt::groups();
        let child = command.spawn().map_err(failed)?;
        groups.push(child.id() as i32);
        drop(groups);
        let app = App { child, flag, marker: format!("{MARKER}={id}"), output: Arc::default() };
        let output = app.output.clone();
        let keep_the_end = move || {
            let mut piece = [0; KEPT_OUTPUT];
            while let Ok(length @ 1..) = reader.read(&mut piece) {
                let mut kept = lock(&output);
                kept.extend(&piece[..length]);
                let surplus = kept.len().saturating_sub(KEPT_OUTPUT);
                kept.drain(..surplus);
            }
        };
        thread::Builder::new().name("app output".into()).spawn(keep_the_end).map_err(failed)?;
        Ok(app)
    }

    /// Fails, with the command's last output, if it has ended.
    pub fn check_running(&mut self) -> Result<()> {
        let Ok(Some(status)) = self.child.try_wait() else { return Ok(()) };
        // Its last words may still be in the pipe.
        thread::sleep(Duration::from_millis(50));
        let advice = if status.success() {
            "; it must stay in the foreground, and --wait is for an app that does not"
        } else {
            ""
        };
        Err(self.failure(&format!("the {} command ended ({status}){advice}", self.flag)))
    }

    /// Makes an error that ends with the command's last output.
    pub fn failure(&self, cause: &str) -> Error {
        let bytes: Vec<u8> = lock(&self.output).iter().copied().collect();
        let text = input::without_colours(&String::from_utf8_lossy(&bytes)).into_owned();
        let lines: Vec<&str> = text.split(['\r', '\n']).filter(|line| !line.trim().is_empty()).collect();
        match &lines[lines.len().saturating_sub(SHOWN_LINES)..] {
            [] => Error::CannotTest(format!("{cause}; it printed nothing")),
            last => Error::WithOutput {
                message: format!("{cause}; its last output was:"),
                output: last.join("\n"),
            },
        }
    }

    /// Lists the addresses that its processes listen on, lowest port first.
    pub fn addresses(&self) -> Vec<SocketAddr> {
        let listeners = procfs::listeners();
        let sockets = self.members().into_iter().flat_map(|member| procfs::sockets(member.pid));
        let mut addresses: Vec<_> = sockets.filter_map(|inode| listeners.get(&inode).copied()).collect();
        addresses.sort_by_key(SocketAddr::port);
        addresses
    }

    /// Returns the processes that belong to the app.
    pub(super) fn members(&self) -> Vec<Stat> {
        let group = self.child.id() as i32;
        let is_root = |stat: &Stat| stat.group == group || procfs::has_in_environment(stat.pid, &self.marker);
        procfs::trees(procfs::all(), is_root).into_iter().filter(|member| !member.is_zombie).collect()
    }
}

impl Drop for App {
    fn drop(&mut self) {
        let group = self.child.id() as i32;
        let mut members = self.members();
        // Without /proc, only the group itself can say whether any of it is left.
        let is_listed = procfs::stat(std::process::id() as i32).is_some();
        for signal in [libc::SIGTERM, libc::SIGKILL] {
            os::signal(-group, signal);
            members
                .iter()
                .filter(|member| member.group != group)
                .for_each(|member| _ = os::signal(member.pid, signal));
            let deadline = Instant::now() + GRACE;
            let is_gone = loop {
                members.retain(|member| procfs::stat(member.pid).is_some_and(|now| !now.is_zombie));
                if members.is_empty() {
                    members = self.members();
                }
                let has_ended = !matches!(self.child.try_wait(), Ok(None));
                let is_gone = has_ended && members.is_empty() && (is_listed || !os::signal(-group, 0));
                if is_gone || Instant::now() >= deadline {
                    break is_gone;
                }
                thread::sleep(Duration::from_millis(10));
            };
            if is_gone {
                break;
            }
        }
        interrupt::groups().retain(|&other| other != group);
    }
}
