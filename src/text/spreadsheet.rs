//! CSV is read here as spreadsheets save it: with any usual separator, blank rows and a title above the header.

use std::borrow::Cow;

use csv::{ReaderBuilder, StringRecord};

use crate::text::error::{Error, Result, refuse};
use crate::text::input::{self, Input, MIB};
use crate::text::warning::Warning;

const MAX_SIZE: u64 = 256 * MIB;
const SEPARATORS: &[u8] = b",;\t|";
/// No text has this separator, so a file of one column keeps its commas.
const NO_SEPARATOR: u8 = 0x1f;
const HEADER_WITHIN: usize = 50;
const CURRENCIES: &[char] = &['$', '€', '£', '¥', '₹'];
/// The most bytes after a number, such as ` kg`.
const LONGEST_UNIT: usize = 6;
/// A row that is added to the file. A quote that is never closed swallows it, which the CSV reader would not report.
const END: &str = "\x1e";

/// The text of a CSV file.
pub struct Sheet {
    pub name: String,
    text: String,
    is_legacy: bool,
}

/// The row that names the columns.
pub struct Header {
    /// Each is in the form that `column_name` gives.
    pub names: Vec<String>,
    separator: u8,
    /// The number of records up to and with the header.
    records: usize,
}

/// Returns the form in which names are compared, so that `First name` is `first_name`.
pub fn column_name(text: &str) -> String {
    cell(text)
        .to_lowercase()
        .split(|c: char| c.is_whitespace() || "_-".contains(c))
        .filter(|word| !word.is_empty())
        .collect::<Vec<_>>()
        .join("_")
}

/// Finds the first row that `score` rates highest, with the separator that gives it the most cells.
pub fn find_header(text: &str, score: impl Fn(&[String]) -> usize) -> Option<Header> {
    let mut best: Option<((usize, usize), Header)> = None;
    for &separator in SEPARATORS {
        for (index, record) in reader(text, separator)
            .into_records()
            .take(HEADER_WITHIN)
            .flatten()
            .enumerate()
        {
            let names: Vec<String> = record
                .iter()
                .map(|name| column_name(name.trim_start_matches('#')))
                .collect();
            let rank = (
                score(&names),
                names.iter().filter(|name| !name.is_empty()).count(),
            );
            if rank.0 > 0 && best.as_ref().is_none_or(|best| rank > best.0) {
                let separator = if names.len() == 1 {
                    NO_SEPARATOR
                } else {
                    separator
                };
                best = Some((
                    rank,
                    Header {
                        names,
                        separator,
                        records: index + 1,
                    },
                ));
            }
        }
    }
    best.map(|best| best.1)
}

impl Sheet {
    /// Reads the whole file.
    pub fn read(input: Input) -> Result<Sheet> {
        let name = input.name.clone();
        let (mut text, is_legacy) = input.into_legacy_text(MAX_SIZE)?;
        // The CSV reader counts only line feeds.
        if !text.contains('\n') {
            text = text.replace('\r', "\n");
        }
        text.extend(["\n", END]);
        Ok(Sheet {
            name,
            text,
            is_legacy,
        })
    }

    /// Finds the header, as `find_header` does.
    pub fn header(&self, score: impl Fn(&[String]) -> usize) -> Option<Header> {
        find_header(&self.text, score)
    }

    /// Returns the text.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Warns if the encoding was a guess.
    pub fn warning(&self) -> Option<Warning> {
        self.is_legacy.then(|| Warning::LegacyEncoding {
            file: self.name.clone(),
        })
    }

    /// Visits the rows under the header that are not blank. An error from `visit` gets the file and the line.
    pub fn each_row(
        &self,
        header: &Header,
        mut visit: impl FnMut(Row) -> std::result::Result<(), String>,
    ) -> Result<()> {
        let mut reader = reader(&self.text, header.separator);
        let mut record = StringRecord::new();
        let mut records = 0;
        let unreadable = |error| Error::Usage(format!("{}: {error}", self.name));
        while reader.read_record(&mut record).map_err(unreadable)? {
            records += 1;
            let row = Row {
                sheet: self,
                record: &record,
                end: reader.position().byte() as usize,
            };
            let width = (0..record.len())
                .rfind(|&column| row.get(column) != Some(""))
                .map_or(0, |last| last + 1);
            // Exports that were joined have their header again.
            let is_header =
                || header.names.len() > 1 && (0..width).all(|column| row.is_named(column, header));
            if records <= header.records || width == 0 || &record[0] == END || is_header() {
                continue;
            }
            let visited = if record.as_slice().ends_with(END) {
                Err("a quote is never closed; double a quote that is part of a value".into())
            } else if width > header.names.len() {
                Err(format!(
                    "the row has {width} cells and the header {}; quote a value that holds the separator",
                    header.names.len()
                ))
            } else {
                visit(row)
            };
            if let Err(cause) = visited {
                refuse!("{}: {cause}", row.place());
            }
        }
        Ok(())
    }

