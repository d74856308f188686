//! Tests of the walks, and what they share. The unpruned walk is the standard that every faster way is compared with.

mod scores;
mod searches;
mod sites;

use super::{Walk, Weighting};
use crate::graph::testing::FollowedGraph;
use crate::graph::{Graph, Node};
use crate::score::{
    ALWAYS, Exactness, Freshness, Model, NEVER, Parameters, Request, Scored, Scorer, Scratch, Stop,
    Update, UpdateOutcome, WorkerPool,
};
use crate::synthetic::Generator;
use crate::thread_pool::ThreadPool;
use crate::tuning::Tuning;

const PARAMETERS: Parameters = Parameters {
    steps: 3,
    hub_cap: None,
    seed: 0,
    novelty: 0.0,
    may_order_lists: true,
    tuning: Tuning::SCALED_DOWN,
};

/// A graph, and a walk that has settled on it.
struct Settled {
    graph: FollowedGraph,
    walk: Walk,
}

/// Returns the default scorer, `mirw`, under the scaled-down tuning.
fn mirw() -> Walk {
    Walk::superposed(Weighting::Received, PARAMETERS)
}

/// Updates the walk until it is done or pauses, and sorts what it asks for. Returns whether it is done.
fn update(
    walk: &mut Walk,
    followed: &mut FollowedGraph,
    freshness: Freshness,
    workers: &mut WorkerPool,
    stop: Stop,
) -> bool {
    loop {
        let outcome = walk.update(Update {
            graph: &followed.graph,
            changes: &mut followed.changes,
            freshness,
            workers,
            stop,
        });
        match outcome {
            UpdateOutcome::Done => return true,
            UpdateOutcome::Paused => return false,
            UpdateOutcome::NeedsOrder(order) => followed.graph.put_in_order(order, workers.pool()),
        }
    }
}

/// Brings the walk to `freshness` as the engine does, pausing at every chance.
fn prepare(walk: &mut Walk, graph: &mut FollowedGraph, freshness: Freshness) {
    let mut workers = WorkerPool::default();
    loop {
        let is_done = update(walk, graph, freshness, &mut workers, ALWAYS);
        walk.prepare_ahead(graph, &mut workers);
        if is_done {
            return;
        }
    }
}

/// Generates a graph, and settles a walk on it with two threads and no pause.
fn settled(weighting: Weighting, nodes: usize, edges: usize) -> Settled {
    let mut graph = FollowedGraph::default();
    let mut walk = Walk::superposed(weighting, PARAMETERS);
    graph.add_events(Generator::new(nodes, edges, 1));
    let mut workers = WorkerPool::new(ThreadPool::new(Some(2)).unwrap());
    update(
        &mut walk,
        &mut graph,
        Freshness::Settled,
        &mut workers,
        NEVER,
    );
    Settled { graph, walk }
}

/// Returns the suggestions for every source, in the order of [`Graph::sources`].
fn all_suggestions(graph: &Graph, walk: &Walk, k: usize, exactness: Exactness) -> Vec<Vec<Scored>> {
    let mut scratch = Scratch::default();
    let suggestions_for = |source| {
        let request = Request {
            exactness,
            ..Request::exact(source, k)
        };
        walk.top(graph, request, &mut scratch)
    };
    graph.sources().map(suggestions_for).collect()
}

/// Returns every score that an unpruned walk from `source` gives.
fn all_scores(graph: &Graph, walk: &Walk, source: Node) -> Vec<Scored> {
    let mut all = Vec::new();
    walk.score_all(graph, source, &mut Scratch::default(), &mut all);
    all
}

fn is_near(left: f32, right: f32) -> bool {
    (left - right).abs() <= 1e-5 * right
}

/// Whether `scores` gives the node of `entry` nearly the score of `entry`.
fn has_near_score(scores: &[Scored], entry: &Scored) -> bool {
    scores
        .iter()
        .any(|other| other.node == entry.node && is_near(other.score, entry.score))
}
