//! A table whose first columns are text and whose others are numbers.

use std::io::{self, Write};

use super::escape;

pub struct Table {
    text_columns: usize,
    /// The first is the header.
    rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new<S: ToString>(text_columns: usize, header: impl IntoIterator<Item = S>) -> Self {
        Self { text_columns, rows: vec![header.into_iter().map(|title| title.to_string()).collect()] }
    }

    pub fn push(&mut self, row: impl IntoIterator<Item = String>) {
        self.rows.push(row.into_iter().collect());
    }

    pub fn text(&self) -> String {
        let shown = |cell: &String| cell.replace(char::is_control, "\u{fffd}");
        let width =
            |column: usize| self.rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
        let widths: Vec<_> = (0..self.rows[0].len()).map(width).collect();
        let line = |row: &Vec<String>| {
            let cells = row.iter().map(shown).zip(&widths).enumerate().map(|(column, (cell, &width))| {
                if column < self.text_columns { format!("{cell:<width$}") } else { format!("{cell:>width$}") }
            });
            Vec::from_iter(cells).join("  ").trim_end().to_owned() + "\n"
        };
        self.rows.iter().map(line).collect()
    }

    /// Text that a spreadsheet would take for a formula gets an apostrophe in front.
    pub fn write_csv(&self, out: impl Write) -> io::Result<()> {
        let mut writer = csv::Writer::from_writer(Vec::new());
        for row in &self.rows {
            writer.write_record(row.iter().enumerate().map(|(column, cell)| {
                let is_risky =
                    column < self.text_columns && cell.starts_with(['=', '+', '-', '@', '\t', '\r']);
                format!("{}{cell}", if is_risky { "'" } else { "" })
            }))?;
        }
        { out }.write_all(&writer.into_inner().map_err(|error| error.into_error())?)
    }

    pub(super) fn html(&self) -> String {
        let rows = self.rows.iter().enumerate().map(|(index, row)| {
            let tag = if index == 0 { "th" } else { "td" };
            let cells = row.iter().enumerate().map(|(column, cell)| {
                let class = if column < self.text_columns { " class=\"text\"" } else { "" };
                format!("<{tag}{class}>{}</{tag}>", escape(cell))
            });
            format!("<tr>{}</tr>\n", String::from_iter(cells))
        });
        format!("<div class=\"table\"><table>\n{}</table></div>\n", String::from_iter(rows))
    }
}
