//! Reads a table that is already in memory, such as a data frame from Python.

use std::borrow::Cow;
use std::sync::Arc;

use super::columns::matrix::{self, SampleExtent};
use super::columns::{Columns, Sample};
use super::error::{Location, quoted};
use super::format_reader::{BATCH, FormatReader, RowBuffer};
use super::info::ReadInfo;
use super::limits::shortened;
use super::{Error, Options, Reject, declared};
use crate::front_end::{SOURCE_COLUMN, TARGET_COLUMN};

/// About how many cells are sampled to find the columns' roles. This bounds the sample of a very wide table.
const SAMPLED_CELLS: usize = 1 << 20;

/// The fewest rows that are sampled, however wide the table is.
const MIN_SAMPLED_ROWS: usize = 32;

/// A table whose cells are all text.
#[derive(Debug)]
pub struct MemoryTable {
    /// What messages call the table.
    pub name: String,
    pub columns: Vec<NamedColumn>,
}

/// A column of a [`MemoryTable`], with the name that a header would give it.
#[derive(Debug)]
pub struct NamedColumn {
    pub name: String,
    pub cells: TextColumn,
    pub cell_type: CellType,
    /// Why the column's values cannot be ids, if their type shows that. This completes a sentence about the column.
    pub id_fault: Option<String>,
}

impl NamedColumn {
    /// Fails if the column's type shows that its values cannot be ids.
    pub(super) fn check_holds_ids(&self) -> Result<(), Reject> {
        match &self.id_fault {
            Some(fault) => Err(Reject::new(format!(
                "column {} {fault}",
                quoted(&self.name)
            ))),
            None => Ok(()),
        }
    }
}

/// How the text of a column's cells is read as the values of an attribute. An empty cell has no value.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(not(feature = "python"), allow(dead_code))]
pub enum CellType {
    /// Each cell is a text, even if it looks like a number or a list.
    Text,
    /// Each cell is the JSON of its value.
    Json,
}

/// The cells of one column, stored back to back as Arrow lays out large strings.
#[derive(Debug)]
pub struct TextColumn {
    /// Where each cell begins in `bytes`, and then where the last cell ends.
    pub offsets: Vec<u64>,
    pub bytes: Vec<u8>,
}

impl Default for TextColumn {
    fn default() -> Self {
        Self {
            offsets: vec![0],
            bytes: Vec::new(),
        }
    }
}

impl TextColumn {
    /// The number of cells.
    pub fn height(&self) -> usize {
        self.offsets.len().saturating_sub(1)
    }

    pub fn push(&mut self, cell: &str) {
        self.bytes.extend_from_slice(cell.as_bytes());
        self.offsets.push(self.bytes.len() as u64);
    }

    /// The text of the cell in `row`. Bytes that are not UTF-8 are spelled in hexadecimal, as Parquet's are.
    fn cell(&self, row: usize) -> Cow<'_, str> {
        let bytes = self.cell_bytes(row).unwrap_or_default();
        match str::from_utf8(bytes) {
            Ok(text) => Cow::Borrowed(text),
            Err(_) => Cow::Owned(declared::bytes(bytes, None)),
        }
    }

    /// The bytes of the cell in `row`, or `None` if the row or its offsets are out of range.
    fn cell_bytes(&self, row: usize) -> Option<&[u8]> {
        let start = *self.offsets.get(row)? as usize;
        let end = *self.offsets.get(row + 1)? as usize;
        self.bytes.get(start..end)
    }
}

impl MemoryTable {
    /// The number of rows.
    pub(super) fn height(&self) -> usize {
        match self.columns.first() {
            Some(column) => column.cells.height(),
            None => 0,
        }
    }

    pub(super) fn cell(&self, row: usize, column: usize) -> Cow<'_, str> {
        self.columns[column].cells.cell(row)
    }

    /// Copies the columns' names and the first rows, from which the source, target and time columns are inferred. To
    /// bound memory, a wide table gives fewer rows, and very long cells are cut.
    fn sample(&self) -> Sample {
        let width = self.columns.len();
        let max_rows = (SAMPLED_CELLS / width.max(1)).clamp(MIN_SAMPLED_ROWS, BATCH);
        let mut rows = Vec::new();
        for row in 0..self.height().min(max_rows) {
            let cells = (0..width).map(|column| shortened(&self.cell(row, column)).to_owned());
            rows.push(cells.collect());
        }
        let names = self
            .columns
            .iter()
            .map(|column| column.name.clone())
            .collect();
        Sample {
            names: Some(names),
            rows,
            width,
        }
    }
}

/// The reader of a [`MemoryTable`].
pub struct TableReader {
    table: Arc<MemoryTable>,
    /// The columns' roles, or `None` if the table has no rows.
    columns: Option<Columns>,
    next_row: usize,
}

impl TableReader {
    /// Prepares to read a table in memory, and infers from its first rows which columns hold the source, the target,
    /// the time and so on. An empty table has nothing to infer from, and gives no records.
    ///
    /// A table that looks like a matrix instead of an edge list is an error, unless flags name the source and target
    /// columns.
    pub fn new(table: Arc<MemoryTable>, options: &Options) -> Result<Self, Error> {
        let sample = table.sample();
        let extent = if sample.rows.len() == table.height() {
            SampleExtent::WholeTable
        } else {
            SampleExtent::FirstRows
        };
        if !options.has_endpoint_columns()
            && let Some(cause) = matrix::refusal(&sample, extent)
        {
            let hint = format!(
                "give one edge to a row, or a matrix as a SciPy sparse array. Only if each row is one edge already, \
                 name its endpoints with {SOURCE_COLUMN} and {TARGET_COLUMN}"
            );
            return Err(Reject::new(cause).hint(hint).into());
        }
        let columns = if table.height() == 0 {
            None
        } else {
            let columns = Columns::find(&sample, options)?;
            for column in columns.endpoints {
                table.columns[column].check_holds_ids()?;
            }
            Some(columns)
        };
        Ok(Self {
            table,
            columns,
            next_row: 0,
        })
    }
}

impl FormatReader for TableReader {
    /// Turns up to [`BATCH`] rows into records in `buffer`, which also takes the errors of bad rows. Returns whether
    /// rows remain.
    fn read(&mut self, buffer: &mut RowBuffer) -> Result<bool, Error> {
        // Only an empty table has no inferred columns.
        let Some(columns) = &self.columns else {
            return Ok(false);
        };
        let start = self.next_row;
        let end = self.table.height().min(start + BATCH);
        self.next_row = end;
        for row in start..end {
            let record = columns.record(|column| self.table.cell(row, column));
            buffer.put(Location::Index(row), record)?;
        }
        Ok(end < self.table.height())
    }

    fn info(&self) -> ReadInfo {
        match &self.columns {
            Some(columns) => columns.warn(columns.info("table")),
            None => ReadInfo::of("table"),
        }
    }
}
