//! What counts, lists and single edge visits cost.

use std::hint::black_box;

use mirw::Event;
use mirw::internals::{
    Engine, Freshness, Graph, GraphKind, NEVER, Node, Purpose, Request, Scored, Settings, Shape,
    TopK,
};
use serde_json::{Value, json};

use super::{engine, on_threads, seconds};

const RUNS: usize = 3;

fn fastest(mut work: impl FnMut()) -> f64 {
    (0..RUNS)
        .map(|_| seconds(&mut work))
        .fold(f64::INFINITY, f64::min)
}

fn time_lists(engine: &mut Engine, nodes: &[Node]) -> f64 {
    engine.prepare(Freshness::Settled, NEVER);
    fastest(|| {
        engine
            .prepared(Freshness::Settled)
            .exact_lists(nodes, 10, &drop)
            .for_each(|list| drop(black_box(list)))
    })
}

fn every(step: usize, engine: &Engine) -> Vec<Node> {
    engine.graph().sources().step_by(step).collect()
}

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

pub fn all_lists(events: &[Event]) -> anyhow::Result<Value> {
    let ingest = fastest(|| drop(black_box(engine(on_threads(1), events))));
    let [mut one, mut two] = [
        engine(on_threads(1), events)?,
        engine(on_threads(2), events)?,
    ];
    let nodes = every(1, &one);
    Ok(json!({
        "edges_per_second": one.graph().edges() as f64 / ingest,
        "one_thread": time_lists(&mut one, &nodes),
        "two_threads": time_lists(&mut two, &nodes),
    }))
}

/// How many settled lists differ from those of a walk along every link: among evenly spread nodes, and as
/// many drawn by degree.
pub fn beside_unpruned(events: &[Event], shape: Shape) -> anyhow::Result<Value> {
    const EACH: usize = 250;
    let mut engine = engine(shaped(shape, None), events)?;
    engine.prepare(Freshness::Settled, NEVER);
    let mut nodes = every(engine.graph().nodes().div_ceil(EACH), &engine);
    let graph = engine.graph();
    nodes.extend(
        graph
            .nodes_with_edges()
            .flat_map(|node| graph.neighbours(node))
            .step_by((2 * graph.edges()).div_ceil(EACH)),
    );
    drop(graph);
    let differences = engine.prepared(Freshness::Settled).map(
        Purpose::Query,
        &nodes,
        |graph, scorer, &source, scratch| {
            let (pruned, mut all) = (
                scorer.top(graph, Request::exact(source, 10), scratch),
                Vec::new(),
            );
            scorer.score_all(graph, source, scratch, &mut all);
            let whole = TopK::among(graph, source, 10, &all);
            let is_near = |left: f32, right: f32| (left / right - 1.0).abs() < 1e-4;
            let is_right = |(found, due): (&Scored, &Scored)| {
                is_near(found.score, due.score)
                    && all
                        .iter()
                        .any(|it| it.node == found.node && is_near(it.score, found.score))
            };
            pruned.len() != whole.len() || !pruned.iter().zip(&whole).all(is_right)
        },
    );
    Ok(
        json!({ "checked": nodes.len(), "wrong": differences.into_iter().filter(|&differs| differs).count() }),
    )
}

/// The seconds for one list on one thread, when a log is read as undirected and as `shape`. The two take turns.
pub fn beside_undirected(events: &[Event], shape: Shape) -> anyhow::Result<Value> {
    const MOST_LISTS: usize = 10_000;
    let settled = |shape| {
        let mut engine = engine(shaped(shape, Some(1)), events)?;
        engine.prepare(Freshness::Settled, NEVER);
        let step = engine.graph().sources().count().div_ceil(MOST_LISTS);
        anyhow::Ok((every(step, &engine), engine, f64::INFINITY))
    };
    let mut both = [settled(Shape::Undirected)?, settled(shape)?];
    for turn in 0..2 * RUNS {
        let (nodes, engine, fastest) = &mut both[turn % 2];
        let spent = seconds(|| {
            engine
                .prepared(Freshness::Settled)
                .exact_lists(nodes, 10, &drop)
                .for_each(|list| drop(black_box(list)))
        });
        *fastest = fastest.min(spent / nodes.len() as f64);
    }
    Ok(json!({ "undirected": both[0].2, "shaped": both[1].2 }))
}

pub fn blend_beside_mirw(events: &[Event]) -> anyhow::Result<Value> {
    let time = |scorer: &str| {
        let mut engine = engine(
            Settings {
                scorer: scorer.parse().map_err(anyhow::Error::msg)?,
                ..on_threads(1)
            },
            events,
        )?;
        let nodes = every(4, &engine);
        anyhow::Ok(time_lists(&mut engine, &nodes) / nodes.len() as f64)
    };
    Ok(json!({ "mirw": time("mirw")?, "blend": time("blend")? }))
}

/// The same lists, alone and beside two million nodes that no walk reaches.
pub fn cost_with_padding(events: &[Event]) -> anyhow::Result<Value> {
    let mut engine = engine(
        Settings {
            scorer: "srw".parse().map_err(anyhow::Error::msg)?,
            ..on_threads(1)
        },
        events,
    )?;
    let nodes = every(4, &engine);
    let alone = time_lists(&mut engine, &nodes);
    (0..1_000_000).for_each(|pair| {
        _ = engine.apply(&Event::add(
            &format!("left {pair}"),
            &format!("right {pair}"),
        ))
    });
    Ok(json!({ "alone": alone, "padded": time_lists(&mut engine, &nodes) }))
}

/// The rows that an unpruned three-step walk reads, in order.
fn rows_of_walk(graph: &Graph, source: Node) -> Vec<Node> {
    let near: Vec<_> = graph.neighbours(source).chain([source]).collect();
    let mut far: Vec<_> = near
        .iter()
        .flat_map(|&node| graph.neighbours(node))
        .collect();
    far.sort_unstable();
    far.dedup();
    [vec![source], near, far].concat()
}

/// Nanoseconds for each link of the unpruned walk: in a loop that only adds one weight to one
/// number, in the kernel with all scores written out, and in the pruned search.
pub fn visit_beside_scatter(events: &[Event]) -> anyhow::Result<Value> {
    let mut engine = engine(on_threads(1), events)?;
    let nodes = every(20, &engine);
    let pruned = time_lists(&mut engine, &nodes);
    let whole = fastest(|| {
        engine.prepared(Freshness::Settled).map(
            Purpose::Query,
            &nodes,
            |graph, scorer, &source, scratch| {
                let mut scores: Vec<Scored> = Vec::with_capacity(graph.nodes());
                scorer.score_all(graph, source, scratch, &mut scores);
                black_box(scores.len())
            },
        );
    });
    let graph = engine.graph();
    let rows: Vec<_> = nodes
        .iter()
        .flat_map(|&source| rows_of_walk(&graph, source))
        .collect();
    let mut sums = vec![0.0_f32; graph.slots()];
    let bare = fastest(|| {
        rows.iter().for_each(|&row| {
            graph
                .adjacency_list(row)
                .iter()
                .for_each(|link| sums[link.node.index()] += link.common() as f32)
        });
        black_box(&mut sums);
    });
    let each = 1e9 / rows.iter().map(|&row| graph.degree(row)).sum::<usize>() as f64;
    Ok(json!({ "bare": bare * each, "whole": whole * each, "pruned": pruned * each }))
}
