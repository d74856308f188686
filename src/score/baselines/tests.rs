//! Each baseline against its textbook formula on a dense matrix.

use crate::event::Time;
use crate::graph::{Graph, Node, TypedEdge};
use crate::kind::{GraphKind, Shape};
use crate::score::{
    AnyModel, Follower, Freshness, Kind, NEVER, Parameters, Purpose, Request, Scratch, TopK,
    WorkerPool,
};
use crate::tuning::Tuning;

const SIZE: usize = 30;
type Matrix = Vec<Vec<f64>>;

fn build(name: &str) -> Follower {
    let parameters = Parameters {
        steps: 3,
        hub_cap: None,
        seed: 0,
        may_order_lists: false,
        tuning: Tuning::SHIPPED,
    };
    Follower::new(name.parse::<Kind>().unwrap().build(parameters))
}

/// A random graph that has lost some of its ties again, and their weights. Unless it `is_simple`, it is directed and
/// weighted.
fn grow(follower: &mut Follower, is_simple: bool) -> (Graph, Matrix) {
    let kind = GraphKind {
        shape: Shape::Directed,
        is_weighted: true,
        ..GraphKind::default()
    };
    let (mut graph, mut ties) = (
        if is_simple {
            Graph::default()
        } else {
            Graph::new(kind, Tuning::SHIPPED.graph)
        },
        vec![vec![0.0; SIZE]; SIZE],
    );
    let nodes: Vec<_> = (0..SIZE)
        .map(|index| graph.intern(&index.to_string()))
        .collect();
    let mut random = fastrand::Rng::with_seed(1);
    for step in 0..140 {
        let (left, right) = (random.usize(..SIZE), random.usize(..SIZE / 2));
        if left == right {
            continue;
        }
        let (endpoints, weight) = (
            [nodes[left], nodes[right]],
            if is_simple { 1 } else { step % 4 },
        );
        let tie = TypedEdge {
            weight: weight as f32,
            ..TypedEdge::plain(endpoints, 0)
        };
        if step % 4 > 0 {
            if let AnyModel::Learned(learner) = &mut follower.model {
                learner.before_add(&graph, tie, None);
            }
            graph.add_typed_edge(tie);
        } else {
            graph.remove_typed_edges(endpoints, |tie| is_simple || tie.endpoints == endpoints);
        }
        ties[left][right] = f64::from(weight * u8::from(step % 4 > 0));
        if is_simple {
            ties[right][left] = ties[left][right];
        }
        follower.note_last_edit(&graph);
        follower.update(
            &graph,
            Freshness::Current,
            &mut WorkerPool::default(),
            NEVER,
        );
    }
    (graph, ties)
}

fn sum(term: impl Fn(usize) -> f64) -> f64 {
    (0..SIZE).map(term).sum()
}

fn time_spent(matrix: &Matrix, home: usize) -> Vec<f64> {
    let degrees: Vec<f64> = matrix
        .iter()
        .map(|row| row.iter().sum::<f64>().max(1.0))
        .collect();
    (0..120).fold(vec![0.0; SIZE], |before, _| {
        let arriving = |to: usize| sum(|from| before[from] * matrix[from][to] / degrees[from]);
        (0..SIZE)
            .map(|to| 0.85 * arriving(to) + 0.15 * f64::from(to == home))
            .collect()
    })
}

fn formula(name: &str, ties: &Matrix, i: usize, j: usize) -> f64 {
    let w: Matrix = (0..SIZE)
        .map(|x| (0..SIZE).map(|y| ties[x][y].max(ties[y][x])).collect())
        .collect();
    let a: Matrix = w
        .iter()
        .map(|row| row.iter().map(|weight| weight.min(1.0)).collect())
        .collect();
    let k = |z: usize| sum(|other| a[z][other]);
    let shared = |term: &dyn Fn(usize) -> f64| {
        sum(|z| {
            if a[i][z] * a[z][j] > 0.0 {
                term(z)
            } else {
                0.0
            }
        })
    };
    let three_steps = |from: usize, to: usize| sum(|x| sum(|y| a[from][x] * a[x][y] * a[y][to]));
    sum(|z| ties[z][j].min(1.0)) / k(j)
        * match name {
            "cn" => shared(&|_| 1.0),
            "jaccard" => shared(&|_| 1.0) / sum(|z| a[i][z].max(a[j][z])),
            "ra" => shared(&|z| 1.0 / k(z)),
            "aa" => shared(&|z| 1.0 / k(z).ln()),
            "cclp" => shared(&|z| three_steps(z, z) / (k(z) * (k(z) - 1.0))),
            "lp" => shared(&|_| 1.0) + 0.001 * three_steps(i, j),
            "pa" => k(i) * k(j),
            _ => time_spent(&w, i)[j] + time_spent(&w, j)[i],
        }
}

#[test]
fn every_baseline_matches_its_formula() {
    for (name, is_simple) in ["cn", "jaccard", "ra", "aa", "cclp", "lp", "pa", "rwr"]
        .into_iter()
        .flat_map(|it| [(it, true), (it, false)])
    {
        let (mut follower, mut scratch) = (build(name), Scratch::default());
        let (graph, matrix) = grow(&mut follower, is_simple);
        for source in graph.nodes_with_edges() {
            for target in graph.nodes_with_edges().filter(|&target| target != source) {
                let due = formula(name, &matrix, source.index(), target.index());
                let score = f64::from(follower.model.scorer(Purpose::Query).score(
                    &graph,
                    source,
                    target,
                    &mut scratch,
                ));
                assert!(
                    (score - due).abs() <= 1e-5 * due,
                    "{name}: {score} for {due}"
                );
            }
        }
    }
}

#[test]
fn a_list_read_off_a_ranking_is_the_best_of_all_scores() {
    for (name, is_simple) in [
        ("pa", true),
        ("pa", false),
        ("recent", true),
        ("recent", false),
    ] {
        let (mut follower, mut scratch) = (build(name), Scratch::default());
        let (graph, _) = grow(&mut follower, is_simple);
        for source in graph.nodes_with_edges() {
            let mut all = Vec::new();
            follower
                .model
                .scorer(Purpose::Query)
                .score_all(&graph, source, &mut scratch, &mut all);
            let top = follower.model.scorer(Purpose::Query).top(
                &graph,
                Request::exact(source, 5),
                &mut scratch,
            );
            assert_eq!(top, TopK::among(&graph, source, 5, &all));
        }
    }
}

#[test]
fn recent_puts_the_latest_first_and_counts_repeats() {
    let (mut follower, mut graph) = (build("recent"), Graph::default());
    for (left, right, time) in [("a", "b", 1), ("c", "d", 2), ("e", "f", 3), ("a", "b", 4)] {
        let endpoints = [left, right].map(|name| graph.intern(name));
        let learner = follower.model.learner_mut().unwrap();
        learner.before_add(&graph, TypedEdge::plain(endpoints, time), Some(Time(time)));
        graph.add(endpoints[0], endpoints[1], time);
    }
    let top = follower.model.scorer(Purpose::Query).top(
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
