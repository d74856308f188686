//! Turns scores into answers that name their nodes and give their reasons.

use std::iter::zip;

use serde::Serialize;

use super::common_neighbours::{CommonNeighbours, common_neighbours};
use super::edge_reasons::{EdgeReasons, ids_of};
use crate::event::Id;
use crate::graph::{Graph, Node};
use crate::score::{Exactness, Grounds, Recipient, Scored, Scorer, Scratch, Signal, VIA};

/// How many common neighbours compete to be named under [`Tracing::Off`].
const COMPARED_WITHOUT_TRACING: usize = 256;

/// Why a pair has its score. Nodes that are hidden, blocked with the source or ruled out are counted but never named.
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
    /// A simple graph has none, unless the scorer is `blend`.
    #[serde(flatten)]
    #[cfg_attr(feature = "cli", schema(value_type = EdgeReasons))]
    pub edge_reasons: Option<EdgeReasons>,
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
    /// The seeds that the list is based on. `node` is then empty, unless the query gave one.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[cfg_attr(feature = "cli", schema(value_type = Vec<String>, required = false))]
    pub seeds: Vec<Id>,
    pub degree: usize,
    pub predictions: Vec<ExplainedPrediction>,
    pub scorer: &'static str,
    /// What was ignored in the query, or looks like a mistake. Each front end shows these in its own way.
    #[serde(skip)]
    pub warnings: Vec<String>,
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
    /// Whether the pair fails a rule. Its score is then 0.
    pub ruled_out: bool,
    pub scorer: &'static str,
}

/// For which suggestions the scorer follows its paths, to find the neighbours that contribute most. That can cost as
/// much as finding the suggestions.
#[derive(Clone, Copy)]
pub enum Tracing {
    /// The paths to every suggestion are followed on the present graph.
    Exact,
    /// Only a suggestion that has no common neighbour to name has its paths followed, and only approximately.
    WhereNeeded,
    /// No paths are followed, and only some of the common neighbours compete to be named. This is for hubs.
    Off,
}

/// Builds the answers to queries. The scorer must be prepared, and every node that is passed in must have an edge.
pub struct Explainer<'a> {
    pub graph: &'a Graph,
    pub scorer: &'a dyn Scorer,
    /// The name of the scorer, which each answer carries.
    pub name: &'static str,
}

