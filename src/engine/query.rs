//! What can be asked of a [`Reader`](super::Reader), and what comes back.

use super::explain::{ExplainedList, ExplainedPair};
use crate::event::Id;
use crate::rule::Expression;
use crate::score::Exactness;

#[derive(Clone, Debug)]
pub enum EngineQuery {
    /// The suggestions for one node.
    List(SuggestionQuery),
    /// The score of one pair, with its reasons.
    Pair { source: Id, target: Id },
    /// The scores of several pairs with one source. An id that the graph lacks counts as a node without edges.
    Scores { source: Id, targets: Vec<Id> },
}

impl EngineQuery {
    pub fn exactness(&self) -> Exactness {
        match self {
            Self::List(query) => query.exactness(),
            Self::Pair { .. } | Self::Scores { .. } => Exactness::Rescored,
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct SuggestionQuery {
    /// The node that the suggestions are for. Beside `seeds`, it lends the visitor its attributes, exclusions and
    /// impressions, and it is empty for an anonymous visitor.
    pub node: Id,
    /// If there are any, the suggestions are for a visitor whose only edges go to these nodes, the oldest first.
    pub seeds: Vec<Id>,
    /// How many suggestions are wanted. The default is the `top_k` of the settings.
    pub k: Option<usize>,
    /// How many of the best suggestions to skip.
    pub offset: usize,
    /// One more rule, for this query only.
    pub filter: Option<Expression>,
    /// Suggestions that score less than this are left out. Fallbacks are exempt, and take their places.
    pub min_score: Option<f32>,
    /// Replaces the `novelty` of the settings.
    pub novelty: Option<f32>,
    /// Whether a formula's answer may be as approximate as a live published list.
    pub may_approximate: bool,
    pub has_reasons: bool,
    /// Nodes to leave out of this answer.
    pub excluded: Vec<Id>,
    /// Whether popular nodes make up the number if there are too few suggestions, or if the node has no edge.
    pub has_fallback: bool,
}

impl SuggestionQuery {
    pub const MAX_SEEDS: usize = 1000;
    pub const MAX_OFFSET: usize = 1000;

    /// How exact the answer must be. A visitor's walk has no approximate form.
    pub fn exactness(&self) -> Exactness {
        if self.may_approximate && self.seeds.is_empty() {
            Exactness::Approximate
        } else {
            Exactness::Rescored
        }
    }
}

/// How much a caller lets a query take.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Effort {
    /// The query waits at most for one slice of a batch of events, and is over at once.
    Brief,
    /// The query may wait for a whole batch of events, and the next batch waits for it.
    Light,
    /// The query takes as long as it needs. Events and other heavy queries wait meanwhile, but lighter ones do not.
    Heavy,
}

#[derive(Clone, Debug, serde::Serialize)]
#[serde(untagged)]
pub enum Answer {
    List(ExplainedList),
    Pair(ExplainedPair),
    Scores(Vec<PairScore>),
}

#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
pub struct PairScore {
    /// This is `None` if the target is blocked, hidden or dismissed, or fails a rule.
    pub score: Option<f32>,
    /// Whether the source already has an edge to the target, in the predicted layer.
    pub is_linked: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Unanswered {
    /// An id has no edge. The text says which.
    Unknown(String),
    /// The query should be asked again, with this effort.
    Needs(Effort),
    /// The scorer is behind the graph. The query should be asked again once the engine has prepared for it.
    Unprepared,
    /// The graph is being loaded, and has this many edges so far.
    Loading(usize),
}
