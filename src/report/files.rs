//! Report files: checked before the run, and replaced whole or not at all.

use super::formats::{html, junit, markdown};
use crate::error::{Error, Result};
use crate::saved::{self, Report};
use crate::settings::{Format, Output};
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

/// Creates missing folders and tries each path, so that a run is not lost to a typo.
pub fn check_outputs(output: &Output) -> Result<()> {
    let check = |path: &Path| match destination(path)? {
        Destination::Device => Ok(()),
        Destination::File { draft, .. } => File::create_new(&draft).and_then(|_| fs::remove_file(&draft)),
    };
    output
        .files
        .iter()
        .try_for_each(|(path, _)| check(path).map_err(|error| Error::Usage(unwritable(path, &error))))
}

/// The paths written, and a message for each that could not be.
pub fn write_all(report: &Report, output: &Output) -> (Vec<PathBuf>, Vec<String>) {
    let (mut written, mut failures) = (Vec::new(), Vec::new());
    for (path, format) in &output.files {
        match write(report, path, *format) {
            Ok(()) => written.push(path.clone()),
            Err(error) => failures.push(unwritable(path, &error)),
        }
    }
    (written, failures)
}

fn unwritable(path: &Path, error: &io::Error) -> String {
    format!("cannot write {}: {error}; choose another --output", path.display())
}

enum Destination {
    /// `/dev/stdout` or a pipe, which a rename would destroy.
    Device,
    File {
        target: PathBuf,
        draft: PathBuf,
    },
}

fn destination(path: &Path) -> io::Result<Destination> {
    match fs::metadata(path) {
        Ok(metadata) if metadata.is_dir() => return Err(io::ErrorKind::IsADirectory.into()),
        Ok(metadata) if !metadata.is_file() => return Ok(Destination::Device),
        Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
        _ => {}
    }
    // A symbolic link stays a link, and the file behind it is replaced.
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.into());
    fs::create_dir_all(target.parent().unwrap_or(&target))?;
    // Containers that share a volume often have the same process id.
    let draft = target.with_file_name(format!(
        ".lobster-{}-{}.tmp",
        std::process::id(),
        jiff::Timestamp::now().as_nanosecond()
    ));
    Ok(Destination::File { target, draft })
}

fn write(report: &Report, path: &Path, format: Format) -> io::Result<()> {
    let fill = |file: File| {
        let mut out = BufWriter::new(file);
        match format {
            Format::Json => saved::write(report, &mut out),
            Format::Html => out.write_all(html::render(report).as_bytes()),
            Format::Junit => out.write_all(junit::render(report).as_bytes()),
            Format::Markdown => out.write_all(markdown::render(report).as_bytes()),
        }?;
        out.flush()
    };
    match destination(path)? {
        Destination::Device => fill(File::create(path)?),
        Destination::File { target, draft } => fill(File::create_new(&draft)?)
            .and_then(|()| fs::rename(&draft, target))
            .inspect_err(|_| _ = fs::remove_file(&draft)),
    }
}
