//! Takes due nodes from the scheduler, a chunk at a time, computes their suggestions, and hands on those that changed.

use super::scheduler::Allowance;
use super::{Engine, PreparedEngine, RefreshMode, named_list};
use crate::event::List;
use crate::graph::Node;
use crate::score::{Exactness, Freshness, Purpose, Request, Scored, Stop};

/// While the engine settles, no event is waiting, so a chunk may cost this many times as much.
const SETTLING_CHUNKS: usize = 6;
/// Each thread takes on at most this many nodes in a chunk of the usual size, however cheap they seem.
const MOST_NODES_PER_CHUNK: usize = 50;

/// How the suggestions of one chunk of nodes are computed.
#[derive(Clone, Copy)]
struct Method {
    exactness: Exactness,
    /// Whether suggestions that seem to have changed are computed again, with exact scores, before they are published.
    confirms_changes: bool,
    /// Whether suggestions that were read back from another replica may stay if they are about as good.
    keeps_inherited: bool,
    threads: usize,
}

impl RefreshMode {
    fn freshness(self) -> Freshness {
        match self {
            Self::Budgeted | Self::Background => Freshness::Approximate,
            Self::Settle => Freshness::Settled,
        }
    }

    fn exactness(self) -> Exactness {
        match self {
            Self::Budgeted | Self::Background => Exactness::Approximate,
            Self::Settle => Exactness::Exact,
        }
    }
}

impl Engine {
    /// Refreshes the suggestions that are due at `mode`, and hands those that have changed to `publish`.
    ///
    /// Returns whether all are done, which they may not be if `stop` has asked for a pause.
    pub fn refresh(
        &mut self,
        mode: RefreshMode,
        stop: Stop,
        publish: &mut dyn FnMut(List),
    ) -> bool {
        self.publish_tombstones(publish);
        if self.has_work(mode) && !self.prepare(mode.freshness(), stop) {
            return false;
        }
        while self.lists.scheduler.has_work(mode) {
            if !self.refresh_chunk(mode, stop, publish) || stop() {
                break;
            }
        }
        if mode != RefreshMode::Settle && self.network.read().is_prepared(mode.freshness()) {
            self.prepare_ahead();
        }
        // Heavy nodes are always behind, which is no reason to make the endpoints of events wait.
        let scheduler = &mut self.lists.scheduler;
        scheduler.is_short_of_time =
            mode == RefreshMode::Budgeted && scheduler.has_light_work(mode);
        !self.has_work(mode)
    }

    /// Withdraws the suggestions of the nodes that have left, by publishing an empty list for each.
    fn publish_tombstones(&mut self, publish: &mut dyn FnMut(List)) {
        for name in std::mem::take(&mut self.lists.tombstones) {
            self.lists.counters.published += 1;
            publish(named_list(&self.graph(), &self.settings, name, &[]));
        }
    }

    /// Refreshes the next chunk of nodes. Returns false if `stop` asked for a pause before it could begin.
    fn refresh_chunk(
        &mut self,
        mode: RefreshMode,
        stop: Stop,
        publish: &mut dyn FnMut(List),
    ) -> bool {
        let method = Method {
            exactness: mode.exactness(),
            confirms_changes: self.confirms_changes(mode),
            keeps_inherited: self.lists.keeps_inherited,
            threads: self.threads_for(mode),
        };
        let is_heavy_turn = self.lists.scheduler.is_heavy_turn(mode);
        // A query that had to prepare during a heavy node's long read would wait for all of it.
        let would_hold_up_queries = is_heavy_turn && self.network.is_queried();
        if (method.confirms_changes || would_hold_up_queries) && !self.prepare_for_queries(stop) {
            return false;
        }

        let sources = if is_heavy_turn {
            self.lists
                .scheduler
                .take_heavy(self.network.read().graph(), mode)
        } else {
            self.take_light_nodes(mode, method.threads)
        };
        let tops = self
            .prepared(mode.freshness())
            .compute_suggestions(&sources, method);
        self.publish_changed(&sources, tops, publish);
        true
    }

