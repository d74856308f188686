//! Delimited text: CSV, TSV and edge lists, with the conventions of SNAP, KONECT and Matrix Market.
//!
//! [`detect`] works out how a table is read, in these steps:
//!
//! 1. [`convention`] reads a banner on the first line, and [`dialect`] finds the delimiter, the quote
//!    and the comments.
//! 2. [`heading`] sets aside the titles, the header and a line of counts.
//! 3. [`sampling`] makes a sample of the other rows, in which [`super::columns`] finds the roles.
//!
//! After that, [`rows`] and [`split`] turn each line into cells, and [`layout`] makes them a record.

mod cell_kinds;
mod convention;
mod count_line;
mod detect;
mod dialect;
mod first_rows;
mod heading;
mod later_part;
mod layout;
mod non_edge_tables;
mod preamble;
mod rows;
mod sampling;
mod split;

use std::io;

use super::info::ReadInfo;
use super::text::{Line, Lines};
use super::{Record, Reject};
use crate::front_end::HEADER;
pub use cell_kinds::is_number_or_date;
pub use detect::Resampler;
pub use dialect::{DELIMITERS, detect as detect_dialect};
use layout::Layout;
pub use rows::{Comments, MAX_PREAMBLE_ROWS, SampleRow, Splitter, usual_width};
pub use split::{Cells, Delimiter, Dialect};

/// Reads the lines of one table.
pub struct Delimited {
    splitter: Splitter,
    layout: Layout,
}

impl Delimited {
    /// Reads the row that starts at `line`, and takes further lines if a quoted cell spans them.
    ///
    /// Returns `None` for a line that is no row: a title, a header, a comment or an empty line.
    #[inline]
    pub fn read(
        &mut self,
        lines: &mut Lines,
        line: Line,
    ) -> io::Result<Option<Result<Record, Reject>>> {
        if line.number < self.layout.first_edge_line {
            return Ok(None);
        }
        let record = self
            .splitter
            .with_row(lines, line, |row, cells| self.layout.record(row, cells))?;
        // A Matrix Market file declares its number of rows, so that truncation can be noticed.
        if record.is_some() {
            self.layout.declared_rows_left = self.layout.declared_rows_left.saturating_sub(1);
        }
        Ok(record)
    }

    /// Returns an error if the table, were it to end here, has fewer entries than it declares. Only
    /// Matrix Market files declare a number.
    pub fn fault_at_end(&self) -> Option<Reject> {
        let missing = self.layout.declared_rows_left;
        if missing == 0 {
            return None;
        }
        Some(Reject::new(format!(
            "the file is cut short: it lacks {missing} of the entries that it declares"
        )))
    }

    /// Describes for the user how the table is read, with any warnings about its rows so far.
    ///
    /// `first_record` is the number of the first line that was read as an edge. On a live pipe the
    /// layout is detected again as lines arrive, so that line may since have turned out to be a
    /// header or a title. A note then says so.
    pub fn info(&self, first_record: Option<u64>) -> ReadInfo {
        let mut info = self.layout.columns.warn(self.layout.info.clone());
        if let Some(line) = first_record
            && line < self.layout.first_edge_line
        {
            info.notes.push(format!(
                "line {line} was read as an edge, but is none (pass {HEADER} yes)"
            ));
        }
        info
    }
}
