//! The summary on the console fills one screen for an ordinary site, with the verdict last.

use std::collections::HashSet;
use std::path::PathBuf;

use crate::report::sections::{self, Outcome};
use crate::report::table::{Column, Table, Tone};
use crate::report::terminal::Style;
use crate::saved::Report;
use crate::settings::Verbosity;
use crate::text::notation::{count, printable, shorten};

const ROWS: usize = 5;
const LINES_OF_ADVICE: usize = 2;
const GAP: &str = "  ";
const NARROWEST: usize = 14;
/// Where the output is not a terminal.
const WIDEST: usize = 200;
/// These columns give way, in this order, before two names are cut to the same text.
const MINOR_COLUMNS: [&str; 4] = ["Server-Timing", "First byte", "p90", "p99"];
/// These follow if the table is still too wide.
const SPARE_COLUMNS: [&str; 6] = ["Requests", "Kind", "mean", "Sent", "Success", "p50"];
/// No line ends between a figure and one of these.
const UNITS: [&str; 6] = ["ms", "s", "B", "KiB", "MiB", "MB"];

/// Returns the blocks of a load's summary that come before the ending.
pub fn blocks(report: &Report, verbosity: Verbosity, style: Style) -> Vec<String> {
    let mut targets = sections::targets(report);
    let mut blocks = Vec::new();
    if verbosity == Verbosity::Quiet {
        targets.rows.retain(|row| row[0].tone == Tone::Bad);
    } else {
        let title = format!(
            "{}  {}\n",
            style.paint(&report.plan.base_url, Tone::Strong),
            style.paint(&sections::outline(report), Tone::Faint)
        );
        blocks.push(title + &lines(sections::facts(report), style));
        blocks.extend(
            sections::highlights(report, ROWS)
                .into_iter()
                .map(|table| draw(table, style)),
        );
        if verbosity == Verbosity::Verbose && report.settings.is_dry_run {
            blocks.push(draw(sections::planned_routes(report), style));
        }
        let advice = sections::advice(report)
            .into_iter()
            .take(LINES_OF_ADVICE)
            .map(|text| ("Advice", text));
        blocks.push(lines(
            sections::findings(report)
                .into_iter()
                .chain(advice)
                .collect(),
            style,
        ));
    }
    blocks.push(draw(targets, style));
    blocks
}

/// Returns the end of every summary: the files written, the caveats and the verdict.
pub fn ending(report: &Report, written: &[PathBuf], verbosity: Verbosity, style: Style) -> String {
    let mut ending = String::new();
    if !written.is_empty() && verbosity != Verbosity::Quiet {
        ending = lines(
            vec![(
                "Reports",
                written
                    .iter()
                    .map(|path| path.display().to_string())
                    .collect::<Vec<_>>()
                    .join(", "),
            )],
            style,
        );
    }
    ending += &caveats(report, style);
    let tone = match sections::outcome(report) {
        Outcome::Pass => Tone::Good,
        Outcome::Fail => Tone::Bad,
        Outcome::Undecided | Outcome::Interrupted => Tone::Warn,
    };
    match report.verdict.checks.is_empty() {
        true if verbosity == Verbosity::Quiet => {}
        true => ending += &format!("{}\n", sections::conclusion(report)),
        false => ending += &format!("{}\n", style.paint(&sections::headline(report), tone)),
    }
    ending
}

/// Returns the caveats, a line each.
pub fn caveats(report: &Report, style: Style) -> String {
    let line = |caveat: &String| {
        format!(
            "{} {}\n",
            style.paint("Caveat    ", Tone::Warn),
            wrap(caveat, 11, style)
        )
    };
    report.verdict.caveats.iter().map(line).collect()
}

/// A dry run's result, which is also a list that `--from` reads.
pub fn urls(report: &Report) -> String {
    let line = |method: &str, url: &str| {
        if method == "GET" {
            printable(url)
        } else {
            printable(&format!("{method} {url}"))
        }
    };
    report
        .plan
        .requests
        .iter()
        .filter(|request| request.defined_at.is_none())
        .map(|request| line(&request.method, &report.plan.url(request)) + "\n")
        .collect()
}

/// Breaks a text that starts in column `indent` at its spaces, if the output is a terminal.
pub fn wrap(text: &str, indent: usize, style: Style) -> String {
    let mut wrapped = String::new();
    let mut column = indent;
    for word in unbroken_words(&printable(text)) {
        let length = word.chars().count();
        if column > indent && style.width.is_some_and(|width| column + 1 + length > width) {
            wrapped += &format!("\n{:indent$}", "");
            column = indent;
        } else if !wrapped.is_empty() {
            wrapped.push(' ');
            column += 1;
        }
        wrapped += &word;
        column += length;
    }
    wrapped
}

/// Splits a text at its spaces, apart from those before a unit.
fn unbroken_words(text: &str) -> Vec<String> {
    let mut words: Vec<String> = Vec::new();
    for word in text.split(' ') {
        let is_unit = UNITS.contains(&word.trim_end_matches(['.', ',', ';', ')']));
        match words.last_mut() {
            Some(figure) if is_unit => *figure += &format!(" {word}"),
            _ => words.push(word.into()),
        }
    }
    words
}

