//! The relay: a listener on loopback, and a thread for each direction of each connection.

use std::collections::BTreeSet;
use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, Shutdown, SocketAddr, TcpListener, TcpStream, ToSocketAddrs};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, RwLock};
use std::thread;
use std::time::{Duration, Instant};

use socket2::SockRef;

use super::background::IDLE;
use super::example::Example;
use super::guard::{Guard, Refusal};
use super::ledger::{Conversation, Findings, Ledger, Trouble};
use super::mysql;
use super::postgres::{self, Opening, Postgres};
use crate::os::interrupt;
use crate::os::sync::lock;
use crate::settings::{Database, Protocol};
use crate::stats::{CallReader, Calls};
use crate::text::error::{Error, Result};
use crate::text::warning::Warning;

const CONNECT_WITHIN: Duration = Duration::from_secs(5);
const STACK_SIZE: usize = 128 * 1024;
/// Buffers start small, since there may be a thousand connections, and grow for one that fills them.
const FIRST_BUFFER: usize = 2048;
const LARGEST_BUFFER: usize = 32 * 1024;
/// Drivers and tools connect to these to ask about the server.
const SYSTEM_DATABASES: [&str; 5] = [
    "postgres",
    "template1",
    "mysql",
    "information_schema",
    "performance_schema",
];
/// So many names of the databases that an app asks for are kept.
const MOST_DATABASES: usize = 100;

/// A relay in front of one database, which stops taking connections when it is dropped.
pub struct Relay {
    pub port: u16,
    shared: Arc<Shared>,
}

struct Shared {
    protocol: Protocol,
    address: SocketAddr,
    /// The database that the app must not reach, since it has a copy.
    original: Option<String>,
    tls_demand: Option<String>,
    ledger: Mutex<Ledger>,
    /// Held from passing bytes on until they are parsed, so that a count can wait for those that the app has seen.
    parsing: RwLock<()>,
    last_take: Mutex<Instant>,
    is_closed: AtomicBool,
}

/// `None` once a connection is only passed on.
type Reader = Mutex<Option<(Box<dyn Conversation>, Findings)>>;

/// Returns the address at which `database` takes connections.
pub fn reach(database: &Database) -> Result<SocketAddr> {
    let unreachable = |cause: &dyn std::fmt::Display| {
        Error::CannotTest(format!(
            "cannot reach the database at {}:{}: {cause}; start it, or check --database",
            database.host, database.port
        ))
    };
    let addresses = (&*database.host, database.port)
        .to_socket_addrs()
        .map_err(|error| unreachable(&error))?;
    let mut failure = unreachable(&"the name has no address");
    for address in addresses {
        match TcpStream::connect_timeout(&address, CONNECT_WITHIN) {
            Ok(_) => return Ok(address),
            Err(error) => failure = unreachable(&error),
        }
    }
    Err(failure)
}

