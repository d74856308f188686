//! Finds the pairs with the highest scores in the whole graph.
//!
//! The search goes in rounds. In the first, every source gives a few suggestions. A source is asked for more in the
//! next round only if its last suggestion would still make the ranking.

use super::{PreparedEngine, Progress};
use crate::event::ScoredPair;
use crate::graph::{Graph, Node};
use crate::score::{Purpose, Request};

/// How many suggestions are held at a time, beside the ranking.
///
/// A larger chunk lets more sources share their walks, but takes more memory.
const SUGGESTIONS_PER_CHUNK: usize = 200_000;
/// How many suggestions each source gives in the first round, and the factor by which that grows with each round.
///
/// A larger number takes fewer rounds, but more time for each.
const DEPTH: usize = 8;

/// A pair in the ranking.
struct RankedPair {
    /// The source and then the target.
    endpoints: [Node; 2],
    score: f32,
}

/// A source that gave all the suggestions that it was asked for, and so may have more.
struct UnfinishedSource {
    source: Node,
    /// The score of its last suggestion, which no further one can exceed.
    last_score: f32,
}

/// The best pairs that have been found so far.
struct Ranking {
    pairs: Vec<RankedPair>,
    /// How many pairs are wanted. This is at least 1.
    count: usize,
}

impl Ranking {
    /// The score that a pair needs in order to enter the ranking, which is 0 until the ranking is full.
    fn floor(&self) -> f32 {
        match self.pairs.get(self.count - 1) {
            Some(last) => last.score,
            None => 0.0,
        }
    }

    /// Keeps only the best `count` pairs, best first. Equal scores go by the ids of the endpoints.
    ///
    /// A pair that was found more than once keeps its highest score.
    fn keep_best(&mut self, graph: &Graph) {
        self.pairs.sort_unstable_by(|left, right| {
            let by_endpoints = left.endpoints.cmp(&right.endpoints);
            by_endpoints.then(right.score.total_cmp(&left.score))
        });
        self.pairs.dedup_by_key(|pair| pair.endpoints);

        let ids = |pair: &RankedPair| pair.endpoints.map(|node| graph.names.name(node));
        self.pairs.sort_unstable_by(|left, right| {
            let by_score = right.score.total_cmp(&left.score);
            by_score.then_with(|| ids(left).cmp(&ids(right)))
        });
        self.pairs.truncate(self.count);
    }
}

impl PreparedEngine<'_> {
    /// The `count` best pairs of any of `sources` and one of its candidates, best first.
    ///
    /// The search deepens iteratively. Each source first gives a few suggestions, and is asked for [`DEPTH`] times as
    /// many only if its last one would still make the ranking. An undirected pair appears only once. `progress` is told
    /// how many more sources the first round has asked.
    pub fn top_pairs(
        &mut self,
        mut sources: Vec<Node>,
        count: usize,
        progress: Progress,
    ) -> Vec<ScoredPair> {
        if count == 0 {
            return Vec::new();
        }
        let mut ranking = Ranking {
            pairs: Vec::new(),
            count,
        };
        let mut k = DEPTH.min(count);
        while !sources.is_empty() {
            let unfinished = self.rank_suggestions(&sources, k, &mut ranking, progress);
            // No source can have more than `count` pairs in the ranking.
            if k == count {
                break;
            }
            let floor = ranking.floor();
            sources = unfinished
                .into_iter()
                .filter(|unfinished| unfinished.last_score >= floor)
                .map(|unfinished| unfinished.source)
                .collect();
            k = k.saturating_mul(DEPTH).min(count);
        }

        let graph = self.graph();
        let with_ids = |pair: RankedPair| {
            let [source, target] = pair.endpoints;
            ScoredPair {
                source: graph.names.name(source).clone(),
                target: graph.names.name(target).clone(),
                score: pair.score,
            }
        };
        ranking.pairs.into_iter().map(with_ids).collect()
    }

    /// Runs one round of the search for the graph's best pairs: it merges the best `k` suggestions of each source into
    /// `ranking`. Sources go in chunks, to bound the memory.
    ///
    /// Returns the sources that had all `k`, and so may have more to give in a deeper round.
    fn rank_suggestions(
        &mut self,
        sources: &[Node],
        k: usize,
        ranking: &mut Ranking,
        progress: Progress,
    ) -> Vec<UnfinishedSource> {
        // Later rounds report no progress, but can still be cancelled.
        let is_first_round = k <= DEPTH;
        let progress_per_source = u64::from(is_first_round);
        let sources_per_chunk = (SUGGESTIONS_PER_CHUNK / k).max(1);

        let mut unfinished = Vec::new();
        for chunk in sources.chunks(sources_per_chunk) {
            let tops = self.map(
                Purpose::Publish,
                chunk,
                |graph, scorer, &source, scratch| {
                    if progress.advance(progress_per_source).is_err() {
                        return Vec::new();
                    }
                    scorer.top(graph, Request::exact(source, k), scratch)
                },
            );

            let graph = self.graph();
            for (&source, top) in chunk.iter().zip(tops) {
                if let Some(last) = top.get(k - 1) {
                    unfinished.push(UnfinishedSource {
                        source,
                        last_score: last.score,
                    });
                }
                ranking.pairs.extend(top.iter().map(|entry| RankedPair {
                    endpoints: oriented(graph, source, entry.node),
                    score: entry.score,
                }));
            }
            ranking.keep_best(graph);
        }
        unfinished
    }
}

/// The endpoints of a suggestion, in the order in which the ranking holds them.
///
/// An undirected pair has its smaller id first, so that it is the same pair from either side. The exception is a pair
/// that may be suggested only the other way round, because `source` is hidden or `target` has dismissed it.
fn oriented(graph: &Graph, source: Node, target: Node) -> [Node; 2] {
    let should_swap = !graph.kind().is_directed()
        && graph.names.name(target) < graph.names.name(source)
        && !graph.eligibility(target).withholds(source);
    if should_swap {
        [target, source]
    } else {
        [source, target]
    }
}
