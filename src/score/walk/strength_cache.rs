//! A copy of every adjacency list with its edges' strengths, kept while the graph is small.
//!
//! On a small graph a walk waits little for memory, and logarithms would double its time. On a large graph the copy
//! would double the memory. A list is copied when it is sorted, or when its node is committed for a query, so the cache
//! is exact only once the walk has settled.

use std::ops::Range;

use super::lanes::Lanes;
use super::transitions::Transitions;
use crate::graph::{Graph, Node, PerNode};
use crate::thread_pool::ThreadPool;

/// An edge of an adjacency list, with its strengths.
#[derive(Clone, Copy, Default)]
pub struct WeightedEdge {
    /// The neighbour that the edge leads to.
    pub node: Node,
    /// The strengths of the step to the neighbour and of the step back.
    pub strengths: Lanes,
}

pub struct StrengthCache {
    /// A graph with more edges than this has no cache.
    max_edges: usize,
    lists: PerNode<Box<[WeightedEdge]>>,
    /// Whether every slot has been filled. The cache is not used until then.
    is_complete: bool,
}

impl StrengthCache {
    pub fn new(max_edges: usize) -> Self {
        Self {
            max_edges,
            lists: PerNode::default(),
            is_complete: false,
        }
    }

    pub fn clear(&mut self) {
        *self = Self::new(self.max_edges);
    }

    /// The cached adjacency lists by slot, or `None` if the cache is not in use.
    pub fn lists(&self) -> Option<&[Box<[WeightedEdge]>]> {
        if self.is_complete {
            Some(&self.lists)
        } else {
            None
        }
    }

    /// Gives the graph's new slots empty lists, or drops the cache if the graph has outgrown it.
    pub fn grow_to(&mut self, graph: &Graph) {
        if graph.edges() > self.max_edges {
            self.clear();
        } else if self.is_complete {
            self.lists.grow_to(graph.slots());
        }
    }

    /// Copies one node's adjacency list afresh, if the cache is in use.
    pub fn update(&mut self, transitions: &Transitions, graph: &Graph, node: Node) {
        if self.is_complete {
            self.lists[node] = weighted_list(transitions, graph, node);
        }
    }

    /// Caches the adjacency lists of `slots` with their edges' precomputed strengths, as one part of a pass over all
    /// slots in order. Walks start to use the cache once the last slot is filled.
    ///
    /// Nothing is copied if the graph is too large, or if the cache lacks the slots before these.
    pub fn fill(
        &mut self,
        transitions: &Transitions,
        graph: &Graph,
        slots: Range<usize>,
        pool: &ThreadPool,
    ) {
        if graph.edges() > self.max_edges || slots.start > self.lists.len() {
            return;
        }
        self.lists.grow_to(slots.end);
        let lists = graph.map_slots(slots.clone(), pool, |node| {
            weighted_list(transitions, graph, node)
        });
        self.is_complete |= slots.end == graph.slots();
        for (slot, list) in slots.zip(lists) {
            self.lists[Node::at(slot)] = list;
        }
    }
}

/// Returns a copy of a node's adjacency list with each edge's strengths, its factors in the transition probabilities,
/// so that walks need not compute them again.
fn weighted_list(transitions: &Transitions, graph: &Graph, node: Node) -> Box<[WeightedEdge]> {
    let mut list = Vec::with_capacity(graph.degree(node));
    transitions.for_each_edge(graph, node, |node, strengths| {
        list.push(WeightedEdge { node, strengths });
    });
    list.into()
}
