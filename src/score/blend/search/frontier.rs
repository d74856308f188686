//! The few nodes from which the next step of a search starts.

use crate::graph::Node;
use crate::score::blend::best_nodes::BestNodes;
use crate::score::blend::context::Context;
use crate::score::blend::origin::Origin;

#[derive(Default)]
pub struct Frontier {
    /// The nodes, the most promising first.
    pub nodes: Vec<Node>,
    best: BestNodes,
}

impl Frontier {
    /// Makes the frontier the `count` nodes of `scored` that have the highest scores above 0, apart from the source.
    #[inline]
    pub fn choose(
        &mut self,
        source: &Origin,
        count: usize,
        scored: impl Iterator<Item = (Node, f32)>,
    ) {
        self.nodes.clear();
        let is_other_node = |node| !source.is(node);
        self.best
            .pick(count, scored, is_other_node, &mut self.nodes);
    }

    /// Starts to load the nodes' adjacency lists. A list's header says where its edges are, so all headers are
    /// requested first.
    pub fn prefetch_edges(&self, context: &Context) {
        for &node in &self.nodes {
            context.graph.whole().prefetch_list_header(node);
        }
        for &node in &self.nodes {
            context.prefetch_edges(node);
        }
    }
}
