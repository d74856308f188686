//! Measures the cost of counting triangles, of computing suggestions, and of one visit to an edge.

use std::hint::black_box;

use mirw::Event;
use mirw::internals::{
    Engine, Freshness, Graph, GraphKind, NEVER, Node, Purpose, Request, Scored, Settings, Shape,
    TopK,
};
use serde_json::{Value, json};

use super::{loaded_engine, on_threads, seconds};

/// How many times each measurement is repeated. The fastest run counts.
const RUNS: usize = 3;
/// How many suggestions are computed for each node.
const K: usize = 10;

/// The seconds that the fastest of [`RUNS`] runs of `work` takes.
fn fastest(mut work: impl FnMut()) -> f64 {
    (0..RUNS)
        .map(|_| seconds(&mut work))
        .fold(f64::INFINITY, f64::min)
}

/// Computes the exact suggestions for `nodes`, and throws them away.
fn compute_suggestions(engine: &mut Engine, nodes: &[Node]) {
    let mut prepared = engine.prepared(Freshness::Settled);
    for list in prepared.exact_lists(nodes, K, &drop) {
        black_box(list);
    }
}

/// The seconds that computing the exact suggestions for all of `nodes` takes, once the scorer has settled.
fn time_suggestions(engine: &mut Engine, nodes: &[Node]) -> f64 {
    engine.prepare(Freshness::Settled, NEVER);
    fastest(|| compute_suggestions(engine, nodes))
}

/// A sample of the nodes that receive suggestions, which takes one in every `step`.
fn sample_sources(engine: &Engine, step: usize) -> Vec<Node> {
    engine.graph().sources().step_by(step).collect()
}

/// The default settings, for a graph of this shape.
fn shaped(shape: Shape, threads: Option<usize>) -> Settings {
    Settings {
        kind: GraphKind {
            shape,
            ..GraphKind::default()
        },
        threads,
        ..Settings::default()
    }
}

/// An engine on one thread that runs the scorer called `scorer`, and has been backfilled with `events`.
fn engine_with_scorer(scorer: &str, events: &[Event]) -> anyhow::Result<Engine> {
    let settings = Settings {
        scorer: scorer.parse().map_err(anyhow::Error::msg)?,
        ..on_threads(1)
    };
    loaded_engine(settings, events)
}

/// Measures how many edges are loaded in a second, and the seconds for all nodes' suggestions on one and two threads.
pub fn all_lists(events: &[Event]) -> anyhow::Result<Value> {
    let load_seconds = fastest(|| drop(black_box(loaded_engine(on_threads(1), events))));
    let mut on_one_thread = loaded_engine(on_threads(1), events)?;
    let mut on_two_threads = loaded_engine(on_threads(2), events)?;
    let nodes = sample_sources(&on_one_thread, 1);
    Ok(json!({
        "edges_per_second": on_one_thread.graph().edges() as f64 / load_seconds,
        "one_thread": time_suggestions(&mut on_one_thread, &nodes),
        "two_threads": time_suggestions(&mut on_two_threads, &nodes),
    }))
}

/// Counts the nodes whose settled suggestions differ from those of a walk that skips no edge.
///
/// The sample holds evenly spread nodes, and as many more that are drawn in proportion to their degree.
pub fn beside_unpruned(events: &[Event], shape: Shape) -> anyhow::Result<Value> {
    const SAMPLE_SIZE: usize = 250;

    let mut engine = loaded_engine(shaped(shape, None), events)?;
    engine.prepare(Freshness::Settled, NEVER);
    let graph = engine.graph();
    let mut nodes = sample_sources(&engine, graph.nodes().div_ceil(SAMPLE_SIZE));
    let endpoints = graph
        .nodes_with_edges()
        .flat_map(|node| graph.neighbours(node));
    nodes.extend(endpoints.step_by((2 * graph.edges()).div_ceil(SAMPLE_SIZE)));
    drop(graph);

    let verdicts = engine.prepared(Freshness::Settled).map(
        Purpose::Query,
        &nodes,
        |graph, scorer, &source, scratch| {
            let pruned = scorer.top(graph, Request::exact(source, K), scratch);
            let mut all_scores = Vec::new();
            scorer.score_all(graph, source, scratch, &mut all_scores);
            is_best_of(graph, source, &pruned, &all_scores)
        },
    );
    let wrong = verdicts.into_iter().filter(|&is_right| !is_right).count();
    Ok(json!({ "checked": nodes.len(), "wrong": wrong }))
}

/// Whether `suggestions` are the best [`K`] candidates for `source` in `all_scores`, up to rounding and ties.
fn is_best_of(graph: &Graph, source: Node, suggestions: &[Scored], all_scores: &[Scored]) -> bool {
    let is_near = |left: f32, right: f32| (left / right - 1.0).abs() < 1e-4;
    let has_true_score = |found: &Scored| {
        all_scores
            .iter()
            .any(|entry| entry.node == found.node && is_near(entry.score, found.score))
    };
    let best = TopK::among(graph, graph.eligibility(source), K, all_scores);
    if suggestions.len() != best.len() {
        return false;
    }
    let mut ranks = suggestions.iter().zip(&best);
    ranks.all(|(found, expected)| is_near(found.score, expected.score) && has_true_score(found))
}

