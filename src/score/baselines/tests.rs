//! Compares each baseline with its textbook formula on a dense matrix.

use crate::event::Time;
use crate::graph::{Graph, Node, TypedEdge};
use crate::kind::{GraphKind, Shape};
use crate::score::{
    Freshness, Kind, ModelWithQueue, NEVER, Parameters, Purpose, Request, Scratch, TopK, WorkerPool,
};
use crate::tuning::Tuning;

/// How many nodes the random graphs have.
const SIZE: usize = 30;
type Matrix = Vec<Vec<f64>>;

/// The two kinds of graph that the baselines are tested on: the simple one, and one that is directed and weighted.
fn kinds() -> [GraphKind; 2] {
    let directed_and_weighted = GraphKind {
        shape: Shape::Directed,
        is_weighted: true,
        ..GraphKind::default()
    };
    [GraphKind::default(), directed_and_weighted]
}

/// The scorer called `name`, following an empty graph.
fn build(name: &str) -> ModelWithQueue {
    let parameters = Parameters {
        steps: 3,
        hub_cap: None,
        seed: 0,
        novelty: 0.0,
        may_order_lists: false,
        tuning: Tuning::SHIPPED,
    };
    ModelWithQueue::new(name.parse::<Kind>().unwrap().build(parameters))
}

/// A graph, and the same graph as a matrix.
struct RandomGraph {
    graph: Graph,
    /// The weight of the edge from each node to each other, or 0 where there is no edge.
    edge_weights: Matrix,
}

/// Grows a random graph that loses some of its edges again, while `queued` follows each change.
fn grow(queued: &mut ModelWithQueue, kind: GraphKind) -> RandomGraph {
    let is_simple = kind.is_simple();
    let mut graph = Graph::new(kind, Tuning::SHIPPED.graph);
    let mut edge_weights = vec![vec![0.0; SIZE]; SIZE];
    let nodes: Vec<_> = (0..SIZE)
        .map(|index| graph.intern(&index.to_string()))
        .collect();
    let mut random = fastrand::Rng::with_seed(1);
    for step in 0..140_u8 {
        let source = random.usize(..SIZE);
        let target = random.usize(..SIZE / 2);
        if source == target {
            continue;
        }

        let endpoints = [nodes[source], nodes[target]];
        let is_removal = step % 4 == 0;
        if is_removal {
            graph.remove_typed_edges(endpoints, |edge| is_simple || edge.endpoints == endpoints);
            edge_weights[source][target] = 0.0;
        } else {
            let weight = if is_simple { 1 } else { step % 4 };
            let edge = TypedEdge {
                weight: f32::from(weight),
                ..TypedEdge::plain(endpoints, 0)
            };
            if let Some(learner) = queued.model.learner_mut() {
                learner.before_add(&graph, edge, None, &mut WorkerPool::default());
            }
            graph.add_typed_edge(edge);
            edge_weights[source][target] = f64::from(weight);
        }
        if is_simple {
            edge_weights[target][source] = edge_weights[source][target];
        }

        queued.note_last_edit(&graph);
        queued.update(
            &graph,
            Freshness::Current,
            &mut WorkerPool::default(),
            NEVER,
        );
    }
    RandomGraph {
        graph,
        edge_weights,
    }
}

/// The sum of `term` over all nodes.
fn sum(term: impl Fn(usize) -> f64) -> f64 {
    (0..SIZE).map(term).sum()
}

/// The square matrix that has `entry(i, j)` in row i and column j.
fn matrix(entry: impl Fn(usize, usize) -> f64) -> Matrix {
    (0..SIZE)
        .map(|i| (0..SIZE).map(|j| entry(i, j)).collect())
        .collect()
}

/// The share of its time that a walker who keeps restarting at `home` spends at each node, found by power iteration.
fn time_spent(weights: &Matrix, home: usize) -> Vec<f64> {
    let degrees: Vec<f64> = weights
        .iter()
        .map(|row| row.iter().sum::<f64>().max(1.0))
        .collect();
    let mut shares = vec![0.0; SIZE];
    for _ in 0..120 {
        let arriving = |to: usize| sum(|from| shares[from] * weights[from][to] / degrees[from]);
        shares = (0..SIZE)
            .map(|to| 0.85 * arriving(to) + 0.15 * f64::from(to == home))
            .collect();
    }
    shares
}

