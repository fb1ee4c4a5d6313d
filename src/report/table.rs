//! A table holds plain text, which the console, Markdown and HTML each draw and escape in their own way.

use crate::text::notation;

/// Whether a cell is good or bad news.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Tone {
    #[default]
    Plain,
    Good,
    Bad,
    Warn,
    Faint,
    Strong,
}

/// A text with what a format needs to sort and colour it.
#[derive(Default)]
pub struct Cell {
    pub text: String,
    /// What a figure sorts by.
    pub value: Option<f64>,
    pub tone: Tone,
}

/// A column has a heading, and holds texts or figures.
#[derive(Clone, Copy, PartialEq)]
pub enum Column {
    /// A URL or a route, which may be long.
    Name(&'static str),
    Text(&'static str),
    Figure(&'static str),
}

/// What to show, and leaves the layout to each format.
pub struct Table {
    pub title: &'static str,
    pub columns: Vec<Column>,
    pub rows: Vec<Vec<Cell>>,
    /// Rows that there are and that the table does not hold.
    pub omitted: usize,
}

impl Column {
    /// Returns the column's heading.
    pub fn heading(self) -> &'static str {
        let (Column::Name(heading) | Column::Text(heading) | Column::Figure(heading)) = self;
        heading
    }
}

impl Cell {
    /// Makes a cell of plain text.
    pub fn text(text: impl Into<String>) -> Cell {
        Cell {
            text: text.into(),
            ..Cell::default()
        }
    }

    /// Makes a cell of a figure that may be unknown.
    pub fn figure(value: Option<f64>, write: impl FnOnce(f64) -> String) -> Cell {
        Cell {
            text: value.map_or("-".into(), write),
            value,
            tone: if value.is_some() {
                Tone::Plain
            } else {
                Tone::Faint
            },
        }
    }

    /// Makes a cell of a count.
    pub fn count(count: u64) -> Cell {
        Cell::figure(Some(count as f64), |_| notation::count(count))
    }

    /// Makes a cell of a count that is bad news unless it is zero.
    pub fn failures(count: u64) -> Cell {
        Cell::count(count).toned(if count > 0 { Tone::Bad } else { Tone::Faint })
    }

    /// Makes a cell of a time in milliseconds.
    pub fn millis(millis: Option<f64>) -> Cell {
        Cell::figure(millis, notation::millis)
    }

    /// Makes a cell of a status code.
    pub fn status(status: Option<u16>) -> Cell {
        let cell = Cell::figure(status.map(f64::from), |status| status.to_string());
        if status >= Some(400) {
            cell.toned(Tone::Bad)
        } else {
            cell
        }
    }

    /// Gives the cell a tone.
    pub fn toned(self, tone: Tone) -> Cell {
        Cell { tone, ..self }
    }
}

impl Table {
    /// Makes a table whose rows have a cell for each column.
    pub fn new(
        title: &'static str,
        columns: &[Column],
        rows: impl IntoIterator<Item = Vec<Cell>>,
    ) -> Table {
        Table {
            title,
            columns: columns.to_vec(),
            rows: rows.into_iter().collect(),
            omitted: 0,
        }
    }

    /// The first `count` rows.
    pub fn top(mut self, count: usize) -> Table {
        self.omitted += self.rows.len().saturating_sub(count);
        self.rows.truncate(count);
        self
    }

    /// Drops the column with this heading.
    pub fn without(mut self, heading: &str) -> Table {
        if let Some(index) = self
            .columns
            .iter()
            .position(|column| column.heading() == heading)
        {
            self.columns.remove(index);
            for row in &mut self.rows {
                row.remove(index);
            }
        }
        self
    }

    /// Drops a column in which no row has anything to show.
    pub fn without_if_blank(self, heading: &str) -> Table {
        let index = self
            .columns
            .iter()
            .position(|column| column.heading() == heading);
        let is_blank = index.is_some_and(|index| {
            self.rows
                .iter()
                .all(|row| matches!(&*row[index].text, "" | "-"))
        });
        if is_blank {
            self.without(heading)
        } else {
            self
        }
    }

    /// Sorts the rows largest first, by the figures in `columns`, of which the first counts most.
    pub fn descending(mut self, columns: &[usize]) -> Table {
        let key = |row: &[Cell], column: usize| row[column].value.unwrap_or(f64::MIN);
        self.rows.sort_by(|a, b| {
            columns
                .iter()
                .fold(std::cmp::Ordering::Equal, |order, &at| {
                    order.then(key(b, at).total_cmp(&key(a, at)))
                })
        });
        self
    }
}
