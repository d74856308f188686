//! Bringing the scorers up to date with the graph, and the scoring that is possible only then.

use super::explain::{ExplainedList, Explainer};
use super::published::Published;
use super::shared::NetworkGuard;
use super::{Engine, Progress, Settings, named_list};
use crate::event::List;
use crate::graph::{Graph, Node};
use crate::score::{
    ALWAYS, Freshness, NEVER, Purpose, Request, Scored, Scorer, Scratch, Stop, WorkerPool,
};

/// An engine whose scorers have caught up with its graph. No event can be applied while this value exists.
///
/// All scoring by the engine goes through this type, and uses the scorer whose suggestions are published.
pub struct PreparedEngine<'a> {
    pub(super) settings: &'a Settings,
    pub(super) published: &'a Published,
    network: NetworkGuard<'a>,
    workers: &'a mut WorkerPool,
}

impl Engine {
    /// Brings the scorers up to `freshness`, however long that takes.
    pub fn prepared(&mut self, freshness: Freshness) -> PreparedEngine<'_> {
        self.prepare(freshness, NEVER);
        PreparedEngine {
            settings: &self.settings,
            published: &self.lists.published,
            network: self.network.read(),
            workers: &mut self.workers,
        }
    }

    /// Works towards `freshness`, and returns false if `stop` asked for a pause first.
    ///
    /// The lock is given up after each stride of the work, so that queries get a turn.
    pub fn prepare(&mut self, freshness: Freshness, stop: Stop) -> bool {
        while !self.network.read().is_prepared(freshness) {
            let is_done = self
                .network
                .write()
                .prepare(freshness, &mut self.workers, ALWAYS);
            if !is_done {
                self.prepare_ahead();
                if stop() {
                    return false;
                }
            }
        }
        true
    }

    /// Works towards all that queries need, so that no query has to wait for a long read by the engine.
    pub fn prepare_for_queries(&mut self, stop: Stop) -> bool {
        let mut needed = Freshness::FOR_QUERIES.into_iter();
        needed.all(|freshness| self.prepare(freshness, stop))
    }

    /// Lets the scorers do the part of their next update that only reads.
    pub(super) fn prepare_ahead(&mut self) {
        let network = self.network.read();
        // A query that had to prepare would wait until this read is over.
        if self.network.is_queried() && !network.is_prepared_for_queries() {
            return;
        }
        for scorer in &network.scorers.running {
            scorer.prepare_ahead(&network.store, &mut self.workers);
        }
    }
}

impl PreparedEngine<'_> {
    pub fn graph(&self) -> &Graph {
        self.network.graph()
    }

    /// Does `work` for each item on all threads, and returns the results in the order of the items.
    pub fn map<T: Sync, R: Send>(
        &mut self,
        purpose: Purpose,
        items: &[T],
        work: impl Fn(&Graph, &dyn Scorer, &T, &mut Scratch) -> R + Sync,
    ) -> Vec<R> {
        self.map_on(self.workers.threads(), purpose, items, work)
    }

    /// Does `work` for each item on at most `threads` threads, and returns the results in the order of the items.
    pub(super) fn map_on<T: Sync, R: Send>(
        &mut self,
        threads: usize,
        purpose: Purpose,
        items: &[T],
        work: impl Fn(&Graph, &dyn Scorer, &T, &mut Scratch) -> R + Sync,
    ) -> Vec<R> {
        let graph = self.network.graph();
        let scorer = self.network.scorers.published().model().scorer(purpose);
        self.workers.map_on(threads, items, |item, scratch| {
            work(graph, &*scorer, item, scratch)
        })
    }

    /// The exact `k` suggestions for each of `sources`, as they would be published. Every source must have an edge.
    pub fn exact_lists(
        &mut self,
        sources: &[Node],
        k: usize,
        progress: Progress,
    ) -> impl Iterator<Item = List> {
        let graph = self.graph();
        let mut order = Vec::from_iter(0..sources.len() as u32);
        order.sort_by_cached_key(|&position| locality(graph, sources[position as usize]));

        let computed = self.map(
            Purpose::Publish,
            &order,
            |graph, scorer, &position, scratch| {
                if progress.advance(1).is_err() {
                    return Vec::new();
                }
                scorer.top(
                    graph,
                    Request::exact(sources[position as usize], k),
                    scratch,
                )
            },
        );
        let mut tops = vec![Vec::<Scored>::new(); sources.len()];
        for (position, top) in order.into_iter().zip(computed) {
            tops[position as usize] = top;
        }

        let graph = self.graph();
        let settings = self.settings;
        sources.iter().zip(tops).map(move |(&source, top)| {
            named_list(graph, settings, graph.names.name(source).clone(), &top)
        })
    }

    /// The exact `k` suggestions for each of `sources`, with their reasons. Every source must have an edge.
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
                Some(explainer.list_with_reasons(source, &top, scratch))
            },
        );
        lists.into_iter().flatten().collect()
    }
}

/// A key that is equal for nodes whose walks read much the same memory, so that they are best scored one after another.
///
/// The key is a node's first neighbour, which is its largest once the adjacency lists are in order, and its first two
/// neighbours that are too small for the table of hubs. Walks read the edges of those two.
fn locality(graph: &Graph, node: Node) -> [Option<Node>; 3] {
    let is_too_small_for_table =
        |&neighbour: &Node| (4 * graph.degree(neighbour)).pow(2) < graph.edges();
    let mut crossed = graph.neighbours(node).filter(is_too_small_for_table);
    [
        graph.neighbours(node).next(),
        crossed.next(),
        crossed.next(),
    ]
}
