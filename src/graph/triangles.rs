//! Counting an edge's triangles in and out.

use super::{CountChange, Edge, Graph, Node};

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
    fn intersect(&mut self, few: &[Edge], many: &[Edge], mut on_match: impl FnMut(usize, usize)) {
        let size = (32 * few.len())
            .min(4 * few.len() + 8192)
            .max(1024)
            .next_power_of_two();
        if self.cells.len() < size {
            self.cells.resize(size, 0);
        }
        let (cells, shift) = (&mut self.cells[..size], u64::BITS - size.ilog2());
        let home =
            |node: Node| (u64::from(node.0).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> shift) as usize;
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
        self.filled
            .drain(..)
            .for_each(|cell| cells[cell as usize] = 0);
    }
}

/// A common neighbour, and where it stands in each end's row.
#[derive(Clone, Copy)]
pub(super) struct Wedge {
    middle: Node,
    positions: [u32; 2],
}

impl Graph {
    /// How many triangles the last edge that was added or removed has closed or opened.
    pub fn last_triangles(&self) -> usize {
        self.wedges.len()
    }

    /// Counts the triangles on an edge in (`sign` 1) or out (−1), while the edge itself is absent.
    /// Returns the edge's c.
    pub(super) fn count_wedges(&mut self, left: Node, right: Node, sign: i32, weight: f32) -> u32 {
        let endpoints = self.by_degree(left, right);
        self.last_edit.nodes.extend(endpoints);
        if self.is_counting_deferred {
            return 2;
        }
        self.find_wedges(endpoints);
        for index in 0..self.wedges.len() {
            self.wedges
                .get(index + 4)
                .inspect(|later| self.prefetch_edges(later.middle));
            let Wedge { middle, positions } = self.wedges[index];
            for (end, position) in endpoints.into_iter().zip(positions) {
                let link = &mut self.adjacency_lists[end].links_mut()[position as usize];
                let (before, after) = (link.common(), link.common().wrapping_add_signed(sign));
                link.set_common(after);
                let row = &mut self.adjacency_lists[middle];
                row.position(end)
                    .into_iter()
                    .for_each(|position| row.links_mut()[position].set_common(after));
                let weight = self.adjacency_lists[end].weight(position as usize);
                self.last_edit.counts.push(CountChange {
                    endpoints: [end, middle],
                    before,
                    after,
                    weight,
                });
            }
            self.shift_sum(middle, 2 * i64::from(sign));
            self.last_edit.nodes.push(middle);
        }
        let common = self.wedges.len() as u32 + 2;
        endpoints
            .into_iter()
            .for_each(|end| self.shift_sum(end, i64::from(sign) * (2 * i64::from(common) - 2)));
        let [before, after] = if sign > 0 { [0, common] } else { [common, 0] };
        self.last_edit.counts.push(CountChange {
            endpoints,
            before,
            after,
            weight,
        });
        common
    }

    fn find_wedges(&mut self, [small, large]: [Node; 2]) {
        let Self {
            adjacency_lists,
            common_sums,
            wedges,
            intersector,
            tuning,
            ..
        } = self;
        let (few, many) = (adjacency_lists[small].links(), &adjacency_lists[large]);
        wedges.clear();
        let mut note = |near: usize, far: usize| {
            let middle = few[near].node;
            adjacency_lists.prefetch(middle);
            common_sums.prefetch(middle);
            wedges.push(Wedge {
                middle,
                positions: [near as u32, far as u32],
            });
        };
        if many.is_indexed() && many.len() > tuning.lookup_ratio * few.len() {
            for (near, link) in few.iter().enumerate() {
                many.position(link.node)
                    .into_iter()
                    .for_each(|far| note(near, far));
            }
        } else {
            intersector.intersect(few, many.links(), note);
        }
        self.wedges
            .iter()
            .take(4)
            .for_each(|wedge| self.prefetch_edges(wedge.middle));
    }

    fn shift_sum(&mut self, node: Node, shift: i64) {
        self.common_sums[node] = self.common_sums[node].wrapping_add_signed(shift);
    }
}
