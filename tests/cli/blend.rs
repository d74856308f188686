//! The learned ranker, as `replay`, `predict` and `serve` show it.

use serde_json::Value;

use crate::replay::{random_log, social_log, without_seconds};
use crate::support::{mirw, run};

/// hits@10 on request, for each scorer.
fn hits(scorers: &str, log: &str) -> Vec<f64> {
    let summary = run(&mut mirw(&format!("replay - --scorer {scorers} --view request --json")), log).json();
    summary["results"]
        .as_array()
        .unwrap()
        .iter()
        .map(|result| result["hits_at_k"].as_f64().unwrap())
        .collect()
}

fn members(lists: Vec<Value>) -> std::collections::BTreeMap<String, Vec<Value>> {
    let names = |list: &Value| {
        list["predictions"].as_array().unwrap().iter().map(|entry| entry["node"].clone()).collect()
    };
    lists.iter().map(|list| (list["node"].as_str().unwrap().to_owned(), names(list))).collect()
}

#[test]
fn it_cannot_see_the_future() {
    let hits = hits("blend", &random_log(200, 3000))[0];
    assert!((0.035..0.08).contains(&hits), "{hits} where 10 of about 175 candidates are listed");
}

/// Each link starts at the node that was reached 15 links before, and ends at a random one. That is
/// too long ago for `recent` or the prior, and only the query for the start can be answered.
#[test]
fn it_learns_a_planted_rule() {
    let (mut random, mut reached) = (fastrand::Rng::with_seed(1), Vec::from_iter(0..15));
    let mut log = String::new();
    for index in 0..2500 {
        reached.push(random.u32(..500));
        log += &format!("{} {} {}\n", reached[index], reached[index + 15], 1_700_000_000 + index);
    }
    let hits = hits("blend,blend-no-learning,recent,mirw", &log);
    assert!(hits[0] > 0.4 && hits[1..].iter().all(|&other| other < 0.1), "{hits:?}");
}

#[test]
fn a_replay_repeats_at_any_thread_count() {
    let log = social_log(150, 700);
    let figures = |threads| {
        without_seconds(
            run(&mut mirw(&format!("replay - --scorer blend --json --threads {threads}")), &log).json(),
        )
    };
    assert_eq!(figures(1), figures(6));
}

#[test]
fn the_service_settles_on_the_lists_that_predict_gives() {
    let log = social_log(150, 700);
    let lists = |line| members(run(&mut mirw(line), &log).json_lines());
    let predicted = lists("predict - --scorer blend");
    assert_eq!(predicted.len(), 150);
    assert_eq!(lists("serve --input - --listen off --scorer blend"), predicted);
    assert_eq!(lists("predict - --scorer blend --explain"), predicted);
}

#[test]
fn predict_warns_of_rows_that_are_out_of_time_order() {
    let log = random_log(60, 400);
    let reversed: String = log.lines().rev().map(|line| format!("{line}\n")).collect();
    let warns =
        |log| run(&mut mirw("predict - --scorer blend"), log).succeeded().stderr.contains("sort the file");
    assert!(warns(reversed) && !warns(log));
}

#[test]
fn a_node_with_one_link_gets_a_full_list_with_its_signals() {
    let log = random_log(60, 400) + "new other 1700000400\n";
    let list = run(&mut mirw("predict - --scorer blend --node new --explain"), log).json();
    let predictions = list["predictions"].as_array().unwrap();
    assert_eq!(predictions.len(), 10);
    assert!(
        predictions[0]["signals"][0]["name"].is_string()
            && predictions[0]["signals"][0]["weight"].as_f64() > Some(0.0)
    );
}

#[test]
fn a_sorted_file_without_times_is_predicted_as_well_as_by_a_walk() {
    let ends = |line| {
        let event: Value = serde_json::from_str(line).unwrap();
        let mut ends = [&event["source"], &event["target"]].map(|end| end.as_str().unwrap().to_owned());
        ends.sort();
        ends
    };
    let log = social_log(300, 2400);
    let mut links: Vec<_> = log.lines().map(ends).collect();
    fastrand::Rng::with_seed(0).shuffle(&mut links);
    let (hidden, known) = links.split_at_mut(300);
    known.sort();
    let rows: String = known.iter().map(|[source, target]| format!("{source},{target}\n")).collect();
    let [blend, walk] = ["blend", "srw"].map(|scorer| {
        let lists =
            members(run(&mut mirw(&format!("predict - --header no --scorer {scorer}")), &rows).json_lines());
        let holds =
            |node: &str, other: &str| lists.get(node).is_some_and(|list| list.contains(&other.into()));
        hidden
            .iter()
            .map(|[left, right]| u32::from(holds(left, right)) + u32::from(holds(right, left)))
            .sum::<u32>()
    });
    assert!(10 * blend >= 9 * walk, "{blend} found, against {walk}");
}

#[test]
fn candidate_recall_caps_the_hits() {
    let summary =
        run(&mut mirw("replay - --scorer blend,ra --view request --json"), social_log(400, 1200)).json();
    let [hits, recall] =
        ["hits_at_k", "candidate_recall"].map(|name| summary["results"][0][name].as_f64().unwrap());
    assert!(hits < recall && recall < 1.0, "{hits} and {recall}");
    assert!(summary["results"][1].get("candidate_recall").is_none());
}
