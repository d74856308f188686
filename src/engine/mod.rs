//! Applies events, decides which lists are stale, refreshes them, and tells which have changed.
//!
//! Queries on other threads go through a [`Reader`]. Nothing here does I/O or reads a clock, so `serve` and
//! `replay` run the very same code. Long work takes a [`Stop`], returns false when it is stopped, and carries
//! on at the next call.

mod audit;
mod bucket_queue;
mod costly_queue;
mod event_pace;
mod explain;
mod incidents;
mod ingest;
mod list_tracker;
mod network;
mod ownership;
mod pairs;
mod popular;
mod published;
mod reader;
mod refresh;
mod save_restore;
mod scheduler;
mod settings;
mod shared;
mod snapshot;
mod staleness;
#[cfg(test)]
mod tests;
mod tie_reasons;
mod top_pairs;
mod watermark;
mod window;
mod window_control;

use std::io;
use std::sync::Arc;

pub use audit::Agreement;
use explain::Explainer;
pub use explain::{ExplainedList, ExplainedPair, ExplainedPrediction};
pub use ingest::Ingested;
use list_tracker::ListTracker;
pub use list_tracker::{Counters, NodeFilter};
pub use network::Outcome;
use network::{FOR_QUERIES, Network};
use parking_lot::{MappedRwLockReadGuard, RwLockReadGuard};
pub use reader::{Answer, Effort, EngineQuery, Reader, SuggestionQuery, Unanswered};
pub use scheduler::RefreshMode;
pub use settings::Settings;
use shared::SharedNetwork;
pub use snapshot::{NodeSnapshot, Setup, SnapshotHeader};
pub use watermark::Watermark;

use crate::event::{Id, List, Prediction};
use crate::graph::{Digest, Graph, Node};
use crate::kind::Side;
use crate::record::KeyedEdges;
use crate::score::{
    Freshness, Model, Purpose, Request, Scored, ScorerRef, Scratch, Stop, WorkerPool,
};
use crate::thread_pool::ThreadPool;

pub struct Engine {
    settings: Settings,
    network: Arc<SharedNetwork>,
    keyed_edges: KeyedEdges,
    lists: ListTracker,
    workers: WorkerPool,
}

/// Is told how many more units of work are done, and may cancel the work. The result is then incomplete.
pub type Progress<'a> = &'a dyn crate::progress::Observer;

impl Engine {
    /// Fails only if threads cannot be started.
    pub fn new(settings: Settings) -> io::Result<Self> {
        Ok(Self {
            network: Arc::new(SharedNetwork::new(Network::new(&settings))),
            keyed_edges: KeyedEdges::new(&settings.kind),
            lists: ListTracker::new(&settings),
            workers: WorkerPool::new(ThreadPool::new(settings.threads)?),
            settings,
        })
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Let go of it before the next call on the engine, if there may be a [`Reader`].
    pub fn graph(&self) -> MappedRwLockReadGuard<'_, Graph> {
        RwLockReadGuard::map(self.network.read(), |network| &network.graph)
    }

    /// Stops `blend` from learning. What it remembers of events goes on changing.
    pub fn freeze_weights(&mut self) {
        if let Model::Blend(blend) = &mut self.network.write().model {
            blend.freeze();
        }
    }

    /// Whether the order of events can change scores, and not only the graph that they leave.
    pub fn follows_activity(&self) -> bool {
        self.network.read().model.follows_activity()
    }

    pub fn counters(&self) -> Counters {
        self.lists.counters
    }

