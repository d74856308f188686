//! Which nodes the model ranks for a source: the best of each of a few [pools](super::pools).

use std::num::NonZeroU8;
use std::ops::Range;

use super::context::Context;
use super::paths::{PathSums, PathTable};
use super::pools::{PerPool, Pool};
use super::sort_keys::{append_best_allowed, key_of};
use crate::graph::{Eligibility, Node};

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
}

impl Candidates {
    /// Chooses the nodes that the model will rank, after a search has filled `paths` with the paths from `source`.
    ///
    /// Five pools each give up to their quota: the source's own neighbours, the nodes that short random walks reach
    /// most, those at the end of recently used ("fresh") paths, the most recently active nodes, and the busiest.
    ///
    /// A node is chosen only once, and belongs to the first pool that takes it. Afterwards, the chosen nodes are marked
    /// as excluded in `paths`, and the recent nodes have their ranks there, for use as a feature.
    pub fn choose(
        &mut self,
        context: &Context,
        source: Option<Node>,
        eligibility: Eligibility,
        paths: &mut PathTable,
        quotas: PerPool<usize>,
    ) {
        let graph = context.graph;
        let kind = graph.kind();
        self.nodes.clear();
        self.are_complete = false;
        mark_exclusions(context, source, eligibility, paths);

        // A neighbour can be a candidate only if the edge may repeat, or may come in another direction or layer.
        let can_suggest_neighbours = !kind.is_simple() || kind.has_repeats;
        let neighbour_quota = if can_suggest_neighbours {
            quotas.neighbours
        } else {
            0
        };
        self.add_best(
            Pool::Neighbours,
            paths,
            eligibility,
            neighbour_quota,
            neighbour_score,
        );
        self.add_best(Pool::Walks, paths, eligibility, quotas.walks, walk_score);
        if !context.uses_time {
            // Without times no path is fresh, so personalised PageRank fills this pool.
            self.add_best(Pool::Fresh, paths, eligibility, quotas.fresh, |paths| {
                paths.diffusion
            });
        } else if kind.is_bipartite() {
            self.add_best(
                Pool::Fresh,
                paths,
                eligibility,
                quotas.fresh,
                fresh_item_score,
            );
        } else {
            self.add_best(
                Pool::Fresh,
                paths,
                eligibility,
                quotas.fresh,
                fresh_path_score,
            );
        }

        let is_offered = |&node: &Node| {
            node.index() < graph.slots()
                && context.degree(node) > 0
                && eligibility.passes_filter(node)
        };
        let recent_quota = if context.uses_time { quotas.recent } else { 0 };
        let recent = context
            .global
            .recent
            .iter()
            .copied()
            .filter(is_offered)
            .take(recent_quota);
        for (node, rank) in recent.clone().zip(1..) {
            paths.entry(node).recency_rank = NonZeroU8::new(rank);
        }
        self.add_all(Pool::Recent, paths, recent);

        let busy = context
            .global
            .busy
            .iter()
            .copied()
            .filter(is_offered)
            .take(quotas.busy);
        self.add_all(Pool::Busy, paths, busy);

        if eligibility.has_conditions() && self.nodes.len() < FEW_CANDIDATES {
            self.top_up(context, eligibility, paths);
        }
    }