impl Explainer<'_> {
    /// Gives `top`, the suggestions for `source`, their ids and their reasons.
    pub fn list_with_reasons(
        &self,
        source: Node,
        top: &[Scored],
        scratch: &mut Scratch,
    ) -> ExplainedList {
        ExplainedList {
            node: self.id(source),
            seeds: Vec::new(),
            degree: self.graph.degree(source),
            predictions: self.predictions(top, self.reasons(source, top, Tracing::Exact, scratch)),
            scorer: self.name,
            warnings: Vec::new(),
        }
    }

    /// Gives each suggestion in `top` its id, and its entry of `reasons`, which is empty if no reasons are wanted.
    pub fn predictions(&self, top: &[Scored], reasons: Vec<Reasons>) -> Vec<ExplainedPrediction> {
        let mut reasons = reasons.into_iter();
        let predictions = top.iter().map(|entry| ExplainedPrediction {
            node: self.id(entry.node),
            score: entry.score,
            fallback: false,
            reasons: reasons.next(),
        });
        predictions.collect()
    }

    /// Scores one pair and gives the reasons, whether or not `target` could be suggested to `source`.
    pub fn pair(&self, source: Node, target: Node, scratch: &mut Scratch) -> ExplainedPair {
        let score = self.scorer.score(self.graph, source, target, scratch);
        let scored_target = Scored {
            node: target,
            score,
        };
        let reasons = self
            .reasons(source, &[scored_target], Tracing::Exact, scratch)
            .remove(0);
        let ruled_out = !self.graph.eligibility(source).passes_rules(target);
        ExplainedPair {
            source: self.id(source),
            target: self.id(target),
            score: if ruled_out { 0.0 } else { score },
            reasons,
            linked: self.graph.are_adjacent(source, target),
            blocked: self.graph.blocks.contains(source, target),
            hidden: self.graph.withheld.is_hidden(target),
            dismissed: self.graph.withheld.is_dismissed([source, target]),
            ruled_out,
            scorer: self.name,
        }
    }

    /// The reasons why `source` gives each of `targets` its score, in the order of the targets. The scorer's last use of
    /// `scratch` must have been to score for this source.
    ///
    /// The scorer supplies two parts for all targets at once: `via`, the neighbours of `source` that contribute most,
    /// and, if it is a learned model, the grounds for its scores. Where `tracing` spares it the first, the rarest common
    /// neighbours stand in.
    pub fn reasons(
        &self,
        source: Node,
        targets: &[Scored],
        tracing: Tracing,
        scratch: &mut Scratch,
    ) -> Vec<Reasons> {
        let graph = self.graph;
        let nodes = Vec::from_iter(targets.iter().map(|target| target.node));
        let grounds = self
            .scorer
            .grounds(graph, Recipient::Node(source), &nodes, scratch);
        let mut grounds = grounds.into_iter().flatten();
        let compared = match tracing {
            Tracing::Exact | Tracing::WhereNeeded => usize::MAX,
            Tracing::Off => COMPARED_WITHOUT_TRACING,
        };
        let commons = common_neighbours(graph, source, &nodes, compared, scratch);

        let is_traced = |common: &CommonNeighbours| match tracing {
            Tracing::Exact => true,
            Tracing::WhereNeeded => common.all.rarest.is_empty(),
            Tracing::Off => false,
        };
        let to_trace = zip(&nodes, &commons).filter(|(_, common)| is_traced(common));
        let to_trace = Vec::from_iter(to_trace.map(|(&target, _)| target));
        let mut traced = self.trace(source, &to_trace, tracing, scratch).into_iter();

        let mut reasons = Vec::with_capacity(nodes.len());
        for (&target, common) in zip(&nodes, &commons) {
            let via = if is_traced(common) {
                traced.next()
            } else {
                None
            };
            let via = via.unwrap_or_else(|| common.all.rarest.iter().copied().take(VIA).collect());
            reasons.push(self.reasons_for_pair(source, target, common, via, grounds.next()));
        }
        reasons
    }

    /// For each target, the neighbours of `source` that contribute most. The result is empty if the scorer cannot say.
    fn trace(
        &self,
        source: Node,
        targets: &[Node],
        tracing: Tracing,
        scratch: &mut Scratch,
    ) -> Vec<Vec<Scored>> {
        if targets.is_empty() {
            return Vec::new();
        }
        let exactness = match tracing {
            Tracing::Exact => Exactness::Exact,
            Tracing::WhereNeeded | Tracing::Off => Exactness::Approximate,
        };
        self.scorer
            .via(self.graph, source, targets, exactness, scratch)
            .unwrap_or_default()
    }

    /// Assembles the reasons for one pair's score, from its `common` neighbours and the scorer's `via` and `grounds`.
    ///
    /// This adds the edges around the pair. Nodes that are hidden, are blocked with `source` or fail a rule are never
    /// named.
    fn reasons_for_pair(
        &self,
        source: Node,
        target: Node,
        common: &CommonNeighbours,
        mut via: Vec<Scored>,
        grounds: Option<Grounds>,
    ) -> Reasons {
        via.retain(|entry| self.graph.eligibility(source).may_name(entry.node));
        let cause = grounds.as_ref().map(|grounds| grounds.cause);
        let mut signals = Vec::new();
        if let Some(grounds) = grounds {
            signals = grounds.signals;
            if via.is_empty() {
                via = grounds.via;
            }
        }
        Reasons {
            common: common.all.count,
            via: ids_of(self.graph, &via),
            mutual: ids_of(self.graph, &common.all.rarest),
            signals,
            edge_reasons: EdgeReasons::new(self.graph, source, target, &via, common, cause),
        }
    }

    fn id(&self, node: Node) -> Id {
        self.graph.names.name(node).clone()
    }
}
