//! Where a source's targets stand among all its candidates.

use std::cell::RefCell;
use std::sync::OnceLock;

use hashbrown::HashSet;

use crate::eval::{finite_or_zero, tie_range};
use crate::event::Id;
use crate::graph::{Eligibility, Graph, Node, PerNode};
use crate::kind::Side;
use crate::score::{Scored, Scorer, Scratch};

/// With more targets than this, sorting the negatives once is faster than counting them for each target.
const FEW_TARGETS: usize = 64;

/// A thread's working memory, which is kept between sources.
#[derive(Default)]
struct Buffers {
    scores: Vec<Scored>,
    negative_scores: Vec<f32>,
    excluded: Excluded,
}

/// The targets and some of the nodes that are no candidates, each with its score. It is empty between sources.
#[derive(Default)]
struct Excluded {
    nodes: Vec<Node>,
    scores: PerNode<Option<f32>>,
}

impl Excluded {
    /// Adds each of `nodes` that is not there yet, with a score of 0.
    fn extend(&mut self, nodes: impl Iterator<Item = Node>) {
        for node in nodes {
            if self.scores[node].replace(0.0).is_none() {
                self.nodes.push(node);
            }
        }
    }

    fn clear(&mut self) {
        for node in self.nodes.drain(..) {
            self.scores[node] = None;
        }
    }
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
    /// The node whose attributes the rules read as the source's. Unlike `source`, it need not have an edge.
    pub known_source: Option<Node>,
    /// Where the number of negatives is kept once it has been counted.
    pub negative_count: &'a OnceLock<usize>,
}

impl RankingTask<'_> {
    /// Returns the rank of each of the source's true targets: 1, plus the negatives that score higher, plus half of
    /// those that score the same.
    ///
    /// The negatives are the nodes that the targets are ranked against, apart from the targets themselves. Those that
    /// the scorer does not reach have a score of 0.
    pub fn ranks(&self, graph: &Graph, scorer: &dyn Scorer, scratch: &mut Scratch) -> Vec<f64> {
        BUFFERS.with_borrow_mut(|buffers| {
            self.score_rankable_nodes(graph, scorer, scratch, &mut buffers.scores);
            // The buffers are reused for this thread's next source, so the entries that ranking sets are cleared again.
            let ranks = self.rank_by_scores(graph, buffers);
            buffers.excluded.clear();
            ranks
        })
    }

    /// Fills `scores` with the source's nonzero scores, keeping only the nodes that take part in the ranking. A source
    /// of `None` is a node that has no edge yet.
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
        // Only the target side of a bipartite graph is offered as suggestions.
        if kind.is_bipartite() {
            scores.retain(|entry| graph.is_offered(entry.node));
        }
        // The Temporal Graph Benchmark ranks against a fixed set of ids, `all_targets`. A bipartite graph without
        // layers needs no such filter, since every node on its target side is in that set.
        if let Some(ids) = self.all_targets
            && (!kind.is_bipartite() || kind.layering.is_some())
        {
            scores.retain(|entry| {
                ids.contains(graph.names.name(entry.node)) && Some(entry.node) != self.source
            });
        }
    }

    /// Counts the negatives: all "offered" nodes (those that can be suggested at all), or else the fixed set
    /// `all_targets`, without the targets and the nodes that are ruled out for this source.
    ///
    /// `excluded` must hold the targets, and may gain the nodes that are ruled out.
    fn count_negatives(&self, graph: &Graph, excluded: &mut Excluded) -> usize {
        let eligibility = Eligibility::new(graph.view(), self.known_source);
        let Some(ids) = self.all_targets else {
            excluded.extend(eligibility.all_ruled_out());
            let offered_but_excluded = excluded
                .nodes
                .iter()
                .filter(|&&node| graph.is_offered(node));
            return graph.offered() - offered_but_excluded.count();
        };
        let ranked_ids = if eligibility.has_conditions() {
            let passes = |id: &&Id| id_passes_rules(graph, eligibility, id);
            ids.iter().filter(passes).count()
        } else {
            ids.len()
        };
        ranked_ids - self.targets.len()
    }

    /// Returns the rank of each true target among the negatives, given the source's nonzero scores in `buffers.scores`.
    /// The caller must clear `buffers.excluded` afterwards.
    fn rank_by_scores(&self, graph: &Graph, buffers: &mut Buffers) -> Vec<f64> {
        let Buffers {
            scores,
            negative_scores,
            excluded,
        } = buffers;
        excluded.scores.grow_to(graph.slots());
        excluded.extend(Eligibility::new(graph.view(), self.source).exclusions());
        excluded.extend(self.targets.iter().flatten().copied());
        let negative_count = *self
            .negative_count
            .get_or_init(|| self.count_negatives(graph, excluded));

        let eligibility = Eligibility::new(graph.view(), self.known_source);
        let has_filter = eligibility.filters_offered_nodes();
        negative_scores.clear();
        for entry in scores.iter() {
            if let Some(score) = &mut excluded.scores[entry.node] {
                *score = finite_or_zero(entry.score);
            } else if !has_filter || eligibility.passes_filter(entry.node) {
                negative_scores.push(finite_or_zero(entry.score));
            }
        }
        // With many targets, one sort and a binary search for each is faster than a scan for each.
        let is_sorted = self.targets.len() > FEW_TARGETS;
        if is_sorted {
            negative_scores.sort_unstable_by(|left, right| right.total_cmp(left));
        }
        // The negatives that are missing from `scores` all score 0, so they are only counted.
        let negatives = Negatives {
            unreached: negative_count - negative_scores.len(),
            scores: negative_scores,
            is_sorted,
        };

        let score_of = |target: Option<Node>| {
            target
                .and_then(|target| excluded.scores[target])
                .unwrap_or(0.0)
        };
        self.targets
            .iter()
            .map(|&target| negatives.rank_of(score_of(target)))
            .collect()
    }
}

/// Whether the rules let the source of `eligibility` be offered the target with this id, which the graph may lack.
pub fn id_passes_rules(graph: &Graph, eligibility: Eligibility, id: &str) -> bool {
    match graph.find(Side::Target, id) {
        Some(target) => eligibility.passes_rules(target),
        None => eligibility.rules_allow_unknown_target(),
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

    /// Counts the negatives (the nodes that a target is ranked against) whose score passes `is_high`. That test must
    /// also hold for every score above one that passes.
    ///
    /// The `unreached` negatives are not in `scores`, and all score 0.
    fn count(&self, is_high: impl Fn(f32) -> bool) -> usize {
        let reached = if self.is_sorted {
            self.scores.partition_point(|&score| is_high(score))
        } else {
            // Summing `u32`s vectorises with twice as many lanes as `count()`, which sums `usize`s.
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
