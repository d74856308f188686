//! Takes due nodes from the scheduler, a chunk at a time, computes their suggestions, and hands on those that changed.

use super::scheduler::Allowance;
use super::{Engine, PreparedEngine, RefreshMode, named_list};
use crate::event::List;
use crate::graph::Node;
use crate::score::{Exactness, Freshness, Purpose, Request, Scored, Stop};

/// While the engine settles, no event is waiting, so a chunk may cost this many times as much.
const SETTLING_CHUNK_FACTOR: usize = 6;
/// While the engine gives way to queries, a chunk may cost only one part in this many, which is about one query.
const GIVING_WAY_CHUNK_PARTS: usize = 8;
/// Each thread takes on at most this many nodes in a chunk of the usual size, however cheap they seem.
const MOST_NODES_PER_CHUNK: usize = 50;

/// How the suggestions of one chunk of nodes are computed.
#[derive(Clone, Copy)]
struct Method {
    exactness: Exactness,
    /// Whether suggestions that seem to have changed are computed again, with exact scores, before they are published.
    confirms_changes: bool,
    /// Whether suggestions that another replica left on the output topic may stay if they are about as good.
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
    /// Says whether queries need nearly all cores. Refreshing then keeps to one thread, and can pause more often.
    pub fn give_way_to_queries(&mut self, gives_way: bool) {
        self.gives_way_to_queries = gives_way;
    }