impl Relay {
    /// Checks that the database takes connections, and starts to listen.
    ///
    /// For an app that `has_copy`, whatever asks for the database itself is turned away.
    pub fn start(database: &Database, has_copy: bool) -> Result<Relay> {
        let shared = Arc::new(Shared {
            protocol: database.protocol,
            address: reach(database)?,
            original: database.name.clone().filter(|_| has_copy),
            tls_demand: database.tls_demand.clone(),
            ledger: Mutex::default(),
            parsing: RwLock::default(),
            last_take: Mutex::new(Instant::now()),
            is_closed: false.into(),
        });
        let failed = |error| {
            Error::CannotTest(format!(
                "the database relay cannot listen on loopback: {error}"
            ))
        };
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).map_err(failed)?;
        SockRef::from(&listener).listen(4096).map_err(failed)?;
        let relay = Relay {
            port: listener.local_addr().map_err(failed)?.port(),
            shared: shared.clone(),
        };
        let accept = move || {
            for app in listener
                .incoming()
                .take_while(|_| !shared.is_closed.load(SeqCst))
            {
                let shared = shared.clone();
                // Without a descriptor or a thread to spare, the next connection may have better luck.
                if app
                    .and_then(|app| small_thread().spawn(move || shared.connect(&app)))
                    .is_err()
                {
                    thread::sleep(Duration::from_millis(10));
                }
            }
        };
        small_thread()
            .spawn(accept)
            .map(|_| relay)
            .map_err(|_| Error::no_thread())
    }

    /// Watches apps that get no request, and notes what they ask as background work. Reports whether there was any.
    pub fn watch_idle(relays: &[&Relay]) -> bool {
        // What follows the last request is still that request's.
        interrupt::sleep_until(Instant::now() + IDLE / 4);
        for relay in relays {
            relay.take();
            lock(&relay.shared.ledger).is_idle = true;
        }
        interrupt::sleep_until(Instant::now() + IDLE);
        // One build may not have had a turn of a job that both have.
        let idle: Vec<Calls> = relays.iter().map(|relay| relay.take()).collect();
        for relay in relays {
            let mut ledger = lock(&relay.shared.ledger);
            ledger.is_idle = false;
            for calls in &idle {
                ledger.background.add(calls);
            }
        }
        idle.iter().any(|calls| calls.calls() > 0)
    }

    /// Returns the first use of the statement `sql`, if it was kept.
    pub fn example(&self, sql: &str) -> Option<Example> {
        lock(&self.shared.ledger).examples.get(sql).cloned()
    }

    /// Reports whether any query has come through.
    pub fn has_seen_queries(&self) -> bool {
        lock(&self.shared.ledger).has_seen_any
    }

    /// Returns the address of the database behind the relay.
    pub fn behind(&self) -> SocketAddr {
        self.shared.address
    }

    /// Returns the databases that connections have asked for, apart from the server's own.
    pub fn databases(&self) -> BTreeSet<String> {
        let mut names = lock(&self.shared.ledger).databases.clone();
        names.retain(|name| !SYSTEM_DATABASES.contains(&name.as_str()));
        names
    }

    /// Forgets that any query has come through, so that a set-up's are not taken for the app's.
    pub fn forget_set_up(&self) {
        lock(&self.shared.ledger).has_seen_any = false;
    }

    /// Fails if the app has asked for the original of its copy.
    pub fn check_isolation(&self) -> Result<()> {
        match (&self.shared.original, lock(&self.shared.ledger).trouble) {
            (Some(original), Some(Trouble::WantsOriginal)) => Err(Error::CannotTest(format!(
                "the app asked for the database {original} in place of its copy, and was stopped before it got there; \
                 have it take the name from DATABASE_URL or DB_NAME"
            ))),
            _ => Ok(()),
        }
    }

    /// Fails if the app could not use its database because of the relay.
    pub fn check(&self) -> Result<()> {
        self.check_isolation()?;
        let ledger = lock(&self.shared.ledger);
        if ledger.has_seen_any {
            return Ok(());
        }
        const HIDDEN: &str = "which would hide the queries from the relay";
        let cause = match (ledger.trouble, &self.shared.tls_demand) {
            (Some(Trouble::WantsTls), _) => {
                format!("the database insists on TLS, {HIDDEN}; use one that takes plain connections, or leave out --database")
            }
            (_, Some(demand)) => format!("{demand} in the database's URL insists on TLS, {HIDDEN}; take it out, or leave out --database"),
            (Some(Trouble::DriverWantsTls), _) => {
                format!("the app's driver insists on TLS, as with sslmode=require, {HIDDEN}; let it connect without, or leave out --database")
            }
            (Some(Trouble::WantsServerKey), _) => "the app's driver would not sign in to MySQL without TLS; let it fetch the \
                 server's key (allowPublicKeyRetrieval=true; PyMySQL needs the cryptography package), or use mysql_native_password".into(),
            _ => return Ok(()),
        };
        Err(Error::CannotTest(cause))
    }

    /// Warns of a connection that was passed on unread.
    pub fn warning(&self) -> Option<Warning> {
        (lock(&self.shared.ledger).trouble == Some(Trouble::Unreadable))
            .then_some(Warning::UnreadConnection)
    }
}

impl CallReader for Relay {
    /// Leaves out the app's background work.
    fn take(&self) -> Calls {
        let _parsed = self.shared.parsing.write();
        let window =
            std::mem::replace(&mut *lock(&self.shared.last_take), Instant::now()).elapsed();
        let mut ledger = lock(&self.shared.ledger);
        let mut queries = std::mem::take(&mut ledger.queries);
        ledger.background.take_off(&mut queries, window);
        queries
    }

    fn last_call(&self) -> Option<Instant> {
        lock(&self.shared.ledger).last_call
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.shared.is_closed.store(true, SeqCst);
        let _ = TcpStream::connect((Ipv4Addr::LOCALHOST, self.port));
    }
}

fn small_thread() -> thread::Builder {
    thread::Builder::new()
        .name("relay".into())
        .stack_size(STACK_SIZE)
}

