//! Decides what to bring up to date while events flow, in pieces small enough to pause between.
//!
//! Only Z follows every change. A node is **renewed** once its row has drifted: it is committed, gets a new
//! bucket and order, and if it is a hub a new row of the table. So a hub's link costs a few dozen links'
//! work, whatever its degree. A query needs every changed node committed, and [`super::settling`] renews them
//! all.

use std::ops::Range;

use parking_lot::Mutex;

use super::Walk;
use super::settling::Settling;
use super::tabulate::{SecondStep, first_step, second_step};
use crate::graph::{Graph, ListOrder, Node, NodeQueue, PendingChanges, PerNode};
use crate::score::{Freshness, Stop, Update, UpdateOutcome, WorkerPool};

/// The shares of its links, and of its Z, by which a row drifts before it is renewed. Less makes approximate
/// lists better, and takes time from refreshing them.
const LINK_DRIFT: f32 = 0.05;
const SUM_DRIFT: f32 = 0.15;
/// Each new or lost link lets rows of this many links be put in order, within these limits for one call, and
/// the rest wait. More keeps approximate lists better when many rows drift at once, and holds events and
/// queries up for longer.
const ORDERED_PER_LINK: usize = 100;
const MOST_ORDERED_LINKS: usize = 200_000;
/// Every weight depends on N, which may be 1% off. A node is committed when it is found this far off...
const TOLERANCE: f64 = 0.008;
/// ...and a rolling rescan looks at every node each time that N has moved this far.
const RESCAN_AFTER: f64 = 0.0015;
/// Approximate lists wait for this much of a rescan after each change: more keeps N closer, and delays them.
const APPROXIMATE_RESCAN_LINKS: usize = 10_000;

#[derive(Clone, Copy, Default)]
struct Drift {
    /// 1/Z when the node was last renewed, and the links that it has gained or lost since.
    inverse_sum: f32,
    relinked: u32,
}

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

#[derive(Clone, Copy)]
pub enum OrderPurpose {
    /// The lists are those of nodes that have drifted.
    Renewal,
    /// The lists are one stride of a pass over all nodes.
    Settling,
}

/// The result of a piece of maintenance, which is an error only in that the piece is not finished.
pub type Step<T = ()> = Result<T, Interruption>;

#[derive(Default)]
pub struct Maintenance {
    /// What the last call was waiting for when it returned.
    awaited_order: Option<AwaitedOrder>,
    pub settling: Settling,
    drifts: PerNode<Drift>,
    /// Changed nodes that a query needs committed.
    uncommitted: NodeQueue,
    /// Nodes on their way through a renewal.
    unordered: NodeQueue,
    untabulated: NodeQueue,
    /// What [`Walk::tabulate_ahead`] has made, for the next call to put in the table.
    tabulated: Mutex<Vec<(Node, SecondStep)>>,
    /// The N that the rescan has been told of, and the share of all nodes that it has yet to look at.
    nodes: usize,
    rescans_due: f64,
    rescan_cursor: usize,
    /// Ends of links that have come or gone since rows were last put in order.
    relinked: usize,
    unchecked_links: usize,
}

impl Maintenance {
    /// Notes that a node has been renewed.
    pub fn clear_drift(&mut self, node: Node, inverse_sum: f32) {
        self.drifts[node] = Drift {
            inverse_sum,
            relinked: 0,
        };
    }

    /// Notes that all have been.
    pub fn clear_work(&mut self, graph: &Graph) {
        (self.uncommitted, self.unordered, self.untabulated) = Default::default();
        (self.nodes, self.rescans_due) = (graph.nodes(), 0.0);
    }
}

impl Walk {
    /// Catches up with the graph, as far as `update` asks and allows.
    pub(super) fn maintain(&mut self, update: Update) -> UpdateOutcome<'_> {
        // A block can bring a new slot without changing any edge.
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
            has_tabulated: false,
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

    /// Takes the second step from the hubs that are next in line. That is the one long piece of maintenance,
    /// and it only reads.
    pub(super) fn tabulate_ahead(&self, graph: &Graph, workers: &mut WorkerPool) {
        let (state, mut tabulated) = (&self.maintenance, self.maintenance.tabulated.lock());
        if !tabulated.is_empty() {
            return;
        }
        let due = state
            .settling
            .due_second_steps(self, graph, workers.threads());
        let is_settling = due.is_some();
        let drifted = || {
            state
                .untabulated
                .front()
                .filter(|&node| self.hub(node) != 0)
        };
        *tabulated = workers.map(
            &due.unwrap_or_else(|| Vec::from_iter(drifted())),
            |&hub, scratch| {
                (
                    hub,
                    second_step(self, graph, hub, is_settling, &mut scratch.walk),
                )
            },
        );
    }
}