/// Writes labelled lines.
pub fn lines(facts: Vec<(&str, String)>, style: Style) -> String {
    let width = facts
        .iter()
        .map(|(label, _)| label.len())
        .fold(10, usize::max);
    let line = |(label, text): &(&str, String)| {
        format!(
            "{} {}\n",
            style.paint(&format!("{label:<width$}"), Tone::Faint),
            wrap(text, width + 1, style)
        )
    };
    facts.iter().map(line).collect()
}

/// Draws a table, or nothing if it has no rows.
pub fn draw(mut table: Table, style: Style) -> String {
    if table.rows.is_empty() {
        return String::new();
    }
    let room = style.width.unwrap_or(WIDEST);
    for minor in MINOR_COLUMNS {
        let widths = fit(&table, room);
        if span(&widths) > room || confuses_names(&table, widths[0]) {
            table = table.without(minor);
        }
    }
    for spare in SPARE_COLUMNS {
        if span(&fit(&table, room)) > room {
            table = table.without(spare);
        }
    }
    let widths = fit(&table, room);
    let line = |cells: &mut dyn Iterator<Item = (&str, Tone)>| {
        let cells = cells.zip(&table.columns).zip(&widths).enumerate().map(
            |(index, (((text, tone), column), &width))| {
                // Text in the last column may run on, since the terminal wraps it without harm to the rest.
                let text = if index + 1 == widths.len() && matches!(column, Column::Text(_)) {
                    text.into()
                } else {
                    shorten(text, width)
                };
                let padding = " ".repeat(width.saturating_sub(text.chars().count()));
                if matches!(column, Column::Figure(_)) {
                    padding + &style.paint(&text, tone)
                } else {
                    style.paint(&text, tone) + &padding
                }
            },
        );
        format!("{}\n", cells.collect::<Vec<_>>().join(GAP).trim_end())
    };
    let mut text = line(
        &mut table
            .columns
            .iter()
            .map(|column| (column.heading(), Tone::Faint)),
    );
    text.extend(
        table
            .rows
            .iter()
            .map(|row| line(&mut row.iter().map(|cell| (cell.text.as_str(), cell.tone)))),
    );
    if table.omitted > 0 {
        text += &(style.paint(
            &format!("and {} more", count(table.omitted as u64)),
            Tone::Faint,
        ) + "\n");
    }
    text
}

/// Column widths, with the widest text giving way until the table fits.
fn fit(table: &Table, room: usize) -> Vec<usize> {
    let last = table.columns.len() - 1;
    let widest = |(index, column): (usize, &Column)| {
        let cells = table.rows.iter().map(|row| row[index].text.chars().count());
        let most = if index == last && matches!(column, Column::Text(_)) {
            NARROWEST
        } else {
            WIDEST
        };
        cells.fold(column.heading().len(), usize::max).min(most)
    };
    let mut widths: Vec<usize> = table.columns.iter().enumerate().map(widest).collect();
    for _ in room..span(&widths) {
        let flexible = widths
            .iter_mut()
            .zip(&table.columns)
            .filter(|(width, column)| **width > NARROWEST && !matches!(column, Column::Figure(_)));
        if let Some((width, _)) = flexible.max_by_key(|(width, _)| **width) {
            *width -= 1;
        }
    }
    widths
}

/// Reports whether two different cells of the first column read the same at `width`.
fn confuses_names(table: &Table, width: usize) -> bool {
    let names: HashSet<&str> = table.rows.iter().map(|row| row[0].text.as_str()).collect();
    let shown: HashSet<String> = names.iter().map(|name| shorten(name, width)).collect();
    shown.len() < names.len()
}

fn span(widths: &[usize]) -> usize {
    widths.iter().sum::<usize>() + GAP.len() * (widths.len() - 1)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::judge::sample::Finished;
    use crate::report::table::Cell;

    #[test]
    fn a_figure_keeps_its_unit_on_its_line() {
        let style = Style {
            width: Some(16),
            colour: false,
        };
        assert_eq!(
            wrap("It grew to 7.18 ms.", 0, style),
            "It grew to\n7.18 ms."
        );
    }

    #[test]
    fn a_minor_column_gives_way_before_two_routes_read_the_same() {
        let columns = [Column::Name("Route"), Column::Figure("First byte")];
        let rows = ["/departments/fishing", "/departments/clothing"]
            .map(|route| vec![Cell::text(route), Cell::millis(Some(1.0))]);
        let style = Style {
            width: Some(26),
            colour: false,
        };
        assert_eq!(
            draw(Table::new("Routes", &columns, rows), style),
            "Route\n/departments/fishing\n/departments/clothing\n"
        );
    }

    #[test]
    fn tables_fit_a_narrow_terminal() {
        let long = format!("/{}", "section/".repeat(20));
        let report = Report::of(Finished::new(
            "",
            &[(&long, vec![1234.0, -1.0]), ("/a", vec![-1.0])],
        ));
        let style = Style {
            width: Some(50),
            colour: false,
        };
        for table in sections::highlights(&report, ROWS) {
            let text = draw(table, style);
            assert!(
                text.lines().all(|line| line.chars().count() <= 50),
                "{text}"
            );
        }
    }
}
