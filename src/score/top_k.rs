//! Keeps the best few of many scores.

use super::Scored;
use crate::graph::{Eligibility, Graph, Node};

/// The `k` highest scores above 0 that have been offered, best first.
///
/// Equal scores go by the byte order of their ids, which depends neither on threads nor on the order in which the graph
/// was built.
pub struct TopK<'a> {
    graph: &'a Graph,
    k: usize,
    entries: Vec<Scored>,
    /// The score of the last entry once there are `k`, and the smallest positive score until then.
    floor: f32,
}

impl<'a> TopK<'a> {
    pub fn new(graph: &'a Graph, k: usize) -> Self {
        Self {
            graph,
            k,
            entries: Vec::with_capacity(k.min(graph.nodes())),
            floor: f32::MIN_POSITIVE,
        }
    }

    /// The best `k` of `scores`, whether or not their nodes are candidates.
    pub fn of(graph: &'a Graph, k: usize, scores: &[Scored]) -> Vec<Scored> {
        let mut best = Self::new(graph, k);
        for entry in scores {
            best.offer(entry.node, entry.score);
        }
        best.entries
    }

    /// The best `k` of `scores` whose nodes are candidates.
    pub fn among(
        graph: &'a Graph,
        eligibility: Eligibility,
        k: usize,
        scores: &[Scored],
    ) -> Vec<Scored> {
        let mut best = Self::new(graph, k);
        for entry in scores {
            best.offer_candidate(eligibility, entry.node, entry.score);
        }
        best.entries
    }

    /// The lowest score that could still be kept.
    pub fn floor(&self) -> f32 {
        self.floor
    }

    /// Keeps a node if its score is among the best `k` so far.
    #[inline]
    pub fn offer(&mut self, node: Node, score: f32) {
        if score >= self.floor {
            self.insert(Scored { node, score });
        }
    }

    /// Offers a node only if it is a candidate.
    #[inline]
    pub fn offer_candidate(&mut self, eligibility: Eligibility, node: Node, score: f32) {
        if score >= self.floor && eligibility.allows(node) {
            self.insert(Scored { node, score });
        }
    }

    /// Offers a node with a score of 1 over its degree, if it may be named in the reasons that `source` is given.
    ///
    /// The fewer edges a common neighbour has, the more it says about a pair.
    pub fn offer_by_rarity(&mut self, source: Node, node: Node) {
        let score = 1.0 / self.graph.degree(node) as f32;
        if score >= self.floor && self.graph.eligibility(source).may_name(node) {
            self.insert(Scored { node, score });
        }
    }

    pub fn into_entries(self) -> Vec<Scored> {
        self.entries
    }

    /// Puts an entry in its place, unless `k` entries rank ahead of it. Equal scores go by the nodes' names. The last
    /// entry drops out if there is no room, and once there are `k`, the last one's score is the `floor` for later
    /// offers.
    fn insert(&mut self, new: Scored) {
        let name = |node| self.graph.names.name(node);
        let is_ahead = |old: &Scored| {
            old.score > new.score || (old.score == new.score && name(old.node) < name(new.node))
        };
        let place = match self.entries.iter().rposition(is_ahead) {
            Some(last_ahead) => last_ahead + 1,
            None => 0,
        };
        if place == self.k {
            return;
        }
        self.entries.truncate(self.k - 1);
        self.entries.insert(place, new);
        if self.entries.len() == self.k {
            self.floor = self.entries[self.k - 1].score;
        }
    }
}
