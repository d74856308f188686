//! Answers queries on any thread, beside the engine.

use std::cell::Cell;
use std::sync::Arc;

use parking_lot::{RwLockUpgradableReadGuard, RwLockWriteGuard};

use super::explain::{ExplainedList, ExplainedPair, Explainer};
use super::network::Network;
use super::shared::SharedNetwork;
use super::{Engine, Settings};
use crate::event::Id;
use crate::graph::Node;
use crate::score::{Exactness, Purpose, Request, Scratch, WorkerPool};

/// The most links that the first two steps of a query may cross, at [`Effort::Brief`] and at
/// [`Effort::Light`]: about a millisecond, and ten. More of the first hands fewer queries to another thread,
/// and holds its caller up for longer. More of the second runs more queries side by side, and lets one of
/// them hold up events, and with them other queries, for longer.
const BRIEF_COST: usize = if cfg!(test) { 20 } else { 8000 };
const LIGHT_COST: usize = if cfg!(test) { 200 } else { 150_000 };
/// A query prepares the scorer for this many strides, and must then ask again. More holds the engine up for
/// longer.
const STRIDES: usize = 16;
/// Each so many entries of a list cost about as much again as its walk.
const ENTRIES_PER_WALK: usize = 50;

#[derive(Clone, Debug)]
pub enum Question {
    /// `k` is that of the settings by default.
    List {
        node: Id,
        k: Option<usize>,
        has_reasons: bool,
    },
    Pair {
        source: Id,
        target: Id,
    },
}

/// How much a caller lets a query take.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Effort {
    /// It waits for nothing, and is over at once.
    Brief,
    /// It may wait for the engine to finish a write.
    Light,
    /// It takes as long as it needs. Events and other heavy queries wait meanwhile, and the rest do not.
    Heavy,
}

#[derive(Clone, Debug, serde::Serialize)]
#[serde(untagged)]
pub enum Answer {
    List(ExplainedList),
    Pair(ExplainedPair),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Unanswered {
    /// No node with this id has a link.
    Unknown(Id),
    /// It should be asked again, with this effort.
    Needs(Effort),
    /// The graph is being loaded, and has this many edges so far.
    Loading(usize),
}

pub struct Reader {
    network: Arc<SharedNetwork>,
    settings: Settings,
}

impl Engine {
    pub fn reader(&self) -> Reader {
        Reader { network: Arc::clone(&self.network), settings: self.settings.clone() }
    }
}

impl Reader {
    /// `workers` lends its scratch space.
    pub fn answer(
        &self,
        question: &Question,
        effort: Effort,
        workers: &mut WorkerPool,
    ) -> Result<Answer, Unanswered> {
        self.network.run_query(|| self.lock_and_compute(question, effort, workers))
    }

    fn lock_and_compute(
        &self,
        question: &Question,
        effort: Effort,
        workers: &mut WorkerPool,
    ) -> Result<Answer, Unanswered> {
        if effort == Effort::Heavy {
            let mut network = self.network.read_slowly();
            if !network.is_prepared_for_queries() {
                let prepared = prepared(RwLockUpgradableReadGuard::upgrade(network), effort, workers)?;
                network = RwLockWriteGuard::downgrade_to_upgradable(prepared);
            }
            return self.compute(&network, question, effort, workers.scratch());
        }
        let network =
            if effort == Effort::Brief { self.network.try_read() } else { Some(self.network.read()) };
        let network = match network.filter(|network| network.is_prepared_for_queries()) {
            Some(network) => network,
            None if effort == Effort::Brief => return Err(Unanswered::Needs(Effort::Light)),
            None => RwLockWriteGuard::downgrade(prepared(self.network.write(), effort, workers)?),
        };
        self.compute(&network, question, effort, workers.scratch())
    }

    /// Makes a graph that is being loaded fit for queries. The rest of the load is slower for it.
    pub fn interrupt_loading(&self, workers: &mut WorkerPool) {
        self.network.write().graph.finish_counting(workers.pool(), &mut |_| ());
    }

    fn compute(
        &self,
        network: &Network,
        question: &Question,
        effort: Effort,
        scratch: &mut Scratch,
    ) -> Result<Answer, Unanswered> {
        let find = |id: &Id| network.find(id).ok_or_else(|| Unanswered::Unknown(id.clone()));
        let afford = |node: Node, walks: usize| {
            let cost = network.model.cost(&network.graph, node, Exactness::Rescored)
                + self.settings.far_cost(&network.graph);
            let needed = match cost.saturating_mul(walks) {
                cost if cost <= BRIEF_COST => Effort::Brief,
                cost if cost <= LIGHT_COST => Effort::Light,
                _ => Effort::Heavy,
            };
            if needed > effort { Err(Unanswered::Needs(needed)) } else { Ok(node) }
        };
        let scorer = network.model.scorer(Purpose::Query);
        let explainer =
            Explainer { graph: &network.graph, scorer: &scorer, name: self.settings.scorer.name() };
        Ok(match question {
            Question::List { node, k, has_reasons } => {
                let k = k.unwrap_or(self.settings.top_k);
                let source = afford(find(node)?, 1 + k / ENTRIES_PER_WALK)?;
                Answer::List(explainer.list(
                    Request { exactness: Exactness::Rescored, ..Request::exact(source, k) },
                    *has_reasons,
                    scratch,
                ))
            }
            Question::Pair { source, target } => {
                let (source, target) = (find(source)?, find(target)?);
                Answer::Pair(explainer.pair(afford(source, 1)?, target, scratch))
            }
        })
    }
}

fn prepared<'a>(
    mut network: RwLockWriteGuard<'a, Network>,
    effort: Effort,
    workers: &mut WorkerPool,
) -> Result<RwLockWriteGuard<'a, Network>, Unanswered> {
    let strides = Cell::new(0);
    let stop = || strides.replace(strides.get() + 1) >= STRIDES;
    match (network.graph.is_counting_deferred(), network.graph.edges()) {
        (false, _) if network.prepare_for_queries(workers, &stop) => {}
        (false, _) => return Err(Unanswered::Needs(effort)),
        // No node will be found.
        (true, 0) => {}
        (true, edges) => return Err(Unanswered::Loading(edges)),
    }
    Ok(network)
}
