//! Rows of text, as an aligned table or as CSV. Names from the data stay text in both.

use std::io::{self, Write};

pub struct Table {
    pub is_numeric: Vec<bool>,
    /// The first is the header.
    pub rows: Vec<Vec<String>>,
}

impl Table {
    /// The first columns are text, and the others numbers.
    pub fn new<S: ToString>(text_columns: usize, header: impl IntoIterator<Item = S>) -> Self {
        let header: Vec<_> = header.into_iter().map(|title| title.to_string()).collect();
        Self {
            is_numeric: (0..header.len())
                .map(|column| column >= text_columns)
                .collect(),
            rows: vec![header],
        }
    }

    pub fn push(&mut self, row: impl IntoIterator<Item = String>) {
        self.rows.push(row.into_iter().collect());
    }

    /// Lines the cells up. Control characters are replaced, so that no id can steer a terminal.
    pub fn text(&self) -> String {
        let width = |column: usize| {
            self.rows
                .iter()
                .map(|row| row[column].chars().count())
                .max()
                .unwrap_or(0)
        };
        let widths: Vec<_> = (0..self.is_numeric.len()).map(width).collect();
        let line = |row: &Vec<String>| {
            let cells = row.iter().zip(&widths).zip(&self.is_numeric).map(
                |((cell, &width), &is_numeric)| {
                    let cell = cell.replace(char::is_control, "\u{fffd}");
                    if is_numeric {
                        format!("{cell:>width$}")
                    } else {
                        format!("{cell:<width$}")
                    }
                },
            );
            Vec::from_iter(cells).join("  ").trim_end().to_owned() + "\n"
        };
        self.rows.iter().map(line).collect()
    }

    /// A cell that a spreadsheet would run as a formula gets an apostrophe in front.
    pub fn write_csv(&self, mut out: impl Write) -> io::Result<()> {
        let guarded = |cell: &String| {
            let is_formula = cell.starts_with(['=', '+', '-', '@', '\t', '\r'])
                && !cell.parse().is_ok_and(f64::is_finite);
            if is_formula {
                format!("'{cell}")
            } else {
                cell.clone()
            }
        };
        // Written apart, because the CSV writer would hide the kind of an error such as a closed pipe.
        let mut writer = csv::Writer::from_writer(Vec::new());
        self.rows
            .iter()
            .try_for_each(|row| writer.write_record(row.iter().map(guarded)))?;
        out.write_all(&writer.into_inner().map_err(|error| error.into_error())?)
    }
}
