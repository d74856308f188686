//! What a replay asks. It is the same for every scorer.

use std::ops::Range;

use hashbrown::HashSet;
use serde::Serialize;

use super::Log;
use crate::engine::{Engine, Settings};
use crate::eval::Error;
use crate::event::{Event, Id, Op};
use crate::graph::Node;
use crate::score::NEVER;

/// One end of a new link, for which the other end is to be ranked.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Query {
    pub event: usize,
    /// Slots depend on the events alone, so these hold in every engine.
    pub source: Node,
    pub target: Node,
    is_reversed: bool,
    /// The source's, before the batch.
    pub degree: usize,
    pub is_sampled: bool,
}

/// The events of the test that gave no query.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Unscored {
    pub repeats: usize,
    /// Links with an end that had no link before.
    pub new_ends: usize,
    pub self_loops: usize,
    pub blocked: usize,
    /// Removes, blocks, unblocks and forgets, which are applied all the same.
    pub other_ops: usize,
}

pub struct Plan {
    pub log: Log,
    /// Distinct links in the whole log.
    pub links: usize,
    /// The first event of the test.
    pub start: usize,
    /// By batch, and within one by source.
    pub queries: Vec<Query>,
    pub unscored: Unscored,
}

impl Plan {
    pub fn new(log: Log, test_share: f64, settings: &Settings) -> Result<Self, Error> {
        let firsts = log.first_appearances();
        let last = firsts.len().checked_sub(1).ok_or(Error::NoLinks)?;
        let cut = firsts[last.min((firsts.len() as f64 * (1.0 - test_share)) as usize)];
        let start = log.batches().find(|batch| batch.contains(&cut)).map_or(cut, |batch| batch.start);
        if start <= firsts[0] && cut > firsts[0] {
            return Err(Error::NoPast);
        }
        let (mut queries, mut unscored) = (Vec::new(), Unscored::default());
        let mut engine = Engine::new(Settings { threads: Some(1), ..settings.clone() })?;
        for batch in log.batches() {
            if batch.start >= start {
                queries.extend(questions(&engine, &log.events, batch.clone(), &mut unscored));
            }
            apply(&mut engine, &log.events[batch]);
        }
        if queries.is_empty() {
            return Err(Error::NoQueries);
        }
        Ok(Self { log, links: firsts.len(), start, queries, unscored })
    }

    /// Keeps a seeded sample of the queries. The others still count as their source's targets.
    pub fn sample(&mut self, count: usize, seed: u64) {
        let mut order: Vec<_> = (0..self.queries.len()).collect();
        fastrand::Rng::with_seed(seed).shuffle(&mut order);
        order.into_iter().skip(count).for_each(|index| self.queries[index].is_sampled = false);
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
        if query.is_reversed { [target, source] } else { [source, target] }
    }

    /// When an event happened: its time, or in a log without times its number from 1.
    pub fn moment(&self, event: usize) -> String {
        self.log.events[event].time.map_or_else(|| format!("event {}", event + 1), |time| time.to_string())
    }
}

pub fn apply(engine: &mut Engine, batch: &[Event]) {
    batch.iter().for_each(|event| _ = engine.apply(event));
    engine.expire_and_purge(NEVER, |_, _| ());
}

fn questions(engine: &Engine, events: &[Event], batch: Range<usize>, unscored: &mut Unscored) -> Vec<Query> {
    let (graph, mut seen, mut queries) = (engine.graph(), HashSet::new(), Vec::new());
    for event in batch {
        let Event { source, target, op, .. } = &events[event];
        match engine.find(source).zip(engine.find(target)) {
            _ if *op != Op::Add => unscored.other_ops += 1,
            _ if source == target => unscored.self_loops += 1,
            _ if !seen.insert((source.min(target), source.max(target))) => unscored.repeats += 1,
            None => unscored.new_ends += 1,
            Some((left, right)) if graph.has_edge(left, right) => unscored.repeats += 1,
            Some((left, right)) if graph.blocks.contains(left, right) => unscored.blocked += 1,
            Some((left, right)) => {
                for (source, target, is_reversed) in [(left, right, false), (right, left, true)] {
                    let degree = graph.degree(source);
                    queries.push(Query { event, source, target, is_reversed, degree, is_sampled: true });
                }
            }
        }
    }
    queries.sort_by_key(|query| query.source);
    queries
}
