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
    /// Goes through the nodes that have changed. Those that have drifted far enough are committed, and queued for the
    /// rest of their renewal. The others are queued to be committed before the next query.
    pub fn commit_drifted(&mut self) -> Progress {
        while let Some(node) = self.changes.pop_node() {
            let transitions = &mut self.walk.transitions;
            let maintenance = &mut self.walk.maintenance;
            let degree = self.graph.degree(node);
            if maintenance.drifts[node].needs_renewal(degree, transitions.factors[node].inverse_sum)
            {
                transitions.commit(self.graph, node);
                maintenance.drifts[node] = Drift::none(transitions.factors[node].inverse_sum);
                maintenance.unordered.push(node);
                self.count_work(1 + degree)?;
            } else {
                maintenance.uncommitted.push(node);
            }
        }
        Ok(())
    }

    /// Takes from the queue the drifted nodes whose adjacency lists this job sorts. Their edges stay within a budget
    /// that grows with the number of edges that have changed.
    ///
    /// A list that is longer than the whole budget must not keep the rest waiting, so one such list comes on top of it.
    fn take_unordered(&mut self) -> Vec<Node> {
        let tuning = &self.walk.tuning;
        let maintenance = &mut self.walk.maintenance;
        let changed_edges = std::mem::take(&mut maintenance.changed_endpoints) / 2;
        let budget = (tuning.ordered_edges_per_change * changed_edges)
            .clamp(tuning.least_ordered_edges, tuning.most_ordered_edges);

        let mut nodes = Vec::new();
        let mut oversized = Vec::new();
        let mut spent = 0;
        while spent < budget
            && let Some(node) = maintenance.unordered.pop()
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
                maintenance.unordered.push(node);
            }
        }
        nodes
    }

    /// Gives the next drifted nodes their new buckets, which may add or remove hubs, and asks for their adjacency lists
    /// to be put in order. [`Job::finish_renewal`] does the rest.
    pub fn begin_renewal(&mut self) -> Progress {
        let nodes = self.take_unordered();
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

    /// Copies the newly ordered adjacency lists of `slots` into the cache. The hubs among their nodes get a new first
    /// step, and are queued for a new second step.
    pub fn finish_renewal(&mut self, slots: &[Range<usize>]) {
        let walk = &mut *self.walk;
        let graph = self.graph;
        for node in slots.iter().cloned().flatten().map(Node::at) {
            walk.norms.note_order(&mut walk.transitions, graph, node);
            walk.cache.update(&walk.transitions, graph, node);
            if walk.is_hub(node) {
                let hub = walk.hub(node);
                let step = first_step(walk, graph, node);
                walk.hubs.row_mut(hub).set_first_step(step);
                walk.hubs.copy_row_to_column(hub, |row| &mut row.one_step);
                walk.maintenance.untabulated.push(node);
            }
        }
        // A node that has stopped being a hub would block the front of the queue.
        while let Some(node) = walk.maintenance.untabulated.front()
            && !walk.is_hub(node)
        {
            walk.maintenance.untabulated.pop();
        }
    }

    /// Whether the rescan has slots left to look at, or N has changed since it last ran.
    pub fn is_rescan_due(&self) -> bool {
        let maintenance = &self.walk.maintenance;
        maintenance.rescan_share_due > 0.0 || maintenance.nodes_at_rescan != self.graph.nodes()
    }

    /// Carries on the rolling rescan, which commits the nodes whose N is too old. The more N has changed, the more
    /// slots are due, up to one full round.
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

    /// Commits `node` if its counts have changed or its N is too old. Returns the work done, in edges: 1 for the check,
    /// plus the node's degree if it was committed.
    pub fn commit_if_outdated(&mut self, node: Node) -> usize {
        let transitions = &mut self.walk.transitions;
        if transitions.is_committed(self.graph, node, N_TOLERANCE) {
            return 1;
        }
        transitions.commit(self.graph, node);
        1 + self.graph.degree(node)
    }
}