    /// The node with this id, if it has an edge and a list.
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
        let network = &mut *self.network.write();
        std::mem::take(&mut network.incidents).into_warnings(network.graph.typed_edges())
    }

    /// Marks the lists that name a forgotten or hidden node as urgent.
    pub fn purge(&mut self, stop: Stop) -> bool {
        let ListTracker {
            published,
            scheduler,
            ..
        } = &mut self.lists;
        loop {
            published.purge(|owner| scheduler.push_urgent(owner));
            if !published.is_purging() || stop() {
                return !published.is_purging();
            }
        }
    }

    /// Readies the scorer for the present graph. Queries get a turn after each stride.
    pub fn prepare(&mut self, freshness: Freshness, stop: Stop) -> bool {
        while !self.network.read().is_prepared(freshness) {
            if !self
                .network
                .write()
                .prepare(freshness, &mut self.workers, &|| true)
            {
                self.prepare_ahead();
                if stop() {
                    return false;
                }
            }
        }
        true
    }

    fn prepare_ahead(&mut self) {
        let network = self.network.read();
        // A query that had to prepare would wait for this reader.
        if network.is_prepared_for_queries() || !self.network.is_queried() {
            network
                .model
                .prepare_ahead(&network.graph, &mut self.workers);
        }
    }

    /// Readies it for queries too, so that none has to wait for a long read of the engine's.
    pub fn prepare_for_queries(&mut self, stop: Stop) -> bool {
        FOR_QUERIES
            .into_iter()
            .all(|freshness| self.prepare(freshness, stop))
    }

    pub fn has_work(&self, mode: RefreshMode) -> bool {
        self.lists.scheduler.has_work(mode) || !self.lists.tombstones.is_empty()
    }

    /// Whether every list of this replica's is exact, and has been handed over.
    pub fn is_settled(&self) -> bool {
        !self.has_work(RefreshMode::Settle)
            && !self.lists.published.is_purging()
            && self.network.read().oldest_expired().is_none()
    }

    /// Lists that are known to be stale.
    pub fn backlog(&self) -> usize {
        self.lists.scheduler.backlog()
    }

    /// A number that [`Engine::endpoints_refreshed`] reaches once the ends of all events so far are refreshed.
    pub fn endpoints_enqueued(&self) -> u64 {
        self.lists.scheduler.endpoints_enqueued()
    }

    pub fn endpoints_refreshed(&self) -> u64 {
        self.lists.scheduler.endpoints_refreshed()
    }

    /// Begins a stretch of ingesting without refreshing, in which staleness is not worth estimating. If the
    /// graph is empty, triangles are not counted either while the scorer can do without, and queries find it loading.
    pub fn begin_backfill(&mut self) {
        self.lists.is_backfilling = true;
        let mut network = self.network.write();
        network.may_defer_counting = network.graph.edges() == 0;
        network.defer_counting_if_allowed();
    }

    /// Ends it, and tells `progress` the share of triangles that it has counted. Later events' ends go before
    /// those so far.
    pub fn end_backfill(&mut self, progress: &mut dyn FnMut(f64)) {
        let network = &mut *self.network.write();
        network.finish_counting(self.workers.pool(), progress);
        self.lists.is_backfilling = false;
        self.lists.scheduler.demote_ends(&network.graph);
    }

    /// The members of a node's last published list, in order. One that has left matches no node.
    pub fn published(&self, node: Node) -> Vec<Node> {
        self.lists.published.list(node).collect()
    }

    /// Does `work` for each item, on all threads. Needs a prepared engine.
    pub fn map<T: Sync, R: Send>(
        &mut self,
        purpose: Purpose,
        items: &[T],
        work: impl Fn(&Graph, &ScorerRef, &T, &mut Scratch) -> R + Sync,
    ) -> Vec<R> {
        let network = self.network.read();
        let (graph, scorer) = (&network.graph, &network.model.scorer(purpose));
        self.workers
            .map(items, |item, scratch| work(graph, scorer, item, scratch))
    }

    /// The exact lists of nodes that have an edge, as they would be published. Needs a prepared engine.
    pub fn exact_lists(
        &mut self,
        sources: &[Node],
        k: usize,
        progress: Progress,
    ) -> impl Iterator<Item = List> {
        let graph = self.graph();
        let mut order: Vec<_> = sources
            .iter()
            .zip(0_u32..)
            .map(|(&node, place)| (locality(&graph, node), place, node))
            .collect();
        drop(graph);
        order.sort_unstable();
        let mut tops = self.map(
            Purpose::Publish,
            &order,
            |graph, scorer, &(_, place, source), scratch| {
                if progress.advance(1).is_err() {
                    return (place, source, Vec::new());
                }
                (
                    place,
                    source,
                    scorer.top(graph, Request::exact(source, k), scratch),
                )
            },
        );
        tops.sort_unstable_by_key(|&(place, ..)| place);
        let (graph, settings) = (self.graph(), &self.settings);
        tops.into_iter().map(move |(_, source, top)| {
            list(&graph, settings, graph.names.name(source).clone(), &top)
        })
    }

    /// The same with their reasons.
    pub fn explained_lists(
        &mut self,
        sources: &[Node],
        k: usize,
        progress: Progress,
    ) -> Vec<ExplainedList> {
        let name = self.settings.scorer.name();
        let lists = self.map(
            Purpose::Publish,
            sources,
            |graph, scorer, &source, scratch| {
                progress.advance(1).ok()?;
                let top = scorer.top(graph, Request::exact(source, k), scratch);
                let explainer = Explainer {
                    graph,
                    scorer,
                    name,
                };
                Some(explainer.list(source, &top, true, scratch))
            },
        );
        lists.into_iter().flatten().collect()
    }
}

/// Nodes with the same key walk over much the same memory, so they are best scored in a row. It is a node's
/// largest neighbour, and the largest that is too small for the table of hubs and so has its links crossed.
fn locality(graph: &Graph, node: Node) -> [Option<Node>; 3] {
    let mut crossed = graph
        .neighbours(node)
        .filter(|&other| 16 * graph.degree(other).pow(2) < graph.edges());
    [
        graph.neighbours(node).next(),
        crossed.next(),
        crossed.next(),
    ]
}

fn list(graph: &Graph, settings: &Settings, node: Id, top: &[Scored]) -> List {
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
