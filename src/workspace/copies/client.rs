//! What the client programs of all servers have in common.

use std::path::PathBuf;
use std::process::{Command, Stdio};

use crate::server;
use crate::text::error::{Error, Result};
use crate::text::notation::one_line;

/// Returns the first of `names` that is installed. `package` is the one that has it.
pub fn program(names: &[&str], package: &str) -> Result<PathBuf> {
    names
        .iter()
        .copied()
        .find_map(server::find_program)
        .ok_or_else(|| {
            Error::Usage(format!(
                "--isolate needs {} on PATH to copy the database; install {package}",
                names.join(" or ")
            ))
        })
}

/// Gives `statement` to `client`, and returns the lines of its answer.
pub fn ask(mut client: Command, statement: &str) -> Result<Vec<String>> {
    let failed = |cause: String| {
        Error::CannotTest(format!(
            "--isolate cannot read the database: {cause}; check --database"
        ))
    };
    let output = client
        .arg(statement)
        .stdin(Stdio::null())
        .output()
        .map_err(|error| failed(error.to_string()))?;
    if !output.status.success() {
        return Err(failed(one_line(&String::from_utf8_lossy(&output.stderr))));
    }
    Ok(String::from_utf8_lossy(&output.stdout)
        .lines()
        .map(String::from)
        .collect())
}
