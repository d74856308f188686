//! What the reader of each format yields.

use crate::event::{AttributeChanges, AttributeValue, Detail, Event, Id};
use crate::input::error::{Location, quoted};
use crate::input::info::ReadInfo;
use crate::input::{Error, Reject, fields};
use crate::kind::{GraphKind, Side};

/// How databases and spreadsheets write a null in text. `NA` is not among them, since it is also Namibia's code.
const NULL_MARKS: [&str; 5] = ["\\N", "NULL", "null", "NaN", "#N/A"];

/// The reader of one file of a table, or of a table in memory.
pub trait RowReader {
    /// Reads the next row, or returns `None` at the end. An error means that no further row can be read.
    fn next_row(&mut self) -> Result<Option<Row>, Error>;

    /// Says how the rows so far were read.
    fn layout(&self) -> Layout;
}

/// How one file of a table is read.
#[derive(Default)]
pub struct Layout {
    /// The file's format, compression and encoding.
    pub info: ReadInfo,
    /// The name of the column that holds the nodes, if that column has a name.
    pub id_column: Option<String>,
}

/// One row of a table.
pub struct Row {
    pub location: Location,
    /// What the row says, or why it cannot be read.
    pub node: Result<NodeRow, Reject>,
}

/// A node, with the attributes that one row gives it.
pub struct NodeRow {
    id: Id,
    attributes: AttributeChanges,
}

impl NodeRow {
    pub fn new(id: Id) -> Self {
        Self {
            id,
            attributes: AttributeChanges::new(),
        }
    }

    /// Adds an attribute. A null or an empty text sets nothing, and in particular removes nothing.
    pub fn set(&mut self, name: &str, value: Option<AttributeValue>) {
        if let Some(value) = value
            && value.as_text() != Some("")
        {
            self.attributes.insert(name.into(), Some(value));
        }
    }

    /// Builds the `set` event for a node on this `side`, or rejects a name or a value that is beyond the limits.
    pub fn into_event(self, side: Side, kind: &GraphKind) -> Result<Event, Reject> {
        let event = match side {
            Side::Source => Event::set(&self.id),
            Side::Target => Event::set_target(&self.id),
        };
        let has_attributes = !self.attributes.is_empty();
        let event = event.with_detail(Detail::Attributes(self.attributes));
        if has_attributes {
            kind.check(&event).map_err(Reject::new)?;
        }
        Ok(event)
    }
}

/// Infers the type of a cell of text. An empty cell and a mark for null give `None`.
pub fn value_of_cell(cell: &str) -> Option<AttributeValue> {
    if NULL_MARKS.contains(&cell) {
        return None;
    }
    AttributeValue::from_cell(cell)
}

/// Whether a cell is a number with one comma in it, such as `1,5`.
pub fn is_number_with_comma(cell: &str) -> bool {
    let unsigned = cell.strip_prefix('-').unwrap_or(cell);
    match unsigned.split_once(',') {
        Some((whole, fraction)) => fields::is_digits(whole) && fields::is_digits(fraction),
        None => false,
    }
}

/// Rejects a value that is an object, a map or a list of such.
pub fn nested_value(name: &str) -> Reject {
    Reject::new(format!(
        "the attribute {} is nested, and not a number, a text, a bool or a list of those",
        quoted(name)
    ))
    .hint("give each of its fields a column of its own")
}
