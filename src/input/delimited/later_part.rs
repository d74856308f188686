//! Reading a later part of a log in the way that its first part was read.

use super::rows::{MAX_PREAMBLE_ROWS, Splitter, usual_width};
use super::{Delimiter, dialect, preamble};
use crate::input::Options;
use crate::input::columns::Columns;
use crate::input::precedent::Precedent;
use crate::input::text::Lines;

impl Precedent {
    /// Records the layout of the first file of a log that comes in several files, so that the later
    /// ones can be read alike. A time column that is only a guess is left out.
    pub(super) fn new(
        delimiter: Delimiter,
        header: Option<Vec<String>>,
        columns: &Columns,
    ) -> Self {
        let [source_column, target_column] = columns.endpoints;
        let time = columns.sure_time();
        Self {
            delimiter,
            header,
            source_column,
            target_column,
            time_column: time.map(|time| time.column),
            op_column: columns.op,
            time_format: time.map(|time| time.format.clone()),
        }
    }

    /// Returns `options`, completed so that a later file of a log, in `lines`, is read like the
    /// first file, whose layout `self` holds. A later file may lack the header, or be too short to
    /// show its layout. `detected` gives its own quote character and rule for comments.
    ///
    /// Returns `None` if the later file has a layout of its own: it does not repeat the first
    /// file's header, and either has another header or is not split by the first file's delimiter.
    pub(super) fn options_for_later_file(
        &self,
        lines: &Lines,
        detected: &Splitter,
        options: &Options,
    ) -> Option<Options> {
        let mut splitter = Splitter::new(detected.dialect, detected.comments);
        splitter.dialect.delimiter = self.delimiter;
        let rows = splitter.rows(lines.sample(), dialect::TRIAL_ROWS);
        let repeats_header = rows
            .iter()
            .take(MAX_PREAMBLE_ROWS)
            .any(|row| Some(&row.cells) == self.header.as_ref());
        if !repeats_header
            && (usual_width(&rows).cells < 2 || preamble::find(&rows, options).has_header)
        {
            return None;
        }

        let mut options = options.clone();
        options.delimiter = Some(self.delimiter);
        options.header = Some(repeats_header);
        default_to_column(&mut options.source_column, Some(self.source_column));
        default_to_column(&mut options.target_column, Some(self.target_column));
        default_to_column(&mut options.time_column, self.time_column);
        default_to_column(&mut options.op_column, self.op_column);
        if let Some(format) = &self.time_format {
            options.time_format = format.clone();
        }
        Some(options)
    }
}

/// Sets an option such as `--time-column` to `column`, unless the user gave it. `column` counts
/// from 0, and the option from 1.
fn default_to_column(flag: &mut Option<String>, column: Option<usize>) {
    if flag.is_none()
        && let Some(column) = column
    {
        *flag = Some((column + 1).to_string());
    }
}
