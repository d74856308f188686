//! The plan of the default protocol, `new-links`.
//!
//! The test is the last part of the log. Each of its new edges between nodes that have an edge already is ranked among
//! all of its source's candidates.

use std::ops::Range;
use std::sync::Arc;

use hashbrown::HashSet;

use super::Log;
use super::plan::{Plan, Query, Unscored, apply_batch, planning_engine};
use crate::engine::Settings;
use crate::eval::Error;
use crate::event::{Event, Id, Op};
use crate::graph::{Graph, Node};
use crate::kind::Side;

impl Plan {
    /// Plans a test on the last `test_share` of the edges that the log adds (its [predictable](Log::predictable)
    /// events). Each test edge gives queries, which ask a scorer to rank one endpoint for the other.
    ///
    /// A batch is a run of events with equal times. Each batch of the test is one round, whose queries are all asked
    /// before its events are applied, so a query sees only earlier times. Whether an edge can be asked about depends on
    /// the graph at that point, so planning applies the whole log to an engine once.
    pub fn new(log: Log, test_share: f64, settings: &Settings) -> Result<Self, Error> {
        let predictable = log.predictable(&settings.kind);
        if predictable.is_empty() {
            return Err(Error::nothing_to_predict(&settings.kind));
        }
        let start = test_start(&log, &predictable, test_share)?;

        let mut engine = planning_engine(&log, settings)?;
        let mut rounds = Vec::new();
        let mut queries = Vec::new();
        let mut unscored = Unscored::default();
        for batch in log.batches() {
            if batch.start >= start {
                let graph = engine.graph();
                let edges = test_edges(&graph, &log.events, batch.clone(), &mut unscored);
                queries.extend(queries_by_source(&graph, edges));
                rounds.push(batch.clone());
            }
            apply_batch(&mut engine, &log.events[batch]);
        }
        if queries.is_empty() {
            return Err(unscored.explain(Error::NoQueries));
        }
        Ok(Self {
            log,
            predictable_events: predictable.len(),
            start,
            rounds,
            frozen_from: None,
            all_targets: None,
            queries,
            unscored,
        })
    }
}

/// Returns the index of the first event of the log's test part. `predictable` holds the indices of the events that add
/// an edge to predict, and must not be empty.
///
/// The test takes the last `test_share` of those events, and is extended back to the start of a batch so that it never
/// divides events with equal times. Fails if that extension takes in every edge that was meant for training.
fn test_start(log: &Log, predictable: &[usize], test_share: f64) -> Result<usize, Error> {
    let training_count = (predictable.len() as f64 * (1.0 - test_share)) as usize;
    let first_tested = predictable[training_count.min(predictable.len() - 1)];
    let start = match log.batches().find(|batch| batch.contains(&first_tested)) {
        Some(batch) => batch.start,
        None => first_tested,
    };
    let first_predictable = predictable[0];
    if start <= first_predictable && first_predictable < first_tested {
        return Err(Error::NoPast);
    }
    Ok(start)
}

/// An edge of the test, in the direction in which it is to be predicted.
struct TestEdge {
    /// The index in the log of the event that adds the edge.
    event: usize,
    source: Node,
    target: Node,
    /// Whether `source` is the event's target.
    is_reversed: bool,
}

/// Returns the edges that scorers will be asked to predict among `events[batch]`, a run of events with equal times.
/// `graph` is the graph before those events.
///
/// An undirected edge is asked about from each endpoint, so it is returned in each direction that the rules allow.
/// Every event that no scorer could have predicted is counted in `unscored` by its reason, for the report.
fn test_edges(
    graph: &Graph,
    events: &[Event],
    batch: Range<usize>,
    unscored: &mut Unscored,
) -> Vec<TestEdge> {
    let mut seen_in_batch = HashSet::new();
    let mut edges = Vec::new();
    for event in batch {
        let directions = endpoints_to_predict(graph, &events[event], &mut seen_in_batch)
            .and_then(|endpoints| directions_to_predict(graph, event, endpoints));
        match directions {
            Ok(directions) => edges.extend(directions),
            Err(SkipReason::OtherOp) => unscored.other_ops += 1,
            Err(SkipReason::OtherLayer) => unscored.other_layers += 1,
            Err(SkipReason::SelfLoop) => unscored.self_loops += 1,
            Err(SkipReason::Repeat) => unscored.repeats += 1,
            Err(SkipReason::NewEndpoint) => unscored.new_ends += 1,
            Err(SkipReason::Blocked) => unscored.blocked += 1,
            Err(SkipReason::RuledOut) => unscored.ruled_out += 1,
        }
    }
    edges
}

