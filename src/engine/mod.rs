//! The engine holds a [store](crate::store) and any number of scorers, and decides which suggestions to refresh.
//!
//! | modules | job |
//! | --- | --- |
//! | [`ingest`], [`network`], [`followers`] | Hand records to the store, and its changes to everything that follows it |
//! | [`scorers`], [`prepared`] | Keep each scorer up to date with the graph |
//! | [`list_tracker`], [`scheduler`], [`refresh`], [`published`] | Decide whose suggestions are stale, recompute them, and tell which have changed |
//! | [`shared`], [`reader`], [`answer`], [`explain`] | Answer queries on other threads |
//! | [`snapshot`], [`save_restore`] | Copy the state out for a checkpoint, and take it back |
//!
//! Nothing here does I/O or reads a clock, so `serve` and `replay` run the very same code. Long work takes a [`Stop`],
//! returns false when it is stopped, and carries on at the next call.

mod answer;
mod audit;
mod bucket_queue;
mod costly_queue;
mod edge_reasons;
mod event_pace;
mod explain;
mod followers;
mod ingest;
mod list_tracker;
mod network;
mod ownership;
mod pairs;
mod popular;
mod prepared;
mod published;
mod query;
mod reader;
mod refresh;
mod save_restore;
mod scheduler;
mod scorers;
mod settings;
mod shared;
mod snapshot;
mod staleness;
#[cfg(test)]
mod tests;
mod top_pairs;
mod window_control;

use std::io;

pub use audit::Agreement;
pub use explain::{ExplainedList, ExplainedPair, ExplainedPrediction};
pub use ingest::Ingested;
use list_tracker::ListTracker;
pub use list_tracker::{Counters, NodeFilter};
use network::Network;
pub use prepared::PreparedEngine;
pub use query::{Answer, Effort, EngineQuery, SuggestionQuery, Unanswered};
pub use reader::Reader;
pub use scheduler::RefreshMode;
pub use settings::Settings;
use shared::{EngineAccess, GraphGuard};
pub use snapshot::{NodeRecord, NodeSnapshot, Setup, SnapshotHeader};

use crate::event::{Id, List, Prediction};
use crate::graph::{Digest, Graph, Node};
use crate::kind::Side;
use crate::progress::{Cancelled, ShareProgress};
use crate::record::KeyedEdges;
use crate::score::{Scored, Stop, WorkerPool};
pub use crate::store::Outcome;
use crate::thread_pool::ThreadPool;

/// A graph, its scorers, and the state of the suggestions that are published from them.
pub struct Engine {
    settings: Settings,
    network: EngineAccess,
    keyed_edges: KeyedEdges,
    lists: ListTracker,
    workers: WorkerPool,
}

/// An observer that is told how many more units of work are done. If it cancels the work, the result is incomplete.
pub type Progress<'a> = &'a dyn crate::progress::Observer;

impl Engine {
    /// Creates an engine with an empty graph. This fails only if threads cannot be started.
    pub fn new(settings: Settings) -> io::Result<Self> {
        Ok(Self {
            network: EngineAccess::new(Network::new(&settings)),
            keyed_edges: KeyedEdges::new(&settings.kind),
            lists: ListTracker::new(&settings),
            workers: WorkerPool::new(ThreadPool::new(settings.threads)?),
            settings,
        })
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The graph, locked for reading. Any number of these guards may be held at once.
    pub fn graph(&self) -> GraphGuard<'_> {
        GraphGuard(self.network.read())
    }

    /// Stops every learner from training. What they remember of events goes on changing.
    pub fn freeze_weights(&mut self) {
        for learner in self.network.write().scorers.running_learners_mut() {
            learner.freeze();
        }
    }

    /// Whether any running scorer depends on the order of events, and not only on the graph that they leave.
    pub fn follows_activity(&self) -> bool {
        let network = self.network.read();
        network.scorers.running_learners().next().is_some()
    }

    pub fn counters(&self) -> Counters {
        self.lists.counters
    }

    /// The node with this id, if it has an edge and is on the side that receives suggestions.
    pub fn find(&self, name: &str) -> Option<Node> {
        self.graph().find_with_edges(Side::Source, name)
    }

    /// The edges and blocks that records hold under their keys.
    pub fn keyed_edges(&self) -> &KeyedEdges {
        &self.keyed_edges
    }

