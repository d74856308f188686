//! The best pairs of the whole graph.
//!
//! Each source gives a short list. Only one whose last entry would still make the ranking is asked for a longer one.

use super::{PreparedEngine, Progress};
use crate::event::ScoredPair;
use crate::graph::{Graph, Node};
use crate::score::{Purpose, Request};

/// Entries that are held at a time, beside the ranking: more shares more walks, and takes more memory.
const CHUNK: usize = 200_000;
/// The first lists' length, and the factor by which it grows. More takes fewer rounds, and more time for each.
const DEPTH: usize = 8;

type Ranked = ([Node; 2], f32);

impl PreparedEngine<'_> {
    /// The `count` best candidates of `sources` together, best first. An undirected pair stands once. `progress` is
    /// told how many more sources have been asked for the first time.
    pub fn top_pairs(
        &mut self,
        mut sources: Vec<Node>,
        count: usize,
        progress: Progress,
    ) -> Vec<ScoredPair> {
        let (mut best, mut k) = (Vec::<Ranked>::new(), DEPTH.min(count));
        while !sources.is_empty() && count > 0 {
            let mut lasts = Vec::new();
            for chunk in sources.chunks((CHUNK / k).max(1)) {
                let tops = self.map(
                    Purpose::Publish,
                    chunk,
                    |graph, scorer, &source, scratch| {
                        if progress.advance(u64::from(k <= DEPTH)).is_err() {
                            return Vec::new();
                        }
                        scorer.top(graph, Request::exact(source, k), scratch)
                    },
                );
                let graph = self.graph();
                for (&source, top) in chunk.iter().zip(tops) {
                    lasts.extend(top.get(k - 1).map(|last| (source, last.score)));
                    best.extend(
                        top.iter()
                            .map(|entry| (oriented(graph, [source, entry.node]), entry.score)),
                    );
                }
                keep_best(graph, &mut best, count);
            }
            let floor = best.get(count - 1).map_or(0.0, |&(_, score)| score);
            sources = lasts
                .into_iter()
                .filter(|&(_, last)| last >= floor && k < count)
                .map(|(source, _)| source)
                .collect();
            k = k.saturating_mul(DEPTH).min(count);
        }
        let graph = self.graph();
        let named = |(endpoints, score): Ranked| {
            let [source, target] = endpoints.map(|node| graph.names.name(node).clone());
            ScoredPair {
                source,
                target,
                score,
            }
        };
        best.into_iter().map(named).collect()
    }
}

/// An undirected pair goes by the order of its ids, unless only the other way round is allowed.
fn oriented(graph: &Graph, [source, target]: [Node; 2]) -> [Node; 2] {
    let is_turned = !graph.kind().is_directed()
        && graph.names.name(target) < graph.names.name(source)
        && !graph.eligibility(target).withholds(source);
    if is_turned {
        [target, source]
    } else {
        [source, target]
    }
}

/// Leaves the best `count` in order, each with the highest score that it came with.
fn keep_best(graph: &Graph, pairs: &mut Vec<Ranked>, count: usize) {
    let names = |endpoints: [Node; 2]| endpoints.map(|node| graph.names.name(node));
    pairs.sort_unstable_by(|left, right| left.0.cmp(&right.0).then(right.1.total_cmp(&left.1)));
    pairs.dedup_by_key(|&mut (endpoints, _)| endpoints);
    pairs.sort_unstable_by(|left, right| {
        right
            .1
            .total_cmp(&left.1)
            .then_with(|| names(left.0).cmp(&names(right.0)))
    });
    pairs.truncate(count);
}
