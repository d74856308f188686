//! Training examples for a graph without times. Its rows may be sorted, so the next one says nothing
//! of the next link. A random link is masked for a moment instead, and must be found again.

use super::history::History;
use crate::graph::{Graph, Node};

/// A source and one of its neighbours. Sources are sampled roughly by degree, as the ends of missing
/// links would be.
pub fn sample_link(graph: &Graph, random: &mut fastrand::Rng) -> Option<[Node; 2]> {
    let start = Node::at(random.usize(..graph.slots()));
    let source = random.choice(graph.links(start))?.node;
    Some([source, random.choice(graph.links(source))?.node])
}

/// Runs `train` while the link between `ends` is absent.
pub fn without_link(
    graph: &mut Graph,
    history: &mut History,
    ends: [Node; 2],
    train: impl FnOnce(&Graph, &History),
) {
    let Some(timestamp) = graph.remove(ends[0], ends[1]) else { return };
    let kept = ends.map(|node| (history.degrees[node], history.records[node]));
    ends.into_iter().for_each(|node| history.sync_with_graph(graph, node));
    train(graph, history);
    graph.add(ends[0], ends[1], timestamp);
    for (node, kept) in ends.into_iter().zip(kept) {
        (history.degrees[node], history.records[node]) = kept;
    }
}
