//! The file of `--data` is read here. Its header is the row that names the most of the gaps.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::path::Path;

use super::data_rows;
use super::draft::SourceFile;
use super::environment::{read_json, text_of};
use super::names::{Columns, first_gap};
use crate::plan::Data;
use crate::plan::template::{Gap, Place, Source};
use crate::text::error::{Error, Result, refuse};
use crate::text::input::{Input, MAX_JSON};
use crate::text::notation::{shorten, some_of};
use crate::text::spreadsheet::{Header, Row, Sheet, column_name, is_quantity};
use crate::text::warning::Warning;

/// So many rows show whether the first holds units.
const SAMPLED_ROWS: usize = 6;
/// The most rows that are no data which get a warning each.
const MAX_NAMED_ROWS: usize = 5;

/// A data file has its header found, and its rows not yet read.
pub struct DataFile {
    pub sheet: Sheet,
    header: Header,
    /// Whether the header names any gap.
    is_header_sure: bool,
    /// A program wrote it, so each of its rows is data.
    is_json: bool,
}

/// What was seen in a column that stands in JSON without quotes.
#[derive(Default)]
struct BareColumn {
    has_quantity: bool,
    /// The place of the first cell that became a string.
    first_string: Option<String>,
}

impl DataFile {
    /// Opens the file for the names that `files` use.
    pub fn open<'a>(path: &Path, files: impl Iterator<Item = &'a SourceFile>) -> Result<DataFile> {
        let mut wanted = HashSet::new();
        for text in files.flat_map(SourceFile::texts) {
            let mut rest = text.text.as_str();
            while let Some((_, name, after)) = first_gap(rest) {
                wanted.insert(column_name(name.trim_start_matches('%')));
                rest = after;
            }
        }
        let input = Input::open(path)?;
        let is_json = is_json(&input);
        let sheet = if is_json {
            read_objects(input)?
        } else {
            Sheet::read(input)?
        };
        let matches = |names: &[String]| {
            wanted
                .iter()
                .filter(|&name| !name.is_empty() && names.contains(name))
                .count()
        };
        let is_filled = |names: &[String]| {
            usize::from(
                names
                    .iter()
                    .any(|name| name.contains(char::is_alphanumeric)),
            )
        };
        match sheet.header(matches).or_else(|| sheet.header(is_filled)) {
            Some(header) => Ok(DataFile {
                is_header_sure: matches(&header.names) > 0,
                is_json,
                sheet,
                header,
            }),
            None => refuse!(
                "{}: the file is empty; --data needs a header row and rows under it",
                sheet.name
            ),
        }
    }

    /// Lists the columns, none of them used yet.
    pub fn columns(&self) -> Columns {
        let without_header = (!self.is_header_sure).then(|| self.sheet.name.clone());
        Columns {
            names: self.header.names.clone(),
            without_header,
            ..Columns::default()
        }
    }

    /// Reads the columns in use. A value that cannot stand in one of its `gaps` is refused now, and not under load.
    pub fn read<'a>(
        &self,
        columns: &Columns,
        gaps: impl Iterator<Item = &'a Gap>,
    ) -> Result<(Data, Vec<Warning>)> {
        let Columns { names, used, .. } = columns;
        self.check(columns)?;
        let strict = gaps.filter_map(|gap| match (&gap.source, gap.place) {
            (
                &Source::Column(column),
                Place::Target | Place::Path | Place::Header | Place::JsonCell,
            ) => Some((used[column], gap.place)),
            _ => None,
        });
        let strict: BTreeSet<(usize, Place)> = strict.collect();
        let mut data = Data::new(used.iter().map(|&column| names[column].clone()).collect());
        let mut warnings = Vec::new();
        let mut bare: BTreeMap<usize, BareColumn> = BTreeMap::new();
        let mut is_units = !self.is_json
            && data_rows::opens_with_units(&self.sheet.first_rows(&self.header, SAMPLED_ROWS));
        let mut written = Vec::new();
        self.sheet.each_row(&self.header, |row| {
            let is_totals =
                !self.is_json && data.rows() > 0 && data_rows::is_totals(row, names.len());
            if is_units || is_totals {
                let what = if is_totals { "totals" } else { "units" };
                if warnings.len() < MAX_NAMED_ROWS {
                    warnings.push(Warning::NotData {
                        place: row.place(),
                        what,
                    });
                }
                is_units = false;
                return Ok(());
            }
            let cell = |column: usize| {
                row.get(column)
                    .ok_or_else(|| format!("the row ends before the column {}", names[column]))
            };
            for &(column, place) in &strict {
                written.clear();
                place
                    .write(cell(column)?, &mut written)
                    .map_err(|cause| format!("the value of {} {cause}", names[column]))?;
                if place == Place::JsonCell {
                    bare.entry(column)
                        .or_default()
                        .add(cell(column)?, &written, row);
                }
            }
            used.iter()
                .try_for_each(|&column| cell(column).map(|cell| data.push(cell)))
        })?;
        if data.rows() == 0 {
            refuse!(
                "{}: there is no row under the header {}; add one",
                self.sheet.name,
                some_of(&data.columns)
            );
        }
        for (column, seen) in bare {
            if let Some(place) = seen.first_string.filter(|_| seen.has_quantity) {
                let column = shorten(&names[column], 40);
                warnings.push(Warning::TextAmongNumbers { place, column });
            }
        }
        Ok((data, warnings))
    }

    /// Refuses columns in use that are none, or that cannot be told apart.
    fn check(&self, Columns { names, used, .. }: &Columns) -> Result<()> {
        let file = &self.sheet.name;
        if used.is_empty() {
            refuse!(
                "{file}: no request uses a column of it; write a column's name in a URL, header or body as {{{{name}}}}"
            );
        }
        if let Some(&twice) = used
            .iter()
            .find(|&&column| names[column + 1..].contains(&names[column]))
        {
            refuse!(
                "{file}: two columns are named {}; rename one",
                shorten(&names[twice], 40)
            );
        }
        Ok(())
    }
}

