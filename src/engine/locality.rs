//! Orders sources so that scoring one after another finds most of its memory in the CPU's cache.

use crate::graph::{Graph, Node};

/// The positions in `sources`, in the order in which those nodes are best scored.
pub fn cache_friendly_order(graph: &Graph, sources: &[Node]) -> Vec<u32> {
    let mut order = Vec::from_iter(0..sources.len() as u32);
    order.sort_by_cached_key(|&position| locality(graph, sources[position as usize]));
    if sources
        .first()
        .is_some_and(|&source| has_few_candidates(graph, source))
    {
        // Sources with the same few candidates read the same adjacency lists. The sort is stable.
        order.sort_by_cached_key(|&position| {
            graph.eligibility(sources[position as usize]).filter_key()
        });
    }
    order
}

/// Whether the rules leave `source` only a small share of all nodes, as they do if there are many tenants.
fn has_few_candidates(graph: &Graph, source: Node) -> bool {
    /// The share is one in this many.
    const NODES_PER_CANDIDATE: usize = 20;

    let limit = graph.offered() / NODES_PER_CANDIDATE;
    graph.eligibility(source).narrowed(limit).is_some()
}

/// A sort key that is equal for nodes whose random walks read much the same memory.
///
/// The key is a node's first neighbour, which is its largest once the adjacency lists are sorted, and its first two
/// neighbours with a degree below √edges / 4. Walks read the edges of such small neighbours, whereas the walks from
/// hubs come from a precomputed table. Slot 0 stands in for any that the node lacks.
pub fn locality(graph: &Graph, node: Node) -> [Node; 3] {
    let is_too_small_for_hub_table =
        |&neighbour: &Node| (4 * graph.degree(neighbour)).pow(2) < graph.edges();
    let mut small_neighbours = graph.neighbours(node).filter(is_too_small_for_hub_table);
    let key = [
        graph.neighbours(node).next(),
        small_neighbours.next(),
        small_neighbours.next(),
    ];
    key.map(Option::unwrap_or_default)
}
