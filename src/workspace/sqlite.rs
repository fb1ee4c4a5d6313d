//! SQLite files, which are copied whole while another program may be writing to them.
//!
//! Lobster takes no lock, since a writer that met one could fail. It copies the file and then its log, and
//! does so again if they changed in a way that SQLite could not mend when it opens the copy.

use std::fs::{self, File};
use std::hash::{DefaultHasher, Hasher};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::thread;
use std::time::{Duration, SystemTime};

use super::names;

const MAGIC: &[u8] = b"SQLite format 3\0";
/// A database is a whole number of pages, each a multiple of this.
const SMALLEST_PAGE: u64 = 512;
/// The headers' lengths in <https://www.sqlite.org/fileformat.html>.
const HEADER: u64 = 100;
const LOG_HEADER: u64 = 32;
const LOGS: [&str; 2] = ["-wal", "-journal"];
const TRIES: u32 = 50;

/// Reports whether `path` is a database. One that is still empty is known by its name.
pub fn is_database(path: &Path) -> bool {
    match fs::metadata(path) {
        Ok(facts) if !facts.is_file() => false,
        Ok(facts) if facts.len() == 0 => names::matches(path, "*.sqlite *.sqlite3 *.db"),
        Ok(facts) => facts.len() % SMALLEST_PAGE == 0 && start_of(path, HEADER).starts_with(MAGIC),
        Err(_) => false,
    }
}

/// Reports whether `path` is the log or the shared memory of a database.
pub fn is_companion(path: &Path) -> bool {
    let name = path.to_string_lossy();
    let mut endings = LOGS.iter().chain(&["-shm"]);
    endings.any(|ending| {
        name.strip_suffix(ending)
            .is_some_and(|database| is_database(Path::new(database)))
    })
}

/// Copies the database at `source` with its log, as they were at one moment.
pub fn copy(source: &Path, target: &Path) -> io::Result<()> {
    // SQLite keeps the log beside the file that a link leads to.
    let source = &fs::canonicalize(source)?;
    for _ in 0..TRIES {
        let before = Version::of(source)?;
        for ending in [""].iter().chain(&LOGS) {
            let (from, to) = (with_ending(source, ending), with_ending(target, ending));
            let _ = fs::remove_file(&to);
            match fs::copy(&from, to) {
                Err(error) if ending.is_empty() || error.kind() != io::ErrorKind::NotFound => {
                    return Err(error);
                }
                _ => {}
            }
        }
        if Version::of(source)? == before {
            return Ok(());
        }
        thread::sleep(Duration::from_millis(fastrand::u64(1..40)));
    }
    Err(io::Error::other(
        "another program never stops writing to it; stop that program",
    ))
}

/// What must be the same before and after a copy for it to be whole.
#[derive(PartialEq)]
enum Version {
    /// Until the write-ahead log starts over with a new header, it has every page that changes in the file.
    Log(Vec<u8>),
    File {
        header: Vec<u8>,
        length: u64,
        modified: SystemTime,
    },
}

impl Version {
    fn of(database: &Path) -> io::Result<Version> {
        let log_header = start_of(&with_ending(database, "-wal"), LOG_HEADER);
        if !log_header.is_empty() {
            return Ok(Version::Log(log_header));
        }
        let facts = fs::metadata(database)?;
        Ok(Version::File {
            header: start_of(database, HEADER),
            length: facts.len(),
            modified: facts.modified()?,
        })
    }
}

/// Returns a fingerprint of all that `databases` hold.
pub fn fingerprint(databases: &[PathBuf]) -> u64 {
    let mut hasher = DefaultHasher::new();
    let mut piece = vec![0; 1 << 16];
    for path in databases
        .iter()
        .flat_map(|database| [database.clone(), with_ending(database, "-wal")])
    {
        let Ok(mut file) = File::open(path) else {
            continue;
        };
        while let Ok(length @ 1..) = file.read(&mut piece) {
            hasher.write(&piece[..length]);
        }
    }
    hasher.finish()
}

/// Returns the absolute path of a database that `value` is, or is a URL of, as it stands there.
pub fn absolute_path_in(value: &str) -> Option<&str> {
    let (scheme, rest) = value.split_at(value.find('/')?);
    let is_url = ["sqlite", "file:", "jdbc:sqlite"]
        .iter()
        .any(|known| scheme.starts_with(known));
    let slashes = rest.len() - rest.trim_start_matches('/').len();
    let path = rest[slashes - 1..].split('?').next()?;
    ((scheme.is_empty() || is_url) && is_database(Path::new(path))).then_some(path)
}

fn with_ending(path: &Path, ending: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(ending);
    name.into()
}

fn start_of(path: &Path, length: u64) -> Vec<u8> {
    let mut start = Vec::new();
    let _ = File::open(path).and_then(|file| file.take(length).read_to_end(&mut start));
    start
}
