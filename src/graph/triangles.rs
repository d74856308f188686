//! Counting an edge's triangles in and out.

use super::adjacency::HalfEdge;
use super::prefetch::prefetch;
use super::{Dirty, Graph, Link, Node};

/// When one row is this many times longer than the other, looking up the shorter one's
/// neighbours beats scanning the longer.
const LOOKUP_RATIO: usize = if cfg!(test) { 2 } else { 40 };

/// A hash table from the neighbours in one row to their positions, for the span of one
/// intersection. It is kept mostly empty, so that nearly every miss is one predictable test.
#[derive(Default)]
pub(super) struct Intersector {
    /// A position plus 1, or 0.
    cells: Vec<u32>,
    filled: Vec<u32>,
}

impl Intersector {
    /// Calls `on_match` with the positions, in `few` and in `many`, of each node that is in both.
    fn intersect(&mut self, few: &[Link], many: &[Link], mut on_match: impl FnMut(usize, usize)) {
        let size = (32 * few.len()).min(4 * few.len() + 8192).max(1024).next_power_of_two();
        if self.cells.len() < size {
            self.cells.resize(size, 0);
        }
        let (cells, shift) = (&mut self.cells[..size], u64::BITS - size.ilog2());
        let home = |node: Node| (u64::from(node.0).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> shift) as usize;
        for (position, link) in few.iter().enumerate() {
            let mut cell = home(link.node);
            while cells[cell] != 0 {
                cell = (cell + 1) & (size - 1);
            }
            cells[cell] = position as u32 + 1;
            self.filled.push(cell as u32);
        }
        for (position, link) in many.iter().enumerate() {
            let mut cell = home(link.node);
            while let Some(near) = cells[cell].checked_sub(1) {
                if few[near as usize].node == link.node {
                    on_match(near as usize, position);
                    break;
                }
                cell = (cell + 1) & (size - 1);
            }
        }
        self.filled.drain(..).for_each(|cell| cells[cell as usize] = 0);
    }
}

impl Graph {
    /// How many triangles the last edge that was added or removed has closed or opened.
    pub fn last_triangles(&self) -> usize {
        self.wedges.len()
    }

    /// Counts the triangles on an edge in (`sign` 1) or out (−1), while the edge itself is absent.
    pub(super) fn count_wedges(&mut self, left: Node, right: Node, sign: i32) {
        self.find_wedges(left, right);
        for &half in self.wedges.as_flattened() {
            prefetch(self.adjacency.data(self.adjacency.reverse(half)));
        }
        for index in 0..self.wedges.len() {
            for half in self.wedges[index] {
                let reverse = self.adjacency.reverse(half);
                let common = self.adjacency.data(half).common.wrapping_add_signed(sign);
                self.adjacency.data_mut(half).common = common;
                self.adjacency.data_mut(reverse).common = common;
                self.shift_sum(reverse.node, sign.into(), Dirty::Counts);
            }
        }
        let shift = i64::from(sign) * (2 + 2 * self.wedges.len() as i64);
        self.shift_sum(left, shift, Dirty::Links);
        self.shift_sum(right, shift, Dirty::Links);
    }

    fn find_wedges(&mut self, left: Node, right: Node) {
        let (small, large) = self.by_degree(left, right);
        let (mut wedges, mut intersector) =
            (std::mem::take(&mut self.wedges), std::mem::take(&mut self.intersector));
        let (few, many) = (self.links(small), self.links(large));
        wedges.clear();
        if many.len() > LOOKUP_RATIO * few.len() {
            let mut position = 0;
            self.for_each_row(
                few,
                |link| link.node,
                |link| {
                    wedges.extend(
                        self.adjacency
                            .find(large, link.node)
                            .map(|far| [HalfEdge { node: small, position }, far]),
                    );
                    position += 1;
                },
            );
        } else {
            intersector.intersect(few, many, |near, far| {
                let wedge =
                    [HalfEdge { node: small, position: near }, HalfEdge { node: large, position: far }];
                wedge.iter().for_each(|&half| prefetch(self.adjacency.data(half)));
                self.prefetch_row(few[near].node);
                wedges.push(wedge);
            });
        }
        (self.wedges, self.intersector) = (wedges, intersector);
    }

    fn shift_sum(&mut self, node: Node, shift: i64, kind: Dirty) {
        let row = &mut self.adjacency.rows[node];
        row.common_sum = row.common_sum.wrapping_add_signed(shift);
        self.mark_dirty(node, kind);
    }
}
