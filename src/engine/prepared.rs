//! Bringing the scorers up to date with the graph, and the scoring that is possible only then.

use parking_lot::Mutex;

use super::answer::Answerer;
use super::explain::{ExplainedList, Explainer};
use super::locality::{cache_friendly_order, locality};
use super::published::Published;
use super::shared::StoreAndScorersGuard;
use super::{Effort, Engine, Progress, Settings, SuggestionQuery, Unanswered, named_list};
use crate::event::List;
use crate::graph::{Graph, Node};
use crate::kind::Side;
use crate::score::{
    ALWAYS, Exactness, Freshness, NEVER, Purpose, Request, Scored, Scorer, Scratch, Stop,
    WorkerPool,
};

/// An engine whose scorers have caught up with its graph. No event can be applied while this value exists.
///
/// All scoring by the engine goes through this type, and uses the scorer whose suggestions are published.
pub struct PreparedEngine<'a> {
    pub(super) settings: &'a Settings,
    pub(super) published: &'a Published,
    pub(super) store_and_scorers: StoreAndScorersGuard<'a>,
    pub(super) workers: &'a mut WorkerPool,
}

impl Engine {
    /// Updates the scorers until they reflect the graph as closely as `freshness` demands, however long that takes. The
    /// result holds the read lock, and is the engine's only way to compute scores.
    pub fn prepared(&mut self, freshness: Freshness) -> PreparedEngine<'_> {
        self.prepare(freshness, NEVER);
        PreparedEngine {
            settings: &self.settings,
            published: &self.suggestion_tracker.published,
            store_and_scorers: self.store_and_scorers.read(),
            workers: &mut self.workers,
        }
    }

    /// Updates the scorers until they reflect the graph as closely as `freshness` demands. Returns false if `stop`
    /// asked for a pause first.
    ///
    /// The write lock is released after each slice of the work (`ALWAYS` pauses at the first chance), so that queries
    /// get a turn. Between slices, the read-only part of the next one is done under the read lock.
    pub fn prepare(&mut self, freshness: Freshness, stop: Stop) -> bool {
        while !self.store_and_scorers.read().is_prepared(freshness) {
            let is_done =
                self.store_and_scorers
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

    /// Updates the scorers until they can answer any query. Returns false if `stop` asked for a pause first.
    pub fn prepare_for_queries(&mut self, stop: Stop) -> bool {
        let needed = Exactness::Rescored.needed_freshness();
        needed
            .iter()
            .all(|&freshness| self.prepare(freshness, stop))
    }

    /// Updates the scorers until they can answer such queries as have come lately, unless the graph is being loaded.
    /// Returns false if `stop` asked for a pause first.
    pub fn prepare_for_expected_queries(&mut self, stop: Stop) -> bool {
        if self.store_and_scorers.read().is_loading() {
            return true;
        }
        let needed = self.store_and_scorers.demand().needed_freshness();
        needed
            .iter()
            .all(|&freshness| self.prepare(freshness, stop))
    }

    /// Lets the scorers precompute the read-only part of their next update under the read lock, so that queries can go
    /// on meanwhile and the write lock is needed for less time.
    pub(super) fn prepare_ahead(&mut self) {
        let locked = self.store_and_scorers.read();
        // A query that finds its scorer out of date would have to wait until this read is over.
        if !locked.is_prepared_for(self.store_and_scorers.demand().needed_freshness()) {
            return;
        }
        for scorer in &locked.scorers.running {
            scorer.prepare_ahead(&locked.store, &mut self.workers);
        }
    }
}

impl PreparedEngine<'_> {
    pub fn graph(&self) -> &Graph {
        self.store_and_scorers.graph()
    }

    /// Does `work` for each item on all threads, and returns the results in the order of the items.
    ///
    /// `work` is given the scorer whose suggestions are published. `purpose` tells that scorer whether its results will
    /// be used at once or will stand for a while.
    pub fn map<T: Sync, R: Send>(
        &mut self,
        purpose: Purpose,
        items: &[T],
        work: impl Fn(&Graph, &dyn Scorer, &T, &mut Scratch) -> R + Sync,
    ) -> Vec<R> {
        let graph = self.store_and_scorers.graph();
        let scorer = self
            .store_and_scorers
            .scorers
            .published()
            .model()
            .scorer(purpose);
        self.workers
            .map(items, |item, scratch| work(graph, &*scorer, item, scratch))
    }

    /// The exact `k` suggestions for each of `sources`, as they would be published. Every source must have an edge.
    ///
    /// Sources are scored in an order that suits the CPU cache, but the results come in the order given. Once
    /// `progress` cancels, the remaining sources get no suggestions.
    pub fn exact_lists(
        &mut self,
        sources: &[Node],
        k: usize,
        progress: Progress,
    ) -> impl Iterator<Item = List> {
        let order = cache_friendly_order(self.graph(), sources);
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
    ///
    /// Once `progress` cancels, the remaining sources are left out of the result.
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

    /// Answers many queries on all threads, in their order. The answers are like published lists, so impressions do not
    /// count.
    ///
    /// Once `progress` cancels, the remaining queries are left out of the result.
    pub fn answer_all(
        &mut self,
        queries: &[SuggestionQuery],
        progress: Progress,
    ) -> Vec<Result<ExplainedList, Unanswered>> {
        let store = &self.store_and_scorers.store;
        let running = self.store_and_scorers.scorers.published();
        let mut order = Vec::from_iter(queries.iter().enumerate());
        order.sort_by_cached_key(|(_, query)| {
            let source = store.graph().find(Side::Source, &query.node)?;
            Some(locality(store.graph(), source))
        });

        let popular = Mutex::default();
        let answerer = Answerer {
            store,
            running,
            scorer: running.model().scorer(Purpose::Publish),
            purpose: Purpose::Publish,
            settings: self.settings,
            popular: &popular,
            effort: Effort::Heavy,
        };
        let answers = self.workers.map(&order, |&(position, query), scratch| {
            progress.advance(1).ok()?;
            Some((position, answerer.suggestions(query, scratch)))
        });
        let mut answers = Vec::from_iter(answers.into_iter().flatten());
        answers.sort_unstable_by_key(|&(position, _)| position);
        answers.into_iter().map(|(_, answer)| answer).collect()
    }
}
