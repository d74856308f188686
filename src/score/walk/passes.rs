//! Carries out the passes of [settling](super::settling), a stride at a time and on all threads.

use std::ops::Range;

use super::job::{AwaitedOrder, Interruption, Job, OrderPurpose, Progress};
use super::drift::Drift;
use super::settling::{Pass, Settling};
use super::tabulate::first_step;
use crate::graph::Node;

impl Job<'_> {
    /// Runs the passes until the walk has settled.
    pub fn settle(&mut self) -> Progress {
        while !self.walk.is_settled() {
            self.take_stride()?;
        }
        Ok(())
    }

    /// Runs the passes to their end if they have never ended, since no search works before the adjacency lists have an
    /// order.
    pub fn finish_first_passes(&mut self) -> Progress {
        while !self.walk.maintenance.settling.has_ended {
            self.take_stride()?;
        }
        Ok(())
    }

    /// Takes the next stride of the present pass.
    fn take_stride(&mut self) -> Progress {
        match self.walk.maintenance.settling.pass {
            Pass::Commit => self.commit_stride(),
            Pass::RecomputeSums => self.recompute_sums_stride(),
            Pass::Bucket => self.bucket_stride(),
            Pass::Sort => self.sort_stride(),
            Pass::FirstSteps => self.first_steps_stride(),
            Pass::SecondSteps => self.second_steps_stride(),
            Pass::Done => Ok(()),
        }
    }

    /// The next slots from the cursor on, enough to give each thread a stride of edges.
    fn next_slots(&self) -> Range<usize> {
        let edges = self.walk.tuning.stride * self.workers.pool().threads();
        let remaining = self.walk.maintenance.settling.cursor..self.graph.slots();
        self.graph.slots_holding(edges, remaining)
    }

    /// Commits each node of the next stride whose factors are not exactly those of the present graph.
    fn commit_stride(&mut self) -> Progress {
        let slots = self.next_slots();
        self.walk.maintenance.settling.has_changed = false;
        let transitions = &mut self.walk.transitions;
        for node in slots.clone().map(Node::at) {
            if !transitions.is_committed(self.graph, node, 0.0) {
                transitions.commit(self.graph, node);
            }
        }
        self.end_stride(slots, Pass::RecomputeSums)
    }

    /// Adds up the Z of each node of the next stride afresh.
    fn recompute_sums_stride(&mut self) -> Progress {
        let slots = self.next_slots();
        self.walk
            .transitions
            .recompute_sums(self.graph, slots.clone(), self.workers.pool());
        self.end_stride(slots, Pass::Bucket)
    }

    /// Gives each node of the next stride a new bucket, and measures its drift from here on.
    fn bucket_stride(&mut self) -> Progress {
        let slots = self.next_slots();
        let walk = &mut *self.walk;
        walk.norms.update_buckets(
            &walk.transitions,
            self.graph,
            slots.clone(),
            self.workers.pool(),
        );
        for node in slots.clone().map(Node::at) {
            walk.maintenance.drifts[node] = Drift::none(walk.transitions.factors[node].inverse_sum);
        }
        self.end_stride(slots, Pass::Sort)
    }

    /// Asks for the adjacency lists of the next stride to be sorted. A walk that may not order them goes on without
    /// that.
    fn sort_stride(&mut self) -> Progress {
        let slots = self.next_slots();
        if !self.walk.has_ordered_lists {
            return self.finish_ordered_stride(&[slots]);
        }
        Err(Interruption::NeedsOrder(AwaitedOrder {
            purpose: OrderPurpose::Settling,
            slots: vec![slots],
        }))
    }

    /// Finishes a stride of the sorting pass, once the store has put its adjacency lists in order: notes each node's
    /// highest neighbouring bucket, and fills the cache. After the last stride, this chooses the hubs.
    pub fn finish_ordered_stride(&mut self, runs: &[Range<usize>]) -> Progress {
        let graph = self.graph;
        for slots in runs {
            let walk = &mut *self.walk;
            for node in slots.clone().map(Node::at) {
                walk.norms.note_order(&mut walk.transitions, graph, node);
            }
            walk.cache
                .fill(&walk.transitions, graph, slots.clone(), self.workers.pool());
            if slots.end == graph.slots() && walk.has_hub_table() {
                walk.hubs
                    .review_all(graph, &mut walk.transitions.factors, &walk.norms.buckets);
            }
            self.end_stride(slots.clone(), Pass::FirstSteps)?;
        }
        Ok(())
    }

    /// Moves the cursor past `slots`, or on to `next_pass` if they were the last, and gives the caller a chance to
    /// pause.
    fn end_stride(&mut self, slots: Range<usize>, next_pass: Pass) -> Progress {
        let settling = &mut self.walk.maintenance.settling;
        if slots.end == self.graph.slots() {
            settling.begin_pass(next_pass);
            self.count_work(slots.len())
        } else {
            settling.cursor = slots.end;
            self.count_work(self.walk.tuning.stride)
        }
    }

    /// Stores the first steps from the next hubs in the table, or begins the pass of second steps if no hub is left.
    fn first_steps_stride(&mut self) -> Progress {
        let hubs = self.next_hubs();
        let Some(&last) = hubs.last() else {
            self.walk.maintenance.settling.begin_pass(Pass::SecondSteps);
            // Counting a whole stride lets the caller pause here, and take the second steps ahead of the next job.
            let work = if self.walk.hubs.is_empty() {
                0
            } else {
                self.walk.tuning.stride
            };
            return self.count_work(work);
        };
        let steps = self
            .workers
            .map(&hubs, |&node, _| first_step(self.walk, self.graph, node));
        for (&node, step) in hubs.iter().zip(steps) {
            let hub = self.walk.hub(node);
            self.walk.hubs.row_mut(hub).set_first_step(step);
        }
        let last_hub = self.walk.hub(last);
        self.walk.maintenance.settling.move_past_hub(last_hub);
        self.count_work(self.total_degree(&hubs))
    }

    /// Stores the second steps from the next hubs in the table, or ends the passes if no hub is left.
    fn second_steps_stride(&mut self) -> Progress {
        let hubs = self.next_hubs();
        if hubs.is_empty() {
            self.end_passes();
        } else if self.pauses_before_tabulating() {
            return Err(Interruption::Stopped);
        } else {
            self.walk.tabulate_ahead(self.graph, self.workers);
            self.store_tabulated();
        }
        self.count_work(self.total_degree(&hubs))
    }

    /// The hubs of the next stride of a pass over the hubs.
    fn next_hubs(&self) -> Vec<Node> {
        let settling = &self.walk.maintenance.settling;
        settling.next_hubs(self.walk, self.graph, self.workers.threads())
    }

    fn total_degree(&self, nodes: &[Node]) -> usize {
        nodes.iter().map(|&node| self.graph.degree(node)).sum()
    }

    /// Ends the last pass. The walk has now settled, unless the graph has changed meanwhile and the passes must start
    /// again.
    fn end_passes(&mut self) {
        let maintenance = &mut self.walk.maintenance;
        let pass = if maintenance.settling.has_changed {
            Pass::Commit
        } else {
            Pass::Done
        };
        maintenance.settling = Settling {
            pass,
            cursor: 0,
            has_ended: true,
            has_changed: false,
        };
        if pass == Pass::Done {
            maintenance.clear_work(self.graph);
        }
    }
}
