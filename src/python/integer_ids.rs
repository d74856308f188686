//! Finds out whether a graph's ids, which the engine keeps as text, can go back to Python as integers.

use crate::graph::{Graph, Node};
use crate::kind::Side;

/// Says whether all ids of this `endpoint` are plain 64-bit integers. Returns `None` if there are no such ids.
///
/// Nodes that have attributes but no edges count only if there are no others, so that one such as `guest` does not
/// turn all ids into text.
pub fn has_integer_ids(graph: &Graph, endpoint: Side) -> Option<bool> {
    let side = graph.kind().side_of(endpoint);
    let nodes = || {
        graph
            .named_nodes()
            .filter(|&node| graph.names.side(node) == side)
    };
    let has_only_attributes = |node| graph.degree(node) == 0 && graph.attributes.has_any(node);
    let deciding_nodes = nodes().filter(|&node| !has_only_attributes(node));
    are_all_integers(graph, deciding_nodes).or_else(|| are_all_integers(graph, nodes()))
}

/// Whether the ids of all `nodes` are plain integers, or `None` if there are no nodes.
fn are_all_integers(graph: &Graph, nodes: impl Iterator<Item = Node>) -> Option<bool> {
    let mut nodes = nodes.peekable();
    nodes.peek()?;
    Some(nodes.all(|node| is_plain_integer(graph.names.name(node))))
}

/// Whether `id` is a 64-bit integer as it is usually written. For example, `7` is, and `007` is not.
fn is_plain_integer(id: &str) -> bool {
    id.parse::<i64>()
        .is_ok_and(|number| number.to_string() == id)
}