    /// Takes as many due nodes from the scheduler as `threads` threads can refresh before the next chance to pause.
    fn take_light_nodes(&mut self, mode: RefreshMode, threads: usize) -> Vec<Node> {
        let network = self.network.read();
        let graph = network.graph();
        let chunk_cost = self.settings.tuning.schedule.chunk_cost;
        let far_cost = self.settings.far_cost(self.settings.scorer, graph);
        let allowance = Allowance {
            threads,
            cost_per_thread: match mode {
                RefreshMode::Settle => SETTLING_CHUNKS * chunk_cost,
                RefreshMode::Budgeted | RefreshMode::Background => chunk_cost,
            },
            min_cost_per_node: far_cost.clamp(chunk_cost / MOST_NODES_PER_CHUNK, chunk_cost),
        };
        let model = network.scorers.published().model();
        self.lists.scheduler.take(graph, &**model, mode, allowance)
    }

    /// Whether to confirm each change by exact scores.
    ///
    /// Approximate suggestions often have another order than the exact ones. After a lone event, a pass over all nodes
    /// would publish that order for many of them, and settling would then publish the exact order again.
    fn confirms_changes(&self, mode: RefreshMode) -> bool {
        mode == RefreshMode::Background
            && self.lists.pace.is_trickle()
            && self
                .network
                .read()
                .scorers
                .published()
                .model()
                .approximates()
    }

    /// How many threads to refresh on.
    ///
    /// While events flow, one core is better left to the threads that read, write and answer. When refreshing is short
    /// of time, only the cores that queries are using are left to them, and when it has fallen behind, none is.
    fn threads_for(&self, mode: RefreshMode) -> usize {
        let scheduler = &self.lists.scheduler;
        let queries = self.network.running_queries();
        let spared = if mode == RefreshMode::Settle || scheduler.is_behind() {
            0
        } else if scheduler.is_short_of_time {
            queries
        } else {
            queries.max(1)
        };
        self.workers.threads().saturating_sub(spared).max(1)
    }

    /// Publishes the new suggestions of each source, unless their members and order are those last published.
    fn publish_changed(
        &mut self,
        sources: &[Node],
        tops: Vec<Vec<Scored>>,
        publish: &mut dyn FnMut(List),
    ) {
        let network = self.network.read();
        let graph = network.graph();
        self.lists.pace.note_refreshes(sources.len());
        self.lists.counters.refreshed += sources.len() as u64;
        for (&source, top) in sources.iter().zip(tops) {
            let members = top.iter().map(|entry| entry.node);
            if self.lists.published.replace(source, members) {
                self.lists.counters.published += 1;
                let name = graph.names.name(source).clone();
                publish(named_list(graph, &self.settings, name, &top));
            }
        }
    }
}

impl PreparedEngine<'_> {
    /// Computes the suggestions that each of `sources` should have published. A source without an edge gets none.
    fn compute_suggestions(&mut self, sources: &[Node], method: Method) -> Vec<Vec<Scored>> {
        let published = self.published;
        let k = self.settings.top_k;
        self.map_on(
            method.threads,
            Purpose::Publish,
            sources,
            |graph, scorer, &source, scratch| {
                if graph.degree(source) == 0 {
                    return Vec::new();
                }
                // An approximate request lets the scorer keep the previous suggestions if those are about as good.
                let exactness = if method.keeps_inherited && published.is_inherited(source) {
                    Exactness::Approximate
                } else {
                    method.exactness
                };
                let mut request = Request {
                    source,
                    k,
                    exactness,
                    previous: published.known(source),
                };
                let top = scorer.top(graph, request, scratch);

                let members = top.iter().map(|entry| entry.node);
                if method.confirms_changes && !published.list(source).eq(members) {
                    request.exactness = Exactness::Rescored;
                    return scorer.top(graph, request, scratch);
                }
                top
            },
        )
    }
}
