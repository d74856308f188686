//! Carries out the passes of [settling](super::settling), a stride at a time and on all threads.

use std::ops::Range;

use super::drift::Drift;
use super::job::{AwaitedOrder, Interruption, Job, OrderPurpose, Progress};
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

    /// Runs the passes that build the search tables to their end, if they have never ended. No search works before they
    /// have sorted the adjacency lists once. An error only means that the job has been interrupted.
    pub fn finish_first_passes(&mut self) -> Progress {
        while !self.walk.maintenance.settling.has_ended {
            self.take_stride()?;
        }
        Ok(())
    }

    /// Does the next stride, a bounded amount of work, of the passes over the whole graph that make the walk's tables
    /// exact. An error only means that the caller wants a pause, or must sort adjacency lists first.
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

    /// Does one stride (a batch of nodes) of the first pass over the graph: recomputes each node's factors in the
    /// transition probabilities, unless they are exactly up to date.
    fn commit_stride(&mut self) -> Progress {
        let slots = self.next_slots();
        // A change after this point sets the flag again, and makes the passes run once more.
        self.walk.maintenance.settling.has_changed = false;
        let transitions = &mut self.walk.transitions;
        for node in slots.clone().map(Node::at) {
            if !transitions.is_committed(self.graph, node, 0.0) {
                transitions.commit(self.graph, node);
            }
        }
        self.end_stride(slots, Pass::RecomputeSums)
    }

    /// Does one stride (a batch of nodes) of the pass that adds up each node's normalising sum afresh, which clears the
    /// rounding errors of incremental updates. The pass that computes buckets comes next.
    fn recompute_sums_stride(&mut self) -> Progress {
        let slots = self.next_slots();
        self.walk
            .transitions
            .recompute_sums(self.graph, slots.clone(), self.workers.pool());
        self.end_stride(slots, Pass::Bucket)
    }

    /// Does one stride (a batch of nodes) of the pass that recomputes each node's bucket, which rates how much score
    /// the node can receive. The pass that sorts adjacency lists by bucket comes next.
    fn bucket_stride(&mut self) -> Progress {
        let slots = self.next_slots();
        let walk = &mut *self.walk;
        walk.norms.update_buckets(
            &walk.transitions,
            self.graph,
            slots.clone(),
            self.workers.pool(),
        );
        // These nodes are now up to date, so the drift that triggers their next update is measured from here.
        for node in slots.clone().map(Node::at) {
            walk.maintenance.drifts[node] = Drift::none(walk.transitions.factors[node].inverse_sum);
        }
        self.end_stride(slots, Pass::Sort)
    }

    /// Does one stride (a batch of nodes) of the pass that sorts adjacency lists for pruning.
    ///
    /// A walk cannot change the graph, so this interrupts the job to ask its caller for the sort, and the next job
    /// calls [`Job::finish_ordered_stride`]. If another walk owns the lists' order, the sort is skipped.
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

    /// Finishes a stride of the sorting pass, once the caller has sorted the adjacency lists of the slots in `runs`.
    ///
    /// Lists are sorted by bucket, which rates how much score a neighbour can receive. This notes each list's highest
    /// bucket, and copies the list into the cache of edge strengths. After the graph's last slot, it chooses the hubs,
    /// whose first steps the next pass tabulates.
    pub fn finish_ordered_stride(&mut self, runs: &[Range<usize>]) -> Progress {
        let graph = self.graph;
        for slots in runs {
            let walk = &mut *self.walk;
            for node in slots.clone().map(Node::at) {
                walk.norms
                    .record_top_bucket(&mut walk.transitions, graph, node);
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

    /// Ends a stride (a batch of nodes) of a pass over the graph: moves the cursor past `slots`, or on to `next_pass`
    /// if they were the last. Returns an error if the caller wants maintenance to pause, for events or queries.
    fn end_stride(&mut self, slots: Range<usize>, next_pass: Pass) -> Progress {
        let settling = &mut self.walk.maintenance.settling;
        if slots.end == self.graph.slots() {
            settling.begin_pass(next_pass);
            self.count_work_or_pause(slots.len())
        } else {
            settling.cursor = slots.end;
            // Counting a whole stride always makes the job ask whether to pause. Only the last stride can be short.
            self.count_work_or_pause(self.walk.tuning.stride)
        }
    }

    /// Does one stride (a batch of hubs) of the pass that fills the hub table with what one step from each hub brings
    /// to the others. If no hub is left, the pass for two steps begins.
    fn first_steps_stride(&mut self) -> Progress {
        let hubs = self.next_hubs();
        let Some(&last) = hubs.last() else {
            self.walk.maintenance.settling.begin_pass(Pass::SecondSteps);
            // Counting a whole stride of work lets the caller pause here, and compute the slow second steps between
            // jobs, while queries can run.
            let work = if self.walk.hubs.is_empty() {
                0
            } else {
                self.walk.tuning.stride
            };
            return self.count_work_or_pause(work);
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
        self.count_work_or_pause(self.total_degree(&hubs))
    }

    /// Does one stride (a batch of hubs) of the last pass, which fills the hub table with what two steps from each hub
    /// bring to the others. If no hub is left, the passes end.
    fn second_steps_stride(&mut self) -> Progress {
        let hubs = self.next_hubs();
        if hubs.is_empty() {
            self.end_passes();
        } else if self.should_pause_before_tabulating() {
            // The caller will compute these rows between jobs, under a read lock, so that queries can run meanwhile.
            return Err(Interruption::Stopped);
        } else {
            self.walk.tabulate_ahead(self.graph, self.workers);
            self.store_tabulated();
        }
        self.count_work_or_pause(self.total_degree(&hubs))
    }

    /// The hubs of the next stride of a pass over the hubs.
    fn next_hubs(&self) -> Vec<Node> {
        let settling = &self.walk.maintenance.settling;
        settling.next_hubs(self.walk, self.graph, self.workers.threads())
    }

    fn total_degree(&self, nodes: &[Node]) -> usize {
        nodes.iter().map(|&node| self.graph.degree(node)).sum()
    }

    /// Ends the last of the passes that recompute the walk's tables. The tables are now exact, and work that was queued
    /// for single nodes is obsolete. But if the graph has changed meanwhile, the passes start again from the first.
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
