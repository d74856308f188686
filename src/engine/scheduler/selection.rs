//! Takes due nodes out of the scheduler's queues.
//!
//! The results of `replay --view published` depend on the exact order in which nodes come out.

use super::{RefreshMode, Scheduler};
use crate::graph::{Graph, Node};
use crate::score::{Exactness, Model};

/// When time is short, staleness spreads only during the first of this many parts of a chunk.
const SPREADING_PARTS: usize = 16;

/// What one chunk of nodes may cost, in the edges that the first two steps of their walks read.
#[derive(Clone, Copy)]
pub struct Allowance {
    pub threads: usize,
    /// What each thread may spend. A costlier node raises this to its own cost, so that no thread is idle beside it.
    pub cost_per_thread: usize,
    /// The least that a node is charged, however cheap it seems.
    pub min_cost_per_node: usize,
}

/// The nodes that will be refreshed together, while they are being gathered.
struct Chunk {
    allowance: Allowance,
    nodes: Vec<Node>,
    /// The cost so far: that of the nodes, of choosing them, and of spreading staleness.
    spent: usize,
    /// The cost at which the chunk is full.
    limit: usize,
}

impl Chunk {
    fn new(allowance: Allowance) -> Self {
        Self {
            allowance,
            nodes: Vec::new(),
            spent: 0,
            limit: allowance.threads * allowance.cost_per_thread,
        }
    }

    fn is_full(&self) -> bool {
        self.spent >= self.limit
    }

    /// Adds a node, and raises the limit if need be, so that the other threads get as much to do as this node costs.
    fn push(&mut self, node: Node, cost: usize) {
        self.limit = self.limit.max(self.allowance.threads * cost);
        self.spent += cost.max(self.allowance.min_cost_per_node);
        self.nodes.push(node);
    }
}

impl Scheduler {
    /// Takes the next chunk of nodes whose suggestions are to be recomputed, until `allowance` (in edges read) is spent
    /// or nothing more is due at `mode`.
    ///
    /// The allowance also pays for spreading staleness, which passes the estimated effect of a change on to a node's
    /// neighbours, and for passing over nodes that are too costly or that another replica publishes for. The result can
    /// therefore be empty although work is left.
    pub fn take(
        &mut self,
        graph: &Graph,
        model: &dyn Model,
        mode: RefreshMode,
        allowance: Allowance,
    ) -> Vec<Node> {
        // Settling recomputes every node exactly, so estimates of staleness are of no use.
        if mode == RefreshMode::Settle {
            self.staleness.cancel_spreading();
            // A hub that is set aside for its cost from here on must be computed exactly, so it must not get an earlier
            // turn.
            self.huge.forfeit_credit();
        } else {
            self.restart_settling(graph);
        }

        let mut chunk = Chunk::new(allowance);
        while !chunk.is_full() && self.has_ordinary_work(mode) {
            if self.may_spread(&chunk)
                && let Some(edges_read) = self.staleness.spread_next(graph, model)
            {
                chunk.spent += edges_read;
            } else {
                self.take_one(graph, model, mode, &mut chunk);
            }
        }

        // The two queues of costly nodes earn a fixed share of this work as credit, so that they do not starve.
        if mode != RefreshMode::Settle {
            let credit = chunk.spent / self.tuning.costly_share;
            self.heavy.earn(credit);
            self.huge.earn(credit);
        }
        // The refreshes that events have paid for are not saved up once no stale node is left.
        if self.budgeted_backlog() == 0 {
            self.budget = 0.0;
        }
        chunk.nodes
    }

    /// Makes the sweep that settles all suggestions start over, because approximate work is about to come between.
    ///
    /// That work may replace suggestions which are exact already, and it moves the sweep past slots that are not.
    fn restart_settling(&mut self, graph: &Graph) {
        self.unsettled_slots = graph.slots();
    }

