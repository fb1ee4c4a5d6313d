//! The temporary folder of one run.

use std::io::{self, ErrorKind};
use std::os::unix::fs::DirBuilderExt;
use std::path::PathBuf;
use std::process::Child;
use std::{env, fs};

use crate::server::supervisor;
use crate::text::error::{Error, Result};

/// A private folder, which is removed when it is dropped or Lobster ends.
pub struct Scratch {
    pub folder: PathBuf,
    remover: Child,
}

impl Scratch {
    /// Makes the folder.
    pub fn new() -> Result<Scratch> {
        let temporary = env::temp_dir();
        let failed = |error: io::Error| {
            Error::CannotTest(format!(
                "cannot make a temporary folder in {}: {error}; set TMPDIR",
                temporary.display()
            ))
        };
        let name = format!("lobster-{:016x}", fastrand::u64(..));
        let folder = fs::canonicalize(&temporary).map_err(failed)?.join(name);
        fs::DirBuilder::new()
            .mode(0o700)
            .create(&folder)
            .map_err(failed)?;
        match supervisor::over_folder(&folder)?.spawn() {
            Ok(remover) => Ok(Scratch { folder, remover }),
            Err(error) => {
                let _ = fs::remove_dir(&folder);
                Err(failed(error))
            }
        }
    }

    /// Returns the true cause of `error` if the folder's disk is full, and otherwise `error`.
    pub fn explain(&self, error: Error) -> Error {
        // A program may have taken back the file that it could not finish, so its words count too.
        let said = format!("{error:?}");
        let says_so = ["No space left", "Disk quota exceeded"]
            .iter()
            .any(|words| said.contains(words));
        let is_on_a_server = said.contains("ERROR");
        let is_full = fs::write(self.folder.join("room"), [1; 1 << 16]).is_err_and(|error| {
            matches!(
                error.kind(),
                ErrorKind::StorageFull | ErrorKind::QuotaExceeded
            )
        });
        if is_full || says_so && !is_on_a_server {
            return Error::CannotTest(format!(
                "the disk that holds {} is full; free some space, or set TMPDIR to a folder on another",
                self.folder.parent().unwrap_or(&self.folder).display()
            ));
        }
        error
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        supervisor::stop(&mut self.remover);
    }
}
