//! PostgreSQL's frontend/backend protocol, version 3, from after the startup message.

use std::collections::{HashMap, VecDeque};
use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::sync::Mutex;
use std::time::Instant;

use super::framer::{Frame, Framer, LONGEST_TEXT, Unreadable};
use super::ledger::{
    Conversation, Findings, Ledger, MOST_PENDING, MOST_PREPARED, Running, Trouble,
};
use super::session::Session;
use super::statement::Statement;
use crate::text::fingerprint::fingerprint;

/// The length of a message's header.
pub const HEADER: usize = 5;
const SSL_REQUEST: u32 = 80_877_103;
const GSS_REQUEST: u32 = 80_877_104;
/// The server itself takes no longer startup message.
const LONGEST_STARTUP: u32 = 10_000;

/// How a connection begins.
pub enum Opening {
    /// A startup message or a cancel request.
    Message(Vec<u8>),
    /// The first bytes of something else, such as TLS.
    Unknown(Vec<u8>),
    /// The app hung up when encryption was declined.
    WantsTls,
}

/// Declines encryption, and reads the first message that asks for something else.
pub fn open(mut app: &TcpStream) -> io::Result<Opening> {
    let mut has_declined = false;
    loop {
        let mut start = [[0; 4]; 2];
        match app.read_exact(start.as_flattened_mut()) {
            Err(_) if has_declined => return Ok(Opening::WantsTls),
            read => read?,
        }
        let [length, code] = start.map(u32::from_be_bytes);
        if length == 8 && matches!(code, SSL_REQUEST | GSS_REQUEST) {
            app.write_all(b"N")?;
            has_declined = true;
            continue;
        }
        let mut message = start.concat();
        if !(8..=LONGEST_STARTUP).contains(&length) {
            return Ok(Opening::Unknown(message));
        }
        app.take(u64::from(length - 8)).read_to_end(&mut message)?;
        return Ok(Opening::Message(message));
    }
}

/// Returns the database that a startup message asks for, which is the user's name unless it gives one.
pub fn database_in(startup: &[u8]) -> Option<String> {
    let fields: Vec<&[u8]> = startup.get(8..)?.split(|&byte| byte == 0).collect();
    let value = |key: &[u8]| {
        let pair = fields.chunks_exact(2).rfind(|pair| pair[0] == key)?;
        Some(pair[1]).filter(|value| !value.is_empty())
    };
    Some(String::from_utf8_lossy(value(b"database").or(value(b"user"))?).into())
}

/// Returns the SQL of a `Query` or `Parse` message.
pub fn text_in(message: &[u8]) -> Option<&[u8]> {
    let mut fields = message[HEADER..].split(|&byte| byte == 0);
    match message[0] {
        b'Q' => fields.next(),
        b'P' => fields.nth(1),
        _ => None,
    }
}

/// The reader of one connection.
#[derive(Default)]
pub struct Postgres {
    requests: Framer,
    answers: Framer,
    state: State,
}

#[derive(Default)]
struct State {
    session: Session,
    /// What the next `Execute` of each portal runs, by the fingerprint of its name.
    portals: HashMap<u64, Statement>,
    /// `None` stands for the `ReadyForQuery` that ends a simple query or answers a `Sync`.
    pending: VecDeque<Option<Running>>,
    /// The server ignores `Sync` while it takes in the rows of a `COPY`.
    is_copying_in: bool,
    was_extended: bool,
}

/// Reads the header of a message of which `kept` bytes are wanted.
pub fn frame(header: &[u8], kept: usize) -> Option<Frame> {
    let length = u32::from_be_bytes(*header[1..].first_chunk()?).checked_sub(4)?;
    header[0].is_ascii_alphanumeric().then_some(Frame {
        length: length as usize,
        kept,
    })
}

