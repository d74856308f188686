//! What has been published, what is due, and which of it is this replica's to publish.

use std::collections::HashSet;

use super::event_pace::EventPace;
use super::published::Published;
use super::scheduler::Scheduler;
use super::settings::Settings;
use crate::event::Id;
use crate::graph::{Graph, Node};
use crate::score::Model;

/// A set of nodes, by name.
pub type NodeFilter = Box<dyn Fn(&str) -> bool + Send + Sync>;

/// Running totals.
#[derive(Clone, Copy, Debug, Default)]
pub struct Counters {
    pub refreshed: u64,
    pub published: u64,
    pub expired: u64,
    /// Ends of events that were put among the stale, for lack of time.
    pub deferred_endpoints: u64,
    /// New predicted ties whose source is this replica's, and those of them that a list had foreseen.
    pub new_edges: u64,
    pub predicted_edges: u64,
}

/// What the lists must learn of.
#[derive(Clone, Copy)]
pub enum Change {
    Joined(Node),
    /// A new tie in the predicted layer.
    Tied([Node; 2]),
    /// Any other change to the ties between two nodes.
    Retied([Node; 2]),
    /// The two nodes' scores have changed, but no count has.
    Touched([Node; 2]),
    /// One of the two may no longer be on the list of the other.
    Blocked([Node; 2]),
    Hidden(Node),
    /// The node still has its name, and is about to lose it.
    Leaving {
        node: Node,
        is_forgotten: bool,
    },
}

pub struct ListTracker {
    pub scheduler: Scheduler,
    pub published: Published,
    pub counters: Counters,
    pub pace: EventPace,
    pub is_backfilling: bool,
    /// Nodes that are gone, and whose lists are yet to be withdrawn.
    pub tombstones: Vec<Id>,
    /// The same, but not yet this replica's to withdraw.
    pub unowned_tombstones: HashSet<Id>,
    pub owned: NodeFilter,
    /// Whether a list that was read back stays for as long as the scorer finds it about as good as its own.
    pub keeps_inherited: bool,
    budget_per_event: f64,
}

impl ListTracker {
    pub fn new(settings: &Settings) -> Self {
        Self {
            scheduler: Scheduler::default(),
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

    pub fn note(&mut self, graph: &Graph, change: Change) {
        self.scheduler.unsettle(graph);
        match change {
            Change::Joined(node) => self.scheduler.set_unowned(node, !self.owns(graph, node)),
            Change::Tied(_) | Change::Retied(_) if graph.is_counting_deferred() => {
                self.scheduler.are_all_ends = true
            }
            Change::Tied(endpoints) | Change::Retied(endpoints) if self.is_backfilling => {
                self.scheduler.push_ends(endpoints, 0.0)
            }
            Change::Tied(endpoints) => self.note_new_tie(graph, endpoints),
            Change::Retied(endpoints) => self.note_relinked(graph, endpoints, [false; 2]),
            Change::Touched(endpoints) => {
                self.scheduler.push_ends(endpoints, self.budget_per_event)
            }
            Change::Blocked(endpoints) => endpoints
                .into_iter()
                .for_each(|node| self.scheduler.push_urgent(node)),
            Change::Hidden(node) if graph.degree(node) > 0 => {
                self.published.strike(node);
                self.published.request_purge();
            }
            Change::Hidden(_) => {}
            Change::Leaving { node, is_forgotten } => {
                self.note_departure(graph.names.name(node), node, is_forgotten)
            }
        }
    }

    /// Notes the lists that an event outdates wherever it happens.
    pub fn note_activity(&mut self, graph: &Graph, model: &Model) {
        if !self.is_backfilling {
            model.for_each_outdated(|node, staleness| {
                self.scheduler.note_stale(graph, node, staleness)
            });
        }
    }

    /// Whether this replica publishes a list for a node.
    pub fn owns(&self, graph: &Graph, node: Node) -> bool {
        graph.has_list(node) && (self.owned)(graph.names.name(node))
    }

    fn note_new_tie(&mut self, graph: &Graph, [source, target]: [Node; 2]) {
        let holds = |node, other| self.published.list(node).any(|member| member == other);
        let are_listed = [
            holds(source, target),
            holds(target, source) && !graph.kind().is_directed(),
        ];
        if !self.scheduler.is_unowned(source) {
            self.counters.new_edges += 1;
            self.counters.predicted_edges += u64::from(are_listed.contains(&true));
        }
        self.note_relinked(graph, [source, target], are_listed);
    }

    fn note_relinked(&mut self, graph: &Graph, endpoints: [Node; 2], are_listed: [bool; 2]) {
        self.pace.note_event();
        self.counters.deferred_endpoints +=
            self.scheduler
                .note_link(graph, endpoints, are_listed, self.budget_per_event);
    }

    fn note_departure(&mut self, name: &Id, node: Node, is_forgotten: bool) {
        let had_list = self.published.clear(node);
        if self.scheduler.is_unowned(node) {
            self.unowned_tombstones
                .extend(had_list.then(|| name.clone()));
        } else if had_list || is_forgotten {
            self.tombstones.push(name.clone());
        }
        self.published.strike(node);
        if is_forgotten {
            self.published.request_purge();
        }
    }
}
