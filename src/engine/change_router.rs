//! Passes each change that the store reports on to the parts of the engine that follow it.

use super::scorers::Scorers;
use super::snapshot::Snapshot;
use super::suggestion_tracker::SuggestionTracker;
use crate::event::Time;
use crate::graph::{Graph, Node};
use crate::score::WorkerPool;
use crate::store::{Change, Listener};
use crate::thread_pool::ThreadPool;

/// The parts of the engine that must hear of every change, borrowed while the store applies an event.
pub struct ChangeRouter<'a> {
    scorers: &'a mut Scorers,
    snapshot: &'a mut Option<Snapshot>,
    suggestion_tracker: &'a mut SuggestionTracker,
    /// The threads on which learners train.
    workers: &'a mut WorkerPool,
}

impl<'a> ChangeRouter<'a> {
    #[inline]
    pub fn new(
        scorers: &'a mut Scorers,
        snapshot: &'a mut Option<Snapshot>,
        suggestion_tracker: &'a mut SuggestionTracker,
        workers: &'a mut WorkerPool,
    ) -> Self {
        Self {
            scorers,
            snapshot,
            suggestion_tracker,
            workers,
        }
    }

    /// Passes on an event from a node to itself. It makes no edge, but a learner (a scorer that learns from the order
    /// of events) may count it as activity.
    ///
    /// If the published scorer does, the node is queued for a refresh, and so are the nodes that any activity makes
    /// stale.
    fn note_self_loop(&mut self, graph: &Graph, node: Node, time: Time) {
        for learner in self.scorers.running_learners_mut() {
            learner.note_self_loop(graph, node, time);
        }
        if let Some(learner) = self.scorers.published().model().learner()
            && learner.counts_self_loops()
        {
            self.suggestion_tracker
                .note_scores_changed(graph, [node; 2]);
            self.suggestion_tracker
                .note_stale_after_any_event(graph, learner);
        }
    }
}

impl Listener for ChangeRouter<'_> {
    /// Copy-on-write for a checkpoint in progress: saves both nodes as they are, unless the checkpoint has them
    /// already.
    #[inline]
    fn before_write(&mut self, graph: &Graph, nodes: [Node; 2]) {
        if let Some(snapshot) = self.snapshot {
            for node in nodes {
                snapshot.copy_once(graph, self.scorers, node);
            }
        }
    }

    /// Passes one change in the store on to the scorers, and to the tracker that decides whose suggestions to refresh.
    ///
    /// A learner is a scorer that learns from the order of events. `note_last_edit` queues the graph's latest edit for
    /// each scorer's next update.
    ///
    /// This is always inlined, so that each caller keeps only the arm for its own change.
    #[inline(always)]
    fn note(&mut self, graph: &Graph, change: Change) {
        match change {
            Change::Joined(node) => self.suggestion_tracker.note_arrival(graph, node),
            Change::AboutToAdd { edge, time } => {
                self.scorers.before_add(graph, edge, time, self.workers);
                if let Some(learner) = self.scorers.published().model().learner() {
                    self.suggestion_tracker
                        .note_stale_after_any_event(graph, learner);
                }
            }
            Change::PredictedEdgeAdded(endpoints) => {
                self.scorers.note_last_edit(graph);
                self.scorers.age_costly_lists(endpoints);
                self.suggestion_tracker
                    .note_predicted_edge(graph, endpoints);
            }
            Change::EdgesChanged(endpoints) => {
                self.scorers.note_last_edit(graph);
                self.scorers.age_costly_lists(endpoints);
                self.scorers.drop_pair_if_not_adjacent(graph, endpoints);
                for learner in self.scorers.all_learners_mut() {
                    learner.after_edges_changed(graph, endpoints);
                }
                self.suggestion_tracker.note_changed_edges(graph, endpoints);
            }
            Change::EdgeRepeated(endpoints) => {
                // Only a learner's scores depend on how often an edge is seen.
                if self.scorers.published().model().learner().is_some() {
                    self.suggestion_tracker
                        .note_scores_changed(graph, endpoints);
                }
            }
            Change::EdgeExpiring => self.suggestion_tracker.counters.expired += 1,
            Change::SelfLoop { node, time } => self.note_self_loop(graph, node, time),
            Change::Withheld(nodes) => self.suggestion_tracker.note_withheld(graph, nodes),
            Change::NoLongerWithheld(nodes) => {
                self.suggestion_tracker.note_scores_changed(graph, nodes)
            }
            Change::Hidden(node) => self.suggestion_tracker.note_hidden(graph, node),
            Change::AttributesChanged => {
                // Attributes are among `blend`'s features, so any list may have changed.
                if self.scorers.published().kind.is_blend() {
                    self.suggestion_tracker.scheduler.restart_sweep(graph);
                }
            }
            Change::RuledAttributeChanged { node, side } => self
                .suggestion_tracker
                .note_ruled_attribute(graph, node, side),
            Change::Shown { source, scorer } => {
                if let Some(count) = self.suggestion_tracker.impression_count(source, scorer) {
                    count.shown += 1;
                }
            }
            Change::Converted { source, scorer } => {
                if let Some(count) = self.suggestion_tracker.impression_count(source, scorer) {
                    count.converted += 1;
                }
            }
            Change::Leaving { node, is_forgotten } => {
                self.suggestion_tracker
                    .note_departure(graph, node, is_forgotten);
                for learner in self.scorers.all_learners_mut() {
                    learner.remove_node(node);
                }
            }
        }
    }

    fn counts_self_loops(&self) -> bool {
        let mut learners = self.scorers.running_learners();
        learners.any(|learner| learner.counts_self_loops())
    }

    fn needs_triangles(&self, time: Option<Time>) -> bool {
        let mut learners = self.scorers.running_learners();
        learners.any(|learner| learner.needs_triangles(time))
    }

    fn threads(&self) -> &ThreadPool {
        self.workers.pool()
    }
}
