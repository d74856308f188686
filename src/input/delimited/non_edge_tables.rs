//! Refusing tables whose first two columns would pass for edges, though they are none.

use std::collections::BTreeSet;

use super::Delimiter;
use super::cell_kinds::is_edge_attribute;
use crate::front_end::{INPUT_FORMAT, SOURCE_COLUMN, TARGET_COLUMN};
use crate::input::Reject;
use crate::input::columns::Sample;
use crate::input::columns::matrix::{self, SampleExtent};
use crate::input::fields::is_digits;
use crate::input::text::Lines;

const ADJACENCY_LIST: &str =
    "this looks like an adjacency list, with all of a node's neighbours in one row";
/// The most cells that one edge fills: its endpoints, a weight, a time and an op.
const WIDEST_EDGE: usize = 5;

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
    let reject = if let Some(cause) = matrix::refusal(sample, extent) {
        Reject::new(cause).hint(format!(
            "write one edge to a row. Only if each row is one edge already, name its endpoints with {SOURCE_COLUMN} \
             and {TARGET_COLUMN}"
        ))
    } else if is_adjacency_list(sample) {
        Reject::new(ADJACENCY_LIST).hint(format!("read it with {INPUT_FORMAT} adjacency"))
    } else if lines.is_sample_partial() && delimiter == Delimiter::Blanks && is_only_prose(sample) {
        Reject::new("neither an edge nor a header").hint("write one edge to a row")
    } else {
        return Ok(());
    };
    Err(reject)
}

/// Returns a warning if a table looks like adjacency lists, although flags name two of its columns as the endpoints.
pub fn adjacency_warning(sample: &Sample) -> Option<String> {
    if !is_adjacency_list(sample) {
        return None;
    }
    Some(format!(
        "{ADJACENCY_LIST}, but only two columns are read; {INPUT_FORMAT} adjacency reads them all"
    ))
}

/// Whether a table without a header has one row for each node, with all of that node's neighbours.
///
/// Either each row starts as `ana:` does, or the rows differ in length and no first cell repeats. In
/// the second case, the rows must have three lengths and ids in common after their first cells, or
/// some row must hold more integers than one edge can.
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
    if widths.len() < 2 || sample.distinct_values(0).len() < sample.rows.len() {
        return false;
    }
    let is_long_row_of_ids =
        |row: &Vec<String>| row.len() > WIDEST_EDGE && row.iter().all(|cell| is_digits(cell));
    (widths.len() >= 3 && sample.overlap(1, 2) > 0.0) || sample.rows.iter().any(is_long_row_of_ids)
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
