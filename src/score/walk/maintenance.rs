//! Decides what to bring up to date while events flow, in pieces small enough to pause between.
//!
//! Only Z follows every change. A node is **renewed** once its row has drifted: it is committed, gets a new
//! bucket and order, and if it is a hub a new row of the table. So a hub's link costs a few dozen links'
//! work, whatever its degree. A query needs every changed node committed, and [`super::settling`] renews them
//! all.

use parking_lot::Mutex;

use super::Walk;
use super::settling::{STRIDE, Settling};
use super::strength_cache::StrengthCache;
use super::tabulate::{SecondStep, first_step, second_step};
use crate::graph::{Graph, Node, NodeQueue, PerNode};
use crate::score::{Freshness, Stop, WorkerPool};
use crate::thread_pool::ThreadPool;

/// The shares of its links, and of its Z, by which a row drifts before it is renewed. Less makes approximate
/// lists better, and takes time from refreshing them.
const LINK_DRIFT: f32 = 0.05;
const SUM_DRIFT: f32 = 0.15;
/// Each new or lost link lets rows of this many links be put in order, within these limits for one call, and
/// the rest wait. More keeps approximate lists better when many rows drift at once, and holds events and
/// queries up for longer.
const ORDERED_PER_LINK: usize = 100;
const ORDERED_LINKS: [usize; 2] = [if cfg!(test) { 2000 } else { 4000 }, 200_000];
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

#[derive(Default)]
pub struct Maintenance {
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
    pub(super) fn maintain(
        &mut self,
        graph: &mut Graph,
        freshness: Freshness,
        workers: &mut WorkerPool,
        stop: Stop,
    ) -> bool {
        // A block can bring a new slot, and change no link.
        if self.is_settled() && !graph.is_dirty() && self.transitions.factors.len() == graph.slots()
        {
            return true;
        }
        self.advance_version();
        let mut job = Job {
            walk: self,
            graph,
            workers,
            stop,
            has_tabulated: false,
        };
        job.has_tabulated = job.store_tabulated();
        job.follow_changes();
        match freshness {
            Freshness::Approximate => job.prepare_approximate(),
            Freshness::Current => job.prepare_current(),
            Freshness::Settled => job.commit_drifted().and_then(|()| job.settle()),
        }
        .is_some()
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

/// One call's work. Its methods return `None` when they are stopped.
pub struct Job<'a> {
    pub walk: &'a mut Walk,
    pub graph: &'a mut Graph,
    pub workers: &'a mut WorkerPool,
    stop: Stop<'a>,
    has_tabulated: bool,
}

impl Job<'_> {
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
        ) = (&mut *self.walk, &mut *self.graph);
        transitions.grow_to(graph.slots());
        norms.grow_to(graph.slots());
        cache.grow_to(graph);
        state.drifts.grow_to(graph.slots());
        let Some(journal) = graph.take_journal() else {
            while graph.pop_dirty().is_some() {}
            transitions.rebuild(graph, self.workers.pool());
            state.clear_work(graph);
            *cache = StrengthCache::default();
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

    fn prepare_approximate(&mut self) -> Option<()> {
        self.commit_drifted()?;
        self.order_once()?;
        self.rescan(APPROXIMATE_RESCAN_LINKS, false);
        self.order_drifted();
        Some(())
    }

    fn prepare_current(&mut self) -> Option<()> {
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
            let work = self.rescan(STRIDE, true);
            self.account(work)?;
        }
        Some(())
    }

    fn commit_drifted(&mut self) -> Option<()> {
        while let Some(node) = self.graph.pop_dirty() {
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
        Some(())
    }

    /// The renewed nodes whose turn it is. A row that is longer than a whole call's share must not keep the
    /// rest waiting, so one such row comes on top of it.
    fn take_unordered(&mut self) -> Vec<Node> {
        let state = &mut self.walk.maintenance;
        let relinked = std::mem::take(&mut state.relinked) / 2;
        let most = (ORDERED_PER_LINK * relinked).clamp(ORDERED_LINKS[0], ORDERED_LINKS[1]);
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

    /// Gives renewed nodes their buckets and orders, and hubs their first steps.
    fn order_drifted(&mut self) {
        let nodes = self.take_unordered();
        let (walk, graph) = (&mut *self.walk, &mut *self.graph);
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
        for node in nodes {
            walk.norms.sort(
                &mut walk.transitions,
                graph,
                node.index()..node.index() + 1,
                &ThreadPool::default(),
            );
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

    pub fn account(&mut self, work: usize) -> Option<()> {
        let unchecked = &mut self.walk.maintenance.unchecked_links;
        *unchecked += work;
        if *unchecked < STRIDE {
            return Some(());
        }
        *unchecked = 0;
        (!(self.stop)()).then_some(())
    }
}
