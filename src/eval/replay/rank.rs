//! Where a source's targets stand among all its candidates.

use std::cell::RefCell;

use hashbrown::HashSet;

use crate::eval::{finite, tie_range};
use crate::event::Id;
use crate::graph::{Eligibility, Graph, Node, PerNode};
use crate::score::{Scored, Scorer, Scratch};

/// With more targets than this, sorting the negatives once is faster than counting them for each target.
const FEW_TARGETS: usize = 64;

/// A thread's working memory, which is kept between sources.
#[derive(Default)]
struct Buffers {
    scores: Vec<Scored>,
    negative_scores: Vec<f32>,
    /// The score of each target and of each node that is no candidate. All are `None` between sources.
    set_aside: PerNode<Option<f32>>,
}

thread_local! {
    static BUFFERS: RefCell<Buffers> = RefCell::default();
}

/// The targets that one source is about to gain an edge to. `None` stands for a node that has no edge yet.
pub struct RankingTask<'a> {
    pub source: Option<Node>,
    pub targets: &'a [Option<Node>],
    /// The ids that the targets are ranked against. The default is all of the source's candidates.
    pub all_targets: Option<&'a HashSet<Id>>,
}

impl RankingTask<'_> {
    /// The rank of each target: 1, plus the negatives that score higher, plus half of those that score the same.
    ///
    /// The negatives are the nodes that the targets are ranked against, apart from the targets themselves. Those that
    /// the scorer does not reach have a score of 0.
    pub fn ranks(&self, graph: &Graph, scorer: &dyn Scorer, scratch: &mut Scratch) -> Vec<f64> {
        BUFFERS.with_borrow_mut(|buffers| {
            self.score_rankable_nodes(graph, scorer, scratch, &mut buffers.scores);
            let ranks = self.rank_by_scores(graph, buffers);
            for node in self.nodes_to_set_aside(graph) {
                buffers.set_aside[node] = None;
            }
            ranks
        })
    }

    /// Fills `scores` with those that the scorer gives to nodes which could be targets.
    fn score_rankable_nodes(
        &self,
        graph: &Graph,
        scorer: &dyn Scorer,
        scratch: &mut Scratch,
        scores: &mut Vec<Scored>,
    ) {
        scores.clear();
        match self.source {
            Some(source) => scorer.score_all(graph, source, scratch, scores),
            None => scorer.score_all_for_isolated(graph, scratch, scores),
        }
        let kind = graph.kind();
        if kind.is_bipartite() {
            scores.retain(|entry| graph.is_offered(entry.node));
        }
        // In a bipartite graph with one layer, every offered node is among all targets already.
        if let Some(ids) = self.all_targets
            && (!kind.is_bipartite() || kind.layering.is_some())
        {
            scores.retain(|entry| {
                ids.contains(graph.names.name(entry.node)) && Some(entry.node) != self.source
            });
        }
    }

    /// The nodes that are no negatives: the targets, and the offered nodes that are no candidates. Some come twice.
    fn nodes_to_set_aside(&self, graph: &Graph) -> impl Iterator<Item = Node> {
        let eligibility = Eligibility::new(graph.view(), self.source);
        let targets = self.targets.iter().flatten().copied();
        eligibility.all_ruled_out().chain(targets)
    }

    /// Ranks the targets by `buffers.scores`, and leaves the nodes that it has set aside marked.
    fn rank_by_scores(&self, graph: &Graph, buffers: &mut Buffers) -> Vec<f64> {
        let Buffers {
            scores,
            negative_scores,
            set_aside,
        } = buffers;
        set_aside.grow_to(graph.slots());
        let mut offered_and_set_aside = 0;
        for node in self.nodes_to_set_aside(graph) {
            let is_new = set_aside[node].replace(0.0).is_none();
            offered_and_set_aside += usize::from(is_new && graph.is_offered(node));
        }

        negative_scores.clear();
        for entry in scores.iter() {
            match &mut set_aside[entry.node] {
                Some(score) => *score = finite(entry.score),
                None => negative_scores.push(finite(entry.score)),
            }
        }
        let negative_count = match self.all_targets {
            Some(ids) => ids.len() - self.targets.len(),
            None => graph.offered() - offered_and_set_aside,
        };
        let is_sorted = self.targets.len() > FEW_TARGETS;
        if is_sorted {
            negative_scores.sort_unstable_by(|left, right| right.total_cmp(left));
        }
        let negatives = Negatives {
            unreached: negative_count - negative_scores.len(),
            scores: negative_scores,
            is_sorted,
        };

        let score_of =
            |target: Option<Node>| target.and_then(|target| set_aside[target]).unwrap_or(0.0);
        self.targets
            .iter()
            .map(|&target| negatives.rank_of(score_of(target)))
            .collect()
    }
}

/// The scores that a target is ranked against.
struct Negatives<'a> {
    scores: &'a [f32],
    /// Whether `scores` stand highest first.
    is_sorted: bool,
    /// How many further negatives have a score of 0, because the scorer did not reach them.
    unreached: usize,
}

impl Negatives<'_> {
    /// Returns the rank of a target among the negatives, counted from 1. Each tied negative counts as half a place.
    fn rank_of(&self, target_score: f32) -> f64 {
        let tied = tie_range(target_score);
        let above = self.count(|score| score > tied.high);
        let above_or_tied = self.count(|score| score >= tied.low);
        1.0 + (above + above_or_tied) as f64 / 2.0
    }

    /// How many negatives pass `is_high`, which must hold for every score above one that it holds for.
    fn count(&self, is_high: impl Fn(f32) -> bool) -> usize {
        let reached = if self.is_sorted {
            self.scores.partition_point(|&score| is_high(score))
        } else {
            // Adding 32-bit numbers runs on vector instructions, twice as wide as counting would.
            let flags = self.scores.iter().map(|&score| u32::from(is_high(score)));
            flags.sum::<u32>() as usize
        };
        if is_high(0.0) {
            reached + self.unreached
        } else {
            reached
        }
    }
}
