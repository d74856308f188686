//! Answers queries on any thread, beside the engine.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use hashbrown::HashSet;
use parking_lot::{Mutex, RwLockUpgradableReadGuard, RwLockWriteGuard};

use super::explain::{ExplainedList, ExplainedPair, ExplainedPrediction, Explainer};
use super::network::Network;
use super::popular::Popular;
use super::shared::SharedNetwork;
use super::{Engine, Settings};
use crate::event::Id;
use crate::graph::Node;
use crate::kind::Side;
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
/// A walk that skips nothing costs about so many lists.
const WHOLE_WALK: usize = 10;

#[derive(Clone, Debug)]
pub enum EngineQuery {
    List(SuggestionQuery),
    Pair {
        source: Id,
        target: Id,
    },
    /// An id that the graph lacks is a node with no links.
    Scores {
        source: Id,
        targets: Vec<Id>,
    },
}

#[derive(Clone, Debug, Default)]
pub struct SuggestionQuery {
    pub node: Id,
    /// That of the settings by default.
    pub k: Option<usize>,
    pub has_reasons: bool,
    pub excluded: Vec<Id>,
    /// Whether popular nodes fill a short list, or that of a node with no link.
    pub has_fallback: bool,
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
    /// `None` for a target that is withheld from the source.
    Scores(Vec<Option<f32>>),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Unanswered {
    /// Says which id has no link.
    Unknown(String),
    /// It should be asked again, with this effort.
    Needs(Effort),
    /// The graph is being loaded, and has this many edges so far.
    Loading(usize),
}

pub struct Reader {
    network: Arc<SharedNetwork>,
    settings: Settings,
    popular: Mutex<Popular>,
    is_broken: AtomicBool,
}

impl Engine {
    pub fn reader(&self) -> Reader {
        Reader {
            network: Arc::clone(&self.network),
            settings: self.settings.clone(),
            popular: Mutex::default(),
            is_broken: AtomicBool::new(false),
        }
    }
}

impl Reader {
    /// `workers` lends its scratch space.
    pub fn answer(
        &self,
        question: &EngineQuery,
        effort: Effort,
        workers: &mut WorkerPool,
    ) -> Result<Answer, Unanswered> {
        self.network
            .run_query(|| self.lock_and_compute(question, effort, workers))
    }

    /// The same, whatever it takes, for a caller that also owns the engine.
    pub fn answer_now(
        &self,
        question: &EngineQuery,
        workers: &mut WorkerPool,
    ) -> Result<Answer, Unanswered> {
        loop {
            match self.lock_and_compute(question, Effort::Heavy, workers) {
                Err(Unanswered::Needs(_)) => {}
                Err(Unanswered::Loading(_)) => self.interrupt_loading(workers),
                answer => return answer,
            }
        }
    }

    fn lock_and_compute(
        &self,
        question: &EngineQuery,
        effort: Effort,
        workers: &mut WorkerPool,
    ) -> Result<Answer, Unanswered> {
        if effort == Effort::Heavy {
            let mut network = self.network.read_slowly();
            if !network.is_prepared_for_queries() {
                let prepared = self.writing(|| {
                    prepared(RwLockUpgradableReadGuard::upgrade(network), effort, workers)
                })?;
                network = RwLockWriteGuard::downgrade_to_upgradable(prepared);
            }
            return self.compute(&network, question, effort, workers.scratch());
        }
        let network = if effort == Effort::Brief {
            self.network.try_read()
        } else {
            Some(self.network.read())
        };
        let network = match network.filter(|network| network.is_prepared_for_queries()) {
            Some(network) => network,
            None if effort == Effort::Brief => return Err(Unanswered::Needs(Effort::Light)),
            None => RwLockWriteGuard::downgrade(
                self.writing(|| prepared(self.network.write(), effort, workers))?,
            ),
        };
        self.compute(&network, question, effort, workers.scratch())
    }

    /// Makes a graph that is being loaded fit for queries. The rest of the load is slower for it.
    pub fn interrupt_loading(&self, workers: &mut WorkerPool) {
        self.writing(|| {
            self.network
                .write()
                .finish_counting(workers.pool(), &mut |_| ())
        });
    }

    /// Whether a query has panicked while it was changing the engine's state. Any other panic does no harm.
    pub fn is_broken(&self) -> bool {
        self.is_broken.load(Ordering::Relaxed)
    }

