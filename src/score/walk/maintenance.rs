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
    /// Catches up with the graph, as far as `update` asks and allows.
    pub(super) fn maintain(&mut self, update: Update) -> UpdateOutcome<'_> {
        // A `block` event can bring a new slot without changing any edge.
        let has_all_slots = self.transitions.factors.len() == update.graph.slots();
        let has_work = update.changes.has_nodes() || self.maintenance.awaited_order.is_some();
        if self.is_settled() && !has_work && has_all_slots {
            return UpdateOutcome::Done;
        }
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
    /// Takes in the graph's changes, or carries on after a sort, and then works until the walk has reached `freshness`.
    fn run(&mut self, freshness: Freshness) -> Progress {
        match self.walk.maintenance.awaited_order.take() {
            None => {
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
            Freshness::Settled => {
                self.commit_drifted()?;
                self.settle()
            }
        }
    }

    /// Makes room for new nodes, updates every Z by the journal of changed counts, and notes which nodes have gained or
    /// lost edges. If the walk has fallen too far behind to have a journal, it starts afresh.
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

    /// Commits every node from the graph alone, drops all queued work, and starts the passes that settle the rest.
    fn start_afresh(&mut self) {
        while self.changes.pop_node().is_some() {}
        let walk = &mut *self.walk;
        walk.transitions
            .rebuild(self.graph, walk.tuning.rebuild_batch, self.workers.pool());
        walk.maintenance.clear_work(self.graph);
        walk.cache.clear();
        walk.maintenance.settling.start_after_rebuild();
    }

    /// Does what approximate suggestions need: a first order for all adjacency lists, a short part of the rescan for an
    /// outdated N, and the renewal of some of the nodes that have drifted.
    fn prepare_approximate(&mut self) -> Progress {
        self.commit_drifted()?;
        self.finish_first_passes()?;
        self.rescan(
            self.walk.tuning.approximate_rescan_cost,
            RescanScope::SkipUncommitted,
        );
        self.begin_renewal()
    }

    /// Does what exact scores need: commits every changed node, and finishes the rescan for an outdated N.
    fn prepare_current(&mut self) -> Progress {
        self.commit_drifted()?;
        while let Some(node) = self.walk.maintenance.uncommitted.pop() {
            let work = self.commit_if_outdated(node);
            let has_new_strengths = work > 1;
            if has_new_strengths {
                self.walk
                    .cache
                    .update(&self.walk.transitions, self.graph, node);
            }
            self.count_work(work)?;
        }
        while self.is_rescan_due() {
            let work = self.rescan(self.walk.tuning.stride, RescanScope::AllNodes);
            self.count_work(work)?;
        }
        Ok(())
    }

}
