//! Decides whose suggestions to refresh next.
//!
//! This file puts nodes into the queues, and [`selection`] takes them out. The first four are served in this order:
//!
//! | queue | holds | because |
//! | --- | --- | --- |
//! | `urgent` | Nodes whose suggestions show a blocked or dismissed pair, or a hidden, forgotten or ineligible node | Such suggestions must go, whatever the budget. |
//! | `endpoints` | The two endpoints of each event, oldest first | People act in bursts. |
//! | `staleness` | The nodes that are probably stalest, for what a refresh costs | An event also changes the scores of nearby nodes. |
//! | the sweep | No nodes: it is a cursor that passes over all slots in turn | No node may starve, and all suggestions must be able to settle. |
//! | `heavy` | Nodes that came up, but cost too much to share a chunk with others | They would hold the others up. They get a small share of the work, and any idle time. |
//! | `huge` | Hubs that came up, and cost even more | Events would wait for them. They get a small share of the work, but no idle time. |
//!
//! The last two queues hold the **costly** nodes, and all other work is **ordinary**. To **settle** is to make every
//! node's suggestions exact. Costs are counted in the edges that the first two steps of a walk read.
//!
//! Each event adds a fixed number of refreshes to a budget. Idle time allows more.

mod selection;

pub use selection::Allowance;

use super::costly_queue::CostlyQueue;
use super::locality::cache_friendly_order;
use super::staleness::Staleness;
use crate::graph::{Graph, Node, NodeQueue, PerNode};
use crate::tuning::ScheduleTuning;

/// How much refreshing to take on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RefreshMode {
    /// Refresh only as many nodes as the events' budget allows.
    Budgeted,
    /// Go on until every node has been refreshed since the last event.
    Background,
    /// Go on until every node's suggestions are exact.
    Settle,
}

/// An endpoint of an edge that has just been added, changed or removed.
#[derive(Clone, Copy)]
pub struct ChangedEndpoint {
    pub node: Node,
    /// Whether the edge is new, and this node's published suggestions still name the other endpoint.
    pub suggests_new_neighbour: bool,
}

