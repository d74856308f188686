//! Reads a table of attributes that is already in memory, such as a data frame from Python.

use super::header::Header;
use super::row::{Layout, Row, RowReader, value_of_cell};
use crate::input::Error;
use crate::input::error::Location;
use crate::input::format_reader::BATCH;
use crate::input::info::ReadInfo;
use crate::input::memory_table::MemoryTable;

/// The reader of a [`MemoryTable`]. Its cells are text, and get their types as the cells of a CSV file do.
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
        Ok(Self {
            table,
            header,
            next_row: 0,
        })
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
        let value_in = |column| Ok(value_of_cell(&self.table.cell(row, column)));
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