impl Conversation for Postgres {
    fn read_request(
        &mut self,
        mut bytes: &[u8],
        arrived: Instant,
        ledger: &Mutex<Ledger>,
    ) -> Result<(), Unreadable> {
        // Of a `Bind` only the two names are read, and of a password nothing.
        let kept = |kind| match kind {
            b'Q' | b'P' => LONGEST_TEXT,
            b'B' | b'E' | b'C' => 200,
            _ => 0,
        };
        while let Some(message) = self
            .requests
            .next(&mut bytes, HEADER, |header| frame(header, kept(header[0])))?
        {
            self.state
                .request(message[0], &message[HEADER..], arrived, ledger);
        }
        if self.state.pending.len() > MOST_PENDING {
            Err(Unreadable)
        } else {
            Ok(())
        }
    }

    fn read_answer(
        &mut self,
        mut bytes: &[u8],
        arrived: Instant,
        found: &mut Findings,
    ) -> Result<(), Unreadable> {
        let kept = |kind| if matches!(kind, b'S' | b'E') { 400 } else { 0 };
        while let Some(message) = self
            .answers
            .next(&mut bytes, HEADER, |header| frame(header, kept(header[0])))?
        {
            self.state
                .answer(message[0], &message[HEADER..], arrived, found);
        }
        Ok(())
    }
}

impl State {
    fn request(&mut self, kind: u8, body: &[u8], arrived: Instant, ledger: &Mutex<Ledger>) {
        let mut fields = body.split(|&byte| byte == 0);
        let (first, second) = (
            fields.next().unwrap_or_default(),
            fields.next().unwrap_or_default(),
        );
        match kind {
            b'Q' => {
                for statement in self.session.read(first, &[], ledger) {
                    self.pending
                        .push_back(Some(Running::new(statement, arrived)));
                }
                self.pending.push_back(None);
                self.was_extended = false;
            }
            b'P' => {
                // Their number stands ahead of the types.
                let (types, _) = body
                    .get(first.len() + second.len() + 4..)
                    .unwrap_or_default()
                    .as_chunks();
                let types: Vec<u32> = types.iter().map(|&oid| u32::from_be_bytes(oid)).collect();
                // An empty statement is answered too, and must keep its place.
                let read = self.session.read(second, &types, ledger).into_iter().next();
                self.session
                    .prepare(first, read.unwrap_or_else(Statement::housekeeping));
            }
            b'B' => {
                if self.portals.len() == MOST_PREPARED {
                    self.portals.clear();
                }
                self.portals
                    .insert(fingerprint(first), self.session.prepared(second));
            }
            b'E' => {
                let statement = match self.portals.get_mut(&fingerprint(first)) {
                    Some(portal) => std::mem::replace(portal, portal.clone().continued()),
                    None => Statement::unknown(),
                };
                self.pending
                    .push_back(Some(Running::new(statement, arrived)));
                self.was_extended = true;
            }
            b'C' if first.starts_with(b"S") => self.session.deallocate(&first[1..]),
            b'S' | b'F' if !self.is_copying_in => self.pending.push_back(None),
            b'c' | b'f' => self.is_copying_in = false,
            _ => {}
        }
    }

