//! Tracks which suggestions have been published, which are due for a refresh, and which this replica owns.

use std::collections::HashSet;

use super::conversions::{Conversions, ImpressionCount};
use super::event_pace::EventPace;
use super::published::Published;
use super::scheduler::{ChangedEndpoint, Scheduler};
use super::settings::Settings;
use crate::event::Id;
use crate::graph::{Graph, Node};
use crate::kind::Side;
use crate::score::{Kind, Learner};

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

pub struct SuggestionTracker {
    pub scheduler: Scheduler,
    pub published: Published,
    pub counters: Counters,
    pub conversions: Conversions,
    pub pace: EventPace,
    /// Whether events are being ingested without any refreshing in between.
    pub is_backfilling: bool,
    /// The ids of nodes that are gone, and whose suggestions this replica has yet to withdraw.
    pub tombstones: Vec<Id>,
    /// The ids of nodes that are gone, and whose suggestions this replica must withdraw if it comes to own them.
    pub unowned_tombstones: HashSet<Id>,
    /// The nodes whose suggestions this replica publishes.
    pub owned: NodeFilter,
    /// Whether suggestions that a node's previous owner left on the output topic stay, for as long as the scorer finds
    /// them about as good as its own.
    pub keeps_inherited: bool,
    /// How many refreshes each event adds to the scheduler's budget.
    budget_per_event: f64,
}

impl SuggestionTracker {
    pub fn new(settings: &Settings) -> Self {
        Self {
            scheduler: Scheduler::new(settings.tuning.schedule),
            published: Published::new(settings.top_k),
            counters: Counters::default(),
            conversions: Conversions::new(settings.scorers().map(Kind::name)),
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
        self.scheduler.make_room(graph);
        self.scheduler.set_unowned(node, !self.owns(graph, node));
    }

    /// Schedules a refresh for both endpoints of a new edge of the type that is being predicted.
    ///
    /// Outside a backfill, it also counts whether the published suggestions had foreseen the edge, which measures the
    /// live hit rate. Only the replica that publishes for the source counts, so that no edge is counted twice.
    #[inline]
    pub fn note_predicted_edge(&mut self, graph: &Graph, [source, target]: [Node; 2]) {
        self.scheduler.restart_sweep(graph);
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

    /// Schedules a refresh for two nodes after any change to the edges between them, other than a new edge of the type
    /// that is being predicted: a removal, a new weight, or an edge of another type.
    pub fn note_changed_edges(&mut self, graph: &Graph, endpoints: [Node; 2]) {
        self.scheduler.restart_sweep(graph);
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
    pub fn note_scores_changed(&mut self, graph: &Graph, nodes: [Node; 2]) {
        self.scheduler.restart_sweep(graph);
        self.scheduler.push_endpoints(nodes, self.budget_per_event);
    }

    /// Notes that one of two nodes may no longer be suggested to the other.
    pub fn note_withheld(&mut self, graph: &Graph, nodes: [Node; 2]) {
        self.scheduler.restart_sweep(graph);
        for node in nodes {
            self.scheduler.push_urgent(node);
        }
    }

    /// Notes that a node may no longer be suggested to anyone. It is marked invalid (struck) in all published
    /// suggestions, and a scan (purge) is requested to find those and have them refreshed.
    pub fn note_hidden(&mut self, graph: &Graph, node: Node) {
        self.scheduler.restart_sweep(graph);
        // A node without an edge is suggested to nobody.
        if graph.degree(node) > 0 {
            self.published.strike(node);
            self.published.request_purge();
        }
    }

    /// Notes a change to an attribute that a rule reads when `node` is on this `side` of a suggestion.
    ///
    /// Suggestions that the change has made ineligible must go at once. As a source, the node is therefore refreshed
    /// before all others. As a target, it is looked for in a scan (purge) of all published suggestions.
    pub fn note_ruled_attribute(&mut self, graph: &Graph, node: Node, side: Side) {
        // A node without an edge has no published suggestions, and is in none.
        if graph.degree(node) == 0 {
            return;
        }
        self.scheduler.restart_sweep(graph);
        let has_published = self.published.list(node).next().is_some();
        match side {
            Side::Source if has_published => self.scheduler.push_urgent(node),
            Side::Source => self
                .scheduler
                .push_endpoints([node; 2], self.budget_per_event),
            Side::Target => self.published.request_recheck(node),
        }
    }

    /// The count that an impression for `source` goes into. Only the replica that publishes for the source has one, so
    /// that the replicas' counts add up.
    pub fn impression_count(
        &mut self,
        source: Node,
        scorer: &'static str,
    ) -> Option<&mut ImpressionCount> {
        if self.scheduler.is_unowned(source) {
            return None;
        }
        Some(self.conversions.of(scorer))
    }

    /// Notes that a node is about to leave the graph, and queues a tombstone to withdraw its published suggestions.
    ///
    /// A node that a `forget` event erases gets a tombstone even if it had no suggestions. A scan (purge) is then also
    /// requested, to find and refresh the suggestions of other nodes that name it.
    pub fn note_departure(&mut self, graph: &Graph, node: Node, is_forgotten: bool) {
        let name = graph.names.name(node);
        let had_list = self.published.clear(node);
        // Another replica publishes for this node. Its tombstone is held back, in case this one takes over.
        if self.scheduler.is_unowned(node) {
            if had_list {
                self.unowned_tombstones.insert(name.clone());
            }
        } else if had_list || is_forgotten {
            self.tombstones.push(name.clone());
        }
        // The node's slot will be reused, so published suggestions that hold it must not match the next node there.
        self.published.strike(node);
        if is_forgotten {
            self.published.request_purge();
        }
    }

    /// Raises the refresh priority of the nodes whose suggestions from `learner` go stale at any event, wherever in the
    /// graph it happens, such as the most recently active nodes. A backfill estimates no staleness.
    pub fn note_stale_after_any_event(&mut self, graph: &Graph, learner: &dyn Learner) {
        if !self.is_backfilling {
            learner.for_each_outdated(&mut |node, staleness| {
                self.scheduler.note_stale(graph, node, staleness)
            });
        }
    }

    /// During a backfill, which ingests without refreshing, only notes that the endpoints of an edge will need a
    /// refresh. Returns whether a backfill is under way, in which case the caller has nothing more to schedule.
    #[inline]
    fn queue_for_after_backfill(&mut self, graph: &Graph, endpoints: [Node; 2]) -> bool {
        // Triangle counting is deferred only by a load into an empty graph. Every node is then new, so one flag stands
        // for them all.
        if graph.is_counting_deferred() {
            self.scheduler.are_all_nodes_endpoints = true;
        } else if self.is_backfilling {
            // A backfill's events add nothing to the budget of refreshes.
            self.scheduler.push_endpoints(endpoints, 0.0);
        }
        graph.is_counting_deferred() || self.is_backfilling
    }

    /// Queues the endpoints of a changed edge for a refresh. The event counts towards the measured rate of events, and
    /// any endpoint that the scheduler puts off for lack of time is counted for the metrics.
    fn schedule_endpoints(&mut self, graph: &Graph, endpoints: [ChangedEndpoint; 2]) {
        self.pace.note_event();
        let deferred = self
            .scheduler
            .note_edge(graph, endpoints, self.budget_per_event);
        self.counters.deferred_endpoints += deferred;
    }
}
