//! Who has been active: now, before the present batch of equal times, and when the epoch began.
//!
//! An epoch is a period during which published suggestions see frozen weights, and other nodes' frozen activity.
//! [`events`] records each event, and this module keeps the records in step with the graph.

mod events;
mod global;
mod sorted_run;

pub use events::EdgeEvent;
pub use global::{BUSY, GlobalActivity, RECENT};
use serde::{Deserialize, Serialize};
pub use sorted_run::SortedRun;

use super::batch::{Batch, Earlier};
use super::choices::Choices;
use super::direction::ByDirection;
use super::layer_lift::LayerLift;
use super::node_history::{NodeHistory, Partner};
use super::sampling::highest_slots;
use crate::graph::{Graph, GraphView, Node, PendingChanges, PerNode, prefetch_slice};

/// How many nodes are active. Higher counts are more accurate, and publish more.
const ACTIVE_COUNTS: ActiveCounts = ActiveCounts {
    recent: 32,
    busy: 32,
};
/// How many epochs pass in N events, for N nodes.
///
/// A new epoch can change every node's suggestions, so this is also how many top-k lists that costs for each event.
const EPOCHS_PER_N_EVENTS: i64 = 16;
/// How many neighbours are looked at to replace a node's partners. More find later partners, but are slower on a hub.
const NEIGHBOURS_FOR_REFILL: usize = 256;
/// A hub with more edges than this waits for its next events to bring it new partners.
///
/// Choosing among its neighbours reads them all, and a run of removes could ask for that again and again.
const LARGEST_REFILLED_DEGREE: usize = 4096;

/// How many of the recent nodes, and how many of the busy nodes, are [active](ActiveNodes).
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct ActiveCounts {
    pub recent: usize,
    pub busy: usize,
}

/// The nodes whose published suggestions follow every event, instead of waiting for the next epoch.
#[derive(Default)]
pub struct ActiveNodes<'a> {
    /// The most recent nodes, the latest first.
    pub recent: &'a [Node],
    /// The busiest nodes, the busiest first.
    pub busy: &'a [Node],
}

/// All that `blend` remembers of past events, apart from the model's weights.
#[derive(Default)]
pub struct History {
    pub records: PerNode<NodeHistory>,
    /// This table stays empty until an event has a time.
    pub choices: PerNode<Choices>,
    /// A copy of the graph's degrees, in a table that is small enough to stay in the cache.
    pub degrees: PerNode<u32>,
    pub now: GlobalActivity,
    /// The global activity before the present batch of equal times.
    pub before_batch: GlobalActivity,
    /// The global activity when the present epoch began.
    pub at_epoch: GlobalActivity,
    /// Endpoints of new edges that are waiting to be compared with the busy nodes.
    pub busy_candidates: Vec<Node>,
    /// This is [`ACTIVE_COUNTS`], except that an older checkpoint keeps its own counts until its epoch ends.
    pub active_counts: ActiveCounts,
    pub layer_lift: LayerLift,
    pub changes_in_batch: Batch,
    /// How far back the events are grouped by their sources (outgoing), and by their targets (incoming).
    pub sorted_runs: ByDirection<SortedRun>,
    /// Whether a load has put off counting triangles. The records' in-degrees and clustering coefficients then wait too.
    pub has_outdated_clustering: bool,
}

