//! The rows of a spreadsheet that are no data: its units, and its totals.

use crate::text::spreadsheet::{Row, is_quantity};

/// The labels of a row of totals, each with whether it is nobody's name. One that may be a name or a
/// search term counts only in the last row, or in a row that has an empty cell.
const TOTALS: [(&str, bool); 11] = [
    ("total", false),
    ("totals", false),
    ("sum", false),
    ("average", false),
    ("summe", false),
    ("gesamt", false),
    ("totaal", false),
    ("totale", false),
    ("subtotal", true),
    ("grand total", true),
    ("total général", true),
];
const LONGEST_UNIT: usize = 12;

/// Reports whether a row has a label of totals, and beside it only quantities.
pub fn is_totals(row: Row, columns: usize) -> bool {
    let cells = || (0..columns).map(|column| row.get(column).unwrap_or_default());
    let mut filled = cells().filter(|cell| !cell.is_empty());
    let label = filled.next().unwrap_or_default().trim_end_matches(':');
    let Some(&(_, is_sure)) = TOTALS.iter().find(|own| own.0.eq_ignore_ascii_case(label)) else {
        return false;
    };
    let mut rest = filled.peekable();
    rest.peek().is_some()
        && rest.all(is_quantity)
        && (is_sure || row.is_last() || cells().any(str::is_empty))
}

/// Reports whether the first of a table's `rows` has only short texts above numbers, and marks such as `-` or `(text)`.
pub fn opens_with_units(rows: &[Vec<String>]) -> bool {
    let [first, below @ ..] = rows else {
        return false;
    };
    let mut has_unit = false;
    for (column, cell) in first
        .iter()
        .enumerate()
        .filter(|(_, cell)| !cell.is_empty())
    {
        let mut values = below
            .iter()
            .filter_map(|row| row.get(column))
            .filter(|own| !own.is_empty())
            .peekable();
        let is_above_numbers = values.peek().is_some() && values.all(|own| is_quantity(own));
        let is_short = cell.chars().count() <= LONGEST_UNIT && !is_quantity(cell);
        let is_mark = matches!(&**cell, "-" | "text" | "unit" | "units" | "Unit" | "Units")
            || cell.starts_with(['(', '[']);
        if is_short && is_above_numbers {
            has_unit = true;
        } else if !is_mark {
            return false;
        }
    }
    has_unit && first.len() > 1
}