    /// Whether to spread staleness before another node is added to `chunk`. To spread is to pass the estimated effect
    /// of a change from a node on to its neighbours, which raises their priority for a refresh.
    ///
    /// Spreading normally comes first, so that no node is marked stale for a change that its new suggestions already
    /// reflect. Only urgent nodes go before that. When refreshing is short of time and nodes are waiting, spreading
    /// gets only the start of each chunk, and so more staleness gathers at a node before it spreads.
    fn may_spread(&self, chunk: &Chunk) -> bool {
        if !self.urgent.is_empty() {
            return false;
        }
        let has_used_spreading_share = chunk.spent > chunk.limit / SPREADING_PARTS;
        let are_nodes_waiting = self.budgeted_backlog() > self.staleness.due_to_spread();
        let must_give_way = self.is_short_of_time && has_used_spreading_share && are_nodes_waiting;
        !must_give_way
    }

    /// Picks the next node to refresh, and adds it to `chunk`. That spends one of the refreshes that events have paid
    /// for.
    ///
    /// A node that another replica publishes for is dropped. A node whose walk reads so many edges that it would hold
    /// up the chunk is set aside in the `heavy` queue, or in the `huge` queue if it is a hub and costs still more.
    fn take_one(&mut self, graph: &Graph, model: &dyn Model, mode: RefreshMode, chunk: &mut Chunk) {
        // Choosing changes the queues, so this must be asked first.
        let may_set_aside = self.may_set_next_aside(mode);
        chunk.spent += self.tuning.overhead_cost;
        let Some(node) = self.choose(graph, mode) else {
            return;
        };
        self.staleness.ranking.reset(node);
        if !self.is_owned(graph, node) {
            return;
        }

        self.budget = (self.budget - 1.0).max(0.0);
        let cost = model.cost(graph, node, Exactness::Approximate);
        self.staleness.note_cost(node, cost);

        let is_huge = cost > self.tuning.huge_cost && graph.degree(node) > self.tuning.huge_degree;
        let is_heavy = cost > self.tuning.heavy_cost;
        // Settling is the exact pass after events have stopped. No event waits for it, so a heavy node stays in the
        // chunk.
        if may_set_aside && is_huge {
            self.huge.nodes.push(node);
        } else if may_set_aside && is_heavy && mode != RefreshMode::Settle {
            self.heavy.nodes.push(node);
        } else {
            chunk.push(node, cost);
        }
    }

    /// Whether the next node to be chosen may be moved to a slower queue if it is costly.
    ///
    /// An urgent node may not. Nor may any node after the sweep that makes all suggestions exact, since the nodes that
    /// come then are those that were set aside.
    fn may_set_next_aside(&self, mode: RefreshMode) -> bool {
        let is_finishing_settling = mode == RefreshMode::Settle && self.unsettled_slots == 0;
        self.urgent.is_empty() && !is_finishing_settling
    }

    /// Takes one of the nodes that were set aside as slow to refresh (`heavy`) or very slow (`huge`). The result is
    /// empty if none may go yet, or if the node has left or passed to another replica.
    ///
    /// Each queue earns credit from the work on ordinary nodes, and a node may go once that covers its cost. A heavy
    /// node may also go when there is nothing else to do, but a huge one may not, since new events would wait for it.
    pub fn take_costly(&mut self, graph: &Graph, mode: RefreshMode) -> Vec<Node> {
        self.restart_settling(graph);
        let next = if self.huge.has_earned(self.tuning.huge_cost) {
            self.huge.take_if_earned(graph)
        } else if self.has_ordinary_work(mode) {
            self.heavy.take_if_earned(graph)
        } else {
            self.heavy.take_now()
        };
        match next {
            Some(node) if self.is_owned(graph, node) => vec![node],
            _ => Vec::new(),
        }
    }

