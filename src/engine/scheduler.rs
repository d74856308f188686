//! Which list to refresh next.
//!
//! 1. Lists that show what they must not: a blocked or dismissed pair, or a hidden or forgotten node.
//! 2. The two ends of each event, since people act in bursts.
//! 3. The lists that are probably stalest, for what they cost.
//! 4. Everyone else in turn, so that nobody starves and the lists can settle.
//!
//! Each event adds a fixed number of refreshes to a budget. Idle time allows more.

use super::costly_queue::CostlyQueue;
use super::staleness::Staleness;
use crate::graph::{Graph, Node, NodeQueue, PerNode};
use crate::score::{Exactness, Model};
use crate::tuning::ScheduleTuning;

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

/// What one chunk of lists may cost, in links of their first two steps.
#[derive(Clone, Copy)]
pub struct Allowance {
    pub threads: usize,
    /// A costlier list raises this to its own cost, so that no thread stands idle beside it.
    pub each_thread: usize,
    /// No list counts for less.
    pub least_each: usize,
}

pub struct Scheduler {
    tuning: ScheduleTuning,
    urgent: NodeQueue,
    endpoints: NodeQueue,
    heavy: CostlyQueue,
    huge: CostlyQueue,
    staleness: Staleness,
    is_unowned: PerNode<bool>,
    /// Whether the last refresh was stopped with some of the events' budget unspent.
    pub is_short_of_time: bool,
    /// Whether a backfill has made every node, so that none need be queued.
    pub are_all_ends: bool,
    budget: f64,
    turn: usize,
    cursor: usize,
    /// Slots that the sweep has yet to pass since the last change: approximately, and exactly.
    unswept: usize,
    unsettled: usize,
}

impl Scheduler {
    pub fn new(tuning: ScheduleTuning) -> Self {
        Self {
            tuning,
            urgent: NodeQueue::default(),
            endpoints: NodeQueue::default(),
            heavy: CostlyQueue::default(),
            huge: CostlyQueue::default(),
            staleness: Staleness::new(tuning),
            is_unowned: PerNode::default(),
            is_short_of_time: false,
            are_all_ends: false,
            budget: 0.0,
            turn: 0,
            cursor: 0,
            unswept: 0,
            unsettled: 0,
        }
    }

    /// Notes that any list may have changed.
    pub fn unsettle(&mut self, graph: &Graph) {
        self.staleness.grow_to(graph.slots());
        self.is_unowned.grow_to(graph.slots());
        (self.unswept, self.unsettled) = (graph.slots(), graph.slots());
    }

    /// Whether another replica publishes this node's list, or it has none.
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

    pub fn push_ends(&mut self, endpoints: [Node; 2], budget: f64) {
        self.add_budget(budget);
        endpoints
            .into_iter()
            .for_each(|node| self.endpoints.push(node));
    }

    /// Notes the link that the graph has just gained or lost, and whether each end's list names the other.
    /// Returns how many of the ends it has put among the stale.
    pub fn note_link(
        &mut self,
        graph: &Graph,
        endpoints: [Node; 2],
        are_listed: [bool; 2],
        budget: f64,
    ) -> u64 {
        self.add_budget(budget);
        let mut deferred = 0;
        for (node, is_listed) in endpoints.into_iter().zip(are_listed) {
            let priority = self.staleness.note_link(graph, node);
            let may_wait = priority < self.tuning.urgent_staleness
                || self.endpoints.len() > 2 * self.tuning.many_endpoints;
            if self.is_short_of_time && may_wait && !is_listed && !self.is_unowned[node] {
                self.staleness.ranking.add(node, priority);
                deferred += 1;
            } else {
                self.endpoints.push(node);
            }
        }
        deferred
    }

    pub fn note_stale(&mut self, graph: &Graph, node: Node, staleness: f32) {
        if node.index() < self.is_unowned.len() && self.is_owned(graph, node) {
            self.staleness.ranking.add(node, staleness);
        }
    }

    fn add_budget(&mut self, budget: f64) {
        self.budget = (self.budget + budget).min(self.unswept as f64 + budget);
    }

    /// Turns the waiting ends into plain staleness, so that fresh events need not wait behind a backfill.
    pub fn demote_ends(&mut self, graph: &Graph) {
        let all = graph
            .nodes_with_edges()
            .take(if std::mem::take(&mut self.are_all_ends) {
                usize::MAX
            } else {
                0
            });
        for node in std::iter::from_fn(|| self.endpoints.pop())
            .chain(all)
            .filter(|&node| !self.is_unowned[node])
        {
            self.staleness
                .ranking
                .add(node, 1.0 / graph.degree(node).max(1) as f32);
        }
    }

    /// A number that [`Scheduler::endpoints_refreshed`] reaches once every end now waiting has been taken.
    pub fn endpoints_enqueued(&self) -> u64 {
        self.endpoints.popped() + self.endpoints.len() as u64
    }

    pub fn endpoints_refreshed(&self) -> u64 {
        self.endpoints.popped()
    }

    /// Whether ends come faster than they are refreshed.
    pub fn is_behind(&self) -> bool {
        self.endpoints.len() > self.tuning.many_endpoints
    }

    /// Lists that are known to be stale.
    pub fn backlog(&self) -> usize {
        self.urgent.len() + self.heavy.nodes.len() + self.huge.nodes.len() + self.stale()
    }

