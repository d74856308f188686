//! A copy of every row with its strengths, kept while the graph is small.
//!
//! On a small graph a walk waits little for memory, and logarithms would double its time. On a large one the
//! copy would double the memory. A row is copied when it is sorted, or committed for a query, so the cache is
//! exact only once it has settled.

use std::ops::Range;

use super::transitions::Transitions;
use crate::graph::{Graph, Node, PerNode};
use crate::thread_pool::ThreadPool;

#[derive(Clone, Copy, Default)]
pub struct WeightedEdge {
    pub node: Node,
    /// Of the steps out and back.
    pub strengths: [f32; 2],
}

pub struct StrengthCache {
    /// A graph with more edges has no cache.
    max_edges: usize,
    rows: PerNode<Box<[WeightedEdge]>>,
    is_whole: bool,
}

impl StrengthCache {
    pub fn new(max_edges: usize) -> Self {
        Self {
            max_edges,
            rows: PerNode::default(),
            is_whole: false,
        }
    }

    pub fn clear(&mut self) {
        *self = Self::new(self.max_edges);
    }

    pub fn rows(&self) -> Option<&PerNode<Box<[WeightedEdge]>>> {
        self.is_whole.then_some(&self.rows)
    }

    pub fn grow_to(&mut self, graph: &Graph) {
        if graph.edges() > self.max_edges {
            self.clear();
        } else if self.is_whole {
            self.rows.grow_to(graph.slots());
        }
    }

    pub fn update(&mut self, transitions: &Transitions, graph: &Graph, node: Node) {
        if self.is_whole {
            self.rows[node] = weighted_row(transitions, graph, node);
        }
    }

    /// One stride of a pass over all slots, after whose last the cache is in use.
    pub fn fill(
        &mut self,
        transitions: &Transitions,
        graph: &Graph,
        slots: Range<usize>,
        pool: &ThreadPool,
    ) {
        if graph.edges() > self.max_edges || slots.start > self.rows.len() {
            return;
        }
        self.rows.grow_to(slots.end);
        let rows = graph.map_slots(slots.clone(), pool, |node| {
            weighted_row(transitions, graph, node)
        });
        self.is_whole |= slots.end == graph.slots();
        slots
            .zip(rows)
            .for_each(|(slot, row)| self.rows[Node::at(slot)] = row);
    }
}

fn weighted_row(transitions: &Transitions, graph: &Graph, node: Node) -> Box<[WeightedEdge]> {
    let mut row = Vec::with_capacity(graph.degree(node));
    transitions.for_each_edge(graph, node, |node, strengths| {
        row.push(WeightedEdge { node, strengths })
    });
    row.into()
}
