//! Answers queries on any thread, beside the engine. This module takes the lock, and [`super::answer`] computes.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::{Mutex, RwLockUpgradableReadGuard, RwLockWriteGuard};

use super::answer::Answerer;
use super::popular::Popular;
use super::query::{Answer, Effort, EngineQuery, Unanswered};
use super::shared::QueryAccess;
use super::store_and_scorers::StoreAndScorers;
use super::{Engine, Settings};
use crate::graph::Graph;
use crate::score::{Kind, WorkerPool};

/// Answers queries with one of the engine's scorers.
pub struct Reader {
    store_and_scorers: QueryAccess,
    settings: Settings,
    /// The position of this reader's scorer among the running ones.
    scorer: usize,
    popular: Mutex<Popular>,
    is_broken: AtomicBool,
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
            is_broken: AtomicBool::new(false),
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

    /// Answers a query if that takes no more than `effort`, and otherwise says with which effort to ask again.
    /// `workers` lends its threads and its scratch space.
    pub fn answer(
        &self,
        query: &EngineQuery,
        effort: Effort,
        workers: &mut WorkerPool,
    ) -> Result<Answer, Unanswered> {
        let batches_to_prepare = self.settings.tuning.query.batches_prepared_ahead;
        // This makes the engine leave a core free, and keep the scorers up to date for the next few batches of events.
        let _running = self.store_and_scorers.announce_query(batches_to_prepare);
        match effort {
            Effort::Brief => self.answer_without_waiting(query, workers),
            Effort::Light => self.answer_beside_others(query, workers),
            Effort::Heavy => self.answer_while_events_wait(query, workers),
        }
    }