    /// Returns the cells of the first `count` rows under the header that are not blank.
    pub fn first_rows(&self, header: &Header, count: usize) -> Vec<Vec<String>> {
        let records = reader(&self.text, header.separator).into_records();
        records
            .skip(header.records)
            .map_while(|record| record.ok())
            .map(|record| Vec::from_iter(record.iter().map(|text| cell(text).to_owned())))
            .filter(|cells| cells.iter().any(|cell| !cell.is_empty() && cell != END))
            .take(count)
            .collect()
    }

    /// A record's own position is that of the blank lines before it.
    fn line_of(&self, record: &StringRecord) -> usize {
        let start = record
            .position()
            .map_or(0, |position| position.byte() as usize);
        let bytes = self.text.as_bytes();
        let blank = bytes[start..]
            .iter()
            .take_while(|byte| matches!(byte, b'\r' | b'\n'))
            .count();
        1 + memchr::memchr_iter(b'\n', &bytes[..start + blank]).count()
    }
}

/// One record under the header.
#[derive(Clone, Copy)]
pub struct Row<'a> {
    sheet: &'a Sheet,
    record: &'a StringRecord,
    /// Where it ends in the sheet's text.
    end: usize,
}

impl<'a> Row<'a> {
    /// `None` past the end of a short row.
    pub fn get(self, column: usize) -> Option<&'a str> {
        self.record.get(column).map(cell)
    }

    /// Names its file and its line, for a message.
    pub fn place(self) -> String {
        format!(
            "{}, line {}",
            self.sheet.name,
            self.sheet.line_of(self.record)
        )
    }

    /// Reports whether only blank rows follow it.
    pub fn is_last(self) -> bool {
        let rest = self.sheet.text.get(self.end..).unwrap_or_default();
        !rest.contains(char::is_alphanumeric)
    }

    fn is_named(self, column: usize, header: &Header) -> bool {
        let text = self.get(column).unwrap_or_default();
        let name = header.names.get(column);
        name.is_some_and(|name| name.len() == text.len() && *name == column_name(text))
    }
}

fn reader(text: &str, separator: u8) -> csv::Reader<&[u8]> {
    ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(separator)
        .from_reader(text.as_bytes())
}

/// A quote after a space is no quote to the CSV reader, and `="007"` is how a spreadsheet keeps zeros.
fn cell(text: &str) -> &str {
    let bare = input::trim(text);
    let inner = bare.strip_prefix("=\"").or(if text.starts_with(' ') {
        bare.strip_prefix('"')
    } else {
        None
    });
    inner
        .and_then(|inner| inner.strip_suffix('"'))
        .unwrap_or(bare)
}

/// Finds the header of a table by its rows: it stands above the first row that has a cell which `is_wanted`.
/// The second value is that row. Where no header stands above it, the names are empty.
pub fn find_header_above(
    text: &str,
    is_wanted: impl Fn(&str) -> bool,
) -> Option<(Header, Vec<String>)> {
    let with = |&separator: &u8| {
        let mut above = (0, Vec::new());
        for (index, record) in reader(text, separator)
            .into_records()
            .take(HEADER_WITHIN)
            .flatten()
            .enumerate()
        {
            let cells: Vec<String> = record.iter().map(|text| cell(text).to_owned()).collect();
            if cells.iter().any(|cell| is_wanted(cell)) {
                let (records, names) = if above.1.len() >= cells.len() {
                    above
                } else {
                    (index, vec![String::new(); cells.len()])
                };
                let separator = if names.len() == 1 {
                    NO_SEPARATOR
                } else {
                    separator
                };
                return Some((
                    Header {
                        names,
                        separator,
                        records,
                    },
                    cells,
                ));
            } else if cells.iter().any(|cell| cell.contains(char::is_alphabetic)) {
                above = (
                    index + 1,
                    cells
                        .iter()
                        .map(|name| column_name(name.trim_start_matches('#')))
                        .collect(),
                );
            }
        }
        None
    };
    SEPARATORS
        .iter()
        .rev()
        .filter_map(with)
        .max_by_key(|(header, cells)| {
            (
                header.names.iter().filter(|name| !name.is_empty()).count(),
                cells.len(),
            )
        })
}

/// Reports whether a cell is a number, with or without a currency or a unit.
pub fn is_quantity(cell: &str) -> bool {
    let is_before = |c: char| CURRENCIES.contains(&c) || " -+(\u{2212}".contains(c);
    let is_after = |c: char| !c.is_ascii_digit() && c != '@';
    let number = cell.trim_start_matches(is_before);
    let digits = number.trim_end_matches(is_after);
    number.starts_with(|c: char| c.is_ascii_digit())
        && number.len() - digits.len() <= LONGEST_UNIT
        && digits.chars().all(|c| c.is_ascii_digit() || is_mark(c))
}

fn is_mark(c: char) -> bool {
    matches!(c, ',' | '.' | ' ' | '\'' | '\u{a0}' | '\u{202f}')
}

