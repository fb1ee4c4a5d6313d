//! Lobster's end of the probes of one build: a private folder with their files, and a socket in it.
//!
//! Each process of the app connects. Lobster sends it a line, and it answers with a line of JSON.
//!
//! | line | answer |
//! | --- | --- |
//! | `take off`, `take count` or `take time` | `{functions, calls, nodes, uses}` since the last take; the word says what to record from now on |
//! | `outline PATH` | `[name, first line, last line]` for each function of that file, or `null` |
//!
//! `functions` describes each function once, as `[file, line, name, is_runtime]`, and its place in that order is
//! its number. `calls` has `[number, calls]`. `nodes` is the tree of timed calls, as
//! `[parent, number, own nanoseconds]`, with the `sampled_share` of all time if those come from samples. `uses` has
//! `[kind, text, file, line, calls, rows, nanoseconds]` for statements and round trips.
//!
//! A probe uses only its runtime's standard library: `sys.setprofile` in Python, `TracePoint` in Ruby, and V8's
//! precise coverage and sampling profiler in Node.

use std::collections::{BTreeMap, HashMap};
use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{env, fs};

use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::edit::Span;
use super::recording::{Caller, Function, Node, Recording};
use super::runtime::Runtime;
use crate::database;
use crate::os::interrupt;
use crate::stats::{CallKind, UNREAD};

/// A launcher that waits for its child in a blocking call never answers, so the first wait is short.
const FIRST_WAIT: Duration = Duration::from_secs(5);
const WAIT: Duration = Duration::from_secs(30);
/// A wait is cut into pieces of this length, so that a signal ends it.
const POLL: Duration = Duration::from_millis(100);
const LONGEST_ANSWER: usize = 64 << 20;

/// What a probe records.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mode {
    Off,
    /// The calls of each function.
    Count,
    /// Those, and the time of each path of calls.
    Time,
}

/// The probes of one start of one build.
pub struct Probes {
    folder: PathBuf,
    listener: UnixListener,
    processes: Vec<Process>,
    /// The port of the database relay, which counts its own round trips.
    relay_port: Option<u16>,
    real_paths: HashMap<String, PathBuf>,
    has_answered: bool,
}

/// The probe of one process.
struct Process {
    stream: BufReader<UnixStream>,
    /// Each is described once, and then known by its place here.
    functions: Vec<Arc<Function>>,
    has_answered: bool,
}

#[derive(Deserialize)]
struct Taken {
    functions: Vec<(String, u32, String, bool)>,
    calls: Vec<(usize, u32)>,
    nodes: Vec<(Option<usize>, usize, u64)>,
    sampled_share: Option<f64>,
    uses: Vec<TakenUse>,
}

#[derive(Deserialize)]
struct TakenUse {
    kind: UseKind,
    text: String,
    file: String,
    line: u32,
    calls: u32,
    rows: u32,
    nanos: u64,
}

#[derive(Deserialize, PartialEq, Eq, PartialOrd, Ord)]
#[serde(rename_all = "snake_case")]
enum UseKind {
    /// A statement that SQLite ran.
    Statement,
    /// A statement that was handed to some driver, of which only the caller is wanted.
    Sent,
    RoundTrip,
}

impl Probes {
    /// Makes `folder`, writes the probes into it, and listens for them.
    pub fn new(folder: &Path, relay_port: Option<u16>) -> io::Result<Probes> {
        fs::create_dir(folder)?;
        for (name, text) in Runtime::ALL.map(Runtime::probe) {
            fs::write(folder.join(name), text)?;
        }
        let listener = UnixListener::bind(folder.join("socket"))?;
        listener.set_nonblocking(true)?;
        Ok(Probes {
            folder: folder.into(),
            listener,
            processes: Vec::new(),
            relay_port,
            real_paths: HashMap::new(),
            has_answered: false,
        })
    }