    /// Answers a query whatever that takes, for a caller that also owns the engine.
    ///
    /// Each attempt updates the scorer only for a limited time, so this tries until the scorer has caught up. If a bulk
    /// load has put off counting triangles, they are counted now.
    pub fn answer_now(
        &self,
        query: &EngineQuery,
        workers: &mut WorkerPool,
    ) -> Result<Answer, Unanswered> {
        loop {
            match self.answer_while_events_wait(query, workers) {
                Err(Unanswered::Needs(_)) => {}
                Err(Unanswered::Loading(_)) => self.interrupt_loading(workers),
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
        let read_if_loaded = |graph: &Graph| {
            check_not_loading(graph)?;
            read(graph)
        };
        match effort {
            Effort::Brief => Err(Unanswered::Needs(Effort::Light)),
            Effort::Light => read_if_loaded(self.store_and_scorers.read().graph()),
            Effort::Heavy => read_if_loaded(self.store_and_scorers.read_slowly().graph()),
        }
    }

    /// Counts the triangles that a bulk load has put off, so that queries can be answered. The rest of the load is
    /// slower for it, since it must then count at every edge.
    pub fn interrupt_loading(&self, workers: &mut WorkerPool) {
        let mut locked = self.store_and_scorers.write();
        self.noting_panics(|| locked.store.finish_counting(workers.pool(), &mut |_| ()));
    }

    /// Whether a query has panicked while it was changing the engine's state. Any other panic does no harm.
    pub fn is_broken(&self) -> bool {
        self.is_broken.load(Ordering::Relaxed)
    }

    /// Answers a cheap query if the read lock is free and the scorer is up to date. Otherwise the caller is told to ask
    /// again with an effort that allows waiting.
    fn answer_without_waiting(
        &self,
        query: &EngineQuery,
        workers: &mut WorkerPool,
    ) -> Result<Answer, Unanswered> {
        let locked = self
            .store_and_scorers
            .try_read()
            .ok_or(Unanswered::Needs(Effort::Light))?;
        self.compute(&locked, query, Effort::Brief, workers)
    }

    /// Answers a query of moderate cost under the shared read lock.
    ///
    /// If events have left the scorer out of date, the query first updates it under the write lock. Downgrading that
    /// lock keeps further events out until the answer is computed.
    fn answer_beside_others(
        &self,
        query: &EngineQuery,
        workers: &mut WorkerPool,
    ) -> Result<Answer, Unanswered> {
        let mut locked = self.store_and_scorers.read();
        if !self.is_prepared(&locked) {
            drop(locked);
            let mut writable = self.store_and_scorers.write();
            self.prepare_for_a_while(&mut writable, workers)?;
            locked = RwLockWriteGuard::downgrade(writable);
        }
        self.compute(&locked, query, Effort::Light, workers)
    }

    /// Answers a query of any cost under the upgradable read lock, which keeps writers out but lets cheaper queries
    /// run.
    ///
    /// If events have left the scorer out of date, the query first upgrades to the write lock and updates it.
    fn answer_while_events_wait(
        &self,
        query: &EngineQuery,
        workers: &mut WorkerPool,
    ) -> Result<Answer, Unanswered> {
        let mut locked = self.store_and_scorers.read_slowly();
        if !self.is_prepared(&locked) {
            let mut writable = RwLockUpgradableReadGuard::upgrade(locked);
            self.prepare_for_a_while(&mut writable, workers)?;
            locked = RwLockWriteGuard::downgrade_to_upgradable(writable);
        }
        self.compute(&locked, query, Effort::Heavy, workers)
    }

    /// Computes the answer under a lock that the caller holds.
    ///
    /// If the scorer is behind the graph, the caller is told to ask again with at least [`Effort::Light`], the lowest
    /// effort at which a query may update the scorer.
    fn compute(
        &self,
        store_and_scorers: &StoreAndScorers,
        query: &EngineQuery,
        effort: Effort,
        workers: &mut WorkerPool,
    ) -> Result<Answer, Unanswered> {
        let scorer = &store_and_scorers.scorers.running[self.scorer];
        match Answerer::if_prepared(
            &store_and_scorers.store,
            scorer,
            &self.settings,
            &self.popular,
            effort,
        ) {
            Some(answerer) => answerer.answer(query, workers.scratch()),
            None => Err(Unanswered::Needs(effort.max(Effort::Light))),
        }
    }

    fn is_prepared(&self, store_and_scorers: &StoreAndScorers) -> bool {
        store_and_scorers.scorers.running[self.scorer]
            .is_prepared_for_queries(&store_and_scorers.store)
    }

    /// Works on bringing this reader's scorer up to date with the graph, but only for a few slices of work (strides),
    /// since the engine waits for the write lock meanwhile. `Ok` does not mean that the scorer has caught up.
    ///
    /// Fails with `Loading` if a bulk load has put off counting triangles, unless the graph has no edges to count.
    fn prepare_for_a_while(
        &self,
        store_and_scorers: &mut StoreAndScorers,
        workers: &mut WorkerPool,
    ) -> Result<(), Unanswered> {
        let StoreAndScorers { store, scorers, .. } = store_and_scorers;
        check_not_loading(store.graph())?;
        let edges = store.graph().edges();
        let strides = Cell::new(0);
        let stop = || {
            let earlier_strides = strides.replace(strides.get() + 1);
            earlier_strides >= self.settings.tuning.query.preparing_strides
        };
        self.noting_panics(|| {
            if edges > 0 {
                // Nothing is uncounted here, but this call stops a load from putting off its counting later. The next
                // query would otherwise be refused as `Loading`.
                store.finish_counting(workers.pool(), &mut |_| ());
            }
            scorers.running[self.scorer].prepare_for_queries(store, workers, &stop);
        });
        Ok(())
    }

    /// Does `work` that changes the engine's state. A panic may leave that state half changed, so it marks this reader
    /// as broken before it goes on unwinding.
    fn noting_panics(&self, work: impl FnOnce()) {
        if let Err(panic) = catch_unwind(AssertUnwindSafe(work)) {
            self.is_broken.store(true, Ordering::Relaxed);
            resume_unwind(panic);
        }
    }
}

/// Fails with `Loading` if a bulk load has put off counting triangles, unless the graph has no edges to count.
fn check_not_loading(graph: &Graph) -> Result<(), Unanswered> {
    if graph.is_counting_deferred() && graph.edges() > 0 {
        return Err(Unanswered::Loading(graph.edges()));
    }
    Ok(())
}
