//! What each kind of server must do to be copied, and the running of its programs.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use super::copy::Copy;
use crate::server::App;
use crate::text::error::Result;
use crate::text::notation::bytes;
use crate::workspace::progress::Progress;

/// One kind of server.
pub trait Engine {
    /// Returns the name of the database that is copied.
    fn original(&self) -> &str;
    /// Makes a copy under each of `names`.
    fn copy<'a>(&self, names: &[String], job: &Job<'a, '_>) -> Result<Vec<Copy<'a>>>;
}

/// The copying of one database.
pub struct Job<'a, 'b> {
    /// Where the dump is kept.
    pub folder: &'b Path,
    pub progress: &'a dyn Progress,
    original: &'b str,
    began: Instant,
}

impl<'a, 'b> Job<'a, 'b> {
    /// Says that the copying of `original` begins.
    pub fn begin(original: &'b str, folder: &'b Path, progress: &'a dyn Progress) -> Job<'a, 'b> {
        progress.begin(&format!("Copying the database {original}"));
        Job {
            folder,
            progress,
            original,
            began: Instant::now(),
        }
    }

    /// Says how far the copying is. `doing` is a word such as "reading".
    pub fn show(&self, doing: &str) {
        self.progress.update(&|| {
            let files = fs::read_dir(self.folder).into_iter().flatten().flatten();
            let size = files
                .filter_map(|file| file.metadata().ok())
                .map(|facts| facts.len())
                .sum();
            let seconds = self.began.elapsed().as_secs();
            format!(
                "Copying the database {}, {seconds}s: {doing} {}",
                self.original,
                bytes(size)
            )
        });
    }

    /// Runs `commands` side by side. `cure` ends the message if one fails.
    pub fn run(&self, doing: &str, commands: &[Command], cure: &str) -> Result<()> {
        let running: Vec<App> = commands
            .iter()
            .map(|command| App::start(command, "copying"))
            .collect::<Result<_>>()?;
        for program in &running {
            let status = program.wait(|| {
                self.show(doing);
                Ok(())
            })?;
            if !status.success() {
                return Err(program.failure(&format!(
                    "--isolate could not copy the database {} ({cure})",
                    self.original
                )));
            }
        }
        Ok(())
    }
}