    /// Does `work` that changes the engine's state, and notes if it panics.
    fn writing<T>(&self, work: impl FnOnce() -> T) -> T {
        catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
            self.is_broken.store(true, Ordering::Relaxed);
            resume_unwind(panic)
        })
    }

    fn compute(
        &self,
        network: &Network,
        question: &EngineQuery,
        effort: Effort,
        scratch: &mut Scratch,
    ) -> Result<Answer, Unanswered> {
        let find = |end, id: &Id| {
            network
                .graph
                .find_with_edges(end, id)
                .ok_or_else(|| Unanswered::Unknown(self.settings.kind.lacks(end, id)))
        };
        let afford = |node: Node, walks: usize| {
            let cost = network
                .model
                .cost(&network.graph, node, Exactness::Rescored)
                + self.settings.far_cost(&network.graph);
            let needed = match cost.saturating_mul(walks) {
                cost if cost <= BRIEF_COST => Effort::Brief,
                cost if cost <= LIGHT_COST => Effort::Light,
                _ => Effort::Heavy,
            };
            if needed > effort {
                Err(Unanswered::Needs(needed))
            } else {
                Ok(node)
            }
        };
        let scorer = network.model.scorer(Purpose::Query);
        let explainer = Explainer {
            graph: &network.graph,
            scorer: &scorer,
            name: self.settings.scorer.name(),
        };
        Ok(match question {
            EngineQuery::List(asked) => {
                let (graph, k) = (&network.graph, asked.k.unwrap_or(self.settings.top_k));
                let mut excluded = HashSet::<Node>::from_iter(
                    asked
                        .excluded
                        .iter()
                        .filter_map(|id| graph.find(Side::Target, id)),
                );
                let mut list = match find(Side::Source, &asked.node) {
                    Ok(source) => {
                        let depth = k + excluded.len();
                        let request =
                            Request::exact(afford(source, 1 + depth / ENTRIES_PER_WALK)?, depth);
                        let mut top = scorer.top(
                            graph,
                            Request {
                                exactness: Exactness::Rescored,
                                ..request
                            },
                            scratch,
                        );
                        top.retain(|entry| excluded.insert(entry.node));
                        explainer.list(source, &top[..k.min(top.len())], asked.has_reasons, scratch)
                    }
                    Err(unknown) if !asked.has_fallback => return Err(unknown),
                    Err(_) => ExplainedList {
                        node: asked.node.clone(),
                        degree: 0,
                        predictions: Vec::new(),
                        scorer: explainer.name,
                    },
                };
                if asked.has_fallback && list.predictions.len() < k {
                    // It may take a pass over all nodes.
                    (effort > Effort::Brief)
                        .then_some(())
                        .ok_or(Unanswered::Needs(Effort::Light))?;
                    self.fill(&mut list, k, network, &excluded);
                }
                Answer::List(list)
            }
            EngineQuery::Scores { source, targets } => {
                let (graph, linked) = (&network.graph, find(Side::Source, source).ok());
                let (source, linked) = (
                    graph.find(Side::Source, source),
                    linked.map(|it| afford(it, WHOLE_WALK)).transpose()?,
                );
                let nodes = Vec::from_iter(
                    targets
                        .iter()
                        .map(|id| graph.find_with_edges(Side::Target, id)),
                );
                let is_withheld = |id: &Id| {
                    graph
                        .find(Side::Target, id)
                        .is_some_and(|node| graph.is_withheld(source.unwrap_or(node), node))
                };
                let scores = if graph.edges() == 0 {
                    vec![0.0; nodes.len()]
                } else {
                    scorer.score_pairs(graph, linked, &nodes, scratch)
                };
                Answer::Scores(
                    targets
                        .iter()
                        .zip(scores)
                        .map(|(id, score)| (!is_withheld(id)).then_some(score))
                        .collect(),
                )
            }
            EngineQuery::Pair { source, target } => {
                let (source, target) = (find(Side::Source, source)?, find(Side::Target, target)?);
                Answer::Pair(explainer.pair(afford(source, 1)?, target, scratch))
            }
        })
    }

    /// Brings a list up to `k` entries, with popular candidates that are not `excluded`.
    fn fill(
        &self,
        list: &mut ExplainedList,
        k: usize,
        network: &Network,
        excluded: &HashSet<Node>,
    ) {
        let (graph, source) = (&network.graph, network.graph.find(Side::Source, &list.node));
        let allowed = |node| {
            !excluded.contains(&node)
                && source.is_none_or(|source| graph.is_candidate(source, node))
        };
        let best = self
            .popular
            .lock()
            .best(network, k - list.predictions.len(), allowed);
        let entry = |node| ExplainedPrediction {
            node: graph.names.name(node).clone(),
            score: 0.0,
            fallback: true,
            reasons: None,
        };
        list.predictions.extend(best.into_iter().map(entry));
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
