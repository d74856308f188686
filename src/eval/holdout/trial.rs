//! One scorer on one split.
//!
//! In an undirected network every pair is scored from both its ends and counted twice. For a symmetric scorer that
//! changes no figure, and the others are judged on both their answers.

use super::edge_list::{Edge, EdgeList};
use super::ranking_metrics::ScoreHistogram;
use super::split::Split;
use crate::engine::{Engine, Progress, Settings};
use crate::eval::{Error, finite};
use crate::graph::{Graph, Node, PerNode};
use crate::kind::Side;
use crate::score::{Freshness, NEVER, Purpose, Scorer, Scratch};

/// Precision is over this many pairs, or as many as are held out.
const BEST_PAIRS: usize = 100;

pub struct Trial {
    pub steps: usize,
    pub held_out: usize,
    pub auc: f64,
    pub precision: f64,
    pub roc: Vec<f64>,
    pub precision_by_recall: Vec<f64>,
}

impl Trial {
    /// It counts nothing to `progress`, and only gives it chances to cancel.
    pub fn run(
        network: &EdgeList,
        split: &Split,
        settings: Settings,
        progress: Progress,
    ) -> Result<Self, Error> {
        let (steps, pieces) = (settings.steps, 4 * settings.threads.unwrap_or(1));
        let counts_of_pair = if network.kind.is_directed() { 1 } else { 2 };
        let mut engine = Engine::new(settings)?;
        for event in network.events(&split.training) {
            engine.apply(&event);
            progress.check()?;
        }
        engine.prepare(Freshness::Settled, NEVER);
        let hidden = by_source(&engine.graph(), network, &split.held_out);
        let sources: Vec<_> = engine.graph().sources().collect();

        let endpoints: Vec<_> = sources
            .iter()
            .copied()
            .filter(|&source| !hidden[source].is_empty())
            .collect();
        let scores = engine.map(
            Purpose::Query,
            &endpoints,
            |graph, scorer, &source, scratch| {
                if progress.check().is_err() {
                    return Vec::new();
                }
                let mut scores = vec![0.0; hidden[source].len()];
                for_each_score(graph, &**scorer, source, scratch, |node, score| {
                    hidden[source]
                        .binary_search(&node)
                        .into_iter()
                        .for_each(|place| scores[place] = score);
                });
                scores
            },
        );
        progress.check()?;
        let mut histogram = ScoreHistogram::new(scores.concat());

        let pieces: Vec<_> = sources.chunks(sources.len().div_ceil(pieces)).collect();
        let counted = engine.map(
            Purpose::Query,
            &pieces,
            |graph, scorer, sources, scratch| {
                let sources = sources
                    .iter()
                    .copied()
                    .take_while(|_| progress.check().is_ok());
                count_absent(
                    graph,
                    &**scorer,
                    sources,
                    &hidden,
                    scratch,
                    histogram.clone(),
                )
            },
        );
        progress.check()?;
        counted.iter().for_each(|piece| histogram.merge(piece));
        Ok(Self {
            steps,
            held_out: split.held_out.len(),
            auc: histogram.auc(),
            precision: histogram.precision(counts_of_pair * BEST_PAIRS.min(split.held_out.len())),
            roc: histogram.roc(),
            precision_by_recall: histogram.precision_by_recall(),
        })
    }
}

/// Each node's targets among `edges`, sorted.
fn by_source(graph: &Graph, network: &EdgeList, edges: &[Edge]) -> PerNode<Vec<Node>> {
    let mut partners = PerNode::<Vec<Node>>::default();
    partners.grow_to(graph.slots());
    let find = |side, end: u32| graph.find(side, &network.names[end as usize]);
    for (left, right) in edges
        .iter()
        .filter_map(|&[left, right]| find(Side::Source, left).zip(find(Side::Target, right)))
    {
        partners[left].push(right);
        partners[right].extend((!network.kind.is_directed()).then_some(left));
    }
    partners.iter_mut().for_each(|nodes| nodes.sort_unstable());
    partners
}

fn count_absent(
    graph: &Graph,
    scorer: &dyn Scorer,
    sources: impl Iterator<Item = Node>,
    hidden: &PerNode<Vec<Node>>,
    scratch: &mut Scratch,
    mut histogram: ScoreHistogram,
) -> ScoreHistogram {
    let mut is_present = vec![false; graph.slots()];
    for source in sources {
        let present = || {
            graph
                .non_candidates(source)
                .chain(hidden[source].iter().copied())
        };
        present().for_each(|node| is_present[node.index()] = true);
        let mut unreached =
            graph.offered() - present().filter(|&node| graph.is_offered(node)).count();
        for_each_score(graph, scorer, source, scratch, |node, score| {
            if !is_present[node.index()] && graph.is_offered(node) {
                histogram.add_absent(score, 1);
                unreached -= 1;
            }
        });
        histogram.add_absent(0.0, unreached as u64);
        present().for_each(|node| is_present[node.index()] = false);
    }
    histogram
}

fn for_each_score(
    graph: &Graph,
    scorer: &dyn Scorer,
    source: Node,
    scratch: &mut Scratch,
    mut take: impl FnMut(Node, f32),
) {
    let mut all = Vec::new();
    scorer.score_all(graph, source, scratch, &mut all);
    all.iter()
        .for_each(|entry| take(entry.node, finite(entry.score)));
}
