//! Delimited text: CSV, TSV and edge lists, with the conventions of SNAP, KONECT and Matrix Market.

mod convention;
mod count_line;
mod dialect;
mod later_part;
mod layout;
mod non_edge_tables;
mod preamble;
mod rows;
mod split;

use std::io;

use super::columns::Columns;
use super::fields::op_word;
use super::info::ReadInfo;
use super::text::{Line, Lines};
use super::{Record, Reject, json, time};
use crate::event::Op;
pub use layout::Resampler;
use rows::Splitter;
use split::Cells;
pub use split::{Delimiter, Dialect};

/// How the lines of one table are read.
pub struct Delimited {
    splitter: Splitter,
    layout: Layout,
}

struct Layout {
    columns: Columns,
    /// Lines before this one are titles, counts or the header.
    first_line: u64,
    header: Option<Vec<String>>,
    width: usize,
    /// A row with more cells has a delimiter inside a value, unless its time still stands in this last of the columns
    /// that are read.
    most_cells: usize,
    closing_time: Option<usize>,
    /// The rows that the file says it has, and has yet to show.
    missing_rows: u64,
    /// A log may start with adds alone, and name an op only where a row has another.
    may_gain_op: bool,
    info: ReadInfo,
}

impl Delimited {
    /// `None` for a line that is no row.
    #[inline]
    pub fn read(
        &mut self,
        lines: &mut Lines,
        line: Line,
    ) -> io::Result<Option<Result<Record, Reject>>> {
        if line.number < self.layout.first_line {
            return Ok(None);
        }
        let row = self
            .splitter
            .with_row(lines, line, |row, cells| self.layout.record(row, cells))?;
        self.layout.missing_rows = self
            .layout
            .missing_rows
            .saturating_sub(u64::from(row.is_some()));
        Ok(row)
    }

    /// What is wrong with a table that ends here.
    pub fn fault_at_end(&self) -> Option<Reject> {
        let missing = self.layout.missing_rows;
        (missing > 0).then(|| {
            Reject::new(format!(
                "the file is cut short: it lacks {missing} of the entries that it declares"
            ))
        })
    }

    /// `first_record` is the first line that has been read as a row, perhaps under an earlier layout.
    pub fn info(&self, first_record: Option<u64>) -> ReadInfo {
        let mut info = self.layout.columns.warn(self.layout.info.clone());
        if let Some(line) = first_record.filter(|&line| line < self.layout.first_line) {
            info.notes.push(format!(
                "line {line} was read as an edge, but is none (pass --header yes)"
            ));
        }
        info
    }
}

impl Layout {
    #[inline]
    fn record(&self, row: &str, cells: &Cells) -> Option<Result<Record, Reject>> {
        if self
            .header
            .as_ref()
            .is_some_and(|header| repeats(header, row, cells))
        {
            return None;
        }
        if row.starts_with('{') && json::starts_object(row) {
            return Some(Err(Reject::new(
                "a line of JSON among rows of delimited text",
            )));
        }
        let is_overlong = cells.len() > self.most_cells;
        if is_overlong
            && !self
                .closing_time
                .is_some_and(|column| time::is_evident(&cells.get(row, column)))
        {
            let cause = format!(
                "{} columns, where other rows have {}",
                cells.len(),
                self.width
            );
            return Some(Err(
                Reject::new(cause).hint("quote values that hold the separator, set --delimiter")
            ));
        }
        let mut record = self.columns.record(|column| cells.get(row, column));
        if self.may_gain_op
            && !is_overlong
            && let Some(op) =
                (self.width..cells.len()).find_map(|column| op_word(&cells.get(row, column)))
            && let Ok(Record::Event(event)) = &mut record
        {
            event.op = op;
            event.weight.take_if(|_| op != Op::Add);
            event.layer.take_if(|_| !matches!(op, Op::Add | Op::Remove));
            if op.is_about_one_node() {
                event.target.clear();
            }
        }
        Some(record.map_err(|reject| {
            match cells.len() {
                1 if !row.contains([',', ';', '\t']) => Reject::new(format!(
                    "{} is one column, and an edge needs two",
                    super::error::quoted(row)
                ))
                .hint("name the separator with --delimiter"),
                _ => reject,
            }
        }))
    }
}

/// The header comes again wherever files were joined.
#[inline]
fn repeats(header: &[String], row: &str, cells: &Cells) -> bool {
    header
        .iter()
        .enumerate()
        .all(|(column, name)| cells.get(row, column) == *name)
}
