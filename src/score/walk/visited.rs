//! The nodes that one walk has reached, numbered in the order in which they came.
//!
//! A walk touches a few thousand nodes at random. Giving each an **index** leaves four bytes a node as the only large
//! table. Everything else is kept by index, in short arrays that stay in the nearest cache.

use std::hint::select_unpredictable;

use super::lanes::{Lanes, Sum};
use super::strength_cache::WeightedEdge;
use crate::graph::{Graph, Node, PerNode};

/// A map between the reached nodes and their indices. Index 0 stands for every node that has not been reached.
#[derive(Default)]
pub struct Visited {
    /// A node's index plus `base`. Marks up to `base` are left from earlier walks, so none needs clearing.
    marks: PerNode<u32>,
    /// The highest mark that an earlier walk has used.
    base: u32,
    last_index: u32,
    /// The node that has each index. There is room past the last index.
    nodes: Vec<Node>,
}

impl Visited {
    /// Empties the set for a new walk, in constant time. A node counts as visited only if its mark is above `base`, so
    /// raising `base` to the highest mark forgets them all. Only when marks could overflow are they cleared.
    pub fn begin(&mut self, graph: &Graph) {
        self.marks.grow_to(graph.slots());
        grow_to_hold(&mut self.nodes, 0);
        self.base += self.last_index;
        self.last_index = 0;
        if self.base as usize + self.marks.len() >= u32::MAX as usize {
            self.marks.fill(0);
            self.base = 0;
        }
    }

    /// How many indices there are, including index 0.
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.last_index as usize + 1
    }

    /// The reached nodes, by index. The node at index 0 means nothing.
    #[inline(always)]
    pub fn nodes(&self) -> &[Node] {
        &self.nodes[..self.len()]
    }

    /// Returns the index of `node`, or 0 if it has not been reached.
    #[inline(always)]
    pub fn index(&self, node: Node) -> usize {
        self.marks[node].saturating_sub(self.base) as usize
    }

    /// Marks `node` as visited and returns its index, which counts the nodes from 1 in the order of their first visits.
    ///
    /// A node's mark is its index plus `base`. Marks up to `base` are left from earlier walks, and mean "not visited".
    #[inline(always)]
    pub fn enter(&mut self, node: Node) -> usize {
        // Whether a node is new cannot be predicted, so nothing here branches on it.
        let mark = &mut self.marks[node];
        let next_index = self.last_index + 1;
        let is_new = *mark <= self.base;
        *mark = select_unpredictable(is_new, self.base + next_index, *mark);
        *grow_to_hold(&mut self.nodes, next_index as usize) = node;
        self.last_index += u32::from(is_new);
        (*mark - self.base) as usize
    }

    /// Sends `mass` along `edges`: adds it, times each edge's strengths, to the entry of `sums` for the node that the
    /// edge leads to. `sums` is by index, and a node that is new to this walk gets the next index. A node's mark is its
    /// index plus `base`, and marks up to `base` are left from earlier walks.
    ///
    /// This is the walk's innermost loop. Room is made beforehand, so that it need not check the two tables' bounds,
    /// and it does not branch on whether a node is new, which cannot be predicted.
    #[inline(always)]
    pub fn scatter(&mut self, edges: &[WeightedEdge], mass: Lanes, sums: &mut Vec<Sum>) {
        let room = self.len() + edges.len();
        grow_to_hold(&mut self.nodes, room);
        grow_to_hold(sums, room);
        // Local slices and counters stay in registers, where fields would be loaded again after each write.
        let marks = &mut *self.marks;
        let nodes = self.nodes.as_mut_slice();
        let sums = sums.as_mut_slice();
        let base = self.base;
        let mut last_mark = base + self.last_index;
        for edge in edges {
            let mark = &mut marks[edge.node.index()];
            let is_new = *mark <= base;
            last_mark += u32::from(is_new);
            *mark = select_unpredictable(is_new, last_mark, *mark);
            let index = (*mark - base) as usize;
            // SAFETY: no mark is above the last, and both tables have room for a new index for each edge.
            unsafe {
                *nodes.get_unchecked_mut(index) = edge.node;
                sums.get_unchecked_mut(index).add(mass, edge.strengths);
            }
        }
        self.last_index = last_mark - base;
    }

    /// Starts to load a node's mark.
    #[inline(always)]
    pub fn prefetch(&self, node: Node) {
        self.marks.prefetch(node);
    }

    /// Returns a function that gives a node's index, or 0 if the node has not been reached.
    ///
    /// The function holds copies of what it needs, so a loop that also writes need not load them again for each node.
    #[inline(always)]
    pub fn indexer(&self) -> impl Fn(Node) -> u32 + Copy {
        let marks = &*self.marks;
        let base = self.base;
        move |node| marks[node.index()].saturating_sub(base)
    }
}

/// Grows `table` with default values if it has no entry at `index`, and returns that entry.
#[inline(always)]
pub fn grow_to_hold<T: Clone + Default>(table: &mut Vec<T>, index: usize) -> &mut T {
    /// Adds room to spare, so that growing is rare and can stay out of the callers' loops.
    #[cold]
    fn grow<T: Clone + Default>(table: &mut Vec<T>, index: usize) {
        table.resize(index + 1024, T::default());
    }
    if index >= table.len() {
        grow(table, index);
    }
    &mut table[index]
}

#[test]
fn indices_start_afresh_when_marks_run_out() {
    let mut graph = Graph::default();
    let ana = graph.intern("ana");
    let bo = graph.intern("bo");
    let mut visited = Visited {
        base: u32::MAX - 5,
        ..Visited::default()
    };
    for _ in 0..10 {
        visited.begin(&graph);
        assert_eq!(visited.index(ana), 0);
        assert_eq!(visited.index(bo), 0);
        assert_eq!(visited.enter(bo), 1);
        assert_eq!(visited.enter(ana), 2);
    }
}
