//! Takes due lists from the queue, a chunk at a time, scores them, and hands on those that changed.

use super::scheduler::Allowance;
use super::{Engine, RefreshMode, list};
use crate::event::List;
use crate::graph::Node;
use crate::score::{Exactness, Freshness, Purpose, Request, Stop};

/// The cost that one thread takes on between two questions to [`Stop`], in links: a millisecond or two.
/// More balances threads better, and yields later.
const CHUNK_COST: usize = if cfg!(test) { 200 } else { 25_000 };

impl Engine {
    /// Refreshes the lists that are due at `mode`, and hands those that have changed to `publish`.
    pub fn refresh(&mut self, mode: RefreshMode, stop: Stop, publish: &mut dyn FnMut(List)) -> bool {
        for name in std::mem::take(&mut self.lists.tombstones) {
            self.lists.counters.published += 1;
            publish(list(&self.graph(), &self.settings, name, &[]));
        }
        let (freshness, exactness) = if mode == RefreshMode::Settle {
            (Freshness::Settled, Exactness::Exact)
        } else {
            (Freshness::Approximate, Exactness::Approximate)
        };
        if self.has_work(mode) && !self.prepare(freshness, stop) {
            return false;
        }
        let least_each = self.settings.far_cost(&self.graph()).clamp(CHUNK_COST / 50, CHUNK_COST);
        while self.lists.scheduler.has_work(mode) {
            let threads = self.threads_for(mode);
            let each_thread = CHUNK_COST * if mode == RefreshMode::Settle { 6 } else { 1 };
            let allowance = Allowance { threads, each_thread, least_each };
            let sources = if self.lists.scheduler.is_heavy_turn(mode) {
                if self.network.is_queried() && !self.prepare_for_queries(stop) {
                    break;
                }
                self.lists.scheduler.take_heavy(&self.network.read().graph, mode)
            } else {
                let network = self.network.read();
                self.lists.scheduler.take(&network.graph, &network.model, mode, allowance)
            };
            self.refresh_nodes(&sources, exactness, threads, publish);
            if stop() {
                break;
            }
        }
        if mode != RefreshMode::Settle && self.network.read().is_prepared(freshness) {
            self.prepare_ahead();
        }
        // Heavy lists are always behind, which is no reason to defer the ends of events.
        let scheduler = &mut self.lists.scheduler;
        scheduler.is_short_of_time = mode == RefreshMode::Budgeted && scheduler.has_light_work(mode);
        !self.has_work(mode)
    }

    /// While events flow, a core is better left to the threads that read, write and answer. Lists that are
    /// short of time leave only those that queries are using.
    fn threads_for(&self, mode: RefreshMode) -> usize {
        let (scheduler, queries) = (&self.lists.scheduler, self.network.running_queries());
        let spared = match mode {
            RefreshMode::Settle => 0,
            _ if scheduler.is_behind() => 0,
            _ if scheduler.is_short_of_time => queries,
            _ => queries.max(1),
        };
        self.workers.threads().saturating_sub(spared).max(1)
    }

    fn refresh_nodes(
        &mut self,
        sources: &[Node],
        exactness: Exactness,
        threads: usize,
        publish: &mut dyn FnMut(List),
    ) {
        let (network, k) = (self.network.read(), self.settings.top_k);
        let (graph, scorer, published) =
            (&network.graph, network.model.scorer(Purpose::Publish), &self.lists.published);
        let keeps_inherited = self.lists.keeps_inherited;
        let tops = self.workers.map_on(threads, sources, |&source, scratch| {
            if graph.degree(source) == 0 {
                Vec::new()
            } else {
                let is_kept_if_good = keeps_inherited && published.is_inherited(source);
                let exactness = if is_kept_if_good { Exactness::Approximate } else { exactness };
                scorer.top(
                    graph,
                    Request { source, k, exactness, previous: published.known(source) },
                    scratch,
                )
            }
        });
        self.lists.counters.refreshed += sources.len() as u64;
        for (&source, top) in sources.iter().zip(tops) {
            if self.lists.published.replace(source, top.iter().map(|entry| entry.node)) {
                self.lists.counters.published += 1;
                publish(list(graph, &self.settings, graph.names.name(source).clone(), &top));
            }
        }
    }
}
