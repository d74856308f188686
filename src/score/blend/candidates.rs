//! Which nodes the model ranks for a source: the best of each of a few [pools](super::pools).

use std::ops::Range;

use super::best_nodes::BestNodes;
use super::context::Context;
use super::math::log_count;
use super::node_table::NodeTable;
use super::paths::PathSums;
use super::pools::{PerPool, Pool};
use super::search::{PathSearch, Taste};
use crate::graph::{Eligibility, Node};

/// If the other pools give fewer candidates than this, as in a tiny component, the busy nodes make up the number.
const LEAST_CANDIDATES: usize = 16;
/// Under a rule or a filter, fewer candidates than this are topped up from all the nodes that pass.
const FEW_CANDIDATES: usize = 64;
/// How many candidates there are at most after topping up. More are slower, and seldom change the suggestions.
const TOPPED_UP_CANDIDATES: usize = 128;
/// Topping up tests at most this many nodes, or on a large graph one in every [`NODES_PER_TEST`].
const MOST_TESTED_NODES: usize = 4096;
const NODES_PER_TEST: usize = 256;

/// The nodes that the model ranks for one source.
#[derive(Default)]
pub struct Candidates {
    pub nodes: Vec<Node>,
    /// The positions in `nodes` that each pool has filled.
    pools: PerPool<Range<usize>>,
    /// Whether every node that could be suggested is known to be among `nodes`.
    pub are_complete: bool,
    marks: NodeTable<Mark>,
    best: BestNodes,
}

/// What choosing the candidates has noted about one node.
#[derive(Clone, Copy, Default)]
struct Mark {
    /// Whether the node is among the source's exclusions, or has been chosen as a candidate already.
    is_taken: bool,
    /// The node's rank among the recent nodes, counted from 0.
    recency_rank: Option<u8>,
}

/// Which nodes may become candidates, and how many each pool may give.
#[derive(Clone, Copy)]
pub struct Admission<'a> {
    pub eligibility: Eligibility<'a>,
    pub quotas: PerPool<usize>,
}

impl Candidates {
    /// Chooses the nodes that the model will rank, from what `search` has found around `source`.
    ///
    /// Each pool gives up to its quota. A node is chosen only once, and belongs to the first pool that takes it.
    pub fn choose(
        &mut self,
        context: &Context,
        source: Option<Node>,
        search: &PathSearch,
        admission: Admission,
    ) {
        self.nodes.clear();
        self.are_complete = false;
        self.marks.clear(context.graph.slots());
        // A training example also leaves out the targets that its source has already had at the same time.
        let in_batch = source
            .into_iter()
            .flat_map(|source| context.targets_in_batch(source));
        for node in admission.eligibility.exclusions().chain(in_batch) {
            self.marks.entry(node).is_taken = true;
        }

        self.add_neighbours(context, search, admission);
        // The earlier of two pools gets the credit for the targets that both hold, and so the larger quota.
        let by_taste = search.taste.scored(Taste::rough_score);
        if context.graph.kind().is_bipartite() {
            self.add_best(Pool::Taste, context, admission, by_taste);
            self.add_by_walks(context, search, admission);
            self.add_by_fresh_paths(context, search, admission);
        } else {
            self.add_by_walks(context, search, admission);
            self.add_by_fresh_paths(context, search, admission);
            self.add_best(Pool::Taste, context, admission, by_taste);
        }
        self.add_by_attributes(context, search, admission);
        self.add_recent_and_busy(context, admission);

        if admission.eligibility.has_conditions() && self.nodes.len() < FEW_CANDIDATES {
            self.top_up(context, admission.eligibility);
        }
    }

    /// Where `node` stands among the candidates, if it is one.
    pub fn position(&self, node: Node) -> Option<usize> {
        self.nodes.iter().position(|&candidate| candidate == node)
    }