    /// Gives a restored engine the keys that were saved with its graph.
    pub fn restore_keyed_edges(&mut self, keyed_edges: KeyedEdges) {
        self.keyed_edges = keyed_edges;
    }

    /// A digest of the graph's contents. It takes a pass over all edges.
    pub fn digest(&self) -> Digest {
        self.graph().digest(self.workers.pool())
    }

    /// Describes what has happened since the last call that is more likely a mistake than a wish.
    pub fn take_warnings(&mut self) -> Vec<String> {
        self.network.write().store.take_warnings()
    }

    /// Marks every node whose published suggestions name a forgotten or hidden node as urgent.
    ///
    /// Returns false if `stop` asked for a pause before all suggestions had been read.
    pub fn purge(&mut self, stop: Stop) -> bool {
        let published = &mut self.lists.published;
        let scheduler = &mut self.lists.scheduler;
        loop {
            published.purge_stride(|owner| scheduler.push_urgent(owner));
            if !published.is_purging() {
                return true;
            }
            if stop() {
                return false;
            }
        }
    }

    /// Whether [`Engine::refresh`] has anything to compute or to withdraw at `mode`.
    pub fn has_work(&self, mode: RefreshMode) -> bool {
        self.lists.scheduler.has_work(mode) || !self.lists.tombstones.is_empty()
    }

    /// Whether the suggestions of every node that this replica owns are exact, and have been handed over.
    pub fn is_settled(&self) -> bool {
        !self.has_work(RefreshMode::Settle)
            && !self.lists.published.is_purging()
            && self.network.read().store.oldest_expired().is_none()
    }

    /// How many nodes are known to have stale suggestions.
    pub fn backlog(&self) -> usize {
        self.lists.scheduler.backlog()
    }

    /// How many endpoints of events have ever been queued for a refresh.
    ///
    /// [`Engine::endpoints_refreshed`] reaches this number once the endpoints of all events so far are refreshed.
    pub fn endpoints_enqueued(&self) -> u64 {
        self.lists.scheduler.endpoints_enqueued()
    }

    /// How many endpoints of events have ever been taken from their queue.
    pub fn endpoints_refreshed(&self) -> u64 {
        self.lists.scheduler.endpoints_refreshed()
    }

    /// Begins a backfill, which is a stretch of ingesting without refreshing. No staleness is estimated during it.
    ///
    /// If the graph is empty, triangles are not counted either, for as long as the scorers can do without them. Queries
    /// are then told that the graph is loading.
    pub fn begin_backfill(&mut self) {
        self.lists.is_backfilling = true;
        self.network.write().begin_load(&mut self.lists);
    }

    /// Counts the triangles that a backfill has left uncounted, and tells `progress` the share that is done.
    ///
    /// If `progress` cancels, the count begins again when it is next needed.
    pub fn count_triangles(&mut self, progress: ShareProgress) -> Result<(), Cancelled> {
        self.network
            .write()
            .store
            .try_finish_counting(self.workers.pool(), progress)
    }

    /// Ends a backfill. It counts any triangles that are still uncounted, and tells `progress` the share that is done.
    ///
    /// The endpoints of later events will be refreshed before those of the backfill.
    pub fn end_backfill(&mut self, progress: &mut dyn FnMut(f64)) {
        let network = &mut *self.network.write();
        network.store.finish_counting(self.workers.pool(), progress);
        self.lists.is_backfilling = false;
        self.lists.scheduler.demote_endpoints(network.graph());
    }

    /// The nodes that were last published as suggestions for `node`, in order.
    ///
    /// A suggested node that has since left or been hidden is given as a value that matches no node.
    pub fn published(&self, node: Node) -> Vec<Node> {
        self.lists.published.list(node).collect()
    }
}

/// Gives scored nodes their ids, as the suggestions for `node`.
fn named_list(graph: &Graph, settings: &Settings, node: Id, top: &[Scored]) -> List {
    let predictions = top.iter().map(|entry| Prediction {
        node: graph.names.name(entry.node).clone(),
        score: entry.score,
        is_fallback: false,
    });
    List {
        node,
        predictions: predictions.collect(),
        scorer: Id::const_new(settings.scorer.name()),
    }
}
