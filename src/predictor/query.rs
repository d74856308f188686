//! A question about one node's list.

use crate::engine::SuggestionQuery;

/// What [`Predictor::suggest`](super::Predictor::suggest) is asked.
#[derive(Clone, Debug)]
#[must_use]
pub struct Query(pub(crate) SuggestionQuery);

impl Query {
    /// Asks for the list of `node`.
    pub fn new(node: &str) -> Self {
        Self(SuggestionQuery {
            node: node.into(),
            ..SuggestionQuery::default()
        })
    }

    /// Sets the length of the list, which is otherwise the predictor's. It is kept from 1 to 1,000.
    pub fn top_k(mut self, top_k: usize) -> Self {
        self.0.k = Some(top_k.clamp(1, *crate::engine::Settings::TOP_K.end()));
        self
    }

    /// Keeps a node off the list.
    pub fn exclude(mut self, node: &str) -> Self {
        self.0.excluded.push(node.into());
        self
    }

    /// Fills a short list with the most popular candidates, and so answers for a node that has no link too.
    pub fn or_popular(mut self) -> Self {
        self.0.has_fallback = true;
        self
    }
}
