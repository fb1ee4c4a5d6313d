//! Data is the rows of `--data`, of which only the columns in use are kept.

use std::fmt;

/// All the cells share one text, so that a million rows take little more memory than their file.
#[derive(Default, PartialEq)]
pub struct Data {
    pub columns: Vec<String>,
    cells: String,
    ends: Vec<usize>,
}

impl Data {
    /// Makes data without rows.
    pub fn new(columns: Vec<String>) -> Data {
        Data {
            columns,
            ..Data::default()
        }
    }

    /// Adds the next cell, row by row.
    pub fn push(&mut self, cell: &str) {
        self.cells.push_str(cell);
        self.ends.push(self.cells.len());
    }

    /// Counts the rows.
    pub fn rows(&self) -> usize {
        self.ends.len().checked_div(self.columns.len()).unwrap_or(0)
    }

    /// Returns the cells of one row.
    pub fn row(&self, row: usize) -> Vec<&str> {
        let cell = |index: usize| {
            &self.cells
                [index.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[index]]
        };
        (row * self.columns.len()..(row + 1) * self.columns.len())
            .map(cell)
            .collect()
    }
}

impl fmt::Debug for Data {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} rows of {:?}", self.rows(), self.columns)
    }
}
