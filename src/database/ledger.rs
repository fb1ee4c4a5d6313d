//! What the connections of one relay have seen.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::background::Background;
use super::example::Example;
use super::framer::Unreadable;
use super::lexer::Dialect;
use super::statement::{Kind, Statement};
use crate::stats::Calls;

/// Requests that await an answer on one connection. A deeper pipeline is no longer followed.
pub const MOST_PENDING: usize = 10_000;
/// Prepared statements that one connection remembers, and the bytes of text that all of them may hold.
pub const MOST_PREPARED: usize = 2000;
const MOST_TEXT: usize = 16 << 20;
const MOST_EXAMPLE_TEXT: usize = 4 << 20;

/// Something about a connection that the user must be told.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Trouble {
    WantsOriginal,
    WantsTls,
    DriverWantsTls,
    WantsServerKey,
    Unreadable,
}

/// The statements since they were last taken.
#[derive(Default)]
pub struct Ledger {
    pub queries: Calls,
    /// When the last that is no job's ended.
    pub last_call: Option<Instant>,
    /// Whether no request is being sent, so that all which is asked is a job's.
    pub is_idle: bool,
    pub background: Background,
    /// The first use of each statement.
    pub examples: HashMap<Arc<str>, Example>,
    example_size: usize,
    pub has_seen_any: bool,
    pub trouble: Option<Trouble>,
    /// The databases that connections have asked for.
    pub databases: BTreeSet<String>,
    texts: HashSet<Arc<str>>,
    text_size: usize,
}

/// A statement that the server is answering.
pub struct Running {
    pub statement: Statement,
    began: Instant,
    pub rows: u64,
}

/// A statement that the server has answered.
pub struct Finished {
    statement: Statement,
    time: Duration,
    rows: u64,
}

/// What a protocol's reader has found on one connection, until the ledger takes it.
#[derive(Default)]
pub struct Findings {
    pub finished: Vec<Finished>,
    /// The first values of prepared statements of MySQL, as literals.
    pub values: Vec<(Arc<str>, Vec<String>)>,
    pub trouble: Option<Trouble>,
    /// Whether the app has asked for data, which ends the setting up of the connection.
    is_set_up: bool,
    /// What it asked while the app was idle, until it asks for something that is no job's.
    job_statements: HashSet<Arc<str>>,
}

/// The reader of one connection in one protocol.
pub trait Conversation: Send {
    /// Reads bytes from the app, which `arrived` at the relay at that time.
    fn read_request(
        &mut self,
        bytes: &[u8],
        arrived: Instant,
        ledger: &std::sync::Mutex<Ledger>,
    ) -> Result<(), Unreadable>;
    /// Reads bytes from the database, which `arrived` at the relay at that time.
    fn read_answer(
        &mut self,
        bytes: &[u8],
        arrived: Instant,
        found: &mut Findings,
    ) -> Result<(), Unreadable>;
    /// Returns what the end of the connection shows.
    fn trouble_at_end(&self) -> Option<Trouble> {
        None
    }
}

impl Running {
    /// Starts the clock of `statement`.
    pub fn new(statement: Statement, began: Instant) -> Running {
        Running {
            statement,
            began,
            rows: 0,
        }
    }

    /// Takes the time before `ended` off the clock, as the server spent it on the statement ahead.
    pub fn follow(&mut self, ended: Instant) {
        self.began = self.began.max(ended);
    }

    /// Stops the clock at `ended`.
    pub fn finish(self, ended: Instant) -> Finished {
        Finished {
            statement: self.statement,
            time: ended.saturating_duration_since(self.began),
            rows: self.rows,
        }
    }
}

impl Ledger {
    /// Returns `statement` with a text that all connections share, or a stand-in once there is no room.
    ///
    /// The rest is what makes its example.
    pub fn share(
        &mut self,
        statement: Statement,
        source: &[u8],
        types: &[u32],
        dialect: Dialect,
    ) -> Statement {
        if let Some(sql) = self.texts.get(&statement.sql) {
            return Statement {
                sql: sql.clone(),
                ..statement
            };
        }
        if self.text_size > MOST_TEXT {
            return Statement {
                kind: statement.kind,
                ..Statement::unknown()
            };
        }
        self.text_size += statement.sql.len() + 64;
        self.texts.insert(statement.sql.clone());
        if matches!(statement.kind, Kind::Read | Kind::Write)
            && self.example_size < MOST_EXAMPLE_TEXT
        {
            self.example_size += source.len();
            let example = Example {
                text: String::from_utf8_lossy(source).into(),
                types: types.into(),
                dialect,
            };
            self.examples.insert(statement.sql.clone(), example);
        }
        statement
    }

    /// Notes that a job's connection has ended or serves requests too, so that the job may now be on any.
    pub fn release_job(&mut self, found: &mut Findings) {
        self.background.mix(found.job_statements.drain());
    }

    /// Takes in what one connection has found.
    pub fn take(&mut self, found: &mut Findings) {
        self.trouble = self.trouble.into_iter().chain(found.trouble.take()).min();
        for (sql, literals) in found.values.drain(..) {
            if let Some(example) = self.examples.get_mut(&sql) {
                example.bind(&literals);
            }
        }
        for Finished {
            statement,
            time,
            rows,
        } in std::mem::take(&mut found.finished)
        {
            found.is_set_up |= matches!(statement.kind, Kind::Read | Kind::Write);
            if !found.is_set_up || statement.kind == Kind::Housekeeping {
                continue;
            }
            self.has_seen_any = true;
            if self.is_idle {
                found.job_statements.insert(statement.sql.clone());
            } else if !self.background.has(&statement.sql) {
                self.release_job(found);
                self.last_call = Some(Instant::now());
            } else if !found.job_statements.is_empty() {
                continue;
            }
            let calls = u64::from(!statement.is_continued);
            self.queries.record(
                &statement.sql,
                statement.kind == Kind::Write,
                calls,
                rows,
                time,
            );
        }
    }
}

/// Plays a conversation for a test, in pieces of `size` bytes, and returns its statements.
///
/// `true` marks what the app sends. Each turn arrives a second after the one before.
#[cfg(test)]
pub fn play_calls(
    mut reader: impl Conversation,
    script: &[(bool, Vec<u8>)],
    size: usize,
) -> Result<Calls, Unreadable> {
    let ledger = std::sync::Mutex::<Ledger>::default();
    let mut found = Findings::default();
    let mut arrived = Instant::now();
    for (is_request, bytes) in script {
        arrived += Duration::from_secs(1);
        for piece in bytes.chunks(size) {
            if *is_request {
                reader.read_request(piece, arrived, &ledger)?
            } else {
                reader.read_answer(piece, arrived, &mut found)?
            }
            ledger.lock().unwrap().take(&mut found);
        }
    }
    Ok(ledger.into_inner().unwrap().queries)
}

/// Returns the counts of [`play_calls`] as text.
#[cfg(test)]
pub fn play(
    reader: impl Conversation,
    script: &[(bool, Vec<u8>)],
    size: usize,
) -> Result<String, Unreadable> {
    let lines = play_calls(reader, script, size)?.by_name.into_iter();
    Ok(lines
        .map(|(sql, used)| format!("{sql}: {} calls, {} rows", used.calls, used.rows))
        .collect::<Vec<_>>()
        .join("; "))
}
