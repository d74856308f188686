//! Answers queries on any thread, beside the engine. This module takes the lock, and [`super::answer`] computes.
//!
//! A query only reads. If its scorer is behind the graph, it says so, and the engine's thread catches up. Only the
//! library, which has no such thread, lets a query do that work itself.

use parking_lot::Mutex;

use super::answer::Answerer;
use super::popular::Popular;
use super::query::{Answer, Effort, EngineQuery, Unanswered};
use super::shared::QueryAccess;
use super::store_and_scorers::StoreAndScorers;
use super::{Engine, Settings};
use crate::graph::Graph;
use crate::score::{Kind, Purpose, WorkerPool, after_strides};

/// Answers queries with one of the engine's scorers.
pub struct Reader {
    store_and_scorers: QueryAccess,
    settings: Settings,
    /// The position of this reader's scorer among the running ones.
    scorer: usize,
    popular: Mutex<Popular>,
}

impl Engine {
    /// A reader for the scorer whose suggestions are published.
    pub fn reader(&self) -> Reader {
        Reader::new(
            self.store_and_scorers.for_queries(),
            self.settings.clone(),
            0,
        )
    }
}

impl Reader {
    fn new(store_and_scorers: QueryAccess, settings: Settings, scorer: usize) -> Self {
        Self {
            store_and_scorers,
            settings,
            scorer,
            popular: Mutex::default(),
        }
    }

    /// A reader for each of the engine's scorers, beginning with the one whose suggestions are published.
    pub fn for_every_scorer(&self) -> Vec<Self> {
        let reader = |scorer| {
            Self::new(
                self.store_and_scorers.clone(),
                self.settings.clone(),
                scorer,
            )
        };
        (0..self.settings.scorers().count()).map(reader).collect()
    }

    /// The scorer that this reader answers with.
    pub fn scorer(&self) -> Kind {
        self.settings.scorers().nth(self.scorer).unwrap_or_default()
    }

    /// Answers a query if that takes no more than `effort`, and otherwise says with which effort to ask again. `workers`
    /// lends its scratch space.
    ///
    /// The engine takes note of the query, and keeps the scorers up to date for the next few batches of events.
    pub fn answer(
        &self,
        query: &EngineQuery,
        effort: Effort,
        workers: &mut WorkerPool,
    ) -> Result<Answer, Unanswered> {
        let batches = self.settings.tuning.query.batches_prepared_ahead;
        let _running = self
            .store_and_scorers
            .demand()
            .announce(query.exactness(), batches);
        let compute = |locked: &StoreAndScorers| self.compute(locked, query, effort, workers);
        self.read(effort, compute)
    }

    /// Answers a query whatever that takes, for a caller that has no other thread to prepare the scorer.
    ///
    /// The query is first tried with `effort`. If a bulk load has put off counting triangles, they are counted now.
    pub fn answer_unaided(
        &self,
        query: &EngineQuery,
        mut effort: Effort,
        workers: &mut WorkerPool,
    ) -> Result<Answer, Unanswered> {
        loop {
            match self.answer(query, effort, workers) {
                Err(Unanswered::Needs(more)) => effort = more,
                Err(Unanswered::Loading(_) | Unanswered::Unprepared) => {
                    self.prepare_for_a_while(query, workers)
                }
                answer => return answer,
            }
        }
    }

    /// Lets `read` look at the graph, under the lock that suits `effort`. No scorer needs to be up to date.
    ///
    /// Such a read is never brief. During a bulk load it fails with `Loading` as any query does, so that a part of the
    /// graph does not pass for the whole.
    pub fn read_graph<T>(
        &self,
        effort: Effort,
        read: impl FnOnce(&Graph) -> Result<T, Unanswered>,
    ) -> Result<T, Unanswered> {
        if effort == Effort::Brief {
            return Err(Unanswered::Needs(Effort::Light));
        }
        self.read(effort, |locked| read(locked.graph()))
    }

    /// Does `read` under the lock that suits `effort`, unless the graph is being loaded.
    fn read<T>(
        &self,
        effort: Effort,
        read: impl FnOnce(&StoreAndScorers) -> Result<T, Unanswered>,
    ) -> Result<T, Unanswered> {
        let read_if_loaded = |locked: &StoreAndScorers| {
            if locked.is_loading() {
                return Err(Unanswered::Loading(locked.graph().edges()));
            }
            read(locked)
        };
        match effort {
            Effort::Brief => match self.store_and_scorers.try_read() {
                Some(locked) => read_if_loaded(&locked),
                None => Err(Unanswered::Needs(Effort::Light)),
            },
            Effort::Light => self.store_and_scorers.read(read_if_loaded),
            Effort::Heavy => self.store_and_scorers.read_slowly(read_if_loaded),
        }
    }

    /// Computes the answer under a lock that the caller holds.
    fn compute(
        &self,
        store_and_scorers: &StoreAndScorers,
        query: &EngineQuery,
        effort: Effort,
        workers: &mut WorkerPool,
    ) -> Result<Answer, Unanswered> {
        let store = &store_and_scorers.store;
        let running = &store_and_scorers.scorers.running[self.scorer];
        if !running.is_prepared_for(store, query.exactness().needed_freshness()) {
            // A brief query may have come between two slices of a batch, at whose end the scorer will be prepared.
            return Err(match effort {
                Effort::Brief => Unanswered::Needs(Effort::Light),
                Effort::Light | Effort::Heavy => Unanswered::Unprepared,
            });
        }
        let answerer = Answerer {
            store,
            running,
            scorer: running.model().scorer(Purpose::Query),
            purpose: Purpose::Query,
            settings: &self.settings,
            popular: &self.popular,
            effort,
        };
        answerer.answer(query, workers.scratch())
    }

    /// Works on bringing the scorers up to date for `query`, but only for a few strides, since events wait meanwhile.
    fn prepare_for_a_while(&self, query: &EngineQuery, workers: &mut WorkerPool) {
        let mut locked = self.store_and_scorers.write();
        locked.store.finish_counting(workers.pool(), &mut |_| ());
        let stop = after_strides(self.settings.tuning.query.preparing_strides);
        locked.prepare_scorers(query.exactness().needed_freshness(), workers, &stop);
    }
}
