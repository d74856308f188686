//! Which nodes the model ranks for a source: the best of each of a few pools.

use std::num::NonZeroU8;

use super::context::Context;
use super::paths::{PathTable, Paths};
use crate::graph::{Eligibility, Node};

/// The pools are the best walks, the freshest paths, the recent nodes, the busy ones, and the source's own neighbours.
pub const POOLS: usize = 5;
const WALKS: usize = 0;
const FRESH: usize = 1;
const RECENT: usize = 2;
const BUSY: usize = 3;
const NEIGHBOURS: usize = 4;
/// Larger pools find more targets, and make every list dearer.
pub const POOL_SIZES: [usize; POOLS] = [80, 32, 80, 40, 64];

#[derive(Default)]
pub struct Candidates {
    pub nodes: Vec<Node>,
    /// Where each pool starts and ends among the nodes.
    pools: [std::ops::Range<usize>; POOLS],
}

impl Candidates {
    /// Takes up to a quota from each pool.
    pub fn choose(
        &mut self,
        context: &Context,
        source: Option<Node>,
        paths: &mut PathTable,
        quotas: [usize; POOLS],
    ) {
        let ([walks, fresh, recent, busy, neighbours], graph) = (quotas, context.graph);
        self.nodes.clear();
        let eligibility = Eligibility::new(graph, source);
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
        let lateness = |rank: u8| {
            if rank > 0 {
                256.0 / f32::from(rank)
            } else {
                0.0
            }
        };
        let neighbours = if graph.kind().is_simple() && !graph.kind().has_repeats {
            0
        } else {
            neighbours
        };
        self.add_best(NEIGHBOURS, paths, neighbours, |it| {
            it.share + lateness(it.partner) + lateness(it.pair)
        });
        self.add_best(WALKS, paths, walks, |it| {
            it.two_steps + 0.3 * it.mirw_out + it.three_steps + it.strong_two
        });
        if context.uses_time {
            self.add_best(FRESH, paths, fresh, |it| {
                if graph.kind().is_bipartite() {
                    it.sequel + it.fresh_three
                } else {
                    it.fresh_both + 0.1 * it.fresh_second
                }
            });
        } else {
            self.add_best(FRESH, paths, fresh, |it| it.diffusion);
        }
        let is_linked = |&&node: &&Node| {
            node.index() < graph.slots()
                && context.degree(node) > 0
                && eligibility.passes_filter(node)
        };
        let latest = context
            .global
            .recent
            .iter()
            .filter(is_linked)
            .take(if context.uses_time { recent } else { 0 });
        for (&node, index) in latest.clone().zip(1..) {
            paths.at(node).recency = NonZeroU8::new(index);
        }
        self.add(RECENT, paths, latest);
        self.add(
            BUSY,
            paths,
            context.global.busy.iter().filter(is_linked).take(busy),
        );
    }

    pub fn position(&self, node: Node) -> Option<usize> {
        self.nodes.iter().position(|&candidate| candidate == node)
    }

    pub fn pool_of(&self, position: usize) -> Option<usize> {
        self.pools.iter().position(|pool| pool.contains(&position))
    }

    fn add_best(
        &mut self,
        pool: usize,
        paths: &mut PathTable,
        count: usize,
        score: impl Fn(&Paths) -> f32,
    ) {
        let start = self.nodes.len();
        if count > 0 {
            paths.best(
                count,
                |it| if it.is_excluded { 0.0 } else { score(it) },
                &mut self.nodes,
            );
        }
        self.nodes[start..]
            .iter()
            .for_each(|&node| paths.at(node).is_excluded = true);
        self.pools[pool] = start..self.nodes.len();
    }

    fn add<'a>(
        &mut self,
        pool: usize,
        paths: &mut PathTable,
        nodes: impl Iterator<Item = &'a Node>,
    ) {
        let start = self.nodes.len();
        self.nodes.extend(
            nodes.filter(|&&node| !std::mem::replace(&mut paths.at(node).is_excluded, true)),
        );
        self.pools[pool] = start..self.nodes.len();
    }
}
