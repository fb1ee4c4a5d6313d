//! A command that Lobster started, which ends with all its descendants when it is dropped.

use std::collections::{BTreeSet, HashSet, VecDeque};
use std::io::{self, BufRead, BufReader, Read};
use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;
use std::{env, thread};

use super::footprint::Process;
use super::procfs::{self, Stat};
use super::supervisor;
use crate::os::interrupt;
use crate::os::sync::lock;
use crate::text::error::{Error, Result};
use crate::text::input;

const KEPT_OUTPUT: usize = 32 * 1024;
const POLL: Duration = Duration::from_millis(10);
const SHOWN_LINES: usize = 12;
/// What a command printed as it ended has come through the pipe within this time.
const LAST_WORDS: Duration = Duration::from_millis(50);

/// A command that runs from `start` until it is dropped.
pub struct App {
    supervisor: Child,
    /// The flag that named the command.
    flag: &'static str,
    status: Arc<OnceLock<ExitStatus>>,
    output: Arc<Mutex<Output>>,
}

/// The end of what a command has printed.
#[derive(Default)]
struct Output {
    kept: VecDeque<u8>,
    /// The bytes that came before those.
    dropped: u64,
}

/// Returns the command that runs `line` in a shell.
pub fn shell(line: &str) -> Command {
    let mut command = Command::new("/bin/sh");
    command.args(["-c", line]);
    command
}

/// Returns the program `name`, if a folder of `PATH` has it.
pub fn find_program(name: &str) -> Option<PathBuf> {
    let folders = env::var_os("PATH")?;
    let file = env::split_paths(&folders)
        .map(|folder| folder.join(name))
        .find(|file| file.is_file())?;
    std::path::absolute(file).ok()
}

impl App {
    /// Runs the command.
    pub fn start(command: &Command, flag: &'static str) -> Result<App> {
        let failed =
            |error: io::Error| Error::CannotTest(format!("cannot run the {flag} command: {error}"));
        let (mut reader, writer) = io::pipe().map_err(failed)?;
        let mut supervisor = supervisor::over(command)?
            .stdout(Stdio::piped())
            .stderr(writer)
            .spawn()
            .map_err(failed)?;
        let statuses = supervisor.stdout.take();
        let app = App {
            supervisor,
            flag,
            status: Arc::default(),
            output: Arc::default(),
        };
        let output = app.output.clone();
        let keep_the_end = move || {
            let mut piece = [0; 4096];
            while let Ok(length @ 1..) = reader.read(&mut piece) {
                let mut output = lock(&output);
                output.kept.extend(&piece[..length]);
                let surplus = output.kept.len().saturating_sub(KEPT_OUTPUT);
                output.kept.drain(..surplus);
                output.dropped += surplus as u64;
            }
        };
        let status = app.status.clone();
        let await_status = move || {
            let line = statuses.and_then(|pipe| BufReader::new(pipe).lines().next()?.ok());
            thread::sleep(LAST_WORDS);
            status.get_or_init(|| supervisor::status(&line.unwrap_or_default()));
        };
        thread::Builder::new()
            .name("app output".into())
            .spawn(keep_the_end)
            .map_err(failed)?;
        thread::Builder::new()
            .name("app status".into())
            .spawn(await_status)
            .map_err(failed)?;
        Ok(app)
    }

    /// Returns how the command ended, if it has.
    pub fn status(&self) -> Option<ExitStatus> {
        self.status.get().copied()
    }

    /// Waits for the command to end, unless a signal comes or `meanwhile`, which is called often, fails.
    pub fn wait(&self, mut meanwhile: impl FnMut() -> Result<()>) -> Result<ExitStatus> {
        while !interrupt::requested() {
            meanwhile()?;
            if let Some(status) = self.status() {
                return Ok(status);
            }
            thread::sleep(POLL);
        }
        Err(Error::CannotTest(format!(
            "the {} command was interrupted",
            self.flag
        )))
    }