    /// The pool that gave the candidate at `position`.
    pub fn pool_of(&self, position: usize) -> Option<Pool> {
        Pool::ALL
            .into_iter()
            .find(|&pool| self.pools[pool].contains(&position))
    }

    /// Whether a node is a candidate, or is among the source's exclusions.
    pub fn is_taken(&self, node: Node) -> bool {
        self.marks.get(node).is_taken
    }

    /// A node's rank among the recent nodes that could be suggested, counted from 0.
    #[inline]
    pub fn recency_rank(&self, node: Node) -> Option<u8> {
        self.marks.get(node).recency_rank
    }

    fn add_neighbours(&mut self, context: &Context, search: &PathSearch, mut admission: Admission) {
        // A neighbour can be a candidate only if the edge may repeat, or may come in another direction or layer.
        let kind = context.graph.kind();
        if kind.is_simple() && !kind.has_repeats {
            admission.quotas.neighbours = 0;
        }
        let neighbours = search.paths.iter().filter(|(_, paths)| paths.is_neighbour);
        let scored =
            neighbours.map(|(node, paths)| (node, neighbour_score(paths, context.degree(node))));
        self.add_best(Pool::Neighbours, context, admission, scored);
    }

    /// Adds the nodes to which the plain walk brings the most mass. Where edges differ in strength, the walk that heeds
    /// that counts too.
    fn add_by_walks(&mut self, context: &Context, search: &PathSearch, admission: Admission) {
        let kind = context.graph.kind();
        // In a bipartite graph, two steps lead back to the source's own side.
        let two_steps_count = f32::from(!kind.is_bipartite());
        let has_strengths = kind.is_weighted || kind.layering.is_some();
        let scored = search.walks.iter().map(|(node, reach)| {
            let mut two_steps = reach.two_steps;
            if has_strengths {
                two_steps += search.paths.get(node).weighted_two_steps;
            }
            (node, two_steps_count * two_steps + reach.three_steps)
        });
        self.add_best(Pool::Walks, context, admission, scored);
    }

    fn add_by_fresh_paths(&mut self, context: &Context, search: &PathSearch, admission: Admission) {
        if !context.uses_time {
            // Without times no path is fresh, so the long walk fills this pool.
            let scored = search.walks.scored(|reach| reach.diffusion);
            self.add_best(Pool::Fresh, context, admission, scored);
        } else if context.graph.kind().is_bipartite() {
            self.add_best(
                Pool::Fresh,
                context,
                admission,
                search.paths.scored(fresh_item_score),
            );
        } else {
            self.add_best(
                Pool::Fresh,
                context,
                admission,
                search.paths.scored(fresh_path_score),
            );
        }
    }

    /// Adds the nodes that share rare attributes with the source and its choices. Among equals, popular ones come first.
    fn add_by_attributes(&mut self, context: &Context, search: &PathSearch, admission: Admission) {
        let alike = search.alike.iter();
        let scored =
            alike.map(|(node, weight)| (node, weight * log_count(context.degree(node) as f32)));
        self.add_best(Pool::Alike, context, admission, scored);
    }

    /// Adds the nodes that every source sees alike, and notes the ranks of the recent ones, which are a feature.
    fn add_recent_and_busy(&mut self, context: &Context, admission: Admission) {
        let is_offered = |&node: &Node| {
            node.index() < context.graph.slots() && is_allowed(context, admission.eligibility, node)
        };
        let recent_quota = if context.uses_time {
            admission.quotas.recent
        } else {
            0
        };
        let recent = context.global.recent.iter().copied().filter(is_offered);
        let recent = Vec::from_iter(recent.take(recent_quota));
        for (&node, rank) in recent.iter().zip(0..) {
            self.marks.entry(node).recency_rank = Some(rank);
        }
        self.add_all(Pool::Recent, recent.into_iter());

        let busy = context.global.busy.iter().copied().filter(is_offered);
        let missing = LEAST_CANDIDATES.saturating_sub(self.nodes.len());
        self.add_all(Pool::Busy, busy.take(admission.quotas.busy.max(missing)));
    }

