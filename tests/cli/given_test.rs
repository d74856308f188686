//! `mirw evaluate --test`, on a split that the user has made.

use std::collections::{BTreeMap, BTreeSet};

use crate::support::{Run, mirw, run};

fn evaluate(training: &str, test: &str, flags: &str) -> Run {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("test.txt");
    std::fs::write(&path, test).unwrap();
    run(
        &mut mirw(&format!("evaluate - --test {} {flags}", path.display())),
        training,
    )
}

#[test]
fn recall_and_hit_rate_are_those_of_the_lists_that_predict_gives() {
    let mut random = fastrand::Rng::with_seed(1);
    let pairs = BTreeSet::from_iter((0..1500).map(|_| [random.u8(..60), random.u8(..100)]));
    let mut training = String::new();
    let mut test = String::new();
    let mut targets: BTreeMap<String, Vec<String>> = BTreeMap::new();
    for [user, item] in pairs {
        let row = format!("u{user} i{item}\n");
        if random.u8(..5) > 0 {
            training += &row;
        } else {
            test += &row;
            targets
                .entry(format!("u{user}"))
                .or_default()
                .push(format!("i{item}"));
        }
    }
    let flags = "--bipartite --scorer srw --top-k 20";
    let mut recalls = 0.0;
    let mut lists_with_hit = 0.0;
    for list in run(&mut mirw(&format!("predict - {flags}")), &training).json_lines() {
        let Some(wanted) = targets.get(list["node"].as_str().unwrap()) else {
            continue;
        };
        let entries = list["predictions"].as_array().unwrap().iter();
        let hits = entries
            .filter(|entry| wanted.iter().any(|item| entry["node"] == **item))
            .count();
        recalls += hits as f64 / wanted.len() as f64;
        lists_with_hit += f64::from(hits > 0);
    }

    let summary = evaluate(&training, &test, &format!("{flags} --json")).json();
    assert_eq!(summary["sources"], targets.len());
    for (name, sum) in [("recall", recalls), ("hit_rate", lists_with_hit)] {
        let reported = summary["results"][0][name].as_f64().unwrap();
        assert!(
            (reported - sum / targets.len() as f64).abs() < 1e-9,
            "{name}"
        );
    }
}

#[test]
fn training_edges_are_left_out_and_unknown_nodes_are_misses() {
    let summary = evaluate("a b\nb c\n", "a c\nb a\na x\n", "--scorer ra --json").json();
    assert_eq!(summary["ineligible_pairs"], 2);
    assert_eq!(summary["unknown_sources"], 1);
    // a finds one of its two targets, c its only one, and x none.
    assert_eq!(summary["results"][0]["recall"], 0.5);
    assert_eq!(summary["results"][0]["map"], 0.5);
    assert!(summary["results"][0]["ndcg"].is_number());
}

#[test]
fn a_test_that_cannot_be_met_or_options_that_need_random_splits_are_refused() {
    evaluate("a b\nb c\n", "x y\n", "").failed(1, &["the test has no new edge"]);
    evaluate("a b\nb c\n", "a c\n", "--runs 2").failed(2, &["--runs"]);
    evaluate("a b\nb c\n", "a c\n", "--sweep").failed(2, &["--test", "sweep"]);
    run(&mut mirw("evaluate - --top-k 5"), "a b\n").failed(2, &["--top-k", "--test"]);
}
