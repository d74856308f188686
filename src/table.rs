//! Rows of text, written as an aligned table or as CSV.
//!
//! Cells may hold names from the data. Both forms keep such names as plain text, which neither a terminal nor a
//! spreadsheet will act on.

use std::io::{self, Write};

/// A header and rows, whose cells are already formatted.
pub struct Table {
    /// For each column, whether it holds numbers. Numbers are aligned to the right, and text to the left.
    pub is_numeric: Vec<bool>,
    /// The header, followed by the rows of data.
    pub rows: Vec<Vec<String>>,
}

impl Table {
    /// Creates a table that has only its header. The first `text_columns` columns hold text, and the others numbers.
    pub fn new<S: ToString>(text_columns: usize, header: impl IntoIterator<Item = S>) -> Self {
        let header: Vec<_> = header.into_iter().map(|title| title.to_string()).collect();
        let is_numeric = (0..header.len())
            .map(|column| column >= text_columns)
            .collect();
        Self {
            is_numeric,
            rows: vec![header],
        }
    }

    /// Appends a row, which must have a cell for each column.
    pub fn push(&mut self, row: impl IntoIterator<Item = String>) {
        self.rows.push(row.into_iter().collect());
    }

    /// Returns the table as lines of text, with the columns aligned and two spaces between them.
    pub fn text(&self) -> String {
        let widths: Vec<_> = (0..self.is_numeric.len())
            .map(|column| self.column_width(column))
            .collect();
        self.rows
            .iter()
            .map(|row| self.aligned_line(row, &widths))
            .collect()
    }

    /// Returns the number of characters in a column's longest cell.
    fn column_width(&self, column: usize) -> usize {
        let lengths = self.rows.iter().map(|row| row[column].chars().count());
        lengths.max().unwrap_or(0)
    }

    /// Formats a row as a line in which each cell is padded to the width of its column.
    ///
    /// Control characters are replaced, so that no id can send commands to a terminal.
    fn aligned_line(&self, row: &[String], widths: &[usize]) -> String {
        let mut cells = Vec::with_capacity(widths.len());
        for (column, &width) in widths.iter().enumerate() {
            let cell = row[column].replace(char::is_control, "\u{fffd}");
            let padded = if self.is_numeric[column] {
                format!("{cell:>width$}")
            } else {
                format!("{cell:<width$}")
            };
            cells.push(padded);
        }
        cells.join("  ").trim_end().to_owned() + "\n"
    }

    /// Writes the table as CSV. A cell that a spreadsheet would run as a formula gets an apostrophe in front.
    pub fn write_csv(&self, mut out: impl Write) -> io::Result<()> {
        // The CSV is built in memory and then written, because the CSV writer would hide the kind of an I/O error,
        // such as a closed pipe.
        let mut writer = csv::Writer::from_writer(Vec::new());
        for row in &self.rows {
            writer.write_record(row.iter().map(|cell| escape_formula(cell)))?;
        }
        let bytes = writer.into_inner().map_err(|error| error.into_error())?;
        out.write_all(&bytes)
    }
}

/// Puts an apostrophe before a cell that a spreadsheet would run as a formula. A signed number is left as it is.
fn escape_formula(cell: &str) -> String {
    let starts_like_formula = cell.starts_with(['=', '+', '-', '@', '\t', '\r']);
    if starts_like_formula && !cell.parse().is_ok_and(f64::is_finite) {
        format!("'{cell}")
    } else {
        cell.to_owned()
    }
}
