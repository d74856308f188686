//! Cutting the graph's slots into ranges of about equal work, to share among threads.

use std::ops::Range;

use super::{Graph, Node};
use crate::thread_pool::ThreadPool;

impl Graph {
    /// Calls `work` on all threads for each node whose number is in `slots`, and returns the results in that order.
    ///
    /// Each node's adjacency list is prefetched before `work` is called for it.
    pub fn map_slots<R: Send>(
        &self,
        slots: Range<usize>,
        pool: &ThreadPool,
        work: impl Fn(Node) -> R + Sync,
    ) -> Vec<R> {
        /// How many edges one thread takes at a time. Smaller tasks balance the threads better, but take more locks.
        const EDGES_PER_TASK: usize = 4096;

        let tasks = self.split_slots(EDGES_PER_TASK, slots);
        let results_by_task = pool.map(tasks.into_iter(), |task| {
            let nodes = Vec::from_iter(task.map(Node::at));
            let mut results = Vec::new();
            self.for_each_adjacency_list(&nodes, |&node| node, |&node| results.push(work(node)));
            results
        });
        results_by_task.into_iter().flatten().collect()
    }

    /// The shortest prefix of the node numbers `slots` that has at least `edges` edges, or else all of `slots`.
    ///
    /// Each slot counts as one edge more than it has, since even a slot without edges takes time to visit.
    pub fn slots_holding(&self, edges: usize, slots: Range<usize>) -> Range<usize> {
        let mut held = 0;
        let mut end = slots.start;
        while end < slots.end && held < edges {
            held += 1 + self.degree(Node::at(end));
            end += 1;
        }
        slots.start..end
    }

    /// Cuts the node numbers `slots` into consecutive ranges with about `edges` edges each, as tasks of equal size for
    /// threads.
    pub fn split_slots(&self, edges: usize, slots: Range<usize>) -> Vec<Range<usize>> {
        let mut ranges = Vec::new();
        let mut start = slots.start;
        loop {
            let range = self.slots_holding(edges, start..slots.end);
            if range.is_empty() {
                return ranges;
            }
            start = range.end;
            ranges.push(range);
        }
    }
}
