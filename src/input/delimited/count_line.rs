//! A first line of counts, which would pass for an edge.

use std::collections::HashSet;

use super::rows::{SampleRow, usual_width};

/// Whether `first` gives the numbers of nodes and edges, as `34 78` and `62 62 159` do.
pub fn is_count_line(first: &SampleRow, rest: &[SampleRow], is_whole_file: bool) -> bool {
    let integer = |cell: &String| cell.parse::<usize>().ok();
    let (nodes, edges, is_square) = match first
        .cells
        .iter()
        .map(integer)
        .collect::<Option<Vec<_>>>()
        .as_deref()
    {
        Some(&[nodes, edges]) => (nodes, edges, false),
        Some(&[nodes, again, edges]) if nodes == again => (nodes, edges, true),
        _ => return false,
    };
    let cells = || rest.iter().flat_map(|row| row.cells.iter().take(2));
    let distinct = cells().collect::<HashSet<_>>().len();
    let largest = cells()
        .map(integer)
        .try_fold(0, |largest, id| Some(id?.max(largest)));
    let bounds_ids = largest.is_some_and(|largest| largest <= nodes);
    if !is_whole_file {
        // Only a count is above every id in so many rows.
        return rest.len() >= 1000
            && bounds_ids
            && edges >= rest.len()
            && (is_square || edges > nodes);
    }
    let is_tight = nodes == distinct
        || largest.is_some_and(|largest| (largest..=largest.saturating_add(1)).contains(&nodes));
    let counts_rows =
        edges == rest.len() || (edges.checked_mul(2) == Some(rest.len()) && edges > nodes);
    // With no more edges than nodes, the line is also a plausible edge.
    let is_beyond_chance = rest.len() >= if is_square || edges > nodes { 3 } else { 10 };
    (counts_rows && is_beyond_chance && (is_tight || bounds_ids))
        || (is_square && bounds_ids && usual_width(rest).0 == 2)
}
