//! A query for one node's suggestions.

use crate::engine::{Settings, SuggestionQuery};
use crate::rule::Expression as Rule;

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

    /// Asks for the suggestions for a visitor who has just chosen these nodes, the oldest first. Nothing is stored.
    ///
    /// One seed means "more like this". Seeds that have no edge are ignored, and only the last 1,000 count.
    pub fn from_seeds<'a>(seeds: impl IntoIterator<Item = &'a str>) -> Self {
        Self::new("").seeds(seeds)
    }

    /// Bases the suggestions on these seeds, and not on the node's own edges, as for a user who is signing up.
    ///
    /// The node's attributes, blocks, dismissals and impressions still count. See [`Query::from_seeds`].
    pub fn seeds<'a>(mut self, seeds: impl IntoIterator<Item = &'a str>) -> Self {
        let all = &mut self.0.seeds;
        all.extend(seeds.into_iter().map(Into::into));
        all.drain(..all.len().saturating_sub(SuggestionQuery::MAX_SEEDS));
        self
    }

    /// Sets one more rule, for this query only. The answer is the best of the candidates that meet it.
    ///
    /// A query has one filter, so a second call replaces the first. Join conditions with `&&`.
    pub fn filter(mut self, filter: Rule) -> Self {
        self.0.filter = Some(filter);
        self
    }

    /// Skips this many of the best suggestions, to get a later page. Pages end at an offset of 1,000: a larger
    /// one shortens the list by as much.
    pub fn offset(mut self, offset: usize) -> Self {
        self.0.offset = offset;
        self
    }

    /// Sets how many suggestions to return, in place of the predictor's own number.
    ///
    /// A number outside the range from 1 to 1,000 is clamped to it.
    pub fn top_k(mut self, top_k: usize) -> Self {
        let (least, most) = Settings::TOP_K.into_inner();
        self.0.k = Some(top_k.clamp(least, most));
        self
    }

    /// Replaces the predictor's [novelty](super::Config::novelty) for this query. Only the scorer `blend` heeds it.
    ///
    /// A number outside the range from 0 to 1 is clamped to it, and NaN counts as 0.
    pub fn novelty(mut self, novelty: f64) -> Self {
        let (least, most) = Settings::NOVELTY.into_inner();
        self.0.novelty = Some((novelty as f32).max(least).min(most));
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
