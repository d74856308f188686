//! Recognising a dense matrix, whose first two columns would otherwise pass for a list of edges.

use super::{Sample, names};
use crate::input::fields;

/// The fewest columns that a matrix must have. A narrower one cannot be told from edges with weights.
const MIN_WIDTH: usize = 4;

/// How much of a table a sample holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SampleExtent {
    /// The sample holds every row, so its height is the table's.
    WholeTable,
    /// More rows may follow the sample, so the table's height is unknown.
    FirstRows,
}

/// Returns the error message for a table that is a matrix of numbers, whose first two columns would
/// be misread as sources and targets. Returns `None` if the table may be a list of edges.
///
/// `extent` says whether `sample` is the whole table or only its first rows.
pub fn refusal(sample: &Sample, extent: SampleExtent) -> Option<&'static str> {
    if sample.width < MIN_WIDTH || header_names_endpoints(sample) {
        return None;
    }
    // The first column may hold the rows' labels.
    let mut entries = sample.rows.iter().flat_map(|row| row.iter().skip(1));
    if !entries.all(|cell| parse_entry(cell).is_some()) {
        return None;
    }
    if is_adjacency_matrix(sample, extent) || is_cross_table(sample) {
        Some("this looks like an adjacency matrix, not a list of edges")
    } else if is_transposed_edge_list(sample) {
        Some("this looks like a row of sources over a row of targets")
    } else {
        None
    }
}

/// Whether the header plainly names a source and a target. Weak names, such as `a` and `b`, could
/// also label a matrix's columns.
fn header_names_endpoints(sample: &Sample) -> bool {
    let Some(headings) = sample.headings() else {
        return false;
    };
    names::endpoints(headings, |_| true).is_some_and(|named| !named.is_weak)
}

/// Parses an entry of a matrix: a number, a truth value, or an empty cell, which is zero.
fn parse_entry(cell: &str) -> Option<f64> {
    match cell {
        "" | "false" | "False" => Some(0.0),
        "true" | "True" => Some(1.0),
        _ => fields::number(cell),
    }
}

fn is_zero(cell: &str) -> bool {
    parse_entry(cell) == Some(0.0)
}

/// Whether a table of numbers looks like an adjacency matrix: it is about square, and has either a
/// diagonal of zeros or only zeros and ones.
///
/// If the sample holds only the first rows, the height is unknown, and very wide rows count as
/// square.
fn is_adjacency_matrix(sample: &Sample, extent: SampleExtent) -> bool {
    let height = sample.rows.len();
    let width = sample.width;
    let may_grow_square = extent == SampleExtent::FirstRows && width > height.max(100);
    let is_square = height.abs_diff(width) <= 1 || may_grow_square;
    if !is_square {
        return false;
    }
    // A column of labels shifts the diagonal to the right.
    let has_zero_diagonal = |label_columns: usize| {
        sample.rows.iter().enumerate().all(|(index, row)| {
            row.get(index + label_columns)
                .is_none_or(|cell| is_zero(cell))
        })
    };
    let is_binary = |row: &Vec<String>| {
        row.iter()
            .skip(1)
            .all(|cell| is_zero(cell) || parse_entry(cell) == Some(1.0))
    };
    has_zero_diagonal(0) || has_zero_diagonal(1) || sample.rows.iter().all(is_binary)
}

/// Whether a table of numbers is a sparse user-item matrix, with a row for each user and a column
/// for each item.
///
/// In such a table, the second column, which would be read as the targets of edges, is as full of
/// zeros as the rest. The first column either labels the rows, or is one more column of entries.
fn is_cross_table(sample: &Sample) -> bool {
    let height = sample.rows.len();
    if height < MIN_WIDTH || sample.is_blank(1) {
        return false;
    }
    let count_zeros = |column: usize| {
        let cells = sample.rows.iter().filter_map(|row| row.get(column));
        cells.filter(|cell| is_zero(cell)).count()
    };
    let is_a_quarter_zeros = |column: usize| 4 * count_zeros(column) >= height;

    let entry_columns = sample.columns_judged_by_content().skip(1);
    let entry_count = height * entry_columns.len();
    let zero_count: usize = entry_columns.map(count_zeros).sum();
    let is_a_third_zeros = 3 * zero_count >= entry_count;
    let has_row_labels = sample.distinct_values(0).len() == height;
    // An edge list may have zeros in its later columns too, so the first few are tested singly.
    is_a_third_zeros
        && (1..MIN_WIDTH).all(is_a_quarter_zeros)
        && (has_row_labels || is_a_quarter_zeros(0))
}

/// Whether a table is one long row of sources over one of targets, like the `edge_index` of
/// libraries for graph learning.
fn is_transposed_edge_list(sample: &Sample) -> bool {
    let holds_ids = |row: &Vec<String>| row.iter().all(|cell| fields::is_digits(cell));
    sample.headings().is_none()
        && sample.rows.len() == 2
        && sample.width > MIN_WIDTH
        && (sample.width > 2 * MIN_WIDTH
            || !(2..sample.width).any(|column| sample.holds_times(column)))
        && sample.rows.iter().all(holds_ids)
}
