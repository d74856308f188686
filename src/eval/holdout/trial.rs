//! Measures one scorer on one split of the edges.
//!
//! In an undirected network every pair is scored from both its endpoints, and so is counted twice. That changes no
//! figure of a symmetric scorer, and any other scorer is judged on both its answers.
//!
//! A pair that fails a rule takes no part, whether its edge is held out or absent.

use super::edge_list::{Edge, EdgeList};
use super::ranking_metrics::ScoreHistogram;
use super::split::Split;
use crate::engine::{Engine, PreparedEngine, Progress, Settings};
use crate::eval::{Error, finite_or_zero};
use crate::graph::{Graph, Node, PerNode};
use crate::kind::Side;
use crate::score::{Freshness, Purpose, Scored, Scorer, Scratch};

/// Precision is over this many pairs, or as many as are held out.
const BEST_PAIRS: usize = 100;

/// The sources are divided into this many chunks for each thread. Every chunk has a histogram of its own.
const CHUNKS_PER_THREAD: usize = 4;

/// The figures of one scorer on one split.
pub struct Trial {
    pub steps: usize,
    pub held_out: usize,
    /// How many of the held-out edges were not scored, because they fail a rule in every direction.
    pub ruled_out: usize,
    pub auc: f64,
    pub precision: f64,
    pub roc: Vec<f64>,
    pub precision_by_recall: Vec<f64>,
}

/// For each source, the sorted targets of its held-out edges.
type HeldOut = PerNode<Vec<Node>>;

impl Trial {
    /// Builds a graph from the training edges, and measures AUC and precision by ranking the held-out edges among all
    /// pairs that have no edge. `progress` is only polled for cancellation, and is not advanced.
    pub fn run(
        network: &EdgeList,
        split: &Split,
        settings: Settings,
        progress: Progress,
    ) -> Result<Self, Error> {
        let steps = settings.steps;
        let chunk_count = CHUNKS_PER_THREAD * settings.threads.unwrap_or(1);
        let mut engine = Engine::new(settings)?;
        for event in network.events(&split.training) {
            engine.apply(&event);
            progress.check()?;
        }
        // `Settled` brings the scorer's tables fully up to date, so that scores are exact.
        let mut engine = engine.prepared(Freshness::Settled);
        let test = TestSet::new(engine.graph(), network, &split.held_out);
        if test.ruled_out == split.held_out.len() {
            return Err(Error::AllRuledOut);
        }
        let held_out = test.targets;
        let sources = Vec::from_iter(engine.graph().sources());

        let held_out_scores = score_held_out(&mut engine, &sources, &held_out, progress);
        progress.check()?;
        let held_out_entries = held_out_scores.len();
        let mut histogram = ScoreHistogram::new(held_out_scores);

        // Absent pairs are too many to store, so their scores are only counted. `map` scores the chunks in parallel,
        // each into its own copy of the histogram.
        let source_chunks = Vec::from_iter(sources.chunks(sources.len().div_ceil(chunk_count)));
        let chunk_histograms = engine.map(
            Purpose::Query,
            &source_chunks,
            |graph, scorer, sources, scratch| {
                let sources = sources
                    .iter()
                    .copied()
                    .take_while(|_| progress.check().is_ok());
                count_absent(
                    graph,
                    scorer,
                    sources,
                    &held_out,
                    scratch,
                    histogram.clone(),
                )
            },
        );
        progress.check()?;
        for chunk_histogram in &chunk_histograms {
            histogram.merge(chunk_histogram);
        }

        if !histogram.has_absent() {
            return Err(Error::NoAllowedAbsentEdge);
        }

        // An undirected pair was scored from both endpoints, so the best `BEST_PAIRS` pairs are twice as many entries.
        let entries_per_pair = if network.kind.is_directed() { 1 } else { 2 };
        Ok(Self {
            steps,
            held_out: split.held_out.len(),
            ruled_out: test.ruled_out,
            auc: histogram.auc(),
            precision: histogram.precision(held_out_entries.min(entries_per_pair * BEST_PAIRS)),
            roc: histogram.roc(),
            precision_by_recall: histogram.precision_by_recall(),
        })
    }
}

/// The held-out edges that the rules allow.
struct TestSet {
    targets: HeldOut,
    /// How many held-out edges the rules allow in no direction.
    ruled_out: usize,
}

