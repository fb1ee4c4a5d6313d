//! One database that Lobster has made.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command};
use std::thread;
use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError};

use crate::server::supervisor;
use crate::text::error::{Error, Result};
use crate::text::warning::Warning;
use crate::workspace::progress::Progress;

const POLL: Duration = Duration::from_millis(50);

/// A database that is dropped when this is, or when Lobster ends.
pub struct Copy<'a> {
    pub name: String,
    keeper: Child,
    /// The lines that its supervisor prints.
    said: Receiver<String>,
    progress: &'a dyn Progress,
}

/// How a database is made and dropped.
pub struct Statements<'a> {
    /// Takes a statement as its last argument.
    pub client: Command,
    pub create: String,
    pub drop: String,
    /// What to do if the user may not create databases.
    pub grant: &'a str,
}

impl<'a> Copy<'a> {
    /// Creates the database `name`, and calls `meanwhile` until that is done.
    pub fn create(
        name: &str,
        statements: Statements,
        progress: &'a dyn Progress,
        meanwhile: impl Fn(),
    ) -> Result<Copy<'a>> {
        let Statements {
            client,
            create,
            drop,
            grant,
        } = statements;
        let mut keeper = supervisor::over_database(&client, &create, &drop)?
            .spawn()
            .map_err(|error| {
                Error::CannotTest(format!(
                    "cannot start the process that drops the copy: {error}"
                ))
            })?;
        let (say, said) = crossbeam_channel::unbounded();
        let lines = keeper
            .stdout
            .take()
            .into_iter()
            .flat_map(|pipe| BufReader::new(pipe).lines());
        let copy = Copy {
            name: name.into(),
            keeper,
            said,
            progress,
        };
        thread::Builder::new()
            .spawn(move || {
                lines
                    .map_while(|line| line.ok())
                    .try_for_each(|line| say.send(line))
            })
            .map_err(|_| Error::no_thread())?;
        loop {
            match copy.said.recv_timeout(POLL) {
                Ok(line) if line == supervisor::MADE => return Ok(copy),
                Err(RecvTimeoutError::Timeout) => meanwhile(),
                failure => {
                    let complaint = failure.unwrap_or("its client ended".into());
                    let cure = if complaint.contains("denied") {
                        format!("; {grant}")
                    } else {
                        String::new()
                    };
                    return Err(Error::CannotTest(format!(
                        "--isolate could not create a database for the copy: {complaint}{cure}"
                    )));
                }
            }
        }
    }
}

impl Drop for Copy<'_> {
    fn drop(&mut self) {
        supervisor::stop(&mut self.keeper);
        if let Ok(cause) = self.said.recv() {
            self.progress.warning(Warning::CopyLeft {
                name: self.name.clone(),
                cause,
            });
        }
    }
}
