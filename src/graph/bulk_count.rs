//! Counting all triangles at once, on all threads, at the end of a load.
//!
//! Each edge is counted at its end of higher degree: that end's neighbours are marked, and the other
//! end's row is scanned for marks. A hub's row is therefore read once, and not once for each of its links.

use std::ops::Range;

use super::{Graph, Node, NodeSet};
use crate::progress::{Cancelled, ShareProgress};
use crate::thread_pool::ThreadPool;

/// Into how many tasks a round of counting is cut. More tasks balance the threads better, but take more locks.
const TASKS_PER_ROUND: usize = 64;

/// An edge's c, and where the edge stands in the rows of its higher and its lower end.
struct Count {
    higher: Node,
    positions: [u32; 2],
    common: u32,
}

impl Graph {
    /// Leaves c and S uncounted until [`Graph::finish_counting`]. That counts the whole graph afresh, and so pays
    /// only if most of it is yet to come.
    pub fn defer_counting(&mut self) {
        self.is_counting_deferred = true;
    }

    pub fn is_counting_deferred(&self) -> bool {
        self.is_counting_deferred
    }

    /// Counts what was deferred, and tells `progress` the share that is done after each round.
    ///
    /// If `progress` cancels, counting stays deferred, and the next call begins again.
    pub fn finish_counting(
        &mut self,
        pool: &ThreadPool,
        progress: ShareProgress,
    ) -> Result<(), Cancelled> {
        if !self.is_counting_deferred {
            return Ok(());
        }
        let mut marks = vec![NodeSet::default(); pool.threads()];
        marks
            .iter_mut()
            .for_each(|marks| marks.grow_to(self.slots()));
        let task_size = self.tuning.counting_round / TASKS_PER_ROUND;
        let mut start = 0;
        while start < self.slots() {
            let round = self.slots_holding(self.tuning.counting_round, start..self.slots());
            start = round.end;
            let tasks = self.split_slots(task_size, round).into_iter();
            let counts = pool.map_with(&mut marks, tasks, |slots, marks| {
                self.count_at(slots, marks)
            });
            counts.iter().for_each(|counts| self.store(counts));
            progress(start as f64 / self.slots() as f64)?;
        }
        let sums = self
            .common_sums
            .chunks_mut(task_size)
            .zip(self.adjacency_lists.chunks(task_size));
        pool.map(sums, |(sums, adjacency_lists)| {
            for (sum, row) in sums.iter_mut().zip(adjacency_lists) {
                *sum = row
                    .links()
                    .iter()
                    .map(|link| u64::from(link.common()))
                    .sum();
            }
        });
        self.is_counting_deferred = false;
        Ok(())
    }

    /// The edges with a wrong c whose higher end is among `slots`. `marks` is empty.
    fn count_at(&self, slots: Range<usize>, marks: &mut NodeSet) -> Vec<Count> {
        let (mut counts, mut lower) = (Vec::new(), Vec::new());
        for higher in slots.map(Node::at) {
            let rank = |node: Node| (self.degree(node) as u64) << 32 | u64::from(node.0);
            lower.resize(self.degree(higher), (higher, 0));
            let mut kept = 0;
            // With no branch to mispredict, the waits for the neighbours' degrees overlap.
            for (node, position) in self.neighbours(higher).zip(0..) {
                lower[kept] = (node, position);
                kept += usize::from(rank(node) < rank(higher));
            }
            marks.extend(self.neighbours(higher));
            self.for_each_adjacency_list(
                &lower[..kept],
                |&(node, _)| node,
                |&(node, position)| {
                    let common = 2 + self
                        .neighbours(node)
                        .map(|other| u32::from(marks.contains(other)))
                        .sum::<u32>();
                    if common != self.adjacency_list(higher)[position as usize].common() {
                        let back = self.adjacency_lists[node]
                            .position(higher)
                            .unwrap_or_default() as u32;
                        counts.push(Count {
                            higher,
                            positions: [position, back],
                            common,
                        });
                    }
                },
            );
            marks.clear(self.neighbours(higher));
        }
        counts
    }

    fn store(&mut self, counts: &[Count]) {
        let lower = |graph: &Self, count: &Count| {
            graph.adjacency_list(count.higher)[count.positions[0] as usize].node
        };
        for (index, count) in counts.iter().enumerate() {
            counts
                .get(index + 24)
                .inspect(|later| self.prefetch_list_header(lower(self, later)));
            if let Some(later) = counts.get(index + 12) {
                self.adjacency_lists[lower(self, later)].prefetch_link(later.positions[1] as usize);
            }
            for (end, position) in [count.higher, lower(self, count)]
                .into_iter()
                .zip(count.positions)
            {
                self.adjacency_lists[end].links_mut()[position as usize].set_common(count.common);
            }
        }
    }
}
