//! Writes to the standard streams. Results go to stdout, all else to stderr, and a closed pipe ends quietly.

use std::collections::HashSet;
use std::env;
use std::io::{self, BufWriter, Write};
use std::os::fd::AsRawFd;
use std::sync::{Mutex, MutexGuard};
use std::time::{Duration, Instant};

use super::table::Tone;
use crate::os;
use crate::secrets;
use crate::settings::{Output, Verbosity};
use crate::text::error::{Error, Result};
use crate::text::notation::{printable, shorten};
use crate::text::warning::Warning;
use crate::workspace::Progress;

const REDRAW_EVERY: Duration = Duration::from_millis(100);
const LOG_EVERY: Duration = Duration::from_secs(10);
const ERASE_LINE: &str = "\r\x1b[K";

/// What one output stream can show.
#[derive(Clone, Copy, Default)]
pub struct Style {
    /// `None` for a pipe, a file or a terminal that takes no control codes.
    pub width: Option<usize>,
    pub colour: bool,
}

impl Style {
    /// Returns the style of standard output.
    pub fn of_stdout() -> Style {
        Style::of(&io::stdout())
    }

    /// Returns the style of standard error.
    pub fn of_stderr() -> Style {
        Style::of(&io::stderr())
    }

    fn of(stream: &impl AsRawFd) -> Style {
        let is_dumb = env::var_os("TERM").is_some_and(|term| term == "dumb");
        let width = if is_dumb {
            None
        } else {
            os::terminal_width(stream)
        };
        Style {
            width,
            colour: width.is_some() && env::var_os("NO_COLOR").is_none_or(|value| value.is_empty()),
        }
    }

    /// Returns the text, made harmless and coloured.
    pub fn paint(self, text: &str, tone: Tone) -> String {
        let code = match tone {
            Tone::Good => "1;32",
            Tone::Bad => "1;31",
            Tone::Warn => "1;33",
            Tone::Faint => "2",
            Tone::Strong => "1",
            Tone::Plain => "",
        };
        if self.colour && !code.is_empty() {
            format!("\x1b[{code}m{}\x1b[0m", printable(text))
        } else {
            printable(text)
        }
    }
}

/// The terminal is stderr, shared by every thread. All that goes through it is masked.
pub struct Terminal {
    pub verbosity: Verbosity,
    shows_progress: bool,
    state: Mutex<State>,
}

struct State {
    last_status: Instant,
    has_status_line: bool,
    warned: HashSet<String>,
}

impl Progress for Terminal {
    fn begin(&self, step: &str) {
        self.milestone(step);
    }

    fn update(&self, describe: &dyn Fn() -> String) {
        self.status(|_| describe());
    }

    fn warning(&self, warning: Warning) {
        self.line("warning: ", Tone::Warn, &warning.to_string());
    }
}

impl Terminal {
    /// Makes a terminal that says as much as the output settings ask for.
    pub fn new(output: &Output) -> Terminal {
        let state = Mutex::new(State {
            last_status: Instant::now(),
            has_status_line: false,
            warned: HashSet::new(),
        });
        Terminal {
            verbosity: output.verbosity,
            shows_progress: output.progress,
            state,
        }
    }

    /// Prints an error, even under `--quiet`.
    pub fn error(&self, error: &Error) {
        self.line("error: ", Tone::Bad, &error.to_string());
        if let Error::WithOutput { output, .. } = error {
            for line in output.lines() {
                self.line(
                    "  | ",
                    Tone::Faint,
                    &secrets::mask_content(&line.replace('\t', "  ")),
                );
            }
        }
    }

    /// Prints the warnings that have not been printed yet.
    pub fn warn(&self, warnings: impl IntoIterator<Item = impl ToString>) {
        if self.verbosity == Verbosity::Quiet {
            return;
        }
        for warning in warnings {
            let text = warning.to_string();
            if self.state().warned.insert(text.clone()) {
                self.line("warning: ", Tone::Warn, &text);
            }
        }
    }

    /// Prints a line of progress.
    pub fn note(&self, text: &str) {
        self.line("", Tone::Plain, text);
    }

    /// Prints a line under `--verbose`.
    pub fn detail(&self, text: &str) {
        if self.verbosity == Verbosity::Verbose {
            self.note(text);
        }
    }

    /// Prints a line that stays, unless progress is turned off.
    pub fn milestone(&self, text: &str) {
        if self.shows_progress {
            self.note(text);
        }
    }

    /// Progress: redrawn in place on a terminal, and a plain line now and then in a log.
    /// `describe` is given the width of the terminal.
    pub fn status(&self, describe: impl FnOnce(Option<usize>) -> String) {
        let mut state = self.state();
        let waited = state.last_status.elapsed();
        if !self.shows_progress || waited < REDRAW_EVERY {
            return;
        }
        let text = match Style::of_stderr().width {
            // One column is left free, or some terminals would wrap and the line could not be erased.
            Some(width) => format!(
                "{ERASE_LINE}{}",
                shorten(&describe(Some(width - 1)), width - 1)
            ),
            None if waited >= LOG_EVERY => describe(None) + "\n",
            None => return,
        };
        (state.last_status, state.has_status_line) = (Instant::now(), !text.ends_with('\n'));
        let _ = io::stderr().write_all(text.as_bytes());
    }

    /// Removes the progress bar.
    pub fn clear_status(&self) {
        self.show("");
    }

    /// Prints text that is already masked and made harmless.
    pub(super) fn show(&self, text: &str) {
        let mut state = self.state();
        let erase = if std::mem::take(&mut state.has_status_line) {
            ERASE_LINE
        } else {
            ""
        };
        let _ = io::stderr().write_all(format!("{erase}{text}").as_bytes());
    }

    fn line(&self, prefix: &str, tone: Tone, text: &str) {
        let text = printable(&secrets::mask(text));
        self.show(&format!(
            "{}{text}\n",
            Style::of_stderr().paint(prefix, tone)
        ));
    }

    fn state(&self) -> MutexGuard<'_, State> {
        crate::os::sync::lock(&self.state)
    }
}

/// Prints a result on standard output.
pub fn print(text: &str) -> Result<()> {
    stream(|out| out.write_all(text.as_bytes()))
}

/// Lets `write` send a result to standard output.
pub fn stream(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(Error::CannotTest(format!(
            "cannot write to stdout: {error}"
        ))),
        _ => Ok(()),
    }
}
