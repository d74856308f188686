//! Decides what to bring up to date while events flow, in pieces small enough to pause between.
//!
//! Only each node's Z follows every change. What else is done depends on the freshness that the caller asks for.
//!
//! - For approximate suggestions, the nodes that have drifted are [renewed](super::renewal).
//! - For a query, every changed node is committed.
//! - To [settle](super::settling), every node is renewed.
//!
//! A walk cannot change the graph. So when adjacency lists need sorting, the job returns and asks its caller for that,
//! and the next call carries on from there.

use super::Walk;
use super::job::{Interruption, Job, OrderPurpose, Progress};
use super::renewal::RescanScope;
use crate::graph::ListOrder;
use crate::score::{Freshness, Update, UpdateOutcome};

impl Walk {
    /// Brings the walk's transition probabilities and search tables up to date with the graph, as far as `update` asks.
    ///
    /// The work can return early in two ways, and the next call carries on: the caller has asked for a pause, or
    /// adjacency lists must be sorted, which only the caller can do because a walk cannot change the graph.
    pub(super) fn maintain(&mut self, update: Update) -> UpdateOutcome<'_> {
        // A `block` event can bring a new slot without changing any edge.
        let has_all_slots = self.transitions.factors.len() == update.graph.slots();
        let has_work = update.changes.has_nodes() || self.maintenance.awaited_order.is_some();
        // A settled walk is one whose tables are all exact.
        if self.is_settled() && !has_work && has_all_slots {
            return UpdateOutcome::Done;
        }
        // A new version invalidates the results that threads have cached.
        self.advance_version();
        let mut job = Job {
            walk: self,
            graph: update.graph,
            changes: update.changes,
            workers: update.workers,
            stop: update.stop,
            caller_tabulates_ahead: false,
        };
        match job.run(update.freshness) {
            Ok(()) => UpdateOutcome::Done,
            Err(Interruption::Stopped) => UpdateOutcome::Paused,
            Err(Interruption::NeedsOrder(order)) => {
                let order = self.maintenance.awaited_order.insert(order);
                UpdateOutcome::NeedsOrder(ListOrder {
                    slots: &order.slots,
                    ranks: &self.norms.buckets,
                })
            }
        }
    }
}

impl Job<'_> {
    /// Applies the graph's changes, and then works until the walk is as up to date as `freshness` asks.
    ///
    /// If the last job returned to have its caller sort adjacency lists, this instead resumes where that job left off.
    /// The graph has not changed in between. An error only means that the job has been interrupted again.
    fn run(&mut self, freshness: Freshness) -> Progress {
        match self.walk.maintenance.awaited_order.take() {
            None => {
                // Rows of the hub table may have been computed between jobs.
                self.caller_tabulates_ahead = self.store_tabulated();
                self.follow_changes();
            }
            Some(order) => match order.purpose {
                // Renewing the drifted nodes is the last thing that a job does.
                OrderPurpose::Renewal => {
                    self.finish_renewal(&order.slots);
                    return Ok(());
                }
                OrderPurpose::Settling => self.finish_ordered_stride(&order.slots)?,
            },
        }
        match freshness {
            Freshness::Approximate => self.prepare_approximate(),
            Freshness::Current => self.prepare_current(),
            // Settling recomputes every table in passes over the whole graph.
            Freshness::Settled => {
                self.commit_drifted()?;
                self.settle()
            }
        }
    }

    /// Applies the journal of edges whose counts of common neighbours have changed since the last job.
    ///
    /// This grows the tables for new nodes, keeps the transition probabilities normalised, and counts each node's
    /// gained and lost edges, which decide when its other tables are recomputed. If the walk is new, or has fallen too
    /// far behind to have a journal, it starts afresh.
    fn follow_changes(&mut self) {
        let graph = self.graph;
        let walk = &mut *self.walk;
        walk.transitions.grow_to(graph.slots());
        walk.norms.grow_to(graph.slots());
        walk.cache.grow_to(graph);
        walk.maintenance.drifts.grow_to(graph.slots());

        let Some(journal) = self.changes.take_journal() else {
            self.start_afresh();
            return;
        };
        if journal.is_empty() {
            return;
        }
        walk.transitions.follow(graph, &journal);
        for change in journal.iter() {
            // Only an absent edge has a count of 0.
            let is_added_or_removed = change.before == 0 || change.after == 0;
            if is_added_or_removed {
                for endpoint in change.endpoints {
                    walk.maintenance.drifts[endpoint].note_changed_edge();
                    walk.maintenance.changed_endpoints += 1;
                }
            }
        }
        walk.maintenance.settling.note_change();
    }

    /// Rebuilds the transition probabilities from the graph alone, for a walk that has no journal of changes to follow.
    ///
    /// That makes all queued work obsolete. The tables for pruned searches are left to passes over the whole graph,
    /// called settling, which this restarts.
    fn start_afresh(&mut self) {
        while self.changes.pop_node().is_some() {}
        let walk = &mut *self.walk;
        walk.transitions
            .rebuild(self.graph, walk.tuning.rebuild_batch, self.workers.pool());
        walk.maintenance.clear_work(self.graph);
        walk.cache.clear();
        walk.maintenance.settling.start_after_rebuild();
    }

    /// Does the maintenance that approximate suggestions need. Nodes that have changed only a little are left as they
    /// are.
    fn prepare_approximate(&mut self) -> Progress {
        // The nodes that have changed by more than a few percent get new transition probabilities.
        self.commit_drifted()?;
        // No search works until all adjacency lists have been sorted once.
        self.finish_first_passes()?;
        // All probabilities depend on the number of nodes, so a few more nodes are checked for an outdated one.
        self.rescan(
            self.walk.tuning.approximate_rescan_cost,
            RescanScope::SkipUncommitted,
        );
        // Some of the changed nodes get new pruning bounds and sorted adjacency lists.
        self.begin_renewal()
    }

    /// Does the maintenance that exact scores need. Every changed node is committed, which recomputes its factors in
    /// the transition probabilities. Then a rescan of all nodes commits those whose factors assume an outdated number
    /// of nodes.
    fn prepare_current(&mut self) -> Progress {
        self.commit_drifted()?;
        while let Some(node) = self.walk.maintenance.uncommitted.pop() {
            let work = self.commit_if_outdated(node);
            // The check alone costs 1. More work means a commit, which outdates the node's cached edge strengths.
            let has_new_strengths = work > 1;
            if has_new_strengths {
                self.walk
                    .cache
                    .update(&self.walk.transitions, self.graph, node);
            }
            self.count_work_or_pause(work)?;
        }
        while self.is_rescan_due() {
            let work = self.rescan(self.walk.tuning.stride, RescanScope::AllNodes);
            self.count_work_or_pause(work)?;
        }
        Ok(())
    }
}