/// The queues of nodes that are due for a refresh. The [module's documentation](self) says what each is for.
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
    /// Whether a backfill has created every node. All nodes then count as endpoints, and none needs to be queued.
    pub are_all_nodes_endpoints: bool,
    /// How many refreshes the events so far have paid for that have not been done yet.
    budget: f64,
    /// How many times a node has been chosen. Queues that take turns go by this count.
    turn: usize,
    /// The order in which the sweep visits the first slots. Any further slots follow in their own order.
    sweep_order: Vec<Node>,
    /// The position in its order that the sweep visited last.
    sweep_cursor: usize,
    /// How many slots the sweep has yet to visit since the last change, in any mode.
    unswept_slots: usize,
    /// How many slots the sweep has yet to visit since the last change, in [`RefreshMode::Settle`].
    unsettled_slots: usize,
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
            are_all_nodes_endpoints: false,
            budget: 0.0,
            turn: 0,
            sweep_order: Vec::new(),
            sweep_cursor: 0,
            unswept_slots: 0,
            unsettled_slots: 0,
        }
    }

    /// Notes that any node's suggestions may have changed, so that the round-robin sweep owes every slot another visit.
    pub fn restart_sweep(&mut self, graph: &Graph) {
        self.make_room(graph);
        self.unswept_slots = graph.slots();
        self.unsettled_slots = graph.slots();
    }

    /// Puts the sweep in an order that suits the CPU's cache, if the graph is large and has doubled since that was last
    /// done. A sweep that is under way begins again.
    pub fn order_sweep(&mut self, graph: &Graph) {
        let is_due = graph.edges() >= self.tuning.ordered_sweep_edges
            && graph.slots() >= 2 * self.sweep_order.len();
        if !is_due {
            return;
        }
        let slots = Vec::from_iter((0..graph.slots()).map(Node::at));
        let order = cache_friendly_order(graph, &slots);
        self.sweep_order = order.into_iter().map(Node).collect();
        self.restart_sweep(graph);
    }

    /// Makes room for any new slots. This must come before other calls about a new node.
    ///
    /// A sweep that is under way has to pass the new slots too, so it gets that much longer.
    #[inline]
    pub fn make_room(&mut self, graph: &Graph) {
        let new_slots = graph.slots() - self.is_unowned.len();
        if new_slots == 0 {
            return;
        }
        self.staleness.grow_to(graph.slots());
        self.is_unowned.grow_to(graph.slots());
        for remaining in [&mut self.unswept_slots, &mut self.unsettled_slots] {
            if *remaining > 0 {
                *remaining += new_slots;
            }
        }
    }

    /// Whether another replica publishes this node's suggestions, or the node is of a side that gets none.
    pub fn is_unowned(&self, node: Node) -> bool {
        self.is_unowned[node]
    }

    /// Sets whether a node is [unowned](Scheduler::is_unowned). An unowned node is never refreshed.
    pub fn set_unowned(&mut self, node: Node, is_unowned: bool) {
        self.is_unowned[node] = is_unowned;
        if is_unowned {
            self.staleness.ignore(node);
        }
    }

    /// Queues a node to be refreshed before all others, even if there is no budget.
    pub fn push_urgent(&mut self, node: Node) {
        self.urgent.push(node);
    }

    /// Queues both endpoints of an event, and adds `budget` refreshes to the budget. No staleness is estimated.
    pub fn push_endpoints(&mut self, endpoints: [Node; 2], budget: f64) {
        self.add_budget(budget);
        for node in endpoints {
            self.endpoints.push(node);
        }
    }

    /// Schedules a refresh for both endpoints of the edge that the graph has just gained or lost. `budget` is how many
    /// more refreshes this event entitles the engine to.
    ///
    /// An endpoint usually joins a FIFO queue that is served early. Under load it may be deferred instead, which means
    /// that it competes by priority with all other nodes whose suggestions are stale. Returns how many of the two were
    /// deferred, for the metrics.
    pub fn note_edge(
        &mut self,
        graph: &Graph,
        endpoints: [ChangedEndpoint; 2],
        budget: f64,
    ) -> u64 {
        self.add_budget(budget);
        let mut deferred = 0;
        for endpoint in endpoints {
            let priority = self.staleness.note_edge(graph, endpoint.node);
            if self.should_defer(endpoint, priority) {
                self.staleness.ranking.add(endpoint.node, priority);
                deferred += 1;
            } else {
                self.endpoints.push(endpoint.node);
            }
        }
        deferred
    }

    /// Whether an event's endpoint should lose its early refresh, and compete by priority with all other stale nodes.
    /// `priority` estimates how much the event has changed its scores, discounted by what a refresh costs.
    ///
    /// This happens only when refreshing is short of time, and then if the edge barely changes the scores or if too
    /// many endpoints are queued. Suggestions that name a new neighbour are plainly out of date, so their node is never
    /// deferred. Nor is a node that this replica does not publish for, since it will be skipped anyway.
    fn should_defer(&self, endpoint: ChangedEndpoint, priority: f32) -> bool {
        if !self.is_short_of_time
            || endpoint.suggests_new_neighbour
            || self.is_unowned[endpoint.node]
        {
            return false;
        }
        let is_barely_changed = priority < self.tuning.urgent_staleness;
        let is_queue_too_long = self.endpoints.len() > 2 * self.tuning.many_endpoints;
        is_barely_changed || is_queue_too_long
    }

    /// Raises a node's rank among the stale nodes by `staleness`, if this replica publishes its suggestions.
    pub fn note_stale(&mut self, graph: &Graph, node: Node, staleness: f32) {
        if node.index() < self.is_unowned.len() && self.is_owned(graph, node) {
            self.staleness.ranking.add(node, staleness);
        }
    }

    /// Adds `refreshes` to the budget. What is carried over from earlier events is capped at the unswept slots.
    fn add_budget(&mut self, refreshes: f64) {
        let cap = self.unswept_slots as f64 + refreshes;
        self.budget = (self.budget + refreshes).min(cap);
    }

    /// Moves the nodes that a backfill has touched from the FIFO queue of events' endpoints to the lower-priority
    /// ranking of stale nodes, so that fresh events need not wait behind them.
    pub fn demote_endpoints(&mut self, graph: &Graph) {
        while let Some(node) = self.endpoints.pop() {
            self.rank_by_degree(graph, node);
        }
        // A backfill into an empty graph sets this flag instead of queueing every node.
        if self.are_all_nodes_endpoints {
            self.are_all_nodes_endpoints = false;
            for node in graph.nodes_with_edges() {
                self.rank_by_degree(graph, node);
            }
        }
    }

    /// Puts an owned node among the stale nodes without an estimate of its staleness. Low degrees come first.
    fn rank_by_degree(&mut self, graph: &Graph, node: Node) {
        if !self.is_unowned[node] {
            let priority = 1.0 / graph.degree(node).max(1) as f32;
            self.staleness.ranking.add(node, priority);
        }
    }

    /// How many endpoints have ever been queued.
    ///
    /// [`Scheduler::endpoints_refreshed`] reaches this number once every endpoint that is waiting now has been taken.
    pub fn endpoints_enqueued(&self) -> u64 {
        self.endpoints.popped() + self.endpoints.len() as u64
    }

    /// How many endpoints have ever been taken from their queue.
    pub fn endpoints_refreshed(&self) -> u64 {
        self.endpoints.popped()
    }

    /// Whether endpoints come faster than they are refreshed.
    pub fn is_behind(&self) -> bool {
        self.endpoints.len() > self.tuning.many_endpoints
    }

    /// How many nodes are known to have stale suggestions. A node counts once for each queue that it is in.
    pub fn backlog(&self) -> usize {
        self.urgent.len() + self.heavy.nodes.len() + self.huge.nodes.len() + self.budgeted_backlog()
    }

    /// How much of the backlog the events' budget is for: endpoints, stale nodes, and nodes with staleness to spread.
    fn budgeted_backlog(&self) -> usize {
        self.endpoints.len() + self.staleness.ranking.count() + self.staleness.due_to_spread()
    }

    pub fn has_urgent_work(&self) -> bool {
        !self.urgent.is_empty()
    }

    /// Whether any node is due at `mode`.
    pub fn has_work(&self, mode: RefreshMode) -> bool {
        self.has_ordinary_work(mode) || self.has_costly_work(mode)
    }

    /// Whether [`Scheduler::take`] has anything to do at `mode`. That covers all nodes but the heavy and huge ones,
    /// which were set aside for their cost, and covers those too while the engine settles.
    ///
    /// Urgent nodes, whose suggestions show something that must be withdrawn, are due in every mode.
    pub fn has_ordinary_work(&self, mode: RefreshMode) -> bool {
        if !self.urgent.is_empty() {
            return true;
        }
        match mode {
            // Each event adds some refreshes to the budget, and each refresh spends one.
            RefreshMode::Budgeted => self.budget >= 1.0 && self.budgeted_backlog() > 0,
            // After any change, a round-robin sweep also owes every slot a visit.
            RefreshMode::Background => self.budgeted_backlog() + self.unswept_slots > 0,
            // Making all suggestions exact takes a sweep of its own.
            RefreshMode::Settle => self.backlog() + self.unsettled_slots > 0,
        }
    }

    /// Whether [`Scheduler::take_costly`] has anything to do at `mode`.
    ///
    /// Nodes that are slow to refresh wait in the `heavy` queue, and the slowest in the `huge` one. A huge node counts
    /// only once other work has earned its queue enough credit, since events would wait for it.
    fn has_costly_work(&self, mode: RefreshMode) -> bool {
        // While all suggestions are being made exact, `take` empties these two queues too.
        if mode == RefreshMode::Settle {
            return false;
        }
        !self.heavy.nodes.is_empty() || self.huge.has_earned(self.tuning.huge_cost)
    }

    /// Whether to refresh one of the nodes that were set aside for their cost next: other work has earned its queue
    /// enough credit, or nothing else is due.
    pub fn is_costly_turn(&self, mode: RefreshMode) -> bool {
        let is_earned = self.heavy.has_earned(self.tuning.heavy_cost)
            || self.huge.has_earned(self.tuning.huge_cost);
        self.has_costly_work(mode) && (is_earned || !self.has_ordinary_work(mode))
    }

    /// Whether a slot holds a node whose suggestions this replica publishes.
    fn is_owned(&self, graph: &Graph, node: Node) -> bool {
        !self.is_unowned[node] && !graph.names.is_vacant(node)
    }
}
