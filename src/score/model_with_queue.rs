//! One model, and how far it has followed the graph.

use super::{AnyModel, Freshness, Stop, Update, UpdateOutcome, WorkerPool};
use crate::graph::{Graph, PendingChanges};

/// A model with its own queue of the graph's changes, so that it can follow them at its own pace.
pub struct ModelWithQueue {
    pub model: AnyModel,
    changes: PendingChanges,
}

impl ModelWithQueue {
    /// Starts to follow a graph that is still empty.
    pub fn new(model: AnyModel) -> Self {
        Self {
            model,
            changes: PendingChanges::default(),
        }
    }

    /// Queues what the graph's last edit has changed. This must be called once after every edit.
    #[inline]
    pub fn note_last_edit(&mut self, graph: &Graph) {
        self.changes.note_last_edit(graph);
    }

    /// Lets a learner see the graph as an event has left it.
    #[inline]
    pub fn after_event(&mut self, graph: &Graph) {
        if let Some(learner) = self.model.learner_mut() {
            learner.after_event(graph, &mut self.changes);
        }
    }

    /// Lets the model catch up with its queue of the graph's changes, as far as `freshness` asks, or until `stop` asks
    /// for a pause. See [`Model::update`](super::Model::update).
    pub fn update(
        &mut self,
        graph: &Graph,
        freshness: Freshness,
        workers: &mut WorkerPool,
        stop: Stop,
    ) -> UpdateOutcome<'_> {
        self.model.update(Update {
            graph,
            changes: &mut self.changes,
            freshness,
            workers,
            stop,
        })
    }
}
