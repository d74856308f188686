//! One scorer on one split.
//!
//! Every pair is scored from both its ends and counted twice. For a symmetric scorer that changes no
//! figure, and the others are judged on both their answers.

use super::ranking_metrics::ScoreHistogram;
use super::split::{Edge, EdgeList, Split};
use crate::engine::{Engine, Settings};
use crate::eval::{Error, finite};
use crate::event::Event;
use crate::graph::{Graph, Node, PerNode};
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
    pub fn run(network: &EdgeList, split: &Split, settings: Settings) -> Result<Self, Error> {
        let (steps, pieces) = (settings.steps, 4 * settings.threads.unwrap_or(1));
        let name = |end: u32| network.names[end as usize].as_str();
        let mut engine = Engine::new(settings)?;
        split
            .training
            .iter()
            .for_each(|&[left, right]| _ = engine.apply(&Event::add(name(left), name(right))));
        engine.prepare(Freshness::Settled, NEVER);
        let hidden = by_source(&engine.graph(), network, &split.held_out);
        let sources: Vec<_> = engine.graph().linked_nodes().collect();

        let ends: Vec<_> = sources.iter().copied().filter(|&source| !hidden[source].is_empty()).collect();
        let scores = engine.map(Purpose::Query, &ends, |graph, scorer, &source, scratch| {
            let mut scores = vec![0.0; hidden[source].len()];
            for_each_score(graph, &**scorer, source, scratch, |node, score| {
                hidden[source].binary_search(&node).into_iter().for_each(|place| scores[place] = score);
            });
            scores
        });
        let mut histogram = ScoreHistogram::new(scores.concat());

        let pieces: Vec<_> = sources.chunks(sources.len().div_ceil(pieces)).collect();
        let counted = engine.map(Purpose::Query, &pieces, |graph, scorer, sources, scratch| {
            count_absent(graph, &**scorer, sources, &hidden, scratch, histogram.clone())
        });
        counted.iter().for_each(|piece| histogram.merge(piece));
        Ok(Self {
            steps,
            held_out: split.held_out.len(),
            auc: histogram.auc(),
            precision: histogram.precision(2 * BEST_PAIRS.min(split.held_out.len())),
            roc: histogram.roc(),
            precision_by_recall: histogram.precision_by_recall(),
        })
    }
}

/// Each node's partners among `edges`, sorted.
fn by_source(graph: &Graph, network: &EdgeList, edges: &[Edge]) -> PerNode<Vec<Node>> {
    let mut partners = PerNode::<Vec<Node>>::default();
    partners.grow_to(graph.slots());
    let find = |end: u32| graph.names.find(&network.names[end as usize]);
    for (left, right) in edges.iter().filter_map(|&[left, right]| find(left).zip(find(right))) {
        partners[left].push(right);
        partners[right].push(left);
    }
    partners.iter_mut().for_each(|nodes| nodes.sort_unstable());
    partners
}

fn count_absent(
    graph: &Graph,
    scorer: &dyn Scorer,
    sources: &[Node],
    hidden: &PerNode<Vec<Node>>,
    scratch: &mut Scratch,
    mut histogram: ScoreHistogram,
) -> ScoreHistogram {
    let mut is_present = vec![false; graph.slots()];
    for &source in sources {
        let present = || graph.non_candidates(source).chain(hidden[source].iter().copied());
        present().for_each(|node| is_present[node.index()] = true);
        let mut unreached = graph.nodes() - present().count();
        for_each_score(graph, scorer, source, scratch, |node, score| {
            if !is_present[node.index()] {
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
    all.iter().for_each(|entry| take(entry.node, finite(entry.score)));
}
