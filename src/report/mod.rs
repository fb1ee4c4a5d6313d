//! Shows a report to people: `sections` say what, and `formats` say how.

mod files;
mod formats;
mod progress;
mod sections;
mod steps;
mod table;
mod terminal;

pub use self::files::{check_outputs, keep_samples};
pub use self::progress::{show_crawl, show_discovery, show_exchange, show_load};
pub use self::steps::show_steps;
use self::terminal::Style;
pub use self::terminal::{Terminal, print};
use crate::saved::{self, Report};
use crate::settings::{Output, Verbosity};
use crate::text::error::{Error, Result};

/// Writes every file and then the summary. One that fails costs none of the others.
pub fn publish(report: &Report, output: &Output, terminal: &Terminal) -> Result<()> {
    let (written, mut failures) = files::write_all(report, output);
    let printed = match output.verbosity {
        _ if output.json_on_stdout => terminal::stream(|out| saved::write(report, out)),
        verbosity if report.settings.is_dry_run => {
            terminal.show(&formats::summary(
                report,
                &written,
                verbosity,
                Style::of_stderr(),
            ));
            print(&formats::urls(report))
        }
        verbosity => print(&formats::summary(
            report,
            &written,
            verbosity,
            Style::of_stdout(),
        )),
    };
    if output.json_on_stdout {
        terminal.show(&formats::caveats(report, Style::of_stderr()));
    }
    if output.json_on_stdout && output.verbosity != Verbosity::Quiet {
        terminal.note(&sections::headline(report));
    }
    failures.extend(printed.err().map(|error| error.to_string()));
    if failures.is_empty() {
        Ok(())
    } else {
        Err(Error::CannotTest(failures.join("; ")))
    }
}

/// Writes the report in each format for people, for a test.
#[cfg(test)]
pub fn renderings(report: &Report) -> [String; 4] {
    let summary = formats::summary(report, &[], Verbosity::Normal, Style::default());
    [
        summary,
        formats::html(report),
        formats::junit(report),
        formats::markdown(report),
    ]
}
