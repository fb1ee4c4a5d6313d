//! The short questions that are asked before and between the steps of a copy.

use std::process::{Command, Stdio};

use crate::text::error::{Error, Result};
use crate::text::notation::one_line;

/// Returns the error of a program that is not installed.
pub fn missing(cause: String) -> Error {
    Error::Usage(format!(
        "--isolate copies the database with its own programs, and {cause}"
    ))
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
