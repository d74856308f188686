//! What all [maintenance](super::maintenance) shares: the queues of outstanding work, the job that works through them,
//! and the ways in which a job hands control back to its caller.

use std::ops::Range;

use parking_lot::Mutex;

use super::Walk;
use super::drift::Drift;
use super::hub_row::SecondStep;
use super::settling::{Pass, Settling};
use super::tabulate::{OldResiduals, second_step};
use crate::graph::{Graph, Node, NodeQueue, PendingChanges, PerNode};
use crate::score::{Stop, WorkerPool};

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
    pub awaited_order: Option<AwaitedOrder>,
    pub settling: Settling,
    pub drifts: PerNode<Drift>,
    /// The nodes that have changed too little to be renewed, and that must be committed before a query.
    pub uncommitted: NodeQueue,
    /// The nodes whose renewal has got as far as their commit, and that wait for a new bucket and order.
    pub awaiting_sort: NodeQueue,
    /// The hubs whose renewal lacks only their second step.
    pub awaiting_second_step: NodeQueue,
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
    /// Empties the queues of nodes that wait for an update, and cancels the rescan for an outdated number of nodes.
    /// This is for when passes over the whole graph have done that work, or are about to.
    pub fn clear_work(&mut self, graph: &Graph) {
        self.uncommitted = NodeQueue::default();
        self.awaiting_sort = NodeQueue::default();
        self.awaiting_second_step = NodeQueue::default();
        self.nodes_at_rescan = graph.nodes();
        self.rescan_share_due = 0.0;
    }
}

impl Walk {
    /// Computes the two-step rows of the hub table for the hubs that are next in line, and keeps them in `tabulated`
    /// for the next maintenance job to store. Nothing is done while earlier results still wait there.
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
        // A pass over all hubs takes a batch, and must make its residuals (the bounds on what a row leaves out) exact.
        // Otherwise one changed hub is taken from the queue, and may keep its old bounds.
        if maintenance.settling.pass == Pass::SecondSteps {
            hubs = maintenance
                .settling
                .next_hubs(self, graph, workers.threads());
            old_residuals = OldResiduals::Replace;
        } else if let Some(node) = maintenance.awaiting_second_step.front()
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
    pub stop: Stop<'a>,
    /// Whether the job began by storing results of [`Walk::tabulate_ahead`], which shows that the caller calls that.
    pub caller_tabulates_ahead: bool,
}

impl Job<'_> {
    /// Whether to pause, and leave the next hubs to the caller's [`Walk::tabulate_ahead`], during which others can read
    /// too. The job does so only if the caller has tabulated the hubs before, or else it might never make progress.
    pub fn should_pause_before_tabulating(&self) -> bool {
        self.caller_tabulates_ahead && (self.stop)()
    }

    /// Moves the two-step rows that [`Walk::tabulate_ahead`] has computed into the hub table, and marks their hubs as
    /// done: in the pass over all hubs if one is under way, and otherwise in the queue of changed hubs.
    ///
    /// Returns whether there were any rows.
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
                walk.maintenance.awaiting_second_step.pop();
            }
        }
        has_any
    }

    /// Counts `work`, in edges. After every `stride` edges, this asks the caller whether to pause maintenance, so that
    /// events and queries get a turn. If so, it returns [`Interruption::Stopped`], and a later job carries on.
    pub fn count_work_or_pause(&mut self, work: usize) -> Progress {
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
