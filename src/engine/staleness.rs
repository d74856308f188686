//! Estimates how stale each node's suggestions have become since their last refresh, and ranks the nodes by that
//! staleness for what a refresh costs.
//!
//! An edge changes the walks from an endpoint by about its share of that endpoint's counts. This staleness spreads as a
//! walk does, but backwards: each neighbour gets the share of its own scores that comes through the node, and passes
//! part of that on. A node spreads its staleness only once enough has gathered, so that a hub's adjacency list is not
//! read for each of its events.

use std::collections::VecDeque;

use super::bucket_queue::BucketQueue;
use crate::graph::{Graph, Node, PerNode};
use crate::score::Model;
use crate::tuning::ScheduleTuning;

#[derive(Clone, Copy, Default)]
struct NodeStaleness {
    /// The staleness that has reached the node, and that it has not passed on to its neighbours yet.
    unspread: f32,
    /// The factor, at most 1, by which the cost of the node's last refresh lowers its priority.
    ///
    /// The factor is 0 for a node that is not ranked by staleness, because it is ignored or has never been refreshed.
    cost_factor: f32,
}

pub struct Staleness {
    tuning: ScheduleTuning,
    /// The stale nodes. A node's priority is its staleness times its cost factor.
    pub ranking: BucketQueue,
    nodes: PerNode<NodeStaleness>,
    /// The nodes that have gathered enough staleness to spread it, oldest first.
    due_to_spread: VecDeque<Node>,
}

impl Staleness {
    pub fn new(tuning: ScheduleTuning) -> Self {
        Self {
            tuning,
            ranking: BucketQueue::default(),
            nodes: PerNode::default(),
            due_to_spread: VecDeque::new(),
        }
    }

    pub fn grow_to(&mut self, slots: usize) {
        self.nodes.grow_to(slots);
    }

    /// Estimates how stale the suggestions of `endpoint` are, from 0 to 1, now that it has gained or lost an edge. The
    /// estimate is kept, to be passed on to its neighbours later.
    ///
    /// Returns the endpoint's own priority for a refresh: that staleness, discounted by what its last refresh cost. The
    /// caller decides whether to rank it.
    pub fn note_edge(&mut self, graph: &Graph, endpoint: Node) -> f32 {
        // Walks weigh each edge by its common neighbours plus 2, and `common_sum` adds that up over a node's edges.
        // Staleness follows the relative change in that sum: 2 for the edge itself, and 2 for each triangle on it.
        let change_in_sum = (2 + 2 * graph.last_triangles()) as f32;
        let staleness = (2.0 * change_in_sum / graph.common_sum(endpoint) as f32).min(1.0);
        self.accumulate(endpoint, staleness);

        let cost_factor = self.nodes[endpoint].cost_factor;
        if cost_factor > 0.0 {
            staleness * cost_factor
        } else {
            // A node that has never been refreshed is taken to be cheap.
            staleness
        }
    }

    /// How many nodes have gathered enough staleness to spread it.
    pub fn due_to_spread(&self) -> usize {
        self.due_to_spread.len()
    }

    /// Takes the next node that has gathered enough staleness, and passes that on to its neighbours, whose scores
    /// depend on it. This is a forward push, as in approximate personalised PageRank.
    ///
    /// Each neighbour receives in proportion to the `share` of its scores that comes through the node. That raises its
    /// priority for a refresh, and it passes a part on in its turn. Returns how many edges were read, or `None` if no
    /// node is due.
    pub fn spread_next(&mut self, graph: &Graph, model: &dyn Model) -> Option<usize> {
        let node = self.due_to_spread.pop_front()?;
        let staleness = std::mem::take(&mut self.nodes[node].unspread).min(1.0);
        model.for_each_dependent(graph, node, &mut |neighbour, share| {
            let received = staleness * share;
            let priority = received * self.nodes[neighbour].cost_factor;
            self.ranking.add(neighbour, priority);
            self.accumulate(neighbour, received * self.tuning.spreading_share);
        });
        Some(graph.degree(node))
    }

    /// Drops the staleness that is due to spread. This is for when every node will be refreshed anyway.
    pub fn cancel_spreading(&mut self) {
        for node in self.due_to_spread.drain(..) {
            self.nodes[node].unspread = 0.0;
        }
    }

    /// Notes the cost, in edges read, of a node that is being refreshed. A costlier node rises more slowly.
    pub fn note_cost(&mut self, node: Node, cost: usize) {
        self.nodes[node].cost_factor = 1.0 / (1.0 + cost as f32 / self.tuning.halving_cost);
    }

    /// Keeps spreading staleness from raising a node in the ranking, until that node is next refreshed.
    pub fn ignore(&mut self, node: Node) {
        self.nodes[node].cost_factor = 0.0;
    }

    /// Adds to the staleness that a node has yet to pass on to its neighbours, and queues the node to do so when the
    /// total first crosses the threshold. The threshold spares reading a hub's edges for each of its events.
    fn accumulate(&mut self, node: Node, amount: f32) {
        let unspread = &mut self.nodes[node].unspread;
        let was_due = *unspread >= self.tuning.spreading_threshold;
        *unspread += amount;
        if !was_due && *unspread >= self.tuning.spreading_threshold {
            self.due_to_spread.push_back(node);
        }
    }
}

#[test]
fn a_neighbour_that_depends_on_an_endpoint_ranks_before_one_that_barely_does() {
    use super::{Engine, Settings};
    use crate::event::Event;
    use crate::score::{Freshness, NEVER};

    let mut engine = Engine::new(Settings::default()).unwrap();
    for number in 0..40 {
        engine.apply(&Event::add("busy", &number.to_string()));
    }
    engine.apply(&Event::add("endpoint", "busy"));
    engine.apply(&Event::add("endpoint", "leaf"));
    engine.apply(&Event::add("far", "0"));
    engine.apply(&Event::add("endpoint", "new"));
    engine.prepare(Freshness::Approximate, NEVER);

    let node = |name| engine.find(name).unwrap();
    let locked = engine.store_and_scorers.read();
    let graph = locked.graph();
    let mut staleness = Staleness::new(engine.settings.tuning.schedule);
    staleness.grow_to(graph.slots());
    for name in ["busy", "leaf", "far"] {
        staleness.note_cost(node(name), 0);
    }

    staleness.note_edge(graph, node("endpoint"));
    staleness.note_edge(graph, node("new"));
    let model = locked.scorers.published().model();
    while staleness.spread_next(graph, &**model).is_some() {}

    let stalest_first = Vec::from_iter(std::iter::from_fn(|| staleness.ranking.pop()));
    assert_eq!(stalest_first, [node("leaf"), node("busy")]);
}