impl Shared {
    fn connect(&self, app: &TcpStream) -> io::Result<()> {
        let mut database = &TcpStream::connect_timeout(&self.address, CONNECT_WITHIN)?;
        app.set_nodelay(true).and(database.set_nodelay(true))?;
        let mut guard = Guard::new(self.protocol, self.original.as_deref());
        let conversation: Option<Box<dyn Conversation>> = match self.protocol {
            Protocol::Mysql => Some(Box::new(mysql::open(app, database)?)),
            Protocol::Postgres => match postgres::open(app)? {
                Opening::Message(message) => {
                    let checked = guard.check_startup(&message);
                    if !self.admits(&mut guard, checked) {
                        return Ok(());
                    }
                    database.write_all(&message)?;
                    Some(Box::<Postgres>::default())
                }
                Opening::Unknown(start) if self.original.is_none() => {
                    database.write_all(&start)?;
                    None
                }
                Opening::Unknown(_) | Opening::WantsTls => {
                    self.note(Some(Trouble::DriverWantsTls));
                    return Ok(());
                }
            },
        };
        if conversation.is_none() {
            self.note(Some(Trouble::Unreadable));
        }
        let reader =
            &Mutex::new(conversation.map(|conversation| (conversation, Findings::default())));
        thread::scope(|threads| {
            small_thread().spawn_scoped(threads, || self.pass(database, app, reader, None))?;
            self.pass(app, database, reader, Some(guard));
            if let Some((conversation, found)) = &mut *lock(reader) {
                self.note(conversation.trouble_at_end());
                lock(&self.ledger).release_job(found);
            }
            Ok(())
        })
    }

    fn note(&self, trouble: Option<Trouble>) {
        let mut ledger = lock(&self.ledger);
        ledger.trouble = ledger.trouble.into_iter().chain(trouble).min();
    }

    /// Notes what `guard` has found, and reports whether the connection may go on.
    fn admits(&self, guard: &mut Guard, checked: std::result::Result<(), Refusal>) -> bool {
        if !guard.asked.is_empty() {
            let databases = &mut lock(&self.ledger).databases;
            databases.extend(
                guard
                    .asked
                    .drain(..)
                    .take(MOST_DATABASES.saturating_sub(databases.len())),
            );
        }
        match checked {
            Err(Refusal::Original) => self.note(Some(Trouble::WantsOriginal)),
            Err(Refusal::Unreadable) if self.original.is_some() => {
                self.note(Some(Trouble::DriverWantsTls))
            }
            _ => return true,
        }
        false
    }

    /// Passes on one direction of a connection. That of the app's requests has a `guard`.
    fn pass(
        &self,
        mut from: &TcpStream,
        mut to: &TcpStream,
        reader: &Reader,
        mut guard: Option<Guard>,
    ) {
        let is_request = guard.is_some();
        let mut buffer = vec![0; FIRST_BUFFER];
        loop {
            let length = match from.read(&mut buffer) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                Ok(0) | Err(_) => break,
                Ok(length) => length,
            };
            // Sending wakes the other side, which may then do all its work before this thread runs again.
            let arrived = Instant::now();
            if let Some(guard) = &mut guard {
                let checked = guard.check(&buffer[..length]);
                if !self.admits(guard, checked) {
                    let _ = from.shutdown(Shutdown::Both);
                    break;
                }
            }
            // The bytes go first. The lock keeps the answer to them from being read before they are, and no
            // call blocks under it, since a full pipeline would then stall both directions.
            let (parsing, mut held) = (self.parsing.read(), lock(reader));
            let sent = SockRef::from(to)
                .send_with_flags(&buffer[..length], libc::MSG_DONTWAIT)
                .unwrap_or(0);
            self.parse(&mut held, &buffer[..length], arrived, is_request);
            drop((held, parsing));
            if to.write_all(&buffer[sent..length]).is_err() {
                let _ = from.shutdown(Shutdown::Both);
                break;
            }
            if length == buffer.len() {
                buffer.resize(LARGEST_BUFFER.min(2 * length), 0);
            }
        }
        let _ = to.shutdown(Shutdown::Write);
    }

    fn parse(
        &self,
        reader: &mut Option<(Box<dyn Conversation>, Findings)>,
        bytes: &[u8],
        arrived: Instant,
        is_request: bool,
    ) {
        let Some((conversation, found)) = reader else {
            return;
        };
        let read = if is_request {
            conversation.read_request(bytes, arrived, &self.ledger)
        } else {
            conversation.read_answer(bytes, arrived, found)
        };
        if !found.finished.is_empty() || found.trouble.is_some() {
            lock(&self.ledger).take(found);
        }
        if read.is_err() {
            *reader = None;
            self.note(Some(Trouble::Unreadable));
        }
    }
}
