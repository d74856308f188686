//! The columns of a table: which one holds the nodes, and what the attributes are called.

use std::borrow::Cow;
use std::collections::HashSet;

use super::row::NodeRow;
use crate::event::{AttributeValue, Id};
use crate::input::columns::{IdStyle, Sample};
use crate::input::error::quoted;
use crate::input::{Reject, fields};

/// What messages call the cell that holds a node.
pub const ID_ROLE: &str = "id";

/// Whether a column of this name holds the nodes, wherever it stands.
pub fn is_id_name(name: &str) -> bool {
    name.eq_ignore_ascii_case("id")
}

/// Returns the position of the column that holds the nodes: the one called `id`, or else the first.
pub fn id_column<'a>(mut names: impl Iterator<Item = &'a str>) -> usize {
    names.position(is_id_name).unwrap_or(0)
}

/// Rejects names of which two are equal. A column without a name is no attribute, and so may come more than once.
pub fn check_distinct<'a>(names: impl Iterator<Item = &'a str>) -> Result<(), Reject> {
    let mut seen = HashSet::new();
    for name in names {
        if !name.is_empty() && !seen.insert(name) {
            let cause = format!("two columns are called {}", quoted(name));
            return Err(Reject::new(cause).hint("rename or drop one of them"));
        }
    }
    Ok(())
}

/// Reads the ids of one column by the rules for an edge list's, so that `7.0` is the same node in both.
#[derive(Clone, Copy)]
pub struct IdReader(IdStyle);

impl IdReader {
    /// Judges from a column's first cells whether its ids are words, integers, or integers written as floats.
    pub fn new(first_cells: impl Iterator<Item = String>) -> Self {
        let sample = Sample {
            names: None,
            rows: first_cells.map(|cell| vec![cell]).collect(),
            width: 1,
        };
        Self(IdStyle::of(&sample, 0))
    }

    pub fn read(self, cell: Cow<str>) -> Result<Id, Reject> {
        fields::id(&self.0.read(cell, ID_ROLE)?, ID_ROLE)
    }
}

/// The names of a table's columns, and the role of each.
pub struct Header {
    pub names: Vec<String>,
    pub id_column: usize,
    ids: IdReader,
}

impl Header {
    /// Checks the columns' names, and finds the column of the nodes. `first_cells` is given that column's position, and
    /// returns the text of its first cells.
    pub fn new(
        names: Vec<String>,
        first_cells: impl FnOnce(usize) -> Result<Vec<String>, Reject>,
    ) -> Result<Self, Reject> {
        if names.len() < 2 {
            let hint = "give a column of nodes, and a further column for each attribute";
            return Err(Reject::new("the table has no column of attributes").hint(hint));
        }
        check_distinct(names.iter().map(String::as_str))?;
        let id_column = id_column(names.iter().map(String::as_str));
        let ids = IdReader::new(first_cells(id_column)?.into_iter());
        Ok(Self {
            names,
            id_column,
            ids,
        })
    }

    /// The name of the column that holds the nodes, unless it has none.
    pub fn id_name(&self) -> Option<String> {
        let name = &self.names[self.id_column];
        (!name.is_empty()).then(|| name.clone())
    }

    /// Reads a row, given the text of its id and a function that returns the value in any other column.
    pub fn node(
        &self,
        id: Cow<str>,
        mut value_in: impl FnMut(usize) -> Result<Option<AttributeValue>, Reject>,
    ) -> Result<NodeRow, Reject> {
        let mut node = NodeRow::new(self.ids.read(id)?);
        for (column, name) in self.names.iter().enumerate() {
            // A first column without a name holds the row numbers that pandas and R write.
            let is_row_number = column == 0 && name.is_empty();
            if column == self.id_column || is_row_number {
                continue;
            }
            let value = value_in(column)?;
            if name.is_empty() && value.is_some() {
                let cause = format!("column {} has a value, but no name", column + 1);
                return Err(Reject::new(cause).hint("name the column in the header"));
            }
            node.set(name, value);
        }
        Ok(node)
    }
}
