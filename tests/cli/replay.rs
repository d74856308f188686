//! `mirw replay`.

use serde_json::Value;

use crate::support::{mirw, run};

pub fn social_log(nodes: usize, edges: usize) -> String {
    run(
        &mut mirw(&format!("generate --nodes {nodes} --edges {edges}")),
        "",
    )
    .succeeded()
    .stdout
}

/// Links between uniformly random nodes, one a second.
pub fn random_log(nodes: u32, events: u32) -> String {
    let mut random = fastrand::Rng::with_seed(7);
    let line = |time| {
        format!(
            "{} {} {}\n",
            random.u32(..nodes),
            random.u32(..nodes),
            1_700_000_000 + time
        )
    };
    (0..events).map(line).collect()
}

pub fn without_seconds(mut value: Value) -> Value {
    match &mut value {
        Value::Object(fields) => {
            fields.remove("seconds");
            fields
                .values_mut()
                .for_each(|field| *field = without_seconds(field.take()));
        }
        Value::Array(items) => items
            .iter_mut()
            .for_each(|item| *item = without_seconds(item.take())),
        _ => {}
    }
    value
}

/// The path a–b–c–d–e, and then a–c. For a, c ranks first; for c, a ties with e.
const PATH: &str = "source,target,time\na,b,1\nb,c,2\nc,d,3\nd,e,4\na,c,5\n";

#[test]
fn a_small_log_has_the_figures_worked_by_hand() {
    let summary = run(&mut mirw("replay - --scorer cn --top-k 1 --json"), PATH).json();
    let result = &summary["results"][0];
    assert_eq!(
        (&result["queries"], &result["hits_at_k"]),
        (&2.into(), &0.5.into())
    );
    assert!((result["mrr"].as_f64().unwrap() - (1.0 + 1.0 / 1.5) / 2.0).abs() < 1e-12);
    // A published list breaks the tie by id.
    assert_eq!(result["as_published"]["hits_at_k"], 1.0);
}

#[test]
fn the_default_table_compares_six_scorers_in_both_views() {
    let table = run(&mut mirw("replay -"), social_log(100, 500))
        .succeeded()
        .stdout;
    for scorer in ["mirw ", "srw ", "ra ", "aa ", "pa ", "recent "] {
        assert_eq!(
            table
                .lines()
                .filter(|line| line.starts_with(scorer))
                .count(),
            2,
            "{table}"
        );
    }
    for phrase in [
        "On request",
        "As published, at 4",
        "agreement",
        "over time",
        "by the source's degree",
    ] {
        assert!(table.contains(phrase), "{table}");
    }
}

#[test]
fn figures_depend_on_neither_threads_nor_time_zone() {
    let log = social_log(300, 2000);
    let figures = |threads: usize, zone| {
        let mut command = mirw(&format!(
            "replay - --scorer mirw,recent --max-queries 300 --json --threads {threads}"
        ));
        without_seconds(run(command.env("TZ", zone), &log).json())
    };
    assert_eq!(figures(1, "UTC"), figures(9, "Asia/Tokyo"));
}

#[test]
fn random_gets_chance() {
    let summary = run(
        &mut mirw("replay - --scorer random --view request --json"),
        social_log(200, 3000),
    )
    .json();
    let hits = summary["results"][0]["hits_at_k"].as_f64().unwrap();
    assert!(
        (0.04..0.085).contains(&hits),
        "{hits} where 10 of about 165 candidates are listed"
    );
}

#[test]
fn an_unsorted_log_is_sorted_and_says_so() {
    let log = random_log(40, 300);
    let reversed: String = log.lines().rev().map(|line| format!("{line}\n")).collect();
    let [sorted, unsorted] = [log, reversed].map(|log| run(&mut mirw("replay - --json"), log));
    assert!(
        unsorted.stderr.contains("has been sorted") && !sorted.stderr.contains("has been sorted")
    );
    assert_eq!(
        without_seconds(sorted.json())["results"],
        without_seconds(unsorted.json())["results"]
    );
}

#[test]
fn a_log_without_times_is_replayed_in_file_order_with_a_warning() {
    let replay = run(&mut mirw("replay - --json"), "a b\nb c\nc d\nd e\na c\n");
    assert!(replay.stderr.contains("warning: the log has no times"));
    assert_eq!(replay.json()["test_start"], "event 5");
}

#[test]
fn more_refreshes_keep_published_lists_closer_to_exact() {
    let log = social_log(300, 2000);
    let agreement = |refreshes: &str| {
        let mut command = mirw(&format!(
            "replay - --scorer mirw --view published --json --refreshes-per-event {refreshes}"
        ));
        run(&mut command, &log).json()["results"][0]["as_published"]["agreement"]
            .as_f64()
            .unwrap()
    };
    assert!(agreement("0") + 0.1 < agreement("8"));
}

#[test]
fn a_log_with_nothing_to_predict_is_an_error_that_says_why() {
    let replay = |rows: &str| run(&mut mirw("replay -"), format!("source,target,time\n{rows}"));
    replay("a,a,1\n").failed(1, &["no links"]);
    replay("a,b,1\nc,d,2\n").failed(1, &["no new link", "--test-share"]);
    replay("a,b,1\nb,c,1\na,c,1\n").failed(1, &["the same time", "--time-column none"]);
}

#[test]
fn wrong_flags_are_wrong_calls() {
    for flags in [
        "--test-share 1",
        "--test-share nan",
        "--max-queries 0",
        "--scorer mirw,nope",
        "--json --csv",
    ] {
        run(&mut mirw(&format!("replay - {flags}")), PATH).failed(2, &["error"]);
    }
}