impl History {
    /// The first few of the most recent and of the busiest nodes in `global`, a snapshot of the network's activity.
    /// Their published suggestions follow every event, instead of being frozen for a while. Without times, no node is
    /// active.
    pub fn active<'a>(&self, global: &'a GlobalActivity) -> ActiveNodes<'a> {
        if global.time.is_none() {
            return ActiveNodes::default();
        }
        let recent = self.active_counts.recent.min(global.recent.len());
        let busy = self.active_counts.busy.min(global.busy.len());
        ActiveNodes {
            recent: &global.recent[..recent],
            busy: &global.busy[..busy],
        }
    }

    /// Whether `node` is [active](ActiveNodes) at the moment that `global` describes.
    pub fn is_active(&self, global: &GlobalActivity, node: Node) -> bool {
        let active = self.active(global);
        active.recent.contains(&node) || active.busy.contains(&node)
    }

    /// Whether any event has had a time.
    #[inline]
    pub fn is_timed(&self) -> bool {
        self.now.time.is_some()
    }

    /// Starts a new batch, a run of events with the same timestamp, unless `time` is that of the present one. Without
    /// times, every event starts a batch. The activity so far is copied, since training examples must not see their own
    /// batch.
    pub fn advance_batch(&mut self, time: Option<i64>) {
        if time.is_none() || time != self.now.time {
            self.changes_in_batch.clear();
            self.before_batch.copy_from(&self.now);
            self.now.time = time;
        }
    }

    /// Starts a new epoch if one is due, and returns whether it did.
    ///
    /// An epoch is a run of events, in proportion to the number of nodes, during which published suggestions see frozen
    /// inputs. So this takes a snapshot of the global activity, and recomputes how predictive each layer of edges is.
    pub fn advance_epoch(&mut self, graph: &Graph) -> bool {
        let epoch_length = self.at_epoch.nodes as i64 / EPOCHS_PER_N_EVENTS;
        let is_due = self.now.clock > self.at_epoch.clock + epoch_length;
        if is_due {
            self.at_epoch.copy_from(&self.now);
            self.active_counts = ACTIVE_COUNTS;
            self.layer_lift.begin_epoch(graph);
        }
        is_due
    }

    /// Starts to load what an event of a node will read.
    pub fn prefetch(&self, node: Node) {
        if let Some(record) = self.records.get(node.index()) {
            prefetch_slice(std::slice::from_ref(record));
        }
        if let Some(choices) = self.choices.get(node.index()) {
            prefetch_slice(std::slice::from_ref(choices));
        }
        self.degrees.prefetch(node);
        self.changes_in_batch.prefetch(node);
    }

    /// Brings the records of the nodes in `changes` in line with the graph, and empties that queue of nodes.
    pub fn catch_up(&mut self, graph: &Graph, changes: &mut PendingChanges) {
        self.grow_to(graph.slots());
        self.follow_bulk_count(graph);
        self.now.nodes = graph.nodes();
        // Before the first event there is no snapshot for published suggestions to take the size from.
        if self.now.clock == 0 {
            self.at_epoch.nodes = graph.nodes();
        }

        while let Some(node) = changes.pop_node() {
            self.sync_with_graph(graph.view(), node);
            if !self.is_timed() && !self.has_outdated_clustering {
                // Without times, training hides an edge and reads its endpoints' values afresh. All other nodes must be
                // as fresh, or the model could tell the endpoints by that.
                self.read_degrees_and_clustering(graph.view(), node);
            }
        }
    }

    /// Notes that a load without times has put off counting triangles, or if it has since counted them, reads every
    /// node's in-degree and clustering coefficient afresh. The records are then as if each triangle had been counted at once.
    pub fn follow_bulk_count(&mut self, graph: &Graph) {
        if graph.is_counting_deferred() {
            self.has_outdated_clustering = true;
        } else if std::mem::take(&mut self.has_outdated_clustering) && !self.is_timed() {
            self.grow_to(graph.slots());
            for node in (0..graph.slots()).map(Node::at) {
                self.read_degrees_and_clustering(graph.view(), node);
            }
        }
    }

    /// Makes every node's present activity the one that published suggestions see. Without times, they see no other, so
    /// the earlier copies mean nothing once events have times.
    pub fn freeze_all_activity(&mut self) {
        for record in self.records.iter_mut() {
            record.at_epoch = record.live;
        }
    }

    /// Makes room for the records of `slots` nodes.
    pub fn grow_to(&mut self, slots: usize) {
        self.records.grow_to(slots);
        if self.is_timed() {
            self.choices.grow_to(slots);
        }
        self.degrees.grow_to(slots);
        self.changes_in_batch.grow_to(slots);
    }

    /// Erases a node's record, and takes the node out of the recent and the busy nodes.
    ///
    /// The node's partners drop it at the next [`History::catch_up`], since they have lost an edge.
    pub fn remove_node(&mut self, node: Node) {
        self.grow_to(node.index() + 1);
        self.records[node] = NodeHistory::default();
        if let Some(choices) = self.choices.get_mut(node.index()) {
            *choices = Choices::default();
        }
        self.sorted_runs.outgoing.remove_node(node);
        self.sorted_runs.incoming.remove_node(node);
        self.degrees[node] = 0;
        self.changes_in_batch.remove_node(node);
        self.now.remove_node(node);
        self.before_batch.remove_node(node);
        self.at_epoch.remove_node(node);
        self.busy_candidates.retain(|&other| other != node);
    }

    /// Erases each choice between two nodes that no edge stands for any more.
    pub fn drop_ended_choices(&mut self, graph: &Graph, [left, right]: [Node; 2]) {
        if self.choices.is_empty() {
            return;
        }
        self.choices.grow_to(graph.slots());
        let edges = graph.typed_edges_between(left, right);
        for [chooser, chosen] in [[left, right], [right, left]] {
            let endpoints = graph.kind().orient([chooser, chosen]);
            if edges.iter().all(|edge| edge.endpoints != endpoints) {
                self.choices[chooser].remove_chosen(chosen);
                self.choices[chosen].remove_chooser(chooser);
            }
        }
    }

    /// Copies a node's degrees and clustering coefficient from the graph into its live activity.
    fn read_degrees_and_clustering(&mut self, graph: GraphView, node: Node) {
        self.records[node]
            .live
            .read_degrees_and_clustering(graph, node);
    }

    /// Repairs a node's record if its degree has changed without a recorded event, as it does when an edge is removed.
    fn sync_with_graph(&mut self, graph: GraphView, node: Node) {
        let degree = graph.degree(node);
        if self.degrees[node] == degree as u32 {
            return;
        }
        self.degrees[node] = degree as u32;
        repair_record(&mut self.records[node], graph, node);
    }

    /// What the history would hold of `node`, if the graph were as the view `masked` shows it.
    pub fn state_in(&self, masked: GraphView, node: Node) -> Earlier {
        let degree = masked.degree(node) as u32;
        let mut record = self.records[node].clone();
        if degree != self.degrees[node] {
            repair_record(&mut record, masked, node);
        }
        record.live.read_degrees_and_clustering(masked, node);
        Earlier {
            node,
            degree,
            record,
        }
    }
}

