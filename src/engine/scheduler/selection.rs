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
    /// Takes the next chunk of nodes to refresh, until `allowance` is spent or nothing more is due at `mode`.
    ///
    /// The result can be empty although work is left, since the allowance also pays for spreading staleness and for
    /// passing over nodes that are unowned or too costly.
    pub fn take(
        &mut self,
        graph: &Graph,
        model: &dyn Model,
        mode: RefreshMode,
        allowance: Allowance,
    ) -> Vec<Node> {
        if mode == RefreshMode::Settle {
            self.staleness.cancel_spreading();
            // A huge node that is set aside from here on must be computed exactly, so it must not get an earlier turn.
            self.huge.forfeit_credit();
        }

        let mut chunk = Chunk::new(allowance);
        while !chunk.is_full() && self.has_light_work(mode) {
            if self.may_spread(&chunk)
                && let Some(edges_read) = self.staleness.spread_next(graph, model)
            {
                chunk.spent += edges_read;
            } else {
                self.take_one(graph, model, mode, &mut chunk);
            }
        }

        if mode != RefreshMode::Settle {
            let credit = chunk.spent / self.tuning.costly_share;
            self.heavy.earn(credit);
            self.huge.earn(credit);
        }
        // A budget that has nothing to be spent on is not saved up.
        if self.budgeted_backlog() == 0 {
            self.budget = 0.0;
        }
        chunk.nodes
    }

    /// Whether to spread staleness before another node is added to `chunk`.
    ///
    /// Staleness normally spreads first, so that no node gets any for a change that its suggestions already reflect.
    /// Only urgent nodes go before that. When time is short, spreading gets only the start of each chunk if other nodes
    /// are waiting, and so more staleness gathers at a node before it spreads.
    fn may_spread(&self, chunk: &Chunk) -> bool {
        if !self.urgent.is_empty() {
            return false;
        }
        let has_had_its_part = chunk.spent > chunk.limit / SPREADING_PARTS;
        let are_nodes_waiting = self.budgeted_backlog() > self.staleness.due_to_spread();
        let must_give_way = self.is_short_of_time && has_had_its_part && are_nodes_waiting;
        !must_give_way
    }

    /// Chooses the next node, and charges one refresh to the budget if this replica owns it.
    ///
    /// An owned node joins `chunk`, unless it is costly enough to be set aside in the heavy or the huge queue.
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
        if may_set_aside && is_huge {
            self.huge.nodes.push(node);
        } else if may_set_aside && is_heavy && mode != RefreshMode::Settle {
            self.heavy.nodes.push(node);
        } else {
            chunk.push(node, cost);
        }
    }

    /// Whether the next node to be chosen may be set aside for its cost.
    ///
    /// An urgent node may not. Nor may any node after the settling sweep, when those that were set aside are due.
    fn may_set_next_aside(&self, mode: RefreshMode) -> bool {
        let is_finishing_settling = mode == RefreshMode::Settle && self.unsettled_slots == 0;
        self.urgent.is_empty() && !is_finishing_settling
    }

    /// Takes the next heavy or huge node. The result holds one node at most.
    ///
    /// A huge node must have earned its turn. A heavy one must have too, unless no light work is due.
    pub fn take_heavy(&mut self, graph: &Graph, mode: RefreshMode) -> Vec<Node> {
        let next = if self.huge.has_earned(self.tuning.huge_cost) {
            self.huge.take_if_earned(graph)
        } else if self.has_light_work(mode) {
            self.heavy.take_if_earned(graph)
        } else {
            self.heavy.take_now()
        };
        match next {
            Some(node) if self.is_owned(graph, node) => vec![node],
            _ => Vec::new(),
        }
    }

    /// Takes one node from the first queue that is due: the urgent nodes, then the endpoints, then the rest.
    ///
    /// The node may be unowned, or a vacant slot.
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

    /// Takes the stalest node. The sweep goes instead at regular turns, and whenever no node is known to be stale.
    fn choose_stalest_or_sweep(&mut self, graph: &Graph) -> Node {
        let is_sweeps_turn =
            self.unswept_slots > 0 && self.turn.is_multiple_of(self.tuning.sweep_interval);
        if !is_sweeps_turn && let Some(node) = self.staleness.ranking.pop() {
            return node;
        }
        self.advance_sweep(graph)
    }

    /// Takes the next node while the engine settles: first every slot in turn, and then whatever is still queued.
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
        Node::at(self.sweep_cursor)
    }
}
