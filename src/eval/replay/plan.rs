//! The queries that a replay asks, and when it asks them. A plan is the same for every scorer.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use hashbrown::HashSet;
use serde::Serialize;

use super::Log;
use crate::engine::{Engine, Settings};
use crate::eval::Error;
use crate::event::{Event, Id};
use crate::graph::{Graph, Node};
use crate::score::{Kind, NEVER};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Protocol {
    /// Predict the last new links among all candidates, and go on learning
    NewLinks,
    /// The Temporal Graph Benchmark: predict each of the last 15% of rows, with frozen weights. Implies --repeats
    Tgb,
}

/// A request to rank one endpoint of a test edge, the target, among the candidates of the other endpoint, the source.
///
/// Nodes are given by their slots. Slots depend only on the events, so they hold in every engine that replays the log.
/// `None` stands for a node that has no edge yet.
#[derive(Clone, Debug, PartialEq)]
pub struct Query {
    /// The index in the log of the event that adds the edge.
    pub event: usize,
    pub source: Option<Node>,
    /// All the targets that the source gains an edge to at the event's time, once each. The source's queries at that
    /// time share this allocation.
    pub targets: Arc<[Option<Node>]>,
    /// The index in `targets` of the target to rank.
    pub place: usize,
    /// Whether the query's source is the event's target. An undirected edge is asked about from both endpoints.
    pub is_reversed: bool,
    /// The source's degree before the query's round.
    pub degree: usize,
    /// Whether the source already had an edge to the target, in the predicted layer, before the query's round.
    pub is_repeat: bool,
    /// Whether the query is asked. This is false only for queries that [`Plan::sample`] left out.
    pub is_sampled: bool,
    /// How many nodes the target is ranked against. Under a rule, counting them takes a pass over all nodes, so the
    /// first scorer that needs the count keeps it here for the others.
    pub negative_count: OnceLock<usize>,
}

impl Query {
    /// Creates a query that ranks `targets[place]` for `source`, to predict the edge that the log's event number
    /// `event` adds. `targets` holds all the targets that the source gains at that time, and `None` stands for a node
    /// that has no edge yet.
    ///
    /// `graph` must be the graph that the query will see. The source's degree, and whether the edge exists already, are
    /// read from it so that the report can break results down by them.
    pub(super) fn new(
        graph: &Graph,
        event: usize,
        source: Option<Node>,
        targets: &Arc<[Option<Node>]>,
        place: usize,
    ) -> Self {
        let is_repeat = match (source, targets[place]) {
            (Some(source), Some(target)) => graph.has_predicted_edge(source, target),
            _ => false,
        };
        Self {
            event,
            source,
            targets: Arc::clone(targets),
            place,
            is_reversed: false,
            degree: source.map_or(0, |source| graph.degree(source)),
            is_repeat,
            is_sampled: true,
            negative_count: OnceLock::new(),
        }
    }

    /// Returns the target to rank, or `None` if that node has no edge yet.
    pub fn target(&self) -> Option<Node> {
        self.targets[self.place]
    }
}

/// The ids of a query's source and target.
pub struct QueryNames<'a> {
    pub source: &'a Id,
    pub target: &'a Id,
}

/// The numbers of the test's events that gave no query, by reason. The serialised form is `not_scored` in `--json`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Unscored {
    /// Adds of an edge that came earlier in the same batch, or that the graph had already unless repeats are predicted.
    pub repeats: usize,
    /// Edges with an endpoint that had no edge before.
    pub new_ends: usize,
    pub self_loops: usize,
    /// Edges that a block, a `hide` or a `dismiss` keeps from being suggested.
    pub blocked: usize,
    /// Edges that a rule keeps from being suggested. An undirected edge counts if that is so in both directions.
    pub ruled_out: usize,
    /// Edges outside the predicted layer.
    pub other_layers: usize,
    /// Events other than adds, such as removes, blocks, sets and impressions. They are applied all the same.
    pub other_ops: usize,
}

