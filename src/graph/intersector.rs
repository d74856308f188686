//! Finding the neighbours that two adjacency lists have in common, though neither list is sorted.

use super::{Edge, GOLDEN_RATIO_MULTIPLIER, Node};

/// The content of a cell that holds no position.
const EMPTY: u32 = 0;

/// Where a common neighbour stands in each of the two lists that are intersected.
#[derive(Clone, Copy)]
pub(super) struct Match {
    pub in_shorter: u32,
    pub in_longer: u32,
}

/// A hash table with linear probing, from the neighbours in one adjacency list to their positions.
///
/// The table is filled for the span of one intersection. It is kept mostly empty, so that nearly every miss costs one
/// predictable test.
#[derive(Default)]
pub(super) struct Intersector {
    /// Each cell holds a position in the shorter list plus 1, or [`EMPTY`].
    cells: Vec<u32>,
    /// The cells that are in use, so that emptying the table need not touch the others.
    filled_cells: Vec<u32>,
}

impl Intersector {
    /// Calls `on_match` for each neighbour that is in both lists, in the order of the `longer` list.
    ///
    /// The `shorter` list is put in the table, and each neighbour of the `longer` list is then looked up there.
    pub fn intersect(
        &mut self,
        shorter: &[Edge],
        longer: &[Edge],
        mut on_match: impl FnMut(Match),
    ) {
        let size = table_size(shorter.len());
        if self.cells.len() < size {
            self.cells.resize(size, EMPTY);
        }
        let cells = &mut self.cells[..size];
        // The top bits of the product are the best mixed, so they choose the cell.
        let shift = u64::BITS - size.ilog2();
        let first_cell = |node: Node| {
            (u64::from(node.0).wrapping_mul(GOLDEN_RATIO_MULTIPLIER) >> shift) as usize
        };
        // The size is a power of two, so a mask wraps around without a division or a branch.
        let next_cell = |cell: usize| (cell + 1) & (size - 1);

        for (position, edge) in shorter.iter().enumerate() {
            let mut cell = first_cell(edge.node);
            while cells[cell] != EMPTY {
                cell = next_cell(cell);
            }
            cells[cell] = position as u32 + 1;
            self.filled_cells.push(cell as u32);
        }

        for (position, edge) in longer.iter().enumerate() {
            let mut cell = first_cell(edge.node);
            while cells[cell] != EMPTY {
                let in_shorter = cells[cell] - 1;
                if shorter[in_shorter as usize].node == edge.node {
                    on_match(Match {
                        in_shorter,
                        in_longer: position as u32,
                    });
                    break;
                }
                cell = next_cell(cell);
            }
        }

        for cell in self.filled_cells.drain(..) {
            cells[cell as usize] = EMPTY;
        }
    }
}

/// How many cells the table uses to hold so many `neighbours`. The result is a power of two.
///
/// A short list gets a very sparse table, in which collisions are rare. A long list gets a denser one, which takes up
/// less of the cache.
#[inline]
fn table_size(neighbours: usize) -> usize {
    const SPARSE_CELLS_PER_NEIGHBOUR: usize = 32;
    const DENSE_CELLS_PER_NEIGHBOUR: usize = 4;
    /// The cells that a dense table has besides. They make it the smaller of the two from about 300 neighbours on.
    const DENSE_EXTRA_CELLS: usize = 8192;
    const FEWEST_CELLS: usize = 1024;

    let sparse = SPARSE_CELLS_PER_NEIGHBOUR * neighbours;
    let dense = DENSE_CELLS_PER_NEIGHBOUR * neighbours + DENSE_EXTRA_CELLS;
    sparse.min(dense).max(FEWEST_CELLS).next_power_of_two()
}
