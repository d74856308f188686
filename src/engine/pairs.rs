//! Scores many given pairs at once.

use super::{PreparedEngine, Progress};
use crate::event::Id;
use crate::graph::{Eligibility, Graph, Node};
use crate::kind::Side;
use crate::score::Purpose;

/// A pair to score, with its nodes looked up. A node is `None` if it has no edge. Pairs sort by their source first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct FoundPair {
    source: Option<Node>,
    target: Option<Node>,
    /// The position of the pair in the caller's input.
    position: usize,
}

/// All the pairs that have one source. A node is `None` if it has no edge.
struct PairsOfSource {
    source: Option<Node>,
    targets: Vec<Option<Node>>,
    /// For each of `targets`, the position of its pair in the caller's input.
    positions: Vec<usize>,
}

impl PreparedEngine<'_> {
    /// The score of each pair of a source and a target, whether or not that target could be suggested to the source.
    /// A pair that fails a rule scores 0.
    ///
    /// `progress` is told how many more pairs are being scored. If it cancels, the result is meaningless.
    pub fn score_pairs(&mut self, pairs: &[[Id; 2]], progress: Progress) -> Vec<f32> {
        let groups = group_by_source(self.graph(), pairs);
        let scores = self.map(
            Purpose::Publish,
            &groups,
            |graph, scorer, group, scratch| {
                if progress.advance(group.targets.len() as u64).is_err() {
                    return Vec::new();
                }
                scorer.score_pairs(graph, group.source, &group.targets, scratch)
            },
        );
        let mut scores = in_input_order(&groups, scores);
        let graph = self.graph();
        if !graph.rules.is_empty() {
            for (score, pair) in scores.iter_mut().zip(pairs) {
                if !passes_rules(graph, pair) {
                    *score = 0.0;
                }
            }
        }
        scores
    }

    /// The values of the scorer's [features](crate::score::feature_names) for each pair, as a query would see them now.
    ///
    /// `progress` is told how many more pairs are being described. If it cancels, the result is meaningless.
    #[cfg_attr(not(feature = "python"), allow(dead_code))]
    pub fn pair_features(&mut self, pairs: &[[Id; 2]], progress: Progress) -> Vec<Vec<f32>> {
        let groups = group_by_source(self.graph(), pairs);
        let features = self.map(Purpose::Query, &groups, |graph, scorer, group, scratch| {
            if progress.advance(group.targets.len() as u64).is_err() {
                return Vec::new();
            }
            scorer.features(graph, group.source, &group.targets, scratch)
        });
        in_input_order(&groups, features)
    }
}

/// Whether every rule holds for a pair of ids. An unknown id has no attributes.
fn passes_rules(graph: &Graph, [source, target]: &[Id; 2]) -> bool {
    let eligibility = Eligibility::new(graph.view(), graph.find(Side::Source, source));
    match graph.find(Side::Target, target) {
        Some(target) => eligibility.passes_rules(target),
        None => eligibility.rules_allow_unknown_target(),
    }
}

/// Looks up the nodes of each pair, and groups the pairs by source, so that one walk can serve a whole group.
fn group_by_source(graph: &Graph, pairs: &[[Id; 2]]) -> Vec<PairsOfSource> {
    let mut found = Vec::with_capacity(pairs.len());
    for (position, [source, target]) in pairs.iter().enumerate() {
        found.push(FoundPair {
            source: graph.find_with_edges(Side::Source, source),
            target: graph.find_with_edges(Side::Target, target),
            position,
        });
    }
    found.sort_unstable();

    let mut groups = Vec::new();
    for group in found.chunk_by(|left, right| left.source == right.source) {
        let (targets, positions) = group
            .iter()
            .map(|pair| (pair.target, pair.position))
            .unzip();
        groups.push(PairsOfSource {
            source: group[0].source,
            targets,
            positions,
        });
    }
    groups
}

/// Puts the results of all groups back in the order in which the caller gave the pairs.
fn in_input_order<T: Clone + Default>(
    groups: &[PairsOfSource],
    results_by_group: Vec<Vec<T>>,
) -> Vec<T> {
    let pair_count = groups.iter().map(|group| group.positions.len()).sum();
    let positions = groups.iter().flat_map(|group| &group.positions);
    let results = results_by_group.into_iter().flatten();

    let mut ordered = vec![T::default(); pair_count];
    for (&position, result) in positions.zip(results) {
        ordered[position] = result;
    }
    ordered
}
