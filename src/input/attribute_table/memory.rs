//! Reads a table of attributes that is already in memory, such as a data frame from Python.

use super::header::Header;
use super::row::{Layout, Row, RowReader};
use crate::event::AttributeValue;
use crate::input::error::{Location, quoted};
use crate::input::format_reader::BATCH;
use crate::input::info::ReadInfo;
use crate::input::memory_table::{CellType, MemoryTable};
use crate::input::{Error, Reject};

/// The reader of a [`MemoryTable`]. Each value keeps the type that it had in the data frame.
pub struct MemoryRows<'a> {
    table: &'a MemoryTable,
    header: Header,
    next_row: usize,
}

impl<'a> MemoryRows<'a> {
    pub fn new(table: &'a MemoryTable) -> Result<Self, Error> {
        let names = table.columns.iter().map(|column| column.name.clone());
        let header = Header::new(names.collect(), |column| {
            let first_rows = 0..table.height().min(BATCH);
            let cells = first_rows.map(|row| table.cell(row, column).into_owned());
            Ok(cells.collect())
        })?;
        table.columns[header.id_column].check_holds_ids()?;
        Ok(Self {
            table,
            header,
            next_row: 0,
        })
    }

    /// Reads the value in one cell. An empty cell gives `None`.
    fn value(&self, row: usize, column: usize) -> Result<Option<AttributeValue>, Reject> {
        let cell = self.table.cell(row, column);
        if cell.is_empty() {
            return Ok(None);
        }
        let column = &self.table.columns[column];
        match column.cell_type {
            CellType::Text => Ok(Some((*cell).into())),
            CellType::Json => serde_json::from_str(&cell).map_err(|_| {
                Reject::new(format!(
                    "the attribute {} is {}, and not a finite number, a text, a bool or a list of those",
                    quoted(&column.name),
                    quoted(&cell)
                ))
            }),
        }
    }
}

impl RowReader for MemoryRows<'_> {
    fn next_row(&mut self) -> Result<Option<Row>, Error> {
        let row = self.next_row;
        if row == self.table.height() {
            return Ok(None);
        }
        self.next_row += 1;
        let id = self.table.cell(row, self.header.id_column);
        let value_in = |column| self.value(row, column);
        Ok(Some(Row {
            location: Location::Index(row),
            node: self.header.node(id, value_in),
        }))
    }

    fn layout(&self) -> Layout {
        Layout {
            info: ReadInfo::of("table"),
            id_column: self.header.id_name(),
        }
    }
}
