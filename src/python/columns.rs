//! Results as the buffers of Arrow arrays, so that no row becomes a Python object.

use bytemuck::cast_slice;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyList};

use crate::event::Id;
use crate::input::TextColumn;
use crate::table::Table;

/// The values of one column of results.
pub enum Column {
    Text(TextColumn),
    Floats(Vec<f64>),
    Integers(Vec<i64>),
    /// One byte for each cell, which is 1 for true and 0 for false.
    Bools(Vec<u8>),
    /// Each cell is a list of texts.
    Lists {
        /// Where each cell's list begins among `items`, and then where the last list ends.
        offsets: Vec<u64>,
        items: TextColumn,
    },
}

impl Column {
    /// The name by which `_outputs.py` knows the column's type.
    fn type_name(&self) -> &'static str {
        match self {
            Self::Text(_) => "text",
            Self::Floats(_) => "float64",
            Self::Integers(_) => "int64",
            Self::Bools(_) => "bool",
            Self::Lists { .. } => "lists",
        }
    }

    /// The column's buffers, in Arrow's order. There is no validity buffer, since only a text can be missing,
    /// and is then empty.
    fn buffers(&self) -> Vec<&[u8]> {
        match self {
            Self::Text(text) => vec![cast_slice(&text.offsets), &text.bytes],
            Self::Floats(values) => vec![cast_slice(values)],
            Self::Integers(values) => vec![cast_slice(values)],
            Self::Bools(values) => vec![values],
            Self::Lists { offsets, items } => {
                vec![
                    cast_slice(offsets),
                    cast_slice(&items.offsets),
                    &items.bytes,
                ]
            }
        }
    }
}

struct NamedColumn {
    name: String,
    values: Column,
}

/// A table of results. In Python it is a list that holds each column's name, type name and buffers.
#[derive(Default)]
pub struct Columns(Vec<NamedColumn>);

impl<'py> IntoPyObject<'py> for Columns {
    type Target = PyList;
    type Output = Bound<'py, PyList>;
    type Error = PyErr;

    /// Converts the table to a list of `(name, type name, buffers)`, from which the Python package builds an Arrow
    /// array for each column. Each buffer is copied into a `bytes` object.
    fn into_pyobject(self, py: Python<'py>) -> PyResult<Self::Output> {
        let list = PyList::empty(py);
        for NamedColumn { name, values } in self.0 {
            let buffers: Vec<_> = values
                .buffers()
                .into_iter()
                .map(|buffer| PyBytes::new(py, buffer))
                .collect();
            list.append((name, values.type_name(), buffers))?;
        }
        Ok(list)
    }
}

impl Columns {
    /// Adds a column on the right.
    pub fn push(&mut self, name: &str, values: Column) {
        let name = name.to_owned();
        self.0.push(NamedColumn { name, values });
    }

    /// Converts the results of `replay` or `evaluate` from a table of text, whose first row is its header, into typed
    /// columns for Python.
    ///
    /// The column `queries` is a count and holds integers, and the other numeric columns hold floats. An empty cell
    /// among floats becomes NaN.
    pub fn of_figures(table: &Table) -> Self {
        let header = &table.rows[0];
        let body = &table.rows[1..];
        let mut columns = Self::default();
        for (index, name) in header.iter().enumerate() {
            let cells = body.iter().map(|row| &row[index]);
            let values = if !table.is_numeric[index] {
                Column::Text(text_column(cells))
            } else if name == "queries" {
                Column::Integers(cells.map(|cell| cell.parse().unwrap_or_default()).collect())
            } else {
                Column::Floats(cells.map(|cell| cell.parse().unwrap_or(f64::NAN)).collect())
            };
            columns.push(name, values);
        }
        columns
    }

    /// A table whose one column, `source`, holds these ids.
    pub fn of_sources<'a>(ids: impl Iterator<Item = &'a Id>) -> Self {
        let mut columns = Self::default();
        columns.push("source", Column::Text(text_column(ids)));
        columns
    }
}

pub fn text_column<T: AsRef<str>>(cells: impl Iterator<Item = T>) -> TextColumn {
    let mut column = TextColumn::default();
    for cell in cells {
        column.push(cell.as_ref());
    }
    column
}
