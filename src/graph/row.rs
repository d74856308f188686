//! One node's adjacency, split into what a walk reads and what only updates need.

use super::Node;

/// One direction of an edge, as a walk sees it.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Link {
    pub node: Node,
    /// The scorer's weights of the steps out along this link and back. They live here so that a
    /// walk reads one array; the graph only carries them.
    pub weights: [f32; 2],
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Detail {
    /// c(i,j): common neighbours, plus 2.
    pub common: u32,
    /// Where the other direction stands in the neighbour's row.
    pub mirror: u32,
    /// Half of the edge's 64-bit stamp: the lower node holds the high half. Saves 8 bytes an edge.
    pub stamp_half: u32,
}

/// Sized and aligned to one cache line, since rows are visited at random.
#[derive(Default)]
#[repr(align(64))]
pub(super) struct Row {
    pub links: Vec<Link>,
    pub details: Vec<Detail>,
    /// S(i): the sum of `common` over the row.
    pub common_sum: u64,
    pub is_hub: bool,
    pub is_changed: bool,
}

impl Row {
    /// Grows by a quarter, not by doubling: rows are most of the process's memory.
    pub fn push(&mut self, node: Node, detail: Detail) {
        if self.links.len() == self.links.capacity() {
            let extra = self.links.len() / 4 + 2;
            self.links.reserve_exact(extra);
            self.details.reserve_exact(extra);
        }
        self.links.push(Link { node, weights: [0.0; 2] });
        self.details.push(detail);
    }

    /// Fills the gap with the last link, and gives memory back once half of it is idle.
    pub fn swap_remove(&mut self, position: usize) {
        self.links.swap_remove(position);
        self.details.swap_remove(position);
        let len = self.links.len();
        if len == 0 || self.links.capacity() > 2 * len + 2 {
            self.links.shrink_to(len + len / 4);
            self.details.shrink_to(len + len / 4);
        }
    }

    pub fn position(&self, node: Node) -> Option<usize> {
        self.links.iter().position(|link| link.node == node)
    }
}
