//! `mirw evaluate`.

use crate::replay::{social_log, without_seconds};
use crate::support::{mirw, run};

#[test]
fn random_gets_chance_and_a_walk_does_better() {
    let summary = run(
        &mut mirw("evaluate - --scorer random,srw --json"),
        social_log(200, 1200),
    )
    .json();
    let [random, walk] = [0, 1].map(|index| summary["results"][index]["auc"].as_f64().unwrap());
    assert!(
        (random - 0.5).abs() < 0.03 && walk > 0.65,
        "{random} and {walk}"
    );
    assert_eq!(summary["results"][0]["held_out"], 120);
}

#[test]
fn figures_depend_on_the_seed_but_not_on_threads_or_the_order_of_rows() {
    let log = social_log(80, 300);
    let reversed: String = log.lines().rev().map(|line| format!("{line}\n")).collect();
    let figures = |flags: &str, log: &str| {
        let mut command = mirw(&format!(
            "evaluate - --scorer mirw,rwr --runs 2 --time-column none --json --curves {flags}"
        ));
        without_seconds(run(&mut command, log).json())["results"].take()
    };
    assert_eq!(
        figures("--threads 1", &log),
        figures("--threads 9", &reversed)
    );
    assert_ne!(figures("", &log), figures("--seed 1", &log));
}

#[test]
fn steps_are_chosen_for_each_run_of_a_walk() {
    let summary = run(
        &mut mirw("evaluate - --scorer mirw,ra --runs 3 --steps auto --json"),
        social_log(60, 240),
    )
    .json();
    assert_eq!(summary["results"][0]["steps"].as_array().unwrap().len(), 3);
    assert!(summary["results"][1].get("steps").is_none());
}

#[test]
fn a_sweep_trains_on_five_shares() {
    let summary = run(
        &mut mirw("evaluate - --scorer ra --sweep --json"),
        social_log(100, 600),
    )
    .json();
    let sweep = summary["sweep"].as_array().unwrap();
    assert_eq!(
        Vec::from_iter(sweep.iter().map(|point| point["training_share"].clone())),
        [0.5, 0.6, 0.7, 0.8, 0.9]
    );
    assert_eq!(sweep[4]["auc"], summary["results"][0]["auc"]);
}

#[test]
fn too_few_spare_links_give_a_warning() {
    let evaluation = run(
        &mut mirw("evaluate - --test-share 0.9"),
        "a b\nb c\nc a\nc d\n",
    )
    .succeeded();
    assert!(
        evaluation.stderr.contains("only 1 of the 4 links"),
        "{}",
        evaluation.stderr
    );
}

#[test]
fn a_network_with_nothing_to_measure_is_an_error_that_says_why() {
    run(&mut mirw("evaluate -"), "a b\nb c\n").failed(1, &["no cycle"]);
    run(&mut mirw("evaluate -"), "a b\nb c\nc a\n").failed(1, &["no absent link"]);
    run(&mut mirw("evaluate - --steps 11"), "").failed(2, &["2 to 10, or auto"]);
}
