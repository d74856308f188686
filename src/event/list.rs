//! A node's suggestions, and their wire form.

use serde::{Deserialize, Serialize};

use super::Id;

/// One suggestion in a [`List`]: a node that the list's node is likely to form an edge with.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Prediction {
    pub(crate) node: Id,
    pub(crate) score: f32,
    #[serde(
        rename = "fallback",
        default,
        skip_serializing_if = "std::ops::Not::not"
    )]
    pub(crate) is_fallback: bool,
}

impl Prediction {
    /// Returns the id of the suggested node.
    pub fn node(&self) -> &str {
        &self.node
    }

    /// Returns the suggestion's score, which is higher for a likelier edge.
    ///
    /// The score is above 0 unless the suggestion is a fallback, and is precise to about seven digits.
    pub fn score(&self) -> f64 {
        self.score.into()
    }

    /// Whether the node is suggested only because it is popular, to fill a list that would otherwise be short.
    ///
    /// Only a query with [`Query::or_popular`](crate::Query::or_popular) gets such suggestions.
    pub fn is_fallback(&self) -> bool {
        self.is_fallback
    }
}

/// One node's top-k suggestions. A list serialises to the record that the service publishes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct List {
    pub(crate) node: Id,
    pub(crate) predictions: Vec<Prediction>,
    /// The name of the scorer that made the suggestions.
    pub(crate) scorer: Id,
}

impl List {
    /// Returns the id of the node that the suggestions are for.
    pub fn node(&self) -> &str {
        &self.node
    }

    /// Returns the suggestions, best first. Suggestions with equal scores are in the byte order of their ids.
    ///
    /// The slice is empty if the node has no candidates, or if its earlier suggestions are being withdrawn.
    pub fn predictions(&self) -> &[Prediction] {
        &self.predictions
    }
}

/// Two nodes, and a score for how likely the first is to form an edge to the second.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ScoredPair {
    pub(crate) source: Id,
    pub(crate) target: Id,
    pub(crate) score: f32,
}

impl ScoredPair {
    /// Returns the id of the node that the predicted edge starts at.
    pub fn source(&self) -> &str {
        &self.source
    }

    /// Returns the id of the node that the predicted edge leads to.
    pub fn target(&self) -> &str {
        &self.target
    }

    /// Returns the pair's score, on the same scale as [`Prediction::score`].
    pub fn score(&self) -> f64 {
        self.score.into()
    }
}