    pub fn has_work(&self, mode: RefreshMode) -> bool {
        self.has_light_work(mode) || self.has_heavy_work(mode)
    }

    /// Whether the next list should be one that was set aside for its cost.
    pub fn is_heavy_turn(&self, mode: RefreshMode) -> bool {
        let is_earned = self.heavy.has_earned(self.tuning.heavy_cost)
            || self.huge.has_earned(self.tuning.huge_cost);
        self.has_heavy_work(mode) && (is_earned || !self.has_light_work(mode))
    }

    fn has_heavy_work(&self, mode: RefreshMode) -> bool {
        mode != RefreshMode::Settle
            && (!self.heavy.nodes.is_empty() || self.huge.has_earned(self.tuning.huge_cost))
    }

    pub fn has_light_work(&self, mode: RefreshMode) -> bool {
        !self.urgent.is_empty()
            || match mode {
                RefreshMode::Budgeted => self.budget >= 1.0 && self.stale() > 0,
                RefreshMode::Background => self.stale() + self.unswept > 0,
                RefreshMode::Settle => self.backlog() + self.unsettled > 0,
            }
    }

    fn stale(&self) -> usize {
        self.endpoints.len() + self.staleness.ranking.count() + self.staleness.spreaders()
    }

    /// Takes the next nodes to refresh. It may take none and yet have work left.
    pub fn take(
        &mut self,
        graph: &Graph,
        model: &dyn Model,
        mode: RefreshMode,
        allowance: Allowance,
    ) -> Vec<Node> {
        let (mut nodes, mut spent, mut total) =
            (Vec::new(), 0, allowance.threads * allowance.each_thread);
        if mode == RefreshMode::Settle {
            self.staleness.cancel_spreading();
            // What is set aside from here on must be computed exactly.
            self.huge.forfeit();
        }
        while spent < total && self.has_light_work(mode) {
            // Staleness spreads first, so that no list gets any for a change that it has already seen. When
            // time is short it gets only the start of each chunk, and more gathers at a node before it
            // spreads.
            let is_late = self.is_short_of_time
                && spent > total / 16
                && self.stale() > self.staleness.spreaders();
            if self.urgent.is_empty()
                && !is_late
                && let Some(links) = self.staleness.spread(graph, model)
            {
                spent += links;
                continue;
            }
            let may_wait =
                self.urgent.is_empty() && (mode != RefreshMode::Settle || self.unsettled > 0);
            spent += self.tuning.overhead_cost;
            let Some(node) = self.choose(graph, mode) else {
                continue;
            };
            self.staleness.ranking.reset(node);
            if !self.is_owned(graph, node) {
                continue;
            }
            self.budget = (self.budget - 1.0).max(0.0);
            let cost = model.cost(graph, node, Exactness::Approximate);
            self.staleness.note_cost(node, cost);
            if may_wait
                && cost > self.tuning.huge_cost
                && graph.degree(node) > self.tuning.huge_degree
            {
                self.huge.nodes.push(node);
            } else if may_wait && cost > self.tuning.heavy_cost && mode != RefreshMode::Settle {
                self.heavy.nodes.push(node);
            } else {
                total = total.max(allowance.threads * cost);
                spent += cost.max(allowance.least_each);
                nodes.push(node);
            }
        }
        if mode != RefreshMode::Settle {
            self.heavy.earn(spent / self.tuning.costly_share);
            self.huge.earn(spent / self.tuning.costly_share);
        }
        if self.stale() == 0 {
            self.budget = 0.0;
        }
        nodes
    }

    /// Takes the next of the nodes set aside for their cost, unless others wait and its turn is not earned yet.
    pub fn take_heavy(&mut self, graph: &Graph, mode: RefreshMode) -> Vec<Node> {
        let is_idle = !self.has_light_work(mode);
        let node = if self.huge.has_earned(self.tuning.huge_cost) {
            self.huge.take(graph, false)
        } else {
            self.heavy.take(graph, is_idle)
        };
        Vec::from_iter(node.filter(|&node| self.is_owned(graph, node)))
    }

    fn choose(&mut self, graph: &Graph, mode: RefreshMode) -> Option<Node> {
        self.turn += 1;
        // Under overload ends never run out, and the stalest lists must not starve behind them.
        let is_stales_turn = self.is_short_of_time
            && self.is_behind()
            && self.turn.is_multiple_of(2)
            && self.staleness.ranking.count() > 0;
        if let Some(node) = self.urgent.pop().or_else(|| {
            if is_stales_turn {
                None
            } else {
                self.endpoints.pop()
            }
        }) {
            return Some(node);
        }
        let is_sweeps_turn =
            self.unswept > 0 && self.turn.is_multiple_of(self.tuning.sweep_interval);
        match mode {
            RefreshMode::Settle if self.unsettled > 0 => {
                self.unsettled -= 1;
                Some(self.sweep(graph))
            }
            RefreshMode::Settle => self
                .huge
                .nodes
                .pop()
                .or_else(|| self.heavy.nodes.pop())
                .or_else(|| self.staleness.ranking.pop()),
            _ if is_sweeps_turn => Some(self.sweep(graph)),
            _ => self
                .staleness
                .ranking
                .pop()
                .or_else(|| Some(self.sweep(graph))),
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
