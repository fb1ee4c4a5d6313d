//! The client/server protocol of MySQL and MariaDB, from after the server's greeting.

use std::collections::{HashMap, VecDeque};
use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::sync::Mutex;
use std::time::Instant;

use super::framer::{Frame, Framer, LONGEST_TEXT, Unreadable};
use super::ledger::{
    Conversation, Findings, Ledger, MOST_PENDING, MOST_PREPARED, Running, Trouble,
};
use super::lexer::Dialect;
use super::mysql_values::{after_attributes, number, take_number, take_parameters};
use super::session::Session;
use super::statement::Statement;

/// The length of a packet's header.
pub const HEADER: usize = 4;
/// A packet of this length is continued in the next.
const FULL: usize = 0xff_ffff;

/// Capabilities. MariaDB's own are in the upper half.
const COMPRESS: u64 = 1 << 5 | 1 << 26;
const CONNECT_WITH_DB: u64 = 1 << 3;
const SSL: u64 = 1 << 11;
const DEPRECATE_EOF: u64 = 1 << 24;
const QUERY_ATTRIBUTES: u64 = 1 << 27;
const OPTIONAL_METADATA: u64 = 1 << 25 | 1 << 36;

/// Bits of the status that ends a result.
const MORE_RESULTS: u64 = 0x8;
const CURSOR_EXISTS: u64 = 0x40;
const NO_BACKSLASH_ESCAPES: u64 = 0x200;
const ANSI_QUOTES: u64 = 0x8000;

const SECURE_TRANSPORT_REQUIRED: u64 = 3159;
/// MariaDB's id for the statement that was prepared last.
const LAST_PREPARED: u64 = 0xffff_ffff;

/// Passes on the server's greeting without its offers of TLS and compression, and returns the reader.
pub fn open(mut app: &TcpStream, mut database: &TcpStream) -> io::Result<Mysql> {
    let mut greeting = vec![0; HEADER];
    database.read_exact(&mut greeting)?;
    database
        .take(number(&greeting, 0..3).min(4096))
        .read_to_end(&mut greeting)?;
    let offered = decline(&mut greeting[HEADER..]).unwrap_or(0);
    app.write_all(&greeting).map(|()| Mysql::new(offered))
}

/// Returns the capabilities that are left.
fn decline(greeting: &mut [u8]) -> Option<u64> {
    // The version's text is followed by an id, eight bytes of the challenge and a zero.
    let start = memchr::memchr(0, greeting).filter(|_| greeting[0] == 10)? + 14;
    let fields = greeting.get_mut(start..start + 18)?;
    let offered =
        (number(fields, 0..2) | number(fields, 5..7) << 16 | number(fields, 14..18) << 32)
            & !(SSL | COMPRESS);
    fields[0..2].copy_from_slice(&offered.to_le_bytes()[0..2]);
    fields[5..7].copy_from_slice(&offered.to_le_bytes()[2..4]);
    Some(offered)
}

/// Reads the header of a packet of which `kept` bytes are wanted.
pub fn frame(header: &[u8], kept: usize) -> Frame {
    Frame {
        length: number(header, 0..3) as usize,
        kept,
    }
}

/// Reports whether the answer to the greeting asks for TLS, although none was offered.
pub fn asks_for_tls(packet: &[u8]) -> bool {
    number(&packet[HEADER..], 0..4) & SSL != 0
}

/// Returns the database that the answer to the greeting asks for.
pub fn database_in_sign_in(packet: &[u8]) -> Option<String> {
    let body = &packet[HEADER..];
    database_after_account(body.get(32..)?).filter(|_| number(body, 0..4) & CONNECT_WITH_DB != 0)
}

/// Returns the database that `COM_INIT_DB` or `COM_CHANGE_USER` asks for.
pub fn database_in_command(packet: &[u8]) -> Option<String> {
    match &packet[HEADER - 1..] {
        [0, 0x02, name @ ..] => Some(String::from_utf8_lossy(name).into()),
        [0, 0x11, account @ ..] => database_after_account(account),
        _ => None,
    }
}

/// The user's name ends with a zero, and the proof of its password has its length ahead of it.
fn database_after_account(account: &[u8]) -> Option<String> {
    let mut rest = &account[memchr::memchr(0, account)? + 1..];
    let proof = take_number(&mut rest) as usize;
    let name = rest.get(proof..)?.split(|&byte| byte == 0).next()?;
    (!name.is_empty()).then(|| String::from_utf8_lossy(name).into())
}

