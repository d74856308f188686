//! Answers computed on request, with their reasons.

use serde::Serialize;

use super::Engine;
use crate::event::Id;
use crate::graph::{Graph, Node};
use crate::score::{Purpose, Request, Scored, ScorerRef, Scratch, Signal, TopK};

/// How many nodes `via` and `mutual` name.
const VIA: usize = 3;
const MUTUAL: usize = 8;
/// Contributions take a walk from each target. Once a list's walks have cost this much two-step
/// volume, `via` names shared neighbours instead, so that no query holds the engine up for long.
const WALK_BUDGET: usize = 4_000_000;

/// Why a pair has its score.
#[derive(Clone, Debug, Serialize)]
pub struct Reasons {
    pub score: f32,
    /// How many neighbours the two share.
    pub common: usize,
    /// The source's neighbours that contribute most.
    pub via: Vec<Id>,
    /// A few of the shared neighbours, those with the fewest links first.
    pub mutual: Vec<Id>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub signals: Vec<Signal>,
}

#[derive(Clone, Debug, Serialize)]
pub struct ExplainedPrediction {
    pub node: Id,
    #[serde(flatten)]
    pub reasons: Reasons,
}

#[derive(Clone, Debug, Serialize)]
pub struct ExplainedList {
    pub node: Id,
    pub degree: usize,
    pub predictions: Vec<ExplainedPrediction>,
    pub scorer: &'static str,
}

#[derive(Clone, Debug, Serialize)]
pub struct ExplainedPair {
    pub source: Id,
    pub target: Id,
    #[serde(flatten)]
    pub reasons: Reasons,
    pub linked: bool,
    pub blocked: bool,
    pub scorer: &'static str,
}

/// These need a prepared engine, and nodes that have an edge.
impl Engine {
    pub fn explained_lists(&mut self, sources: &[Node], k: usize, purpose: Purpose) -> Vec<ExplainedList> {
        let (graph, scorer, name) =
            (&self.network.graph, &self.network.model.scorer(purpose), self.settings.scorer.name());
        self.workers.map(sources, |&source, scratch| {
            let top = scorer.top(graph, Request::exact(source, k), scratch);
            let predictions = top.iter().zip(explain(graph, scorer, source, &top, scratch));
            let predictions = predictions
                .map(|(entry, reasons)| ExplainedPrediction {
                    node: graph.names.name(entry.node).clone(),
                    reasons,
                })
                .collect();
            ExplainedList {
                node: graph.names.name(source).clone(),
                degree: graph.degree(source),
                predictions,
                scorer: name,
            }
        })
    }

    pub fn explained_pair(&mut self, source: Node, target: Node) -> ExplainedPair {
        let (graph, scorer, scratch) =
            (&self.network.graph, &self.network.model.scorer(Purpose::Query), self.workers.scratch());
        let scored = Scored { node: target, score: scorer.score(graph, source, target, scratch) };
        ExplainedPair {
            source: graph.names.name(source).clone(),
            target: graph.names.name(target).clone(),
            reasons: explain(graph, scorer, source, &[scored], scratch).remove(0),
            linked: graph.has_edge(source, target),
            blocked: graph.blocks.contains(source, target),
            scorer: self.settings.scorer.name(),
        }
    }
}

fn explain(
    graph: &Graph,
    scorer: &ScorerRef,
    source: Node,
    targets: &[Scored],
    scratch: &mut Scratch,
) -> Vec<Reasons> {
    let signals = match scorer {
        ScorerRef::Blend(ranker) => ranker.signals(graph, source, targets, scratch),
        ScorerRef::Plain(_) => vec![Vec::new(); targets.len()],
    };
    let names = |count, entries: Vec<Scored>| {
        TopK::of(graph, count, &entries).iter().map(|entry| graph.names.name(entry.node).clone()).collect()
    };
    let mut spent = 0;
    let reasons = targets.iter().zip(signals).map(|(target, signals)| {
        let rarity = |node| Scored { node, score: 1.0 / graph.degree(node) as f32 };
        let mutual: Vec<_> = graph.common_neighbours(source, target.node).map(rarity).collect();
        spent += if spent < WALK_BUDGET { graph.two_step_volume(target.node) } else { 0 };
        let via = if spent < WALK_BUDGET {
            scorer.contributions(graph, source, target.node, scratch)
        } else {
            mutual.clone()
        };
        Reasons {
            score: target.score,
            common: mutual.len(),
            via: names(VIA, via),
            mutual: names(MUTUAL, mutual),
            signals,
        }
    });
    reasons.collect()
}
