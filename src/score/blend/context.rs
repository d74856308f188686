//! The network as one search sees it, whether for a query, for publishing or for a training example.

use std::borrow::Cow;

use super::Ablation;
use super::activity::Activity;
use super::batch::Earlier;
use super::history::{GlobalActivity, History};
use super::layer_lift::LayerLift;
use super::node_history::{NodeHistory, Partner};
use crate::graph::{Edge, GraphView, Node, prefetch_slice};
use crate::score::Purpose;

/// How far ahead published suggestions look, in eighths of N events for N nodes. They stand for about that long.
const LOOKAHEAD_EIGHTHS: i64 = 2;
/// How many edges of an adjacency list are requested from memory ahead of their use.
const PREFETCHED_EDGES: usize = 128;

/// A view of the graph and of its history at one moment.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub graph: GraphView<'a>,
    pub purpose: Purpose,
    pub global: &'a GlobalActivity,
    /// The clock at which ages are taken. For publishing, it lies past the end of the epoch.
    pub clock: i64,
    /// Whether the order of events counts. Without times, that order may be only that of a sorted file.
    pub uses_time: bool,
    /// Whether the model that ranks was trained on events with times, even if this view ignores them.
    pub is_timed: bool,
    pub uses_mirw: bool,
    /// The layers' lifts, or `None` if the graph has no layers.
    pub layer_lift: Option<&'a LayerLift>,
    history: &'a History,
    /// Whether the changes of the present batch are hidden.
    is_before_batch: bool,
    /// While `graph` lacks an edge, what the history would hold of its endpoints.
    masked_endpoints: Option<&'a [Earlier; 2]>,
}

impl<'a> Context<'a> {
    /// A view of the present graph and its history, for computing features. `ablation` names a part to leave out.
    ///
    /// A query sees the nodes' present activity. Published suggestions see it as it was at the start of the epoch, a
    /// period in which they should stay stable. They also stand for a while, so their clock, which counts events, is
    /// moved ahead.
    pub fn present(
        graph: GraphView<'a>,
        history: &'a History,
        purpose: Purpose,
        ablation: Ablation,
    ) -> Self {
        let global = match purpose {
            Purpose::Query => &history.now,
            Purpose::Publish => &history.at_epoch,
        };
        let lookahead = match purpose {
            Purpose::Query => 0,
            Purpose::Publish => LOOKAHEAD_EIGHTHS * (1 + history.at_epoch.nodes as i64 / 8),
        };
        let layer_lift = if graph.kind().layering.is_some() {
            Some(&history.layer_lift)
        } else {
            None
        };
        Self {
            graph,
            purpose,
            global,
            clock: global.clock + lookahead,
            uses_time: history.is_timed() && ablation != Ablation::Time,
            is_timed: history.is_timed(),
            uses_mirw: ablation != Ablation::Mirw,
            layer_lift,
            history,
            is_before_batch: false,
            masked_endpoints: None,
        }
    }

    /// Turns this view into one from before the present batch, which is the run of events with the latest timestamp.
    ///
    /// The order of events with equal times means nothing, so a training example must see none of its own batch. The
    /// clock stays as far ahead of the visible activity as it was.
    pub fn before_batch(self) -> Self {
        let before_batch = &self.history.before_batch;
        // The view for publishing is a periodic snapshot, and holds events of the batch only if it was taken in the
        // middle of the batch.
        let sees_batch = self.purpose == Purpose::Query || self.global.clock > before_batch.clock;
        let global = if sees_batch {
            before_batch
        } else {
            self.global
        };
        let lookahead = self.clock - self.global.clock;
        Self {
            global,
            clock: global.clock + lookahead,
            is_before_batch: true,
            ..self
        }
    }

    /// Makes the history agree with a view of the graph that lacks one edge, given the states of its `endpoints` there.
    pub fn with_masked_endpoints(self, endpoints: &'a [Earlier; 2]) -> Self {
        Self {
            masked_endpoints: Some(endpoints),
            ..self
        }
    }

    /// Turns this view into one for a model that was trained without times.
    pub fn without_times(self) -> Self {
        Self {
            uses_time: false,
            is_timed: false,
            ..self
        }
    }

    /// A node's degree. For a training example, the edges of its own batch are left out.
    #[inline]
    pub fn degree(&self, node: Node) -> usize {
        if let Some(masked) = self.masked_endpoint(node) {
            return masked.degree as usize;
        }
        self.earlier_degree(node)
            .unwrap_or(self.history.degrees[node]) as usize
    }

