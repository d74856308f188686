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

/// The staleness that a node accumulates before it spreads it: less ranks lists better, and crosses more
/// links.
const SPREAD_AT: f32 = 0.06;
/// The part of what a neighbour gets that it hands on: more reaches further, and crosses more links.
const ONWARD: f32 = 0.5;
/// The links in two steps that double the cost of a list.
const FIXED_COST: f32 = 2000.0;

#[derive(Clone, Copy, Default)]
struct NodeStaleness {
    unspread: f32,
    /// 1 over what the last refresh cost, or 0 if the list is not kept fresh by staleness.
    inverse_cost: f32,
}

#[derive(Default)]
pub struct Staleness {
    pub ranking: BucketQueue,
    nodes: PerNode<NodeStaleness>,
    /// The nodes that have accumulated enough.
    spreaders: VecDeque<Node>,
}

impl Staleness {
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
    pub fn spread(&mut self, graph: &Graph, model: &Model) -> Option<usize> {
        let node = self.spreaders.pop_front()?;
        let amount = std::mem::take(&mut self.nodes[node].unspread).min(1.0);
        model.for_each_dependent(graph, node, &mut |other, share| {
            self.ranking
                .add(other, amount * share * self.nodes[other].inverse_cost);
            self.accumulate(other, amount * share * ONWARD);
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
        self.nodes[node].inverse_cost = 1.0 / (1.0 + links as f32 / FIXED_COST);
    }

    /// Stops ranking a node, until it is next refreshed.
    pub fn ignore(&mut self, node: Node) {
        self.nodes[node].inverse_cost = 0.0;
    }

    fn accumulate(&mut self, node: Node, amount: f32) {
        let unspread = &mut self.nodes[node].unspread;
        let was_due = *unspread >= SPREAD_AT;
        *unspread += amount;
        if !was_due && *unspread >= SPREAD_AT {
            self.spreaders.push_back(node);
        }
    }
}

#[test]
fn a_neighbour_that_depends_on_an_end_ranks_before_one_that_barely_does() {
    let mut graph = Graph::default();
    let mut model = super::Settings::default()
        .scorer
        .build(super::Settings::default().parameters());
    let [end, busy, leaf, far, newcomer] =
        ["end", "busy", "leaf", "far", "new"].map(|name| graph.intern(name));
    let others: Vec<_> = (0..40)
        .map(|number| graph.intern(&number.to_string()))
        .collect();
    for (left, right) in others.iter().map(|&other| (busy, other)).chain([
        (end, busy),
        (end, leaf),
        (far, others[0]),
    ]) {
        graph.add(left, right, 0);
    }
    let mut staleness = Staleness::default();
    staleness.grow_to(graph.slots());
    [busy, leaf, far]
        .into_iter()
        .for_each(|node| staleness.note_cost(node, 0));

    graph.add(end, newcomer, 0);
    [end, newcomer]
        .into_iter()
        .for_each(|node| _ = staleness.note_link(&graph, node));
    model.prepare(
        &mut graph,
        crate::score::Freshness::Approximate,
        &mut Default::default(),
        crate::score::NEVER,
    );
    while staleness.spread(&graph, &model).is_some() {}

    assert_eq!(
        std::iter::from_fn(|| staleness.ranking.pop()).collect::<Vec<_>>(),
        [leaf, busy]
    );
}