/// Returns a cell with a spreadsheet's `TRUE`, `12,50` or `$1,300.25` as JSON writes it, and any other as it is.
pub fn plain_value(cell: &str) -> std::result::Result<Cow<'_, str>, &'static str> {
    if cell.matches(CURRENCIES).count() == 1 && is_quantity(cell) {
        let amount = plain_value(cell.replace(CURRENCIES, "").trim())?.into_owned();
        if serde_json::from_str::<serde_json::Number>(&amount).is_ok() {
            return Ok(amount.into());
        }
    }
    if let Some(word) = ["true", "false"]
        .into_iter()
        .find(|word| word.eq_ignore_ascii_case(cell))
    {
        return Ok(word.into());
    }
    let unsigned = cell.strip_prefix(['-', '\u{2212}']);
    let number = unsigned.unwrap_or(cell);
    let groups: Vec<&str> = number.split(is_mark).collect();
    let marks: Vec<char> = number.chars().filter(|&c| is_mark(c)).collect();
    if marks.is_empty()
        || groups
            .iter()
            .any(|group| group.is_empty() || !group.bytes().all(|byte| byte.is_ascii_digit()))
    {
        return Ok(cell.into());
    }
    let last = marks[marks.len() - 1];
    let has_fraction = matches!(last, ',' | '.') && !marks[..marks.len() - 1].contains(&last);
    let (whole, fraction) = groups.split_at(groups.len() - usize::from(has_fraction));
    let is_grouped = whole[0].len() <= 3 && !whole[0].starts_with('0');
    if marks == [','] && is_grouped && groups[1].len() == 3 {
        return Err(
            "may have a decimal comma or a thousands separator; save the column as plain numbers",
        );
    }
    if whole.len() > 1 && (!is_grouped || whole[1..].iter().any(|group| group.len() != 3)) {
        return Ok(cell.into());
    }
    let fraction = fraction
        .first()
        .map(|digits| format!(".{digits}"))
        .unwrap_or_default();
    Ok(format!(
        "{}{}{fraction}",
        if unsigned.is_some() { "-" } else { "" },
        whole.concat()
    )
    .into())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cities(bytes: &[u8]) -> Result<Vec<String>> {
        let sheet = Sheet::read(Input::new("c.csv", std::io::Cursor::new(bytes.to_vec()))?)?;
        let header = sheet
            .header(|names| names.contains(&"home_city".into()).into())
            .ok_or(Error::Usage(String::new()))?;
        let column = header
            .names
            .iter()
            .position(|name| name == "home_city")
            .unwrap();
        let mut found = Vec::new();
        sheet.each_row(&header, |row| {
            found.push(row.get(column).ok_or("short")?.to_owned());
            Ok(())
        })?;
        Ok(found)
    }

    #[test]
    fn every_way_of_saving_gives_the_same_cells() {
        for file in [
            &b"home_city,n\n\"K\xc3\xb6ln, Ost\",1\nOslo,2"[..],
            b"sep=;\r\nn;Home City\r\n1,5;K\xf6ln, Ost\r\n;\r\n2;Oslo\r\n",
            b"Cities, by size\n\n home-city \tn\nK\xc3\xb6ln, Ost\t1\nhome_city\tn\n=\"Oslo\"\t2\t\t\n\x1a",
            b"home_city\rK\xc3\xb6ln, Ost\r Oslo \r",
        ] {
            assert_eq!(cities(file).unwrap(), ["Köln, Ost", "Oslo"], "{}", file.escape_ascii());
        }
    }

    #[test]
    fn a_row_that_would_be_misread_is_refused_by_line() {
        for (file, cause) in [
            (
                "home_city,n\r\n\r\nKöln, Ost,1\r\n",
                "line 3: the row has 3",
            ),
            ("home_city,n\n\"Oslo,1\nRome,2\n", "line 2: a quote"),
        ] {
            assert!(
                cities(file.as_bytes())
                    .unwrap_err()
                    .to_string()
                    .contains(cause),
                "{file}"
            );
        }
        crate::fuzz::bytes("t\nhome_city;n\n\"a\"\"b\";1\n", |bytes| {
            drop(cities(bytes))
        });
    }

    #[test]
    fn a_spreadsheets_numbers_and_truths_become_json_and_a_doubtful_one_is_refused() {
        for (cell, plain) in [
            ("TRUE", "true"),
            ("12,50", "12.50"),
            ("-1,300.25", "-1300.25"),
            ("1.300,5", "1300.5"),
            ("1 300", "1300"),
            ("1.300", "1.300"),
            ("1.2.3", "1.2.3"),
            ("a,b", "a,b"),
            ("$12.5", "12.5"),
            ("-$1,300.25", "-1300.25"),
            ("12,50 €", "12.50"),
            ("$5 off", "$5 off"),
        ] {
            assert_eq!(plain_value(cell).unwrap(), plain);
        }
        assert!(plain_value("1,300").is_err());
    }
}