    /// Adds the nodes of the highest degree that pass the filter, if the attributes' indexes can list all that do. Under
    /// a narrow filter, such as one tenant in a thousand, the pools hold hardly any of them.
    fn top_up(&mut self, context: &Context, eligibility: Eligibility, paths: &mut PathTable) {
        let limit = MOST_TESTED_NODES.max(context.graph.slots() / NODES_PER_TEST);
        let Some(mut passing) = eligibility.narrowed(limit) else {
            return;
        };
        passing.retain(|&node| context.degree(node) > 0 && !paths.get(node).is_excluded);
        let by_degree = |&node: &Node| key_of(context.degree(node) as f32, node);
        let mut keys = Vec::from_iter(passing.iter().map(by_degree));
        let wanted = TOPPED_UP_CANDIDATES - self.nodes.len();
        let passes = |node| eligibility.passes_filter(node);
        let start = self.nodes.len();
        append_best_allowed(&mut keys, wanted, passes, &mut self.nodes);
        self.are_complete = self.nodes.len() < TOPPED_UP_CANDIDATES;
        for &node in &self.nodes[start..] {
            paths.entry(node).is_excluded = true;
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

    /// Appends to the candidates the `count` nodes in `paths` with the best `score`, and records them as coming from
    /// `pool`. Nodes that are marked as excluded or fail the filter are skipped, and the new ones are marked as
    /// excluded, to keep them out of later pools.
    fn add_best(
        &mut self,
        pool: Pool,
        paths: &mut PathTable,
        eligibility: Eligibility,
        count: usize,
        score: impl Fn(&PathSums) -> f32,
    ) {
        let start = self.nodes.len();
        if count > 0 {
            let score_unless_excluded =
                |paths: &PathSums| if paths.is_excluded { 0.0 } else { score(paths) };
            if eligibility.has_conditions() {
                let passes = |node| eligibility.passes_filter(node);
                paths.best_allowed(count, score_unless_excluded, passes, &mut self.nodes);
            } else {
                paths.best(count, score_unless_excluded, &mut self.nodes);
            }
        }
        for &node in &self.nodes[start..] {
            paths.entry(node).is_excluded = true;
        }
        self.pools[pool] = start..self.nodes.len();
    }

    /// Appends `nodes` to the candidates, and records them as coming from `pool`. Nodes that `paths` marks as excluded
    /// are skipped, and the new ones are so marked, to keep them out of later pools.
    fn add_all(&mut self, pool: Pool, paths: &mut PathTable, nodes: impl Iterator<Item = Node>) {
        let start = self.nodes.len();
        for node in nodes {
            let paths = paths.entry(node);
            if !paths.is_excluded {
                paths.is_excluded = true;
                self.nodes.push(node);
            }
        }
        self.pools[pool] = start..self.nodes.len();
    }
}

/// Marks in `paths` the nodes that must not be suggested to `source`: those ruled out for it in particular, and the
/// reached nodes that are hidden or on the wrong side of a bipartite graph. Rules take longer to test, and so are left
/// until a node is about to be chosen.
///
/// For a training example, the targets that the source has already had at the same timestamp are marked too.
fn mark_exclusions(
    context: &Context,
    source: Option<Node>,
    eligibility: Eligibility,
    paths: &mut PathTable,
) {
    for node in eligibility.exclusions() {
        paths.entry(node).is_excluded = true;
    }
    if let Some(source) = source {
        for node in context.targets_in_batch(source) {
            paths.entry(node).is_excluded = true;
        }
    }
    let without_rules = eligibility.ignoring_rules().with_condition(None);
    if without_rules.filters_offered_nodes() || context.graph.kind().is_bipartite() {
        for reached in paths.all_mut() {
            reached.is_excluded |= !without_rules.passes_filter(reached.node);
        }
    }
}

/// A sort key for the source's neighbours as candidates. Those that it last had events with come first, by their ranks
/// in its two lists of recent contacts, where 0 means absent. The others follow by ascending degree, since
/// `one_step_per_edge` is one over the degree. A node that is no neighbour gets 0.
fn neighbour_score(paths: &PathSums) -> f32 {
    /// The bonus of the latest contact. Even the last rank's bonus outweighs `one_step_per_edge`, which is at most 1.
    const FIRST_RANK_BONUS: f32 = 256.0;

    let bonus = |rank: u8| {
        if rank > 0 {
            FIRST_RANK_BONUS / f32::from(rank)
        } else {
            0.0
        }
    };
    paths.one_step_per_edge + bonus(paths.partner_rank) + bonus(paths.pair_rank)
}

/// A sort key for choosing candidates: the mass that short random walks from the source bring a node. The walks are the
/// plain (uniform) one, the one weighted by mutual information (MIRW), and the one weighted by edge weights.
fn walk_score(paths: &PathSums) -> f32 {
    /// The weight of MIRW's mass against the plain walk's. The model's prior, too, trusts the plain walk more.
    const MIRW_WEIGHT: f32 = 0.3;

    paths.two_steps + MIRW_WEIGHT * paths.mirw_out + paths.three_steps + paths.weighted_two_steps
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
