//! Refusing tables whose first two columns would pass for edges, though they are none.

use std::collections::BTreeSet;

use super::Delimiter;
use super::cell_kinds::is_edge_attribute;
use crate::front_end::{SOURCE_COLUMN, TARGET_COLUMN};
use crate::input::Reject;
use crate::input::columns::Sample;
use crate::input::columns::matrix::{self, SampleExtent};
use crate::input::text::Lines;

/// Fails if a table's first rows, `sample`, are not one edge to a row, although their first two
/// columns would pass for sources and targets. They may be a matrix, an adjacency list, or a line
/// or two of prose that is all that a live pipe has sent so far.
pub fn check_is_edge_list(
    sample: &Sample,
    lines: &Lines,
    delimiter: Delimiter,
) -> Result<(), Reject> {
    let extent = if lines.has_ended() {
        SampleExtent::WholeTable
    } else {
        SampleExtent::FirstRows
    };
    let cause = if let Some(cause) = matrix::refusal(sample, extent) {
        cause
    } else if is_adjacency_list(sample) {
        "this looks like an adjacency list, with all of a node's neighbours in one row"
    } else if lines.is_sample_partial() && delimiter == Delimiter::Blanks && is_only_prose(sample) {
        "neither an edge nor a header"
    } else {
        return Ok(());
    };
    Err(Reject::new(cause).hint(format!(
        "write one edge to a row, or name its ends with {SOURCE_COLUMN} and {TARGET_COLUMN}"
    )))
}

/// Whether a table without a header has one row for each node, with all of that node's neighbours.
///
/// Either each row starts as `ana:` does, or the rows have three or more different lengths, no first
/// cell repeats, and the second and third columns share ids.
fn is_adjacency_list(sample: &Sample) -> bool {
    if sample.names.is_some() {
        return false;
    }
    if sample.all_values(0, |cell| cell.ends_with(':')) {
        return true;
    }
    let widths: BTreeSet<usize> = sample
        .rows
        .iter()
        .map(Vec::len)
        .filter(|&cells| cells > 1)
        .collect();
    widths.len() >= 3
        && sample.distinct_values(0).len() == sample.rows.len()
        && sample.overlap(1, 2) > 0.0
}

/// Whether the sample is prose instead of edges: only a line or two, each with more than two words,
/// and with no weight, time or other value that could follow an edge's ids.
fn is_only_prose(sample: &Sample) -> bool {
    let is_prose =
        |row: &Vec<String>| row.len() > 2 && !row.iter().any(|cell| is_edge_attribute(cell));
    sample.names.is_none()
        && (1..=2).contains(&sample.rows.len())
        && sample.rows.iter().all(is_prose)
}
