//! A sparse accumulator: the nodes that one walk has reached, and the sums that a step brings them.
//!
//! A list touches a few thousand nodes at random. Giving each an index, in the order that they come,
//! leaves four bytes a node as the only large table. Everything else is kept by index, in short
//! arrays that stay in the nearest cache and suit vector instructions.

use crate::graph::{Graph, Link, Node, PerNode};

/// Both directions of the walk, as two lanes of one vector register. Double precision makes a sum
/// all but independent of the order of its terms.
#[derive(Clone, Copy, Default)]
#[repr(align(16))]
pub struct Sum(pub [f64; 2]);

impl Sum {
    #[inline(always)]
    pub fn add(&mut self, mass: [f32; 2], weights: [f32; 2]) {
        self.0 = [0, 1].map(|lane| self.0[lane] + f64::from(mass[lane] * weights[lane]));
    }
}

/// Index 0 stands for every node that has not been reached, and its sum stays 0.
#[derive(Default)]
pub struct Accumulator {
    /// A node's index plus `base`. Marks up to `base` are left from earlier walks, so none needs clearing.
    marks: PerNode<u32>,
    base: u32,
    last_index: u32,
    /// These two have room past the last index, where sums are 0.
    nodes: Vec<Node>,
    sums: Vec<Sum>,
}

impl Accumulator {
    /// Forgets every node.
    pub fn begin(&mut self, graph: &Graph) {
        self.marks.grow_to(graph.slots());
        self.make_room(0);
        self.clear_sums();
        self.base += std::mem::take(&mut self.last_index);
        if self.base as usize + self.marks.len() > u32::MAX as usize {
            self.marks.fill(0);
            self.base = 0;
        }
    }

    /// How many indices there are, with index 0.
    pub fn len(&self) -> usize {
        self.last_index as usize + 1
    }

    /// By index. That of index 0 means nothing.
    pub fn nodes(&self) -> &[Node] {
        &self.nodes[..self.len()]
    }

    pub fn sums(&self) -> &[Sum] {
        &self.sums[..self.len()]
    }

    pub fn clear_sums(&mut self) {
        self.sums[..=self.last_index as usize].fill(Sum::default());
    }

    pub fn index(&self, node: Node) -> usize {
        self.marks[node].saturating_sub(self.base) as usize
    }

    /// The index of `node`, which gets one if it has none.
    pub fn enter(&mut self, node: Node) -> usize {
        if self.index(node) == 0 {
            self.make_room(1);
            self.last_index += 1;
            (self.marks[node], self.nodes[self.last_index as usize]) = (self.base + self.last_index, node);
        }
        self.index(node)
    }

    pub fn put(&mut self, node: Node, sum: Sum) {
        let index = self.enter(node);
        self.sums[index] = sum;
    }

    /// Sends `mass` along a node's links, up to the first whose far end fails `is_wanted`.
    #[inline(always)]
    pub fn scatter(&mut self, graph: &Graph, from: Node, mass: [f32; 2], is_wanted: impl Fn(Node) -> bool) {
        assert!(graph.slots() <= self.marks.len());
        let links = graph.links(from);
        self.make_room(links.len());
        let (marks, nodes, sums) = (&mut *self.marks, &mut *self.nodes, &mut *self.sums);
        let (base, mut last_mark) = (self.base, self.base + self.last_index);
        for &Link { node, weights } in links.iter().take_while(|link| is_wanted(link.node)) {
            // SAFETY: a graph's links lead only to its slots, which `marks` covers.
            let mark = unsafe { marks.get_unchecked_mut(node.index()) };
            let is_new = *mark <= base;
            last_mark += u32::from(is_new);
            *mark = std::hint::select_unpredictable(is_new, last_mark, *mark);
            let index = (*mark - base) as usize;
            // SAFETY: no mark is above the last, and there is room for a new index for each link.
            unsafe {
                *nodes.get_unchecked_mut(index) = node;
                sums.get_unchecked_mut(index).add(mass, weights);
            }
        }
        self.last_index = last_mark - base;
    }

    /// A way to find a node's entry in a table that is kept by index.
    #[inline(always)]
    pub fn look_up<'a, T>(&'a self, by_index: &'a [T]) -> impl Fn(Node) -> &'a T + Copy {
        let (marks, base) = (&*self.marks, self.base);
        assert!(self.len() <= by_index.len());
        // SAFETY: no mark is above that of the last index.
        move |node| unsafe { by_index.get_unchecked(marks[node.index()].saturating_sub(base) as usize) }
    }

    #[inline(always)]
    fn make_room(&mut self, more: usize) {
        let needed = self.len() + more;
        if self.nodes.len() < needed {
            self.nodes.resize(needed, Node::default());
            self.sums.resize(needed, Sum::default());
        }
    }
}

#[test]
fn indices_start_afresh_when_marks_run_out() {
    let (mut graph, mut accumulator) = (Graph::default(), Accumulator::default());
    let [ana, bo] = ["ana", "bo"].map(|name| graph.intern(name));
    accumulator.base = u32::MAX - 5;
    for _ in 0..10 {
        accumulator.begin(&graph);
        assert_eq!(
            [accumulator.index(ana), accumulator.index(bo), accumulator.enter(bo), accumulator.enter(ana)],
            [0, 0, 1, 2]
        );
    }
}