/// A settled engine on one thread, and the best time so far for a sample of its nodes.
struct TimedEngine {
    engine: Engine,
    nodes: Vec<Node>,
    /// The seconds for each node in the fastest run so far.
    best_seconds_per_node: f64,
}

impl TimedEngine {
    /// The most nodes in the sample.
    const MAX_NODES: usize = 10_000;

    /// Reads `events` as a graph of this shape, and settles the scorer.
    fn new(events: &[Event], shape: Shape) -> anyhow::Result<Self> {
        let mut engine = loaded_engine(shaped(shape, Some(1)), events)?;
        engine.prepare(Freshness::Settled, NEVER);
        let step = engine.graph().sources().count().div_ceil(Self::MAX_NODES);
        Ok(Self {
            nodes: sample_sources(&engine, step),
            engine,
            best_seconds_per_node: f64::INFINITY,
        })
    }

    /// Computes the sample's suggestions once, and keeps the time if it is the best so far.
    fn run(&mut self) {
        let spent = seconds(|| compute_suggestions(&mut self.engine, &self.nodes));
        let per_node = spent / self.nodes.len() as f64;
        self.best_seconds_per_node = self.best_seconds_per_node.min(per_node);
    }
}

/// Measures the seconds for one node's suggestions on one thread, when a log is read as undirected and as `shape`.
///
/// The two engines take turns, so that a change in the machine's speed affects both.
pub fn beside_undirected(events: &[Event], shape: Shape) -> anyhow::Result<Value> {
    let mut undirected = TimedEngine::new(events, Shape::Undirected)?;
    let mut shaped = TimedEngine::new(events, shape)?;
    for _ in 0..RUNS {
        undirected.run();
        shaped.run();
    }
    Ok(json!({
        "undirected": undirected.best_seconds_per_node,
        "shaped": shaped.best_seconds_per_node,
    }))
}

/// Measures the seconds for one node's suggestions on one thread, under `mirw` and under `blend`.
pub fn blend_beside_mirw(events: &[Event]) -> anyhow::Result<Value> {
    let seconds_per_node = |scorer: &str| {
        let mut engine = engine_with_scorer(scorer, events)?;
        let nodes = sample_sources(&engine, 4);
        anyhow::Ok(time_suggestions(&mut engine, &nodes) / nodes.len() as f64)
    };
    Ok(json!({ "mirw": seconds_per_node("mirw")?, "blend": seconds_per_node("blend")? }))
}

/// Measures the seconds for some nodes' suggestions, before and after adding two million nodes that no walk reaches.
pub fn cost_with_padding(events: &[Event]) -> anyhow::Result<Value> {
    let mut engine = engine_with_scorer("srw", events)?;
    let nodes = sample_sources(&engine, 4);
    let alone = time_suggestions(&mut engine, &nodes);
    for number in 0..1_000_000 {
        engine.apply(&Event::add(
            &format!("left {number}"),
            &format!("right {number}"),
        ));
    }
    let padded = time_suggestions(&mut engine, &nodes);
    Ok(json!({ "alone": alone, "padded": padded }))
}

/// The nodes whose adjacency lists an unpruned three-step walk from `source` reads, in the order of the steps.
fn nodes_read_by_walk(graph: &Graph, source: Node) -> Vec<Node> {
    let second_step: Vec<_> = graph.neighbours(source).chain([source]).collect();
    let mut third_step: Vec<_> = second_step
        .iter()
        .flat_map(|&node| graph.neighbours(node))
        .collect();
    third_step.sort_unstable();
    third_step.dedup();
    [vec![source], second_step, third_step].concat()
}

/// Measures the nanoseconds for each edge that an unpruned walk visits, in three ways.
///
/// `bare` is a loop that only adds one weight to one number, `whole` is the kernel with all scores written out, and
/// `pruned` is the pruned search.
pub fn visit_beside_scatter(events: &[Event]) -> anyhow::Result<Value> {
    let mut engine = loaded_engine(on_threads(1), events)?;
    let sources = sample_sources(&engine, 20);
    let pruned = time_suggestions(&mut engine, &sources);
    let whole = fastest(|| {
        engine.prepared(Freshness::Settled).map(
            Purpose::Query,
            &sources,
            |graph, scorer, &source, scratch| {
                let mut scores: Vec<Scored> = Vec::with_capacity(graph.nodes());
                scorer.score_all(graph, source, scratch, &mut scores);
                black_box(scores.len())
            },
        );
    });

    let graph = engine.graph();
    let nodes_read: Vec<_> = sources
        .iter()
        .flat_map(|&source| nodes_read_by_walk(&graph, source))
        .collect();
    let mut sums = vec![0.0_f32; graph.slots()];
    let bare = fastest(|| {
        for &node in &nodes_read {
            for edge in graph.adjacency_list(node) {
                sums[edge.node.index()] += edge.common() as f32;
            }
        }
        black_box(&mut sums);
    });

    let visits: usize = nodes_read.iter().map(|&node| graph.degree(node)).sum();
    let nanoseconds_per_visit = |seconds: f64| seconds * 1e9 / visits as f64;
    Ok(json!({
        "bare": nanoseconds_per_visit(bare),
        "whole": nanoseconds_per_visit(whole),
        "pruned": nanoseconds_per_visit(pruned),
    }))
}
