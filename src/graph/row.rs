//! One node's adjacency, split into what a walk reads and what only updates need.

use bytemuck::{Pod, Zeroable};

use super::Node;
use super::prefetch::prefetch;

/// One direction of an edge, as a walk sees it.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Link {
    pub node: Node,
    /// The scorer's weights of the steps out along this link and back. They live here so that a
    /// walk reads one array; the graph only carries them.
    pub weights: [f32; 2],
}

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(super) struct LinkData {
    /// c(i,j): common neighbours, plus 2.
    pub common: u32,
    /// Where the other direction stands in the neighbour's row.
    pub reverse: u32,
    /// Half of the edge's 64-bit timestamp: the lower node holds the high half. Saves 8 bytes an edge.
    pub timestamp_half: u32,
}

/// Sized and aligned to half a cache line, since rows are visited at random.
#[derive(Default)]
#[repr(align(32))]
pub(super) struct Row {
    /// Links in the first half and their data in the second, so that a row is one allocation.
    cells: Box<[Link]>,
    len: u32,
    /// S(i): the sum of `common` over the row.
    pub common_sum: u64,
    pub is_hub: bool,
    /// For each kind of change, whether one is waiting to be taken.
    pub is_dirty: [bool; 2],
}

/// Rows are most of the process's memory, so they do not double. They grow in the steps that
/// allocators round to anyway, four to each doubling.
fn capacity_for(links: usize) -> usize {
    const SIZE: usize = size_of::<Link>() + size_of::<LinkData>();
    let bytes = links * SIZE;
    bytes.next_multiple_of((bytes.next_power_of_two() / 8).max(48)) / SIZE
}

impl Row {
    pub fn len(&self) -> usize {
        self.len as usize
    }

    pub fn links(&self) -> &[Link] {
        &self.cells[..self.len()]
    }

    pub fn link_data(&self) -> &[LinkData] {
        bytemuck::cast_slice(&self.cells[self.capacity()..][..self.len()])
    }

    pub fn link_mut(&mut self, position: usize) -> &mut Link {
        &mut self.cells[position]
    }

    pub fn data_mut(&mut self, position: usize) -> &mut LinkData {
        bytemuck::cast_mut(&mut self.cells[self.capacity() + position])
    }

    pub fn push(&mut self, node: Node, data: LinkData) {
        if self.len() == self.capacity() {
            self.reallocate(capacity_for(self.len() + 1));
        }
        self.set(self.len(), Link { node, weights: [0.0; 2] }, data);
        self.len += 1;
    }

    pub fn set(&mut self, position: usize, link: Link, data: LinkData) {
        (*self.link_mut(position), *self.data_mut(position)) = (link, data);
    }

    /// Fills the gap with the last link, and gives memory back once half of it is idle.
    pub fn swap_remove(&mut self, position: usize) {
        let last = self.len() - 1;
        self.set(position, self.links()[last], self.link_data()[last]);
        self.len -= 1;
        if last == 0 || self.capacity() > 2 * last + 2 {
            self.reallocate(capacity_for(last));
        }
    }

    pub fn position(&self, node: Node) -> Option<usize> {
        self.links().iter().position(|link| link.node == node)
    }

    /// Starts to load the link at `position`, or where it would go.
    pub fn prefetch_link(&self, position: usize) {
        prefetch(self.cells.as_ptr().wrapping_add(position));
    }

    pub fn prefetch_data(&self, position: usize) {
        self.prefetch_link(self.capacity() + position);
    }

    fn capacity(&self) -> usize {
        self.cells.len() / 2
    }

    fn reallocate(&mut self, capacity: usize) {
        let mut cells = Vec::with_capacity(2 * capacity);
        for half in [self.links(), bytemuck::cast_slice(self.link_data())] {
            cells.extend_from_slice(half);
            cells.extend(std::iter::repeat_n(Link::zeroed(), capacity - half.len()));
        }
        self.cells = cells.into();
    }
}
