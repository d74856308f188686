//! Finding what comes before a table's first edge: titles and a header.

use super::first_rows::FirstRows;
use super::rows::{MAX_PREAMBLE_ROWS, SampleRow, usual_width};
use crate::input::Options;

/// The rows before a table's first edge.
pub struct Preamble {
    /// How many rows come before the first edge, the header included.
    pub length: usize,
    /// Whether the last of those rows is a header.
    pub has_header: bool,
}

impl Preamble {
    fn titles_only(length: usize) -> Self {
        Self {
            length,
            has_header: false,
        }
    }

    fn with_header_at(index: usize) -> Self {
        Self {
            length: index + 1,
            has_header: true,
        }
    }
}

/// Finds the titles and the header at the start of `rows`, a table's first rows.
///
/// A row with column names that are known, or that a flag gives, is the header. Failing that, the
/// preamble is the leading rows that stand out from the rest, and the last of them may be the
/// header.
pub fn find(rows: &[SampleRow], options: &Options) -> Preamble {
    let width = usual_width(rows).cells;
    // No row has two cells, so there are no edges for a title or a header to differ from.
    if width < 2 {
        return Preamble::titles_only(0);
    }
    if options.header == Some(false) {
        return Preamble::titles_only(count_one_cell_titles(rows));
    }

    let first_rows = FirstRows::new(rows, width);
    for index in 0..rows.len().min(MAX_PREAMBLE_ROWS) {
        if first_rows.has_name_from_flag(index, options) || first_rows.has_known_names(index) {
            return Preamble::with_header_at(index);
        }
        if first_rows.is_edge(index) {
            break;
        }
    }

    // The last row has nothing below it to stand out from.
    let length = (0..(rows.len() - 1).min(MAX_PREAMBLE_ROWS))
        .take_while(|&index| first_rows.stands_out(index))
        .count();
    if length > 0 && first_rows.could_be_header(length - 1) {
        Preamble::with_header_at(length - 1)
    } else if options.header == Some(true) {
        // `--header yes` promises a header, so it is the first row after the titles.
        Preamble::with_header_at(length)
    } else {
        Preamble::titles_only(length)
    }
}

/// Counts the titles at a table's start: the leading rows with too few filled cells to be an edge.
/// If all rows are like that, none is taken for a title.
fn count_one_cell_titles(rows: &[SampleRow]) -> usize {
    let count = rows
        .iter()
        .take(MAX_PREAMBLE_ROWS)
        .take_while(|row| row.filled_cells() < 2)
        .count();
    if count < rows.len() { count } else { 0 }
}