/// The score that node `i` should give node `j` under the baseline called `name`.
fn textbook_score(name: &str, edge_weights: &Matrix, i: usize, j: usize) -> f64 {
    let weights = matrix(|x, y| edge_weights[x][y].max(edge_weights[y][x]));
    let adjacent = matrix(|x, y| weights[x][y].min(1.0));
    let degree = |z: usize| sum(|other| adjacent[z][other]);
    let is_common = |z: usize| adjacent[i][z] * adjacent[z][j] > 0.0;
    let over_common =
        |term: &dyn Fn(usize) -> f64| sum(|z| if is_common(z) { term(z) } else { 0.0 });
    let three_step_paths = |from: usize, to: usize| {
        sum(|x| sum(|y| adjacent[from][x] * adjacent[x][y] * adjacent[y][to]))
    };

    let score = match name {
        "cn" => over_common(&|_| 1.0),
        "jaccard" => over_common(&|_| 1.0) / sum(|z| adjacent[i][z].max(adjacent[j][z])),
        "ra" => over_common(&|z| 1.0 / degree(z)),
        "aa" => over_common(&|z| 1.0 / degree(z).ln()),
        "cclp" => over_common(&|z| three_step_paths(z, z) / (degree(z) * (degree(z) - 1.0))),
        "lp" => over_common(&|_| 1.0) + 0.001 * three_step_paths(i, j),
        "pa" => degree(i) * degree(j),
        "rwr" => time_spent(&weights, i)[j] + time_spent(&weights, j)[i],
        _ => panic!("there is no formula for {name}"),
    };
    let in_share = sum(|z| edge_weights[z][j].min(1.0)) / degree(j);
    in_share * score
}

#[test]
fn every_baseline_matches_its_formula() {
    for name in ["cn", "jaccard", "ra", "aa", "cclp", "lp", "pa", "rwr"] {
        for kind in kinds() {
            let mut queued = build(name);
            let RandomGraph {
                graph,
                edge_weights,
            } = grow(&mut queued, kind);
            let scorer = queued.model.scorer(Purpose::Query);
            let mut scratch = Scratch::default();
            for source in graph.nodes_with_edges() {
                for target in graph.nodes_with_edges().filter(|&target| target != source) {
                    let expected =
                        textbook_score(name, &edge_weights, source.index(), target.index());
                    let score = f64::from(scorer.score(&graph, source, target, &mut scratch));
                    assert!(
                        (score - expected).abs() <= 1e-5 * expected,
                        "{name}: {score} for {expected}"
                    );
                }
            }
        }
    }
}

#[test]
fn suggestions_read_off_a_ranking_are_the_best_of_all_scores() {
    for name in ["pa", "recent"] {
        for kind in kinds() {
            let mut queued = build(name);
            let graph = grow(&mut queued, kind).graph;
            let scorer = queued.model.scorer(Purpose::Query);
            let mut scratch = Scratch::default();
            for source in graph.nodes_with_edges() {
                let mut all = Vec::new();
                scorer.score_all(&graph, source, &mut scratch, &mut all);
                let top = scorer.top(&graph, Request::exact(source, 5), &mut scratch);
                assert_eq!(top, TopK::among(&graph, graph.eligibility(source), 5, &all));
            }
        }
    }
}

#[test]
fn recent_puts_the_latest_first_and_counts_repeats() {
    let mut queued = build("recent");
    let mut graph = Graph::default();
    for (left, right, time) in [("a", "b", 1), ("c", "d", 2), ("e", "f", 3), ("a", "b", 4)] {
        let endpoints = [left, right].map(|name| graph.intern(name));
        let learner = queued.model.learner_mut().unwrap();
        learner.before_add(
            &graph,
            TypedEdge::plain(endpoints, time),
            Some(Time(time)),
            &mut WorkerPool::default(),
        );
        graph.add(endpoints[0], endpoints[1], time);
    }
    let top = queued.model.scorer(Purpose::Query).top(
        &graph,
        Request::exact(Node(5), 10),
        &mut Scratch::default(),
    );
    let names: Vec<_> = top
        .iter()
        .map(|entry| graph.names.name(entry.node).as_str())
        .collect();
    assert_eq!(names, ["a", "b", "c", "d"]);
}
