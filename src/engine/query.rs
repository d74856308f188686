//! What can be asked of a [`Reader`](super::Reader), and what comes back.

use super::explain::{ExplainedList, ExplainedPair};
use crate::event::Id;

#[derive(Clone, Debug)]
pub enum EngineQuery {
    /// The suggestions for one node.
    List(SuggestionQuery),
    /// The score of one pair, with its reasons.
    Pair { source: Id, target: Id },
    /// The scores of several pairs with one source. An id that the graph lacks counts as a node without edges.
    Scores { source: Id, targets: Vec<Id> },
}

#[derive(Clone, Debug, Default)]
pub struct SuggestionQuery {
    pub node: Id,
    /// How many suggestions are wanted. The default is the `top_k` of the settings.
    pub k: Option<usize>,
    pub has_reasons: bool,
    /// Nodes to leave out of this answer.
    pub excluded: Vec<Id>,
    /// Whether popular nodes make up the number if there are too few suggestions, or if the node has no edge.
    pub has_fallback: bool,
}

/// How much a caller lets a query take.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Effort {
    /// The query waits for nothing, and is over at once.
    Brief,
    /// The query may wait for the engine to finish a write.
    Light,
    /// The query takes as long as it needs. Events and other heavy queries wait meanwhile, but lighter ones do not.
    Heavy,
}

#[derive(Clone, Debug, serde::Serialize)]
#[serde(untagged)]
pub enum Answer {
    List(ExplainedList),
    Pair(ExplainedPair),
    /// The score of each target, or `None` for a target that is withheld from the source.
    Scores(Vec<Option<f32>>),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Unanswered {
    /// An id has no edge. The text says which.
    Unknown(String),
    /// The query should be asked again, with this effort.
    Needs(Effort),
    /// The graph is being loaded, and has this many edges so far.
    Loading(usize),
}
