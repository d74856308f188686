//! Counting all triangles at once, on all threads, at the end of a load.
//!
//! Each edge is counted at its endpoint of higher degree, which is called its owner here. The owner's neighbours are
//! marked, and the other endpoint's adjacency list is scanned for marks. A hub's list is therefore read once, and not
//! once for each of its edges.

use std::ops::Range;

use super::adjacency_list::PlacedNeighbour;
use super::{Graph, Node, NodeSet};
use crate::progress::{Cancelled, ShareProgress};
use crate::thread_pool::ThreadPool;

/// Into how many tasks a round of counting is cut. More tasks balance the threads better, but take more locks.
const TASKS_PER_ROUND: usize = 64;

/// The right count c for an edge whose adjacency lists hold a wrong one.
struct Correction {
    /// The edge's endpoint of higher degree. The other is read from the owner's list, which keeps this struct small.
    owner: Node,
    position_in_owner: u32,
    position_in_neighbour: u32,
    common: u32,
}

impl Graph {
    /// Leaves c and S uncounted until [`Graph::finish_counting`].
    ///
    /// Finishing counts the whole graph afresh, so deferring pays only if most of the graph is yet to come.
    pub fn defer_counting(&mut self) {
        self.is_counting_deferred = true;
    }

    /// Whether c and S may be wrong until [`Graph::finish_counting`] is called.
    pub fn is_counting_deferred(&self) -> bool {
        self.is_counting_deferred
    }

    /// Counts all triangles at once if a bulk load has deferred that, and tells `progress` the share that is done. This
    /// sets each edge's count of common neighbours, and each node's sum of those counts.
    ///
    /// The work goes in rounds over ranges of nodes. In each, all threads read the graph and collect the counts that
    /// are wrong, which this thread then corrects. If `progress` cancels after a round, counting stays deferred, and
    /// the next call begins again.
    pub fn finish_counting(
        &mut self,
        pool: &ThreadPool,
        progress: ShareProgress,
    ) -> Result<(), Cancelled> {
        if !self.is_counting_deferred {
            return Ok(());
        }
        let mut marks_by_thread = vec![NodeSet::default(); pool.threads()];
        for marks in &mut marks_by_thread {
            marks.grow_to(self.slots());
        }
        let task_size = self.tuning.counting_round / TASKS_PER_ROUND;

        let mut next_slot = 0;
        while next_slot < self.slots() {
            let round = self.slots_holding(self.tuning.counting_round, next_slot..self.slots());
            next_slot = round.end;
            let tasks = self.split_slots(task_size, round).into_iter();
            let corrections_by_task = pool.map_with(&mut marks_by_thread, tasks, |slots, marks| {
                self.find_corrections(slots, marks)
            });
            for corrections in &corrections_by_task {
                self.apply_corrections(corrections);
            }
            progress(next_slot as f64 / self.slots() as f64)?;
        }

        self.recompute_common_sums(pool, task_size);
        self.is_counting_deferred = false;
        Ok(())
    }

    /// Recounts the common neighbours (plus 2) of every edge whose owner is in `slots`, and returns the counts that
    /// differ from the stored ones. An edge's owner is its endpoint of higher degree.
    ///
    /// The owner's neighbours are marked once, and each other endpoint's list is scanned for marks, so a hub's list is
    /// not read again for each edge. `marks` must be empty, and is left empty.
    fn find_corrections(&self, slots: Range<usize>, marks: &mut NodeSet) -> Vec<Correction> {
        let mut corrections = Vec::new();
        let mut buffer = Vec::new();
        for owner in slots.map(Node::at) {
            let owned = self.owned_neighbours(owner, &mut buffer);
            marks.extend(self.neighbours(owner));
            let check_edge = |neighbour: &PlacedNeighbour| {
                let common = 2 + self.count_marked_neighbours(neighbour.node, marks);
                let stored = self.adjacency_list(owner)[neighbour.position as usize].common();
                if common != stored {
                    let position_in_neighbour =
                        self.position(neighbour.node, owner).unwrap_or_default();
                    corrections.push(Correction {
                        owner,
                        position_in_owner: neighbour.position,
                        position_in_neighbour: position_in_neighbour as u32,
                        common,
                    });
                }
            };
            self.for_each_adjacency_list(owned, |neighbour| neighbour.node, check_edge);
            marks.clear(self.neighbours(owner));
        }
        corrections
    }

