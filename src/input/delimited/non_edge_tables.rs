//! Tables whose first two columns would pass for edges, though they are none.

use std::collections::BTreeSet;

use super::Delimiter;
use super::preamble::is_extra;
use crate::input::Reject;
use crate::input::columns::{Sample, matrix};
use crate::input::text::Lines;

pub fn refuse_others(sample: &Sample, lines: &Lines, delimiter: Delimiter) -> Result<(), Reject> {
    let cause = if let Some(cause) = matrix::refusal(sample, lines.has_ended()) {
        cause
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

fn is_adjacency_list(sample: &Sample) -> bool {
    let widths: BTreeSet<usize> = sample
        .rows
        .iter()
        .map(Vec::len)
        .filter(|&cells| cells > 1)
        .collect();
    let is_ragged = widths.len() >= 3
        && sample.distinct(0).len() == sample.rows.len()
        && sample.overlap(1, 2) > 0.0;
    sample.names.is_none() && (is_ragged || sample.all(0, |cell| cell.ends_with(':')))
}

/// A line or two of words alone, more of them than an edge has.
fn is_remark(sample: &Sample) -> bool {
    let is_wordy = |row: &Vec<String>| row.len() > 2 && !row.iter().any(|cell| is_extra(cell));
    sample.names.is_none()
        && (1..3).contains(&sample.rows.len())
        && sample.rows.iter().all(is_wordy)
}
