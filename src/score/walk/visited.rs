//! The nodes that one walk has reached, numbered in the order that they came.
//!
//! A list touches a few thousand nodes at random. Giving each an index leaves four bytes a node as the
//! only large table. Everything else is kept by index, in short arrays that stay in the nearest cache.

use std::hint::select_unpredictable;

use super::strength_cache::WeightedEdge;
use super::sum::Sum;
use crate::graph::{Graph, Node, PerNode};

/// Index 0 stands for every node that has not been reached.
#[derive(Default)]
pub struct Visited {
    /// A node's index plus `base`. Marks up to `base` are left from earlier walks, so none needs clearing.
    marks: PerNode<u32>,
    base: u32,
    last_index: u32,
    /// It has room past the last index.
    nodes: Vec<Node>,
}

impl Visited {
    /// Forgets every node.
    pub fn begin(&mut self, graph: &Graph) {
        self.marks.grow_to(graph.slots());
        entry(&mut self.nodes, 0);
        self.base += std::mem::take(&mut self.last_index);
        if self.base as usize + self.marks.len() >= u32::MAX as usize {
            self.marks.fill(0);
            self.base = 0;
        }
    }

    /// How many indices there are, with index 0.
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.last_index as usize + 1
    }

    /// By index. That of index 0 means nothing.
    #[inline(always)]
    pub fn nodes(&self) -> &[Node] {
        &self.nodes[..self.len()]
    }

    #[inline(always)]
    pub fn index(&self, node: Node) -> usize {
        self.marks[node].saturating_sub(self.base) as usize
    }

    /// The index of `node`, which gets one if it has none.
    #[inline(always)]
    pub fn enter(&mut self, node: Node) -> usize {
        // Whether a node is new cannot be predicted, so nothing here branches on it.
        let (mark, next) = (&mut self.marks[node], self.last_index + 1);
        let is_new = *mark <= self.base;
        *mark = select_unpredictable(is_new, self.base + next, *mark);
        *entry(&mut self.nodes, next as usize) = node;
        self.last_index += u32::from(is_new);
        (*mark - self.base) as usize
    }

    /// Enters the far end of each link, and adds `mass` times its strengths to that end's sum.
    #[inline(always)]
    pub fn scatter(&mut self, links: &[WeightedEdge], mass: [f32; 2], sums: &mut Vec<Sum>) {
        let room = self.len() + links.len();
        entry(&mut self.nodes, room);
        entry(sums, room);
        let (marks, nodes, sums) = (&mut *self.marks, &mut *self.nodes, &mut **sums);
        let (base, mut last_mark) = (self.base, self.base + self.last_index);
        for link in links {
            let mark = &mut marks[link.node.index()];
            let is_new = *mark <= base;
            last_mark += u32::from(is_new);
            *mark = select_unpredictable(is_new, last_mark, *mark);
            let index = (*mark - base) as usize;
            // SAFETY: no mark is above the last, and both tables have room for a new index for each link.
            unsafe {
                *nodes.get_unchecked_mut(index) = link.node;
                sums.get_unchecked_mut(index).add(mass, link.strengths);
            }
        }
        self.last_index = last_mark - base;
    }

    #[inline(always)]
    pub fn prefetch(&self, node: Node) {
        self.marks.prefetch(node);
    }

    /// [`Visited::index`], for use in a loop that also writes.
    #[inline(always)]
    pub fn indexer(&self) -> impl Fn(Node) -> u32 + Copy {
        let (marks, base) = (&*self.marks, self.base);
        move |node| marks[node.index()].saturating_sub(base)
    }
}

/// An entry of a table by index, which grows to hold it.
#[inline(always)]
pub fn entry<T: Clone + Default>(table: &mut Vec<T>, index: usize) -> &mut T {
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
    let (mut graph, mut visited) = (Graph::default(), Visited::default());
    let [ana, bo] = ["ana", "bo"].map(|name| graph.intern(name));
    visited.base = u32::MAX - 5;
    for _ in 0..10 {
        visited.begin(&graph);
        assert_eq!(
            [
                visited.index(ana),
                visited.index(bo),
                visited.enter(bo),
                visited.enter(ana)
            ],
            [0, 0, 1, 2]
        );
    }
}
