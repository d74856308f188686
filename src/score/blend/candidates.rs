//! Which nodes the model ranks for a source: the best of each of a few [pools](super::pools).

use std::num::NonZeroU8;
use std::ops::Range;

use super::context::Context;
use super::paths::{PathTable, Paths};
use super::pools::{PerPool, Pool};
use crate::graph::{Eligibility, Node};

/// The nodes that the model ranks for one source.
#[derive(Default)]
pub struct Candidates {
    pub nodes: Vec<Node>,
    /// The positions in `nodes` that each pool has filled.
    pools: PerPool<Range<usize>>,
}

impl Candidates {
    /// Replaces the candidates by up to a quota from each pool, after a search has filled `paths`.
    ///
    /// A node is chosen only once, and belongs to the first pool that takes it. Afterwards, the chosen nodes are marked
    /// as excluded in `paths`, and the recent nodes have their ranks there.
    pub fn choose(
        &mut self,
        context: &Context,
        source: Option<Node>,
        paths: &mut PathTable,
        quotas: PerPool<usize>,
    ) {
        let graph = context.graph;
        let kind = graph.kind();
        let eligibility = Eligibility::new(graph, source);
        self.nodes.clear();
        exclude_ineligible(context, source, &eligibility, paths);

        let can_suggest_neighbours = !kind.is_simple() || kind.has_repeats;
        let neighbour_quota = if can_suggest_neighbours {
            quotas.neighbours
        } else {
            0
        };
        self.add_best(Pool::Neighbours, paths, neighbour_quota, neighbour_score);
        self.add_best(Pool::Walks, paths, quotas.walks, walk_score);
        if !context.uses_time {
            self.add_best(Pool::Fresh, paths, quotas.fresh, |paths| paths.diffusion);
        } else if kind.is_bipartite() {
            self.add_best(Pool::Fresh, paths, quotas.fresh, fresh_item_score);
        } else {
            self.add_best(Pool::Fresh, paths, quotas.fresh, fresh_path_score);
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
            paths.at(node).recency_rank = NonZeroU8::new(rank);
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

    /// Fills `pool` with the `count` best reached nodes that are not excluded, and excludes them from later pools.
    fn add_best(
        &mut self,
        pool: Pool,
        paths: &mut PathTable,
        count: usize,
        score: impl Fn(&Paths) -> f32,
    ) {
        let start = self.nodes.len();
        if count > 0 {
            let score_unless_excluded =
                |paths: &Paths| if paths.is_excluded { 0.0 } else { score(paths) };
            paths.best(count, score_unless_excluded, &mut self.nodes);
        }
        for &node in &self.nodes[start..] {
            paths.at(node).is_excluded = true;
        }
        self.pools[pool] = start..self.nodes.len();
    }

    /// Fills `pool` with all of `nodes` that are not excluded, and excludes them from later pools.
    fn add_all(&mut self, pool: Pool, paths: &mut PathTable, nodes: impl Iterator<Item = Node>) {
        let start = self.nodes.len();
        for node in nodes {
            let paths = paths.at(node);
            if !paths.is_excluded {
                paths.is_excluded = true;
                self.nodes.push(node);
            }
        }
        self.pools[pool] = start..self.nodes.len();
    }
}

/// Marks in `paths` the nodes that must not be suggested to `source`.
///
/// For a training example, these include the targets that the source has already had in the same batch.
fn exclude_ineligible(
    context: &Context,
    source: Option<Node>,
    eligibility: &Eligibility,
    paths: &mut PathTable,
) {
    for node in eligibility.exclusions() {
        paths.at(node).is_excluded = true;
    }
    if let Some(source) = source {
        for node in context.targets_in_batch(source) {
            paths.at(node).is_excluded = true;
        }
    }
    if eligibility.has_filter() {
        for reached in paths.all_mut() {
            reached.is_excluded |= !eligibility.passes_filter(reached.node);
        }
    }
}

/// Orders the source's neighbours: first its latest partners and pairs, and then the others by ascending degree.
fn neighbour_score(paths: &Paths) -> f32 {
    /// The bonus of the latest partner. It is so large that even the last rank's bonus outweighs a share, which is at
    /// most 1.
    const FIRST_RANK_BONUS: f32 = 256.0;

    let bonus = |rank: u8| {
        if rank > 0 {
            FIRST_RANK_BONUS / f32::from(rank)
        } else {
            0.0
        }
    };
    paths.share + bonus(paths.partner_rank) + bonus(paths.pair_rank)
}

/// Orders nodes by the mass that the short walks bring them.
fn walk_score(paths: &Paths) -> f32 {
    /// The weight of MIRW's mass against the plain walk's. The model's prior, too, trusts the plain walk more.
    const MIRW_WEIGHT: f32 = 0.3;

    paths.two_steps + MIRW_WEIGHT * paths.mirw_out + paths.three_steps + paths.strong_two
}

/// Orders nodes by the fresh paths of two steps that lead to them.
fn fresh_path_score(paths: &Paths) -> f32 {
    /// The weight of a path of which only the second edge need be fresh, against a path of two fresh edges.
    const SECOND_EDGE_WEIGHT: f32 = 0.1;

    paths.fresh_both + SECOND_EDGE_WEIGHT * paths.fresh_second
}

/// Orders the items of a bipartite graph by fresh paths. No path of two steps reaches an item.
fn fresh_item_score(paths: &Paths) -> f32 {
    paths.sequel + paths.fresh_three
}
