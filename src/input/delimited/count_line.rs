//! Recognising a first line that counts the nodes and edges, and would otherwise pass for an edge.

use std::collections::HashSet;

use super::rows::{SampleRow, usual_width};

/// How many rows a sample of a longer file needs before its first line can be taken for counts. In
/// so many rows, only a count is above every id.
const MIN_ROWS_OF_PARTIAL_SAMPLE: usize = 1000;

/// What a row declares, if it is a line of counts.
struct Counts {
    nodes: usize,
    edges: usize,
    /// Whether the node count comes twice, as the height and the width of a square matrix.
    is_square: bool,
}

impl Counts {
    /// Reads `nodes edges` or `nodes nodes edges`. Returns `None` for a row of any other form. Some
    /// edge lists start with such a line of counts, as in `34 78` or `62 62 159`.
    fn parse(row: &SampleRow) -> Option<Self> {
        let mut numbers: Vec<usize> = Vec::new();
        for cell in &row.cells {
            numbers.push(cell.parse().ok()?);
        }
        match numbers[..] {
            [nodes, edges] => Some(Self {
                nodes,
                edges,
                is_square: false,
            }),
            [nodes, nodes_again, edges] if nodes == nodes_again => Some(Self {
                nodes,
                edges,
                is_square: true,
            }),
            _ => None,
        }
    }
}

/// Whether a table's `first` row is no edge, but gives the numbers of nodes and edges in `rest`, as
/// `34 78` and `62 62 159` do.
///
/// `is_whole_file` says whether `rest` holds every further row. If it does not, the counts can only
/// be checked as upper bounds.
pub fn is_count_line(first: &SampleRow, rest: &[SampleRow], is_whole_file: bool) -> bool {
    let Some(Counts {
        nodes,
        edges,
        is_square,
    }) = Counts::parse(first)
    else {
        return false;
    };
    let ids_fit_node_count = largest_id(rest).is_some_and(|largest| largest <= nodes);
    // With two numbers and no more edges than nodes, the line is also a plausible edge.
    let is_unlike_edge = is_square || edges > nodes;
    if !is_whole_file {
        return rest.len() >= MIN_ROWS_OF_PARTIAL_SAMPLE
            && ids_fit_node_count
            && edges >= rest.len()
            && is_unlike_edge;
    }

    let distinct_ids: HashSet<&String> = rest.iter().flat_map(SampleRow::first_two).collect();
    let node_count_fits = ids_fit_node_count || nodes == distinct_ids.len();
    let lists_edges_both_ways = edges.checked_mul(2) == Some(rest.len()) && edges > nodes;
    let edge_count_fits = edges == rest.len() || lists_edges_both_ways;
    // The counts of a very short file could fit by chance.
    let min_rows = if is_unlike_edge { 3 } else { 10 };
    if node_count_fits && edge_count_fits && rest.len() >= min_rows {
        return true;
    }
    // Three numbers above rows of two stand out, even if the edge count is off.
    is_square && ids_fit_node_count && usual_width(rest).cells == 2
}

/// Returns the largest id in the first two columns, or `None` if some id is not an integer.
fn largest_id(rows: &[SampleRow]) -> Option<usize> {
    let mut largest: usize = 0;
    for id in rows.iter().flat_map(SampleRow::first_two) {
        largest = largest.max(id.parse().ok()?);
    }
    Some(largest)
}
