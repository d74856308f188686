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

use std::ops::Range;

use parking_lot::Mutex;

use super::Walk;
use super::hub_row::SecondStep;
use super::renewal::{Drift, RescanScope};
use super::settling::{Pass, Settling};
use super::tabulate::{OldResiduals, second_step};
use crate::graph::{Graph, ListOrder, Node, NodeQueue, PendingChanges, PerNode};
use crate::score::{Freshness, Stop, Update, UpdateOutcome, WorkerPool};

/// Why a [`Job`] has returned before it was done.
pub enum Interruption {
    /// The caller has asked for a pause.
    Stopped,
    /// The job goes on once the store has put some adjacency lists in order.
    NeedsOrder(AwaitedOrder),
}

/// The adjacency lists that a job is waiting to have sorted by falling norm.
pub struct AwaitedOrder {
    pub purpose: OrderPurpose,
    pub slots: Vec<Range<usize>>,
}

/// Why a job wants adjacency lists sorted, which says where it must carry on afterwards.
#[derive(Clone, Copy)]
pub enum OrderPurpose {
    /// The adjacency lists are those of nodes that have drifted.
    Renewal,
    /// The adjacency lists are one stride of a pass over all nodes.
    Settling,
}

/// The result of a piece of maintenance, which is an error only in that the piece is not finished.
pub type Progress<T = ()> = Result<T, Interruption>;

/// A hub's second step that has been computed, but is not yet in the table.
struct Tabulated {
    node: Node,
    step: SecondStep,
}

/// The maintenance that a walk still has to do. This is kept between jobs.
#[derive(Default)]
pub struct Maintenance {
    /// What the last job was waiting for when it returned.
    awaited_order: Option<AwaitedOrder>,
    pub settling: Settling,
    pub drifts: PerNode<Drift>,
    /// The nodes that have changed too little to be renewed, and that must be committed before a query.
    pub uncommitted: NodeQueue,
    /// The nodes whose renewal has got as far as their commit, and that wait for a new bucket and order.
    pub unordered: NodeQueue,
    /// The hubs whose renewal lacks only their second step.
    pub untabulated: NodeQueue,
    /// What [`Walk::tabulate_ahead`] has computed, for the next job to put in the table.
    tabulated: Mutex<Vec<Tabulated>>,
    /// The number of nodes N when the rescan last ran.
    pub nodes_at_rescan: usize,
    /// The share of all slots that the rescan has yet to look at.
    pub rescan_share_due: f64,
    /// The slot that the rescan looked at last.
    pub rescan_cursor: usize,
    /// How many endpoints of edges have come or gone since adjacency lists were last put in order.
    pub changed_endpoints: usize,
    /// The work done, in edges, since the caller was last asked whether to pause.
    work_since_pause_check: usize,
}

impl Maintenance {
    /// Forgets all queued work, because every node has been committed and is or will be renewed.
    pub fn clear_work(&mut self, graph: &Graph) {
        self.uncommitted = NodeQueue::default();
        self.unordered = NodeQueue::default();
        self.untabulated = NodeQueue::default();
        self.nodes_at_rescan = graph.nodes();
        self.rescan_share_due = 0.0;
    }
}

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

    /// Takes the second step from the hubs that are next in line, and keeps the results for the next job to store.
    ///
    /// This is the one long piece of maintenance. It only reads the walk, so queries can go on meanwhile.
    pub(super) fn tabulate_ahead(&self, graph: &Graph, workers: &mut WorkerPool) {
        let maintenance = &self.maintenance;
        let mut tabulated = maintenance.tabulated.lock();
        if !tabulated.is_empty() {
            return;
        }
        let mut hubs = Vec::new();
        let mut old_residuals = OldResiduals::KeepIfClose;
        if maintenance.settling.pass == Pass::SecondSteps {
            hubs = maintenance
                .settling
                .next_hubs(self, graph, workers.threads());
            old_residuals = OldResiduals::Replace;
        } else if let Some(node) = maintenance.untabulated.front()
            && self.is_hub(node)
        {
            hubs.push(node);
        }
        *tabulated = workers.map(&hubs, |&node, scratch| Tabulated {
            node,
            step: second_step(self, graph, node, old_residuals, &mut scratch.walk.frontier),
        });
    }
}

/// The work of one call to [`Walk::maintain`].
pub struct Job<'a> {
    pub walk: &'a mut Walk,
    pub graph: &'a Graph,
    pub changes: &'a mut PendingChanges,
    pub workers: &'a mut WorkerPool,
    stop: Stop<'a>,
    /// Whether the job began by storing results of [`Walk::tabulate_ahead`], which shows that the caller calls that.
    caller_tabulates_ahead: bool,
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

    /// Whether to pause, and leave the next hubs to the caller's [`Walk::tabulate_ahead`], during which others can read
    /// too. The job does so only if the caller has tabulated the hubs before, or else it might never make progress.
    pub fn pauses_before_tabulating(&self) -> bool {
        self.caller_tabulates_ahead && (self.stop)()
    }

    /// Puts the second steps that [`Walk::tabulate_ahead`] has computed in the hub table. Returns whether there were
    /// any.
    pub fn store_tabulated(&mut self) -> bool {
        let walk = &mut *self.walk;
        let tabulated = std::mem::take(walk.maintenance.tabulated.get_mut());
        let has_any = !tabulated.is_empty();
        for Tabulated { node, step } in tabulated {
            let hub = walk.hub(node);
            walk.hubs.row_mut(hub).set_second_step(step);
            if walk.maintenance.settling.pass == Pass::SecondSteps {
                // The pass computes every row, so no column needs copying.
                walk.maintenance.settling.move_past_hub(hub);
            } else {
                walk.hubs.copy_row_to_column(hub, |row| &mut row.two_steps);
                walk.maintenance.untabulated.pop();
            }
        }
        has_any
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

    /// Counts `work`, in edges. After each stride of work, this asks the caller whether to pause, and interrupts the
    /// job if so.
    pub fn count_work(&mut self, work: usize) -> Progress {
        let unchecked = &mut self.walk.maintenance.work_since_pause_check;
        *unchecked += work;
        if *unchecked < self.walk.tuning.stride {
            return Ok(());
        }
        *unchecked = 0;
        if (self.stop)() {
            Err(Interruption::Stopped)
        } else {
            Ok(())
        }
    }
}
