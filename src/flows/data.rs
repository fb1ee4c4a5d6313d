//! The file of `--data` is read here. Its header is the row that names the most of the gaps.

use std::collections::{BTreeSet, HashSet};
use std::path::Path;

use super::draft::SourceFile;
use super::names::{Columns, first_gap};
use crate::plan::Data;
use crate::plan::template::{Gap, Place, Source};
use crate::text::error::{Result, refuse};
use crate::text::input::Input;
use crate::text::notation::{shorten, some_of};
use crate::text::spreadsheet::{Header, Sheet, column_name};

/// A data file has its header found, and its rows not yet read.
pub struct DataFile {
    pub sheet: Sheet,
    header: Header,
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
        let sheet = Sheet::read(Input::open(path)?)?;
        let matches =
            |names: &[String]| wanted.iter().filter(|&name| !name.is_empty() && names.contains(name)).count();
        let is_filled =
            |names: &[String]| usize::from(names.iter().any(|name| name.contains(char::is_alphanumeric)));
        match sheet.header(matches).or_else(|| sheet.header(is_filled)) {
            Some(header) => Ok(DataFile { sheet, header }),
            None => refuse!("{}: the file is empty; --data needs a header row and rows under it", sheet.name),
        }
    }

    /// Lists the columns, none of them used yet.
    pub fn columns(&self) -> Columns {
        Columns { names: self.header.names.clone(), ..Columns::default() }
    }

    /// Reads the columns in use. A value that cannot stand in one of its `gaps` is refused now, and not under load.
    pub fn read<'a>(&self, columns: &Columns, gaps: impl Iterator<Item = &'a Gap>) -> Result<Data> {
        let Columns { names, used, .. } = columns;
        let file = &self.sheet.name;
        if used.is_empty() {
            refuse!(
                "{file}: no request uses a column of it; write a column's name in a URL, header or body as {{{{name}}}}"
            );
        }
        if let Some(&twice) = used.iter().find(|&&column| names[column + 1..].contains(&names[column])) {
            refuse!("{file}: two columns are named {}; rename one", shorten(&names[twice], 40));
        }
        let strict = gaps.filter_map(|gap| match (&gap.source, gap.place) {
            (&Source::Column(column), Place::Target | Place::Path | Place::Header) => {
                Some((column, gap.place))
            }
            _ => None,
        });
        let strict: BTreeSet<(usize, Place)> = strict.collect();
        let mut data = Data::new(used.iter().map(|&column| names[column].clone()).collect());
        let mut scratch = Vec::new();
        self.sheet.each_row(&self.header, |row| {
            let cell = |column: usize| {
                row.get(column).ok_or_else(|| format!("the row ends before the column {}", names[column]))
            };
            for &(column, place) in &strict {
                scratch.clear();
                let column = used[column];
                place
                    .write(cell(column)?, &mut scratch)
                    .map_err(|cause| format!("the value of {} {cause}", names[column]))?;
            }
            used.iter().try_for_each(|&column| cell(column).map(|cell| data.push(cell)))
        })?;
        if data.rows() == 0 {
            refuse!("{file}: there is no row under the header {}; add one", some_of(&data.columns));
        }
        Ok(data)
    }
}
