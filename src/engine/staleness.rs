//! An estimate of how stale each list has become since it was refreshed, for what a refresh costs.
//!
//! A link moves its ends' walks by about its share of their counts. That staleness spreads as a walk does,
//! backwards: each neighbour gets the share of its own scores that comes through the node, and hands
//! part of it on. A node spreads only once it has accumulated enough, so that a hub's links are not
//! crossed for each of its events.

use std::collections::VecDeque;

use super::bucket_queue::BucketQueue;
use crate::graph::{Graph, Node, PerNode};
use crate::score::Model;
use crate::tuning::ScheduleTuning;

#[derive(Clone, Copy, Default)]
struct NodeStaleness {
    unspread: f32,
    /// 1 over what the last refresh cost, or 0 if the list is not kept fresh by staleness.
    inverse_cost: f32,
}

pub struct Staleness {
    tuning: ScheduleTuning,
    pub ranking: BucketQueue,
    nodes: PerNode<NodeStaleness>,
    /// The nodes that have accumulated enough.
    spreaders: VecDeque<Node>,
}

impl Staleness {
    pub fn new(tuning: ScheduleTuning) -> Self {
        Self {
            tuning,
            ranking: BucketQueue::default(),
            nodes: PerNode::default(),
            spreaders: VecDeque::new(),
        }
    }

    pub fn grow_to(&mut self, slots: usize) {
        self.nodes.grow_to(slots);
    }

    /// Notes that `end` has just gained or lost a link. Returns how stale that makes its list, for its cost.
    pub fn note_link(&mut self, graph: &Graph, end: Node) -> f32 {
        let change = (2 + 2 * graph.last_triangles()) as f32;
        let share = (2.0 * change / graph.common_sum(end) as f32).min(1.0);
        self.accumulate(end, share);
        // A list that has never been computed is taken to be cheap.
        share
            * Some(self.nodes[end].inverse_cost)
                .filter(|&it| it > 0.0)
                .unwrap_or(1.0)
    }

    /// How many nodes are due to spread.
    pub fn spreaders(&self) -> usize {
        self.spreaders.len()
    }

    /// Spreads one node's staleness, if one is due, and returns how many links that crossed.
    pub fn spread(&mut self, graph: &Graph, model: &dyn Model) -> Option<usize> {
        let node = self.spreaders.pop_front()?;
        let amount = std::mem::take(&mut self.nodes[node].unspread).min(1.0);
        model.for_each_dependent(graph, node, &mut |other, share| {
            self.ranking
                .add(other, amount * share * self.nodes[other].inverse_cost);
            self.accumulate(other, amount * share * self.tuning.spreading_share);
        });
        Some(graph.degree(node))
    }

    /// Drops what waits to be spread, when every list will be refreshed anyway.
    pub fn cancel_spreading(&mut self) {
        self.spreaders
            .drain(..)
            .for_each(|node| self.nodes[node].unspread = 0.0);
    }

    /// Notes the cost, in links, of a list that is being refreshed.
    pub fn note_cost(&mut self, node: Node, links: usize) {
        self.nodes[node].inverse_cost = 1.0 / (1.0 + links as f32 / self.tuning.halving_cost);
    }

    /// Stops ranking a node, until it is next refreshed.
    pub fn ignore(&mut self, node: Node) {
        self.nodes[node].inverse_cost = 0.0;
    }

    fn accumulate(&mut self, node: Node, amount: f32) {
        let unspread = &mut self.nodes[node].unspread;
        let was_due = *unspread >= self.tuning.spreading_threshold;
        *unspread += amount;
        if !was_due && *unspread >= self.tuning.spreading_threshold {
            self.spreaders.push_back(node);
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
    for [source, target] in [
        ["endpoint", "busy"],
        ["endpoint", "leaf"],
        ["far", "0"],
        ["endpoint", "new"],
    ] {
        engine.apply(&Event::add(source, target));
    }
    engine.prepare(Freshness::Approximate, NEVER);
    let names = ["endpoint", "busy", "leaf", "far", "new"];
    let [endpoint, busy, leaf, far, newcomer] = names.map(|name| engine.find(name).unwrap());
    let network = engine.network.read();
    let graph = network.graph();
    let mut staleness = Staleness::new(engine.settings.tuning.schedule);
    staleness.grow_to(graph.slots());
    for node in [busy, leaf, far] {
        staleness.note_cost(node, 0);
    }

    staleness.note_link(graph, endpoint);
    staleness.note_link(graph, newcomer);
    while staleness
        .spread(graph, &**network.scorers.published().model())
        .is_some()
    {}

    let stalest_first = Vec::from_iter(std::iter::from_fn(|| staleness.ranking.pop()));
    assert_eq!(stalest_first, [leaf, busy]);
}