    /// Takes the next node to refresh. First come the urgent nodes, whose suggestions show something that must be
    /// withdrawn, then the endpoints of recent events, and then the rest.
    ///
    /// The result may be a vacant slot, or a node that another replica publishes for. It is `None` only when settling,
    /// which makes all suggestions exact, has run out of nodes.
    fn choose(&mut self, graph: &Graph, mode: RefreshMode) -> Option<Node> {
        self.turn += 1;
        if let Some(node) = self.urgent.pop() {
            return Some(node);
        }
        if !self.must_endpoints_give_way()
            && let Some(node) = self.endpoints.pop()
        {
            return Some(node);
        }
        match mode {
            RefreshMode::Settle => self.choose_to_settle(graph),
            RefreshMode::Budgeted | RefreshMode::Background => {
                Some(self.choose_stalest_or_sweep(graph))
            }
        }
    }

    /// Whether the endpoints miss this turn.
    ///
    /// Under overload the endpoints never run out, so they miss every second turn, or the stalest nodes would starve.
    fn must_endpoints_give_way(&self) -> bool {
        let is_overloaded = self.is_short_of_time && self.is_behind();
        is_overloaded && self.turn.is_multiple_of(2) && self.staleness.ranking.count() > 0
    }

    /// Takes the node whose suggestions are stalest for their cost.
    ///
    /// At regular turns, and whenever no node is known to be stale, it takes the next slot of a round-robin sweep
    /// instead, so that no node starves.
    fn choose_stalest_or_sweep(&mut self, graph: &Graph) -> Node {
        let is_sweeps_turn =
            self.unswept_slots > 0 && self.turn.is_multiple_of(self.tuning.sweep_interval);
        if !is_sweeps_turn && let Some(node) = self.staleness.ranking.pop() {
            return node;
        }
        self.advance_sweep(graph)
    }

    /// Takes the next node while all suggestions are being made exact: first every slot in turn, then the nodes that
    /// were set aside for their cost (`huge` and `heavy`), and last any that are still ranked as stale.
    fn choose_to_settle(&mut self, graph: &Graph) -> Option<Node> {
        if self.unsettled_slots > 0 {
            self.unsettled_slots -= 1;
            return Some(self.advance_sweep(graph));
        }
        if let Some(node) = self.huge.nodes.pop() {
            return Some(node);
        }
        if let Some(node) = self.heavy.nodes.pop() {
            return Some(node);
        }
        self.staleness.ranking.pop()
    }

    /// Moves the sweep on by one slot, and returns that slot. After the last slot comes the first.
    fn advance_sweep(&mut self, graph: &Graph) -> Node {
        self.unswept_slots = self.unswept_slots.saturating_sub(1);
        self.sweep_cursor = (self.sweep_cursor + 1) % graph.slots();
        match self.sweep_order.get(self.sweep_cursor) {
            Some(&node) => node,
            None => Node::at(self.sweep_cursor),
        }
    }
}

#[test]
fn settling_reaches_every_node_although_approximate_work_comes_between() {
    use std::collections::BTreeSet;

    use crate::engine::{Engine, Settings};
    use crate::event::Event;
    use crate::score::{Freshness, NEVER};

    const NODES: usize = 40;
    let mut engine = Engine::new(Settings::default()).unwrap();
    for number in 1..NODES {
        engine.apply(&Event::add("0", &number.to_string()));
    }
    engine.prepare(Freshness::Settled, NEVER);
    let locked = engine.store_and_scorers.read();
    let graph = locked.graph();
    let model = &**locked.scorers.published().model();
    let five_nodes = Allowance {
        threads: 1,
        cost_per_thread: 5_000_000,
        min_cost_per_node: 1_000_000,
    };
    let mut scheduler = Scheduler::new(engine.settings.tuning.schedule);
    scheduler.restart_sweep(graph);

    let mut exact =
        BTreeSet::from_iter(scheduler.take(graph, model, RefreshMode::Settle, five_nodes));
    for node in scheduler.take(graph, model, RefreshMode::Background, five_nodes) {
        exact.remove(&node);
    }
    while scheduler.has_work(RefreshMode::Settle) {
        exact.extend(scheduler.take(graph, model, RefreshMode::Settle, five_nodes));
    }
    assert_eq!(exact.len(), NODES);
}