impl Unscored {
    /// Returns the error for a test without queries: that the rules are the cause if they are, and else `otherwise`.
    pub(super) fn explain(self, otherwise: Error) -> Error {
        if self.ruled_out > 0 {
            Error::AllRuledOut
        } else {
            otherwise
        }
    }
}

/// A log, the point at which its test begins, and the test's queries. [`Plan::new`] and [`Plan::tgb`] make one.
pub struct Plan {
    pub log: Log,
    /// The number of events in the whole log that the protocol could predict. See [`Log::predictable`].
    pub predictable_events: usize,
    /// The index of the test's first event.
    pub start: usize,
    /// The test's events, as ranges of indices. All the queries of a round are asked before any of its events is
    /// applied.
    pub rounds: Vec<Range<usize>>,
    /// The index of the event at which learned weights are frozen, if the protocol freezes them.
    pub frozen_from: Option<usize>,
    /// The ids that a target is ranked against. If this is `None`, a target is ranked against its source's candidates.
    pub all_targets: Option<HashSet<Id>>,
    /// The queries, ordered by round, and within a batch by source.
    pub queries: Vec<Query>,
    pub unscored: Unscored,
}

impl Plan {
    /// Limits the queries that are asked to a seeded random sample of `count`. The other queries are only marked, and
    /// their edges are still not counted as negatives, so sampling changes no rank.
    pub fn sample(&mut self, count: usize, seed: u64) {
        let mut order: Vec<_> = (0..self.queries.len()).collect();
        fastrand::Rng::with_seed(seed).shuffle(&mut order);
        for index in order.into_iter().skip(count) {
            self.queries[index].is_sampled = false;
        }
    }

    /// Returns the number of events in the test.
    pub fn tested_events(&self) -> usize {
        self.log.events.len() - self.start
    }

    /// Returns the number of the test's events that gave a query.
    pub fn scored_events(&self) -> usize {
        let events: HashSet<usize> = self.queries.iter().map(|query| query.event).collect();
        events.len()
    }

    /// Returns the queries that are asked, in the order of a pass's ranks.
    pub fn sampled(&self) -> impl Iterator<Item = &Query> {
        self.queries.iter().filter(|query| query.is_sampled)
    }

    /// Returns the ids of a query's source and target. An undirected edge is asked about from both endpoints, and the
    /// reversed query of the two has its event's target as its source.
    pub fn names(&self, query: &Query) -> QueryNames<'_> {
        let Event { source, target, .. } = &self.log.events[query.event];
        if query.is_reversed {
            QueryNames {
                source: target,
                target: source,
            }
        } else {
            QueryNames { source, target }
        }
    }

    /// Says when the event at an index happened: at its time, or in a log without times at its number, counted from 1.
    pub fn time_label(&self, event: usize) -> String {
        match self.log.events[event].time {
            Some(time) => time.to_string(),
            None => format!("event {}", event + 1),
        }
    }
}

/// Creates an engine for making a plan. Planning only looks up which nodes and edges exist, so the engine has a single
/// thread and the default scorer.
pub(super) fn planning_engine(log: &Log, settings: &Settings) -> Result<Engine, Error> {
    let settings = Settings {
        threads: Some(1),
        scorer: Kind::default(),
        ..settings.clone()
    };
    engine_before(log, settings)
}

/// Creates an engine as it is before the first event of `log`, when it holds only the tables of attributes.
pub(super) fn engine_before(log: &Log, settings: Settings) -> Result<Engine, Error> {
    let mut engine = Engine::new(settings)?;
    apply_batch(&mut engine, &log.tables);
    Ok(engine)
}

/// Applies a batch of events. `purge` then queues the top-k lists that name a forgotten or hidden node for an urgent
/// refresh.
pub fn apply_batch(engine: &mut Engine, batch: &[Event]) {
    engine.apply_all(batch, drop);
    engine.purge(NEVER);
}
