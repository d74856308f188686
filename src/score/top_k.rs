//! Keeping the best few of many scores.

use super::Scored;
use crate::graph::{Graph, Node};

/// The `k` highest scores offered, best first. Equal scores go by the byte order of their ids, which
/// depends neither on threads nor on the order in which the graph was built.
pub struct TopK<'a> {
    graph: &'a Graph,
    k: usize,
    entries: Vec<Scored>,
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

    pub fn of(graph: &'a Graph, k: usize, scores: &[Scored]) -> Vec<Scored> {
        let mut best = Self::new(graph, k);
        scores
            .iter()
            .for_each(|entry| best.offer(entry.node, entry.score));
        best.entries
    }

    /// The list of `source`, given all its scores.
    pub fn among(graph: &'a Graph, source: Node, k: usize, scores: &[Scored]) -> Vec<Scored> {
        let mut best = Self::new(graph, k);
        scores
            .iter()
            .for_each(|entry| best.offer_candidate(source, entry.node, entry.score));
        best.entries
    }

    /// No lower score can get in.
    pub fn floor(&self) -> f32 {
        self.floor
    }

    #[inline]
    pub fn offer(&mut self, node: Node, score: f32) {
        if score >= self.floor {
            self.insert(Scored { node, score });
        }
    }

    /// Offers a node unless it is no candidate for `source`.
    #[inline]
    pub fn offer_candidate(&mut self, source: Node, node: Node, score: f32) {
        if score >= self.floor && self.graph.eligibility(source).allows(node) {
            self.insert(Scored { node, score });
        }
    }

    /// Offers a node if the reasons of `source` may name it. The fewer its edges, the more it says.
    pub fn offer_by_rarity(&mut self, source: Node, node: Node) {
        if self.graph.eligibility(source).may_name(node) {
            self.offer(node, 1.0 / self.graph.degree(node) as f32);
        }
    }

    pub fn into_entries(self) -> Vec<Scored> {
        self.entries
    }

    fn insert(&mut self, new: Scored) {
        let name = |node| self.graph.names.name(node);
        let is_ahead = |old: &Scored| {
            old.score > new.score || (old.score == new.score && name(old.node) < name(new.node))
        };
        let place = self
            .entries
            .iter()
            .rposition(is_ahead)
            .map_or(0, |ahead| ahead + 1);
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