    /// Returns the variables that have `runtimes` load their probes, before all that the user's own have them do.
    pub fn variables(&self, runtimes: &[Runtime]) -> Vec<(String, String)> {
        let folder = self.folder.to_string_lossy();
        let mut variables = Vec::new();
        for (name, value, separator) in runtimes
            .iter()
            .flat_map(|runtime| runtime.variables(&folder))
        {
            let value = match env::var(name) {
                Ok(own) if !own.is_empty() => format!("{value}{separator}{own}"),
                _ => value,
            };
            variables.push((name.into(), value));
        }
        variables
    }

    /// Reports whether any probe has ever answered.
    pub fn has_answered(&self) -> bool {
        self.has_answered
    }

    /// Returns all that was recorded since the last take, and has the probes record in `mode` from now on.
    pub fn take(&mut self, mode: Mode) -> Recording {
        let command = match mode {
            Mode::Off => "take off",
            Mode::Count => "take count",
            Mode::Time => "take time",
        };
        let mut recording = Recording::default();
        recording.round_trips.kind = CallKind::RoundTrip;
        for (process, taken) in self.ask_all(command).into_iter().enumerate() {
            self.add(process, taken, &mut recording);
        }
        recording
    }

    /// Returns the functions of the file at `path`, if a runtime can read it.
    pub fn outline(&mut self, path: &Path) -> Option<Vec<Span>> {
        let path = path.to_str().filter(|path| !path.contains('\n'))?;
        let outlines = self.ask_all::<Option<Vec<Span>>>(&format!("outline {path}"));
        outlines.into_iter().flatten().max_by_key(Vec::len)
    }

    /// Returns the answer of each process. One that has ended, or does not answer, is forgotten.
    fn ask_all<T: DeserializeOwned>(&mut self, command: &str) -> Vec<T> {
        while let Ok((stream, _)) = self.listener.accept() {
            if stream
                .set_nonblocking(false)
                .and(stream.set_read_timeout(Some(POLL)))
                .is_ok()
            {
                self.processes.push(Process {
                    stream: BufReader::new(stream),
                    functions: Vec::new(),
                    has_answered: false,
                });
            }
        }
        let line = format!("{command}\n");
        self.processes
            .retain_mut(|process| process.stream.get_mut().write_all(line.as_bytes()).is_ok());
        let asked = Instant::now();
        let mut answers = Vec::new();
        self.processes.retain_mut(|process| {
            let answer = process
                .read_line(asked)
                .and_then(|line| serde_json::from_slice(&line).ok());
            process.has_answered = answer.is_some();
            answers.extend(answer);
            process.has_answered
        });
        self.has_answered |= !answers.is_empty();
        answers
    }

    fn add(&mut self, process: usize, taken: Taken, recording: &mut Recording) {
        for (file, line, name, is_runtime) in taken.functions {
            let file = self.real_path(file);
            self.processes[process].functions.push(Arc::new(Function {
                file,
                line,
                name,
                is_runtime,
            }));
        }
        let functions = &self.processes[process].functions;
        let function = |number: usize| functions.get(number).cloned().unwrap_or_default();
        for (number, calls) in taken.calls {
            recording.calls.push((function(number), calls.into()));
        }
        // Of several processes, the one that lost most samples may be the one that answered.
        let shares = recording
            .sampled_share
            .into_iter()
            .chain(taken.sampled_share);
        recording.sampled_share = shares.reduce(f64::min);
        let first = recording.nodes.len();
        for (index, (parent, number, nanos)) in taken.nodes.into_iter().enumerate() {
            recording.nodes.push(Node {
                parent: parent
                    .filter(|&parent| parent < index)
                    .map(|parent| first + parent),
                function: function(number),
                own_ms: nanos as f64 / 1e6,
            });
        }
        // Texts that differ only in their values are one statement.
        let mut lines: BTreeMap<_, u64> = BTreeMap::new();
        for used in taken.uses {
            if let Some(name) = self
                .add_use(&used, recording)
                .filter(|_| !used.file.is_empty())
            {
                *lines
                    .entry((name, used.kind, used.file, used.line))
                    .or_default() += u64::from(used.calls);
            }
        }
        for ((name, _, file, line), calls) in lines {
            if recording
                .callers
                .get(&name)
                .is_none_or(|known| known.calls < calls)
            {
                let file = self.real_path(file);
                recording.callers.insert(name, Caller { file, line, calls });
            }
        }
    }