    fn answer(&mut self, kind: u8, body: &[u8], arrived: Instant, found: &mut Findings) {
        match kind {
            b'D' | b'd' => {
                if let Some(Some(running)) = self.pending.front_mut() {
                    running.rows += 1;
                }
            }
            b'C' | b'I' | b's' | b'E' => {
                if let Some(Some(running)) = self.pending.pop_front_if(|next| next.is_some()) {
                    found.finished.push(running.finish(arrived));
                }
                if let Some(Some(next)) = self.pending.front_mut() {
                    next.follow(arrived);
                }
                let says = |text: &str| memchr::memmem::find(body, text.as_bytes()).is_some();
                if kind == b'E'
                    && says("C28000")
                    && (says("no encryption") || says("SSL") || says("insecure"))
                {
                    found.trouble = Some(Trouble::WantsTls);
                }
            }
            // After an error the server skips all up to the next `Sync`.
            b'Z' => while let Some(Some(_)) = self.pending.pop_front() {},
            b'G' if self.was_extended => {
                self.pending.truncate(1);
                self.is_copying_in = true;
            }
            b'S' => match body.split(|&byte| byte == 0).collect::<Vec<_>>()[..] {
                [b"standard_conforming_strings", value, ..] => {
                    self.session.dialect.has_escapes = value == b"off"
                }
                [b"client_encoding", name, ..] => self.session.set_characters(name),
                _ => {}
            },
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::database::ledger::{play, play_calls};

    /// Each message is its kind and its body, with `|` between messages and `~` for a zero.
    fn script(turns: &[&str]) -> Vec<(bool, Vec<u8>)> {
        let message = |text: &str| {
            let body = text[1..].replace('~', "\0");
            [
                &text.as_bytes()[..1],
                &(body.len() as u32 + 4).to_be_bytes(),
                body.as_bytes(),
            ]
            .concat()
        };
        turns
            .iter()
            .enumerate()
            .map(|(turn, text)| (turn % 2 == 0, text.split('|').flat_map(message).collect()))
            .collect()
    }

    const PIPELINE: [&str; 2] = [
        "Pa~select b from t where c = $1~|B~a~|E~|B~a~|E~|S",
        "1|2|Dx|C|2|Dx|Dx|C|Z",
    ];

    #[test]
    fn statements_and_rows_are_counted_however_the_bytes_are_cut() {
        for (turns, wanted) in [
            (
                &[
                    "Qbegin; select a from t; select a from t~",
                    "C|T|Dx|C|T|C|Z",
                ][..],
                "select a from t: 2 calls, 1 rows",
            ),
            (&PIPELINE, "select b from t where c = ?: 2 calls, 3 rows"),
            (
                &["P~select a from t~|Bp~~|Ep~|S", "Dx|s|Z", "Ep~|S", "Dx|C|Z"],
                "select a from t: 1 calls, 2 rows",
            ),
            (
                &[
                    "P~select a from t~|B~~|E~|E~|S|Qselect b from t~",
                    "Eno|Z|Dx|C|Z",
                ],
                "select a from t: 1 calls, 0 rows; select b from t: 1 calls, 1 rows",
            ),
            (
                &[
                    "P~copy t from stdin~|B~~|E~|S",
                    "G",
                    "dx|c|S",
                    "C|Z",
                    "Qcopy t to stdout~",
                    "H|dx|dx|c|C|Z",
                ],
                "copy t from stdin: 1 calls, 0 rows; copy t to stdout: 1 calls, 2 rows",
            ),
            (&["Qshow timezone; select version()~", "Dx|C|Dx|C|Z"], ""),
        ] {
            for size in [1, 7, 1000] {
                assert_eq!(
                    play(Postgres::default(), &script(turns), size).unwrap(),
                    wanted
                );
            }
        }
    }

    #[test]
    fn a_statement_takes_the_time_from_its_request_or_the_answer_ahead_to_its_own() {
        let turns = ["Qselect a from t; select b from t~", "C", "H", "C|Z"];
        let calls = play_calls(Postgres::default(), &script(&turns), 1000).unwrap();
        let seconds = calls.by_name.values().map(|used| used.time.as_secs_f64());
        assert_eq!(seconds.collect::<Vec<_>>(), [1.0, 2.0]);
    }

    #[test]
    fn damaged_bytes_cause_no_panic() {
        let [request, answer] = script(&PIPELINE).try_into().unwrap();
        crate::fuzz::bytes(&request.1, |bytes| {
            drop(play(
                Postgres::default(),
                &[(true, bytes.into()), answer.clone()],
                9,
            ))
        });
        crate::fuzz::bytes(&answer.1, |bytes| {
            drop(play(
                Postgres::default(),
                &[request.clone(), (false, bytes.into())],
                9,
            ))
        });
    }
}
