//! Takes due lists from the queue, a chunk at a time, scores them, and hands on those that changed.

use super::scheduler::Allowance;
use super::{Engine, RefreshMode, list};
use crate::event::List;
use crate::graph::Node;
use crate::score::{Exactness, Freshness, Purpose, Request, Stop};

/// The cost that one thread takes on between two questions to [`Stop`], in links: a millisecond or two.
/// More balances threads better, and yields later.
const CHUNK_COST: usize = if cfg!(test) { 200 } else { 25_000 };

/// How one chunk of lists is computed.
#[derive(Clone, Copy)]
struct Method {
    exactness: Exactness,
    /// Whether a list that seems to have changed is computed again, with exact scores, before it is published.
    is_confirming: bool,
    threads: usize,
}

impl Engine {
    /// Refreshes the lists that are due at `mode`, and hands those that have changed to `publish`.
    pub fn refresh(
        &mut self,
        mode: RefreshMode,
        stop: Stop,
        publish: &mut dyn FnMut(List),
    ) -> bool {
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
        let least_each = self
            .settings
            .far_cost(&self.graph())
            .clamp(CHUNK_COST / 50, CHUNK_COST);
        while self.lists.scheduler.has_work(mode) {
            let is_confirming = self.confirms_changes(mode);
            if is_confirming && !self.prepare_for_queries(stop) {
                break;
            }
            let threads = self.threads_for(mode);
            let each_thread = CHUNK_COST * if mode == RefreshMode::Settle { 6 } else { 1 };
            let allowance = Allowance {
                threads,
                each_thread,
                least_each,
            };
            let sources = if self.lists.scheduler.is_heavy_turn(mode) {
                if self.network.is_queried() && !self.prepare_for_queries(stop) {
                    break;
                }
                self.lists
                    .scheduler
                    .take_heavy(&self.network.read().graph, mode)
            } else {
                let network = self.network.read();
                self.lists
                    .scheduler
                    .take(&network.graph, &network.model, mode, allowance)
            };
            self.refresh_nodes(
                &sources,
                Method {
                    exactness,
                    is_confirming,
                    threads,
                },
                publish,
            );
            if stop() {
                break;
            }
        }
        if mode != RefreshMode::Settle && self.network.read().is_prepared(freshness) {
            self.prepare_ahead();
        }
        // Heavy lists are always behind, which is no reason to defer the ends of events.
        let scheduler = &mut self.lists.scheduler;
        scheduler.is_short_of_time =
            mode == RefreshMode::Budgeted && scheduler.has_light_work(mode);
        !self.has_work(mode)
    }

    /// Whether to confirm each change by exact scores.
    ///
    /// An approximate list often has another order than the exact one. After a lone event, a pass over all lists
    /// would publish that order for many of them, and settling would then publish the exact order again.
    fn confirms_changes(&self, mode: RefreshMode) -> bool {
        mode == RefreshMode::Background
            && self.lists.pace.is_trickle()
            && self.network.read().model.approximates()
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

    fn refresh_nodes(&mut self, sources: &[Node], method: Method, publish: &mut dyn FnMut(List)) {
        let network = self.network.read();
        let graph = &network.graph;
        let scorer = network.model.scorer(Purpose::Publish);
        let published = &self.lists.published;
        let keeps_inherited = self.lists.keeps_inherited;
        let k = self.settings.top_k;
        let tops = self
            .workers
            .map_on(method.threads, sources, |&source, scratch| {
                if graph.degree(source) == 0 {
                    return Vec::new();
                }
                // An approximate request lets the scorer keep the previous list if that is about as good.
                let may_be_kept = keeps_inherited && published.is_inherited(source);
                let exactness = if may_be_kept {
                    Exactness::Approximate
                } else {
                    method.exactness
                };
                let request = Request {
                    source,
                    k,
                    exactness,
                    previous: published.known(source),
                };
                let top = scorer.top(graph, request, scratch);
                if method.is_confirming
                    && !published
                        .list(source)
                        .eq(top.iter().map(|entry| entry.node))
                {
                    return scorer.top(
                        graph,
                        Request {
                            exactness: Exactness::Rescored,
                            ..request
                        },
                        scratch,
                    );
                }
                top
            });
        self.lists.pace.note_refreshes(sources.len());
        self.lists.counters.refreshed += sources.len() as u64;
        for (&source, top) in sources.iter().zip(tops) {
            if self
                .lists
                .published
                .replace(source, top.iter().map(|entry| entry.node))
            {
                self.lists.counters.published += 1;
                publish(list(
                    graph,
                    &self.settings,
                    graph.names.name(source).clone(),
                    &top,
                ));
            }
        }
    }
}
