//! A table that is in memory already, as a data frame's is.

use std::borrow::Cow;
use std::sync::Arc;

use super::columns::{Columns, Sample, matrix};
use super::error::Location;
use super::format_reader::{BATCH, FormatReader, RowBuffer};
use super::info::ReadInfo;
use super::limits::shortened;
use super::{Error, Options, Reject, declared};

/// Bounds the sample of a very wide table.
const SAMPLED_CELLS: usize = 1 << 20;

#[derive(Debug)]
pub struct MemoryTable {
    /// What messages call it.
    pub name: String,
    pub columns: Vec<(String, TextColumn)>,
}

/// Cells in a row, as Arrow lays out large strings.
#[derive(Debug)]
pub struct TextColumn {
    /// Where each cell begins, and then where the last one ends.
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
    pub fn height(&self) -> usize {
        self.offsets.len().saturating_sub(1)
    }

    pub fn push(&mut self, cell: &str) {
        self.bytes.extend_from_slice(cell.as_bytes());
        self.offsets.push(self.bytes.len() as u64);
    }

    /// Bytes that are no text are spelled in hexadecimal, as Parquet's are.
    fn cell(&self, row: usize) -> Cow<'_, str> {
        let bytes = || {
            self.bytes
                .get(*self.offsets.get(row)? as usize..*self.offsets.get(row + 1)? as usize)
        };
        let bytes = bytes().unwrap_or_default();
        str::from_utf8(bytes).map_or_else(|_| declared::bytes(bytes, None).into(), Cow::Borrowed)
    }
}

impl MemoryTable {
    fn height(&self) -> usize {
        self.columns.first().map_or(0, |(_, cells)| cells.height())
    }
}

pub struct TableReader {
    table: Arc<MemoryTable>,
    /// `None` if there is no row.
    columns: Option<Columns>,
    next_row: usize,
}

impl TableReader {
    pub fn new(table: Arc<MemoryTable>, options: &Options) -> Result<Self, Error> {
        let row = |row| {
            table
                .columns
                .iter()
                .map(|(_, cells)| shortened(&cells.cell(row)).to_owned())
                .collect()
        };
        let sampled = table
            .height()
            .min((SAMPLED_CELLS / table.columns.len().max(1)).clamp(32, BATCH));
        let sample = Sample {
            names: Some(table.columns.iter().map(|(name, _)| name.clone()).collect()),
            rows: (0..sampled).map(row).collect(),
            width: table.columns.len(),
        };
        if !options.has_ends()
            && let Some(cause) = matrix::refusal(&sample, sampled == table.height())
        {
            let hint = "give one edge to a row, or a matrix as a SciPy sparse array, or name the ends with \
                        --source-column and --target-column";
            return Err(Reject::new(cause).hint(hint).into());
        }
        let columns = (table.height() > 0)
            .then(|| Columns::find(&sample, options))
            .transpose()?;
        Ok(Self {
            table,
            columns,
            next_row: 0,
        })
    }
}

impl FormatReader for TableReader {
    fn read(&mut self, buffer: &mut RowBuffer) -> Result<bool, Error> {
        let Some(columns) = &self.columns else {
            return Ok(false);
        };
        let end = self.table.height().min(self.next_row + BATCH);
        for row in std::mem::replace(&mut self.next_row, end)..end {
            buffer.put(
                Location::Index(row),
                columns.record(|column| self.table.columns[column].1.cell(row)),
            )?;
        }
        Ok(end < self.table.height())
    }

    fn info(&self) -> ReadInfo {
        self.columns
            .as_ref()
            .map_or_else(|| ReadInfo::of("table"), |it| it.warn(it.info("table")))
    }
}
