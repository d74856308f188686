//! A table whose first columns are text and whose others are numbers.

use std::io::{self, Write};

use super::escape;
use crate::table;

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
        table::aligned(&self.rows, |column| column >= self.text_columns)
    }

    pub fn write_csv(&self, mut out: impl Write) -> io::Result<()> {
        table::write_csv(&mut out, &self.rows)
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
