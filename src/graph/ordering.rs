//! Putting adjacency lists in the order that a scorer asks for.
//!
//! The order of an adjacency list means nothing to the graph, and lasts only until that list next changes.

use std::ops::Range;

use super::{Graph, Node, PerNode};
use crate::thread_pool::ThreadPool;

/// How many adjacency lists one thread sorts at a time.
const LISTS_PER_TASK: usize = 64;

/// A request that some adjacency lists begin with the neighbours of the highest rank.
pub struct ListOrder<'a> {
    /// The slots whose adjacency lists are to be sorted.
    pub slots: &'a [Range<usize>],
    /// The rank of every node. Neighbours of equal rank keep their order.
    pub ranks: &'a PerNode<u8>,
}

impl Graph {
    /// Sorts the adjacency lists of the nodes in `order.slots`, so that the neighbours of the highest rank come first.
    /// A scorer supplies the ranks. A large range of nodes is shared out among the threads.
    pub fn put_in_order(&mut self, order: ListOrder, pool: &ThreadPool) {
        // Inverting the bits turns an ascending sort into a descending one.
        let falling_rank = |neighbour: Node| !order.ranks[neighbour];
        let sort_all = |lists: &mut [super::AdjacencyList]| {
            for list in lists {
                list.sort(falling_rank);
            }
        };
        for slots in order.slots {
            let lists = &mut (*self.adjacency_lists)[slots.clone()];
            if lists.len() <= LISTS_PER_TASK {
                sort_all(lists);
            } else {
                pool.map(lists.chunks_mut(LISTS_PER_TASK), sort_all);
            }
        }
    }
}
