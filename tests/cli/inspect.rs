//! `mirw inspect`.

use serde_json::json;

use crate::harness::{events, set};
use crate::support::{mirw, run};

/// A triangle with a tail, and a pair apart.
const KITE: &str = "a b\nb c\nc a\nc d\nx y\n";

#[test]
fn nodes_are_distinct_ids_and_edges_distinct_pairs_without_self_loops() {
    let report = run(&mut mirw("inspect - --json"), "0 1\n1 0\n1 2\n9 9\n").json();
    let counts =
        ["rows", "nodes", "edges", "repeats", "self_loops", "timed"].map(|key| report[key].clone());
    assert_eq!(json!(counts), json!([4, 4, 2, 1, 1, false]));
}

#[test]
fn statistics_match_a_count_by_hand() {
    let expected = json!({
        "nodes": 6, "edges": 5, "components": 2, "largest_component": 4, "mean_degree": 10.0 / 6.0,
        "max_degree": 3, "triangles": 1, "clustering": (2.0 + 1.0 / 3.0) / 3.0,
        "mean_path_length": 9.0 / 7.0, "diameter": 2, "paths_exact": true,
    });
    let graph = &run(&mut mirw("inspect - --json"), KITE).json()["graph"];
    for (key, value) in expected.as_object().unwrap() {
        let is_close = value
            .as_f64()
            .zip(graph[key].as_f64())
            .is_some_and(|(a, b)| (a - b).abs() < 1e-12);
        assert!(is_close || graph[key] == *value, "{key}: {}", graph[key]);
    }
}

#[test]
fn a_ring_has_the_path_lengths_of_its_closed_form_whether_sampled_or_not() {
    for (half, is_exact) in [(100, true), (24_000, false)] {
        let size = 2 * half + 1;
        let ring: String = (0..size)
            .map(|node| format!("{node} {}\n", (node + 1) % size))
            .collect();
        let graph = &run(&mut mirw("inspect - --json"), ring).json()["graph"];
        assert_eq!(graph["paths_exact"], is_exact);
        assert_eq!(graph["diameter"], half);
        assert_eq!(graph["mean_path_length"], f64::from(half + 1) / 2.0);
    }
}

#[test]
fn removes_apply_in_log_order_and_an_absent_edge_is_counted() {
    let log = "source,target,time,op\na,b,5,add\na,b,5,remove\nb,c,5,remove\nb,c,5,add\n";
    let report = run(&mut mirw("inspect - --json"), log).json();
    assert_eq!(
        json!([
            report["edges"],
            report["graph"]["edges"],
            report["absent_removes"]
        ]),
        json!([2, 1, 1])
    );
}

#[test]
fn the_text_form_says_how_the_file_was_read() {
    let log = "from;to;sent\nAna;bo;25/01/2026\nbo;ana;24/01/2026\n";
    let text = run(&mut mirw("inspect -"), log).succeeded().stdout;
    for phrase in [
        "separated by ';'",
        "sent",
        "day first",
        "2026-01-24T00:00:00Z to",
        "steps back: 1",
        "look alike",
    ] {
        assert!(text.contains(phrase), "no {phrase:?} in: {text}");
    }
}

#[test]
fn sets_and_impressions_are_counted_and_add_nothing_to_the_graph() {
    let log = set("zoe", json!({"age": 17})) + &events("a-b shown:a-c shown:b-c");
    let report = run(&mut mirw("inspect - --json"), &log).json();
    let counts = ["sets", "impressions", "nodes", "edges"].map(|key| report[key].clone());
    assert_eq!(json!(counts), json!([1, 2, 2, 1]));
    let text = run(&mut mirw("inspect -"), &log).succeeded().stdout;
    assert!(text.contains("\nimpressions "), "{text}");
}
