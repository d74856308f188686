//! The scores of many given pairs.

use super::{PreparedEngine, Progress};
use crate::event::Id;
use crate::graph::{Graph, Node};
use crate::kind::Side;
use crate::score::Purpose;

/// A source, its targets, and where each pair stands among all. `None` is a node that has no link.
pub(super) struct PairsOfSource {
    pub source: Option<Node>,
    pub targets: Vec<Option<Node>>,
    pub places: Vec<usize>,
}

/// One walk then serves all the pairs of a source.
pub(super) fn by_source(graph: &Graph, pairs: &[[Id; 2]]) -> Vec<PairsOfSource> {
    let find = |(place, [source, target]): (usize, &[Id; 2])| {
        (
            graph.find_with_edges(Side::Source, source),
            graph.find_with_edges(Side::Target, target),
            place,
        )
    };
    let mut found = Vec::from_iter(pairs.iter().enumerate().map(find));
    found.sort_unstable();
    let group = |pairs: &[(Option<Node>, Option<Node>, usize)]| {
        let (targets, places) = pairs
            .iter()
            .map(|&(_, target, place)| (target, place))
            .unzip();
        PairsOfSource {
            source: pairs[0].0,
            targets,
            places,
        }
    };
    found
        .chunk_by(|left, right| left.0 == right.0)
        .map(group)
        .collect()
}

/// Puts each group's scores back in the order of the pairs.
pub(super) fn in_order(groups: &[PairsOfSource], scores: Vec<Vec<f32>>) -> Vec<f32> {
    let mut ordered = vec![0.0; groups.iter().map(|group| group.places.len()).sum()];
    for (&place, score) in groups
        .iter()
        .flat_map(|group| &group.places)
        .zip(scores.into_iter().flatten())
    {
        ordered[place] = score;
    }
    ordered
}

impl PreparedEngine<'_> {
    /// Whether a pair is a candidate makes no difference.
    pub fn score_pairs(&mut self, pairs: &[[Id; 2]], progress: Progress) -> Vec<f32> {
        let groups = by_source(self.graph(), pairs);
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
        in_order(&groups, scores)
    }
}
