//! The two ways in which a command ends without a verdict.

use std::fmt;

/// An error ends the command, and its kind decides the exit code.
#[derive(Debug, PartialEq)]
pub enum Error {
    /// Bad arguments, config, input file or output path.
    Usage(String),
    /// The site could not be tested, or a report could not be written.
    CannotTest(String),
    /// The same, with the lines that a command printed.
    WithOutput { message: String, output: String },
}

/// The result of anything that can end the command.
pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// Returns the error of a thread that the system would not start.
    pub fn no_thread() -> Error {
        Error::CannotTest("Lobster cannot start a thread; raise `ulimit -u` or `ulimit -v`".into())
    }

    /// Returns the exit code that the manual gives for this kind of error.
    pub fn exit_code(&self) -> u8 {
        match self {
            Error::Usage(_) => 2,
            Error::CannotTest(_) | Error::WithOutput { .. } => 3,
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (Error::Usage(message)
        | Error::CannotTest(message)
        | Error::WithOutput { message, .. }) = self;
        f.write_str(message)
    }
}

/// Returns from the function with a usage error.
macro_rules! refuse {
    ($($message:tt)*) => { return Err($crate::text::error::Error::Usage(format!($($message)*))) };
}
pub(crate) use refuse;
