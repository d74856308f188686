//! Answers queries on any thread, beside the engine. This module takes the lock, and [`super::answer`] computes.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::{Mutex, RwLockUpgradableReadGuard, RwLockWriteGuard};

use super::answer::Answerer;
use super::network::Network;
use super::popular::Popular;
use super::query::{Answer, Effort, EngineQuery, Unanswered};
use super::shared::QueryAccess;
use super::{Engine, Settings};
use crate::score::{Kind, WorkerPool};

/// Answers queries with one of the engine's scorers.
pub struct Reader {
    network: QueryAccess,
    settings: Settings,
    /// The position of this reader's scorer among the running ones.
    scorer: usize,
    popular: Mutex<Popular>,
    is_broken: AtomicBool,
}

impl Engine {
    /// A reader for the scorer whose suggestions are published.
    pub fn reader(&self) -> Reader {
        Reader::new(self.network.for_queries(), self.settings.clone(), 0)
    }
}

impl Reader {
    fn new(network: QueryAccess, settings: Settings, scorer: usize) -> Self {
        Self {
            network,
            settings,
            scorer,
            popular: Mutex::default(),
            is_broken: AtomicBool::new(false),
        }
    }

    /// A reader for each of the engine's scorers, beginning with the one whose suggestions are published.
    pub fn for_every_scorer(&self) -> Vec<Self> {
        let reader = |scorer| Self::new(self.network.clone(), self.settings.clone(), scorer);
        (0..self.settings.scorers().count()).map(reader).collect()
    }

    /// The scorer that this reader answers with.
    pub fn scorer(&self) -> Kind {
        self.settings.scorers().nth(self.scorer).unwrap_or_default()
    }

    /// Answers a query if that takes no more than `effort`. `workers` lends its threads and its scratch space.
    pub fn answer(
        &self,
        query: &EngineQuery,
        effort: Effort,
        workers: &mut WorkerPool,
    ) -> Result<Answer, Unanswered> {
        let batches_to_prepare = self.settings.tuning.query.batches_prepared_ahead;
        let _running = self.network.announce_query(batches_to_prepare);
        match effort {
            Effort::Brief => self.answer_without_waiting(query, workers),
            Effort::Light => self.answer_beside_others(query, workers),
            Effort::Heavy => self.answer_while_events_wait(query, workers),
        }
    }

    /// Answers a query whatever that takes, for a caller that also owns the engine.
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

    /// Makes a graph that is being loaded fit for queries. The rest of the load is slower for it.
    pub fn interrupt_loading(&self, workers: &mut WorkerPool) {
        let mut network = self.network.write();
        self.noting_panics(|| network.store.finish_counting(workers.pool(), &mut |_| ()));
    }

    /// Whether a query has panicked while it was changing the engine's state. Any other panic does no harm.
    pub fn is_broken(&self) -> bool {
        self.is_broken.load(Ordering::Relaxed)
    }

    fn answer_without_waiting(
        &self,
        query: &EngineQuery,
        workers: &mut WorkerPool,
    ) -> Result<Answer, Unanswered> {
        let network = self
            .network
            .try_read()
            .ok_or(Unanswered::Needs(Effort::Light))?;
        self.compute(&network, query, Effort::Brief, workers)
    }

    fn answer_beside_others(
        &self,
        query: &EngineQuery,
        workers: &mut WorkerPool,
    ) -> Result<Answer, Unanswered> {
        let mut network = self.network.read();
        if !self.is_prepared(&network) {
            drop(network);
            let mut writable = self.network.write();
            self.prepare_for_a_while(&mut writable, workers)?;
            network = RwLockWriteGuard::downgrade(writable);
        }
        self.compute(&network, query, Effort::Light, workers)
    }

    fn answer_while_events_wait(
        &self,
        query: &EngineQuery,
        workers: &mut WorkerPool,
    ) -> Result<Answer, Unanswered> {
        let mut network = self.network.read_slowly();
        if !self.is_prepared(&network) {
            let mut writable = RwLockUpgradableReadGuard::upgrade(network);
            self.prepare_for_a_while(&mut writable, workers)?;
            network = RwLockWriteGuard::downgrade_to_upgradable(writable);
        }
        self.compute(&network, query, Effort::Heavy, workers)
    }

    /// Computes the answer. If the scorer is not prepared, the caller is told to ask again, with leave to prepare it.
    fn compute(
        &self,
        network: &Network,
        query: &EngineQuery,
        effort: Effort,
        workers: &mut WorkerPool,
    ) -> Result<Answer, Unanswered> {
        let scorer = &network.scorers.running[self.scorer];
        match Answerer::if_prepared(
            &network.store,
            scorer,
            &self.settings,
            &self.popular,
            effort,
        ) {
            Some(answerer) => answerer.answer(query, workers.scratch()),
            None => Err(Unanswered::Needs(effort.max(Effort::Light))),
        }
    }

    fn is_prepared(&self, network: &Network) -> bool {
        network.scorers.running[self.scorer].is_prepared_for_queries(&network.store)
    }

    /// Prepares this reader's scorer for a few strides at most, so that the engine does not wait for long.
    ///
    /// A load that has left triangles uncounted is not interrupted, unless there is nothing to count.
    fn prepare_for_a_while(
        &self,
        network: &mut Network,
        workers: &mut WorkerPool,
    ) -> Result<(), Unanswered> {
        let Network { store, scorers, .. } = network;
        let edges = store.graph().edges();
        if store.graph().is_counting_deferred() && edges > 0 {
            return Err(Unanswered::Loading(edges));
        }
        let strides = Cell::new(0);
        let stop = || {
            let earlier_strides = strides.replace(strides.get() + 1);
            earlier_strides >= self.settings.tuning.query.preparing_strides
        };
        self.noting_panics(|| {
            if edges > 0 {
                // A load that has been queried once must go on counting, or the next query would find it loading.
                store.finish_counting(workers.pool(), &mut |_| ());
            }
            scorers.running[self.scorer].prepare_for_queries(store, workers, &stop);
        });
        Ok(())
    }

    /// Does `work` that changes the engine's state, and remembers if it panics.
    fn noting_panics(&self, work: impl FnOnce()) {
        if let Err(panic) = catch_unwind(AssertUnwindSafe(work)) {
            self.is_broken.store(true, Ordering::Relaxed);
            resume_unwind(panic);
        }
    }
}