impl TestSet {
    /// Sorts the held-out `edges` by source, and each source's targets for binary search. An undirected edge has each
    /// of its endpoints as a source, as far as the rules allow.
    fn new(graph: &Graph, network: &EdgeList, edges: &[Edge]) -> Self {
        let mut targets = HeldOut::default();
        targets.grow_to(graph.slots());
        let mut add_if_allowed = |source: Node, target: Node| {
            let is_allowed = graph.eligibility(source).passes_rules(target);
            if is_allowed {
                targets[source].push(target);
            }
            is_allowed
        };
        // The edge list and the graph number their nodes differently, so an endpoint is looked up by its id.
        let find = |side, number: u32| graph.find(side, &network.names[number as usize]);
        let mut ruled_out = 0;
        for &[source, target] in edges {
            if let Some(source) = find(Side::Source, source)
                && let Some(target) = find(Side::Target, target)
            {
                let is_added = add_if_allowed(source, target);
                let is_reverse_added =
                    !network.kind.is_directed() && add_if_allowed(target, source);
                ruled_out += usize::from(!is_added && !is_reverse_added);
            }
        }
        for nodes in targets.iter_mut() {
            nodes.sort_unstable();
        }
        Self { targets, ruled_out }
    }
}

/// Scores every held-out (test) edge, in parallel by source. `held_out` has each source's sorted targets, and a target
/// that the scorer does not reach scores 0.
///
/// If `progress` cancels, the result is incomplete, so the caller must check it before using the scores.
fn score_held_out(
    engine: &mut PreparedEngine,
    sources: &[Node],
    held_out: &HeldOut,
    progress: Progress,
) -> Vec<f32> {
    let mut sources = sources.to_vec();
    sources.retain(|&source| !held_out[source].is_empty());
    let scores = engine.map(
        Purpose::Query,
        &sources,
        |graph, scorer, &source, scratch| {
            if progress.check().is_err() {
                return Vec::new();
            }
            let targets = &held_out[source];
            let mut scores = vec![0.0; targets.len()];
            for Scored { node, score } in all_scores(graph, scorer, source, scratch) {
                if let Ok(position) = targets.binary_search(&node) {
                    scores[position] = finite_or_zero(score);
                }
            }
            scores
        },
    );
    scores.concat()
}

/// Adds to `histogram` the score of every absent edge (a negative example) from each of `sources`.
///
/// An absent edge leads to any node that is "offered", meaning that it can be suggested at all, except the source's
/// held-out targets and the nodes that are ruled out for it, such as itself and its neighbours.
fn count_absent(
    graph: &Graph,
    scorer: &dyn Scorer,
    sources: impl Iterator<Item = Node>,
    held_out: &HeldOut,
    scratch: &mut Scratch,
    mut histogram: ScoreHistogram,
) -> ScoreHistogram {
    let mut is_excluded = vec![false; graph.slots()];
    let mut excluded = Vec::new();
    for source in sources {
        excluded.extend(graph.eligibility(source).all_ruled_out());
        excluded.extend(&held_out[source]);
        // The scorer omits nodes that score 0. They are what is left after subtracting the excluded and the scored.
        let mut unreached = graph.offered();
        for &node in &excluded {
            let was_excluded = std::mem::replace(&mut is_excluded[node.index()], true);
            unreached -= usize::from(!was_excluded && graph.is_offered(node));
        }
        for Scored { node, score } in all_scores(graph, scorer, source, scratch) {
            if !is_excluded[node.index()] && graph.is_offered(node) {
                histogram.add_absent(finite_or_zero(score), 1);
                unreached -= 1;
            }
        }
        histogram.add_absent(0.0, unreached as u64);
        for node in excluded.drain(..) {
            is_excluded[node.index()] = false;
        }
    }
    histogram
}

/// Returns every node that `scorer` gives a score other than 0 for `source`, in any order. Nodes that cannot be
/// suggested, such as the source's neighbours, may be among them.
fn all_scores(
    graph: &Graph,
    scorer: &dyn Scorer,
    source: Node,
    scratch: &mut Scratch,
) -> Vec<Scored> {
    let mut scores = Vec::new();
    scorer.score_all(graph, source, scratch, &mut scores);
    scores
}
