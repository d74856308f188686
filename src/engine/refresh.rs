//! Takes due lists from the queue, a chunk at a time, scores them, and hands on those that changed.

use super::{Engine, RefreshMode};
use crate::event::List;
use crate::graph::Node;
use crate::score::{Exactness, Freshness, Purpose, Request, Stop};

/// The two-step volume that one thread takes on between two questions to [`Stop`], about a millisecond.
/// More balances threads better, and yields later.
const CHUNK_VOLUME: usize = if cfg!(test) { 200 } else { 50_000 };
/// One call to [`Engine::refresh`] in this many starts with the heavy lists. Fewer keeps those fresher, at
/// the cost of all others.
const HEAVY_TURN: u64 = 8;

impl Engine {
    /// Refreshes the lists that are due at `mode`, and hands those that have changed to `publish`.
    pub fn refresh(&mut self, mode: RefreshMode, stop: Stop, publish: &mut dyn FnMut(List)) -> bool {
        for name in std::mem::take(&mut self.lists.tombstones) {
            self.lists.counters.published += 1;
            publish(self.list(name, &[]));
        }
        let (freshness, exactness) = if mode == RefreshMode::Settle {
            (Freshness::Settled, Exactness::Exact)
        } else {
            (Freshness::Approximate, Exactness::Approximate)
        };
        if self.has_work(mode) && !self.prepare(freshness, stop) {
            return false;
        }
        self.refresh_calls += 1;
        let is_heavy_turn = self.refresh_calls.is_multiple_of(HEAVY_TURN);
        // While events flow, a core is better left to the threads that read, write and answer.
        let is_all_out = mode == RefreshMode::Settle || self.lists.scheduler.is_behind();
        let threads = (self.workers.threads() - usize::from(!is_all_out)).max(1);
        let max_cost = CHUNK_VOLUME * threads * if mode == RefreshMode::Settle { 3 } else { 1 };
        // A walk of more than three steps soon crosses the whole graph, wherever it starts.
        let far = self.graph().edges() * self.settings.steps.saturating_sub(3) / 8;
        let least = far.clamp(CHUNK_VOLUME / 50, CHUNK_VOLUME);
        while self.lists.scheduler.has_work(mode) {
            let (graph, scheduler) = (&self.network.graph, &mut self.lists.scheduler);
            let is_heavy =
                scheduler.has_heavy_work(mode) && (is_heavy_turn || !scheduler.has_light_work(mode));
            let sources = if is_heavy {
                scheduler.take_heavy(graph)
            } else {
                scheduler.take(graph, &self.network.model, mode, max_cost, least)
            };
            self.refresh_nodes(&sources, exactness, threads, publish);
            if stop() {
                break;
            }
        }
        !self.has_work(mode)
    }

    fn refresh_nodes(
        &mut self,
        sources: &[Node],
        exactness: Exactness,
        threads: usize,
        publish: &mut dyn FnMut(List),
    ) {
        let (graph, scorer, published) =
            (&self.network.graph, self.network.model.scorer(Purpose::Publish), &self.lists.published);
        let k = self.settings.top_k;
        let tops = self.workers.map_on(threads, sources, |&source, scratch| {
            let request = Request { source, k, exactness, previous: published.known(source) };
            if graph.degree(source) == 0 { Vec::new() } else { scorer.top(graph, request, scratch) }
        });
        self.lists.counters.refreshed += sources.len() as u64;
        for (&source, top) in sources.iter().zip(tops) {
            if self.lists.published.replace(source, top.iter().map(|entry| entry.node)) {
                self.lists.counters.published += 1;
                publish(self.list(self.graph().names.name(source).clone(), &top));
            }
        }
    }
}
