//! Tracks which suggestions have been published, which are due for a refresh, and which this replica owns.

use std::collections::HashSet;

use super::event_pace::EventPace;
use super::published::Published;
use super::scheduler::{ChangedEndpoint, Scheduler};
use super::settings::Settings;
use crate::event::Id;
use crate::graph::{Graph, Node};
use crate::score::Learner;

/// A set of nodes, given as a test of their ids.
pub type NodeFilter = Box<dyn Fn(&str) -> bool + Send + Sync>;

/// Running totals since the engine was created.
#[derive(Clone, Copy, Debug, Default)]
pub struct Counters {
    /// How many times a node's suggestions were computed.
    pub refreshed: u64,
    /// How many top-k lists were handed over for publishing, tombstones included.
    pub published: u64,
    /// How many edges have left the window.
    pub expired: u64,
    /// How many endpoints of events had to wait among the stale nodes, for lack of time.
    pub deferred_endpoints: u64,
    /// How many edges were added to the predicted layer, outside a backfill, from a source that this replica owns.
    pub new_edges: u64,
    /// How many of the `new_edges` had been foreseen by published suggestions.
    pub predicted_edges: u64,
}

pub struct ListTracker {
    pub scheduler: Scheduler,
    pub published: Published,
    pub counters: Counters,
    pub pace: EventPace,
    /// Whether events are being ingested without any refreshing in between.
    pub is_backfilling: bool,
    /// The ids of nodes that are gone, and whose suggestions this replica has yet to withdraw.
    pub tombstones: Vec<Id>,
    /// The ids of nodes that are gone, and whose suggestions this replica must withdraw if it comes to own them.
    pub unowned_tombstones: HashSet<Id>,
    /// The nodes whose suggestions this replica publishes.
    pub owned: NodeFilter,
    /// Whether suggestions that were read back stay for as long as the scorer finds them about as good as its own.
    pub keeps_inherited: bool,
    /// How many refreshes each event adds to the scheduler's budget.
    budget_per_event: f64,
}

impl ListTracker {
    pub fn new(settings: &Settings) -> Self {
        Self {
            scheduler: Scheduler::new(settings.tuning.schedule),
            published: Published::new(settings.top_k),
            counters: Counters::default(),
            pace: EventPace::default(),
            is_backfilling: false,
            tombstones: Vec::new(),
            unowned_tombstones: HashSet::new(),
            owned: Box::new(|_| true),
            keeps_inherited: false,
            budget_per_event: settings.refreshes_per_event,
        }
    }

    /// Whether this replica publishes the suggestions of a node.
    pub fn owns(&self, graph: &Graph, node: Node) -> bool {
        graph.receives_suggestions(node) && (self.owned)(graph.names.name(node))
    }

    /// Notes that a node has been given a slot.
    pub fn note_arrival(&mut self, graph: &Graph, node: Node) {
        self.scheduler.unsettle(graph);
        self.scheduler.set_unowned(node, !self.owns(graph, node));
    }

    /// Notes a new edge in the predicted layer, and counts whether published suggestions had foreseen it.
    #[inline]
    pub fn note_predicted_edge(&mut self, graph: &Graph, [source, target]: [Node; 2]) {
        self.scheduler.unsettle(graph);
        if self.queue_for_after_backfill(graph, [source, target]) {
            return;
        }
        let suggests = |node, other| self.published.list(node).any(|member| member == other);
        let source_had_target = suggests(source, target);
        let target_had_source = suggests(target, source) && !graph.kind().is_directed();
        if !self.scheduler.is_unowned(source) {
            self.counters.new_edges += 1;
            self.counters.predicted_edges += u64::from(source_had_target || target_had_source);
        }
        let endpoints = [
            ChangedEndpoint {
                node: source,
                suggests_new_neighbour: source_had_target,
            },
            ChangedEndpoint {
                node: target,
                suggests_new_neighbour: target_had_source,
            },
        ];
        self.schedule_endpoints(graph, endpoints);
    }

    /// Notes a change to the edges between two nodes, other than a new edge in the predicted layer.
    pub fn note_changed_edges(&mut self, graph: &Graph, endpoints: [Node; 2]) {
        self.scheduler.unsettle(graph);
        if self.queue_for_after_backfill(graph, endpoints) {
            return;
        }
        let endpoints = endpoints.map(|node| ChangedEndpoint {
            node,
            suggests_new_neighbour: false,
        });
        self.schedule_endpoints(graph, endpoints);
    }

    /// Notes that two nodes may have other suggestions now, although no edge has changed.
    pub fn note_rescored(&mut self, graph: &Graph, nodes: [Node; 2]) {
        self.scheduler.unsettle(graph);
        self.scheduler.push_endpoints(nodes, self.budget_per_event);
    }

    /// Notes that one of two nodes may no longer be suggested to the other.
    pub fn note_withheld(&mut self, graph: &Graph, nodes: [Node; 2]) {
        self.scheduler.unsettle(graph);
        for node in nodes {
            self.scheduler.push_urgent(node);
        }
    }

    /// Notes that a node may no longer be suggested to anyone.
    pub fn note_hidden(&mut self, graph: &Graph, node: Node) {
        self.scheduler.unsettle(graph);
        // A node without an edge is suggested to nobody.
        if graph.degree(node) > 0 {
            self.published.strike(node);
            self.published.request_purge();
        }
    }

    /// Notes that a node is about to lose its name. Its suggestions will be withdrawn.
    ///
    /// A forgotten node gets a tombstone even if it had no suggestions, and is purged from those of all other nodes.
    pub fn note_departure(&mut self, graph: &Graph, node: Node, is_forgotten: bool) {
        self.scheduler.unsettle(graph);
        let name = graph.names.name(node);
        let had_list = self.published.clear(node);
        if self.scheduler.is_unowned(node) {
            if had_list {
                self.unowned_tombstones.insert(name.clone());
            }
        } else if had_list || is_forgotten {
            self.tombstones.push(name.clone());
        }
        self.published.strike(node);
        if is_forgotten {
            self.published.request_purge();
        }
    }

    /// Notes the nodes whose suggestions from `learner` go stale at any event, wherever in the graph it happens.
    pub fn note_activity(&mut self, graph: &Graph, learner: &dyn Learner) {
        if !self.is_backfilling {
            learner.for_each_outdated(&mut |node, staleness| {
                self.scheduler.note_stale(graph, node, staleness)
            });
        }
    }

    /// During a backfill, only notes that the endpoints of an edge will need refreshing. Returns whether it did.
    #[inline]
    fn queue_for_after_backfill(&mut self, graph: &Graph, endpoints: [Node; 2]) -> bool {
        if graph.is_counting_deferred() {
            self.scheduler.are_all_nodes_endpoints = true;
        } else if self.is_backfilling {
            self.scheduler.push_endpoints(endpoints, 0.0);
        }
        graph.is_counting_deferred() || self.is_backfilling
    }

    /// Hands the endpoints of a changed edge to the scheduler, and counts the event.
    fn schedule_endpoints(&mut self, graph: &Graph, endpoints: [ChangedEndpoint; 2]) {
        self.pace.note_event();
        let deferred = self
            .scheduler
            .note_edge(graph, endpoints, self.budget_per_event);
        self.counters.deferred_endpoints += deferred;
    }
}
