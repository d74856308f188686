//! A node's predictions, and their wire form.

use serde::{Deserialize, Serialize};

use super::Id;

/// A node that another is likely to link to.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Prediction {
    pub(crate) node: Id,
    pub(crate) score: f32,
}

impl Prediction {
    /// The suggested node.
    pub fn node(&self) -> &str {
        &self.node
    }

    /// Its score: above 0, and higher for a likelier link. Precise to about seven digits.
    pub fn score(&self) -> f64 {
        self.score.into()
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
