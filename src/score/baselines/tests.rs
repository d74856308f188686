//! Each baseline against its textbook formula on a dense matrix.

use crate::event::Time;
use crate::graph::{Graph, Node};
use crate::score::{Freshness, Kind, Model, NEVER, Parameters, Purpose, Request, Scratch, TopK};

const SIZE: usize = 30;
type Matrix = Vec<Vec<f64>>;

fn build(name: &str) -> Model {
    name.parse::<Kind>().unwrap().build(Parameters { steps: 3, hub_cap: None, seed: 0 })
}

/// A random graph that has lost some of its links again, and its adjacency matrix.
fn grow(model: &mut Model) -> (Graph, Matrix) {
    let (mut graph, mut matrix) = (Graph::default(), vec![vec![0.0; SIZE]; SIZE]);
    let nodes: Vec<_> = (0..SIZE).map(|index| graph.intern(&index.to_string())).collect();
    let mut random = fastrand::Rng::with_seed(1);
    for step in 0..140 {
        let (left, right) = (random.usize(..SIZE), random.usize(..SIZE / 2));
        if left == right {
            continue;
        }
        let is_added = step % 4 > 0;
        if is_added {
            model.observe(&mut graph, [nodes[left], nodes[right]], None);
            graph.add(nodes[left], nodes[right], 0);
        } else {
            graph.remove(nodes[left], nodes[right]);
        }
        (matrix[left][right], matrix[right][left]) = (f64::from(is_added), f64::from(is_added));
        model.prepare(&mut graph, Freshness::Current, &mut Default::default(), NEVER);
    }
    (graph, matrix)
}

fn sum(term: impl Fn(usize) -> f64) -> f64 {
    (0..SIZE).map(term).sum()
}

fn time_spent(matrix: &Matrix, home: usize) -> Vec<f64> {
    let degrees: Vec<f64> = matrix.iter().map(|row| row.iter().sum::<f64>().max(1.0)).collect();
    (0..120).fold(vec![0.0; SIZE], |before, _| {
        let arriving = |to: usize| sum(|from| before[from] * matrix[from][to] / degrees[from]);
        (0..SIZE).map(|to| 0.85 * arriving(to) + 0.15 * f64::from(to == home)).collect()
    })
}

fn formula(name: &str, a: &Matrix, i: usize, j: usize) -> f64 {
    let k = |z: usize| sum(|other| a[z][other]);
    let shared = |term: &dyn Fn(usize) -> f64| sum(|z| if a[i][z] * a[z][j] > 0.0 { term(z) } else { 0.0 });
    let three_steps = |from: usize, to: usize| sum(|x| sum(|y| a[from][x] * a[x][y] * a[y][to]));
    match name {
        "cn" => shared(&|_| 1.0),
        "jaccard" => shared(&|_| 1.0) / sum(|z| a[i][z].max(a[j][z])),
        "ra" => shared(&|z| 1.0 / k(z)),
        "aa" => shared(&|z| 1.0 / k(z).ln()),
        "cclp" => shared(&|z| three_steps(z, z) / (k(z) * (k(z) - 1.0))),
        "lp" => shared(&|_| 1.0) + 0.001 * three_steps(i, j),
        "pa" => k(i) * k(j),
        _ => time_spent(a, i)[j] + time_spent(a, j)[i],
    }
}

#[test]
fn every_baseline_matches_its_formula() {
    for name in ["cn", "jaccard", "ra", "aa", "cclp", "lp", "pa", "rwr"] {
        let (mut model, mut scratch) = (build(name), Scratch::default());
        let (graph, matrix) = grow(&mut model);
        for source in graph.linked_nodes() {
            for target in graph.linked_nodes().filter(|&target| target != source) {
                let due = formula(name, &matrix, source.index(), target.index());
                let score =
                    f64::from(model.scorer(Purpose::Query).score(&graph, source, target, &mut scratch));
                assert!((score - due).abs() <= 1e-5 * due, "{name}: {score} for {due}");
            }
        }
    }
}

#[test]
fn a_list_read_off_a_ranking_is_the_best_of_all_scores() {
    for name in ["pa", "recent"] {
        let (mut model, mut scratch) = (build(name), Scratch::default());
        let (graph, _) = grow(&mut model);
        for source in graph.linked_nodes() {
            let mut all = Vec::new();
            model.scorer(Purpose::Query).score_all(&graph, source, &mut scratch, &mut all);
            let top = model.scorer(Purpose::Query).top(&graph, Request::exact(source, 5), &mut scratch);
            assert_eq!(top, TopK::among(&graph, source, 5, &all));
        }
    }
}

#[test]
fn recent_puts_the_latest_first_and_counts_repeats() {
    let (mut model, mut graph) = (build("recent"), Graph::default());
    for (left, right, time) in [("a", "b", 1), ("c", "d", 2), ("e", "f", 3), ("a", "b", 4)] {
        let ends = [left, right].map(|name| graph.intern(name));
        model.observe(&mut graph, ends, Some(Time(time)));
        graph.add(ends[0], ends[1], time);
    }
    let top = model.scorer(Purpose::Query).top(&graph, Request::exact(Node(5), 10), &mut Scratch::default());
    let names: Vec<_> = top.iter().map(|entry| graph.names.name(entry.node).as_str()).collect();
    assert_eq!(names, ["a", "b", "c", "d"]);
}