/// Reports whether the answer to the greeting offers to send attributes with each query.
pub fn asks_for_attributes(packet: &[u8]) -> bool {
    number(&packet[HEADER..], 0..4) & QUERY_ATTRIBUTES != 0
}

/// Returns the SQL of `COM_QUERY` or `COM_STMT_PREPARE`.
pub fn text_in(packet: &[u8], may_have_attributes: bool) -> Option<&[u8]> {
    match &packet[HEADER - 1..] {
        // The second byte is the number of sets of attributes, which no text has there.
        [0, 0x03, rest @ ..] if may_have_attributes && rest.get(1) == Some(&1) => {
            after_attributes(rest)
        }
        [0, 0x03 | 0x16, text @ ..] => Some(text),
        _ => None,
    }
}

/// The reader of one connection.
pub struct Mysql {
    requests: Framer,
    answers: Framer,
    /// Whether the next packet of each direction only continues the last.
    is_continued: [bool; 2],
    state: State,
}

struct State {
    capabilities: u64,
    has_signed_in: bool,
    has_answered_greeting: bool,
    needs_server_key: bool,
    session: Session,
    prepared: HashMap<u64, Prepared>,
    pending: VecDeque<Command>,
    phase: Phase,
}

/// A prepared statement.
#[derive(Clone)]
struct Prepared {
    statement: Statement,
    /// How many parameters it has, until their first values have been read.
    unbound: Option<usize>,
}

/// A command that awaits its answer.
enum Command {
    /// Each statement with its own result.
    Query(VecDeque<Running>),
    Prepare(Statement),
    Execute(Execute),
    Fields,
    Other,
}

/// The use of a prepared statement, which may not be known until the answers before it have come.
struct Execute {
    id: u64,
    is_fetch: bool,
    began: Instant,
    /// What follows the id, if its values are still wanted.
    rest: Vec<u8>,
}

/// What the server's next packet is.
#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Start,
    /// So many definitions are to be passed over, and then the rows follow or the answer is over.
    Definitions {
        left: u64,
        has_rows: bool,
    },
    EndOfDefinitions,
    Rows,
    /// The app is sending a file.
    Upload,
}

impl Mysql {
    fn new(capabilities: u64) -> Mysql {
        let mut session = Session::default();
        session.dialect = Dialect::MYSQL;
        let state = State {
            capabilities,
            has_signed_in: false,
            has_answered_greeting: false,
            needs_server_key: false,
            session,
            prepared: HashMap::new(),
            pending: VecDeque::new(),
            phase: Phase::Start,
        };
        Mysql {
            requests: Framer::default(),
            answers: Framer::default(),
            is_continued: [false; 2],
            state,
        }
    }
}

impl Conversation for Mysql {
    fn read_request(
        &mut self,
        mut bytes: &[u8],
        arrived: Instant,
        ledger: &Mutex<Ledger>,
    ) -> Result<(), Unreadable> {
        let kept = if self.state.has_signed_in {
            LONGEST_TEXT
        } else {
            32
        };
        let frame = |header: &[u8]| Some(frame(header, kept));
        while let Some(packet) = self.requests.next(&mut bytes, HEADER, frame)? {
            if !std::mem::replace(
                &mut self.is_continued[0],
                number(packet, 0..3) as usize == FULL,
            ) {
                self.state
                    .request(packet[3], &packet[HEADER..], arrived, ledger)?;
            }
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
        let frame = |header: &[u8]| Some(frame(header, 24));
        while let Some(packet) = self.answers.next(&mut bytes, HEADER, frame)? {
            let is_full = number(packet, 0..3) as usize == FULL;
            if !std::mem::replace(&mut self.is_continued[1], is_full) {
                self.state
                    .answer(&packet[HEADER..], is_full, arrived, found);
            }
        }
        Ok(())
    }

    fn trouble_at_end(&self) -> Option<Trouble> {
        (self.state.needs_server_key && !self.state.has_signed_in)
            .then_some(Trouble::WantsServerKey)
    }
}

impl State {
    fn has(&self, capability: u64) -> bool {
        self.capabilities & capability != 0
    }