/// Why an event of the test gives no query. Each reason has a count in [`Unscored`].
enum SkipReason {
    OtherOp,
    OtherLayer,
    SelfLoop,
    Repeat,
    NewEndpoint,
    Blocked,
    RuledOut,
}

/// Returns an event's source and target if it adds an edge to predict between nodes that have edges, and otherwise the
/// first reason why it does not.
///
/// `graph` is the graph before the event's batch, which is the run of events with its time. `seen_in_batch` collects
/// the edges that the batch has added so far, so that a second add of one of them counts as a repeat.
fn endpoints_to_predict<'a>(
    graph: &Graph,
    event: &'a Event,
    seen_in_batch: &mut HashSet<[&'a Id; 2]>,
) -> Result<[Node; 2], SkipReason> {
    let kind = graph.kind();
    if event.op != Op::Add {
        return Err(SkipReason::OtherOp);
    }
    // In a graph with several layers (types of edge), only one layer is predicted.
    if !kind.is_predicted(event) {
        return Err(SkipReason::OtherLayer);
    }
    if kind.is_self_loop(event) {
        return Err(SkipReason::SelfLoop);
    }
    let is_first_in_batch = seen_in_batch.insert(kind.orient([&event.source, &event.target]));
    if !is_first_in_batch {
        return Err(SkipReason::Repeat);
    }
    let source = graph.find_with_edges(Side::Source, &event.source);
    let target = graph.find_with_edges(Side::Target, &event.target);
    let (Some(source), Some(target)) = (source, target) else {
        return Err(SkipReason::NewEndpoint);
    };
    // An edge that exists already is suggested only under `--repeats`.
    if graph.has_predicted_edge(source, target) && !kind.has_repeats {
        return Err(SkipReason::Repeat);
    }
    Ok([source, target])
}

/// Returns the directions in which a scorer could have suggested the edge that the log's event number `event` adds, or
/// the reason why there is none. A rule may allow only one direction of an undirected edge.
fn directions_to_predict(
    graph: &Graph,
    event: usize,
    [source, target]: [Node; 2],
) -> Result<Vec<TestEdge>, SkipReason> {
    let mut directions = vec![TestEdge {
        event,
        source,
        target,
        is_reversed: false,
    }];
    if !graph.kind().is_directed() {
        directions.push(TestEdge {
            event,
            source: target,
            target: source,
            is_reversed: true,
        });
    }
    directions.retain(|edge| graph.eligibility(edge.source).passes_rules(edge.target));
    if directions.is_empty() {
        return Err(SkipReason::RuledOut);
    }
    // A `block`, `hide` or `dismiss` event can keep one node out of the other's suggestions.
    let is_withheld = |edge: &TestEdge| graph.eligibility(edge.source).withholds(edge.target);
    if directions.iter().any(is_withheld) {
        return Err(SkipReason::Blocked);
    }
    Ok(directions)
}

/// Turns the test edges of one moment into ranking queries, one for each edge, ordered by source.
///
/// The queries of one source share one list of `targets`, in which `place` is each query's own. That lets a single call
/// of the scorer serve them all, and keeps a source's targets from being ranked against each other.
fn queries_by_source(graph: &Graph, mut edges: Vec<TestEdge>) -> Vec<Query> {
    edges.sort_by_key(|edge| edge.source);
    let mut queries = Vec::new();
    for edges_of_source in edges.chunk_by(|left, right| left.source == right.source) {
        let targets: Arc<[_]> = edges_of_source
            .iter()
            .map(|edge| Some(edge.target))
            .collect();
        for (place, edge) in edges_of_source.iter().enumerate() {
            let mut query = Query::new(graph, edge.event, Some(edge.source), &targets, place);
            query.is_reversed = edge.is_reversed;
            queries.push(query);
        }
    }
    queries
}
