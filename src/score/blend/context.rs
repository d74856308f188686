//! The network as one list, or one training example, sees it.

use super::Ablation;
use super::activity::Activity;
use super::history::{GlobalActivity, History};
use super::node_history::{NodeHistory, Partner};
use crate::graph::{Graph, Link, Node};
use crate::score::Purpose;

pub struct Context<'a> {
    pub graph: &'a Graph,
    pub purpose: Purpose,
    pub global: &'a GlobalActivity,
    /// By which ages are taken. A published list looks past the end of its epoch.
    pub clock: i64,
    /// Without times, the order of events may be only that of a sorted file.
    pub uses_time: bool,
    pub uses_mirw: bool,
    history: &'a History,
    is_before_batch: bool,
}

impl<'a> Context<'a> {
    pub fn present(graph: &'a Graph, history: &'a History, purpose: Purpose, ablation: Ablation) -> Self {
        let global = if purpose == Purpose::Query { &history.now } else { &history.epoch };
        Self {
            graph,
            purpose,
            global,
            clock: global.clock + if purpose == Purpose::Query { 0 } else { 2 * history.epoch_length() },
            uses_time: history.now.time.is_some() && ablation != Ablation::Time,
            uses_mirw: ablation != Ablation::Mirw,
            history,
            is_before_batch: false,
        }
    }

    /// The order of events with equal times means nothing, so a training example sees none of its own batch.
    pub fn before_batch(
        graph: &'a Graph,
        history: &'a History,
        purpose: Purpose,
        ablation: Ablation,
    ) -> Self {
        let present = Self::present(graph, history, purpose, ablation);
        let is_ahead = purpose == Purpose::Query || present.global.clock > history.batch.clock;
        let global = if is_ahead { &history.batch } else { present.global };
        Self {
            global,
            clock: present.clock - present.global.clock + global.clock,
            is_before_batch: true,
            ..present
        }
    }

    #[inline]
    pub fn degree(&self, node: Node) -> usize {
        self.earlier(node).map_or(self.history.degrees[node], |(degree, _)| degree) as usize
    }

    /// Rows grow at their end, so the links from before the batch come first.
    #[inline]
    pub fn links(&self, node: Node) -> &'a [Link] {
        let links = self.graph.links(node);
        self.earlier(node).and_then(|(degree, _)| links.get(..degree as usize)).unwrap_or(links)
    }

    #[inline]
    pub fn record(&self, node: Node) -> &'a NodeHistory {
        self.earlier(node).map_or(&self.history.records[node], |(_, record)| record)
    }

    /// A candidate's activity.
    #[inline]
    pub fn activity(&self, node: Node) -> &'a Activity {
        match self.purpose {
            Purpose::Query => &self.record(node).live,
            Purpose::Publish => self.record(node).frozen(self.history.epoch.clock),
        }
    }

    /// A node's latest partners, with their ages by [`Context::clock`].
    #[inline]
    pub fn partners(&self, node: Node) -> impl Iterator<Item = Partner> + use<'a> {
        let record = self.record(node);
        let idle = record.live.idle(self.clock);
        record.partners().iter().map(move |partner| Partner { age: partner.age + idle, ..*partner })
    }

    /// Reads a little of each node's row and record, so that the waits for memory overlap.
    pub fn prefetch(&self, nodes: impl Iterator<Item = Node> + Clone) {
        let records = nodes.clone().map(|node| &self.history.records[node]);
        let ends = records.map(|record| record.live.last ^ record.live.profile.side as i64 ^ record.epoch);
        std::hint::black_box(ends.fold(0, |all, one| all ^ one));
        let rows =
            nodes.flat_map(|node| self.graph.neighbours(node).next().zip(self.graph.commons(node).next()));
        std::hint::black_box(rows.fold(0, |all, (node, common)| all ^ node.0 ^ common));
    }

    #[inline]
    fn earlier(&self, node: Node) -> Option<(u32, &'a NodeHistory)> {
        if self.is_before_batch { self.history.earlier(node) } else { None }
    }
}