    fn request(
        &mut self,
        sequence: u8,
        packet: &[u8],
        arrived: Instant,
        ledger: &Mutex<Ledger>,
    ) -> Result<(), Unreadable> {
        if !std::mem::replace(&mut self.has_answered_greeting, true) {
            let asked = number(packet, 0..4) | number(packet, 28..32) << 32;
            self.capabilities &= asked;
            self.session.set_collation(number(packet, 8..9) as u8);
            return if asked & SSL == 0 {
                Ok(())
            } else {
                Err(Unreadable)
            };
        }
        // An answer to the server's request for the password shows that the driver can send it.
        self.needs_server_key = false;
        if self.phase == Phase::Upload && packet.is_empty() {
            self.phase = Phase::Start;
        }
        let Some((&command, rest)) = packet
            .split_first()
            .filter(|_| sequence == 0 && self.phase != Phase::Upload)
        else {
            return Ok(());
        };
        let command = match command {
            0x03 => {
                let text = if self.has(QUERY_ATTRIBUTES) {
                    after_attributes(rest)
                } else {
                    Some(rest)
                };
                let statements = text.map_or(vec![Statement::unknown()], |text| {
                    self.session.read(text, &[], ledger)
                });
                Command::Query(
                    statements
                        .into_iter()
                        .map(|one| Running::new(one, arrived))
                        .collect(),
                )
            }
            0x16 => {
                let statements = self.session.read(rest, &[], ledger);
                Command::Prepare(
                    statements
                        .into_iter()
                        .next()
                        .unwrap_or_else(Statement::unknown),
                )
            }
            0x17 | 0xfa | 0x1c => {
                let id = number(rest, 0..4);
                let is_bound = id != LAST_PREPARED
                    && self
                        .prepared
                        .get(&id)
                        .is_some_and(|own| own.unbound.is_none());
                let rest = rest
                    .get(4..)
                    .filter(|_| command == 0x17 && !is_bound)
                    .unwrap_or_default()
                    .into();
                Command::Execute(Execute {
                    id,
                    is_fetch: command == 0x1c,
                    began: arrived,
                    rest,
                })
            }
            0x04 => Command::Fields,
            0x11 => {
                self.has_signed_in = false;
                self.prepared.clear();
                return Ok(());
            }
            0x19 => {
                self.prepared.remove(&number(rest, 0..4));
                return Ok(());
            }
            0x1f => {
                self.prepared.clear();
                Command::Other
            }
            // Neither quitting nor sending long data is answered.
            0x01 | 0x18 => return Ok(()),
            _ => Command::Other,
        };
        self.pending.push_back(command);
        Ok(())
    }

    fn answer(&mut self, packet: &[u8], is_full: bool, arrived: Instant, found: &mut Findings) {
        let first = packet.first().copied();
        if !self.has_signed_in {
            self.has_signed_in = first == Some(0);
            // A driver may also give up once it has the key, for want of a library to use it.
            self.needs_server_key = packet == [1, 4] || self.needs_server_key && first == Some(1);
            if first == Some(0xff) && number(packet, 1..3) == SECURE_TRANSPORT_REQUIRED {
                found.trouble = Some(Trouble::WantsTls);
            }
            return;
        }
        if let Some(Command::Execute(execute)) = self
            .pending
            .pop_front_if(|next| matches!(next, Command::Execute(_)))
        {
            self.begin_execute(execute, found);
        }
        match (self.phase, first) {
            // MariaDB reports progress in the form of an error.
            (_, Some(0xff)) if number(packet, 1..3) == 0xffff => {}
            (_, Some(0xff)) => self.end_result(0, arrived, found),
            (Phase::Start | Phase::Upload, _) => self.begin_answer(packet, arrived, found),
            (Phase::Definitions { left, has_rows }, _) => {
                self.pass_definitions(left - 1, has_rows, arrived, found)
            }
            (Phase::EndOfDefinitions, _) if number(packet, 3..5) & CURSOR_EXISTS != 0 => {
                self.end_result(0, arrived, found)
            }
            (Phase::EndOfDefinitions, _) => self.phase = Phase::Rows,
            (Phase::Rows, Some(0xfe)) if !is_full && self.has(DEPRECATE_EOF) => {
                self.end_with_ok(packet, arrived, found)
            }
            (Phase::Rows, Some(0xfe)) if !is_full => {
                self.end_result(number(packet, 3..5), arrived, found)
            }
            (Phase::Rows, _) => {
                if let Some(Command::Query(running)) = self.pending.front_mut()
                    && let Some(first) = running.front_mut()
                {
                    first.rows += 1;
                }
            }
        }
    }

