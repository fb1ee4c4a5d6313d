//! Report files are checked before the run, and replaced whole or not at all.

use super::Terminal;
use super::formats::{html, junit, markdown};
use crate::saved::{self, Report};
use crate::settings::{Format, Output, Verbosity};
use crate::text::error::{Error, Result};
use crate::versus::Record;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, fchown};
use std::path::{Path, PathBuf};

/// Creates missing folders and tries each path, so that a run is not lost to a typo.
pub fn check_outputs(output: &Output) -> Result<()> {
    let check = |path: &Path| match destination(path)? {
        Destination::Device => Ok(()),
        Destination::File { target, draft } => File::create_new(&draft)
            .and_then(|_| fs::remove_file(&draft))
            .or_else(|error| {
                File::options()
                    .write(true)
                    .open(target)
                    .map(drop)
                    .or(Err(error))
            }),
    };
    output.files.iter().try_for_each(|(path, _)| {
        check(path).map_err(|error| Error::Usage(unwritable(path, &error)))
    })
}

/// Returns the paths written, and a message for each that could not be.
pub fn write_all(report: &Report, output: &Output) -> (Vec<PathBuf>, Vec<String>) {
    let mut written = Vec::new();
    let mut failures = Vec::new();
    for (path, format) in &output.files {
        match write(report, path, *format) {
            Ok(()) => written.push(path.clone()),
            Err(error) => failures.push(unwritable(path, &error)),
        }
    }
    (written, failures)
}

/// Writes the samples of `versus` beside its first JSON report, under `--verbose`.
pub fn keep_samples(record: &Record, output: &Output, terminal: &Terminal) {
    let is_file = |path: &Path| matches!(destination(path), Ok(Destination::File { .. }));
    let report = output
        .files
        .iter()
        .find(|(path, format)| *format == Format::Json && is_file(path));
    let Some((report, _)) = report.filter(|_| output.verbosity == Verbosity::Verbose) else {
        return;
    };
    let path = report.with_extension("samples.json");
    let written = replace(&path, report, &|out| {
        let json = serde_json::to_string(record)?;
        writeln!(out, "{}", saved::mask_strings(&json).unwrap_or(json))
    });
    match written {
        Ok(()) => terminal.note(&format!("The samples are in {}", path.display())),
        Err(error) => terminal.warn([unwritable(&path, &error)]),
    }
}

fn unwritable(path: &Path, error: &io::Error) -> String {
    format!(
        "cannot write {}: {error}; choose another --output",
        path.display()
    )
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
    replace(path, path, &|out| match format {
        Format::Json => saved::write(report, out),
        Format::Html => out.write_all(html(report).as_bytes()),
        Format::Junit => out.write_all(junit(report).as_bytes()),
        Format::Markdown => out.write_all(markdown(report).as_bytes()),
    })
}

/// Writes the file at `path` whole, no less private than the one at `model`.
fn replace(
    path: &Path,
    model: &Path,
    content: &dyn Fn(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let fill = |file: File| {
        let mut out = BufWriter::new(file);
        content(&mut out)?;
        out.flush()
    };
    match destination(path)? {
        Destination::Device => fill(File::create(path)?),
        Destination::File { target, draft } => {
            // A file that is mounted into a container cannot be replaced, and its folder may be read-only.
            let Ok(file) = create_like(&draft, model) else {
                return fill(File::create(target)?);
            };
            let moved = fill(file)
                .and_then(|()| fs::rename(&draft, &target).or_else(|_| copy_into(&draft, &target)));
            _ = fs::remove_file(&draft);
            moved
        }
    }
}

/// A report that replaces a private file must be as private, from its first byte.
fn create_like(draft: &Path, target: &Path) -> io::Result<File> {
    let Ok(old) = fs::metadata(target) else {
        return File::create_new(draft);
    };
    let file = File::options()
        .write(true)
        .create_new(true)
        .mode(old.mode() & 0o600)
        .open(draft)?;
    // Only root may give a file away, and some file systems have no modes. The file is then the more private.
    _ = fchown(&file, Some(old.uid()), Some(old.gid()))
        .or_else(|_| fchown(&file, None, Some(old.gid())))
        .and_then(|()| file.set_permissions(old.permissions()));
    Ok(file)
}

fn copy_into(draft: &Path, target: &Path) -> io::Result<()> {
    io::copy(&mut File::open(draft)?, &mut File::create(target)?).map(drop)
}