/// Brings the `record` of `node` in line with a change to its degree that no recorded event has made.
///
/// Its partners, the nodes that it last had events with, are dropped if they are not neighbours any more. A node
/// that is left without partners, as every node is after another scorer's checkpoint, takes new ones from the
/// graph. That reads all its neighbours, so a hub that has had events waits for its next ones instead.
fn repair_record(record: &mut NodeHistory, graph: GraphView, node: Node) {
    let degree = graph.degree(node);
    record.retain_partners(|partner| graph.are_adjacent(node, partner));
    if record.live.degree != degree as f32 {
        record.live.read_degrees_and_clustering(graph, node);
    }

    let has_no_events = record.live.events == 0.0;
    if has_no_events {
        // No event has taken the snapshot that published suggestions read.
        record.at_epoch = record.live;
    }
    let may_refill = degree <= LARGEST_REFILLED_DEGREE || has_no_events;
    if record.partners().is_empty() && may_refill {
        refill_partners(record, graph, node);
    }
}

/// Rebuilds the list of latest contacts ("partners") in the `record` of `node` from the graph, with the neighbours
/// whose edges were seen last. To bound the cost, only the neighbours with the highest slots, which tend to be the
/// newest, are considered.
fn refill_partners(record: &mut NodeHistory, graph: GraphView, node: Node) {
    let last_seen = |neighbour: Node| {
        let edges = graph.typed_edges_between(node, neighbour);
        edges.iter().map(|edge| edge.seen).max()
    };
    let mut neighbours = highest_slots(graph.neighbours(node), NEIGHBOURS_FOR_REFILL);
    neighbours.sort_by_cached_key(|&neighbour| (last_seen(neighbour), neighbour));

    // The true ages are unknown, so these partners count as older than any that an event has brought.
    let age = record.live.age + graph.edges() as f32;
    let latest_first = neighbours.into_iter().rev();
    record.set_partners(latest_first.map(|node| Partner {
        node,
        age,
        ..Partner::default()
    }));
}
