//! Each format draws the sections in its own way, and escapes their text.

mod chart;
mod console;
mod html;
mod junit;
mod markdown;
mod markup;
mod plots;
mod versus;

use std::path::PathBuf;

pub use self::console::{caveats, urls};
pub use self::junit::render as junit;
use super::sections;
use super::terminal::Style;
use crate::saved::{Kind, Report};
use crate::settings::Verbosity;

/// Writes the summary that ends a run. `written` are the files that hold its reports.
pub fn summary(report: &Report, written: &[PathBuf], verbosity: Verbosity, style: Style) -> String {
    let mut blocks = match report.kind() {
        Kind::Load => console::blocks(report, verbosity, style),
        Kind::Versus(comparison) => versus::console::blocks(report, comparison, verbosity, style),
    };
    blocks.push(console::ending(report, written, verbosity, style));
    blocks.retain(|block| !block.is_empty());
    blocks.join("\n")
}

/// Writes the report as one HTML page that needs no other file.
pub fn html(report: &Report) -> String {
    let parts = match report.kind() {
        Kind::Load => html::parts_of_load(report),
        Kind::Versus(comparison) => html::Parts {
            outline: sections::versus::outline(report, comparison),
            body: versus::html::body(report, comparison),
            ..html::Parts::default()
        },
    };
    html::page(report, parts)
}

/// Writes the report as Markdown for a pull request or a job summary.
pub fn markdown(report: &Report) -> String {
    match report.kind() {
        Kind::Load => markdown::render(report),
        Kind::Versus(comparison) => versus::markdown::render(report, comparison),
    }
}
