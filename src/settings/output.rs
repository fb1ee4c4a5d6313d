//! The settings that say where results go, and how much is said on the way.

use std::path::PathBuf;

use crate::cli::flags::Options;
use crate::cli::raw::{Parsed, Slot};
use crate::cli::values::wanted;
use crate::text::error::Result;

/// One kind of report file.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    Json,
    Html,
    Junit,
    Markdown,
}

/// How much is printed.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Verbosity {
    Quiet,
    #[default]
    Normal,
    Verbose,
}

/// The settings that say where the results go.
#[derive(Default)]
pub struct Output {
    pub files: Vec<(PathBuf, Format)>,
    pub json_on_stdout: bool,
    pub verbosity: Verbosity,
    pub progress: bool,
}

impl Output {
    /// Reads the output flags.
    pub(super) fn read(options: &Options) -> Result<Output> {
        let mut files = Vec::new();
        for file in options.output.each(file)?.into_iter().flatten() {
            if !files.contains(&file) {
                files.push(file);
            }
        }
        if let [(path, Format::Json)] = &files[..]
            && path.extension().is_some()
        {
            files.push((path.with_extension("html"), Format::Html));
        }
        let verbosity = match (options.quiet.is_on()?, options.verbose.is_on()?) {
            (true, _) => Verbosity::Quiet,
            (false, true) => Verbosity::Verbose,
            (false, false) => Verbosity::Normal,
        };
        Ok(Output {
            files,
            json_on_stdout: options.output.iter().any(|raw| raw.text == "-"),
            verbosity,
            progress: verbosity != Verbosity::Quiet && !options.no_progress.is_on()?,
        })
    }
}

fn file(text: &str) -> Parsed<Option<(PathBuf, Format)>> {
    let path = PathBuf::from(text);
    let extension = path
        .extension()
        .map(|extension| extension.to_string_lossy().to_lowercase());
    let format = match extension.as_deref() {
        _ if text == "-" || text.is_empty() => return Ok(None),
        _ if text.ends_with('/') => return wanted(text, "a file name"),
        Some("json") | None => Format::Json,
        Some("html" | "htm") => Format::Html,
        Some("xml") => Format::Junit,
        Some("md" | "markdown") => Format::Markdown,
        Some(_) => {
            return Err(format!(
                "{text} is of no known format; end the name in .json, .html, .xml or .md"
            ));
        }
    };
    Ok(Some((path, format)))
}
