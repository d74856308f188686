//! Brings single nodes up to date while events flow.
//!
//! A node is **renewed** once it has drifted: it is committed, gets a new bucket and a sorted adjacency list, and if it
//! is a hub, a new row of the table. Drift is a share of the node's edges, so a hub's new edge costs a few dozen edges'
//! work, whatever its degree.
//!
//! Every weight also depends on the number of nodes N, which may be up to 1% off. A rolling **rescan** of all nodes
//! commits those whose N is about to be too old.

use std::ops::Range;

use super::drift::Drift;
use super::job::{AwaitedOrder, Interruption, Job, OrderPurpose, Progress};
use super::tabulate::first_step;
use crate::graph::Node;

/// A node is committed when its N is found to be off by more than this share.
const N_TOLERANCE: f64 = 0.008;
/// The rescan looks at every node each time that N has moved by this share. With [`N_TOLERANCE`], that keeps N within
/// 1%.
const N_CHANGE_PER_RESCAN: f64 = 0.0015;

/// The nodes that a rescan may commit.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RescanScope {
    AllNodes,
    /// Nodes that are already queued to be committed before the next query are left to that.
    SkipUncommitted,
}

impl Job<'_> {
    /// Empties the queue of nodes that the graph has changed, and handles each by how far it has drifted.
    ///
    /// A node that has changed by more than a few percent is committed, which recomputes its factors in the transition
    /// probabilities, and is queued to have its adjacency list sorted. A commit reads all of a node's edges, so for the
    /// other nodes it is put off until a query needs exact scores. An error only means that the caller wants a pause.
    pub fn commit_drifted(&mut self) -> Progress {
        while let Some(node) = self.changes.pop_node() {
            let transitions = &mut self.walk.transitions;
            let maintenance = &mut self.walk.maintenance;
            let degree = self.graph.degree(node);
            if maintenance.drifts[node].needs_renewal(degree, transitions.factors[node].inverse_sum)
            {
                transitions.commit(self.graph, node);
                maintenance.drifts[node] = Drift::none(transitions.factors[node].inverse_sum);
                maintenance.awaiting_sort.push(node);
                self.count_work_or_pause(1 + degree)?;
            } else {
                maintenance.uncommitted.push(node);
            }
        }
        Ok(())
    }

    /// Takes from the queue the changed nodes whose adjacency lists this job sorts. Sorting holds up events and
    /// queries, so their edges stay within a budget, which grows with the number of edges added or removed since the
    /// last call.
    ///
    /// A list that is longer than the whole budget must not keep the rest waiting, so one such list comes on top of it.
    /// Any others go to the back of the queue.
    fn take_nodes_to_sort(&mut self) -> Vec<Node> {
        let tuning = &self.walk.tuning;
        let maintenance = &mut self.walk.maintenance;
        let changed_edges = std::mem::take(&mut maintenance.changed_endpoints) / 2;
        let budget = (tuning.ordered_edges_per_change * changed_edges)
            .clamp(tuning.least_ordered_edges, tuning.most_ordered_edges);

        let mut nodes = Vec::new();
        let mut oversized = Vec::new();
        let mut spent = 0;
        while spent < budget
            && let Some(node) = maintenance.awaiting_sort.pop()
        {
            let degree = self.graph.degree(node);
            if degree > budget {
                oversized.push(node);
            } else {
                spent += 1 + degree;
                nodes.push(node);
            }
        }
        if let Some((&first, postponed)) = oversized.split_first() {
            nodes.push(first);
            for &node in postponed {
                maintenance.awaiting_sort.push(node);
            }
        }
        nodes
    }

    /// Starts to update the search tables for the next batch of changed nodes. Each gets a new bucket, which rates how
    /// much score it can receive, and may thereby become a hub or stop being one.
    ///
    /// Their adjacency lists must then be sorted by bucket. Only the caller can change the graph, so this returns
    /// [`Interruption::NeedsOrder`], and the next job calls [`Job::finish_renewal`]. With nothing to sort, that is
    /// called at once.
    pub fn begin_renewal(&mut self) -> Progress {
        let nodes = self.take_nodes_to_sort();
        let walk = &mut *self.walk;
        let graph = self.graph;
        for &node in &nodes {
            walk.norms.update_bucket(&walk.transitions, graph, node);
            if walk.has_hub_table() {
                walk.hubs.review(
                    graph,
                    &mut walk.transitions.factors,
                    &mut walk.norms.buckets,
                    node,
                );
            }
        }
        let slots: Vec<_> = nodes
            .iter()
            .map(|node| node.index()..node.index() + 1)
            .collect();
        if walk.has_ordered_lists && !slots.is_empty() {
            return Err(Interruption::NeedsOrder(AwaitedOrder {
                purpose: OrderPurpose::Renewal,
                slots,
            }));
        }
        self.finish_renewal(&slots);
        Ok(())
    }

    /// Updates what depends on the adjacency lists of the changed nodes in `slots`, now that those lists are sorted.
    ///
    /// Each list is copied into the cache of edge strengths. A hub also gets a new one-step row and column in the table
    /// of walks between hubs. Its two-step row takes far longer, and so is only queued.
    pub fn finish_renewal(&mut self, slots: &[Range<usize>]) {
        let walk = &mut *self.walk;
        let graph = self.graph;
        for node in slots.iter().cloned().flatten().map(Node::at) {
            walk.norms
                .record_top_bucket(&mut walk.transitions, graph, node);
            walk.cache.update(&walk.transitions, graph, node);
            if walk.is_hub(node) {
                let hub = walk.hub(node);
                let step = first_step(walk, graph, node);
                walk.hubs.row_mut(hub).set_first_step(step);
                walk.hubs.copy_row_to_column(hub, |row| &mut row.one_step);
                walk.maintenance.awaiting_second_step.push(node);
            }
        }
        // A node that has stopped being a hub would block the front of the queue.
        while let Some(node) = walk.maintenance.awaiting_second_step.front()
            && !walk.is_hub(node)
        {
            walk.maintenance.awaiting_second_step.pop();
        }
    }

    /// Whether the rescan has slots left to look at, or N has changed since it last ran.
    pub fn is_rescan_due(&self) -> bool {
        let maintenance = &self.walk.maintenance;
        maintenance.rescan_share_due > 0.0 || maintenance.nodes_at_rescan != self.graph.nodes()
    }

    /// Carries on a round-robin scan of all nodes, which recomputes the transition factors of those that are outdated.
    ///
    /// The factors depend on the number of nodes N, so they go stale even where no edge changes. The more N has
    /// changed, the greater the share of all slots that is due, up to one full round. `scope` can leave out the nodes
    /// that are already queued for the same update.
    ///
    /// Returns the work done, in edges. The rescan stops soon after that reaches `budget`.
    pub fn rescan(&mut self, budget: usize, scope: RescanScope) -> usize {
        let nodes = self.graph.nodes();
        let slots = self.graph.slots();
        let maintenance = &mut self.walk.maintenance;
        let relative_change =
            maintenance.nodes_at_rescan.abs_diff(nodes) as f64 / nodes.max(1) as f64;
        maintenance.nodes_at_rescan = nodes;
        maintenance.rescan_share_due =
            (maintenance.rescan_share_due + relative_change / N_CHANGE_PER_RESCAN).min(1.0);

        let mut work = 0;
        while self.walk.maintenance.rescan_share_due > 0.0 && work < budget {
            let maintenance = &mut self.walk.maintenance;
            maintenance.rescan_share_due -= 1.0 / slots as f64;
            maintenance.rescan_cursor = (maintenance.rescan_cursor + 1) % slots;
            let node = Node::at(maintenance.rescan_cursor);
            let is_skipped =
                scope == RescanScope::SkipUncommitted && maintenance.uncommitted.contains(node);
            work += if is_skipped {
                1
            } else {
                self.commit_if_outdated(node)
            };
        }
        work
    }

    /// Recomputes a node's factors in the transition probabilities if its edges have changed, or if the number of nodes
    /// has moved by more than [`N_TOLERANCE`] since they were computed.
    ///
    /// Returns the work done, in edges: 1 for the check, plus the node's degree if it was recomputed.
    pub fn commit_if_outdated(&mut self, node: Node) -> usize {
        let transitions = &mut self.walk.transitions;
        if transitions.is_committed(self.graph, node, N_TOLERANCE) {
            return 1;
        }
        transitions.commit(self.graph, node);
        1 + self.graph.degree(node)
    }
}