    /// Returns the statement without its values, or the service, unless it does not count.
    fn add_use(&self, used: &TakenUse, recording: &mut Recording) -> Option<Arc<str>> {
        let is_the_relay = self
            .relay_port
            .is_some_and(|port| used.text.ends_with(&format!(":{port}")));
        let (name, is_write) = match used.kind {
            _ if used.text.is_empty() => (UNREAD.into(), false),
            UseKind::RoundTrip if is_the_relay => return None,
            UseKind::RoundTrip => (used.text.as_str().into(), false),
            UseKind::Statement | UseKind::Sent => database::read_from_driver(&used.text)?,
        };
        let (calls, time) = (used.calls.into(), Duration::from_nanos(used.nanos));
        match used.kind {
            UseKind::Statement => {
                recording
                    .statements
                    .record(&name, is_write, calls, used.rows.into(), time)
            }
            UseKind::RoundTrip => recording.round_trips.record(&name, false, calls, 0, time),
            UseKind::Sent => {}
        }
        Some(name)
    }

    /// A runtime may have come to a file through a link.
    fn real_path(&mut self, file: String) -> PathBuf {
        let resolve = |file: &String| {
            let real = file.starts_with('/').then(|| fs::canonicalize(file).ok());
            real.flatten().unwrap_or(file.into())
        };
        self.real_paths
            .entry(file)
            .or_insert_with_key(resolve)
            .clone()
    }
}

impl Process {
    fn read_line(&mut self, asked: Instant) -> Option<Vec<u8>> {
        let deadline = asked + if self.has_answered { WAIT } else { FIRST_WAIT };
        let mut line = Vec::new();
        loop {
            let room = (LONGEST_ANSWER - line.len()) as u64;
            match (&mut self.stream).take(room).read_until(b'\n', &mut line) {
                Ok(_) => return line.ends_with(b"\n").then_some(line),
                Err(error)
                    if !matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut) =>
                {
                    return None;
                }
                Err(_) if Instant::now() > deadline || interrupt::requested() => return None,
                Err(_) => {}
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ANSWER: &str = r#"{"functions": [["<app>", 3, "page", false]], "calls": [[0, 2]], "nodes": [[null, 0, 5], [0, 0, 7]],
        "uses": [["statement", "select a from t where b = 'c'", "<app>", 4, 2, 9, 100], ["round_trip", "cache:6379", "", 0, 3, 0, 0],
        ["round_trip", "127.0.0.1:5000", "", 0, 8, 0, 0]]}"#;

    /// Returns the recording of a process that gives `answer`, beside a relay on port 5000.
    fn taken(probes: &mut Probes, answer: &str) -> Recording {
        let mut process = UnixStream::connect(probes.folder.join("socket")).unwrap();
        writeln!(process, "{}", answer.replace('\n', " ")).unwrap();
        probes.take(Mode::Count)
    }

    #[test]
    fn an_answer_is_read_and_no_answer_causes_a_panic() {
        let folder = env::temp_dir().join(format!("lobster-probes-{}", std::process::id()));
        let mut probes = Probes::new(&folder, Some(5000)).unwrap();
        let recording = taken(&mut probes, ANSWER);
        assert_eq!((recording.work(), recording.nodes[1].parent), (2, Some(0)));
        assert_eq!(recording.callers["select a from t where b = ?"].line, 4);
        assert_eq!(recording.round_trips.calls(), 3);
        crate::fuzz::text(ANSWER, |answer| {
            for (index, node) in taken(&mut probes, answer).nodes.iter().enumerate() {
                assert!(node.parent < Some(index));
            }
        });
        fs::remove_dir_all(folder).unwrap();
    }
}
