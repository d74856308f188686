//! Which list to refresh next.
//!
//! 1. Lists that show what they must not: a blocked pair, or a forgotten node.
//! 2. The two ends of each event, since people act in bursts.
//! 3. The lists that are probably stalest, for what they cost.
//! 4. Everyone else in turn, so that nobody starves and the lists can settle.
//!
//! Each event adds a fixed number of refreshes to a budget. Idle time allows more.

use std::collections::VecDeque;

use super::staleness::Staleness;
use crate::graph::{Graph, Node, PerNode};
use crate::score::Model;

/// One refresh in this many goes to the sweep. Fewer bounds the oldest list more tightly, and leaves less
/// for the stalest.
const SWEEP_TURN: usize = 16;
/// A list whose first two steps cross more links than this would hold up the others.
const HEAVY_VOLUME: usize = if cfg!(test) { 60 } else { 400_000 };
/// Waiting ends, about 15 ms of work, past which every core refreshes. Fewer cuts their delay, and slows
/// queries.
const MANY_ENDS: usize = if cfg!(test) { 16 } else { 384 };
/// What a list costs whatever its volume, in the same unit.
const LIST_OVERHEAD: usize = 64;

/// How much work to take on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RefreshMode {
    /// Only what the events' budget allows.
    Budgeted,
    /// Until every list has been refreshed since the last event.
    Background,
    /// Until every list is exact.
    Settle,
}

/// A queue that holds each node at most once.
#[derive(Default)]
struct UniqueQueue {
    nodes: VecDeque<Node>,
    is_waiting: PerNode<bool>,
    popped: u64,
}

impl UniqueQueue {
    fn push(&mut self, node: Node) {
        self.is_waiting.grow_to(node.index() + 1);
        if !std::mem::replace(&mut self.is_waiting[node], true) {
            self.nodes.push_back(node);
        }
    }

    fn pop(&mut self) -> Option<Node> {
        let node = self.nodes.pop_front()?;
        self.is_waiting[node] = false;
        self.popped += 1;
        Some(node)
    }
}

#[derive(Default)]
pub struct Scheduler {
    urgent: UniqueQueue,
    ends: UniqueQueue,
    heavy: UniqueQueue,
    staleness: Staleness,
    is_unowned: PerNode<bool>,
    budget: f64,
    turn: usize,
    cursor: usize,
    /// Slots that the sweep has yet to pass since the last change: approximately, and exactly.
    unswept: usize,
    unsettled: usize,
}

impl Scheduler {
    /// Notes that any list may have changed.
    pub fn unsettle(&mut self, graph: &Graph) {
        self.staleness.grow_to(graph.slots());
        self.is_unowned.grow_to(graph.slots());
        (self.unswept, self.unsettled) = (graph.slots(), graph.slots());
    }

    /// Whether another replica publishes this node's list.
    pub fn is_unowned(&self, node: Node) -> bool {
        self.is_unowned[node]
    }

    pub fn set_unowned(&mut self, node: Node, is_unowned: bool) {
        self.is_unowned[node] = is_unowned;
        if is_unowned {
            self.staleness.ignore(node);
        }
    }

    pub fn push_urgent(&mut self, node: Node) {
        self.urgent.push(node);
    }

    pub fn push_ends(&mut self, ends: [Node; 2], budget: f64) {
        self.budget = (self.budget + budget).min(self.unswept as f64 + budget);
        ends.into_iter().for_each(|node| self.ends.push(node));
    }

    /// Notes the staleness from the link that the graph has just gained or lost.
    pub fn note_link(&mut self, graph: &Graph, ends: [Node; 2]) {
        self.staleness.note_link(graph, ends);
    }

    /// Turns the waiting ends into plain staleness, so that fresh events need not wait behind a backfill.
    pub fn demote_ends(&mut self, graph: &Graph) {
        while let Some(node) = self.ends.pop() {
            if !self.is_unowned[node] {
                self.staleness.ranking.add(node, 1.0 / graph.degree(node).max(1) as f32);
            }
        }
        self.ends.nodes.shrink_to_fit();
    }

    /// A number that [`Scheduler::ends_refreshed`] reaches once every end now waiting has been taken.
    pub fn ends_enqueued(&self) -> u64 {
        self.ends.popped + self.ends.nodes.len() as u64
    }

