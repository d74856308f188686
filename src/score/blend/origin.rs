//! Where a search starts: at a node of the graph, or at a visitor that the graph does not have.

use std::borrow::Cow;

use super::context::Context;
use super::node_history::NodeHistory;
use crate::graph::{Edge, GOLDEN_RATIO_MULTIPLIER, Node, Visitor};

/// A search starts along about this many edges at most. Those of a larger hub are sampled.
pub const MOST_NEIGHBOURS: usize = 4096;

/// The source of a search, with all that the search reads of it.
pub struct Origin<'a> {
    /// This is `None` for a visitor, and for a source without edges that the graph may not know.
    pub node: Option<Node>,
    /// The node whose attributes and dismissals count. A visitor can borrow those of a node.
    pub owner: Option<Node>,
    /// The latest choices, the oldest first. There are none unless the search uses times.
    pub choices: Cow<'a, [Node]>,
    pub degree: usize,
    /// The source's edges, or for a large hub a sample of them.
    pub edges: Cow<'a, [Edge]>,
    /// The sum S of c over all of the source's edges.
    pub common_sum: u64,
    pub record: Cow<'a, NodeHistory>,
}

impl<'a> Origin<'a> {
    /// The origin for a source. `None` stands for a node without edges or events.
    pub fn of(context: &Context<'a>, source: Option<Node>) -> Self {
        let Some(node) = source else {
            return Self {
                node: None,
                owner: None,
                choices: Cow::default(),
                degree: 0,
                edges: Cow::default(),
                common_sum: 0,
                record: Cow::default(),
            };
        };
        let choices = if context.uses_time {
            context.chosen(node)
        } else {
            &[]
        };
        let edges = context.adjacency_list(node);
        Self {
            node: source,
            owner: source,
            choices: Cow::Borrowed(choices),
            degree: edges.len(),
            edges: sample_if_too_many(edges),
            common_sum: context.graph.common_sum(node),
            record: Cow::Borrowed(context.record(node)),
        }
    }

    /// The origin for a visitor, whose `record` says how it has chosen its seeds. `owner` lends it its attributes and
    /// dismissals.
    pub fn of_visitor(
        context: &Context,
        visitor: &'a Visitor,
        owner: Option<Node>,
        record: NodeHistory,
    ) -> Self {
        Self {
            node: None,
            owner,
            choices: visitor.seeds().filter(|_| context.uses_time).collect(),
            degree: visitor.edges().len(),
            edges: Cow::Borrowed(visitor.edges()),
            common_sum: visitor.counts().common_sum,
            record: Cow::Owned(record),
        }
    }

    /// Whether `node` is the source itself.
    #[inline]
    pub fn is(&self, node: Node) -> bool {
        self.node == Some(node)
    }

    /// The degree of one of the source's neighbours, which is at least 1. A visitor's own edge counts too.
    pub fn degree_of_neighbour(&self, context: &Context, neighbour: Node) -> usize {
        let missing_edges = usize::from(self.node.is_none());
        (context.degree(neighbour) + missing_edges).max(1)
    }
}

/// Keeps about [`MOST_NEIGHBOURS`] of `edges`. A hash of each neighbour decides, so the order of the list does not.
fn sample_if_too_many(edges: Cow<[Edge]>) -> Cow<[Edge]> {
    if edges.len() <= MOST_NEIGHBOURS {
        return edges;
    }
    let limit = u64::MAX / edges.len() as u64 * MOST_NEIGHBOURS as u64;
    let is_drawn =
        |edge: &Edge| u64::from(edge.node.0).wrapping_mul(GOLDEN_RATIO_MULTIPLIER) < limit;
    edges.iter().copied().filter(is_drawn).collect()
}

#[test]
fn a_hubs_sample_has_about_the_right_size_and_does_not_depend_on_the_order_of_its_edges() {
    let edge_to = |slot| {
        let mut edge = Edge::default();
        edge.node = Node(slot);
        edge
    };
    let sample_of = |edges: Vec<Edge>| {
        let mut nodes = Vec::from_iter(
            sample_if_too_many(edges.into())
                .iter()
                .map(|edge| edge.node),
        );
        nodes.sort_unstable();
        nodes
    };
    let sample = sample_of((0..100_000).map(edge_to).collect());
    assert!(sample.len().abs_diff(MOST_NEIGHBOURS) < MOST_NEIGHBOURS / 10);
    assert_eq!(sample, sample_of((0..100_000).rev().map(edge_to).collect()));
}
