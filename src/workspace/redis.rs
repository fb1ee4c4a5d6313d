//! An empty Redis server for one build.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

use crate::server::{self, App};
use crate::text::error::{Error, Result};

const PROGRAMS: [&str; 2] = ["redis-server", "valkey-server"];
const START_WITHIN: Duration = Duration::from_secs(20);

/// A server on loopback that saves nothing, and ends when it is dropped.
pub struct OwnRedis {
    _server: App,
    pub port: u16,
}

/// Returns the server's program.
pub fn program() -> Result<PathBuf> {
    PROGRAMS.into_iter().find_map(server::find_program).ok_or(Error::Usage(
        "--isolate needs redis-server on PATH, because a variable holds a redis:// URL; install it, or unset that variable".into(),
    ))
}

impl OwnRedis {
    /// Starts a server in `folder`, and waits until it listens.
    pub fn start(folder: &Path) -> Result<OwnRedis> {
        let port = server::free_port()?;
        let mut command = Command::new(program()?);
        command
            .current_dir(folder)
            .args(["--bind", "127.0.0.1", "--port", &port.to_string()]);
        command.args(["--save", "", "--appendonly", "no", "--databases", "256"]);
        let server = App::start(&command, "redis-server")?;
        server::await_port(&server, port, Instant::now(), START_WITHIN, &|| Ok(()))?;
        Ok(OwnRedis {
            _server: server,
            port,
        })
    }
}