    fn begin_execute(&mut self, execute: Execute, found: &mut Findings) {
        let have_names = self.has(QUERY_ATTRIBUTES);
        let mut statement = Statement::unknown();
        if let Some(prepared) = self.prepared.get_mut(&execute.id) {
            statement = prepared.statement.clone();
            // The flags and the number of times stand ahead of the parameters.
            if let Some((count, mut rest)) = prepared.unbound.take().zip(execute.rest.get(5..)) {
                let count = if have_names {
                    take_number(&mut rest) as usize
                } else {
                    count
                };
                let literals = take_parameters(&mut rest, count, have_names);
                found
                    .values
                    .extend(literals.map(|literals| (statement.sql.clone(), literals)));
            }
        }
        self.phase = Phase::Start;
        if execute.is_fetch {
            (self.phase, statement) = (Phase::Rows, statement.continued());
        }
        self.pending.push_front(Command::Query(
            [Running::new(statement, execute.began)].into(),
        ));
    }

    fn begin_answer(&mut self, mut packet: &[u8], arrived: Instant, found: &mut Findings) {
        match (self.pending.front(), packet.first()) {
            (Some(Command::Prepare(statement)), _) => {
                let parameters = number(packet, 7..9) as usize;
                let prepared = Prepared {
                    statement: statement.clone(),
                    unbound: (parameters > 0).then_some(parameters),
                };
                if self.prepared.len() < MOST_PREPARED {
                    self.prepared.insert(number(packet, 1..5), prepared.clone());
                }
                self.prepared.insert(LAST_PREPARED, prepared);
                let with_end = |count| count + u64::from(count > 0 && !self.has(DEPRECATE_EOF));
                self.pass_definitions(
                    with_end(number(packet, 5..7)) + with_end(number(packet, 7..9)),
                    false,
                    arrived,
                    found,
                );
            }
            (Some(Command::Fields), first) if first != Some(&0xfe) => {}
            (Some(Command::Query(_)), Some(0)) => self.end_with_ok(packet, arrived, found),
            (Some(Command::Query(_)), Some(0xfb)) => self.phase = Phase::Upload,
            (Some(Command::Query(_)), _) => {
                let columns = take_number(&mut packet);
                let is_left_out = self.has(OPTIONAL_METADATA) && packet.first() == Some(&0);
                self.pass_definitions(if is_left_out { 0 } else { columns }, true, arrived, found);
            }
            _ => self.end_result(0, arrived, found),
        }
    }

    fn pass_definitions(
        &mut self,
        left: u64,
        has_rows: bool,
        arrived: Instant,
        found: &mut Findings,
    ) {
        self.phase = match left {
            0 if !has_rows => return self.end_result(0, arrived, found),
            0 if self.has(DEPRECATE_EOF) => Phase::Rows,
            0 => Phase::EndOfDefinitions,
            _ => Phase::Definitions { left, has_rows },
        };
    }

    fn end_with_ok(&mut self, packet: &[u8], arrived: Instant, found: &mut Findings) {
        let mut rest = &packet[1..];
        let _rows_and_id = [take_number(&mut rest), take_number(&mut rest)];
        let status = number(rest, 0..2);
        self.session.dialect.has_escapes = status & NO_BACKSLASH_ESCAPES == 0;
        self.session.dialect.has_ansi_quotes = status & ANSI_QUOTES != 0;
        self.end_result(status, arrived, found);
    }