    /// Adds the nodes of the highest degree that pass the filter, if the attributes' indexes can list all that do. Under
    /// a narrow filter, such as one tenant in a thousand, the pools hold hardly any of them.
    fn top_up(&mut self, context: &Context, eligibility: Eligibility) {
        let limit = MOST_TESTED_NODES.max(context.graph.slots() / NODES_PER_TEST);
        let Some(passing) = eligibility.narrowed(limit) else {
            return;
        };
        let by_degree = passing
            .into_iter()
            .map(|node| (node, context.degree(node) as f32));
        let wanted = TOPPED_UP_CANDIDATES - self.nodes.len();
        self.take_best(wanted, context, eligibility, by_degree);
        self.are_complete = self.nodes.len() < TOPPED_UP_CANDIDATES;
    }

    /// Fills the quota of `pool` with the best of the `scored` nodes.
    #[inline]
    fn add_best(
        &mut self,
        pool: Pool,
        context: &Context,
        admission: Admission,
        scored: impl Iterator<Item = (Node, f32)>,
    ) {
        let start = self.nodes.len();
        self.take_best(
            admission.quotas[pool],
            context,
            admission.eligibility,
            scored,
        );
        self.pools[pool] = start..self.nodes.len();
    }

    /// Makes candidates of the best `count` of the `scored` nodes that may be suggested and are not taken yet.
    #[inline]
    fn take_best(
        &mut self,
        count: usize,
        context: &Context,
        eligibility: Eligibility,
        scored: impl Iterator<Item = (Node, f32)>,
    ) {
        let start = self.nodes.len();
        let is_free =
            |node| !self.marks.get(node).is_taken && is_allowed(context, eligibility, node);
        self.best.pick(count, scored, is_free, &mut self.nodes);
        for &node in &self.nodes[start..] {
            self.marks.entry(node).is_taken = true;
        }
    }

    /// Makes candidates of those `nodes` that are not taken yet, and records them as coming from `pool`.
    fn add_all(&mut self, pool: Pool, nodes: impl Iterator<Item = Node>) {
        let start = self.nodes.len();
        for node in nodes {
            if !std::mem::replace(&mut self.marks.entry(node).is_taken, true) {
                self.nodes.push(node);
            }
        }
        self.pools[pool] = start..self.nodes.len();
    }
}

/// Whether a node has an edge, and passes the filter of hidden nodes, sides and rules.
#[inline]
fn is_allowed(context: &Context, eligibility: Eligibility, node: Node) -> bool {
    context.degree(node) > 0 && eligibility.passes_filter(node)
}

/// A sort key for the source's neighbours as candidates. Those that it last had events with come first, by their ranks
/// in its two lists of recent contacts, where 0 means absent. The others follow by ascending `degree`.
fn neighbour_score(paths: &PathSums, degree: usize) -> f32 {
    /// The bonus of the latest contact. Even the last rank's bonus outweighs one over the degree.
    const FIRST_RANK_BONUS: f32 = 256.0;

    let bonus = |rank: u8| {
        if rank > 0 {
            FIRST_RANK_BONUS / f32::from(rank)
        } else {
            0.0
        }
    };
    (degree.max(1) as f32).recip() + bonus(paths.partner_rank) + bonus(paths.pair_rank)
}

/// A sort key for choosing candidates: the paths of two steps to a node over recently used ("fresh") edges.
fn fresh_path_score(paths: &PathSums) -> f32 {
    /// The weight of a path of which only the second edge need be fresh, against a path of two fresh edges.
    const SECOND_EDGE_WEIGHT: f32 = 0.1;

    paths.fresh_both + SECOND_EDGE_WEIGHT * paths.fresh_second
}

/// Orders the items of a bipartite graph by fresh paths. No path of two steps reaches an item.
fn fresh_item_score(paths: &PathSums) -> f32 {
    paths.sequel + paths.fresh_three
}