    /// Recomputes the suggestions of the nodes that are due at `mode`, and hands those that have changed to `publish`.
    /// Nodes that have left the graph get a tombstone first.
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
        if mode == RefreshMode::Settle && self.has_work(mode) {
            let locked = self.store_and_scorers.read();
            self.suggestion_tracker
                .scheduler
                .order_sweep(locked.graph());
        }
        while self.suggestion_tracker.scheduler.has_work(mode) {
            if !self.refresh_chunk(mode, stop, publish) || stop() {
                break;
            }
        }
        // Precompute the read-only part of the scorers' next update, which shortens their next hold on the write lock.
        if mode != RefreshMode::Settle
            && self.store_and_scorers.read().is_prepared(mode.freshness())
        {
            self.prepare_ahead();
        }
        // If the refreshes that events have paid for were not all done, the scheduler starts to shed load. Nodes that
        // were set aside for their cost are always behind, so they do not count.
        let scheduler = &mut self.suggestion_tracker.scheduler;
        scheduler.is_short_of_time =
            mode == RefreshMode::Budgeted && scheduler.has_ordinary_work(mode);
        !self.has_work(mode)
    }

    /// Withdraws the suggestions of the nodes that have left, by publishing an empty list for each.
    fn publish_tombstones(&mut self, publish: &mut dyn FnMut(List)) {
        for name in std::mem::take(&mut self.suggestion_tracker.tombstones) {
            self.suggestion_tracker.counters.published += 1;
            publish(named_list(&self.graph(), &self.settings, name, &[]));
        }
    }

    /// Recomputes the suggestions of the next few due nodes, or of one node that was set aside for its cost, and hands
    /// those that have changed to `publish`.
    ///
    /// Returns false if `stop` asked for a pause while the scorers were being updated, before any node was taken.
    fn refresh_chunk(
        &mut self,
        mode: RefreshMode,
        stop: Stop,
        publish: &mut dyn FnMut(List),
    ) -> bool {
        let method = Method {
            exactness: mode.exactness(),
            confirms_changes: self.confirms_changes(mode),
            keeps_inherited: self.suggestion_tracker.keeps_inherited,
            threads: self.threads_for(mode),
        };
        let is_costly_turn = self.suggestion_tracker.scheduler.is_costly_turn(mode);
        if method.confirms_changes && !self.prepare_for_queries(stop) {
            return false;
        }
        // A query that finds its scorer out of date would have to wait for the whole of a costly node's walk.
        if is_costly_turn && !self.prepare_for_expected_queries(stop) {
            return false;
        }

        let sources = if is_costly_turn {
            self.suggestion_tracker
                .scheduler
                .take_costly(self.store_and_scorers.read().graph(), mode)
        } else {
            self.take_ordinary_nodes(mode, method.threads)
        };
        let tops = self
            .prepared(mode.freshness())
            .compute_suggestions(&sources, method);
        self.publish_changed(&sources, tops, publish);
        true
    }

    /// Takes one chunk of nodes that are due for a refresh, other than those that the scheduler sets aside as too
    /// costly.
    ///
    /// Costs are estimates of the edges read. A chunk gives each of `threads` threads a millisecond or two of work,
    /// since new events wait until it is done.
    fn take_ordinary_nodes(&mut self, mode: RefreshMode, threads: usize) -> Vec<Node> {
        let locked = self.store_and_scorers.read();
        let graph = locked.graph();
        let chunk_cost = self.settings.tuning.schedule.chunk_cost;
        let cost_beyond_third_step = self
            .settings
            .cost_beyond_third_step(self.settings.scorer, graph);
        let allowance = Allowance {
            threads,
            cost_per_thread: match mode {
                _ if self.gives_way_to_queries => chunk_cost / GIVING_WAY_CHUNK_PARTS,
                // Settling makes all suggestions exact once events have stopped, so nothing waits for a larger chunk.
                RefreshMode::Settle => SETTLING_CHUNK_FACTOR * chunk_cost,
                RefreshMode::Budgeted | RefreshMode::Background => chunk_cost,
            },
            // The scheduler sees only the cost of a walk's first two steps. This floor accounts for longer walks, and
            // limits the number of nodes in a chunk.
            min_cost_per_node: cost_beyond_third_step
                .clamp(chunk_cost / MOST_NODES_PER_CHUNK, chunk_cost),
        };
        let model = locked.scorers.published().model();
        self.suggestion_tracker
            .scheduler
            .take(graph, &**model, mode, allowance)
    }

    /// Whether suggestions that seem to have changed should be recomputed with exact scores before they are published.
    /// That is so for idle-time refreshes by an approximating scorer, while events are rare (a trickle).
    ///
    /// Approximate suggestions often have another order than the exact ones. After a lone event, the pass over all
    /// nodes would publish that order for many of them, and the exact pass that follows would publish the old order
    /// again.
    fn confirms_changes(&self, mode: RefreshMode) -> bool {
        mode == RefreshMode::Background
            && self.suggestion_tracker.pace.is_trickle()
            && self
                .store_and_scorers
                .read()
                .scorers
                .published()
                .model()
                .approximates()
    }

    /// How many threads to recompute suggestions on.
    ///
    /// Normally at least one core is spared for I/O and queries. If the last refresh ran out of time, only one core for
    /// each running query is spared. None is spared if a backlog of events' endpoints has built up, or while the engine
    /// settles, which is the exact pass after events have stopped.
    fn threads_for(&self, mode: RefreshMode) -> usize {
        if self.gives_way_to_queries {
            return 1;
        }
        let scheduler = &self.suggestion_tracker.scheduler;
        let queries = self.store_and_scorers.demand().running_queries();
        let spared = if mode == RefreshMode::Settle || scheduler.is_behind() {
            0
        } else if scheduler.is_short_of_time {
            queries
        } else {
            queries.max(1)
        };
        self.workers.threads().saturating_sub(spared).max(1)
    }

    /// Publishes `tops`, the new top-k list of each source, except where the members and their order are those last
    /// published. A change of scores alone is not published.
    fn publish_changed(
        &mut self,
        sources: &[Node],
        tops: Vec<Vec<Scored>>,
        publish: &mut dyn FnMut(List),
    ) {
        let locked = self.store_and_scorers.read();
        let graph = locked.graph();
        // `pace` compares the rate of events with that of refreshes, to tell when events are rare.
        self.suggestion_tracker.pace.note_refreshes(sources.len());
        self.suggestion_tracker.counters.refreshed += sources.len() as u64;
        for (&source, top) in sources.iter().zip(tops) {
            let members = top.iter().map(|entry| entry.node);
            if self.suggestion_tracker.published.replace(source, members) {
                self.suggestion_tracker.counters.published += 1;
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
        let tuning = &self.settings.tuning;
        let store = &self.store_and_scorers.store;
        let graph = store.graph();
        let running = self.store_and_scorers.scorers.published();
        let scorer = &*running.model().scorer(Purpose::Publish);
        self.workers
            .map_on(method.threads, sources, |&source, scratch| {
                if graph.degree(source) == 0 {
                    return Vec::new();
                }
                // Inherited suggestions are those that the node's previous owner left on the output topic. An
                // approximate request lets the scorer keep them if they are about as good, which avoids publishing them
                // again.
                let exactness = if method.keeps_inherited && published.is_inherited(source) {
                    Exactness::Approximate
                } else {
                    method.exactness
                };
                let mut request = Request {
                    exactness,
                    previous: published.known(source),
                    ..Request::exact(source, k)
                };
                let top = running.top_to_remember(scorer, store, request, tuning, scratch);

                let members = top.iter().map(|entry| entry.node);
                // The difference from the published suggestions may be only an error of approximation, so check it with
                // exact scores.
                if method.confirms_changes && !published.list(source).eq(members) {
                    request.exactness = Exactness::Rescored;
                    return scorer.top(graph, request, scratch);
                }
                top
            })
    }
}
