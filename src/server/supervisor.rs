//! A second Lobster process that takes away what Lobster made: a command with all that it started, a folder
//! or a database.
//!
//! It learns of Lobster's end, SIGKILL included, when its standard input closes. On Linux orphans become its
//! children, so a daemon that has left the command's session and rewritten its title is still known.

use std::ffi::{OsStr, OsString};
use std::io::{self, Read, Write};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use super::procfs;
use crate::os;
use crate::text::error::{Error, Result};
use crate::text::notation::one_line;

/// The variable that makes the binary a supervisor, and says of what.
const ROLE: &str = "LOBSTER_SUPERVISES";
/// A command gets this long to end by itself before it is killed, and less if Lobster has gone without a word.
const GRACE: Duration = Duration::from_secs(5);
const SHORT_GRACE: Duration = Duration::from_millis(300);
const POLL: Duration = Duration::from_millis(10);
/// How long the removal of a folder or a database is tried, while Lobster waits and once it has gone.
const PATIENCE: Duration = Duration::from_secs(12);
const LONG_PATIENCE: Duration = Duration::from_secs(120);
/// What a supervisor prints once its database is made.
pub const MADE: &str = "made";
/// What Lobster writes to ask for an orderly stop.
const STOP: &[u8] = b".";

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
    pass_on_surroundings(command, &mut outer);
    Ok(outer)
}

fn pass_on_surroundings(command: &Command, outer: &mut Command) {
    for (name, value) in command.get_envs() {
        match value {
            Some(value) => outer.env(name, value),
            None => outer.env_remove(name),
        };
    }
    if let Some(folder) = command.get_current_dir() {
        outer.current_dir(folder);
    }
}

/// Returns a supervisor that gives the statement `create` to `client`, and `drop` once its standard input closes.
///
/// It prints `MADE` or the client's complaint, and later a complaint if the database stays. It drops nothing
/// unless `create` succeeded, so the name cannot be that of someone else's database.
pub fn over_database(client: &Command, create: &str, drop: &str) -> Result<Command> {
    let mut outer = supervisor("database")?;
    outer
        .args([create, drop])
        .arg(client.get_program())
        .args(client.get_args());
    outer.stdout(Stdio::piped()).stderr(Stdio::null());
    pass_on_surroundings(client, &mut outer);
    Ok(outer)
}

/// Has a supervisor do its work now, and waits for it.
pub fn stop(supervisor: &mut Child) {
    if let Some(pipe) = &mut supervisor.stdin {
        let _ = pipe.write_all(STOP);
    }
    let _ = supervisor.wait();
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
    // A runner that signals every process must not end this one before its work is done.
    for signal in [libc::SIGTERM, libc::SIGINT, libc::SIGHUP, libc::SIGQUIT] {
        let _ = signal_hook::flag::register(signal, Arc::<AtomicBool>::default());
    }
    match &words[..] {
        [folder] if role == "folder" => remove_at_the_end(Path::new(folder)),
        [create, drop, program, arguments @ ..] if role == "database" => {
            keep_database(create, drop, |statement| {
                run_client(Command::new(program).args(arguments).arg(statement))
            })
        }
        [program, arguments @ ..] if role == "command" => {
            supervise(Command::new(program).args(arguments))
        }
        _ => {}
    }
    true
}

/// Waits until Lobster says to stop or is gone, and returns whether it said so.
fn await_the_end() -> bool {
    io::stdin().read_exact(&mut [0]).is_ok()
}

/// Waits for the end, and then calls `remove` until it succeeds or has been tried for long enough.
fn remove_patiently<E>(
    mut remove: impl FnMut() -> std::result::Result<(), E>,
) -> std::result::Result<(), E> {
    let mut patience = PATIENCE;
    if !await_the_end() {
        // The other supervisors are still ending the commands that use it.
        thread::sleep(2 * SHORT_GRACE);
        patience = LONG_PATIENCE;
    }
    let began = Instant::now();
    loop {
        match remove() {
            Err(_) if began.elapsed() < patience => thread::sleep(SHORT_GRACE),
            result => return result,
        }
    }
}

fn remove_at_the_end(folder: &Path) {
    let _ = remove_patiently(|| match fs::remove_dir_all(folder) {
        Err(error) if folder.exists() => {
            // Some package managers make their folders read-only.
            let _ = Command::new("chmod")
                .args(["-R", "u+w"])
                .arg(folder)
                .status();
            Err(error)
        }
        _ => Ok(()),
    });
}

fn keep_database(
    create: &OsStr,
    drop: &OsStr,
    run: impl Fn(&OsStr) -> std::result::Result<(), String>,
) {
    let say = |line: &str| _ = writeln!(io::stdout(), "{line}");
    if let Err(complaint) = run(create) {
        return say(&complaint);
    }
    say(MADE);
    if let Err(complaint) = remove_patiently(|| run(drop)) {
        say(&complaint);
    }
}

/// Returns the client's complaint, in one line, if it fails.
fn run_client(client: &mut Command) -> std::result::Result<(), String> {
    // A client that a signal ended could leave the server to finish a database that nobody would then drop.
    os::ignore_signals_in(client);
    let output = client
        .env_remove(ROLE)
        .stdin(Stdio::null())
        .output()
        .map_err(|error| error.to_string())?;
    if output.status.success() {
        return Ok(());
    }
    Err(one_line(&String::from_utf8_lossy(&output.stderr)))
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
        for stray in strays.iter().filter(|stray| stray.group != group) {
            os::signal(stray.pid, signal);
        }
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