impl BareColumn {
    /// Notes a cell, which stands in JSON as `written`.
    fn add(&mut self, cell: &str, written: &[u8], row: Row) {
        self.has_quantity = self.has_quantity || is_quantity(cell);
        if self.first_string.is_none() && written.starts_with(b"\"") && !cell.starts_with('"') {
            self.first_string = Some(row.place());
        }
    }
}

fn is_json(input: &Input) -> bool {
    let filled = input.preview().chars().filter(|c| !c.is_whitespace());
    let opening: String = filled.take(2).collect();
    matches!(opening.as_str(), "[{" | "[]" | "{\"")
}

/// Reads a JSON array of objects as the table that it stands for.
fn read_objects(input: Input) -> Result<Sheet> {
    const MAX_COLUMNS: usize = 1000;
    let name = input.name.clone();
    let document = read_json(input, MAX_JSON)?;
    let Some(rows) = document.as_array().and_then(|items| {
        items
            .iter()
            .map(|item| item.as_object())
            .collect::<Option<Vec<_>>>()
    }) else {
        refuse!("{name}: --data takes CSV, or a JSON array of objects");
    };
    let columns: BTreeSet<&String> = rows.iter().flat_map(|row| row.keys()).collect();
    if columns.len() > MAX_COLUMNS || columns.len() * rows.len() > MAX_JSON as usize / 4 {
        refuse!("{name}: the objects are limited to 1,000 different fields, and 32 million in all");
    }
    let mut table = csv::WriterBuilder::new()
        .quote_style(csv::QuoteStyle::Always)
        .from_writer(Vec::new());
    let cells = |row: &serde_json::Map<_, _>| {
        // Postman writes a null as that word too, which keeps it a null in a JSON body.
        let cell = |value: &serde_json::Value| {
            if value.is_null() {
                "null".into()
            } else {
                text_of(value)
            }
        };
        columns
            .iter()
            .map(|&column| row.get(column).map(cell).unwrap_or_default())
            .collect::<Vec<_>>()
    };
    let written = table.write_record(&columns).and_then(|()| {
        rows.into_iter()
            .try_for_each(|row| table.write_record(cells(row)))
    });
    let text = written
        .ok()
        .and(table.into_inner().ok())
        .ok_or_else(|| Error::Usage(format!("{name}: the objects make no table")))?;
    Sheet::read(Input::new(&name, std::io::Cursor::new(text))?)
}
