//! A query for one node's suggestions.

use crate::engine::{Settings, SuggestionQuery};

/// A query for one node's suggestions, which [`Predictor::suggest`](super::Predictor::suggest) and
/// [`Reader::suggest`](super::Reader::suggest) answer.
#[derive(Clone, Debug)]
#[must_use]
pub struct Query(pub(crate) SuggestionQuery);

impl Query {
    /// Asks for the suggestions for `node`.
    pub fn new(node: &str) -> Self {
        Self(SuggestionQuery {
            node: node.into(),
            ..SuggestionQuery::default()
        })
    }

    /// Sets how many suggestions to return, in place of the predictor's own number.
    ///
    /// A number outside the range from 1 to 1,000 is clamped to it.
    pub fn top_k(mut self, top_k: usize) -> Self {
        let (least, most) = Settings::TOP_K.into_inner();
        self.0.k = Some(top_k.clamp(least, most));
        self
    }

    /// Leaves a node out of the suggestions. The next best candidate takes its place.
    pub fn exclude(mut self, node: &str) -> Self {
        self.0.excluded.push(node.into());
        self
    }

    /// Adds the most popular candidates if there are too few suggestions.
    ///
    /// Such a query also gets an answer for a node that has no edge.
    pub fn or_popular(mut self) -> Self {
        self.0.has_fallback = true;
        self
    }
}