    /// A node's adjacency list. For a training example, the edges of its own batch (the events with the same timestamp)
    /// are left out. Only a node that the batch has changed has an earlier degree, and needs a filtered copy.
    #[inline(always)]
    pub fn adjacency_list(&self, node: Node) -> Cow<'a, [Edge]> {
        self.without_batch(node, self.graph.adjacency_list(node))
    }

    /// Like [`Context::adjacency_list`], for a caller that does not read the edges' counts of common neighbours. That
    /// spares correcting the counts while an edge is masked.
    #[inline(always)]
    pub fn edges_without_counts(&self, node: Node) -> Cow<'a, [Edge]> {
        self.without_batch(node, Cow::Borrowed(self.graph.edges_without_counts(node)))
    }

    /// Leaves out those of a node's `edges` that a training example must not see, because its own batch made them.
    #[inline(always)]
    fn without_batch(&self, node: Node, edges: Cow<'a, [Edge]>) -> Cow<'a, [Edge]> {
        match self.earlier_degree(node) {
            Some(degree) => Cow::Owned(self.edges_before_batch(node, &edges, degree)),
            None => edges,
        }
    }

    fn edges_before_batch(&self, node: Node, edges: &[Edge], earlier_degree: u32) -> Vec<Edge> {
        let earlier_edges = edges
            .iter()
            .copied()
            .filter(|edge| !self.is_edge_of_batch(node, edge.node));
        // New edges usually stand last, so stopping at the earlier degree rarely reads them.
        earlier_edges.take(earlier_degree as usize).collect()
    }

    /// Fills `strengths` with the strength of each of a node's edges, in the order of its adjacency list. A training
    /// example does not see the edges of its own batch, the events with the same timestamp.
    ///
    /// A strength is the edge's weight over the mean weight of the node's edges, times the lift of the edge's layers:
    /// how much more often than average edges of that type lead to a predicted edge. If the graph has neither weights
    /// nor layers, `strengths` is left empty.
    pub fn strengths(&self, node: Node, strengths: &mut Vec<f32>) {
        strengths.clear();
        if !self.graph.kind().is_weighted && self.layer_lift.is_none() {
            return;
        }
        let has_changed_in_batch = self.earlier_degree(node).is_some();
        let is_visible =
            |neighbour: Node| !has_changed_in_batch || !self.is_edge_of_batch(node, neighbour);
        let weighted_neighbours = || {
            self.graph
                .weighted_neighbours(node)
                .filter(|&(neighbour, _)| is_visible(neighbour))
                .take(self.degree(node))
        };

        strengths.extend(weighted_neighbours().map(|(_, weight)| weight));
        let total_weight: f64 = strengths.iter().copied().map(f64::from).sum();
        let mean_weight = total_weight / strengths.len() as f64;
        for (strength, (neighbour, _)) in strengths.iter_mut().zip(weighted_neighbours()) {
            *strength = (f64::from(*strength) / mean_weight) as f32;
            if let Some(layer_lift) = self.layer_lift {
                *strength *= layer_lift.of_step(self.graph, node, neighbour);
            }
        }
    }

    /// A node's history of events. A training example gets the snapshot from before its batch (the events with the same
    /// timestamp), if the batch has changed the node.
    #[inline]
    pub fn record(&self, node: Node) -> &'a NodeHistory {
        if let Some(masked) = self.masked_endpoint(node) {
            return &masked.record;
        }
        if self.is_before_batch
            && let Some(earlier) = self.history.changes_in_batch.earlier_record(node)
        {
            return earlier;
        }
        &self.history.records[node]
    }

    /// The nodes that `source` has already sent an event to in the present batch (the events with the same timestamp).
    /// A training example leaves them out of its candidates. Other views give none.
    pub fn targets_in_batch(&self, source: Node) -> impl Iterator<Item = Node> + use<'a> {
        let batch_clock = self.history.before_batch.clock;
        let pairs = if self.is_before_batch {
            self.history.records[source].pairs.as_slice()
        } else {
            &[]
        };
        pairs
            .iter()
            .filter(move |pair| pair.sent.events > 0.0 && pair.sent.last_clock == batch_clock)
            .map(|pair| pair.node)
    }

    /// The summary of a candidate's events. Published suggestions on a graph with times see it as it was at the start
    /// of the epoch, the period for which their inputs are frozen, so that not every event changes them.
    #[inline]
    pub fn activity(&self, node: Node) -> &'a Activity {
        let record = self.record(node);
        if self.purpose == Purpose::Publish && self.is_timed {
            record.frozen(self.history.at_epoch.clock)
        } else {
            &record.live
        }
    }

    /// The few nodes that `node` last had events with, the latest first. Their ages, in events, are stored as of the
    /// node's own last event, and are brought forward to [`Context::clock`] here.
    #[inline]
    pub fn partners(&self, node: Node) -> impl Iterator<Item = Partner> + Clone + use<'a> {
        self.partners_in(self.record(node))
    }

    /// The [partners](Context::partners) of the node that has this `record`.
    #[inline]
    pub fn partners_in<'r>(
        &self,
        record: &'r NodeHistory,
    ) -> impl Iterator<Item = Partner> + Clone + use<'r> {
        let idle = record.live.events_since_last(self.clock);
        record.partners().iter().map(move |partner| Partner {
            age: partner.age + idle,
            ..*partner
        })
    }

    /// The latest nodes that `node` has chosen, the oldest first. A training example does not see those of its batch.
    #[inline]
    pub fn chosen(&self, node: Node) -> &'a [Node] {
        let choices = self.history.choices.get(node.index());
        choices.map_or(&[], |choices| choices.chosen(self.hidden_batch()))
    }

    /// The latest nodes that have chosen `node`, in the manner of [`Context::chosen`].
    #[inline]
    pub fn choosers(&self, node: Node) -> &'a [Node] {
        if !self.graph.kind().is_directed() {
            return self.chosen(node);
        }
        let choices = self.history.choices.get(node.index());
        choices.map_or(&[], |choices| choices.choosers(self.hidden_batch()))
    }

    /// Whether several established nodes have chosen `node`.
    pub fn is_proven(&self, node: Node) -> bool {
        let choices = self.history.choices.get(node.index());
        choices.is_none_or(|choices| choices.is_proven(|chooser| self.degree(chooser)))
    }

    #[inline]
    fn hidden_batch(&self) -> Option<i64> {
        self.is_before_batch
            .then_some(self.history.before_batch.clock)
    }

    /// Starts to load each node's activity and its first edges, so that the waits for memory overlap.
    pub fn prefetch(&self, nodes: &[Node]) {
        for &node in nodes {
            self.graph.whole().prefetch_list_header(node);
            prefetch_slice(std::slice::from_ref(&self.history.records[node].live));
            self.prefetch_choices(node);
        }
        for &node in nodes {
            self.prefetch_edges(node);
        }
    }

    /// Starts to load a node's first edges. The processor fetches the others by itself once it reads these.
    #[inline]
    pub fn prefetch_edges(&self, node: Node) {
        self.graph
            .whole()
            .prefetch_edges_up_to(node, PREFETCHED_EDGES);
    }

    /// Starts to load the place where a node's choices and choosers are found.
    #[inline]
    pub fn prefetch_choices(&self, node: Node) {
        self.history.choices.prefetch(node);
    }

    /// Starts to load each node's list of latest contacts, which [`Context::partners`] reads. Without times those lists
    /// are not used, so this does nothing.
    pub fn prefetch_partners(&self, nodes: impl Iterator<Item = Node>) {
        if !self.uses_time {
            return;
        }
        for node in nodes {
            let record = &self.history.records[node];
            prefetch_slice(&record.partners);
            prefetch_slice(std::slice::from_ref(&record.partner_count));
            prefetch_slice(std::slice::from_ref(&record.live.last_clock));
        }
    }

    /// A node's degree before the present batch, if this view hides the batch and the batch has changed the node.
    #[inline]
    fn earlier_degree(&self, node: Node) -> Option<u32> {
        if self.is_before_batch {
            self.history.changes_in_batch.earlier_degree(node)
        } else {
            None
        }
    }

    #[inline]
    fn masked_endpoint(&self, node: Node) -> Option<&'a Earlier> {
        self.masked_endpoints?
            .iter()
            .find(|endpoint| endpoint.node == node)
    }

    #[inline]
    fn is_edge_of_batch(&self, node: Node, other: Node) -> bool {
        self.history.changes_in_batch.is_new_edge(node, other)
    }
}
