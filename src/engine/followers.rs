//! Passes each change that the store reports on to the parts of the engine that follow it.

use super::list_tracker::ListTracker;
use super::scorers::Scorers;
use super::snapshot::Snapshot;
use crate::event::Time;
use crate::graph::{Graph, Node};
use crate::store::{Change, Listener};

pub struct Followers<'a> {
    scorers: &'a mut Scorers,
    snapshot: &'a mut Option<Snapshot>,
    lists: &'a mut ListTracker,
}

impl<'a> Followers<'a> {
    #[inline]
    pub fn new(
        scorers: &'a mut Scorers,
        snapshot: &'a mut Option<Snapshot>,
        lists: &'a mut ListTracker,
    ) -> Self {
        Self {
            scorers,
            snapshot,
            lists,
        }
    }

    fn note_self_loop(&mut self, graph: &Graph, node: Node, time: Time) {
        for learner in self.scorers.running_learners_mut() {
            learner.note_self_loop(graph, node, time);
        }
        if let Some(learner) = self.scorers.published().model().learner()
            && learner.counts_self_loops()
        {
            self.lists.note_rescored(graph, [node; 2]);
            self.lists.note_activity(graph, learner);
        }
    }
}

impl Listener for Followers<'_> {
    #[inline]
    fn before_write(&mut self, graph: &Graph, nodes: [Node; 2]) {
        if let Some(snapshot) = self.snapshot {
            for node in nodes {
                snapshot.copy_once(graph, self.scorers, node);
            }
        }
    }

    // Inlining lets each caller keep only the arm for its own change.
    #[inline(always)]
    fn note(&mut self, graph: &Graph, change: Change) {
        match change {
            Change::Joined(node) => self.lists.note_arrival(graph, node),
            Change::AboutToAdd { edge, time } => {
                self.scorers.before_add(graph, edge, time);
                if let Some(learner) = self.scorers.published().model().learner() {
                    self.lists.note_activity(graph, learner);
                }
            }
            Change::PredictedEdgeAdded(endpoints) => {
                self.scorers.note_last_edit(graph);
                self.lists.note_predicted_edge(graph, endpoints);
            }
            Change::EdgesChanged(endpoints) => {
                self.scorers.note_last_edit(graph);
                self.scorers.forget_pair_if_parted(graph, endpoints);
                self.lists.note_changed_edges(graph, endpoints);
            }
            Change::EdgeRepeated(endpoints) => {
                // Only a learner's scores depend on how often an edge is seen.
                if self.scorers.published().model().learner().is_some() {
                    self.lists.note_rescored(graph, endpoints);
                }
            }
            Change::EdgeExpiring => self.lists.counters.expired += 1,
            Change::SelfLoop { node, time } => self.note_self_loop(graph, node, time),
            Change::Withheld(nodes) => self.lists.note_withheld(graph, nodes),
            Change::NoLongerWithheld(nodes) => self.lists.note_rescored(graph, nodes),
            Change::Hidden(node) => self.lists.note_hidden(graph, node),
            Change::Leaving { node, is_forgotten } => {
                self.lists.note_departure(graph, node, is_forgotten);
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

    fn needs_triangles(&self) -> bool {
        let mut learners = self.scorers.running_learners();
        learners.any(|learner| learner.needs_triangles())
    }
}
