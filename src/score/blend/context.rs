//! The network as one list, or one training example, sees it.

use std::borrow::Cow;

use super::Ablation;
use super::activity::Activity;
use super::history::{GlobalActivity, History};
use super::layer_lift::LayerLift;
use super::node_history::{NodeHistory, Partner};
use crate::graph::{Edge, GraphView, Node, prefetch_slice};
use crate::score::Purpose;

/// How far ahead a published list looks, in eighths of N events. It stands for about that long.
const LOOKAHEAD: i64 = 2;

#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub graph: GraphView<'a>,
    pub purpose: Purpose,
    pub global: &'a GlobalActivity,
    /// By which ages are taken. A published list looks past the end of its epoch.
    pub clock: i64,
    /// Without times, the order of events may be only that of a sorted file.
    pub uses_time: bool,
    pub has_triangles: bool,
    pub uses_mirw: bool,
    /// Of a graph with layers.
    pub layer_lift: Option<&'a LayerLift>,
    history: &'a History,
    is_before_batch: bool,
}

impl<'a> Context<'a> {
    pub fn present(
        graph: GraphView<'a>,
        history: &'a History,
        purpose: Purpose,
        ablation: Ablation,
    ) -> Self {
        let global = if purpose == Purpose::Query {
            &history.now
        } else {
            &history.epoch
        };
        Self {
            graph,
            purpose,
            global,
            clock: global.clock
                + if purpose == Purpose::Query {
                    0
                } else {
                    LOOKAHEAD * (1 + history.epoch.nodes as i64 / 8)
                },
            uses_time: history.now.time.is_some() && ablation != Ablation::Time,
            has_triangles: !history.is_large,
            uses_mirw: ablation != Ablation::Mirw && !history.is_large,
            layer_lift: graph.kind().layering.as_ref().map(|_| &history.layer_lift),
            history,
            is_before_batch: false,
        }
    }

    /// The order of events with equal times means nothing, so a training example sees none of its own batch.
    pub fn before_batch(self) -> Self {
        let is_ahead =
            self.purpose == Purpose::Query || self.global.clock > self.history.batch.clock;
        let global = if is_ahead {
            &self.history.batch
        } else {
            self.global
        };
        Self {
            global,
            clock: self.clock - self.global.clock + global.clock,
            is_before_batch: true,
            ..self
        }
    }

    /// Whether the graph's events have times, even if this context ignores them.
    pub fn is_timed(&self) -> bool {
        self.history.now.time.is_some()
    }

    #[inline]
    pub fn degree(&self, node: Node) -> usize {
        self.earlier_degree(node)
            .unwrap_or(self.history.degrees[node]) as usize
    }

    /// A node's adjacency list. For a training example, the edges of its own batch are left out.
    #[inline]
    pub fn adjacency_list(&self, node: Node) -> Cow<'a, [Edge]> {
        let links = self.graph.adjacency_list(node);
        match self.earlier_degree(node) {
            None => links,
            Some(degree) => {
                let earlier = links
                    .iter()
                    .copied()
                    .filter(|link| !self.is_edge_of_batch(node, link.node));
                // New edges usually stand last, so this rarely reads them.
                Cow::Owned(earlier.take(degree as usize).collect())
            }
        }
    }

    /// How strong each of a node's links is, by its weight against the row's mean and by its layers' worth. It
    /// leaves `strengths` empty if the graph has neither.
    pub fn strengths(&self, node: Node, strengths: &mut Vec<f32>) {
        strengths.clear();
        if !self.graph.kind().is_weighted && self.layer_lift.is_none() {
            return;
        }
        let has_changed = self.earlier_degree(node).is_some();
        let is_seen =
            |&(other, _): &(Node, f32)| !has_changed || !self.is_edge_of_batch(node, other);
        let neighbours = || {
            self.graph
                .weighted_neighbours(node)
                .filter(is_seen)
                .take(self.degree(node))
        };
        strengths.extend(neighbours().map(|(_, weight)| weight));
        let mean = strengths.iter().map(|&it| f64::from(it)).sum::<f64>() / strengths.len() as f64;
        for (strength, (other, _)) in strengths.iter_mut().zip(neighbours()) {
            *strength = (f64::from(*strength) / mean) as f32;
            *strength *= self
                .layer_lift
                .map_or(1.0, |worth| worth.of_step(self.graph, node, other));
        }
    }

    #[inline]
    pub fn record(&self, node: Node) -> &'a NodeHistory {
        let earlier = if self.is_before_batch {
            self.history.changes_in_batch.earlier_record(node)
        } else {
            None
        };
        earlier.unwrap_or(&self.history.records[node])
    }

    /// The targets that a training example's source has had in its own batch already.
    pub fn targets_in_batch(&self, source: Node) -> impl Iterator<Item = Node> + use<'a> {
        let (pairs, clock) = (
            &self.history.records[source].pairs,
            self.history.batch.clock,
        );
        let pairs = pairs
            .iter()
            .take(if self.is_before_batch { usize::MAX } else { 0 });
        pairs
            .filter(move |pair| pair.sent.events > 0.0 && pair.sent.last == clock)
            .map(|pair| pair.node)
    }

    /// A candidate's activity.
    #[inline]
    pub fn activity(&self, node: Node) -> &'a Activity {
        match self.purpose {
            Purpose::Publish if self.is_timed() => {
                self.record(node).frozen(self.history.epoch.clock)
            }
            _ => &self.record(node).live,
        }
    }

    /// A node's latest partners, with their ages by [`Context::clock`].
    #[inline]
    pub fn partners(&self, node: Node) -> impl Iterator<Item = Partner> + Clone + use<'a> {
        let record = self.record(node);
        let idle = record.live.idle(self.clock);
        record.partners().iter().map(move |partner| Partner {
            age: partner.age + idle,
            ..*partner
        })
    }

    /// Starts to load these nodes' activity and rows, so that the waits for memory overlap.
    pub fn prefetch(&self, nodes: impl Iterator<Item = Node> + Clone, links: usize) {
        for node in nodes.clone() {
            self.graph.whole().prefetch_list_header(node);
            prefetch_slice(std::slice::from_ref(&self.history.records[node].live));
        }
        nodes.for_each(|node| self.graph.whole().prefetch_edges_up_to(node, links));
    }

    /// The same for their partners.
    pub fn prefetch_partners(&self, nodes: impl Iterator<Item = Node>) {
        for record in nodes
            .map(|node| &self.history.records[node])
            .filter(|_| self.uses_time)
        {
            prefetch_slice(&record.partners);
            prefetch_slice(std::slice::from_ref(&record.count));
            prefetch_slice(std::slice::from_ref(&record.live.last));
        }
    }

    #[inline]
    fn earlier_degree(&self, node: Node) -> Option<u32> {
        if self.is_before_batch {
            self.history.changes_in_batch.earlier_degree(node)
        } else {
            None
        }
    }

    #[inline]
    fn is_edge_of_batch(&self, node: Node, other: Node) -> bool {
        self.history.changes_in_batch.is_new_edge(node, other)
    }
}
