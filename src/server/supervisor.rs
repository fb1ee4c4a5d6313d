//! A second Lobster process that stands between Lobster and a command, and ends all that the command started.
//!
//! It learns of Lobster's end, SIGKILL included, when its standard input closes. On Linux orphans become its
//! children, so a daemon that has left the command's session and rewritten its title is still known.

use std::ffi::OsString;
use std::io::{self, Read, Write};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::{Command, ExitStatus, Stdio};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use super::procfs;
use crate::os;
use crate::text::error::{Error, Result};

/// The variable that makes the binary a supervisor, and says of what.
const ROLE: &str = "LOBSTER_SUPERVISES";
/// A command gets this long to end by itself before it is killed, and less if Lobster has gone without a word.
const GRACE: Duration = Duration::from_secs(5);
const SHORT_GRACE: Duration = Duration::from_millis(300);
const POLL: Duration = Duration::from_millis(10);
/// What Lobster writes to ask for an orderly stop.
pub const STOP: &[u8] = b".";

/// Returns the command that runs Lobster's own binary.
pub fn own_binary() -> Result<Command> {
    let own = env::current_exe()
        .ok()
        .or_else(|| env::args_os().next().map(Into::into));
    own.map(Command::new).ok_or(Error::CannotTest(
        "Lobster cannot find its own file to run".into(),
    ))
}

fn supervisor(role: &str) -> Result<Command> {
    let mut command = own_binary()?;
    command
        .env(ROLE, role)
        .process_group(0)
        .stdin(Stdio::piped());
    Ok(command)
}

/// Returns `command` under a supervisor, whose stdout gives its wait status and whose stderr is its output.
pub fn over(command: &Command) -> Result<Command> {
    let mut outer = supervisor("command")?;
    outer.arg(command.get_program()).args(command.get_args());
    outer.envs(
        command
            .get_envs()
            .filter_map(|(name, value)| Some((name, value?))),
    );
    command
        .get_current_dir()
        .into_iter()
        .for_each(|folder| _ = outer.current_dir(folder));
    Ok(outer)
}

/// Returns a supervisor that removes `folder` once its standard input closes.
pub fn over_folder(folder: &Path) -> Result<Command> {
    let mut command = supervisor("folder")?;
    command
        .arg(folder)
        .stdout(Stdio::null())
        .stderr(Stdio::null());
    Ok(command)
}

/// Reads what a supervisor printed as the status of its command.
pub fn status(printed: &str) -> ExitStatus {
    ExitStatus::from_raw(printed.trim().parse().unwrap_or(libc::SIGKILL))
}

/// Does a supervisor's work if this process was started as one, and returns whether it was.
pub fn serve() -> bool {
    let Some(role) = env::var_os(ROLE) else {
        return false;
    };
    let words: Vec<OsString> = env::args_os().skip(1).collect();
    match words.split_first() {
        Some((folder, _)) if role == "folder" => remove_at_the_end(Path::new(folder)),
        Some((program, arguments)) => supervise(Command::new(program).args(arguments)),
        None => {}
    }
    true
}

/// Waits until Lobster says to stop or is gone, and returns whether it said so.
fn await_the_end() -> bool {
    // A runner that signals every process must not end this one before its work is done.
    for signal in [libc::SIGTERM, libc::SIGINT, libc::SIGHUP, libc::SIGQUIT] {
        let _ = signal_hook::flag::register(signal, Arc::<AtomicBool>::default());
    }
    io::stdin().read_exact(&mut [0]).is_ok()
}

fn remove_at_the_end(folder: &Path) {
    if !await_the_end() {
        thread::sleep(2 * SHORT_GRACE);
    }
    // Some package managers make their folders read-only.
    if fs::remove_dir_all(folder).is_err() {
        let _ = Command::new("chmod")
            .args(["-R", "u+w"])
            .arg(folder)
            .status();
        let _ = fs::remove_dir_all(folder);
    }
}

fn supervise(command: &mut Command) {
    os::adopt_orphans();
    let group = match command
        .env_remove(ROLE)
        .process_group(0)
        .stdin(Stdio::null())
        .stdout(io::stderr())
        .spawn()
    {
        Ok(child) => child.id() as i32,
        Err(error) => return drop(writeln!(io::stderr(), "{error}")),
    };
    let reaper = thread::spawn(move || {
        while let Some((pid, status)) = os::wait_for_any_child() {
            if pid == group {
                let _ = writeln!(io::stdout(), "{status}");
            }
        }
    });
    let grace = if await_the_end() { GRACE } else { SHORT_GRACE };
    let own = std::process::id() as i32;
    // Without /proc, the group is all that is known of the command.
    let is_gone = || reaper.is_finished() && !os::signal(-group, 0);
    let send = |signal| {
        let strays = procfs::trees(procfs::all(), |stat| stat.parent == own);
        strays
            .iter()
            .filter(|stray| stray.group != group)
            .for_each(|stray| _ = os::signal(stray.pid, signal));
        os::signal(-group, signal);
    };
    let began = Instant::now();
    if !is_gone() {
        send(libc::SIGTERM);
    }
    while !is_gone() && began.elapsed() < grace + GRACE {
        if began.elapsed() > grace {
            send(libc::SIGKILL);
        }
        thread::sleep(POLL);
    }
}
