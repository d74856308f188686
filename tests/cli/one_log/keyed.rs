//! Deletes that name only a key, under a window.

use std::fs;

use serde_json::json;
use tempfile::tempdir;

use super::{seeded, split};
use crate::harness::{Service, Table, assert_exact, events, lines};
use crate::support::{mirw, run};

const REFOLLOW: &str = "tests/fixtures/misread/jetstream-refollow.jsonl";
const HOUR: i64 = 3_600_000_000;

fn digest_of(log: &str, flags: &str) -> String {
    run(&mut mirw(&format!("predict - --digest {flags}")), log)
        .succeeded()
        .stdout
        .trim()
        .to_owned()
}

/// A follow of `followed`, or without one the delete of the follow with that key.
fn jetstream(hour: i64, follower: &str, key: &str, followed: Option<&str>) -> String {
    let mut commit =
        json!({"collection": "app.bsky.graph.follow", "rkey": key, "operation": "delete"});
    if let Some(followed) = followed {
        commit["operation"] = json!("create");
        commit["record"] = json!({"subject": followed});
    }
    let time = 1_750_000_000_000_000 + hour * HOUR;
    json!({"did": follower, "time_us": time, "kind": "commit", "commit": commit}).to_string()
}

#[test]
fn an_edge_that_expired_and_was_followed_again_ends_with_its_delete() {
    let log = fs::read_to_string(REFOLLOW).unwrap();
    let expected = digest_of(&events("b-c c-d"), "");
    assert_eq!(digest_of(&log, "--window 24h"), expected);
    let service = Service::start(&format!("--input {REFOLLOW} --stay --window 24h"));
    service.await_that(|service| service.metric("mirw_settled") == 1.0);
    assert_eq!(service.json("/v1/digest")["digest"], expected);
}

#[test]
fn a_follow_that_was_too_old_to_count_does_not_keep_a_later_one_alive() {
    let log = [
        jetstream(100, "b", "k1", Some("c")),
        jetstream(101, "c", "k1", Some("d")),
        jetstream(0, "a", "old", Some("b")),
        jetstream(102, "a", "new", Some("b")),
        jetstream(103, "a", "new", None),
    ];
    assert_eq!(
        digest_of(&lines(&log), "--window 24h"),
        digest_of(&events("b-c c-d"), "")
    );
}

#[test]
fn replay_sees_the_delete_of_an_edge_that_expired_and_was_followed_again() {
    let later = [
        jetstream(33, "d", "k1", Some("e")),
        jetstream(34, "c", "k2", Some("e")),
    ];
    let log = fs::read_to_string(REFOLLOW).unwrap() + &lines(&later);
    let report = run(
        &mut mirw("replay - --window 24h --scorer cn --test-share 0.7 --json"),
        log,
    )
    .json();
    assert_eq!(report["not_scored"]["other_ops"], 1, "{report}");
}

#[test]
fn any_split_of_a_keyed_log_over_several_runs_gives_the_lists_of_predict() {
    let mut random = seeded(5);
    let mut log = Vec::new();
    for step in 0..600 {
        let [follower, followed] = [12, 25].map(|nodes| format!("n{}", random.u8(..nodes)));
        let key = format!("k{}", random.u8(..8));
        log.push(jetstream(
            step / 4,
            &follower,
            &key,
            (random.u8(..3) > 0).then_some(&followed),
        ));
    }
    for flags in [
        "--window 24h --input-format jetstream",
        "--window 24h --input-format jetstream --directed --scorer blend",
    ] {
        let state = tempdir().unwrap();
        let command = format!(
            "serve --input - --listen off --state-dir {} {flags}",
            state.path().display()
        );
        let runs = split(&log, &mut random)
            .into_iter()
            .map(|batch| run(&mut mirw(&command), lines(batch)).json_lines());
        let last_lists = runs.reduce(|_, later| later).unwrap();
        assert_exact(&Table::from_iter(last_lists), &lines(&log), flags);
    }
}
