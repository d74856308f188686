//! Answers computed on request, with their reasons.

use serde::Serialize;

use super::tie_reasons::TieReasons;
use crate::event::Id;
use crate::graph::{Graph, Node};
use crate::score::{Scored, Scorer, Scratch, Signal, rarest_common_neighbours};

/// How many nodes `mutual` names.
const MUTUAL: usize = 8;

/// Why a pair has its score. Nodes that are hidden, or blocked with the source, are counted but never named.
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(feature = "cli", derive(utoipa::ToSchema))]
pub struct Reasons {
    /// How many neighbours the two share.
    #[cfg_attr(feature = "cli", schema(required = false))]
    pub common: usize,
    /// The source's neighbours that contribute most.
    #[cfg_attr(feature = "cli", schema(value_type = Vec<String>, required = false))]
    pub via: Vec<Id>,
    /// A few of the shared neighbours, those with the fewest links first.
    #[cfg_attr(feature = "cli", schema(value_type = Vec<String>, required = false))]
    pub mutual: Vec<Id>,
    /// For `blend`, what drove the prediction.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[cfg_attr(feature = "cli", schema(required = false))]
    pub signals: Vec<Signal>,
    /// A simple graph has none.
    #[serde(flatten)]
    #[cfg_attr(feature = "cli", schema(value_type = TieReasons))]
    pub ties: Option<TieReasons>,
}

#[derive(Clone, Debug, Serialize)]
#[cfg_attr(feature = "cli", derive(utoipa::ToSchema))]
pub struct ExplainedPrediction {
    #[cfg_attr(feature = "cli", schema(value_type = String))]
    pub node: Id,
    pub score: f32,
    /// It is merely popular, and fills a list that would be short. Its score is 0.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    #[cfg_attr(feature = "cli", schema(required = false))]
    pub fallback: bool,
    #[serde(flatten)]
    #[cfg_attr(feature = "cli", schema(value_type = Reasons))]
    pub reasons: Option<Reasons>,
}

#[derive(Clone, Debug, Serialize)]
#[cfg_attr(feature = "cli", derive(utoipa::ToSchema))]
pub struct ExplainedList {
    #[cfg_attr(feature = "cli", schema(value_type = String))]
    pub node: Id,
    pub degree: usize,
    pub predictions: Vec<ExplainedPrediction>,
    pub scorer: &'static str,
}

#[derive(Clone, Debug, Serialize)]
#[cfg_attr(feature = "cli", derive(utoipa::ToSchema))]
pub struct ExplainedPair {
    #[cfg_attr(feature = "cli", schema(value_type = String))]
    pub source: Id,
    #[cfg_attr(feature = "cli", schema(value_type = String))]
    pub target: Id,
    pub score: f32,
    #[serde(flatten)]
    pub reasons: Reasons,
    pub linked: bool,
    pub blocked: bool,
    /// Whether the target is hidden, and whether the source has dismissed it.
    pub hidden: bool,
    pub dismissed: bool,
    pub scorer: &'static str,
}

/// It needs a prepared scorer, and nodes that have an edge.
pub struct Explainer<'a> {
    pub graph: &'a Graph,
    pub scorer: &'a dyn Scorer,
    /// The scorer's.
    pub name: &'static str,
}

impl Explainer<'_> {
    /// The list of `source`, given its entries.
    pub fn list(
        &self,
        source: Node,
        top: &[Scored],
        has_reasons: bool,
        scratch: &mut Scratch,
    ) -> ExplainedList {
        let mut reasons = if has_reasons {
            self.reasons(source, top, scratch)
        } else {
            Vec::new()
        }
        .into_iter();
        let prediction = |&Scored { node, score }| ExplainedPrediction {
            node: self.id(node),
            score,
            fallback: false,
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
            reasons: self
                .reasons(
                    source,
                    &[Scored {
                        node: target,
                        score,
                    }],
                    scratch,
                )
                .remove(0),
            linked: self.graph.are_adjacent(source, target),
            blocked: self.graph.blocks.contains(source, target),
            hidden: self.graph.withheld.is_hidden(target),
            dismissed: self.graph.withheld.is_dismissed([source, target]),
            scorer: self.name,
        }
    }

    fn reasons(&self, source: Node, targets: &[Scored], scratch: &mut Scratch) -> Vec<Reasons> {
        let signals = self.scorer.signals(self.graph, source, targets, scratch);
        let targets: Vec<_> = targets.iter().map(|target| target.node).collect();
        let ids = |entries: &[Scored]| entries.iter().map(|entry| self.id(entry.node)).collect();
        let all = targets
            .iter()
            .zip(self.scorer.via(self.graph, source, &targets, scratch))
            .zip(signals);
        let reasons = all.map(|((&target, mut via), signals)| {
            via.retain(|entry| self.graph.eligibility(source).may_name(entry.node));
            let shared = rarest_common_neighbours(self.graph, source, target, MUTUAL);
            let ties = TieReasons::new(
                self.graph,
                [source, target],
                &via,
                (shared.count, &shared.rarest),
            );
            Reasons {
                common: shared.count,
                via: ids(&via),
                mutual: ids(&shared.rarest),
                signals,
                ties,
            }
        });
        reasons.collect()
    }

    fn id(&self, node: Node) -> Id {
        self.graph.names.name(node).clone()
    }
}