    pub fn ends_refreshed(&self) -> u64 {
        self.ends.popped
    }

    /// Whether ends come faster than they are refreshed.
    pub fn is_behind(&self) -> bool {
        self.ends.nodes.len() > MANY_ENDS
    }

    /// Lists that are known to be stale.
    pub fn backlog(&self) -> usize {
        self.urgent.nodes.len() + self.heavy.nodes.len() + self.stale()
    }

    pub fn has_work(&self, mode: RefreshMode) -> bool {
        self.has_light_work(mode) || self.has_heavy_work(mode)
    }

    /// Whether a node that was set aside for its cost is waiting.
    pub fn has_heavy_work(&self, mode: RefreshMode) -> bool {
        mode != RefreshMode::Settle && !self.heavy.nodes.is_empty()
    }

    pub fn has_light_work(&self, mode: RefreshMode) -> bool {
        !self.urgent.nodes.is_empty()
            || match mode {
                RefreshMode::Budgeted => self.budget >= 1.0 && self.stale() > 0,
                RefreshMode::Background => self.stale() + self.unswept > 0,
                RefreshMode::Settle => self.backlog() + self.unsettled > 0,
            }
    }

    fn stale(&self) -> usize {
        self.ends.nodes.len() + self.staleness.ranking.count() + self.staleness.spreaders()
    }

    /// Takes the next nodes to refresh, until their lists will cost about `max_cost` links in their
    /// first two steps. No list counts for fewer than `least`. It may take none and yet have work left.
    pub fn take(
        &mut self,
        graph: &Graph,
        model: &Model,
        mode: RefreshMode,
        max_cost: usize,
        least: usize,
    ) -> Vec<Node> {
        let (mut nodes, mut spent) = (Vec::new(), 0);
        if mode == RefreshMode::Settle {
            self.staleness.cancel_spreading();
        }
        while spent < max_cost && self.has_light_work(mode) {
            // Staleness spreads first, so that no list gets any for a change that it has already seen.
            if self.urgent.nodes.is_empty()
                && let Some(links) = self.staleness.spread(graph, model)
            {
                spent += links;
                continue;
            }
            let may_wait = mode != RefreshMode::Settle && self.urgent.nodes.is_empty();
            spent += LIST_OVERHEAD;
            let Some(node) = self.choose(graph, mode) else { continue };
            self.staleness.ranking.reset(node);
            if !self.is_owned(graph, node) {
                continue;
            }
            self.budget = (self.budget - 1.0).max(0.0);
            let volume = graph.two_step_volume(node);
            self.staleness.note_cost(node, volume);
            if volume > HEAVY_VOLUME && may_wait {
                self.heavy.push(node);
            } else {
                spent += volume.max(least);
                nodes.push(node);
            }
        }
        if self.stale() == 0 {
            self.budget = 0.0;
        }
        nodes
    }

    /// Takes one of the nodes set aside for their cost.
    pub fn take_heavy(&mut self, graph: &Graph) -> Vec<Node> {
        Vec::from_iter(self.heavy.pop().filter(|&node| self.is_owned(graph, node)))
    }

    fn choose(&mut self, graph: &Graph, mode: RefreshMode) -> Option<Node> {
        if let Some(node) = self.urgent.pop().or_else(|| self.ends.pop()) {
            return Some(node);
        }
        self.turn += 1;
        let is_sweeps_turn = self.unswept > 0 && self.turn.is_multiple_of(SWEEP_TURN);
        match mode {
            RefreshMode::Settle if self.unsettled > 0 => {
                self.unsettled -= 1;
                Some(self.sweep(graph))
            }
            RefreshMode::Settle => self.heavy.pop().or_else(|| self.staleness.ranking.pop()),
            _ if is_sweeps_turn => Some(self.sweep(graph)),
            _ => self.staleness.ranking.pop().or_else(|| Some(self.sweep(graph))),
        }
    }

    fn sweep(&mut self, graph: &Graph) -> Node {
        self.unswept = self.unswept.saturating_sub(1);
        self.cursor = (self.cursor + 1) % graph.slots();
        Node::at(self.cursor)
    }

    fn is_owned(&self, graph: &Graph, node: Node) -> bool {
        !self.is_unowned[node] && !graph.names.is_vacant(node)
    }
}