    fn end_result(&mut self, status: u64, arrived: Instant, found: &mut Findings) {
        self.phase = Phase::Start;
        let has_more = status & MORE_RESULTS != 0;
        // A procedure gives several results, which all belong to the one statement.
        if let Some(Command::Query(running)) = self.pending.front_mut()
            && (!has_more || running.len() > 1)
        {
            if let Some(answered) = running.pop_front() {
                found.finished.push(answered.finish(arrived));
            }
            if let Some(next) = running.front_mut() {
                next.follow(arrived);
            }
        }
        if !has_more {
            self.pending.pop_front();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::database::ledger::{play, play_calls};

    const OK: &[u8] = b"\0\0\0\x02\0\0\0";
    const EOF: &[u8] = b"\xfe\0\0\x02\0";
    const MORE: &[u8] = b"\xfe\0\0\x0a\0\0\0";

    fn script(capabilities: u64, turns: &[&[&[u8]]]) -> Vec<(bool, Vec<u8>)> {
        let packet = |body: &&[u8]| [&(body.len() as u32).to_le_bytes(), *body].concat();
        let answer = [&capabilities.to_le_bytes()[..4], &[0; 28]].concat();
        let sign_in: [&[&[u8]]; 2] = [&[&answer], &[OK]];
        let turns = sign_in.iter().chain(turns).enumerate();
        turns
            .map(|(turn, packets)| (turn % 2 == 0, packets.iter().flat_map(packet).collect()))
            .collect()
    }

    fn prepared() -> Vec<(bool, Vec<u8>)> {
        let answer: &[&[u8]] = &[b"\0\x07\0\0\0\x01\0\x01\0\0\0\0", b"p", EOF, b"c", EOF];
        script(
            0,
            &[
                &[b"\x16select a from t where b = ?"],
                answer,
                &[b"\x17\x07\0\0\0\0\x01\0\0\0\0\x01\xfe\0\x02hi"],
                &[b"\x01", b"c", EOF, b"\0\0r", EOF],
            ],
        )
    }

    #[test]
    fn both_endings_of_a_result_and_prepared_statements_are_read_however_the_bytes_are_cut() {
        let twice: &[&[u8]] = &[b"\x03select a from t; select a from t"];
        for (script, wanted) in [
            (
                script(
                    0,
                    &[
                        &[b"\x03select a from t"],
                        &[b"\x01", b"c", EOF, b"\0", b"\x01r", EOF],
                    ],
                ),
                "select a from t: 1 calls, 2 rows",
            ),
            (
                script(
                    DEPRECATE_EOF,
                    &[twice, &[b"\x01", b"c", b"\x01r", MORE, b"\x01", b"c", EOF]],
                ),
                "select a from t: 2 calls, 1 rows",
            ),
            (
                script(
                    QUERY_ATTRIBUTES,
                    &[
                        &[b"\x0e", b"\x03\x01\x01\0\x01\xfe\0\x01a\x01bdelete from t"],
                        &[OK, b"\xff\x01\0"],
                    ],
                ),
                "delete from t: 1 calls, 0 rows",
            ),
            (prepared(), "select a from t where b = ?: 1 calls, 1 rows"),
        ] {
            for size in [1, 7, 1000] {
                assert_eq!(play(Mysql::new(!0), &script, size).unwrap(), wanted);
            }
        }
    }

    #[test]
    fn a_statement_takes_the_time_from_its_request_to_its_answer() {
        let calls = play_calls(Mysql::new(!0), &prepared(), 1000).unwrap();
        let seconds = calls.by_name.values().map(|used| used.time.as_secs_f64());
        assert_eq!(seconds.collect::<Vec<_>>(), [1.0]);
    }

    #[test]
    fn a_row_of_several_packets_is_one_row() {
        let large = vec![0xfe; FULL];
        let script = script(
            0,
            &[
                &[b"\x03select a from t"],
                &[b"\x01", b"c", EOF, &large, b"\xfe", EOF],
            ],
        );
        assert_eq!(
            play(Mysql::new(!0), &script, 1 << 16).unwrap(),
            "select a from t: 1 calls, 1 rows"
        );
    }

    #[test]
    fn only_encryption_and_compression_are_declined() {
        let mut greeting = [&b"\x0a8.0\0"[..], &[0xff; 40]].concat();
        assert_eq!(decline(&mut greeting), Some(!(SSL | COMPRESS)));
        assert_eq!(
            greeting[5..]
                .iter()
                .map(|byte| byte.count_zeros())
                .sum::<u32>(),
            3
        );
    }

    #[test]
    fn damaged_bytes_cause_no_panic() {
        for turn in 0..prepared().len() {
            crate::fuzz::bytes(&prepared()[turn].1, |bytes| {
                let mut script = prepared();
                script[turn].1 = bytes.into();
                drop((
                    play(Mysql::new(!0), &script, 9),
                    decline(&mut bytes.to_vec()),
                ));
            });
        }
    }
}