    /// The neighbours of `owner` that have a lower degree, or an equal degree and a lower slot, with their positions in
    /// its adjacency list. Counting triangles only on the edges to these handles each edge once.
    ///
    /// The result is written to the start of `buffer`, which is reused from one owner to the next.
    #[inline]
    fn owned_neighbours<'a>(
        &self,
        owner: Node,
        buffer: &'a mut Vec<PlacedNeighbour>,
    ) -> &'a [PlacedNeighbour] {
        // Packing the degree and the slot into one number lets a single comparison order two nodes by both.
        let rank = |node: Node| ((self.degree(node) as u64) << 32) | u64::from(node.0);
        buffer.resize(self.degree(owner), PlacedNeighbour::default());
        let mut kept = 0;
        // Every neighbour is written, and the next one overwrites it unless it is kept. With no branch to mispredict,
        // the waits for the neighbours' degrees overlap.
        for (node, position) in self.neighbours(owner).zip(0..) {
            buffer[kept] = PlacedNeighbour { node, position };
            kept += usize::from(rank(node) < rank(owner));
        }
        &buffer[..kept]
    }

    /// How many of a node's neighbours are in `marks`.
    ///
    /// This is the innermost loop of counting, so it is always inlined, and sums the bits instead of branching on them.
    #[inline(always)]
    fn count_marked_neighbours(&self, node: Node, marks: &NodeSet) -> u32 {
        self.neighbours(node)
            .map(|neighbour| u32::from(marks.contains(neighbour)))
            .sum()
    }

    /// Writes each recounted number of common neighbours to the adjacency lists of both endpoints of its edge.
    ///
    /// The endpoints at which the edges were counted, their owners, come in order, but the neighbours lie anywhere in
    /// memory. Each neighbour is therefore prefetched in two stages: first the header of its list, and then the edge
    /// that the header leads to.
    fn apply_corrections(&mut self, corrections: &[Correction]) {
        /// How many corrections ahead the neighbour's edge is prefetched. Its header goes twice as far ahead.
        const AHEAD: usize = 12;

        for (index, correction) in corrections.iter().enumerate() {
            if let Some(later) = corrections.get(index + 2 * AHEAD) {
                self.prefetch_list_header(self.neighbour_of(later));
            }
            if let Some(later) = corrections.get(index + AHEAD) {
                let list = &self.adjacency_lists[self.neighbour_of(later)];
                list.prefetch_edge(later.position_in_neighbour as usize);
            }

            let neighbour = self.neighbour_of(correction);
            let owner_edges = self.adjacency_lists[correction.owner].edges_mut();
            owner_edges[correction.position_in_owner as usize].set_common(correction.common);
            let neighbour_edges = self.adjacency_lists[neighbour].edges_mut();
            neighbour_edges[correction.position_in_neighbour as usize]
                .set_common(correction.common);
        }
    }

    /// The endpoint of a corrected edge that is not its owner.
    #[inline]
    fn neighbour_of(&self, correction: &Correction) -> Node {
        self.adjacency_list(correction.owner)[correction.position_in_owner as usize].node
    }

    /// Sets every node's sum of the common-neighbour counts on its edges, on all threads.
    fn recompute_common_sums(&mut self, pool: &ThreadPool, slots_per_task: usize) {
        let sum_chunks = self.common_sums.chunks_mut(slots_per_task);
        let list_chunks = self.adjacency_lists.chunks(slots_per_task);
        pool.map(sum_chunks.zip(list_chunks), |(sums, lists)| {
            for (sum, list) in sums.iter_mut().zip(lists) {
                *sum = list
                    .edges()
                    .iter()
                    .map(|edge| u64::from(edge.common()))
                    .sum();
            }
        });
    }
}
