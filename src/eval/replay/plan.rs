//! What a replay asks. It is the same for every scorer.

use std::ops::Range;
use std::sync::Arc;

use hashbrown::HashSet;
use serde::Serialize;

use super::Log;
use crate::engine::{Engine, Settings};
use crate::eval::Error;
use crate::event::{Event, Id, Op};
use crate::graph::{Graph, Node};
use crate::kind::Side;
use crate::score::{Kind, NEVER};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Protocol {
    /// Predict the last new links among all candidates, and go on learning
    NewLinks,
    /// The Temporal Graph Benchmark: predict each of the last 15% of rows, with frozen weights. Implies --repeats
    Tgb,
}

/// One end of a link, for which the other end is to be ranked.
#[derive(Clone, Debug, PartialEq)]
pub struct Query {
    pub event: usize,
    /// Slots depend on the events alone, so these hold in every engine. `None` is a node that has no link yet.
    pub source: Option<Node>,
    /// All the source's targets at that time, once each. Its queries of that time share them.
    pub targets: Arc<[Option<Node>]>,
    /// Which of them is to be ranked.
    pub place: usize,
    pub is_reversed: bool,
    /// The source's degree, and whether it had a tie to the target, before the round.
    pub degree: usize,
    pub is_repeat: bool,
    pub is_sampled: bool,
}

impl Query {
    pub(super) fn new(
        graph: &Graph,
        event: usize,
        source: Option<Node>,
        targets: &Arc<[Option<Node>]>,
        place: usize,
    ) -> Self {
        let is_repeat = source
            .zip(targets[place])
            .is_some_and(|(source, target)| graph.has_predicted_edge(source, target));
        let (degree, targets) = (
            source.map_or(0, |source| graph.degree(source)),
            Arc::clone(targets),
        );
        Self {
            event,
            source,
            targets,
            place,
            is_reversed: false,
            degree,
            is_repeat,
            is_sampled: true,
        }
    }

    pub fn target(&self) -> Option<Node> {
        self.targets[self.place]
    }
}

/// The events of the test that gave no query.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Unscored {
    pub repeats: usize,
    /// Links with an end that had no link before.
    pub new_ends: usize,
    pub self_loops: usize,
    pub blocked: usize,
    /// Ties outside the predicted layer.
    pub other_layers: usize,
    /// Removes, blocks, unblocks and forgets, which are applied all the same.
    pub other_ops: usize,
}

pub struct Plan {
    pub log: Log,
    /// The [predictable](Log::predictable) events of the whole log.
    pub links: usize,
    /// The first event of the test.
    pub start: usize,
    /// The test's events, in runs that are asked about before any is applied.
    pub rounds: Vec<Range<usize>>,
    /// The event at which learned weights freeze.
    pub frozen_from: Option<usize>,
    /// The ids that a target is ranked against, if not the source's candidates.
    pub all_targets: Option<HashSet<Id>>,
    /// By round, and within one by source.
    pub queries: Vec<Query>,
    pub unscored: Unscored,
}

impl Plan {
    pub fn new(log: Log, test_share: f64, settings: &Settings) -> Result<Self, Error> {
        let firsts = log.predictable(&settings.kind);
        let last = firsts
            .len()
            .checked_sub(1)
            .ok_or_else(|| Error::nothing_to_predict(&settings.kind))?;
        let cut = firsts[last.min((firsts.len() as f64 * (1.0 - test_share)) as usize)];
        let start = log
            .batches()
            .find(|batch| batch.contains(&cut))
            .map_or(cut, |batch| batch.start);
        if start <= firsts[0] && cut > firsts[0] {
            return Err(Error::NoPast);
        }
        let (mut queries, mut unscored) = (Vec::new(), Unscored::default());
        let mut engine = planning_engine(settings)?;
        for batch in log.batches() {
            if batch.start >= start {
                queries.extend(questions(
                    &engine,
                    &log.events,
                    batch.clone(),
                    &mut unscored,
                ));
            }
            apply(&mut engine, &log.events[batch]);
        }
        if queries.is_empty() {
            return Err(Error::NoQueries);
        }
        let rounds = log.batches().filter(|batch| batch.start >= start).collect();
        Ok(Self {
            log,
            links: firsts.len(),
            start,
            rounds,
            frozen_from: None,
            all_targets: None,
            queries,
            unscored,
        })
    }