/// The work of one call to [`Walk::maintain`].
pub struct Job<'a> {
    pub walk: &'a mut Walk,
    pub graph: &'a Graph,
    changes: &'a mut PendingChanges,
    pub workers: &'a mut WorkerPool,
    stop: Stop<'a>,
    has_tabulated: bool,
}

impl Job<'_> {
    fn run(&mut self, freshness: Freshness) -> Step {
        match self.walk.maintenance.awaited_order.take() {
            None => {
                self.has_tabulated = self.store_tabulated();
                self.follow_changes();
            }
            Some(order) => match order.purpose {
                // Renewing the drifted nodes is the last thing that a call does.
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

    /// Whether to leave the next hubs to the caller's [`Walk::tabulate_ahead`], during which others can read
    /// too. That needs a caller that has done so for the hubs before.
    pub fn pauses_before_tabulating(&self) -> bool {
        self.has_tabulated && (self.stop)()
    }

    /// Returns whether there was anything to store.
    pub fn store_tabulated(&mut self) -> bool {
        let tabulated = std::mem::take(self.walk.maintenance.tabulated.get_mut());
        let is_any = !tabulated.is_empty();
        for (node, steps) in tabulated {
            let (
                hub,
                Walk {
                    hubs,
                    maintenance: state,
                    ..
                },
            ) = (self.walk.hub(node), &mut *self.walk);
            hubs.row_mut(hub).set_second_step(steps);
            if !state.settling.note_second_step(hub) {
                hubs.mirror(hub, |row| &mut row.two_steps);
                state.untabulated.pop();
            }
        }
        is_any
    }

    fn follow_changes(&mut self) {
        let (
            Walk {
                transitions,
                norms,
                cache,
                maintenance: state,
                ..
            },
            graph,
        ) = (&mut *self.walk, self.graph);
        transitions.grow_to(graph.slots());
        norms.grow_to(graph.slots());
        cache.grow_to(graph);
        state.drifts.grow_to(graph.slots());
        let Some(journal) = self.changes.take_journal() else {
            while self.changes.pop_node().is_some() {}
            transitions.rebuild(graph, self.workers.pool());
            state.clear_work(graph);
            cache.clear();
            return state.settling.start_after_rebuild();
        };
        if !journal.is_empty() {
            transitions.follow(graph, &journal);
            for end in journal
                .iter()
                .filter(|change| change.before.min(change.after) == 0)
                .flat_map(|it| it.endpoints)
            {
                state.drifts[end].relinked = state.drifts[end].relinked.saturating_add(1);
                state.relinked += 1;
            }
            state.settling.note_change();
        }
    }

    fn prepare_approximate(&mut self) -> Step {
        self.commit_drifted()?;
        self.order_once()?;
        self.rescan(APPROXIMATE_RESCAN_LINKS, false);
        self.begin_renewal()
    }

    fn prepare_current(&mut self) -> Step {
        self.commit_drifted()?;
        while let Some(node) = self.walk.maintenance.uncommitted.pop() {
            let work = self.commit_if_off(node);
            if work > 1 {
                self.walk
                    .cache
                    .update(&self.walk.transitions, self.graph, node);
            }
            self.account(work)?;
        }
        while self.walk.maintenance.rescans_due > 0.0
            || self.walk.maintenance.nodes != self.graph.nodes()
        {
            let work = self.rescan(self.walk.tuning.stride, true);
            self.account(work)?;
        }
        Ok(())
    }

    fn commit_drifted(&mut self) -> Step {
        while let Some(node) = self.changes.pop_node() {
            let Walk {
                transitions,
                maintenance: state,
                ..
            } = &mut *self.walk;
            let (drift, degree) = (state.drifts[node], self.graph.degree(node));
            let sum_drift = (transitions.factors[node].inverse_sum - drift.inverse_sum).abs();
            if drift.relinked as f32 > LINK_DRIFT * degree as f32
                || sum_drift > SUM_DRIFT * drift.inverse_sum.abs()
            {
                transitions.commit(self.graph, node);
                state.clear_drift(node, transitions.factors[node].inverse_sum);
                state.unordered.push(node);
                self.account(1 + degree)?;
            } else {
                state.uncommitted.push(node);
            }
        }
        Ok(())
    }

    /// The renewed nodes whose turn it is. A row that is longer than a whole call's share must not keep the
    /// rest waiting, so one such row comes on top of it.
    fn take_unordered(&mut self) -> Vec<Node> {
        let state = &mut self.walk.maintenance;
        let relinked = std::mem::take(&mut state.relinked) / 2;
        let most = (ORDERED_PER_LINK * relinked)
            .clamp(self.walk.tuning.least_ordered_edges, MOST_ORDERED_LINKS);
        let (mut nodes, mut long_rows, mut links) = (Vec::new(), Vec::new(), 0);
        while links < most
            && let Some(node) = state.unordered.pop()
        {
            if self.graph.degree(node) > most {
                long_rows.push(node);
            } else {
                links += 1 + self.graph.degree(node);
                nodes.push(node);
            }
        }
        nodes.extend(long_rows.first());
        long_rows
            .into_iter()
            .skip(1)
            .for_each(|node| state.unordered.push(node));
        nodes
    }

    /// Gives the next drifted nodes their buckets, and asks for their adjacency lists to be put in order.
    fn begin_renewal(&mut self) -> Step {
        let nodes = self.take_unordered();
        let walk = &mut *self.walk;
        let graph = self.graph;
        for &node in &nodes {
            walk.norms.update_bucket(&walk.transitions, graph, node);
            if walk.shares_hubs() {
                walk.hubs.review(
                    graph,
                    &mut walk.transitions.factors,
                    &mut walk.norms.buckets,
                    node,
                );
            }
        }
        let slots = Vec::from_iter(nodes.iter().map(|node| node.index()..node.index() + 1));
        if walk.has_ordered_lists && !slots.is_empty() {
            return Err(Interruption::NeedsOrder(AwaitedOrder {
                purpose: OrderPurpose::Renewal,
                slots,
            }));
        }
        self.finish_renewal(&slots);
        Ok(())
    }

    /// Copies the newly ordered adjacency lists into the cache, and gives the hubs among their nodes a new first step.
    fn finish_renewal(&mut self, slots: &[Range<usize>]) {
        let walk = &mut *self.walk;
        let graph = self.graph;
        for node in slots.iter().cloned().flatten().map(Node::at) {
            walk.norms.note_order(&mut walk.transitions, graph, node);
            walk.cache.update(&walk.transitions, graph, node);
            if let hub @ 1.. = walk.hub(node) {
                let steps = first_step(walk, graph, node);
                walk.hubs.row_mut(hub).set_first_step(steps);
                walk.hubs.mirror(hub, |row| &mut row.one_step);
                walk.maintenance.untabulated.push(node);
            }
        }
        while walk
            .maintenance
            .untabulated
            .front()
            .is_some_and(|node| walk.hub(node) == 0)
        {
            walk.maintenance.untabulated.pop();
        }
    }

    /// Returns the work that it did, in links, which ends soon after `most`.
    fn rescan(&mut self, most: usize, is_for_query: bool) -> usize {
        let (nodes, slots, state) = (
            self.graph.nodes(),
            self.graph.slots(),
            &mut self.walk.maintenance,
        );
        let change =
            std::mem::replace(&mut state.nodes, nodes).abs_diff(nodes) as f64 / nodes.max(1) as f64;
        state.rescans_due = (state.rescans_due + change / RESCAN_AFTER).min(1.0);
        let mut work = 0;
        while self.walk.maintenance.rescans_due > 0.0 && work < most {
            let state = &mut self.walk.maintenance;
            state.rescans_due -= 1.0 / slots as f64;
            state.rescan_cursor = (state.rescan_cursor + 1) % slots;
            let node = Node::at(state.rescan_cursor);
            work += if !is_for_query && state.uncommitted.contains(node) {
                1
            } else {
                self.commit_if_off(node)
            };
        }
        work
    }

    /// Returns the work that it took, in links.
    fn commit_if_off(&mut self, node: Node) -> usize {
        if self
            .walk
            .transitions
            .is_committed(self.graph, node, TOLERANCE)
        {
            return 1;
        }
        self.walk.transitions.commit(self.graph, node);
        1 + self.graph.degree(node)
    }

    pub fn account(&mut self, work: usize) -> Step {
        let unchecked = &mut self.walk.maintenance.unchecked_links;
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
