//! A node's predictions, and their wire form.

use serde::{Deserialize, Serialize};

use super::Id;

/// A node that another is likely to link to.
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
    /// The suggested node.
    pub fn node(&self) -> &str {
        &self.node
    }

    /// Its score: higher for a likelier link, and above 0 unless it is a fallback. Precise to about seven digits.
    pub fn score(&self) -> f64 {
        self.score.into()
    }

    /// Whether it is merely popular, and fills a list that would be short.
    pub fn is_fallback(&self) -> bool {
        self.is_fallback
    }
}

/// A node's best predictions. Serialises to the record that the service publishes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct List {
    pub(crate) node: Id,
    pub(crate) predictions: Vec<Prediction>,
    pub(crate) scorer: Id,
}

impl List {
    /// The node that the list is for.
    pub fn node(&self) -> &str {
        &self.node
    }

    /// Best first; equal scores are in the byte order of their ids. Empty when a list is withdrawn.
    pub fn predictions(&self) -> &[Prediction] {
        &self.predictions
    }
}

/// Two nodes, and how likely the first is to link to the second.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ScoredPair {
    pub(crate) source: Id,
    pub(crate) target: Id,
    pub(crate) score: f32,
}

impl ScoredPair {
    /// The node that would make the link.
    pub fn source(&self) -> &str {
        &self.source
    }

    /// The node that it would link to.
    pub fn target(&self) -> &str {
        &self.target
    }

    /// As [`Prediction::score`].
    pub fn score(&self) -> f64 {
        self.score.into()
    }
}
