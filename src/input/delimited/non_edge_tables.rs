//! Tables whose first two columns would pass for edges, though they are none.

use std::collections::BTreeSet;

use super::Delimiter;
use super::preamble::is_extra;
use crate::input::columns::{Sample, names};
use crate::input::text::Lines;
use crate::input::{Reject, fields};

pub fn refuse_others(sample: &Sample, lines: &Lines, delimiter: Delimiter) -> Result<(), Reject> {
    let cause = if is_matrix(sample, lines.has_ended()) {
        "this looks like an adjacency matrix, not a list of edges"
    } else if is_adjacency_list(sample) {
        "this looks like an adjacency list, with all of a node's neighbours in one row"
    } else if lines.is_sample_partial() && delimiter == Delimiter::Blanks && is_remark(sample) {
        "neither an edge nor a header"
    } else {
        return Ok(());
    };
    Err(Reject::new(cause)
        .hint("write one edge to a row, or name its ends with --source-column and --target-column"))
}

fn is_matrix(sample: &Sample, is_whole_file: bool) -> bool {
    let (height, width) = (sample.rows.len(), sample.width);
    let is_square = height.abs_diff(width) <= 1 || (!is_whole_file && width > height.max(100));
    let entries = || sample.rows.iter().flat_map(|row| row.iter().skip(1));
    let is_zero = |cell: &String| cell.is_empty() || fields::number(cell) == Some(0.0);
    let has_empty_diagonal = |shift: usize| {
        sample.rows.iter().enumerate().all(|(at, row)| row.get(at + shift).is_none_or(is_zero))
    };
    let named_ends = sample.names.as_ref().and_then(|names| names::ends(names, |_| true));
    is_square
        && width >= 4
        && named_ends.is_none_or(|ends| ends.is_weak)
        && entries().all(|cell| cell.is_empty() || fields::number(cell).is_some())
        && (has_empty_diagonal(0)
            || has_empty_diagonal(1)
            || entries().all(|cell| is_zero(cell) || cell == "1"))
}

fn is_adjacency_list(sample: &Sample) -> bool {
    let widths: BTreeSet<usize> = sample.rows.iter().map(Vec::len).filter(|&cells| cells > 1).collect();
    let is_ragged =
        widths.len() >= 3 && sample.distinct(0).len() == sample.rows.len() && sample.overlap(1, 2) > 0.0;
    sample.names.is_none() && (is_ragged || sample.all(0, |cell| cell.ends_with(':')))
}

/// A line or two of words alone, more of them than an edge has.
fn is_remark(sample: &Sample) -> bool {
    let is_wordy = |row: &Vec<String>| row.len() > 2 && !row.iter().any(|cell| is_extra(cell));
    sample.names.is_none() && (1..3).contains(&sample.rows.len()) && sample.rows.iter().all(is_wordy)
}