    /// Fails, with the command's last output, if it has ended.
    pub fn check_running(&self) -> Result<()> {
        let Some(status) = self.status() else {
            return Ok(());
        };
        let advice = if status.success() {
            "; it must stay in the foreground, and --wait is for an app that does not"
        } else {
            ""
        };
        Err(self.failure(&format!(
            "the {} command ended ({status}){advice}",
            self.flag
        )))
    }

    /// Returns the last lines that the command printed.
    pub fn last_lines(&self) -> Vec<String> {
        let mut lines = self.all_lines_since(0);
        lines.drain(..lines.len().saturating_sub(SHOWN_LINES));
        lines
    }

    /// Returns the place that the command's output has reached.
    pub fn output_mark(&self) -> u64 {
        let output = lock(&self.output);
        output.dropped + output.kept.len() as u64
    }

    /// Returns what the command has printed since `mark`, once that has had time to arrive, and with it
    /// any status.
    ///
    /// A long text keeps both ends, since some runtimes print the error before its stack and some after.
    pub fn await_lines_since(&self, mark: u64) -> Vec<String> {
        thread::sleep(2 * LAST_WORDS);
        let mut lines = self.all_lines_since(mark);
        if lines.len() > SHOWN_LINES {
            let middle = SHOWN_LINES / 2 - 1..lines.len() - SHOWN_LINES / 2;
            lines.splice(middle, ["…".into()]);
        }
        lines
    }

    fn all_lines_since(&self, mark: u64) -> Vec<String> {
        let output = lock(&self.output);
        let before_mark = mark.saturating_sub(output.dropped) as usize;
        let bytes: Vec<u8> = output.kept.iter().skip(before_mark).copied().collect();
        let text = input::without_colours(&String::from_utf8_lossy(&bytes)).into_owned();
        let lines = text
            .split(['\r', '\n'])
            .filter(|line| !line.trim().is_empty());
        lines.map(String::from).collect()
    }

    /// Makes an error that ends with the command's last output.
    pub fn failure(&self, cause: &str) -> Error {
        match self.last_lines().join("\n") {
            output if output.is_empty() => {
                Error::CannotTest(format!("{cause}; it printed nothing"))
            }
            output => Error::WithOutput {
                message: format!("{cause}; its last output was:"),
                output,
            },
        }
    }

    /// Makes an error about a command that is still running, with its last output once that has had time to arrive.
    pub fn with_output(&self, message: String) -> Error {
        thread::sleep(2 * LAST_WORDS);
        if self.output_mark() == 0 {
            Error::CannotTest(message)
        } else {
            self.failure(&message)
        }
    }

    /// Lists the addresses that its processes listen on, lowest port first.
    pub fn addresses(&self) -> Vec<SocketAddr> {
        let listeners = procfs::listeners();
        let sockets = self
            .members()
            .into_iter()
            .flat_map(|member| procfs::sockets(member.pid));
        let mut addresses: Vec<_> = sockets
            .filter_map(|inode| listeners.get(&inode).copied())
            .collect();
        addresses.sort_by_key(SocketAddr::port);
        addresses
    }

    /// Lists the addresses that its processes are connected to.
    pub fn peers(&self) -> BTreeSet<SocketAddr> {
        let own: HashSet<u64> = self
            .members()
            .iter()
            .flat_map(|member| procfs::sockets(member.pid))
            .collect();
        let sockets = procfs::tcp_sockets()
            .into_iter()
            .filter(|socket| own.contains(&socket.inode));
        sockets
            .map(|socket| socket.remote)
            .filter(|peer| peer.port() != 0)
            .collect()
    }

    /// Returns what each of its processes uses.
    pub fn processes(&self) -> Vec<Process> {
        self.members()
            .iter()
            .map(|member| Process::read(member.pid))
            .collect()
    }

    /// Returns the processes that belong to the app.
    pub(super) fn members(&self) -> Vec<Stat> {
        let is_root = |stat: &Stat| stat.parent == self.supervisor.id() as i32;
        procfs::trees(procfs::all(), is_root)
            .into_iter()
            .filter(|member| !member.is_zombie)
            .collect()
    }
}

impl Drop for App {
    fn drop(&mut self) {
        supervisor::stop(&mut self.supervisor);
    }
}