    /// Keeps a seeded sample of the queries. The others still count as their source's targets.
    pub fn sample(&mut self, count: usize, seed: u64) {
        let mut order: Vec<_> = (0..self.queries.len()).collect();
        fastrand::Rng::with_seed(seed).shuffle(&mut order);
        order
            .into_iter()
            .skip(count)
            .for_each(|index| self.queries[index].is_sampled = false);
    }

    pub fn tested_events(&self) -> usize {
        self.log.events.len() - self.start
    }

    /// The queries that are asked, in the order of a pass's ranks.
    pub fn sampled(&self) -> impl Iterator<Item = &Query> {
        self.queries.iter().filter(|query| query.is_sampled)
    }

    /// The ids of a query's source and target.
    pub fn names(&self, query: &Query) -> [&Id; 2] {
        let Event { source, target, .. } = &self.log.events[query.event];
        if query.is_reversed {
            [target, source]
        } else {
            [source, target]
        }
    }

    /// When an event happened: its time, or in a log without times its number from 1.
    pub fn moment(&self, event: usize) -> String {
        self.log.events[event]
            .time
            .map_or_else(|| format!("event {}", event + 1), |time| time.to_string())
    }
}

/// It only tells which nodes and links there are.
pub(super) fn planning_engine(settings: &Settings) -> Result<Engine, Error> {
    Ok(Engine::new(Settings {
        threads: Some(1),
        scorer: Kind::default(),
        ..settings.clone()
    })?)
}

pub fn apply(engine: &mut Engine, batch: &[Event]) {
    engine.apply_all(batch, drop);
    engine.purge(NEVER);
}

fn questions(
    engine: &Engine,
    events: &[Event],
    batch: Range<usize>,
    unscored: &mut Unscored,
) -> Vec<Query> {
    let (graph, mut seen, mut asked) = (engine.graph(), HashSet::new(), Vec::new());
    for event in batch {
        let (
            whole @ Event {
                source, target, op, ..
            },
            kind,
        ) = (&events[event], graph.kind());
        match graph
            .find_with_edges(Side::Source, source)
            .zip(graph.find_with_edges(Side::Target, target))
        {
            _ if *op != Op::Add => unscored.other_ops += 1,
            _ if !kind.is_predicted(whole) => unscored.other_layers += 1,
            _ if kind.is_self_loop(whole) => unscored.self_loops += 1,
            _ if !seen.insert(kind.orient([source, target])) => unscored.repeats += 1,
            None => unscored.new_ends += 1,
            Some((left, right)) if graph.has_predicted_edge(left, right) && !kind.has_repeats => {
                unscored.repeats += 1
            }
            Some((left, right))
                if graph.is_withheld(left, right)
                    || !kind.is_directed() && graph.is_withheld(right, left) =>
            {
                unscored.blocked += 1
            }
            Some((left, right)) => {
                let ends = [(left, right, false), (right, left, true)];
                asked.extend(
                    ends[..if kind.is_directed() { 1 } else { 2 }]
                        .iter()
                        .map(|&ends| (event, ends)),
                );
            }
        }
    }
    asked.sort_by_key(|&(_, (source, ..))| source);
    let mut queries = Vec::new();
    for asked in asked.chunk_by(|left, right| left.1.0 == right.1.0) {
        let targets = asked
            .iter()
            .map(|&(_, (_, target, _))| Some(target))
            .collect();
        queries.extend(asked.iter().enumerate().map(
            |(place, &(event, (source, _, is_reversed)))| Query {
                is_reversed,
                ..Query::new(&graph, event, Some(source), &targets, place)
            },
        ));
    }
    queries
}
