//! A search of the paths from a source, whose cost is bounded whatever hubs lie on them.
//!
//! | module | what it follows |
//! | --- | --- |
//! | [`short_walks`] | the first two steps of the plain walk and of MIRW, and with times a part of the third step |
//! | [`fresh_paths`] | with times, the paths over each node's latest partners |
//! | [`long_walk`] | without times, a walk with restart |
//! | [`completion`] | the last step to one candidate, from the candidate's own side |
//!
//! Every limit in these modules trades the recall of the candidates against the time that a search takes.

mod completion;
mod fresh_paths;
mod long_walk;
mod short_walks;

use super::context::Context;
use super::mirw_steps::StepProbabilities;
use super::origin::Origin;
use super::paths::{PathSums, PathTable};
use crate::graph::{Edge, Node};

/// A candidate's adjacency list is read only if it has at most this many edges.
pub const LONGEST_READ_LIST: usize = 128;
/// How many of the source's neighbours have their latest partners looked up, beyond the source's own partners.
const NEIGHBOURS_ASKED_FOR_PARTNERS: usize = 20;

/// The results of the last search, and the buffers that searches reuse.
#[derive(Default)]
pub struct PathSearch {
    pub paths: PathTable,
    /// The mean degree of the source's neighbours.
    pub neighbour_degree: f32,
    /// The mass that the long walk had left to spread. It is 0 if the walk has covered the source's whole component.
    pub residual: f32,
    steps: StepProbabilities,
    /// The strengths of the edges of the adjacency list that is being read.
    strengths: Vec<f32>,
    /// The source's neighbours, in ascending order of degree.
    neighbours: Vec<Neighbour>,
    /// The nodes from which the next step starts.
    frontier: Vec<Node>,
}

/// A neighbour of the source, as the first step finds it.
#[derive(Clone, Copy)]
struct Neighbour {
    /// The neighbour's degree, which is at least 1.
    degree: usize,
    /// The edge from the source to the neighbour.
    edge: Edge,
    /// The probability of MIRW's step to the neighbour, times the source's degree.
    mirw_mass: f32,
    /// The strength of `edge`, where 1 is average.
    strength: f32,
}

impl PathSearch {
    /// Fills [`PathSearch::paths`] with sums over the paths from `source`, from which candidates and their features are
    /// drawn. Every stage has a budget, so the cost is bounded whatever hubs lie nearby.
    ///
    /// Two steps of a random walk come first. If events have times, paths over recently used ("fresh") edges and a part
    /// of the third step follow. Otherwise a personalised PageRank does.
    pub fn run(&mut self, context: &Context, source: &Origin) {
        self.paths.clear(context.graph.slots());
        self.neighbour_degree = 0.0;
        self.residual = 0.0;
        if source.node.is_none() && source.edges.is_empty() {
            return;
        }

        self.take_first_step(context, source);
        self.prefetch_second_step(context, source);
        if context.uses_time {
            self.rank_partners_and_pairs(context, source);
        }
        let edges_crossed = self.take_second_step(context, source);
        for paths in self.paths.all_mut() {
            paths.two_steps_per_edge = paths.two_steps / context.degree(paths.node).max(1) as f32;
        }
        if context.uses_time {
            self.follow_fresh_paths(context, source);
            self.take_third_step(context, source, edges_crossed);
        } else {
            self.take_long_walk(context, source);
        }
    }

    /// Sets `frontier`, the nodes that the next step starts from, to the `count` reached nodes whose path sums get the
    /// highest `score`. The source is left out, since only scores above 0 are chosen.
    fn choose_frontier(&mut self, count: usize, source: &Origin, score: impl Fn(&PathSums) -> f32) {
        let score_unless_source = |paths: &PathSums| {
            if source.is(paths.node) {
                0.0
            } else {
                score(paths)
            }
        };
        self.frontier.clear();
        self.paths
            .best(count, score_unless_source, &mut self.frontier);
    }
}
