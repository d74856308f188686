//! Answers computed on request, with their reasons.

use serde::Serialize;

use crate::event::Id;
use crate::graph::{Graph, Node};
use crate::score::{Request, Scored, ScorerRef, Scratch, Signal, rarest_common_neighbours};

/// How many nodes `mutual` names.
const MUTUAL: usize = 8;

/// Why a pair has its score.
#[derive(Clone, Debug, Serialize)]
pub struct Reasons {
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
    pub score: f32,
    #[serde(flatten)]
    pub reasons: Option<Reasons>,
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
    pub score: f32,
    #[serde(flatten)]
    pub reasons: Reasons,
    pub linked: bool,
    pub blocked: bool,
    pub scorer: &'static str,
}

/// It needs a prepared scorer, and nodes that have an edge.
pub struct Explainer<'a> {
    pub graph: &'a Graph,
    pub scorer: &'a ScorerRef<'a>,
    /// The scorer's.
    pub name: &'static str,
}

impl Explainer<'_> {
    pub fn list(&self, request: Request, has_reasons: bool, scratch: &mut Scratch) -> ExplainedList {
        let (source, top) = (request.source, self.scorer.top(self.graph, request, scratch));
        let mut reasons =
            if has_reasons { self.reasons(source, &top, scratch) } else { Vec::new() }.into_iter();
        let prediction = |&Scored { node, score }| ExplainedPrediction {
            node: self.id(node),
            score,
            reasons: reasons.next(),
        };
        let predictions = top.iter().map(prediction).collect();
        ExplainedList {
            node: self.id(source),
            degree: self.graph.degree(source),
            predictions,
            scorer: self.name,
        }
    }

    pub fn pair(&self, source: Node, target: Node, scratch: &mut Scratch) -> ExplainedPair {
        let score = self.scorer.score(self.graph, source, target, scratch);
        ExplainedPair {
            source: self.id(source),
            target: self.id(target),
            score,
            reasons: self.reasons(source, &[Scored { node: target, score }], scratch).remove(0),
            linked: self.graph.has_edge(source, target),
            blocked: self.graph.blocks.contains(source, target),
            scorer: self.name,
        }
    }

    fn reasons(&self, source: Node, targets: &[Scored], scratch: &mut Scratch) -> Vec<Reasons> {
        let signals = match self.scorer {
            ScorerRef::Blend(ranker) => ranker.signals(self.graph, source, targets, scratch),
            ScorerRef::Plain(_) => vec![Vec::new(); targets.len()],
        };
        let targets: Vec<_> = targets.iter().map(|target| target.node).collect();
        let ids = |entries: Vec<Scored>| entries.iter().map(|entry| self.id(entry.node)).collect();
        let all = targets.iter().zip(self.scorer.via(self.graph, source, &targets, scratch)).zip(signals);
        let reasons = all.map(|((&target, via), signals)| {
            let (common, mutual) = rarest_common_neighbours(self.graph, source, target, MUTUAL);
            Reasons { common, via: ids(via), mutual: ids(mutual), signals }
        });
        reasons.collect()
    }

    fn id(&self, node: Node) -> Id {
        self.graph.names.name(node).clone()
    }
}
